//! Tracks which variables are greater than which, as matrices of bits.

use serde::{Deserialize, Serialize};

/// Only this many variables, the first ones, are compared with each other.
pub const MAX_ORDERED: usize = 256;

/// Bit `(upper, lower)` is set if the variable `upper` is greater than the variable `lower`.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct OrderMatrix {
    /// The number of 64-bit words in a row of the matrix.
    width: usize,
    bits: Vec<u64>,
}

impl OrderMatrix {
    pub fn filled(variables: usize, truth: bool) -> Self {
        let (count, word) = (variables.min(MAX_ORDERED), if truth { u64::MAX } else { 0 });
        Self { width: count.div_ceil(64), bits: vec![word; count * count.div_ceil(64)] }
    }

    pub fn get(&self, upper: usize, lower: usize) -> bool {
        self.bits[upper * self.width + lower / 64] >> (lower % 64) & 1 == 1
    }

    #[inline]
    fn flip(&mut self, upper: usize, lower: usize) {
        self.bits[upper * self.width + lower / 64] ^= 1 << (lower % 64);
    }

    /// Updates the matrix for one variable that is about to change from its entry in `values` to
    /// `new`.
    #[inline]
    pub fn update(&mut self, values: &[f64], variable: usize, new: f64) {
        if variable >= MAX_ORDERED {
            return;
        }
        let old = values[variable];
        let (low, high) = (old.min(new), old.max(new));
        for (block, others) in values.chunks(64).take(self.width).enumerate() {
            let mut passed = others.iter().rev().fold(0_u64, |passed, &other| {
                passed << 1 | u64::from((low <= other) & (other <= high))
            });
            while passed != 0 {
                let other = block * 64 + passed.trailing_zeros() as usize;
                passed &= passed - 1;
                if other != variable && values[other] != high {
                    self.flip(variable, other);
                }
                if other != variable && values[other] != low {
                    self.flip(other, variable);
                }
            }
        }
    }
}

/// Which variables were ever, and which were always, greater than which others over a set of rows.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ObservedOrder {
    pub ever: OrderMatrix,
    pub always: OrderMatrix,
}

impl ObservedOrder {
    pub fn new(variables: usize) -> Self {
        let [ever, always] = [false, true].map(|truth| OrderMatrix::filled(variables, truth));
        Self { ever, always }
    }

    #[inline]
    pub fn include(&mut self, ever: &OrderMatrix, always: &OrderMatrix) {
        self.ever.bits.iter_mut().zip(&ever.bits).for_each(|(word, more)| *word |= more);
        self.always.bits.iter_mut().zip(&always.bits).for_each(|(word, more)| *word &= more);
    }

    pub fn merge(&mut self, other: &Self) {
        self.include(&other.ever, &other.always);
    }

    /// `None` if `lower` was ever above `upper`. Otherwise, true if it was always strictly below.
    pub fn at_most(&self, lower: usize, upper: usize) -> Option<bool> {
        (!self.ever.get(lower, upper)).then(|| self.always.get(upper, lower))
    }
}
