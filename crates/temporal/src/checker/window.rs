//! Computes where an until holds, given where its operands hold.

use statmc_expr::property::Interval;

use super::point_set::PointSet;
use crate::formula::Window;
use crate::time::{Position, add};

impl Window {
    /// The position before the first point whose window reaches the point after `goal`.
    pub(super) fn reaching(self, goal: Position, rows: &[Position]) -> Position {
        match self {
            Self::Time(Interval { upper: Some(upper), .. }) => {
                Position::beside(add(goal.time, -upper.value), upper.strict || goal.is_after())
            }
            Self::Steps(Interval { upper: Some(upper), .. }) => {
                Position::before(goal.time - (upper.value - 1.0))
            }
            Self::Rows(count) => {
                let row = rows.partition_point(|&start| start <= goal).saturating_sub(1);
                let first = (row as u64).checked_sub(count);
                first.map_or(Position::START, |first| rows[first as usize])
            }
            _ => Position::START,
        }
    }

    /// The position after the last point whose window starts before `end` or, if `including` is
    /// true, at the point after `end`.
    pub(super) fn starting_by(self, end: Position, including: bool) -> Position {
        match self {
            Self::Time(Interval { lower: Some(lower), .. }) => {
                let at_its_time = including || end.tie > 0;
                let past_its_time = including && end.is_after();
                let closed = past_its_time || (at_its_time && !lower.strict);
                Position::beside(add(end.time, -lower.value), closed)
            }
            Self::Steps(Interval { lower: Some(lower), .. }) => {
                Position::before(end.time + f64::from(including) - lower.value)
            }
            _ => end,
        }
    }

    /// Adds the points from which `left` holds until `right` does, within the window.
    ///
    /// Where `right` begins just after an instant, `left` need only last through that instant, so
    /// that `x<=5 U x>5` holds when x rises through 5.
    pub(super) fn push_until(
        self,
        left: &PointSet,
        right: &PointSet,
        rows: &[Position],
        until: &mut PointSet,
    ) {
        let delayed = matches!(self, Self::Time(it) | Self::Steps(it) if it.lower.is_some());
        let mut lefts = left.intervals();
        for &(goal, goal_end) in right.intervals() {
            lefts = &lefts[lefts.iter().take_while(|&&(_, end)| end < goal).count()..];
            for &(start, end) in lefts.iter().take_while(|&&(start, _)| start < goal_end) {
                let first = self.reaching(goal.max(start), rows).max(start);
                let last = self.starting_by(goal_end.min(end), end < goal_end).min(end);
                until.push(if delayed { first } else { first.min(goal) }, last);
            }
            if !delayed {
                until.push(goal, goal_end);
            }
        }
    }
}
