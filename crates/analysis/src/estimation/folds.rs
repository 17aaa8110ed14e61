//! Presents the folds of several independent jobs to the pool as one fold.

use statmc_engine::{Batch, Demand, Fold, Progress};
use statmc_expr::Result;
use statmc_stats::Stop;

use super::job_fold::JobFold;

pub struct Folds<'a> {
    pub folds: &'a mut [JobFold],
}

impl Fold for Folds<'_> {
    fn demand(&mut self, queue: usize) -> Option<Demand> {
        self.folds[queue].demand()
    }

    fn absorb(&mut self, queue: usize, batch: &Batch) -> Result<()> {
        self.folds[queue].absorb(batch)
    }

    fn progress(&self) -> Progress<'_> {
        let started = || self.folds.iter().filter(|fold| fold.counts().runs > 0);
        // Assume that a job which has not started needs as many runs as the mean of the others.
        let expected = started().map(|fold| fold.expected_runs() as f64).sum::<f64>();
        let expected_runs =
            (expected * self.folds.len() as f64 / started().count().max(1) as f64) as u64;
        let current = self.folds.iter().find(|fold| !fold.is_finished());
        let needing_runs = current
            .into_iter()
            .flat_map(JobFold::estimates)
            .filter(|estimate| estimate.needs_runs() && !estimate.is_baseline);
        let slowest = needing_runs.rev().max_by_key(|estimate| estimate.expected_runs());
        Progress {
            stage: None,
            runs: started().map(|fold| fold.counts().runs).sum(),
            expected_runs,
            slowest: slowest.map(|estimate| (&estimate.label, estimate.report(Stop::Early))),
        }
    }
}
