//! Closed intervals of extended reals, and arithmetic on them.

use crate::{Operator, Range};

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ALL: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);
    pub const UNIT: Self = Self::new(0.0, 1.0);

    pub const fn new(low: f64, high: f64) -> Self {
        Self { low, high }
    }

    pub const fn point(value: f64) -> Self {
        Self::new(value, value)
    }

    /// `centre ± half_width`, or the whole real line if an endpoint would be NaN.
    pub fn around(centre: f64, half_width: f64) -> Self {
        Self::spanning([centre - half_width, centre + half_width])
    }

    fn spanning<const N: usize>(values: [f64; N]) -> Self {
        if values.iter().any(|value| value.is_nan()) {
            return Self::ALL;
        }
        values.map(Self::point).into_iter().reduce(Self::hull).unwrap_or(Self::ALL)
    }

    pub fn width(self) -> f64 {
        if self.low == self.high { 0.0 } else { self.high - self.low }
    }

    pub fn is_bounded(self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }

    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    pub fn hull(self, other: Self) -> Self {
        Self::new(self.low.min(other.low), self.high.max(other.high))
    }

    /// The point of the interval that is nearest to `value`.
    pub fn nearest(self, value: f64) -> f64 {
        value.max(self.low).min(self.high)
    }

    pub fn clipped(self, bounds: Self) -> Self {
        Self::new(bounds.nearest(self.low), bounds.nearest(self.high))
    }

    pub fn apply(self, operator: Operator, other: Self) -> Self {
        let (Self { low, high }, Self { low: other_low, high: other_high }) = (self, other);
        match operator {
            Operator::Add => Self::spanning([low + other_low, high + other_high]),
            Operator::Subtract => Self::spanning([low - other_high, high - other_low]),
            Operator::Multiply => {
                let times = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
                Self::spanning([
                    times(low, other_low),
                    times(low, other_high),
                    times(high, other_low),
                    times(high, other_high),
                ])
            }
            Operator::Divide if other_low == 0.0 && other_high > 0.0 => {
                self.apply(Operator::Multiply, Self::new(other_high.recip(), f64::INFINITY))
            }
            Operator::Divide if other.contains(0.0) => Self::ALL,
            Operator::Divide => {
                self.apply(Operator::Multiply, Self::new(other_high.recip(), other_low.recip()))
            }
        }
    }
}

impl From<Range> for Interval {
    fn from(range: Range) -> Self {
        Self::new(range.low, range.high)
    }
}
