//! The innermost technique of `--cheapest`: plain estimates, whose runs end at a point as soon as one of
//! its requirements is false.

use statmc_engine::{Batch, Demand, Fold, Progress};
use statmc_expr::Result;
use statmc_format::results::Coordinates;
use statmc_stats::{Stop, Verdict};

use super::estimands::{is_simple, point_of};
use crate::estimation::{Folds, Unchanged, estimate, plain_folds};
use crate::plan::{Estimand, JobPlan, Plan};
use crate::technique::{CheckedPlan, Technique};

pub struct UntilFalse;

impl Technique for UntilFalse {
    fn check<'a>(&self, plan: Plan<'a>) -> Result<CheckedPlan<'a>> {
        let (request, undecided) = (plan.request, plan.jobs.iter().map(decisive).collect());
        let first = plan.jobs.first().map(|it| request.sweep.coordinates(&it.job.spec.points[0]));
        let stage = format!("search, now at {}", Coordinates(first.unwrap_or_default()));
        let mut folds = plain_folds(plan)?;
        Ok(Box::new(move |cx| {
            let earlier_runs = cx.results.counts.runs;
            estimate(&mut folds, &request.sweep, cx, |cx, jobs, plain| {
                cx.run(jobs, &mut Tests { plain, undecided, stage, earlier_runs })
            })
        }))
    }
}

/// The positions of the estimands whose verdict "false" rules out their point, and leaves other
/// estimands to be ended.
fn decisive(JobPlan { job, estimands, .. }: &JobPlan) -> Vec<usize> {
    let is_decisive = |estimand: &Estimand| {
        estimand.is_requirement() && is_simple(job, estimand) && estimand.label.bound.is_none()
    };
    (0..estimands.len()).filter(|&at| estimands.len() > 1 && is_decisive(&estimands[at])).collect()
}

struct Tests<'a> {
    plain: Folds<'a>,
    /// For each job, the decisive estimates that have no verdict yet.
    undecided: Vec<Vec<usize>>,
    stage: String,
    earlier_runs: u64,
}

impl Fold for Tests<'_> {
    fn demand(&mut self, queue: usize) -> Option<Demand> {
        self.plain.demand(queue)
    }

    fn absorb(&mut self, queue: usize, batch: &Batch) -> Result<()> {
        let (fold, undecided) = (&mut self.plain.folds[queue], &mut self.undecided[queue]);
        if undecided.is_empty() {
            return fold.absorb(batch);
        }
        // Run by run, so that the other estimates end at the same run for any size of batch.
        for offset in 0..batch.outcomes.len() {
            if fold.is_finished() {
                break;
            }
            fold.absorb_one(batch, offset, &mut Unchanged)?;
            let estimates = fold.estimates();
            let failed: Vec<_> = (undecided.extract_if(.., |at| estimates[*at].is_retired()))
                .filter(|&at| estimates[at].report(Stop::Early).verdict == Some(Verdict::False))
                .map(|at| point_of(&estimates[at].label))
                .collect();
            if !failed.is_empty() {
                fold.end_estimates(|it| {
                    failed.contains(&point_of(&it.label)).then_some(Stop::Early)
                });
            }
        }
        Ok(())
    }

    fn progress(&self) -> Progress<'_> {
        let Progress { runs, slowest, .. } = self.plain.progress();
        Progress { slowest, ..Progress::of_stage(&self.stage, self.earlier_runs + runs) }
    }
}
