//! Explains why a pilot has no plan.

use statmc_stats::{Warning, WarningKind};

use super::{MIN_PROBABILITY, Phase, SEARCH_ROUNDS, SplittingPilot};

impl SplittingPilot {
    pub(super) fn explain_failure(&self) -> Warning {
        let (kind, text) = if !matches!(self.phase, Phase::Starved) {
            ("pilot_stopped", "the pilot was stopped before it had chosen the levels".into())
        } else if self.levels.probabilities.is_empty() {
            (
                "no_levels",
                "no levels were found, because every search for them had a truncated or failed \
                 run"
                .into(),
            )
        } else if self.top_probability() < MIN_PROBABILITY {
            let text = format!(
                "the pilot gave up at a probability of {MIN_PROBABILITY:e} without reaching \
                 the goal: either the goal is even rarer, or the importance increases in states \
                 that do not lead to it"
            );
            ("too_rare", text)
        } else {
            let place = match self.levels.top() {
                0 => "the initial state".to_owned(),
                top => format!(
                    "level {top}, which about {:.1e} of all runs reach",
                    self.top_probability()
                ),
            };
            let text = format!(
                "starvation: in {} trials from {place}, the pilot neither reached the goal nor \
                 a higher importance. The goal may be unreachable, depend on a single unlikely \
                 random draw, or need an --importance EXPR that increases towards it in smaller \
                 steps. For a simulator, `statmc doctor` checks that `reseed` changes its runs",
                SEARCH_ROUNDS[SEARCH_ROUNDS.len() - 1].1 * self.budget.max_trials,
            );
            ("pilot_starved", text)
        };
        Warning::new(WarningKind::Custom(kind), text)
    }
}
