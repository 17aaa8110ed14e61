//! Orders rows by their times, exactly.

use std::cmp::Ordering;

use super::cells::value_of;
use super::date::Date;
use super::decimal::Decimal;
use super::layout::Layout;

/// A float tells apart all numbers of up to this many digits.
const MAX_SHORT_LENGTH: usize = 15;

/// A row's time, which may have more digits than a float holds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TimeKey {
    nearest: f64,
    /// What the time has beyond `nearest`.
    rest: f64,
}

impl Eq for TimeKey {}

impl Ord for TimeKey {
    fn cmp(&self, other: &Self) -> Ordering {
        self.nearest.total_cmp(&other.nearest).then(self.rest.total_cmp(&other.rest))
    }
}

impl PartialOrd for TimeKey {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Layout {
    /// `None` if the row has no valid time.
    pub fn time_key(&self, row: &[u8]) -> Option<TimeKey> {
        let read = |cell: &[u8]| match value_of(cell, self.separator) {
            Some(number) if cell.len() <= MAX_SHORT_LENGTH => Some((number, None)),
            Some(number) => Some((number, Decimal::parse(cell))),
            None => Date::parse(cell).map(|date| (date.seconds.to_float(), Some(date.seconds))),
        };
        let (nearest, exact) = self.with_cell(row, self.time_column()?, read).ok()???;
        nearest.is_finite().then(|| {
            let rest = exact.and_then(|exact| exact.plus(-nearest)).map_or(0.0, Decimal::to_float);
            // Adding 0 turns -0 into 0.
            TimeKey { nearest: nearest + 0.0, rest: rest + 0.0 }
        })
    }
}
