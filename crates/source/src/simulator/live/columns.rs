//! Finds out what a simulator's columns hold, and learns of those that come later in a run.
//!
//! A query such as `sum(q[*])` is bound to the members that are known. If another node speaks, the
//! run is made again with the queries bound anew. A member that has not spoken counts for nothing, so
//! no outcome depends on what a worker has learnt from other runs.

use statmc_expr::Diagnostic;
use statmc_protocol::read::{Decoder, Layout, Survey, is_skipped};

use super::SimulatorSource;
use super::details::place_of;
use crate::error::RunError;
use crate::interface::Signal;
use crate::lines::quote_line;
use crate::seed::Run;
use crate::simulator::session::Session;

/// After a new column, at least this many rows are searched for more, so that a run need not be made
/// once for each node.
const MIN_SEARCHED_ROWS: u64 = 1000;
/// The search doubles the known part of a run, so this is enough for a run of any length.
const MAX_REPETITIONS: u32 = 32;
/// If each run has nodes of its own, those of earlier runs are forgotten at this many columns.
const MAX_REMEMBERED: usize = 10_000;

#[derive(Default)]
pub struct LaterColumns {
    survey: Survey,
    /// The run that last showed a new column, and how often it has.
    repeated: Option<(Run, u32)>,
    run: Option<Run>,
    /// The number of variables that the header or the first row names.
    pub first_count: usize,
    /// A quotation of the line that was taken for the header.
    pub header: String,
}

impl LaterColumns {
    /// Reads on to the run's first row, which stays the next line. Returns the layout with all that
    /// is known of its columns, and the `label` lines that came first.
    pub fn complete(
        &mut self,
        mut layout: Layout,
        session: &mut Session,
        binary: bool,
        run: Run,
    ) -> (Layout, Vec<Vec<u8>>) {
        if self.survey.size() > MAX_REMEMBERED && self.repeated.is_none_or(|it| it.0 != run) {
            self.survey = Survey::default();
        }
        self.header = quote_line(&place_of(session), session.line());
        self.first_count = layout.schema().variables.len();
        if session.capabilities.is_some() {
            layout.trust_writer();
        }
        let (mut survey, mut labels) = (self.survey.clone(), Vec::new());
        match advance_to_first_row(session, binary, &mut labels) {
            Ok(true) if binary && session.line().starts_with(&[0]) => return (layout, labels),
            Ok(true)
                if Decoder::new(layout.clone()).peek_run(session.line(), &mut Vec::new())
                    == Ok(true) =>
            {
                survey.add(&layout, session.line());
            }
            Ok(_) => {}
            // The queries are bound first, since a mistake in them concerns every run.
            Err(error) => session.probe_error = Some(error),
        }
        (layout.extended(&survey).opened(), labels)
    }

    pub fn begin_run(&mut self, run: Run) {
        self.run = Some(run);
    }
}

fn advance_to_first_row(
    session: &mut Session,
    binary: bool,
    labels: &mut Vec<Vec<u8>>,
) -> Result<bool, RunError> {
    let first_line = session.line_number;
    while session.advance(None)? {
        session.check_skipped_lines(first_line)?;
        if binary && session.line().starts_with(b"label ") {
            labels.push(session.line().to_vec());
        } else if !is_skipped(session.line()) {
            session.repeats_line = true;
            return Ok(true);
        }
    }
    Ok(false)
}

impl SimulatorSource {
    /// Call this after a row with a new column. Returns the error that has the run made again.
    #[cold]
    pub(super) fn learn_columns(&mut self) -> RunError {
        let Some(run) = self.later_columns.run else { return RunError::Cancelled };
        let count = self.later_columns.repeated.filter(|it| it.0 == run).map_or(0, |it| it.1);
        self.later_columns.repeated = Some((run, count + 1));
        if count == MAX_REPETITIONS {
            let cause = "the run has shown new nodes or keys each time that it was made again";
            return RunError::Failed(Diagnostic::new(cause).help(
                "their names must depend only on the seed, and be fewer than the limit on columns",
            ));
        }
        let mut signal = Ok(Signal::Event);
        for _ in 0..MIN_SEARCHED_ROWS.max(self.decoder.position().rows) {
            match (signal, &self.session) {
                (Ok(Signal::Event), Some(session)) => {
                    self.later_columns.survey.add(self.decoder.layout(), session.line());
                }
                (Ok(Signal::Wait(_)), _) => {}
                (Err(RunError::Cancelled), _) => return RunError::Cancelled,
                _ => break,
            }
            signal = self.read(u64::MAX);
        }
        self.later_columns.survey.forget_values();
        self.needs_restart = true;
        RunError::NewColumns
    }
}
