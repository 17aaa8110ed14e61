//! `--rare`: chooses for each estimand between importance sampling and splitting, estimates it from
//! weighted runs, and checks the result against what the other technique found.

mod bounds;
mod choose;
mod trial;
mod turns;

use std::sync::Arc;

use statmc_engine::PreparedJob;
use statmc_expr::Result;
use statmc_format::splitting::{RareSpec, RareTechnique};
use statmc_stats::{Relation, Report, Statistic};

use crate::importance_sampling::{self, guided, steered_runner};
use crate::plan::{Estimand, JobPlan, Plan};
use crate::splitting::{RareEstimand, WORDING, Wording, estimate_weighted};
use crate::technique::{CheckedPlan, Technique};
use choose::{Checks, Choice, choose};

/// The default limit on the runs of a result that more runs would not change: one that is in doubt,
/// or a requirement that the solved chain decides.
const MAX_FUTILE_RUNS: u64 = 50_000;

pub struct RareEvents(pub RareSpec);

/// An estimand's place in its job, and the techniques that may answer it.
struct Target {
    job: Arc<PreparedJob>,
    part: usize,
    question: usize,
    /// The index of the query within its part.
    query: usize,
    requirement: Option<(Relation, f64)>,
    may_split: bool,
    may_guide: bool,
    may_tilt: bool,
}

impl Technique for RareEvents {
    fn check<'a>(&self, Plan { request, jobs }: Plan<'a>) -> Result<CheckedPlan<'a>> {
        let (spec, mut targets, mut estimands) = (self.0.clone(), Vec::new(), Vec::new());
        for JobPlan { job, estimands: own, .. } in jobs {
            for estimand in own {
                targets.push(Target::new(&job, &estimand, &spec)?);
                estimands.push(RareEstimand::new(&job, estimand)?);
            }
        }
        Ok(Box::new(move |cx| {
            let (mut planned, mut checks) = (Vec::new(), Vec::new());
            for (mut estimand, choice) in estimands.into_iter().zip(choose(&targets, &spec, cx)?) {
                let Choice { proposal, warnings, checks: own } = choice;
                warnings.iter().for_each(|warning| cx.warn_about(&estimand.label, warning));
                let job = proposal.map(|proposal| {
                    estimand.label.remarks.push(proposal.remark);
                    proposal.job
                });
                own.prepare(&mut estimand);
                checks.push((job.is_err(), own));
                planned.push((estimand, job));
            }
            let mut estimates = estimate_weighted(planned, WORDING, &request.sweep, cx)?;
            // The estimands without a job are reported last.
            checks.sort_by_key(|(is_abandoned, _)| *is_abandoned);
            for ((label, report), (_, checks)) in estimates.reports.iter_mut().zip(checks) {
                // After a flag of splitting alone, `method` names the interval, as in statmc 0.1.0.
                if spec.is_automatic || spec.technique.is_some() {
                    report.method = checks.method();
                }
                checks.apply(report, &mut label.remarks);
            }
            Ok(estimates)
        }))
    }
}

impl Target {
    /// Refuses an estimand to which the technique that the user named does not apply.
    fn new(job: &Arc<PreparedJob>, estimand: &Estimand, spec: &RareSpec) -> Result<Self> {
        use RareTechnique::{CrossEntropy, Splitting};
        let (part, question) = (estimand.part, estimand.question);
        let may_split = matches!(spec.technique, None | Some(Splitting));
        let may_sample = !may_split || (spec.is_automatic && spec.technique.is_none());
        let may_guide = may_sample
            && spec.is_automatic
            && spec.technique != Some(CrossEntropy)
            && guided::may_have_guide(job, part);
        let refusal = match may_sample {
            true => steered_runner(job, part)?.err(),
            false => None,
        };
        if let Some(what) = refusal.filter(|_| !may_split && !may_guide) {
            let message = format!("importance sampling does not apply to {what}");
            return Err(estimand.label.error(message).help(
                "it estimates `P=? [ a U b ]` and `P=? [ F<=T b ]` on a model by changing its rates \
                 and probabilities; try --technique splitting",
            ));
        }
        let of_runs = estimand.of_runs(job);
        let requirement = match of_runs {
            Some((_, &Statistic::Compare { relation, threshold, .. })) => {
                Some((relation, threshold))
            }
            _ => None,
        };
        Ok(Self {
            job: job.clone(),
            part,
            question,
            query: of_runs.map_or(0, |(query, _)| query - job.parts[part].base),
            requirement,
            may_split,
            may_guide,
            may_tilt: may_sample && refusal.is_none(),
        })
    }
}

impl Checks {
    fn method(&self) -> &'static str {
        match self.doubts {
            _ if self.has_ensembles => "weighted-ensemble",
            Some(_) => RareTechnique::ImportanceSampling.into(),
            None => RareTechnique::Splitting.into(),
        }
    }

    fn prepare(&self, estimand: &mut RareEstimand) {
        estimand.wording = self.doubts.as_ref().map(|_| importance_sampling::WORDING);
        if self.has_ensembles {
            estimand.wording = Some(Wording { run: "ensemble", advice: "try each --technique" });
        }
        let is_futile = self.doubts.as_ref().is_some_and(|it| it.reason.is_some())
            || self.bounds.is_some_and(|it| it.verdict().is_some());
        if is_futile && estimand.settings.runs.is_none() {
            let min_runs = estimand.settings.min_runs.unwrap_or(0);
            estimand.settings.max_runs.get_or_insert(MAX_FUTILE_RUNS.max(min_runs));
        }
    }

    fn apply(self, report: &mut Report, remarks: &mut Vec<String>) {
        remarks.extend(self.remarks);
        self.of_splitting.judge(report, WORDING);
        if let Some(mut doubts) = self.doubts {
            if self.must_have_even_weights {
                doubts.reason =
                    doubts.reason.or_else(|| importance_sampling::uneven_weights(report));
            }
            importance_sampling::judge(doubts, report);
        }
        if let Some(bounds) = self.bounds {
            bounds.check(report, remarks);
        }
        for rival in self.rivals {
            rival.check(report, remarks);
        }
    }
}
