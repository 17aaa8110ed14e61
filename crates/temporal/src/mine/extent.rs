//! Tracks the minimum and maximum of a quantity, and how often each was reached.

use serde::{Deserialize, Serialize};

/// A value, with the numbers of rows and of runs in which it was seen.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct ValueCount {
    pub value: f64,
    pub rows: u64,
    pub runs: u64,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Extent {
    pub low: ValueCount,
    pub high: ValueCount,
}

impl ValueCount {
    pub fn new(value: f64) -> Self {
        Self { value, rows: 0, runs: 1 }
    }

    pub fn add(&mut self, other: Self) {
        self.rows += other.rows;
        self.runs += other.runs;
    }

    fn merge(&mut self, other: Self, is_beyond: bool) {
        if is_beyond {
            *self = other;
        } else if other.value == self.value {
            self.add(other);
        }
    }
}

impl Extent {
    pub const EMPTY: Self = Self {
        low: ValueCount { value: f64::INFINITY, rows: 0, runs: 0 },
        high: ValueCount { value: f64::NEG_INFINITY, rows: 0, runs: 0 },
    };

    pub fn zeros(rows: u64, runs: u64) -> Self {
        let zero = ValueCount { value: 0.0, rows, runs };
        if rows == 0 { Self::EMPTY } else { Self { low: zero, high: zero } }
    }

    /// Adds a value to the extent of a single run.
    #[inline]
    pub fn observe(&mut self, value: f64) {
        if value < self.low.value {
            self.low = ValueCount::new(value);
        }
        if value > self.high.value {
            self.high = ValueCount::new(value);
        }
        self.low.rows += u64::from(value == self.low.value);
        self.high.rows += u64::from(value == self.high.value);
    }

    pub fn merge(&mut self, other: &Self) {
        self.low.merge(other.low, other.low.value < self.low.value);
        self.high.merge(other.high, other.high.value > self.high.value);
    }

    pub fn only_value(&self) -> Option<f64> {
        (self.low.value == self.high.value).then_some(self.low.value)
    }

    pub fn magnitude(&self) -> f64 {
        self.low.value.abs().max(self.high.value.abs())
    }
}
