//! Long-run means. A pilot doubles the length of one run until it passes a test for a steady state,
//! which gives the warm-up. The result then comes either from that run's batch means or from
//! replications, and the other of the two methods checks it.

mod by_modes;
mod decay;
mod on_model;
mod pilot;
mod rare;
mod result;
mod solved;

use std::collections::BTreeMap;
use std::rc::Rc;

use statmc_engine::PreparedJob;
use statmc_expr::{Diagnostic, LongRun, Result, Subject, Weighting};
use statmc_format::job::{Job, Span};
use statmc_format::request::{Limits, Request};
use statmc_format::results::{Counts, Label, Results};
use statmc_stats::Report;

use self::pilot::Pilot;
pub use self::rare::{ExcursionSampler, RareLongRun};
use crate::context::Context;
use crate::pilot_runs::{PilotRuns, collect};
use crate::plan::{Estimand, JobPlan, Plan};
use crate::run_ranges::{LONG_RUN_PILOT_RUNS, LONG_RUN_PILOT_START};
use crate::technique::{CheckedPlan, Technique};

/// How often a model may be surveyed for one long-run mean.
const MAX_SURVEYS: usize = 2;

/// Wraps the technique that estimates the other questions, and gives it each long-run mean's
/// replications as one more question.
pub struct LongRunMeans(pub Rc<dyn Technique>);

impl Technique for LongRunMeans {
    fn check<'a>(&self, mut plan: Plan<'a>) -> Result<CheckedPlan<'a>> {
        let pilots = plan.jobs.iter_mut().map(|job| take_pilots(plan.request, job));
        let mut pilots = pilots.collect::<Result<Vec<_>>>()?;
        if pilots.iter().all(Vec::is_empty) {
            return self.0.check(plan);
        }
        let inner = self.0.clone();
        drop(inner.check(plan.clone())?);
        Ok(Box::new(move |cx| {
            let mut jobs: Vec<_> = plan.jobs.iter_mut().zip(&mut pilots).collect();
            for_each_pilot(&mut jobs, cx, |pilot, job, _| {
                pilot.begin_on_model(job);
                Ok(())
            })?;
            run_pilots(&mut jobs, cx)?;
            for _ in 0..MAX_SURVEYS {
                for_each_pilot(&mut jobs, cx, Pilot::survey)?;
                run_pilots(&mut jobs, cx)?;
                let pilots = jobs.iter_mut().flat_map(|(_, pilots)| pilots.iter_mut());
                pilots.for_each(Pilot::keep_settled);
            }
            if !cx.is_stopped() {
                jobs.into_iter().try_for_each(|(job, pilots)| add_replications(job, pilots, cx))?;
            }
            let mut estimates = inner.check(plan)?(cx)?;
            let pilots: Vec<_> = pilots.into_iter().flatten().collect();
            amend(&pilots, &mut estimates.reports, &mut cx.results);
            Ok(estimates)
        }))
    }
}

/// Takes the long-run means out of a job's estimands, and makes a pilot for each.
fn take_pilots(request: &Request, plan: &mut JobPlan) -> Result<Vec<Pilot>> {
    let mut pilots = Vec::new();
    for estimand in std::mem::take(&mut plan.estimands) {
        let Estimand { subject: Subject::LongRun(mean), label, part, settings, .. } = estimand
        else {
            plan.estimands.push(estimand);
            continue;
        };
        let mean = with_lengths(&mean, request, &label)?;
        let mut pilot = Pilot::new(label, part, mean, settings, plan.job.source.stored_runs())?;
        pilot.needs_replications = request.choice.is_some() || request.compares_groups();
        pilots.push(pilot);
    }
    Ok(pilots)
}

/// Fills in the warm-up and the horizon of the command line, where the query gives none.
fn with_lengths(mean: &LongRun, request: &Request, label: &Label) -> Result<LongRun> {
    let (warmup, horizon) = (mean.warmup.or(request.warmup), mean.horizon.or(request.horizon));
    let start = warmup.unwrap_or(0.0);
    if start < 0.0 || horizon.is_some_and(|horizon| horizon <= start) {
        return Err(label.error("the warm-up must be 0 or more, and end before the horizon"));
    }
    Ok(LongRun { warmup, horizon, ..*mean })
}

/// What a mean's lengths are measured in, and what it is weighted by.
fn units(mean: &LongRun) -> (&'static str, &'static str) {
    match mean.weighting {
        Weighting::Time => ("time units", "time"),
        Weighting::Step => ("steps", "step"),
    }
}

/// Does some work for each pilot on a model, until the analysis is stopped. The work gets a function
/// that tells if it is.
fn for_each_pilot(
    jobs: &mut [(&mut JobPlan, &mut Vec<Pilot>)],
    cx: &mut Context<'_>,
    work: impl Fn(&mut Pilot, &PreparedJob, &mut dyn FnMut() -> bool) -> Result<()>,
) -> Result<()> {
    for (plan, pilots) in jobs.iter_mut().filter(|(plan, _)| plan.job.compiled.is_some()) {
        for pilot in pilots.iter_mut() {
            if cx.must_stop() {
                return Ok(());
            }
            work(pilot, &plan.job, &mut || cx.must_stop())?;
        }
    }
    Ok(())
}

/// Runs the pilots of all jobs, round by round, until none needs a longer run.
fn run_pilots(jobs: &mut [(&mut JobPlan, &mut Vec<Pilot>)], cx: &mut Context<'_>) -> Result<()> {
    loop {
        let is_waiting = |pilots: &[Pilot]| pilots.iter().any(|pilot| pilot.next().is_some());
        let waiting: Vec<_> = jobs.iter_mut().filter(|(_, pilots)| is_waiting(pilots)).collect();
        if waiting.is_empty() {
            return Ok(());
        }
        let round = waiting.iter().map(|(plan, pilots)| next_round(plan, pilots, cx));
        let mut round = round.collect::<Result<Vec<_>>>()?;
        collect(cx, &mut round, "finding the warm-up")?;
        if cx.is_stopped() {
            return Ok(());
        }
        for ((plan, pilots), runs) in waiting.into_iter().zip(round) {
            let pilots = pilots.iter_mut().filter(|pilot| pilot.next().is_some());
            for (pilot, query) in pilots.zip(plan.job.query_count..) {
                pilot.feed(runs.answers(query))?;
            }
            plan.rules.iter_mut().try_for_each(|rules| rules.replace_with_pilot(&runs))?;
            runs.warnings.into_iter().for_each(|warning| cx.results.warn(warning));
        }
    }
}

fn next_round(plan: &JobPlan, pilots: &[Pilot], cx: &mut Context<'_>) -> Result<PilotRuns> {
    let means: Vec<_> = pilots.iter().filter_map(Pilot::next).collect();
    let is_stored = plan.job.spec.source.is_stored();
    let measures_rate = means.iter().any(|means| matches!(means.span, Span::EventRate { .. }));
    let job = cx.prepare(Job {
        means,
        first_run: if is_stored { 0 } else { LONG_RUN_PILOT_START },
        // A truncated run is no error here. The pilot then reports from the last complete run.
        limits: Limits { allow_truncated: true, ..plan.job.spec.limits },
        ..plan.job.spec.clone()
    })?;
    let is_rule = |query| plan.rules.as_ref().is_some_and(|rules| rules.has_query(query));
    let live = (0..job.query_count).map(|query| query >= plan.job.query_count || is_rule(query));
    let runs = if measures_rate && !is_stored { LONG_RUN_PILOT_RUNS } else { 1 };
    Ok(PilotRuns::new(job, live.collect(), runs))
}

/// Adds each pilot's replications to the job as a query, and their mean as an estimand.
fn add_replications(plan: &mut JobPlan, pilots: &[Pilot], cx: &mut Context<'_>) -> Result<()> {
    let mut means = Vec::new();
    for pilot in pilots {
        let Some((spec, statistic, settings)) = pilot.replications() else {
            if pilot.replicates() && pilot.solution.is_none() && !pilot.is_forced() {
                return Err(no_warmup(pilot));
            }
            continue;
        };
        let (label, part) = (pilot.label.clone(), plan.job.parts.len() + means.len());
        let subject = Subject::Runs { query: 0, statistic };
        let (question, direction, filter) = Default::default();
        plan.estimands.push(Estimand {
            label,
            part,
            question,
            subject,
            settings,
            direction,
            filter,
        });
        means.push(spec);
    }
    if !means.is_empty() {
        plan.job = cx.prepare(Job { means, ..plan.job.spec.clone() })?;
    }
    Ok(())
}

/// Adds each long-run mean's result, in place of the report of its replications if it had any.
fn amend(pilots: &[Pilot], reports: &mut Vec<(Label, Report)>, results: &mut Results) {
    for pilot in pilots {
        let place = reports.iter().position(|(label, _)| label.rank == pilot.label.rank);
        let replicated = place.map(|place| reports.swap_remove(place).1);
        reports.push(pilot.conclude(replicated));
        pilot.rare_rewards.iter().for_each(|outcome| results.counts += outcome.counts());
    }
    for estimate in pilots.iter().filter_map(|pilot| pilot.by_modes.as_ref()) {
        let (runs, steps) = (estimate.cycles, estimate.work);
        results.counts += Counts { runs, accepted: runs, steps, ..Counts::default() };
    }
    // The questions at one point share their long run.
    let mut long_runs = BTreeMap::new();
    for pilot in pilots.iter().filter(|pilot| !pilot.replicates()) {
        let steps: &mut u64 = long_runs.entry(pilot.label.rank[2]).or_default();
        *steps = pilot.steps.max(*steps);
    }
    for steps in long_runs.into_values() {
        results.counts += Counts { runs: 1, accepted: 1, steps, ..Counts::default() };
    }
}

fn no_warmup(pilot: &Pilot) -> Diagnostic {
    let cause = pilot
        .cut_short
        .as_ref()
        .map(Diagnostic::message)
        .map_or("the run or the horizon ended", |why| why.lines().next().unwrap_or(why));
    Diagnostic::new(format!(
        "`{}`: no warm-up was found, because the pilot run stopped before it reached a steady \
         state: {cause}",
        pilot.label.title()
    ))
    .help(match pilot.stored_runs {
        Some(_) => {
            "the stored runs may be too short for the test of a steady state, or there may be no \
             steady state; if you know of one, give --warmup T"
        }
        None => {
            "there may be no steady state; otherwise allow longer runs, or give --warmup T and \
             --horizon T"
        }
    })
    .about(&pilot.label.name)
}
