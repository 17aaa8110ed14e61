//! What a result says of the search behind it.

use serde::{Deserialize, Serialize};

use crate::number::Number;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SchedulerResult {
    pub bound: Bound,
    /// The winner's number. A learned one falls back on it in the states that it does not know.
    pub id: u64,
    /// The size of the winner's table, if it was learned.
    pub learned_decisions: Option<usize>,
    pub file: Option<String>,
    pub sampled: u64,
    /// Those among them that made a run endless.
    pub endless: u64,
    /// None of these entered the result.
    pub search_runs: u64,
    /// First estimates of the first schedulers, each from `runs_each` runs.
    pub values: Vec<Number>,
    pub runs_each: u64,
}

/// How the value under the winner bounds the optimum.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Bound {
    Lower,
    Upper,
}

impl SchedulerResult {
    pub fn describe_bound(&self) -> &'static str {
        match self.bound {
            Bound::Lower => "maximum from below",
            Bound::Upper => "minimum from above",
        }
    }

    /// What `--scheduler` takes to replay the winner, if there is such a thing.
    pub fn name(&self) -> String {
        match (&self.file, self.learned_decisions) {
            (Some(file), _) => file.clone(),
            (None, Some(_)) => "learned".into(),
            (None, None) => self.id.to_string(),
        }
    }

    pub fn remark(&self) -> String {
        let (optimum, side) = match self.bound {
            Bound::Lower => ("maximum", "higher"),
            Bound::Upper => ("minimum", "lower"),
        };
        let replay = match (&self.file, self.learned_decisions) {
            (None, Some(_)) => "--save-schedulers DIR keeps it for --scheduler",
            _ => "--scheduler replays it",
        };
        format!(
            "this is the value, on fresh runs, under the best scheduler found: the {optimum} may be \
             any amount {side}; {replay}"
        )
    }
}
