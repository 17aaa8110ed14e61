//! The protocol state of one simulator process or connection: its turns, and the lines read in them.
//!
//! A persistent simulator runs in turns. In each turn, statmc grants it a number of rows, and it
//! prints at most that many and then waits for the next command. In a batch, the commands for the
//! first turns of several runs are sent together.

mod probe;
mod recall;
mod rows;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use statmc_expr::Diagnostic;
use statmc_protocol::read::{Decoder, excerpt, is_skipped};

use self::recall::Recall;
use super::batching::BatchKind;
use super::capabilities::Capabilities;
use super::gathering::Gathering;
use super::link::Link;
use super::window::Window;
use crate::error::RunError;
use crate::interface::Signal;
use crate::lines::{end_of_output, signal_of};
use crate::seed::Run;
use crate::text_file::UTF8_MARK;

/// A turn of several rows is sized to take milliseconds. After this much silence, the simulator is
/// probably stuck in rows that no query needs, while those that decide the run are still in its
/// output buffer.
const RUN_AHEAD_TIMEOUT: Duration = Duration::from_secs(10);

const MAX_SKIPPED_LINES: u64 = 10_000_000;

struct Turn {
    granted: u64,
    /// Rows that the simulator may still print.
    rows_left: u64,
    /// When the turn was granted, and the lines of the turns that have ended since. The turns of a
    /// batch are timed together.
    began: Instant,
    timed_lines: u64,
}

#[derive(derive_new::new)]
pub struct Session {
    pub link: Link,
    /// `None` for a plain program.
    #[new(default)]
    pub capabilities: Option<Capabilities>,
    /// Lines read in this run.
    #[new(default)]
    pub line_number: u64,
    /// True if the next `advance` must stay on the current line, which has only been peeked at.
    #[new(default)]
    pub repeats_line: bool,
    /// True if the output has ended and the process exited successfully.
    #[new(default)]
    pub exited: bool,
    /// True if the simulator crashed, stalled, disconnected or printed out of turn. A malformed
    /// line does not set this.
    #[new(default)]
    pub is_broken: bool,
    /// An error that occurred inside [`statmc_trace::Probe::get`], which can only return text.
    #[new(default)]
    pub probe_error: Option<RunError>,
    /// True if a plain simulator printed a row without waiting for the reply to the previous one.
    #[new(default)]
    pub ran_ahead: bool,
    #[new(value = "Run { index: 0, seed: 0 }")]
    run: Run,
    /// The number of turns that the current run has been granted.
    #[new(default)]
    pub turns: u64,
    /// The last signal of the last turn that has ended.
    #[new(default)]
    pub end_of_turn: Option<Signal>,
    /// True if a turn of the current run has ended in `wait` or `choose`.
    #[new(default)]
    pub has_paused: bool,
    /// The runs of a batch whose turns follow the current one.
    #[new(default)]
    queued: VecDeque<Run>,
    #[new(value = "BatchKind::AfterEnd")]
    batch_kind: BatchKind,
    /// The answer to `choose`, which is sent with the next turn.
    #[new(default)]
    pub pick: Option<u64>,
    #[new(value = "Turn { granted: 0, rows_left: 0, began: Instant::now(), timed_lines: 0 }")]
    turn: Turn,
    #[new(default)]
    recall: Recall,
}

impl Session {
    /// The current line, without the byte-order mark that a first one may have.
    pub fn line(&self) -> &[u8] {
        let line = self.link.frames.current();
        line.strip_prefix(UTF8_MARK).unwrap_or(line)
    }

    /// Moves to the next line or binary row. Returns false if the simulator has exited
    /// successfully.
    #[inline]
    pub fn advance(&mut self, max_wait: Option<Duration>) -> Result<bool, RunError> {
        if std::mem::take(&mut self.repeats_line) {
            return Ok(true);
        }
        let advanced = match self.link.advance(max_wait) {
            Ok(true) => Ok(true),
            Ok(false) => self.advance_at_end_of_output(),
            Err(error) => Err(error),
        };
        self.is_broken |= advanced.is_err();
        self.line_number += u64::from(matches!(advanced, Ok(true)));
        advanced
    }

    /// A last line without a line feed is accepted only if the simulator exited successfully.
    fn advance_at_end_of_output(&mut self) -> Result<bool, RunError> {
        self.link.check_clean_exit()?;
        if !self.queued.is_empty() {
            // A later run may have exited, with the rest of this one still in the output buffer.
            return Err(RunError::failed("the simulator exited in the middle of a batch"));
        }
        self.exited = true;
        Ok(self.link.frames.advance_to_unfinished())
    }

    pub fn begin_run(&mut self, run: Run) {
        (self.run, self.turns, self.has_paused, self.line_number) = (run, 0, false, 0);
        self.pick = None;
        self.recall.begin_run();
    }

    pub fn is_at_start_of_run(&self) -> bool {
        self.turns == 0
    }

    pub fn needs_turn(&self) -> bool {
        self.capabilities.is_some() && self.turn.rows_left == 0
    }

    /// True if the simulator must be silent until its next command.
    pub fn is_waiting(&self) -> bool {
        self.needs_turn() && self.queued.is_empty()
    }

    pub fn grant(&mut self, rows: u64) {
        match (self.turns, self.pick.take()) {
            (0, _) => self.link.send(format_args!("run {} {rows}", self.run.seed)),
            (_, Some(pick)) => self.link.send(format_args!("pick {pick} {rows}")),
            (_, None) => self.link.send(format_args!("continue {rows}")),
        }
        self.turns += 1;
        self.recall.begin_turn();
        self.link.gathering = Gathering::Off;
        self.turn = Turn { granted: rows, rows_left: rows, began: Instant::now(), timed_lines: 0 };
    }

    /// Grants the first turn of the current run, and of each run that follows.
    pub fn grant_batch(&mut self, kind: BatchKind, rows: u64, following: &[Run]) {
        self.grant(rows);
        let word = match kind {
            BatchKind::AfterEnd => "next",
            BatchKind::Always => "run",
        };
        for run in following {
            self.link.send(format_args!("{word} {} {rows}", run.seed));
        }
        self.queued.extend(following);
        self.batch_kind = kind;
    }

    pub fn queued_runs(&self) -> usize {
        self.queued.len()
    }

    /// True if the simulator goes on to another run after this turn, however the turn ends.
    pub fn has_dropped_run(&self) -> bool {
        self.batch_kind == BatchKind::Always && !self.queued.is_empty()
    }

    /// If the next turn of the batch is the current run's, moves on to it and returns true.
    pub fn take_queued_run(&mut self) -> bool {
        let is_next = self.queued.front() == Some(&self.run);
        if is_next {
            self.queued.pop_front();
            (self.turns, self.turn.rows_left) = (1, self.turn.granted);
        }
        is_next
    }

    /// Reads past the rest of the batch. The decoder is then at the start of a run.
    pub fn discard_queued_runs(
        &mut self,
        decoder: &mut Decoder,
        window: &mut Window,
    ) -> Result<(), RunError> {
        while self.queued.pop_front().is_some() {
            self.turn.rows_left = self.turn.granted;
            self.read_unneeded_run(decoder, window)?;
        }
        self.begin_run(self.run);
        decoder.begin_run();
        Ok(())
    }

    /// Starts the current run again, and reads as many rows as its first and only turn had.
    pub fn repeat_first_turn(
        &mut self,
        decoder: &mut Decoder,
        window: &mut Window,
    ) -> Result<(), RunError> {
        let pick = self.pick;
        self.discard_queued_runs(decoder, window)?;
        self.grant(self.turn.granted);
        self.pick = pick;
        self.read_unneeded_run(decoder, window)
    }

    /// Reads the first turn of a run, whose failure says nothing about the current run.
    fn read_unneeded_run(
        &mut self,
        decoder: &mut Decoder,
        window: &mut Window,
    ) -> Result<(), RunError> {
        decoder.begin_run();
        match self.read_rest_of_turn(decoder, window) {
            Ok(()) if !self.exited => Ok(()),
            Err(RunError::Cancelled) => Err(RunError::Cancelled),
            _ => Err(RunError::Redo),
        }
    }

    pub fn read_rest_of_turn(
        &mut self,
        decoder: &mut Decoder,
        window: &mut Window,
    ) -> Result<(), RunError> {
        while !self.needs_turn() {
            self.read(decoder, window, false)?;
        }
        Ok(())
    }

    /// Reads the next signal. A persistent simulator must have rows left in its turn.
    #[inline]
    pub fn read(
        &mut self,
        decoder: &mut Decoder,
        window: &mut Window,
        closed: bool,
    ) -> Result<Signal, RunError> {
        let max_wait = (self.turn.granted > 1).then_some(RUN_AHEAD_TIMEOUT);
        let first_line = self.line_number;
        let signal = loop {
            self.check_skipped_lines(first_line)?;
            if !self.advance(max_wait)? {
                self.turn.rows_left = 0;
                self.is_broken = decoder.position().rows == 0;
                return end_of_output(decoder, closed);
            }
            if let Some(signal) = signal_of(decoder.decode(self.line())?)? {
                break signal;
            }
        };
        if self.capabilities.is_none() {
            self.ran_ahead |= signal == Signal::Event && !self.link.frames.unread().is_empty();
        } else if signal == Signal::Event && self.turn.rows_left > 1 {
            self.turn.rows_left -= 1;
        } else {
            self.end_turn(signal, window);
        }
        Ok(signal)
    }

    fn end_turn(&mut self, signal: Signal, window: &mut Window) {
        self.turn.timed_lines += self.turn.granted - self.turn.rows_left + 1;
        (self.turn.rows_left, self.end_of_turn) = (0, Some(signal));
        self.has_paused |= matches!(signal, Signal::Wait(_) | Signal::Choose(_));
        if self.batch_kind == BatchKind::AfterEnd && !matches!(signal, Signal::End(..)) {
            self.queued.clear();
        }
        if self.queued.is_empty() {
            window.record_turn(self.turn.timed_lines, self.turn.began.elapsed());
        }
    }

    /// Fails after too many comments and blank lines in a row. Neither `--timeout` nor
    /// `--max-steps` would stop a simulator that prints them for ever.
    #[inline]
    pub fn check_skipped_lines(&self, since_line: u64) -> Result<(), RunError> {
        if self.line_number - since_line > MAX_SKIPPED_LINES {
            let cause = format!(
                "the simulator printed {MAX_SKIPPED_LINES} comments or blank lines and no row"
            );
            return Err(RunError::failed(cause));
        }
        Ok(())
    }

    /// At the end of a turn, the first line that has arrived beyond it.
    pub fn unrequested_line(&self) -> Option<String> {
        let mut unread = self.link.frames.unread().split(|&byte| byte == b'\n');
        unread.find(|line| !is_skipped(line)).map(excerpt)
    }

    /// Fails if the simulator has printed more than its turn allowed.
    pub fn check_silent(&mut self) -> Result<(), RunError> {
        let Some(extra) = self.unrequested_line() else { return Ok(()) };
        let cause = format!("the simulator printed `{extra}` out of turn");
        self.is_broken = true;
        Err(RunError::Failed(Diagnostic::new(cause).help(
            "after the N rows that were requested, or after `end` or `wait`, the simulator must print \
             nothing until it has read the next command; print logs to standard error",
        )))
    }
}
