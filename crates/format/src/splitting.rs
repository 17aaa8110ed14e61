//! The settings and job descriptions of importance splitting, as plain data.

use serde::{Deserialize, Serialize};
use statmc_expr::SourceText;

use crate::learnt::{Learning, LearntImportance};

/// The user's settings for `--rare`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct RareSpec {
    pub importance: Option<SourceText>,
    pub method: SplittingMethod,
    pub levels: Levels,
    /// `None` leaves the choice to statmc.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub technique: Option<RareTechnique>,
    /// True if the user gave no flag of splitting, so that statmc may derive its own importance and,
    /// without `technique`, use importance sampling. statmc 0.1.0 did neither.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_automatic: bool,
}

#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::EnumMessage,
    strum::IntoStaticStr,
    strum::VariantArray,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum RareTechnique {
    /// Copy the runs that get closer to the event.
    Splitting,
    /// Change the rates of a Markov chain so that the event is common, and weight each run.
    ImportanceSampling,
    /// Importance sampling that finds its rates by trial runs, and never by solving the chain.
    CrossEntropy,
}

#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::EnumMessage,
    strum::IntoStaticStr,
    strum::VariantArray,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum SplittingMethod {
    /// Copy a run whenever it reaches a higher level.
    #[default]
    Restart,
    /// Make a fixed number of trials at each level.
    FixedEffort,
    /// Make trials at each level until a fixed number reach the next.
    FixedSuccess,
}

/// How the thresholds between levels are chosen.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::EnumMessage,
    strum::IntoStaticStr,
    strum::VariantArray,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Levels {
    /// Measure each level's probability with extra fixed-effort runs.
    #[default]
    ExpectedSuccess,
    /// Use the levels and probabilities that sequential Monte Carlo finds.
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

/// Makes each run of a job the root of a splitting tree.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Splitting {
    /// The index of the loaded query that holds the question, among those of the job.
    pub part: usize,
    /// The index of the question among that query's questions.
    pub question: usize,
    pub importance: Option<SourceText>,
    /// True if the distance to each disjunct of the goal is scaled by its initial value. See
    /// [`DisjunctDistances`](statmc_trace::DisjunctDistances).
    pub by_shares: bool,
    /// Replaces the importance that is derived from the query.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub learnt: Option<LearntImportance>,
    /// True if each copy of a model's run draws its pending delays again, given their ages.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub redraws_delays: bool,
    /// In a pilot, a root is rejected once it and its copies have taken more steps than this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub step_budget: Option<u64>,
    pub task: SplittingTask,
}

/// What a worker computes for each root.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SplittingTask {
    /// Searches for thresholds. Yields the values that [`LevelSet::from_values`] reads, followed by
    /// 1 if the goal's disjuncts start at different distances, or else 0.
    #[serde(rename = "scout")]
    LevelSearch(LevelSearch),
    /// Explores many runs. Yields a [`LearningResult`](crate::learning_result::LearningResult), or no value if none of them
    /// reaches the goal.
    Learn(Learning),
    /// Uses fixed effort to estimate the probability of each level above 0, and that of reaching
    /// the goal from the top level.
    #[serde(rename = "survey")]
    LevelProbabilities {
        #[serde(rename = "ladder")]
        levels: LevelSet,
        effort: u64,
    },
    /// Uses RESTART, and yields the number of copies that reach the goal. A root that needs more
    /// than `max_copies` copies is rejected.
    #[serde(rename = "trial")]
    RestartPilot {
        #[serde(rename = "ladder")]
        levels: LevelSet,
        #[serde(rename = "most_copies")]
        max_copies: u64,
    },
    /// This and the following variants make the samples of the estimate. Each yields, for every
    /// term of the question, the weighted sum over the root's copies.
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

/// The parameters of the search for each threshold.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct LevelSearch {
    /// The number of trial runs from whose peak importances the threshold is chosen.
    pub population: usize,
    /// The largest fraction of those trials that may pass the threshold.
    pub share: f64,
    /// More trials are made until this many have passed, or `max_trials` have been made.
    #[serde(rename = "enough")]
    pub min_passes: usize,
    #[serde(rename = "patience")]
    pub max_trials: usize,
}

/// The levels of splitting. Level 0 lies below the first threshold, and level `l` starts at
/// threshold `l - 1`.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct LevelSet {
    pub thresholds: Vec<f64>,
    /// For each level, the probability of reaching the next one. For the top level, that of
    /// reaching the goal.
    #[serde(rename = "chances")]
    pub probabilities: Vec<f64>,
}

impl LevelSet {
    /// Reads a list that alternates between probabilities and thresholds, starting with a
    /// probability.
    pub fn from_values(values: &[f64]) -> Self {
        let every_other = |skip| values.iter().copied().skip(skip).step_by(2).collect();
        Self { probabilities: every_other(0), thresholds: every_other(1) }
    }

    /// The index of the highest level.
    pub fn top(&self) -> usize {
        self.thresholds.len()
    }

    /// The importance at which `level` starts.
    pub fn floor(&self, level: usize) -> f64 {
        level.checked_sub(1).map_or(f64::NEG_INFINITY, |below| self.thresholds[below])
    }

    /// The importance at which the level above `level` starts.
    pub fn ceiling(&self, level: usize) -> f64 {
        self.thresholds.get(level).copied().unwrap_or(f64::INFINITY)
    }

    /// The splitting factor: the number of copies on `level` of which one is expected to reach the
    /// next.
    pub fn factor(&self, level: usize) -> f64 {
        const MAX_FACTOR: f64 = 1e6;
        self.probabilities.get(level).map_or(1.0, |p| p.recip().clamp(1.0, MAX_FACTOR))
    }
}
