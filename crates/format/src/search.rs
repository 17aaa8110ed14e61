//! What is asked of a search, as plain data.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use statmc_expr::property::Direction;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SearchSpec {
    pub schedulers: u64,
    pub sampling: Sampling,
    /// For the questions that have none of their own.
    pub direction: Option<Direction>,
    /// Of one round, for all schedulers together.
    pub runs: Option<u64>,
    /// A run that is undecided after so many steps is taken to be endless.
    pub steps: Option<u64>,
    pub learning: Option<LearningSpec>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Sampling {
    /// Drop the worse half after each round
    #[default]
    Smart,
    /// Give all the same runs, in one round
    TwoPhase,
    /// Test a requirement under one after another, at error rates that hold for all together
    Tests,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct LearningSpec {
    /// These two are for each learner.
    pub runs: u64,
    pub bytes: u64,
    /// Where to write a winner that was learned.
    pub directory: Option<PathBuf>,
}

impl SearchSpec {
    pub fn round_runs(&self) -> u64 {
        self.runs.unwrap_or(match self.sampling {
            Sampling::TwoPhase => 1000 * self.schedulers,
            Sampling::Smart | Sampling::Tests => 10_000,
        })
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SearchTask {
    /// The question, by its place in the job's parts and among that logic's questions.
    pub part: usize,
    pub question: usize,
    /// The limit on one run of the source.
    pub steps: u64,
    pub task: SearchWork,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SearchWork {
    #[serde(rename = "trials")]
    Evaluation(Evaluation),
    #[serde(rename = "lesson")]
    Learning(Learning),
}

/// A job's run is one slice of the runs under one scheduler, and yields a [`Score`].
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Evaluation {
    pub schedulers: Vec<u64>,
    /// For each scheduler.
    pub slices: u64,
    pub slice_runs: u64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Learning {
    pub scheduler: u64,
    /// 1 to maximise, and -1 to minimise.
    pub sign: f64,
    pub runs: u64,
    pub bytes: u64,
}
