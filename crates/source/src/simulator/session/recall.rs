//! The `recall` extension: observations of rows that the simulator has already gone past.
//!
//! A query that may need an observation at every row would otherwise cost two round trips for each.
//! Monitors get the same answers as from `get`. If anything goes wrong, the run is made again in
//! lock-step, because the cause may lie in a row or an observation that no query needs.

use statmc_protocol::read::is_skipped;
use statmc_trace::Observation;

use super::probe::read_answer;
use super::{RUN_AHEAD_TIMEOUT, Session};
use crate::error::RunError;
use crate::interface::Signal;

/// The protocol's limit on a turn that `recall` may follow.
const MAX_ROWS: u64 = 256;
/// A query may compute the names of any number of observations. Only this many are remembered.
const MAX_OBSERVATIONS: usize = 64;
const MAX_TURN_BYTES: usize = 4 << 20;

#[derive(Default)]
pub struct Recall {
    /// True if the current turn may have gone past a row whose observations are needed.
    is_ahead: bool,
    /// The number of rows in the earlier turns of this run.
    turn_start: u64,
    observations: Vec<Recalled>,
    /// The last answer that a monitor got, after its line number.
    shown: (u64, Vec<u8>),
}

struct Recalled {
    observation: Observation,
    /// The last row of this run at which it was needed.
    last_row: Option<u64>,
    /// True if it was needed at two successive rows, and in each turn since. It is then requested
    /// together with each turn.
    is_subscribed: bool,
    is_needed_in_turn: bool,
    /// Whether it was needed at the last row before `end`, in this run and in the one before. In the
    /// latter case, its answer for that row is requested together with each turn.
    is_needed_at_end: [bool; 2],
    /// The answers for the rows of this turn from `first` on.
    answers: Vec<Vec<u8>>,
    first: u64,
}

/// The rows of a turn that one `recall` asks about.
#[derive(Clone, Copy)]
enum Rows {
    From { first: u64, count: u64 },
    BeforeEnd,
}

impl Recall {
    pub fn begin_run(&mut self) {
        self.shown.0 = 0;
        for known in &mut self.observations {
            known.last_row = None;
            known.is_needed_at_end = [false, known.is_needed_at_end[0]];
        }
    }

    pub fn begin_turn(&mut self) {
        self.is_ahead = false;
    }

    fn place_of(&mut self, observation: &Observation) -> usize {
        if let Some(place) = self.observations.iter().position(|it| it.observation == *observation)
        {
            return place;
        }
        self.observations.truncate(MAX_OBSERVATIONS);
        self.observations.push(Recalled {
            observation: observation.clone(),
            last_row: None,
            is_subscribed: false,
            is_needed_in_turn: false,
            is_needed_at_end: [false; 2],
            answers: Vec::new(),
            first: 0,
        });
        self.observations.len() - 1
    }
}

impl Session {
    /// True if the simulator may go past a row at which an observation is needed. A run that is
    /// reseeded or steered must be paused exactly at its row.
    pub fn can_recall(&self) -> bool {
        self.capabilities.is_some_and(|it| it.recall && !it.reseed && !it.choose)
    }

    /// Grants a turn whose rows may need observations. The run has had `rows_before` rows.
    pub fn grant_with_recall(&mut self, rows: u64, rows_before: u64) -> Result<(), RunError> {
        let rows = rows.min(MAX_ROWS);
        self.grant(rows);
        (self.recall.is_ahead, self.recall.turn_start) = (true, rows_before);
        let mut requests = Vec::new();
        for (place, known) in self.recall.observations.iter_mut().enumerate() {
            known.answers.clear();
            known.is_subscribed &= std::mem::take(&mut known.is_needed_in_turn);
            if known.is_subscribed {
                requests.push((place, Rows::From { first: 0, count: rows }));
            } else if known.is_needed_at_end[1] {
                requests.push((place, Rows::BeforeEnd));
            }
        }
        self.fetch(&requests)
    }

    /// The line that a message about the current place should quote.
    pub fn line_to_quote(&self) -> &[u8] {
        let (number, answer) = &self.recall.shown;
        if *number == self.line_number && *number > 0 { answer } else { self.line() }
    }

    /// The answer for the row that was read last. `None` if the simulator is paused there, and has
    /// not given it yet.
    pub(super) fn recalled(
        &mut self,
        observation: &Observation,
    ) -> Result<Option<Result<f64, String>>, RunError> {
        let is_paused = self.needs_turn();
        if !self.recall.is_ahead || is_paused && self.end_of_turn != Some(Signal::Event) {
            return Ok(None);
        }
        let row = self.turn.granted - self.turn.rows_left - 1;
        let (place, row_in_run) = (self.recall.place_of(observation), self.recall.turn_start + row);
        let known = &mut self.recall.observations[place];
        known.is_subscribed |= known.last_row.is_some_and(|last| last + 1 == row_in_run);
        (known.last_row, known.is_needed_in_turn) = (Some(row_in_run), true);
        if known.answer(row).is_none() {
            if is_paused {
                return Ok(None);
            }
            let count = if known.is_subscribed { self.turn.granted - row } else { 1 };
            self.fetch(&[(place, Rows::From { first: row, count })])?;
        }
        let is_last_row = !is_paused && self.link.frames.unread().starts_with(b"end");
        self.recall.observations[place].is_needed_at_end[0] |= is_last_row;
        let line = self.recall.observations[place].answer(row);
        let line = line.filter(|line| line.trim_ascii() != b"lost").ok_or(RunError::Redo)?;
        self.line_number += 1;
        self.recall.shown.0 = self.line_number;
        line.clone_into(&mut self.recall.shown.1);
        read_answer(line, observation).map(Some)
    }

    /// Asks for some rows' observations and reads the answers. The unread lines of the turn come
    /// before those, and are put back.
    fn fetch(&mut self, requests: &[(usize, Rows)]) -> Result<(), RunError> {
        for &(place, rows) in requests {
            let what = serde_json::json!(self.recall.observations[place].observation);
            match rows {
                Rows::From { first, count } => {
                    self.link.send(format_args!("recall {first} {count} {what}"));
                }
                Rows::BeforeEnd => self.link.send(format_args!("recall end {what}")),
            }
        }
        let mut held = Vec::new();
        let read = |&(place, rows): &(usize, Rows)| {
            let answers = self.read_answers(rows, &mut held)?;
            let known = &mut self.recall.observations[place];
            (known.first, known.answers) = answers;
            Ok(())
        };
        let fetched = requests.iter().try_for_each(read).and_then(|()| self.put_back(&held));
        fetched.map_err(|error| {
            self.is_broken = true;
            if matches!(error, RunError::Cancelled) { error } else { RunError::Redo }
        })
    }

    /// Reads one list of answers, and appends the lines and rows before it to `held`. Gives the row
    /// of the first answer too.
    fn read_answers(
        &mut self,
        rows: Rows,
        held: &mut Vec<u8>,
    ) -> Result<(u64, Vec<Vec<u8>>), RunError> {
        let numbers = loop {
            let frame = self.next_frame()?;
            if let Some(numbers) = frame.strip_prefix(b"answers ") {
                let numbers = String::from_utf8_lossy(numbers);
                break numbers.split_whitespace().map(str::parse).collect::<Result<Vec<u64>, _>>();
            }
            held.extend_from_slice(frame);
            let is_binary_row = frame.first() == Some(&0);
            held.extend((!is_binary_row).then_some(b'\n'));
            if held.len() > MAX_TURN_BYTES {
                return Err(RunError::Redo);
            }
        };
        let (first, count) = match (rows, numbers.as_deref()) {
            (Rows::From { first, count: most }, Ok(&[count])) if count <= most => (first, count),
            (Rows::BeforeEnd, Ok([0])) => (0, 0),
            (Rows::BeforeEnd, Ok(&[1, row])) => (row, 1),
            _ => return Err(RunError::Redo),
        };
        let answer = |_| self.next_frame().map(<[u8]>::to_vec);
        let answers: Vec<_> = (0..count).map(answer).collect::<Result<_, _>>()?;
        let has_comment = answers.iter().any(|line| is_skipped(line));
        if has_comment { Err(RunError::Redo) } else { Ok((first, answers)) }
    }

    fn next_frame(&mut self) -> Result<&[u8], RunError> {
        let has_frame = self.link.advance(Some(RUN_AHEAD_TIMEOUT))?;
        has_frame.then(|| self.link.frames.current()).ok_or(RunError::Redo)
    }

    fn put_back(&mut self, mut held: &[u8]) -> Result<(), RunError> {
        if !held.is_empty() && !self.link.frames.unread().is_empty() {
            return Err(RunError::Redo);
        }
        while !held.is_empty() {
            let count = std::io::Read::read(&mut held, self.link.frames.spare()?).unwrap_or(0);
            self.link.frames.filled(count);
        }
        Ok(())
    }
}

impl Recalled {
    fn answer(&self, row: u64) -> Option<&[u8]> {
        self.answers.get(row.checked_sub(self.first)? as usize).map(Vec::as_slice)
    }
}
