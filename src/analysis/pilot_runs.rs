//! The simplest fold: the outcomes of a job's first few runs, as a pilot needs them.

use std::sync::Arc;

use statmc_expr::Result;
use statmc_trace::{Answer, Outcomes};

use super::{Progress, ProgressSink};
use crate::work::{Batch, Demand, Fold, Pool, PreparedJob, StopReason, run_error};

pub struct PilotRuns {
    pub job: Arc<PreparedJob>,
    /// The queries to ask.
    pub live: Arc<[bool]>,
    pub runs: u64,
    pub outcomes: Outcomes,
    pub warnings: Vec<String>,
}

impl PilotRuns {
    pub fn new(job: Arc<PreparedJob>, live: Arc<[bool]>, runs: u64) -> Self {
        Self {
            runs: runs.min(job.run_limit()),
            job,
            live,
            outcomes: Outcomes::default(),
            warnings: Vec::new(),
        }
    }

    /// One query's answers, run by run.
    pub fn answers(&self, query: usize) -> impl Iterator<Item = Answer<'_>> {
        (0..self.outcomes.len())
            .filter_map(move |run| self.outcomes.run(run).find(|answer| answer.query == query))
    }
}

/// Fills the collections. A run that its job does not allow is an error, told as one of `purpose`.
pub fn collect(
    pool: &mut Pool,
    collections: &mut [PilotRuns],
    purpose: &str,
    progress_sink: &mut dyn ProgressSink,
) -> Result<StopReason> {
    let jobs: Vec<_> = collections.iter().map(|collection| collection.job.clone()).collect();
    pool.run(&jobs, &mut Collector { collections, purpose, progress_sink })
}

struct Collector<'a> {
    collections: &'a mut [PilotRuns],
    purpose: &'a str,
    progress_sink: &'a mut dyn ProgressSink,
}

impl Fold for Collector<'_> {
    fn demand(&mut self, queue: usize) -> Option<Demand> {
        let PilotRuns { live, runs, outcomes, .. } = &self.collections[queue];
        let demand =
            Demand { live: live.clone(), expected: *runs, limit: *runs, fingerprints: false };
        ((outcomes.len() as u64) < *runs).then_some(demand)
    }

    fn absorb(&mut self, queue: usize, batch: &Batch) -> Result<()> {
        let PilotRuns { job, runs, outcomes, warnings, .. } = &mut self.collections[queue];
        for (offset, index) in (batch.first..batch.end().min(*runs)).enumerate() {
            for answer in batch.outcomes.run(offset) {
                if !job.job.limits.allow(answer.outcome) {
                    return Err(run_error::disallowed(
                        job,
                        index,
                        self.purpose,
                        answer.outcome,
                        &batch.context,
                    ));
                }
                outcomes.push(answer);
            }
            outcomes.end_run();
        }
        warnings.extend(batch.warnings.iter().map(|(_, warning)| warning.clone()));
        Ok(())
    }

    fn tick(&mut self) {
        let runs = self.collections.iter().map(|collection| collection.outcomes.len() as u64).sum();
        self.progress_sink.progress(&Progress {
            stage: Some(self.purpose),
            runs,
            expected_runs: 0,
            slowest: None,
        });
    }

    fn notice(&mut self, text: &str) {
        self.progress_sink.warn(text);
    }
}
