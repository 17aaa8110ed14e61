//! The pool, sources and results that a technique works with while it runs.

use std::path::Path;
use std::sync::Arc;

use statmc_engine::{Fold, Pool, PreparedJob, ProgressSink, SourceCache, StopReason};
use statmc_expr::Result;
use statmc_format::job::Job;
use statmc_format::results::{Alarm, Label, Results};

use crate::independence::OrderCheck;
use crate::staged_samples::StagedSamples;

#[derive(derive_new::new)]
pub struct Context<'a> {
    pool: &'a mut Pool,
    pub progress: &'a mut dyn ProgressSink,
    pub sources: SourceCache,
    /// Collects the warnings, the counts of runs and the verdicts on rules. The estimates are added
    /// once every technique has amended them.
    pub results: Results,
    /// The file to write each run's values to, if any.
    #[new(default)]
    pub samples: Option<&'a Path>,
    /// Set by a technique that estimates several times, each time at other points.
    #[new(default)]
    pub staged_samples: Option<StagedSamples>,
    /// False for an analysis that statmc 0.1.0 began, which resumes without making any run twice.
    #[new(default)]
    pub replays_rejections: bool,
    /// Why the analysis was stopped, if it was. After an interrupt or at the time limit, `run`
    /// makes no more runs, and each technique reports the results that it has so far.
    #[new(value = "StopReason::Complete")]
    pub stop: StopReason,
    /// The number of jobs whose runs have been tested for independence.
    #[new(default)]
    tested_jobs: u64,
}

impl<'a> Context<'a> {
    pub fn prepare(&mut self, job: Job) -> Result<Arc<PreparedJob>> {
        PreparedJob::new(job, &mut self.sources).map(Arc::new)
    }

    /// Runs the jobs side by side, until the fold needs no more runs or the analysis is stopped.
    pub fn run(&mut self, jobs: &[Arc<PreparedJob>], fold: &mut dyn Fold) -> Result<()> {
        self.results.corrections.extend(jobs.iter().flat_map(|job| &job.spec.corrections));
        if !self.is_stopped() {
            let stop = self.pool.run(jobs, fold, self.progress);
            if let Some(cause) = self.changed_file() {
                self.results.alarm = Some(Alarm::ChangedFile);
                self.results.warn(format!(
                    "{cause}, so the analysis was stopped and no result has a guarantee: start it \
                     again, and leave the simulator's files alone until it has ended"
                ));
            }
            self.stop = stop?;
        }
        Ok(())
    }

    /// Says which file of the simulator has changed, if any has.
    pub fn changed_file(&self) -> Option<String> {
        self.pool.files.change().map(|change| change.cause.clone())
    }

    /// Raises the alarm if the runs of a job that has ended are not independent.
    pub fn test_order(&mut self, check: &OrderCheck) {
        if let Some(warning) = check.alarm(self.tested_jobs) {
            self.results.alarm.get_or_insert(Alarm::DependentRuns);
            self.results.warn(warning.into());
        }
        self.tested_jobs += 1;
    }

    pub fn is_stopped(&self) -> bool {
        self.stop != StopReason::Complete
    }

    /// As [`is_stopped`](Self::is_stopped), for work that makes no runs in the pool, and so must itself
    /// look for an interrupt and for the time limit.
    pub fn must_stop(&mut self) -> bool {
        if !self.is_stopped() {
            self.stop = self.pool.pending_stop().unwrap_or(StopReason::Complete);
        }
        self.is_stopped()
    }

    /// Adds a warning that concerns one result.
    pub fn warn_about(&mut self, label: &Label, warning: &str) {
        self.results.warn(format!("`{}`: {warning}", label.title()));
    }
}
