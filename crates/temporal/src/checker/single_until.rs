//! One until over state formulas, in a few words of state.

use std::sync::Arc;

use statmc_trace::End;

use super::{Progress, Row, Trouble};
use crate::formula::Plain;
use crate::time::{Mark, Pace};

#[derive(Clone)]
pub struct PlainWatcher {
    until: Arc<Plain>,
    pace: Pace,
    opens: Mark,
    closes: Mark,
    row: u64,
    /// The right side in the last row, if that came before the interval. It only matters, even as
    /// an error, if the row lasts until the interval opens.
    early: Result<bool, Trouble>,
    /// The right side may have held in some row.
    seen: bool,
}

impl PlainWatcher {
    pub fn new(until: Plain, pace: Pace) -> Self {
        let (opens, closes) = (Mark::START, Mark::END);
        Self { until: Arc::new(until), pace, opens, closes, row: 0, early: Ok(false), seen: false }
    }

    pub fn start(&mut self, row: &mut Row<'_>) -> Progress {
        let time = self.pace.time_of(row.event.time, 0);
        (self.opens, self.closes) = Mark::around(self.until.limits.time, time);
        (self.row, self.early, self.seen) = (0, Ok(false), false);
        self.read(time, row)
    }

    #[inline]
    pub fn step(&mut self, row: &mut Row<'_>) -> Progress {
        self.row += 1;
        let time = self.pace.time_of(row.event.time, self.row);
        match self.hold_until(Mark::before(time))? {
            None if self.until.limits.rows.is_some_and(|most| self.row > most) => {
                self.verdict(false)
            }
            None => self.read(time, row),
            verdict => Ok(verdict),
        }
    }

    pub fn wait(&self, time: f64) -> Progress {
        self.hold_until(self.pace.quiet_until(time, false))
    }

    pub fn end(&self, end: End) -> Progress {
        match end {
            End::Closed => self.hold_until(Mark::END),
            End::Cut(time) => self.hold_until(self.pace.quiet_until(time, true)),
            End::Trapped if self.seen => Ok(None),
            End::Trapped => self.verdict(false),
        }
    }

    #[inline]
    fn read(&mut self, time: f64, row: &mut Row<'_>) -> Progress {
        let right = row.holds(&self.until.right);
        if Mark::before(time) < self.opens {
            self.seen |= !matches!(right, Ok(false));
            self.early = right;
        } else if right? {
            return self.verdict(true);
        } else {
            self.early = Ok(false);
        }
        let last_step = self.pace.is_discrete() && self.closes.time <= time + 1.0;
        let last_row = self.until.limits.rows == Some(self.row) && matches!(self.early, Ok(false));
        if last_step || last_row || !row.holds(&self.until.left)? {
            return self.verdict(false);
        }
        Ok(None)
    }

    /// The last row, in which the left side holds, lasts up to the mark.
    #[inline]
    fn hold_until(&self, mark: Mark) -> Progress {
        match &self.early {
            Ok(true) if self.opens < mark => self.verdict(true),
            Err(trouble) if self.opens < mark => Err(trouble.clone()),
            _ if self.closes <= mark => self.verdict(false),
            _ => Ok(None),
        }
    }

    fn verdict(&self, reached: bool) -> Progress {
        Ok(Some(reached != self.until.negated))
    }
}
