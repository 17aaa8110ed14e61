//! What is asked of splitting, as plain data.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use statmc_expr::SourceText;

/// The user's choices.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct RareSpec {
    pub importance: Option<SourceText>,
    pub method: Method,
    pub levels: Levels,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    #[default]
    Restart,
    FixedEffort,
    FixedSuccess,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Levels {
    #[default]
    ExpectedSuccess,
    Smc,
}

impl Method {
    pub fn name(self) -> &'static str {
        match self {
            Self::Restart => "RESTART",
            Self::FixedEffort => "fixed effort",
            Self::FixedSuccess => "fixed success",
        }
    }
}

/// What makes each run of a job a root with offspring.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Splitting {
    /// The question, by its place in the job's parts and among that logic's questions.
    pub(super) part: usize,
    pub(super) question: usize,
    pub(super) importance: Option<SourceText>,
    /// As for [`DisjunctDistances`](statmc_trace::DisjunctDistances).
    pub(super) by_shares: bool,
    pub(super) task: Task,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Task {
    /// Yields a ladder, as [`Ladder::from_values`] reads it, and then 1 if the routes are uneven.
    Scout(Scout),
    /// By fixed effort, yields the probability of each level above 0, and of the goal from the top.
    Survey {
        ladder: Ladder,
        effort: u64,
    },
    /// By RESTART, yields the number of copies that reach the goal. It rejects a root that oversplits.
    Trial {
        ladder: Ladder,
        most_copies: u64,
    },
    /// These yield the weighted sum of each term.
    Restart {
        ladder: Ladder,
        most_copies: u64,
    },
    FixedEffort {
        ladder: Ladder,
        effort: u64,
    },
    FixedSuccess {
        ladder: Ladder,
        effort: u64,
    },
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Scout {
    /// The trials that place a threshold, and the most of them that may pass it.
    pub population: usize,
    pub share: f64,
    /// Trials go on until so many have passed, or `patience` have been made.
    pub enough: usize,
    pub patience: usize,
}

/// Level 0 lies below the first threshold, and level `l` from threshold `l - 1` on.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Ladder {
    pub thresholds: Vec<f64>,
    /// By level, the probability of going on to the next or, from the top, to the goal.
    pub chances: Vec<f64>,
}

impl Ladder {
    /// Reads chances with thresholds between them.
    pub fn from_values(values: &[f64]) -> Self {
        let every_other = |skip| values.iter().copied().skip(skip).step_by(2).collect();
        Self { chances: every_other(0), thresholds: every_other(1) }
    }

    pub fn top(&self) -> usize {
        self.thresholds.len()
    }

    pub fn floor(&self, level: usize) -> f64 {
        level.checked_sub(1).map_or(f64::NEG_INFINITY, |below| self.thresholds[below])
    }

    pub fn ceiling(&self, level: usize) -> f64 {
        self.thresholds.get(level).copied().unwrap_or(f64::INFINITY)
    }

    /// So many copies on a level send one on to the next, in expectation.
    pub fn factor(&self, level: usize) -> f64 {
        const LARGEST: f64 = 1e6;
        self.chances.get(level).map_or(1.0, |chance| chance.recip().clamp(1.0, LARGEST))
    }
}
