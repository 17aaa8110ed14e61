//! The pool's two interfaces to the coordinator: the fold that takes outcomes, and the sink that
//! shows progress.

use std::sync::Arc;

use statmc_expr::Result;
use statmc_format::results::Label;
use statmc_stats::Report;

use crate::batch::Batch;

/// Reads the outcomes of some jobs. A job's `queue` is its position in the list given to the pool.
pub trait Fold {
    /// What the fold still needs of a job, or `None` once it needs no more runs.
    fn demand(&mut self, queue: usize) -> Option<Demand>;

    /// Takes a job's next runs, in index order, and ignores those that it turns out not to need.
    fn absorb(&mut self, queue: usize, batch: &Batch) -> Result<()>;

    /// Called a few times a second.
    fn progress(&self) -> Progress<'_>;
}

/// What a fold still needs of a job.
#[derive(Debug, Clone)]
pub struct Demand {
    /// For each query, whether it still needs runs. Once false, an entry stays false.
    pub live: Arc<[bool]>,
    /// An estimate of the total number of runs that the job will need.
    pub expected: u64,
    /// No run from this index on is needed, at least for now.
    pub limit: u64,
    /// Whether the fold needs a hash of each run.
    pub fingerprints: bool,
}

/// How far an analysis has come.
pub struct Progress<'a> {
    /// The name of the current stage, such as a pilot. `None` during the main estimation.
    pub stage: Option<&'a str>,
    pub runs: u64,
    /// 0 if unknown.
    pub expected_runs: u64,
    /// The current state of the result that is furthest from finished.
    pub slowest: Option<(&'a Label, Report)>,
}

impl<'a> Progress<'a> {
    /// The progress of a stage whose length is not known, such as a pilot.
    pub fn of_stage(stage: &'a str, runs: u64) -> Self {
        Self { stage: Some(stage), runs, expected_runs: 0, slowest: None }
    }
}

/// Shows an analysis to the user while it runs.
pub trait ProgressSink {
    fn progress(&mut self, _progress: &Progress<'_>) {}

    /// May be given the same warning more than once.
    fn warn(&mut self, _warning: &str) {}
}

/// Shows nothing, for callers that read the warnings from the results.
pub struct NoProgress;

impl ProgressSink for NoProgress {}
