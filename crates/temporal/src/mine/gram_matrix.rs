//! Accumulates the Gram matrix of the changes that events make to the state.
//!
//! A weighted sum is constant exactly if its weights are in the null space of the matrix. The
//! matrices of several runs add up, so the changes themselves need not be kept.

use serde::{Deserialize, Serialize};

/// Sums of products of integer changes up to this size stay exact for 2^47 events.
const MAX_EXACT_CHANGE: f64 = (1_u64 << 40) as f64;

pub fn is_exact(change: f64) -> bool {
    change.abs() <= MAX_EXACT_CHANGE && change as i64 as f64 == change
}

/// The lower triangle of the matrix. An entry is the sum of an exact and an inexact part, and each
/// vector grows only when needed.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct GramMatrix {
    exact: Vec<i128>,
    inexact: Vec<f64>,
}

fn at(first: usize, second: usize) -> usize {
    let (row, column) = (first.max(second), first.min(second));
    row * (row + 1) / 2 + column
}

fn grown<T: Clone + Default>(entries: &mut Vec<T>, len: usize) -> &mut [T] {
    if entries.len() < len {
        entries.resize(len, T::default());
    }
    entries
}

impl GramMatrix {
    /// Adds one event, given as pairs of a variable and its change, sorted by variable.
    #[inline]
    pub fn add(&mut self, changes: &[(usize, f64)]) {
        for (count, &(row, first)) in changes.iter().enumerate() {
            let (start, is_first_exact) = (at(row, 0), is_exact(first));
            for &(column, second) in &changes[..=count] {
                if is_first_exact && is_exact(second) {
                    let product = i128::from(first as i64) * i128::from(second as i64);
                    grown(&mut self.exact, start + row + 1)[start + column] += product;
                } else {
                    grown(&mut self.inexact, start + row + 1)[start + column] += first * second;
                }
            }
        }
    }

    pub fn merge(&mut self, other: &Self) {
        let exact = grown(&mut self.exact, other.exact.len());
        exact.iter_mut().zip(&other.exact).for_each(|(sum, more)| *sum += more);
        let inexact = grown(&mut self.inexact, other.inexact.len());
        inexact.iter_mut().zip(&other.inexact).for_each(|(sum, more)| *sum += more);
    }

    pub fn exact(&self, first: usize, second: usize) -> i128 {
        self.exact.get(at(first, second)).copied().unwrap_or(0)
    }

    pub fn inexact(&self, first: usize, second: usize) -> f64 {
        self.inexact.get(at(first, second)).copied().unwrap_or(0.0)
    }

    pub fn total(&self, first: usize, second: usize) -> f64 {
        self.exact(first, second) as f64 + self.inexact(first, second)
    }

    /// True if, in exact arithmetic, no event has changed this weighted sum.
    pub fn conserves(&self, weights: &[(usize, i64)]) -> bool {
        weights.iter().all(|&(row, _)| {
            let sum = weights.iter().try_fold(0_i128, |sum, &(column, weight)| {
                sum.checked_add(self.exact(row, column).checked_mul(weight.into())?)
            });
            sum == Some(0) && self.inexact(row, row) == 0.0
        })
    }
}
