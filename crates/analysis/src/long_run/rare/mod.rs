//! `--rare` for long-run values. A small chain is solved. Otherwise a pilot finds the usual states, and
//! the value becomes the mean of what the excursions from them earn in a window of time. That is a rare
//! value of single runs, which the inner technique estimates like any other.

mod guided;
mod pilot;
mod sampled;

use std::rc::Rc;
use std::sync::Arc;

use statmc_engine::PreparedJob;
use statmc_expr::{LongRun, LongRunMethod, Result, Subject};
use statmc_format::job::excursions::Window;
use statmc_format::results::Label;
use statmc_format::splitting::{RareSpec, RareTechnique};
use statmc_model::Solution;
use statmc_stats::{Guarantee, Range, Report, Sample, Statistic, Warning, WarningKind};

pub use self::guided::ExcursionSampler;
use self::pilot::{Finding, WindowPilot, run_pilots};
use super::{solved, with_lengths};
use crate::context::Context;
use crate::plan::{Estimand, JobPlan, Plan};
use crate::rare_branches::{ModelQuery, may_add_runs};
use crate::splitting::{RareEstimand, with_rare_precision, withdraw_claims};
use crate::technique::{CheckedPlan, Estimates, Technique};

/// Runs for a rare value take seconds, so a chain may be this many times as large as without `--rare`.
const SOLVING_EFFORT: usize = 8;

pub struct RareLongRun {
    /// Estimates rare values of single runs.
    pub inner: Rc<dyn Technique>,
    /// Estimates the long-run means that turn out not to be rare.
    pub common: Rc<dyn Technique>,
}

impl Technique for RareLongRun {
    fn check<'a>(&self, mut plan: Plan<'a>) -> Result<CheckedPlan<'a>> {
        let (request, mut pilots) = (plan.request, Vec::new());
        for JobPlan { job, estimands, .. } in &mut plan.jobs {
            for estimand in std::mem::take(estimands) {
                let Subject::LongRun(question) = &estimand.subject else {
                    estimands.push(estimand);
                    continue;
                };
                let question = with_lengths(question, request, &estimand.label)?;
                refuse_unsupported(&estimand.label, &question, request.search.is_some())?;
                let is_sampled = is_sampled(job, &estimand, request.rare.as_ref())?;
                pilots.push(WindowPilot::new(job.clone(), estimand, question, is_sampled));
            }
        }
        if pilots.is_empty() {
            return self.inner.check(plan);
        }
        let mut jobs = plan.jobs.clone();
        for pilot in &pilots {
            let mut unplanned = windowed(pilot, Window::default())?;
            match pilot.is_sampled {
                true => drop(RareEstimand::new(&unplanned.job, unplanned.estimands.remove(0))?),
                false => jobs.push(unplanned),
            }
        }
        drop(self.inner.check(Plan { request, jobs })?);
        let may_solve =
            request.rare.as_ref().is_some_and(|it| it.is_automatic && it.technique.is_none());
        let (inner, common) = (self.inner.clone(), self.common.clone());
        Ok(Box::new(move |cx| {
            let (mut reports, mut unsolved) = (Vec::new(), Vec::new());
            for pilot in pilots {
                match (may_solve && !cx.must_stop()).then(|| solve(&pilot)).flatten() {
                    Some(solution) => {
                        let report = solved::report(solution, &pilot.question, &no_runs(&pilot)?);
                        reports.push((pilot.estimand.label, report));
                    }
                    None => unsolved.push(pilot),
                }
            }
            let (mut common_jobs, mut sampled, mut doubts) = (Vec::new(), Vec::new(), Vec::new());
            for (finding, mut pilot) in run_pilots(&mut unsolved, cx)?.into_iter().zip(unsolved) {
                match finding {
                    Finding::Common => common_jobs.push(as_common(pilot)),
                    Finding::Rare { window, doubt } if pilot.is_sampled => {
                        sampled.push((pilot, window, doubt))
                    }
                    Finding::Rare { window, doubt } => {
                        label_window(&mut pilot.estimand.label, &pilot.question, &window);
                        doubts.push((pilot.estimand.label.rank, doubt.map(|it| it.text)));
                        plan.jobs.push(windowed(&pilot, window)?);
                    }
                    Finding::None(why) => {
                        let warnings = vec![Warning::new(WarningKind::NoSteadyState, why)];
                        let report = Report { warnings, ..no_runs(&pilot)? };
                        reports.push((pilot.estimand.label, report));
                    }
                }
            }
            plan.jobs.retain(|job| !job.estimands.is_empty());
            let (mut estimates, samples) = (Estimates { reports, error: None }, cx.samples);
            if !sampled.is_empty() {
                add(sampled::estimate(sampled, &request.sweep, cx)?, &mut estimates, cx);
            }
            for (technique, plan) in [(inner, plan), (common, Plan { request, jobs: common_jobs })]
            {
                if !plan.jobs.is_empty() && estimates.error.is_none() {
                    add(technique.check(plan)?(cx)?, &mut estimates, cx);
                }
            }
            cx.samples = samples;
            for (label, report) in &mut estimates.reports {
                if let Some((_, doubt)) = doubts.iter().find(|(rank, _)| *rank == label.rank) {
                    amend(report, doubt.as_deref());
                }
            }
            Ok(estimates)
        }))
    }
}

fn refuse_unsupported(label: &Label, question: &LongRun, is_searched: bool) -> Result<()> {
    if question.method == LongRunMethod::Warmup {
        return Err(label.error("a warm-up is no rare value").help("ask for it without --rare"));
    }
    if is_searched {
        let error = label.error("--schedulers cannot search by a rare long-run value");
        return Err(error.help("name one scheduler with --scheduler ID, or pass --uniform"));
    }
    Ok(())
}

/// True for importance sampling, and false for splitting. Refuses a technique that does not apply.
fn is_sampled(job: &PreparedJob, estimand: &Estimand, spec: Option<&RareSpec>) -> Result<bool> {
    let refusal = guided::model_and_reward(job, estimand.part).err();
    let message = match (spec.and_then(|it| it.technique), refusal) {
        (None, None) => return Ok(spec.is_some_and(|it| it.is_automatic)),
        (None | Some(RareTechnique::Splitting), _) => return Ok(false),
        (Some(RareTechnique::ImportanceSampling), None) => return Ok(true),
        (Some(RareTechnique::CrossEntropy), None) => {
            "the cross-entropy method does not apply to a long-run value".to_owned()
        }
        (Some(_), Some(what)) => format!("importance sampling does not apply to {what}"),
    };
    Err(estimand.label.error(message).help("leave out --technique"))
}

/// `None` if the chain cannot be solved, or if the user has asked for runs.
fn solve(WindowPilot { job, estimand, question, .. }: &WindowPilot) -> Option<Solution> {
    let query = ModelQuery::new(job, estimand.part, &estimand.settings)?;
    let is_free =
        may_add_runs(&estimand.settings) && question.warmup.or(question.horizon).is_none();
    is_free.then(|| query.solve_long_run(SOLVING_EFFORT))?
}

/// The report of a value that has had no runs.
fn no_runs(WindowPilot { estimand, question, .. }: &WindowPilot) -> Result<Report> {
    let detector = statmc_stats::LongRun::new(question.range, &estimand.settings);
    let mut report = detector.map_err(|error| estimand.label.error(&error.0))?.report();
    (report.runs, report.method, report.guarantee) = (0, "splitting", Guarantee::None);
    report.promise = "no estimate".into();
    report.verdict = question.requirement.map(|_| statmc_stats::Verdict::Unknown);
    Ok(report)
}

/// The job whose runs each give one sample of the pilot's value, with the estimand for their mean.
fn windowed(pilot: &WindowPilot, window: Window) -> Result<JobPlan> {
    let job = Arc::new(PreparedJob::clone(&pilot.job).with_excursions(pilot.window_spec(window))?);
    let range = match pilot.question.range.low >= 0.0 {
        true => Range::new(0.0, f64::INFINITY),
        false => Range::UNKNOWN,
    };
    let mean = Statistic::Mean(Sample { index: 0, range });
    let statistic = match pilot.question.requirement {
        Some((relation, threshold)) => mean.compared(relation, threshold),
        None => mean,
    };
    let (part, subject) = (job.parts.len() - 1, Subject::Runs { query: 0, statistic });
    let estimand = Estimand { part, question: 0, subject, ..pilot.estimand.clone() };
    Ok(JobPlan { job, estimands: vec![estimand], rules: None })
}

fn as_common(WindowPilot { job, mut estimand, .. }: WindowPilot) -> JobPlan {
    let remark = "the value is often not 0, so it is estimated as it is without --rare";
    estimand.label.remarks.push(remark.into());
    estimand.settings = with_rare_precision(estimand.settings.clone(), estimand.is_requirement());
    JobPlan { job, estimands: vec![estimand], rules: None }
}

/// Only the first estimates write their samples.
fn add(Estimates { mut reports, error }: Estimates, all: &mut Estimates, cx: &mut Context<'_>) {
    all.reports.append(&mut reports);
    (all.error, cx.samples) = (error, None);
}

fn label_window(label: &mut Label, question: &LongRun, window: &Window) {
    label.warmup = Some(window.start);
    let show = |length| statmc_format::number::rounded(Some(length), None).0;
    label.remarks.push(format!(
        "from the excursions that leave the usual states in a window of {} {}, after a {} warm-up \
         of {}",
        show(window.end - window.start),
        super::units(question).0,
        if question.warmup.is_some() { "given" } else { "detected" },
        show(window.start)
    ));
}

fn amend(report: &mut Report, doubt: Option<&str>) {
    if let Some(doubt) = doubt {
        report.warn(WarningKind::NoSteadyState, doubt);
        withdraw_claims(report);
    } else if report.guarantee == Guarantee::Asymptotic {
        report.promise += ", and of a long warm-up";
    }
}
