//! Reads a table run by run.

use std::sync::Arc;

use statmc_expr::{Diagnostic, Result};
use statmc_protocol::read::excerpt;

use super::line_reader::{LinePosition, LineReader};
use super::places::Places;
use super::run_key::{RunTracker, Step};
use super::sorted_run::SortedRun;
use super::table::Table;

/// A longer run is only held in memory if its rows are not in order already.
const MAX_UNCHECKED_BYTES: usize = 4 << 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    /// The file's current line starts the current run, and is the next one to be given.
    AtFirstRow,
    InRun,
    /// The file's current line starts the run after the current one.
    AtNextRun,
    BetweenRuns,
}

/// Reads consecutive runs of one group.
pub struct RunReader {
    pub table: Arc<Table>,
    lines: LineReader,
    tracker: RunTracker,
    state: State,
    run_name: Vec<u8>,
    /// The number of the current run's last line that has been read from the file.
    last_line: u64,
    /// The lines of the current run, if `is_sorted`.
    sorted: SortedRun,
    is_sorted: bool,
}

impl RunReader {
    pub fn new(table: &Arc<Table>) -> Result<Self> {
        Ok(Self {
            table: table.clone(),
            lines: table.lines()?,
            tracker: RunTracker::new(false),
            state: State::BetweenRuns,
            run_name: Vec::new(),
            last_line: 0,
            sorted: SortedRun::default(),
            is_sorted: false,
        })
    }

    /// Moves to just before the run that starts at `position`. Nothing is read from the offset `end`
    /// on.
    pub fn seek(&mut self, position: LinePosition, end: u64) {
        self.lines.seek(position, end);
        self.tracker.reset();
        (self.state, self.is_sorted) = (State::BetweenRuns, false);
    }

    /// The offset from which nothing is read.
    pub fn end(&self) -> u64 {
        self.lines.end()
    }

    /// The start of the current run, until a further line of it is read.
    pub fn position(&self) -> LinePosition {
        self.lines.position()
    }

    /// The current run's cell in the run column, which is empty if there is no such column.
    pub fn run_name(&self) -> &[u8] {
        &self.run_name
    }

    pub fn is_at_start_of_run(&self) -> bool {
        if self.is_sorted { self.sorted.is_at_start() } else { self.state == State::AtFirstRow }
    }

    #[inline]
    pub fn line(&self) -> &[u8] {
        if self.is_sorted { self.sorted.line() } else { self.lines.line() }
    }

    /// Reads the next line of the file, and notes whether it ends the current run.
    #[inline(always)]
    fn step(&mut self) -> Result<bool> {
        let table = &*self.table;
        if !table.file.advance(&mut self.lines)? {
            self.state = State::BetweenRuns;
            return Ok(false);
        }
        let (line, number) = (self.lines.line(), self.lines.number());
        match self.tracker.step(&table.keys, line) {
            Ok(Step::NewRun) => self.state = State::AtNextRun,
            Ok(Step::Header) if table.has_parts => {
                self.tracker.reset();
                self.state = State::BetweenRuns;
            }
            Ok(_) if self.state == State::InRun => self.last_line = number,
            Ok(_) => {}
            Err(bad) => return Err(table.file.bad_line(bad, number, line)),
        }
        Ok(true)
    }

    /// Skips to the first row of the next run, which is then the line to read next.
    pub fn advance_to_next_run(&mut self) -> Result<bool> {
        self.is_sorted = false;
        while self.state != State::AtNextRun {
            if !self.step()? {
                return Ok(false);
            }
        }
        self.run_name.clone_from(&self.tracker.key.run);
        (self.state, self.last_line) = (State::AtFirstRow, self.lines.number());
        Ok(true)
    }

    /// The same, where the index has found a further run.
    pub fn advance_to_indexed_run(&mut self) -> Result<()> {
        let changed = |table: &Table| format!("{} changed while it was read", table.name());
        (self.advance_to_next_run()? || self.table.may_be_empty())
            .then_some(())
            .ok_or_else(|| Diagnostic::new(changed(&self.table)))
    }

    /// Moves to the next line. Returns false at the end of the run.
    #[inline(always)]
    pub fn advance_within_run(&mut self) -> Result<bool> {
        match self.state {
            State::InRun => _ = self.step()?,
            State::AtFirstRow => self.state = State::InRun,
            _ => return Ok(self.is_sorted && self.sorted.advance()),
        }
        Ok(self.state == State::InRun)
    }

    /// Says that the run which has just begun reaches to the end of what is read.
    pub fn expect_no_other_run(&mut self) {
        // A copy of the header may lie before that end.
        if !self.table.has_parts {
            self.tracker.expect_no_other_run();
        }
    }

    /// If the table allows it, puts the lines of the run that has just begun in the order of their
    /// times.
    pub fn sort_run(&mut self) -> Result<()> {
        if !self.table.takes_any_order || self.state != State::AtFirstRow {
            return Ok(());
        }
        let start = self.position();
        if !self.load(MAX_UNCHECKED_BYTES)? {
            while self.sorted.is_in_order() && self.advance_within_run()? {
                self.sorted.check(&self.table, self.lines.line());
            }
            self.seek(start, self.end());
            self.advance_to_indexed_run()?;
            if self.sorted.is_in_order() {
                return Ok(());
            }
            self.load(usize::MAX)?;
        }
        self.sorted.sort();
        self.is_sorted = true;
        Ok(())
    }

    /// Reads the run into memory. Gives up and returns false if its lines are still in order after
    /// `max_bytes`.
    fn load(&mut self, max_bytes: usize) -> Result<bool> {
        self.sorted.clear();
        while self.advance_within_run()? {
            self.sorted.push(&self.table, self.lines.number(), self.lines.line());
            if self.sorted.bytes() > max_bytes && self.sorted.is_in_order() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// True if the current line is the last of its file, and has no line end.
    pub fn is_unfinished_line(&self) -> bool {
        !self.is_sorted && self.lines.next_position().offset > self.table.end
    }

    pub fn quote_line(&self) -> String {
        let number = if self.is_sorted { self.sorted.number() } else { self.lines.number() };
        self.table.file.quote(number, self.line())
    }

    pub fn describe_run(&self) -> String {
        let run = match self.table.layout.has_run_column() {
            true => format!("run `{}`", excerpt(&self.run_name)),
            false => "the run".into(),
        };
        let (file, line) = (&self.table.file, self.last_line);
        match file.places {
            Places::SameLines => format!("{run} of {} ends with line {line}", self.table.name()),
            _ => format!("{run} ends with {}", file.places.describe(&file.name, line)),
        }
    }
}
