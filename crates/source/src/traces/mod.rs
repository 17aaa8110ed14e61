//! Stored traces as a source of runs.

mod ambiguity_log;
mod files;
mod footer;
mod formats;
mod index;
mod kept;
mod places;
mod shuffle;
mod table;
mod temp_copy;
mod trace_file;

use std::sync::Arc;

use statmc_expr::{Corrections, Diagnostic, Result};
use statmc_protocol::read::{Decimal, Decoder, Layout, Line};
use statmc_stats::StoppedSample;
use statmc_trace::{ActionId, Binder, End, Event, NameWatch, Probe, Schema, VariableId};

pub use self::index::Index;
use self::table::Table;
use crate::error::RunError;
use crate::interface::{Details, EndReason, LoadedSource, RunOptions, Signal, Source, no_probe};
use crate::lines::{end_of_output, signal_of};
use crate::seed::Run;
use crate::shaped;
use crate::thread::ThreadContext;

/// The last line of a kept trace whose run would have continued. `end TIME` would be wrong there:
/// it claims that no further event has that time, and it completes a measure that has no horizon.
pub const ABRIDGED: &str = "error the rest of this run was not kept";

struct TraceSource {
    index: Arc<Index>,
    /// The open file, its number, and the index of the next run in it.
    cursor: Option<(Table, usize, u64)>,
    /// The decoder's layout. Comparing this pointer saves comparing the columns for most runs.
    layout: Arc<Layout>,
    decoder: Decoder,
    at_end_of_output: bool,
}

impl LoadedSource for Arc<Index> {
    fn open(&self, _: &ThreadContext) -> Box<dyn Source> {
        let rows = Box::new(TraceSource {
            index: self.clone(),
            cursor: None,
            layout: Arc::default(),
            decoder: Decoder::new(Layout::default()),
            at_end_of_output: false,
        });
        shaped::wrap(rows, &self.spec.table)
    }

    fn stored_runs(&self) -> Option<u64> {
        Some(self.run_count)
    }

    fn stopped_sample(&self) -> Option<StoppedSample> {
        self.stopped_sample
    }

    fn shuffled_runs(&self, seed: u64) -> Result<Arc<[u64]>> {
        self.shuffled(seed)
    }

    fn was_misread(&self) -> Result<bool> {
        Index::was_misread(self)
    }

    fn corrections(&self) -> Corrections {
        self.corrections.clone()
    }

    fn warnings(&self) -> Vec<String> {
        self.warnings.clone()
    }
}

impl TraceSource {
    /// Moves to the first row of a run, reading on from the current position or from a bookmark,
    /// whichever is nearer.
    fn seek(&mut self, run: u64) -> Result<&Table> {
        let bookmark = self.index.bookmark_before(run)?;
        let cursor = match self.cursor.take().filter(|&(_, file, _)| file == bookmark.file) {
            Some(cursor) => cursor,
            None => (self.index.open_file(bookmark.file)?, bookmark.file, u64::MAX),
        };
        let (table, _, next) = self.cursor.insert(cursor);
        // After an error, the table's position is unknown.
        let mut first = std::mem::replace(next, u64::MAX);
        if !(bookmark.run..=run).contains(&first) || table.end() != bookmark.end {
            table.seek(bookmark.position, bookmark.end);
            first = bookmark.run;
        }
        for _ in first..=run {
            if !table.advance_to_next_run()? {
                return Err(Diagnostic::new(format!("{} changed while it was read", table.name())));
            }
        }
        *next = run + 1;
        Ok(table)
    }
}

impl Source for TraceSource {
    fn begin(&mut self, run: Run, _: RunOptions) -> Result<bool, RunError> {
        let layout = self.seek(run.index).map_err(RunError::Fatal)?.layout.clone();
        let is_new = !Arc::ptr_eq(&layout, &self.layout) && *layout != *self.layout;
        if is_new {
            self.decoder = Decoder::new(layout.extended(&self.index.survey));
        }
        self.layout = layout;
        self.decoder.begin_run();
        self.at_end_of_output = false;
        Ok(is_new)
    }

    fn schema(&self) -> Schema {
        self.decoder.schema().clone()
    }

    fn bind(&mut self, binder: &Binder) -> Result<()> {
        self.decoder.bind(binder);
        self.decoder.layout().check_keys().map_err(|bad| Diagnostic::new(bad.cause))
    }

    fn next(&mut self, _: u64) -> Result<Signal, RunError> {
        let (table, ..) = self.cursor.as_mut().ok_or(RunError::Cancelled)?;
        while table.advance_within_run().map_err(RunError::Fatal)? {
            let line = self.decoder.decode(table.line())?;
            if matches!(line, Line::Error(_)) && table.line().trim_ascii() == ABRIDGED.as_bytes() {
                return Ok(Signal::End(
                    End::Cut(self.decoder.position().time),
                    EndReason::Abridged,
                ));
            }
            if let Some(signal) = signal_of(line)? {
                return Ok(signal);
            }
        }
        self.at_end_of_output = true;
        end_of_output(&self.decoder, self.index.spec.table.closed)
    }

    fn event(&mut self) -> (Event<'_>, &mut dyn Probe) {
        (self.decoder.event(), no_probe())
    }
}

impl Details for TraceSource {
    fn context(&mut self) -> String {
        match &self.cursor {
            Some((table, ..))
                if self.decoder.position().rows == 0 && table.is_at_start_of_run() =>
            {
                table.quote_header()
            }
            Some((table, ..)) if self.at_end_of_output => table.describe_run(),
            Some((table, ..)) => table.quote_line(),
            None => String::new(),
        }
    }

    fn warnings(&self) -> Vec<String> {
        self.decoder.warnings().to_vec()
    }

    fn run_warnings(&self) -> Vec<String> {
        self.decoder.loss_warnings()
    }

    fn time_origin(&self) -> Option<Decimal> {
        self.decoder.time_origin()
    }

    fn is_introducing_nodes(&self) -> bool {
        self.decoder.is_introducing_nodes()
    }

    fn name_watch(&self) -> Option<&NameWatch> {
        Some(self.decoder.watch())
    }

    fn was_corrected(&self) -> bool {
        self.decoder.was_corrected()
    }

    fn action_name(&self, action: ActionId) -> Option<&str> {
        self.decoder.action_name(action)
    }

    fn text_of(&self, variable: VariableId) -> Option<&str> {
        self.decoder.text_of(variable)
    }
}
