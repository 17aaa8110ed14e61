//! Decides one path formula on one run, as its rows arrive.

pub mod fast_path;
mod history;
mod nested;
mod point_set;
mod prefix_summary;
mod row;
mod single_until;
mod slope;
mod truth_bounds;
mod window;

use statmc_trace::End;

use crate::formula::Formula;
use nested::NestedChecker;
use row::Row;
pub use row::{CheckError, OnDemand};
use single_until::UntilChecker;

/// The verdict, or `None` while the formula is undecided.
pub type CheckResult = Result<Option<bool>, CheckError>;

#[derive(Clone)]
pub enum PathChecker {
    SingleUntil(UntilChecker),
    Nested(Box<NestedChecker>),
}

impl PathChecker {
    pub fn new(mut formula: Formula) -> Self {
        match formula.single_until.take() {
            Some(until) => Self::SingleUntil(UntilChecker::new(until, formula.time_base)),
            None => Self::Nested(Box::new(NestedChecker::new(formula))),
        }
    }

    pub fn start(&mut self, row: &mut Row<'_>) -> CheckResult {
        match self {
            Self::SingleUntil(checker) => checker.start(row),
            Self::Nested(checker) => checker.start(row),
        }
    }

    #[inline]
    pub fn step(&mut self, row: &mut Row<'_>) -> CheckResult {
        match self {
            Self::SingleUntil(checker) => checker.step(row),
            Self::Nested(checker) => checker.step(row),
        }
    }

    pub fn wait(&mut self, time: f64) -> CheckResult {
        match self {
            Self::SingleUntil(checker) => checker.wait(time),
            Self::Nested(checker) => checker.wait(time),
        }
    }

    pub fn end(&mut self, end: End) -> CheckResult {
        let verdict = match self {
            Self::SingleUntil(checker) => checker.end(end)?,
            Self::Nested(checker) => checker.end(end)?,
        };
        if verdict.is_none() && end == End::Trapped {
            let reason = "the run is trapped in a cycle, and a nested path formula or a lower \
                bound depends on the order in which its states recur";
            return Err(CheckError::Failed(reason.to_owned()));
        }
        Ok(verdict)
    }
}
