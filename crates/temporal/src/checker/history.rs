//! Records where each state formula held, over the part of the run that can still affect the
//! verdict.

use super::point_set::PointSet;
use super::slope::SlopedRow;
use super::{CheckError, Row};
use crate::formula::Formula;
use crate::time::{Position, TimeBase};

#[derive(Debug, Clone, Default)]
pub struct Atom {
    pub held: PointSet,
    /// The value at the last known point.
    pub last: bool,
    /// Whether the formula was ever false, and whether it was ever true.
    pub values_seen: [bool; 2],
}

impl Atom {
    fn record(&mut self, holds: bool, start: Position, end: Position) {
        self.last = holds;
        self.values_seen[usize::from(holds)] = true;
        if holds {
            self.held.push(start, end);
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct History {
    pub atoms: Vec<Atom>,
    /// The time of the first row.
    pub start_time: f64,
    /// The run before this position has been dropped from the history.
    pub origin: Position,
    /// The run before this position is known.
    pub known: Position,
    /// The index of the last row, and where that row starts.
    pub row: u64,
    pub row_start: Position,
    /// Where each row starts, from the row that holds `origin` on. Kept only if the formula counts
    /// rows in continuous time.
    pub rows: Vec<Position>,
    keeps_rows: bool,
    sloped: SlopedRow,
}

impl History {
    pub fn new(atoms: usize, keeps_rows: bool) -> Self {
        Self { atoms: vec![Atom::default(); atoms], keeps_rows, ..Self::default() }
    }

    pub fn start(&mut self, formula: &Formula, row: &mut Row<'_>) -> Result<(), CheckError> {
        for atom in &mut self.atoms {
            atom.held.clear();
            atom.values_seen = [false; 2];
        }
        self.rows.clear();
        self.start_time = formula.time_base.time_of(row.event.time, 0);
        let start = Position::before(self.start_time);
        (self.row, self.origin, self.known) = (0, start, start);
        self.read(formula, row)
    }

    /// Extends the last row up to `time`, where the next row starts, without reading that row.
    pub fn advance_to(&mut self, formula: &Formula, time: f64) -> Result<(), CheckError> {
        let next = Position::before(formula.time_base.time_of(time, self.row + 1));
        self.hold_until(formula, next)?;
        if formula.time_base == TimeBase::Sloped && self.known == next {
            self.add_left_limit(formula, next)?;
        }
        Ok(())
    }

    /// A variable that meets a threshold just as an event resets it did reach that threshold. In
    /// that case, the last row also gets a point at the time of the event.
    fn add_left_limit(&mut self, formula: &Formula, at: Position) -> Result<(), CheckError> {
        let end = Position { tie: 1, ..at };
        for (atom, state) in self.atoms.iter().zip(&formula.atoms) {
            if self.sloped.holds(state, at, end)?.0 != atom.last {
                return self.hold_until(formula, end);
            }
        }
        Ok(())
    }

    pub fn step(&mut self, formula: &Formula, row: &mut Row<'_>) -> Result<(), CheckError> {
        self.read(formula, row)?;
        self.row += 1;
        Ok(())
    }

    /// Reads the row that starts at `known`. If that fails, `known` does not move.
    fn read(&mut self, formula: &Formula, row: &mut Row<'_>) -> Result<(), CheckError> {
        if formula.time_base == TimeBase::Sloped {
            self.sloped.set(row.event);
        }
        for (atom, state) in self.atoms.iter_mut().zip(&formula.atoms) {
            atom.last = row.holds(state)?;
        }
        self.record_row(formula.time_base);
        Ok(())
    }

    /// Drops the whole history, so that the next row starts at `time`.
    pub fn restart_at(&mut self, time: f64) {
        self.atoms.iter_mut().for_each(|atom| atom.held.clear());
        (self.origin, self.known) = (Position::before(time), Position::before(time));
    }

    /// Extends the last row up to `time`, and adds a row whose state formulas are the bits of
    /// `atoms`. The rows in between are not counted.
    pub fn skip_to(&mut self, time_base: TimeBase, time: f64, atoms: u64) {
        let (from, start) = (self.known, Position::before(time));
        for (bit, atom) in self.atoms.iter_mut().enumerate() {
            atom.record(atom.last, from, start);
            atom.last = atoms >> bit & 1 == 1;
        }
        self.known = start;
        self.record_row(time_base);
    }

    /// Adds the row that starts at `known`, with each atom's `last` value.
    #[inline]
    fn record_row(&mut self, time_base: TimeBase) {
        let start = self.known;
        let end = match time_base.is_discrete() {
            true => Position::before(start.time + 1.0),
            false => Position { tie: start.tie + 1, ..start },
        };
        self.atoms.iter_mut().for_each(|atom| atom.record(atom.last, start, end));
        (self.row_start, self.known) = (start, end);
        if self.keeps_rows {
            self.rows.push(start);
        }
    }

    pub fn hold_until(&mut self, formula: &Formula, end: Position) -> Result<(), CheckError> {
        for (atom, state) in self.atoms.iter_mut().zip(&formula.atoms) {
            let mut from = self.known;
            while from < end {
                let (holds, until) = match formula.time_base {
                    TimeBase::Sloped => self.sloped.holds(state, from, end)?,
                    _ => (atom.last, end),
                };
                atom.record(holds, from, until);
                from = until;
            }
        }
        self.known = self.known.max(end);
        Ok(())
    }

    pub fn forget_before(&mut self, origin: Position) {
        self.origin = origin;
        self.atoms.iter_mut().for_each(|atom| atom.held.forget_before(origin));
        self.rows.drain(..self.rows.partition_point(|&start| start <= origin).saturating_sub(1));
    }

    /// The number of intervals and row starts that are stored.
    pub fn size(&self) -> usize {
        self.atoms.iter().map(|atom| atom.held.intervals().len()).sum::<usize>() + self.rows.len()
    }
}
