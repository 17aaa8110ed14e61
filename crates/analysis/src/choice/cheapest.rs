//! `--cheapest`: tests the points in the order of their cost, until one meets every requirement.
//!
//! Every test that may be made gets an equal share of the error probability, so no verdict is wrong
//! with the stated confidence, wherever the search ends. Points of equal cost are tested together.

use std::cmp::Reverse;
use std::rc::Rc;

use itertools::Itertools;
use statmc_expr::{Diagnostic, Result};
use statmc_format::choice::ChoiceSpec;
use statmc_format::number::Number;
use statmc_format::request::Request;
use statmc_format::results::{ChoicePoint, Label, Rejection, Standing};
use statmc_stats::{Method, Report};

use super::estimands::{self, point_of};
use super::precision;
use super::requirements::{self, Requirements};
use super::until_false::UntilFalse;
use super::wording::Finding;
use crate::context::Context;
use crate::plan::{JobPlan, Plan, costs};
use crate::staged_samples::StagedSamples;
use crate::technique::{CheckedPlan, Estimates, Technique};

pub fn check<'a>(
    spec: ChoiceSpec,
    mut plan: Plan<'a>,
    around: &dyn Fn(Rc<dyn Technique>) -> Rc<dyn Technique>,
) -> Result<CheckedPlan<'a>> {
    let (request, mut points) = (plan.request, estimands::untested_points(&plan));
    let costs = costs(request, &request.sweep.points())?.unwrap_or_default();
    let requirements = Requirements::new(&plan, points.len())?;
    if requirements.total() == 0 {
        return Err(Diagnostic::new("--cheapest needs a requirement that the point must meet").help(
            "give a query a threshold, as in --measure 'P(MAX(wait) > 60) <= 0.05'; to find the \
             point where a result is least, use --lowest NAME",
        ));
    }
    let (tests, others) = (requirements.total(), requirements.other_results);
    let error = precision::share_error(&mut plan, |is_test| if is_test { tests } else { others })?;
    if others > 0 && request.rare.is_none() {
        free_tests_from_epsilon(&mut plan);
    }
    let inner = around(Rc::new(UntilFalse));
    drop(inner.check(plan.clone())?);
    points.iter_mut().zip(&costs).for_each(|(point, &cost)| point.cost = Some(Number(cost)));
    // The plan has no job with points of different costs.
    let cost_of = |job: &JobPlan| costs[point_of(&job.estimands[0].label)];
    plan.jobs.sort_by(|a, b| cost_of(a).total_cmp(&cost_of(b)));
    let by_cost = plan.jobs.into_iter().chunk_by(cost_of);
    let stages: Vec<Vec<_>> = by_cost.into_iter().map(|(_, jobs)| jobs.collect()).collect();
    Ok(Box::new(move |cx| {
        let mut search = Search { request, inner, requirements, points, reports: Vec::new() };
        cx.staged_samples = cx.samples.map(StagedSamples::new).transpose()?;
        let searched = search.run(stages, cx);
        let written = cx.staged_samples.take().map_or(Ok(()), StagedSamples::finish);
        let Search { requirements, points, mut reports, .. } = search;
        if reports.is_empty() {
            searched.clone()?;
        }
        let finding = Finding {
            spec,
            leader: points.iter().position(|point| point.standing == Standing::Chosen),
            tolerance: None,
            method: "tests-by-cost",
            error,
            guarantee: requirements::weakest_test(&reports),
            constant_point: None,
            requirements: &requirements,
            points,
        };
        finding.conclude(&mut reports, searched.is_err(), cx);
        Ok(Estimates { reports, error: searched.and(written).err() })
    }))
}

/// Beside an estimate, `--epsilon` is in that estimate's unit. A test that stops at its verdict would
/// take it as the width at which to give up.
fn free_tests_from_epsilon(plan: &mut Plan<'_>) {
    let given = &plan.request.settings;
    let estimands = plan.jobs.iter_mut().flat_map(|job| &mut job.estimands);
    for estimand in estimands.filter(|estimand| estimand.is_requirement()) {
        if matches!(estimand.settings.method, None | Some(Method::Auto | Method::Betting)) {
            precision::drop_given_epsilon(&mut estimand.settings, given);
        }
    }
}

struct Search<'a> {
    request: &'a Request,
    inner: Rc<dyn Technique>,
    requirements: Requirements,
    points: Vec<ChoicePoint>,
    reports: Vec<(Label, Report)>,
}

impl Search<'_> {
    /// The search goes on past an undecided point, so that the user learns of one that is good enough.
    fn run(&mut self, stages: Vec<Vec<JobPlan>>, cx: &mut Context<'_>) -> Result<()> {
        for jobs in stages {
            let mut rejections = std::mem::take(&mut cx.results.rejections);
            cx.replays_rejections &= rejections.is_empty();
            let ended =
                self.inner.check(Plan { request: self.request, jobs }).and_then(|it| it(cx));
            merge(&mut rejections, std::mem::take(&mut cx.results.rejections));
            cx.results.rejections = rejections;
            let Estimates { reports, error } = ended?;
            let has_feasible = self.judge(&reports);
            self.reports.extend(reports);
            error.map_or(Ok(()), Err)?;
            if has_feasible || cx.is_stopped() || cx.results.alarm.is_some() {
                break;
            }
        }
        Ok(())
    }

    /// Sets the standings of the points of one cost. True if one of them meets every requirement.
    fn judge(&mut self, reports: &[(Label, Report)]) -> bool {
        let tested = self.requirements.record(reports, &mut self.points);
        let is_feasible = |index: &usize| self.points[*index].feasible == Some(true);
        let first = tested.iter().copied().filter(is_feasible).min();
        for index in tested {
            self.points[index].standing = match (self.points[index].feasible, first) {
                (Some(false), _) => Standing::Infeasible,
                (_, Some(first)) if first == index => Standing::Chosen,
                (_, Some(_)) => Standing::Contender,
                (_, None) => Standing::Undecided,
            };
        }
        first.is_some()
    }
}

fn merge(rejections: &mut Vec<Rejection>, later: Vec<Rejection>) {
    for rejection in later {
        match rejections.iter_mut().find(|known| known.reason == rejection.reason) {
            Some(known) => known.runs += rejection.runs,
            None => rejections.push(rejection),
        }
    }
    rejections.sort_by_key(|rejection| Reverse(rejection.runs));
}
