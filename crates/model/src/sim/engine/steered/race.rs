//! Draws the winner of a race between delays whose rates have been changed.

use super::Branch;
use crate::ir::hazard::{Hazard, MAX_HAZARD};
use crate::ir::random::Stream;

/// A running delay whose hazard rate depends on its age. A change of its branch's rate multiplies that
/// hazard rate by as much.
#[derive(Debug, Clone, Copy)]
pub(super) struct Ageing {
    pub timer: usize,
    pub hazard: Hazard,
    pub age: f64,
    /// The cumulative hazard at that age.
    pub past: f64,
}

#[derive(Debug, Clone, Copy)]
pub struct Race<'a> {
    /// Each has its rate in the model.
    pub branches: &'a [Branch],
    /// The race has no winner if it would last longer.
    pub time_left: f64,
    /// The delays of the last branches. Those of the others are exponential.
    pub(super) ageing: &'a [Ageing],
}

impl<'a> Race<'a> {
    pub fn exponential(branches: &'a [Branch], time_left: f64) -> Self {
        Self { branches, time_left, ageing: &[] }
    }

    /// The position of the winner at these rates, and its delay. Fills `exposures` with the time for which
    /// each branch has been at risk: at a rate `r`, the probability that it lasts so long is `exp(-r *
    /// exposure)`.
    pub fn draw(
        &self,
        rates: &[f64],
        stream: &mut Stream,
        exposures: &mut Vec<f64>,
    ) -> Option<(usize, f64)> {
        let first_ageing = self.branches.len() - self.ageing.len();
        let total: f64 = rates[..first_ageing].iter().sum();
        let drawn = if total > 0.0 { stream.exponential() / total } else { f64::INFINITY };
        let (mut delay, mut aged) = (drawn.min(self.time_left), None);
        let ageing = || (first_ageing..).zip(self.ageing);
        for (position, &Ageing { hazard, age, past, .. }) in ageing() {
            let exposure = stream.exponential() / rates[position];
            let end = (past + exposure * self.branches[position].weight).min(MAX_HAZARD);
            if end <= hazard.at(age + delay) {
                delay = (hazard.age_at(end) - age).clamp(0.0, delay);
                aged = Some((position, exposure));
            }
        }
        exposures.clear();
        exposures.resize(first_ageing, delay);
        exposures.extend(ageing().map(|(position, it)| match aged {
            // The difference of two hazards would lose a tiny exposure to rounding.
            Some((winner, exposure)) if winner == position => exposure,
            _ => (it.hazard.at(it.age + delay) - it.past).max(0.0) / self.branches[position].weight,
        }));
        let winner = match aged {
            _ if delay.is_infinite() => return None,
            Some((position, _)) => position,
            None if drawn == delay => pick(&rates[..first_ageing], stream.fraction() * total),
            None => return None,
        };
        Some((winner, delay))
    }
}

/// The position of the weight that covers `target`, or the last if rounding carries it past them all.
pub fn pick(weights: &[f64], mut target: f64) -> usize {
    let covers = |weight: &f64| {
        target -= weight;
        target < 0.0
    };
    weights.iter().position(covers).unwrap_or(weights.len() - 1)
}
