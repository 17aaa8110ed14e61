//! Holds a learned scheduler: a table of answers that overrides those of a numbered scheduler.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::ir::random::{GOLDEN_GAMMA, fraction_of, mix};

/// A table of answers, sorted by [`Choice::slot`](super::choice::Choice::slot). It is cheap to
/// clone.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "Vec<(u64, u64)>")]
pub struct Decisions(Arc<[(u64, u64)]>);

impl From<Vec<(u64, u64)>> for Decisions {
    fn from(mut answers: Vec<(u64, u64)>) -> Self {
        answers.sort_unstable();
        Self(answers.into())
    }
}

impl Decisions {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The table's answer to a choice, or else that of the scheduler with this number.
    #[inline]
    pub fn schedule(&self, scheduler: u64, key: u64, count: usize) -> usize {
        match self.0.binary_search_by_key(&slot(key, count), |&(slot, _)| slot) {
            Ok(at) => (self.0[at].1 as usize).min(count - 1),
            Err(_) => {
                let word = mix(key ^ mix(scheduler.wrapping_add(GOLDEN_GAMMA)));
                (fraction_of(word) * count as f64) as usize
            }
        }
    }
}

/// The key of a choice in a table. It has 53 bits, so that a double holds it exactly.
#[inline]
pub fn slot(key: u64, count: usize) -> u64 {
    mix(key.wrapping_add(count as u64)) >> 11
}
