//! Guards asymptotic results against what their runs never showed. On a model, a survey finds the
//! rare branches that matter, and there are then enough runs to take them, or weighted ensembles, or
//! else a warning. Of any other source, the promise says how rare an event the runs could have missed.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use statmc_engine::PreparedJob;
use statmc_engine::query::TrapHandling;
use statmc_expr::property::Quantity;
use statmc_expr::{Result, Subject};
use statmc_model::{Findings, MonitoredValue};
use statmc_stats::{Guarantee, Range, Report, Statistic, upper_bound};
use statmc_trace::Binder;

use crate::baseline::is_baseline;
use crate::forced::Goal;
use crate::plan::{Estimand, JobPlan, Plan};
use crate::rare_branches::{self, ModelQuery, may_replace_runs};
use crate::rare_rewards::{Explored, RareRewards};
use crate::technique::{CheckedPlan, Technique};

/// Short runs cost so little that there are up to this many, for the sake of states that are rare
/// although no single branch is.
const CHEAP_RUNS: f64 = 2000.0;
/// The steps that those runs may take in all.
const CHEAP_STEPS: f64 = (1 << 18) as f64;
/// The plain runs of a mean that ensembles estimate. They still show the errors that runs can have.
const REPLACED_RUNS: u64 = 200;
/// With more monitored means than this, none is surveyed. They can share their runs, but not a survey.
const MAX_MONITORED_SURVEYS: usize = 64;

pub struct MissedEvents(pub Rc<dyn Technique>);

/// A mean of the runs of a model.
struct Mean<'a> {
    model: ModelQuery<'a>,
    /// The query within its part, and the value among those of its answer.
    place: (usize, usize),
    goal: Goal,
}

fn least_runs(findings: &Findings) -> u64 {
    CHEAP_RUNS.min(CHEAP_STEPS / findings.steps_per_run) as u64
}

impl Technique for MissedEvents {
    fn check<'a>(&self, mut plan: Plan<'a>) -> Result<CheckedPlan<'a>> {
        let (mut monitored, mut surveyed) = (HashSet::new(), HashSet::new());
        for JobPlan { job, estimands, .. } in &plan.jobs {
            for estimand in estimands {
                surveyed.extend(to_survey(job, estimand).map(|_| estimand.label.rank));
                if job.parts[estimand.part].compiled.is_none() {
                    monitored.insert(estimand.label.rank);
                }
            }
        }
        if surveyed.intersection(&monitored).count() > MAX_MONITORED_SURVEYS {
            surveyed.retain(|rank| !monitored.contains(rank));
        }
        let (inner, unchanged) = (self.0.clone(), self.0.check(plan.clone())?);
        let (unchanged, is_paired) =
            (surveyed.is_empty().then_some(unchanged), plan.request.pairs_runs());
        // A difference and a choice read the runs themselves.
        let may_replace = !is_paired && plan.request.choice.is_none();
        Ok(Box::new(move |cx| {
            let (mut surveys, mut at_baseline) = (HashMap::new(), HashMap::new());
            let mut explored = HashMap::new();
            for JobPlan { job, estimands, .. } in &plan.jobs {
                for estimand in estimands.iter().filter(|it| surveyed.contains(&it.label.rank)) {
                    let rank = estimand.label.rank;
                    let mean = to_survey(job, estimand).filter(|_| !cx.must_stop());
                    let examine = |it| examine(it, may_replace, &mut || cx.must_stop());
                    if let Some((findings, rewards)) = mean.and_then(examine) {
                        surveys.insert(rank, findings);
                        explored.extend(rewards.map(|rewards| (rank, rewards)));
                    }
                    if is_paired && is_baseline(plan.request, estimand) {
                        at_baseline.insert(question_of(estimand.label.rank), estimand.label.rank);
                    }
                }
            }
            // A difference rests on the runs of its baseline too.
            let surveys_of = |rank| {
                let ranks = [rank].into_iter().chain(at_baseline.get(&question_of(rank)).copied());
                ranks.filter_map(|rank| surveys.get(&rank))
            };
            for estimand in plan.jobs.iter_mut().flat_map(|job| &mut job.estimands) {
                let needs = surveys_of(estimand.label.rank).map(|findings| {
                    rare_branches::needed_runs(findings, &estimand.settings)
                        .max(least_runs(findings))
                });
                if explored.get(&estimand.label.rank).is_some_and(Explored::has_estimate) {
                    estimand.settings.max_runs = Some(REPLACED_RUNS);
                } else if let Some(runs) = needs.max() {
                    rare_branches::add_runs(runs, &mut estimand.settings);
                }
            }
            let mut estimates = unchanged.map_or_else(|| inner.check(plan), Ok)?(cx)?;
            for (label, report) in &mut estimates.reports {
                for findings in surveys_of(label.rank) {
                    let runs = report.runs as f64;
                    rare_branches::warn_of_missed(findings, |_| runs, label.threshold, report);
                }
                if let Some(outcome) = explored.get(&label.rank) {
                    outcome.amend(label, report);
                    cx.results.counts += outcome.counts();
                }
                report.warnings.dedup_by(|a, b| a.kind == b.kind && a.text == b.text);
                if monitored.contains(&label.rank) && !is_paired {
                    state_rarest_event(report);
                }
            }
            Ok(estimates)
        }))
    }
}

/// The part of a result's rank that is the same at every point.
fn question_of([group, formula, _, position]: [usize; 4]) -> [usize; 3] {
    [group, formula, position]
}

/// The estimand's mean, if it has no range that makes an exact method the default.
fn to_survey<'a>(job: &'a PreparedJob, estimand: &Estimand) -> Option<Mean<'a>> {
    let Estimand { subject: Subject::Runs { query, statistic }, settings, .. } = estimand else {
        return None;
    };
    let requirement = match *statistic {
        Statistic::Compare { relation, threshold, .. } => Some((relation, threshold)),
        _ => None,
    };
    let mut statistic = statistic;
    while let Statistic::Compare { value, .. } | Statistic::Controlled { value, .. } = statistic {
        statistic = value;
    }
    let Statistic::Mean(sample) = statistic else { return None };
    let is_bounded = sample.range.high - sample.range.low <= Range::MAX_DERIVED_WIDTH
        || settings.range.is_some_and(|(low, high)| (high - low).is_finite());
    let model = ModelQuery::new(job, estimand.part, settings)?;
    let is_nested = matches!(model.quantity(), Some(Quantity::Nested(_)));
    let goal = Goal { requirement, range: sample.range, settings: settings.clone() };
    let mean = Mean { model, place: (*query, sample.index), goal };
    (!is_bounded && !rare_branches::has_few_runs(settings) && !is_nested).then_some(mean)
}

/// Surveys a mean's rare branches, and explores its large rewards.
fn examine(
    mean: Mean<'_>,
    may_replace: bool,
    must_stop: &mut dyn FnMut() -> bool,
) -> Option<(Findings, Option<Explored>)> {
    let mut findings = survey(&mean, must_stop)?;
    let (runs, is_free) = (least_runs(&findings), may_replace_runs(&mean.goal.settings));
    let rewards = RareRewards::explore(&mean.model, (&findings, mean.goal), runs, must_stop);
    let outcome = rewards.map(|it| it.conclude(may_replace && is_free, &mut findings, must_stop));
    Some((findings, outcome))
}

fn survey(mean: &Mean<'_>, must_stop: &mut dyn FnMut() -> bool) -> Option<Findings> {
    let (ModelQuery { job, loaded, part, start, policy }, (query, index)) =
        (&mean.model, mean.place);
    let (max_steps, seed) = (job.spec.limits.max_steps, mean.model.survey_seed());
    if let Some((compiled, property)) = job.compiled.as_ref().zip(part.compiled) {
        let runner = compiled.program().ok()?.runner(*start, *policy).ok()?;
        return runner.survey(property, max_steps, seed, must_stop);
    }
    let mut binder = Binder::new(loaded.model.schema().clone());
    let value = MonitoredValue {
        monitor: part.logic.monitor(&mut binder).ok()?,
        live: (0..part.logic.query_count()).map(|it| it == query).collect(),
        index,
        sees_traps: part.traps != TrapHandling::Ignored,
    };
    let mut simulator = loaded.simulator(&binder, None).ok()?;
    simulator.set_policy(*policy);
    simulator.set_initial_state(*start).ok()?;
    simulator.survey(value, max_steps, seed, must_stop)
}

/// A clause for a promise. Runs miss an event of the stated probability, or of a greater one, at most
/// as often as the confidence level allows.
pub fn rarest_event(confidence: f64, runs: u64) -> String {
    let bound = upper_bound(-100.0 * ((1.0 - confidence).ln() / runs as f64).exp_m1());
    let percentage = bound.parse().unwrap_or(100.0);
    format!(
        "; the runs could have missed something that happens in under {percentage} % of all runs"
    )
}

fn state_rarest_event(report: &mut Report) {
    let is_estimate = report.verdict.is_none() && report.method != "batch-means";
    if report.guarantee == Guarantee::Asymptotic && report.runs > 1 && is_estimate {
        report.promise += &rarest_event(report.confidence, report.runs);
    }
}
