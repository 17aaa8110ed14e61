//! Why an analysis ended early, or promises nothing.

use serde::{Deserialize, Serialize};

/// What ended an analysis before it had made the runs that it needed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum EarlyEnd {
    Interrupted,
    TimeLimit,
    ChangedFile,
    Error,
}

/// A sign that the runs are not a sample of one system. No result then has a guarantee.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Alarm {
    DependentRuns,
    ChangedFile,
}

impl EarlyEnd {
    /// A phrase that follows "the analysis was".
    pub fn describe(self) -> &'static str {
        match self {
            Self::Interrupted => "interrupted",
            Self::TimeLimit => "interrupted by the time limit",
            Self::ChangedFile => "interrupted by a changed file",
            Self::Error => "interrupted by an error",
        }
    }
}

impl Alarm {
    /// A clause that follows "because".
    pub fn describe(self) -> &'static str {
        match self {
            Self::DependentRuns => "the runs are not independent",
            Self::ChangedFile => "a file of the simulator changed during the analysis",
        }
    }
}
