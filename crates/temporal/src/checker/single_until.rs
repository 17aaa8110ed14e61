//! Checks a single until over state formulas, in constant memory.

use std::sync::Arc;

use statmc_trace::End;

use super::{CheckError, CheckResult, Row};
use crate::formula::SingleUntil;
use crate::time::{Position, TimeBase};

#[derive(Clone)]
pub struct UntilChecker {
    until: Arc<SingleUntil>,
    time_base: TimeBase,
    /// Where the time bounds open, and where they close.
    opens: Position,
    closes: Position,
    row: u64,
    /// The right operand's value in the last row, if that row started before the time bounds open.
    /// The value, or its error, only matters if the row lasts until they open.
    early: Result<bool, CheckError>,
    /// True if the right operand may have held in some row before the time bounds opened.
    seen: bool,
}

impl UntilChecker {
    pub fn new(until: SingleUntil, time_base: TimeBase) -> Self {
        let (until, opens, closes) = (Arc::new(until), Position::START, Position::END);
        Self { until, time_base, opens, closes, row: 0, early: Ok(false), seen: false }
    }

    pub fn start(&mut self, row: &mut Row<'_>) -> CheckResult {
        let time = self.time_base.time_of(row.event.time, 0);
        (self.opens, self.closes) = Position::ends_of(self.until.bounds.time, time);
        (self.row, self.early, self.seen) = (0, Ok(false), false);
        self.read(time, row)
    }

    #[inline]
    pub fn step(&mut self, row: &mut Row<'_>) -> CheckResult {
        self.row += 1;
        let time = self.time_base.time_of(row.event.time, self.row);
        match self.hold_until(Position::before(time))? {
            None if self.until.bounds.rows.is_some_and(|max| self.row > max) => self.verdict(false),
            None => self.read(time, row),
            verdict => Ok(verdict),
        }
    }

    pub fn wait(&self, time: f64) -> CheckResult {
        self.hold_until(self.time_base.known_until(time, false))
    }

    pub fn end(&self, end: End) -> CheckResult {
        match end {
            End::Closed => self.hold_until(Position::END),
            End::Cut(time) => self.hold_until(self.time_base.known_until(time, true)),
            End::Trapped if self.seen => Ok(None),
            End::Trapped => self.verdict(false),
        }
    }

    #[inline]
    fn read(&mut self, time: f64, row: &mut Row<'_>) -> CheckResult {
        let right = row.holds(&self.until.right);
        if Position::before(time) < self.opens {
            self.seen |= !matches!(right, Ok(false));
            self.early = right;
        } else if right? {
            return self.verdict(true);
        } else {
            self.early = Ok(false);
        }
        let last_step = self.time_base.is_discrete() && self.closes.time <= time + 1.0;
        let last_row = self.until.bounds.rows == Some(self.row) && matches!(self.early, Ok(false));
        if last_step || last_row || !row.holds(&self.until.left)? {
            return self.verdict(false);
        }
        Ok(None)
    }

    /// Extends the last row, in which the left operand holds, up to `position`.
    #[inline]
    fn hold_until(&self, position: Position) -> CheckResult {
        match &self.early {
            Ok(true) if self.opens < position => self.verdict(true),
            Err(error) if self.opens < position => Err(error.clone()),
            _ if self.closes <= position => self.verdict(false),
            _ => Ok(None),
        }
    }

    fn verdict(&self, reached: bool) -> CheckResult {
        Ok(Some(reached != self.until.negated))
    }
}
