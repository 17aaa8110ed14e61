//! `--baseline` between groups of stored runs that are independent samples. Each group is estimated by
//! itself, and the estimates are then subtracted.

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use statmc_engine::PreparedJob;
use statmc_expr::{Result, Subject};
use statmc_format::results::{Label, assignments};
use statmc_stats::{Report, Side, Statistic, TwoSample, counted};

use super::points::{check_sweep, is_baseline, key, no_counterpart, unsupported};
use crate::plan::{Estimand, Plan};
use crate::technique::{CheckedPlan, Technique};

/// Wraps the technique that estimates the value of one group.
pub struct IndependentBaseline(pub Rc<dyn Technique>);

struct Difference {
    /// The ranks of the two results that are subtracted.
    ranks: [[usize; 4]; 2],
    method: TwoSample,
    /// False if both are from the same group, and so differ only in a constant of the query.
    are_independent: bool,
}

impl Technique for IndependentBaseline {
    fn check<'a>(&self, mut plan: Plan<'a>) -> Result<CheckedPlan<'a>> {
        let request = plan.request;
        check_sweep(request)?;
        let estimands = plan.jobs.iter().flat_map(|job_plan| &job_plan.estimands);
        let count = estimands.filter(|estimand| !is_baseline(request, estimand)).count();
        for estimand in plan.jobs.iter_mut().flat_map(|job_plan| &mut job_plan.estimands) {
            estimand.settings.joint = estimand.settings.joint.map(|_| count);
        }
        let differences = differences(&plan)?;
        for estimand in plan.jobs.iter_mut().flat_map(|job_plan| &mut job_plan.estimands) {
            estimand.settings = TwoSample::settings_of_side(&estimand.settings);
        }
        let inner = self.0.check(plan)?;
        Ok(Box::new(move |cx| {
            let mut estimates = inner(cx)?;
            let sides: HashMap<_, _> = estimates.reports.iter().map(|it| (it.0.rank, it)).collect();
            let at = assignments(&request.baseline);
            let subtract = |difference: &Difference| {
                let [own, baseline] = difference.ranks.map(|rank| sides.get(&rank));
                Some(difference.subtract(own?, &baseline?.1, &at))
            };
            estimates.reports = differences.iter().filter_map(subtract).collect();
            Ok(estimates)
        }))
    }
}

fn differences(Plan { request, jobs }: &Plan<'_>) -> Result<Vec<Difference>> {
    let estimands = jobs.iter().flat_map(|plan| plan.estimands.iter().map(|it| (&*plan.job, it)));
    let (at_baseline, others): (Vec<(&PreparedJob, &Estimand)>, Vec<_>) =
        estimands.partition(|(_, estimand)| is_baseline(request, estimand));
    let baselines: HashMap<_, _> =
        at_baseline.into_iter().map(|it| (key(request, &it.1.label), it)).collect();
    let difference = |(job, estimand): (&PreparedJob, &Estimand)| {
        let found = baselines.get(&key(request, &estimand.label));
        let (baseline_job, baseline) = found.ok_or_else(|| no_counterpart(estimand))?;
        let are_independent = !Arc::ptr_eq(&job.source, &baseline_job.source);
        Ok(Difference {
            ranks: [estimand.label.rank, baseline.label.rank],
            method: TwoSample::new([side(estimand)?, side(baseline)?], are_independent),
            are_independent,
        })
    };
    others.into_iter().map(difference).collect()
}

fn side(estimand: &Estimand) -> Result<Side<'_>> {
    let statistic = match &estimand.subject {
        _ if estimand.is_requirement() => {
            return Err(unsupported(estimand, "a requirement, which is true or false"));
        }
        Subject::Runs { statistic: Statistic::Distribution(_), .. } => {
            return Err(unsupported(estimand, "a whole distribution"));
        }
        Subject::Runs { statistic, .. } => Some(statistic),
        Subject::LongRun(_) => None,
    };
    Ok(Side { statistic, settings: &estimand.settings })
}

impl Difference {
    fn subtract(
        &self,
        (label, own): &(Label, Report),
        baseline: &Report,
        at: &str,
    ) -> (Label, Report) {
        let runs = match self.are_independent {
            true => format!("an independent sample of {}", counted(baseline.runs, "run")),
            false => "the same runs".into(),
        };
        let mut label = label.clone();
        label.remarks.push(format!("the value of this group minus the value at {at}, from {runs}"));
        (label, self.method.report(own, baseline))
    }
}
