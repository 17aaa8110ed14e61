//! Counts time from a run's first row, if that is so late that a float would lose the small
//! differences between times. Near 1.7e18, as in nanoseconds since 1970, floats are 256 apart.

use super::decimal::{Decimal, MAX_WHOLE};
use super::precision::Loss;

/// Below this, a float holds a time with nine decimals.
const LATE_START: f64 = 1e6;
/// From here on, monitors mistake even whole units of time for rounding errors.
const COARSE_START: f64 = 1e14;

/// The time of a run's first row.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Origin {
    pub exact: Decimal,
    pub number: f64,
    /// True if `number` is a whole number, and is the time exactly.
    pub is_whole: bool,
    pub is_date: bool,
}

impl Origin {
    /// `None` if the run's times are better left as they are. A binary row has no `text`.
    pub fn of(number: f64, text: Option<&[u8]>) -> Option<Self> {
        let is_rounded = text.is_some_and(|text| Loss::of(text, number) == Some(Loss::Digits));
        if !(number.abs() >= LATE_START || is_rounded) {
            return None;
        }
        let exact = text.map_or_else(|| Decimal::of(number), Decimal::parse)?;
        let is_whole = is_whole(number, text.map_or(0, <[u8]>::len));
        Some(Self { exact, number, is_whole, is_date: false })
    }

    pub fn of_date(exact: Decimal) -> Self {
        Self { exact, number: exact.to_float(), is_whole: false, is_date: true }
    }

    /// The time from the origin to a date.
    pub fn until(&self, date: Decimal) -> f64 {
        date.minus(self.exact).map_or_else(|| date.to_float() - self.number, Decimal::to_float)
    }

    /// The time since the origin, and whether that had to be rounded.
    pub fn elapsed(&self, number: f64, text: Option<&[u8]>) -> (f64, bool) {
        let exact = text.map_or_else(|| Decimal::of(number), Decimal::parse);
        let Some(elapsed) = exact.and_then(|exact| exact.minus(self.exact)) else {
            return (number - self.number, true);
        };
        let float = elapsed.to_float();
        (float, elapsed.is_rounded_by(float))
    }

    /// True if the floats alone would have given other results than `elapsed` does.
    pub fn improves_on_floats(&self, elapsed: f64, number: f64) -> bool {
        elapsed != number - self.number || self.number.abs() >= COARSE_START
    }
}

/// True if a number that was read from a text of this length is whole, and was read exactly.
#[inline]
pub(super) fn is_whole(number: f64, length: usize) -> bool {
    length <= 16 && number.abs() < MAX_WHOLE && number as i64 as f64 == number
}
