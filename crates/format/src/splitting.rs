//! What is asked of splitting, as plain data.

use serde::{Deserialize, Serialize};
use statmc_expr::SourceText;

/// The user's choices.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct RareSpec {
    pub importance: Option<SourceText>,
    pub method: SplittingMethod,
    pub levels: Levels,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum SplittingMethod {
    #[default]
    Restart,
    FixedEffort,
    FixedSuccess,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Levels {
    #[default]
    ExpectedSuccess,
    Smc,
}

impl SplittingMethod {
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
    pub part: usize,
    pub question: usize,
    pub importance: Option<SourceText>,
    /// As for [`DisjunctDistances`](statmc_trace::DisjunctDistances).
    pub by_shares: bool,
    pub task: SplittingTask,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SplittingTask {
    /// Yields a ladder, as [`LevelSet::from_values`] reads it, and then 1 if the routes are uneven.
    #[serde(rename = "scout")]
    LevelSearch(LevelSearch),
    /// By fixed effort, yields the probability of each level above 0, and of the goal from the top.
    #[serde(rename = "survey")]
    LevelProbabilities {
        #[serde(rename = "ladder")]
        levels: LevelSet,
        effort: u64,
    },
    /// By RESTART, yields the number of copies that reach the goal. It rejects a root that oversplits.
    #[serde(rename = "trial")]
    RestartPilot {
        #[serde(rename = "ladder")]
        levels: LevelSet,
        #[serde(rename = "most_copies")]
        max_copies: u64,
    },
    /// These yield the weighted sum of each term.
    Restart {
        #[serde(rename = "ladder")]
        levels: LevelSet,
        #[serde(rename = "most_copies")]
        max_copies: u64,
    },
    FixedEffort {
        #[serde(rename = "ladder")]
        levels: LevelSet,
        effort: u64,
    },
    FixedSuccess {
        #[serde(rename = "ladder")]
        levels: LevelSet,
        effort: u64,
    },
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct LevelSearch {
    /// The trials that place a threshold, and the most of them that may pass it.
    pub population: usize,
    pub share: f64,
    /// Trials go on until so many have passed, or `max_trials` have been made.
    #[serde(rename = "enough")]
    pub min_passes: usize,
    #[serde(rename = "patience")]
    pub max_trials: usize,
}

/// Level 0 lies below the first threshold, and level `l` from threshold `l - 1` on.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct LevelSet {
    pub thresholds: Vec<f64>,
    /// By level, the probability of going on to the next or, from the top, to the goal.
    #[serde(rename = "chances")]
    pub probabilities: Vec<f64>,
}

impl LevelSet {
    /// Reads chances with thresholds between them.
    pub fn from_values(values: &[f64]) -> Self {
        let every_other = |skip| values.iter().copied().skip(skip).step_by(2).collect();
        Self { probabilities: every_other(0), thresholds: every_other(1) }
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
        const MAX_FACTOR: f64 = 1e6;
        self.probabilities
            .get(level)
            .map_or(1.0, |probability| probability.recip().clamp(1.0, MAX_FACTOR))
    }
}
