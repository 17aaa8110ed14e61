//! `--lowest` and `--highest`: finds the objective, shares the error probability, and concludes.
//!
//! The points race if each result has one estimator that reads plain runs. Otherwise every point is
//! estimated to half of epsilon, and their intervals are compared.

use std::rc::Rc;

use itertools::Itertools;
use statmc_engine::PreparedJob;
use statmc_expr::{Diagnostic, LongRunMethod, Result, Subject};
use statmc_format::choice::{ChoiceSpec, Goal};
use statmc_format::number::Number;
use statmc_format::request::Request;
use statmc_format::results::{ChoicePoint, Label, Standing};
use statmc_stats::{
    Candidate, Comparison, Feasibility, Guarantee, Method, Range, Rank, Report, Sample, Selection,
    Settings, Statistic, Status, Tolerance, Verdict,
};

use super::estimands::{self, point_of};
use super::precision;
use super::race::{Objective, Race, RaceResult};
use super::requirements::{self, Requirements};
use super::wording::Finding;
use crate::estimation::Plain;
use crate::plan::{Estimand, Plan};
use crate::technique::{CheckedPlan, Technique};

/// The tolerance under `--rare`, as a fraction of the best value.
const RARE_EPSILON: f64 = 0.1;

pub fn check<'a>(
    spec: ChoiceSpec,
    mut plan: Plan<'a>,
    around: &dyn Fn(Rc<dyn Technique>) -> Rc<dyn Technique>,
) -> Result<CheckedPlan<'a>> {
    let (request, mut points) = (plan.request, estimands::untested_points(&plan));
    let requirements = Requirements::new(&plan, points.len())?;
    let results = requirements.total() + requirements.other_results;
    let test_error = precision::share_error(&mut plan, |_| results)?;
    let first = find_objective(&spec, &plan, points.len())?.clone();
    let can_race = can_race(&plan);
    if can_race && requirements.total() == 0 {
        refuse_method(&spec, &first)?;
    }
    let objective = Rc::new(Objective {
        formula: [first.label.rank[0], first.label.rank[1]],
        wants_highest: spec.goal == Goal::Highest,
        tolerance: tolerance_of(request, &first),
        alpha: first.settings.interval_error() * requirements.other_results as f64,
        points: points.len(),
        requirements,
    });
    set_precisions(&mut plan, &objective, can_race);
    let race = Race { objective: objective.clone(), raced: Rc::default() };
    let raced = race.raced.clone();
    let innermost: Rc<dyn Technique> = if can_race { Rc::new(race) } else { Rc::new(Plain) };
    let inner = around(innermost).check(plan)?;
    Ok(Box::new(move |cx| {
        let mut estimates = inner(cx)?;
        let reports = &mut estimates.reports;
        objective.requirements.record(reports, &mut points);
        let (selection, is_sound) = final_selection(raced.take(), &objective, reports, &points);
        if selection.is_full() {
            cx.results
                .warn("the points' samples have filled their 1 GiB: use a wider --epsilon".into());
        }
        let leader = set_standings(&mut points, &selection, is_sound);
        let is_biased = matches!(first.subject, Subject::LongRun(_))
            && selection.comparison() != Comparison::Intervals;
        let bound = if is_biased { Guarantee::Asymptotic } else { Guarantee::Exact };
        let finding = Finding {
            spec,
            leader,
            tolerance: Some(objective.tolerance),
            method: match selection.comparison() {
                Comparison::PairedBets => "paired-bets",
                Comparison::PairedMeans => "paired-t",
                Comparison::Intervals => "joint-intervals",
            },
            error: objective.alpha + test_error,
            guarantee: selection.guarantee().min(requirements::weakest_test(reports)).min(bound),
            constant_point: selection.constant_point(),
            requirements: &objective.requirements,
            points,
        };
        finding.conclude(reports, estimates.error.is_some(), cx);
        Ok(estimates)
    }))
}

/// The objective at the first point.
fn find_objective<'p>(
    spec: &ChoiceSpec,
    plan: &'p Plan<'_>,
    points: usize,
) -> Result<&'p Estimand> {
    let (flag, name) = (spec.goal.flag(), spec.objective.as_str());
    let refuse = |cause: &str| Diagnostic::new(format!("{flag} {name}: {cause}"));
    let is_named = |(_, it): &(&PreparedJob, &Estimand)| it.label.name == name;
    let named: Vec<_> = estimands::results(plan).filter(is_named).collect();
    let Some(&(job, first)) = named.first() else {
        let names = estimands::results(plan).map(|(_, it)| it.label.name.as_str()).unique();
        let is_constant = plan.request.sweep.swept_names().any(|swept| swept == name);
        return Err(match is_constant {
            true => refuse("that is a constant, and no result").help(format!(
                "to find its least value that meets the requirements, use --cheapest {name}, and \
                 for its greatest, --cheapest=-{name}"
            )),
            false => refuse("no result has that name").suggest(name, names),
        });
    };
    let is_number = !matches!(
        first.subject,
        Subject::Runs { statistic: Statistic::Distribution(_), .. }
            | Subject::LongRun(statmc_expr::LongRun { method: LongRunMethod::Warmup, .. })
    );
    if requirements::is_requirement(job, first)? {
        Err(refuse("that result is a requirement, which is true or false")
            .help("ask for its value too, under another name and with no threshold"))
    } else if named.len() != points || !is_number {
        Err(refuse("that result must be one number at each point")
            .help("give each result a name of its own, and sweep a parameter with --const"))
    } else if first.direction.is_some() && plan.request.policy.is_some() {
        Err(refuse(
            "one scheduler only bounds a minimum or a maximum, and bounds cannot be compared",
        )
        .help("to compare the points under that scheduler, leave out min or max"))
    } else {
        Ok(first)
    }
}

fn can_race(plan: &Plan<'_>) -> bool {
    let has_plain_runs = |(job, estimand): (&PreparedJob, &Estimand)| {
        estimands::is_simple(job, estimand)
            && match &estimand.subject {
                Subject::Runs { .. } => true,
                Subject::LongRun(mean) => mean.method == LongRunMethod::Replications,
            }
    };
    plan.request.rare.is_none()
        && !plan.request.source.is_stored()
        && estimands::results(plan).all(has_plain_runs)
}

/// Refuses a method that would have no effect, as no requirement is there to use it.
fn refuse_method(spec: &ChoiceSpec, objective: &Estimand) -> Result<()> {
    use Method::{Auto, Betting, ChowRobbins, StudentT};
    match objective.settings.method {
        None | Some(Auto | Betting | StudentT | ChowRobbins) => Ok(()),
        Some(method) => Err(Diagnostic::new(format!(
            "--method {method} cannot be used with {}, which ends a point's runs by its rivals",
            spec.goal.flag()
        ))
        .help("leave it out, or pass --method student-t for an asymptotic choice with fewer runs")),
    }
}

fn tolerance_of(request: &Request, objective: &Estimand) -> Tolerance {
    let mean = |range| Statistic::Mean(Sample { index: 0, range });
    match &objective.subject {
        _ if request.rare.is_some() && objective.settings.epsilon.is_none() => {
            Tolerance { epsilon: RARE_EPSILON, is_relative: true }
        }
        // This stands in for a compound property.
        Subject::Runs { statistic: Statistic::Number(_), .. } => {
            Tolerance::new(&mean(Range::UNKNOWN), &objective.settings)
        }
        Subject::Runs { statistic, .. } => Tolerance::new(statistic, &objective.settings),
        Subject::LongRun(question) => Tolerance::new(&mean(question.range), &objective.settings),
    }
}

/// `--epsilon` is in the unit of the objective, so no other result takes it.
fn set_precisions(plan: &mut Plan<'_>, objective: &Objective, can_race: bool) {
    let (given, tolerance) = (&plan.request.settings, objective.tolerance);
    for estimand in plan.jobs.iter_mut().flat_map(|job| &mut job.estimands) {
        if estimand.label.rank[..2] != objective.formula {
            precision::drop_given_epsilon(&mut estimand.settings, given);
            continue;
        }
        let Settings { epsilon, relative, runs, stored_sample, .. } = &mut estimand.settings;
        if runs.is_some() || *stored_sample {
            (*epsilon, *relative) = (None, None);
        } else if !can_race {
            (*epsilon, *relative) = (Some(tolerance.half_width()), Some(tolerance.is_relative));
        }
    }
}

/// The selection on which the choice rests, and whether the final reports still support it. A solution
/// of the model, or a survey of its rare branches, may have amended them since the race.
fn final_selection(
    raced: Option<RaceResult>,
    objective: &Objective,
    reports: &[(Label, Report)],
    points: &[ChoicePoint],
) -> (Selection, bool) {
    let is_objective = |label: &Label| label.rank[..2] == objective.formula;
    let by_intervals = || {
        let mut values = vec![None; points.len()];
        for (label, report) in reports.iter().filter(|(label, _)| is_objective(label)) {
            values[point_of(label)] = Some(report).filter(|_| label.bound.is_none());
        }
        let of_report = |report| Candidate::of_report(report, objective.wants_highest);
        let candidates = values.into_iter().map(of_report).collect();
        let mut selection = Selection::new(candidates, objective.tolerance, objective.alpha);
        for (index, point) in points.iter().enumerate() {
            let feasibility = match point.feasible {
                Some(true) => Feasibility::Feasible,
                Some(false) => Feasibility::Infeasible,
                None => Feasibility::Undecided,
            };
            selection.set_feasibility(index, feasibility);
        }
        selection.look();
        selection
    };
    let Some(RaceResult { selection, reports: earlier }) = raced else {
        return (by_intervals(), true);
    };
    let (mut is_solved, mut is_sound) = (false, true);
    for (label, report) in reports.iter().filter(|it| is_objective(&it.0) || it.1.verdict.is_some())
    {
        let before = earlier.get(&label.rank);
        is_solved |= before.is_none_or(|before| before.method != report.method);
        is_sound &= before.is_some_and(|before| match before.verdict {
            Some(verdict) => verdict == Verdict::Unknown || report.verdict == Some(verdict),
            None if points[point_of(label)].feasible == Some(false) => true,
            None => {
                let is_doubted =
                    before.status != report.status && report.status == Status::Imprecise;
                let ends = before.interval.zip(report.interval);
                !is_doubted && ends.is_none_or(|(old, new)| old.0 <= new.1 && new.0 <= old.1)
            }
        });
    }
    let solved = is_solved.then(by_intervals).filter(Selection::is_decided);
    solved.map_or((selection, is_sound), |solved| (solved, true))
}

/// Returns the leader. It is chosen unless some point is undecided.
fn set_standings(
    points: &mut [ChoicePoint],
    selection: &Selection,
    is_sound: bool,
) -> Option<usize> {
    for (index, point) in points.iter_mut().enumerate() {
        point.behind = selection.behind(index).map(|behind| Number(behind + 0.0));
        point.standing = match selection.rank(index) {
            _ if point.feasible == Some(false) => Standing::Infeasible,
            _ if !is_sound => Standing::Undecided,
            Rank::Leader if selection.is_decided() => Standing::Chosen,
            Rank::Leader | Rank::Covered => Standing::Contender,
            Rank::Beaten => Standing::Beaten,
            Rank::Infeasible | Rank::Open => Standing::Undecided,
        };
    }
    let is_leader = |&index: &usize| selection.rank(index) == Rank::Leader;
    (0..points.len()).find(is_leader).filter(|&index| points[index].feasible == Some(true))
}
