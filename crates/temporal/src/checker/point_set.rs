//! Sets of points of a run, stored as sorted intervals.

use crate::time::Position;

/// The points from the first position up to the second.
pub type Interval = (Position, Position);

/// The intervals are sorted. None is empty, and none touches another.
#[derive(Debug, Clone, Default)]
pub struct PointSet(Vec<Interval>);

impl PointSet {
    pub fn intervals(&self) -> &[Interval] {
        &self.0
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Adds an interval, which must start no earlier than the last one.
    #[inline]
    pub fn push(&mut self, start: Position, end: Position) {
        match self.0.last_mut() {
            _ if end <= start => {}
            Some((_, last)) if start <= *last => *last = last.max(end),
            _ => self.0.push((start, end)),
        }
    }

    pub fn extend(&mut self, intervals: &[Interval]) {
        intervals.iter().for_each(|&(start, end)| self.push(start, end));
    }

    /// The intervals that end after `position`.
    pub fn ending_after(&self, position: Position) -> &[Interval] {
        &self.0[self.0.partition_point(|&(_, end)| end <= position)..]
    }

    /// Whether the point after `position` is in the set, and where that next changes.
    pub fn at(&self, position: Position) -> (bool, Position) {
        match self.ending_after(position).first() {
            Some(&(start, end)) if start <= position => (true, end),
            Some(&(start, _)) => (false, start),
            None => (false, Position::END),
        }
    }

    pub fn forget_before(&mut self, position: Position) {
        self.0.drain(..self.0.len() - self.ending_after(position).len());
        if let Some((start, _)) = self.0.first_mut() {
            *start = start.max(position);
        }
    }

    pub fn push_complement(&mut self, other: &Self, mut from: Position) {
        for &(start, end) in &other.0 {
            self.push(from, start);
            from = end;
        }
        self.push(from, Position::END);
    }

    pub fn push_intersection(&mut self, one: &Self, other: &Self) {
        let (mut one, mut other) = (&one.0[..], &other.0[..]);
        while let ([a, after_a @ ..], [b, after_b @ ..]) = (one, other) {
            self.push(a.0.max(b.0), a.1.min(b.1));
            if a.1 <= b.1 { one = after_a } else { other = after_b }
        }
    }
}
