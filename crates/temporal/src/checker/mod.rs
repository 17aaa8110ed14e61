//! Decides one path formula on one run, as its rows arrive.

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
use nested::NestedWatcher;
use row::Row;
pub use row::{OnDemand, Trouble};
use single_until::PlainWatcher;

/// The verdict, once there is one.
pub type Progress = Result<Option<bool>, Trouble>;

#[derive(Clone)]
pub enum Watcher {
    Plain(PlainWatcher),
    Nested(Box<NestedWatcher>),
}

impl Watcher {
    pub fn new(mut formula: Formula) -> Self {
        match formula.plain.take() {
            Some(plain) => Self::Plain(PlainWatcher::new(plain, formula.pace)),
            None => Self::Nested(Box::new(NestedWatcher::new(formula))),
        }
    }

    pub fn start(&mut self, row: &mut Row<'_>) -> Progress {
        match self {
            Self::Plain(watcher) => watcher.start(row),
            Self::Nested(watcher) => watcher.start(row),
        }
    }

    #[inline]
    pub fn step(&mut self, row: &mut Row<'_>) -> Progress {
        match self {
            Self::Plain(watcher) => watcher.step(row),
            Self::Nested(watcher) => watcher.step(row),
        }
    }

    pub fn wait(&mut self, time: f64) -> Progress {
        match self {
            Self::Plain(watcher) => watcher.wait(time),
            Self::Nested(watcher) => watcher.wait(time),
        }
    }

    pub fn end(&mut self, end: End) -> Progress {
        let verdict = match self {
            Self::Plain(watcher) => watcher.end(end)?,
            Self::Nested(watcher) => watcher.end(end)?,
        };
        if verdict.is_none() && end == End::Trapped {
            let why = "the run is trapped in a cycle, and a nested path formula or a lower bound \
                depends on the order in which its states recur";
            return Err(Trouble::Failed(why.to_owned()));
        }
        Ok(verdict)
    }
}
