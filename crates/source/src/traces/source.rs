//! Gives the stored runs of one group to one thread, event by event.

use std::ops::Range;
use std::sync::Arc;

use statmc_expr::{Diagnostic, Result};
use statmc_protocol::read::{Decoder, Layout, Line};
use statmc_trace::{Binder, End, Event, Probe, Schema};

use super::index::Index;
use super::run_order::RunOrder;
use super::run_reader::RunReader;
use crate::error::RunError;
use crate::interface::{Details, EndReason, RunOptions, Signal, Source, no_probe};
use crate::lines::{end_of_output, signal_of};
use crate::seed::Run;

/// The last line of a kept trace whose run would have continued. `end TIME` would be wrong there:
/// it claims that no further event has that time, and it completes a measure that has no horizon.
pub const ABRIDGED: &str = "error the rest of this run was not kept";

pub struct TraceSource {
    index: Arc<Index>,
    order: Arc<RunOrder>,
    group: usize,
    /// It is boxed because it is moved for each run.
    reader: Option<Box<RunReader>>,
    /// The runs that the reader reaches by reading on.
    runs_ahead: Range<u64>,
    /// True until the first row of the current run is asked for. Only then is it known whether its rows
    /// must be sorted, as the queries are bound after a run has begun.
    is_unread: bool,
    needs_time_order: bool,
    /// The layout from which the decoder was made. Comparing this pointer saves comparing the columns for most runs.
    layout: Arc<Layout>,
    decoder: Decoder,
    at_end_of_output: bool,
    /// The warning that scenarios are pooled. It depends on the columns that the queries read.
    pooling_warning: Option<String>,
    /// True if each run has an index of its own, whose warnings are then those of the run.
    is_file_run: bool,
}

impl TraceSource {
    pub(super) fn new(index: Arc<Index>, order: Arc<RunOrder>, group: usize) -> Self {
        Self {
            index,
            order,
            group,
            reader: None,
            runs_ahead: 0..0,
            is_unread: true,
            needs_time_order: true,
            layout: Arc::default(),
            decoder: Decoder::new(Layout::default()),
            at_end_of_output: false,
            pooling_warning: None,
            is_file_run: false,
        }
    }

    /// Lets go of the files.
    pub(super) fn close(&mut self) {
        (self.index, self.reader) = (Arc::default(), None);
    }

    /// Begins the only run of another index. Returns true if the schema is new.
    pub(super) fn begin_file(&mut self, index: Arc<Index>) -> Result<bool> {
        (self.index, self.is_file_run) = (index, true);
        self.begin_run(0)
    }

    fn begin_run(&mut self, run: u64) -> Result<bool> {
        let known = Arc::as_ptr(&self.layout);
        let layout = &self.seek(run)?.table.layout;
        let mut is_new = false;
        if Arc::as_ptr(layout) != known {
            self.layout = layout.clone();
            let extended = self.layout.extended(&self.index.survey);
            is_new = extended != *self.decoder.layout();
            if is_new {
                self.decoder = Decoder::new(extended);
            }
        }
        self.decoder.begin_run();
        (self.is_unread, self.at_end_of_output) = (true, false);
        Ok(is_new)
    }

    /// Moves to the first row of a run, reading on from the current position or from a bookmark,
    /// whichever is nearer.
    fn seek(&mut self, run: u64) -> Result<&RunReader> {
        // After an error, the reader's position is unknown.
        let mut ahead = std::mem::take(&mut self.runs_ahead);
        let reader = match self.reader.take() {
            Some(reader) if ahead.contains(&run) => self.reader.insert(reader),
            open => {
                let (bookmark, end) = self.order.bookmark(&self.index, self.group, run)?;
                let table = &self.index.tables[bookmark.table];
                let reader = self.reader.insert(match open {
                    Some(reader) if Arc::ptr_eq(&reader.table, table) => reader,
                    _ => Box::new(RunReader::new(table)?),
                });
                reader.seek(bookmark.position, bookmark.end);
                ahead = bookmark.run..end;
                reader
            }
        };
        (ahead.start..=run).try_for_each(|_| reader.advance_to_indexed_run())?;
        self.runs_ahead = run + 1..ahead.end;
        if self.runs_ahead.is_empty() {
            reader.expect_no_other_run();
        }
        Ok(reader)
    }
}

impl Source for TraceSource {
    fn begin(&mut self, run: Run, _: RunOptions) -> Result<bool, RunError> {
        self.begin_run(run.index).map_err(RunError::Fatal)
    }

    fn schema(&self) -> Schema {
        self.decoder.schema().clone()
    }

    fn bind(&mut self, binder: &Binder) -> Result<()> {
        self.decoder.bind(binder);
        self.needs_time_order = binder.needs.time_order;
        let is_read = |name: &str| binder.position(name).is_some_and(|it| binder.is_named(it));
        self.pooling_warning = self.index.scenarios.warning(&self.index.spec.group_by, is_read);
        self.decoder.layout().check_keys().map_err(|bad| Diagnostic::new(bad.cause))
    }

    fn next(&mut self, _: u64) -> Result<Signal, RunError> {
        let reader = self.reader.as_mut().ok_or(RunError::Cancelled)?;
        // Measures take records in any order, and then need no memory for them.
        if std::mem::take(&mut self.is_unread)
            && (self.needs_time_order || self.index.spec.table.sort)
        {
            reader.sort_run().map_err(RunError::Fatal)?;
        }
        while reader.advance_within_run().map_err(RunError::Fatal)? {
            let line = self.decoder.decode(reader.line()).map_err(|mut bad| {
                if reader.is_unfinished_line() {
                    bad.cause += "; the file ends within this line, so it may have been cut short";
                }
                bad
            })?;
            if matches!(line, Line::Error(_)) && reader.line().trim_ascii() == ABRIDGED.as_bytes() {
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
    fn decoder(&self) -> Option<&Decoder> {
        Some(&self.decoder)
    }

    fn context(&mut self) -> String {
        match &self.reader {
            Some(reader) if self.decoder.position().rows == 0 && reader.is_at_start_of_run() => {
                reader.table.quote_header() + &self.index.note_other_header(&reader.table)
            }
            Some(reader) if self.at_end_of_output => reader.describe_run(),
            Some(reader) => reader.quote_line(),
            None => String::new(),
        }
    }

    fn warnings(&self) -> Vec<String> {
        self.decoder.warnings().iter().chain(&self.pooling_warning).cloned().collect()
    }

    fn run_warnings(&self) -> Vec<String> {
        let mut warnings = self.decoder.loss_warnings();
        if self.is_file_run {
            warnings.extend(self.index.warnings.iter().cloned());
        }
        warnings
    }
}
