//! Finds the row at which an automaton rejects a run.
//!
//! An outcome holds only the reason, and a source tells apart only the actions that a query names.
//! So the run is made again, for this query.

use statmc_expr::{Corrections, Logic, Question, Result};
use statmc_trace::{Binder, End, Event, Monitor, Outcome, Probe, Recorder, Schema};

use super::Automaton;

/// A query whose values are a [`RejectionPlace`], or empty if the automaton does not reject.
pub struct RejectionFinder(pub Automaton);

/// The last row that an automaton read before it rejected a run.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct RejectionPlace {
    /// The code of [`Outcome::Rejected`].
    pub reason: u32,
    /// Counts from 1.
    pub row: u64,
    /// True if the row itself passed, and a later autonomous edge or the run's end rejected.
    pub is_after_row: bool,
    /// The row's time, as the source states it.
    pub time: f64,
    /// Empty if the row has no action.
    pub action: String,
}

impl RejectionPlace {
    /// The order of these values is part of the stored format.
    fn to_values(&self) -> Vec<f64> {
        let numbers = [self.reason.into(), self.row as f64, self.is_after_row.into(), self.time];
        numbers.into_iter().chain(self.action.bytes().map(f64::from)).collect()
    }

    pub fn from_values(values: &[f64]) -> Option<Self> {
        let (&[reason, row, is_after_row, time], action) = values.split_first_chunk()?;
        Some(Self {
            reason: reason as u32,
            row: row as u64,
            is_after_row: is_after_row != 0.0,
            time,
            action: String::from_utf8(action.iter().map(|&byte| byte as u8).collect()).ok()?,
        })
    }
}

impl Logic for RejectionFinder {
    fn query_count(&self) -> usize {
        1
    }

    fn questions(&self, _: Option<&Schema>) -> Result<Vec<Question>> {
        Ok(Vec::new())
    }

    fn monitor(&self, binder: &mut Binder) -> Result<Box<dyn Monitor>> {
        let automaton = self.0.monitor(binder)?;
        binder.bind_everything();
        let (verdicts, place) = Default::default();
        Ok(Box::new(FinderMonitor { automaton, verdicts, place }))
    }

    fn corrections(&self, schema: Option<&Schema>) -> Corrections {
        self.0.corrections(schema)
    }

    fn open_names(&self) -> Vec<String> {
        self.0.open_names()
    }
}

#[derive(Clone)]
struct FinderMonitor {
    automaton: Box<dyn Monitor>,
    /// Receives the automaton's answer.
    verdicts: Recorder,
    place: RejectionPlace,
}

impl FinderMonitor {
    fn note_row(&mut self, event: &Event<'_>, recorder: &Recorder) {
        (self.place.row, self.place.time) = (recorder.steps() + 1, event.stated_time);
        recorder.action_name(event.action).unwrap_or("").clone_into(&mut self.place.action);
    }

    /// Answers if the automaton has.
    fn pass_on(&mut self, is_after_row: bool, recorder: &mut Recorder) {
        match self.verdicts.answers(0).next().map(|answer| answer.outcome) {
            Some(Outcome::Rejected { reason }) => {
                (self.place.reason, self.place.is_after_row) = (reason, is_after_row);
                recorder.accept(0, &self.place.to_values());
            }
            Some(_) => recorder.accept(0, &[]),
            None => {}
        }
    }
}

impl Monitor for FinderMonitor {
    fn start(&mut self, event: &Event<'_>, probe: &mut dyn Probe, recorder: &mut Recorder) {
        self.verdicts.discard_run();
        self.verdicts.begin_run(&[true]);
        self.note_row(event, recorder);
        self.automaton.start(event, probe, &mut self.verdicts);
        self.pass_on(false, recorder);
    }

    fn step(&mut self, event: &Event<'_>, probe: &mut dyn Probe, recorder: &mut Recorder) {
        // The autonomous edges before the row come first, and may decide the run without it.
        self.wait(event.time, probe, recorder);
        if recorder.is_open(0) {
            self.note_row(event, recorder);
            self.automaton.step(event, probe, &mut self.verdicts);
            self.pass_on(false, recorder);
        }
    }

    fn wait(&mut self, time: f64, probe: &mut dyn Probe, recorder: &mut Recorder) {
        self.automaton.wait(time, probe, &mut self.verdicts);
        self.pass_on(true, recorder);
    }

    fn end(&mut self, end: End, probe: &mut dyn Probe, recorder: &mut Recorder) {
        self.automaton.end(end, probe, &mut self.verdicts);
        self.pass_on(true, recorder);
    }

    fn rows_until_probe(&self) -> u64 {
        self.automaton.rows_until_probe()
    }
}
