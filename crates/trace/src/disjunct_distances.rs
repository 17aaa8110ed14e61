//! Which of a disjunction's parts is the nearest, for importance splitting.

use std::collections::HashMap;

/// By steps, a long route gains no importance until it is nearer than a short one, however likely it
/// is. By shares, each part is measured against its own distance at the start of the run.
#[derive(Debug, Default)]
pub struct DisjunctDistances {
    by_shares: bool,
    is_fixed: bool,
    /// By a disjunction's address and sense, the factors of parts that started unequally far.
    factors: HashMap<(usize, bool), [f64; 2]>,
}

impl DisjunctDistances {
    /// It takes the distances that it sees for those at the start, until it is fixed.
    pub fn new(by_shares: bool) -> Self {
        Self { by_shares, ..Self::default() }
    }

    /// All copies of a root must have one importance function.
    pub fn fix(&mut self) {
        self.is_fixed = true;
    }

    pub fn is_fixed(&self) -> bool {
        self.is_fixed
    }

    /// Steps and shares give different importances.
    pub fn is_uneven(&self) -> bool {
        !self.factors.is_empty()
    }

    /// `place` tells a disjunction from others, and must stay where it is.
    pub fn nearest<T>(&mut self, (disjunction, wanted): (&T, bool), left: f64, right: f64) -> f64 {
        let key = (std::ptr::from_ref(disjunction).addr(), wanted);
        if !self.is_fixed
            && let Some(factors) = Self::evening(left, right)
        {
            self.factors.entry(key).or_insert(factors);
        }
        match self.by_shares.then(|| self.factors.get(&key)).flatten() {
            Some([for_left, for_right]) => (left * for_left).min(right * for_right),
            None => left.min(right),
        }
    }

    /// The factors that make two distances as short as the shorter, if they differ.
    pub fn evening(left: f64, right: f64) -> Option<[f64; 2]> {
        let least = left.min(right);
        let is_uneven = least > 0.0 && left != right && (left + right).is_finite();
        is_uneven.then(|| [least / left, least / right])
    }
}
