//! Where each state formula held, in the part of the run that still matters.

use super::point_set::Set;
use super::slope::Motion;
use super::{Row, Trouble};
use crate::formula::Formula;
use crate::time::{Mark, Pace};

#[derive(Debug, Clone, Default)]
pub struct Atom {
    pub held: Set,
    /// Its value at the last point that is known.
    pub last: bool,
    /// Whether it was ever false, and whether it was ever true.
    pub taken: [bool; 2],
}

impl Atom {
    fn record(&mut self, holds: bool, start: Mark, end: Mark) {
        self.last = holds;
        self.taken[usize::from(holds)] = true;
        if holds {
            self.held.push(start, end);
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct History {
    pub atoms: Vec<Atom>,
    /// The time of the first row.
    pub began: f64,
    /// All before it is forgotten.
    pub origin: Mark,
    /// All before it is known.
    pub known: Mark,
    /// The number of the last row, and its start.
    pub row: u64,
    pub row_start: Mark,
    /// The starts of the rows from the origin's on, if the formula counts rows in dense time.
    pub rows: Vec<Mark>,
    keeps_rows: bool,
    motion: Motion,
}

impl History {
    pub fn new(atoms: usize, keeps_rows: bool) -> Self {
        Self { atoms: vec![Atom::default(); atoms], keeps_rows, ..Self::default() }
    }

    pub fn start(&mut self, formula: &Formula, row: &mut Row<'_>) -> Result<(), Trouble> {
        for atom in &mut self.atoms {
            atom.held.clear();
            atom.taken = [false; 2];
        }
        self.rows.clear();
        self.began = formula.pace.time_of(row.event.time, 0);
        let start = Mark::before(self.began);
        (self.row, self.origin, self.known) = (0, start, start);
        self.read(formula, row)
    }

    /// Lets the last row hold up to the next one, which is not read yet.
    pub fn approach(&mut self, formula: &Formula, time: f64) -> Result<(), Trouble> {
        let next = Mark::before(formula.pace.time_of(time, self.row + 1));
        self.hold_until(formula, next)?;
        if formula.pace == Pace::Sloped && self.known == next {
            self.add_arrival(formula, next)?;
        }
        Ok(())
    }

    /// A variable that meets a threshold just as an event resets it did reach that threshold. So
    /// the last row then has a point at the event's time, too.
    fn add_arrival(&mut self, formula: &Formula, at: Mark) -> Result<(), Trouble> {
        let end = Mark { tie: 1, ..at };
        for (atom, state) in self.atoms.iter().zip(&formula.atoms) {
            if self.motion.holds(state, at, end)?.0 != atom.last {
                return self.hold_until(formula, end);
            }
        }
        Ok(())
    }

    pub fn step(&mut self, formula: &Formula, row: &mut Row<'_>) -> Result<(), Trouble> {
        self.read(formula, row)?;
        self.row += 1;
        Ok(())
    }

    /// Reads the row that starts where the known part ends. If that fails, nothing more is known.
    fn read(&mut self, formula: &Formula, row: &mut Row<'_>) -> Result<(), Trouble> {
        let start = self.known;
        let end = match formula.pace.is_discrete() {
            true => Mark::before(start.time + 1.0),
            false => Mark { tie: start.tie + 1, ..start },
        };
        if formula.pace == Pace::Sloped {
            self.motion.set(row.event);
        }
        for (atom, state) in self.atoms.iter_mut().zip(&formula.atoms) {
            atom.last = row.holds(state)?;
        }
        self.atoms.iter_mut().for_each(|atom| atom.record(atom.last, start, end));
        (self.row_start, self.known) = (start, end);
        if self.keeps_rows {
            self.rows.push(start);
        }
        Ok(())
    }

    pub fn hold_until(&mut self, formula: &Formula, end: Mark) -> Result<(), Trouble> {
        for (atom, state) in self.atoms.iter_mut().zip(&formula.atoms) {
            let mut from = self.known;
            while from < end {
                let (holds, until) = match formula.pace {
                    Pace::Sloped => self.motion.holds(state, from, end)?,
                    _ => (atom.last, end),
                };
                atom.record(holds, from, until);
                from = until;
            }
        }
        self.known = self.known.max(end);
        Ok(())
    }

    pub fn forget_before(&mut self, origin: Mark) {
        self.origin = origin;
        self.atoms.iter_mut().for_each(|atom| atom.held.forget_before(origin));
        self.rows.drain(..self.rows.partition_point(|&start| start <= origin).saturating_sub(1));
    }

    /// The number of stretches and rows that it holds.
    pub fn size(&self) -> usize {
        self.atoms.iter().map(|atom| atom.held.stretches().len()).sum::<usize>() + self.rows.len()
    }
}
