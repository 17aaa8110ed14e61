//! The innermost technique of `--lowest` and `--highest`: gives runs to the points that a
//! [`Selection`] asks for.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use statmc_expr::Result;
use statmc_stats::{Candidate, Feasibility, Report, Selection, Tolerance};

use super::estimands::point_of;
use super::requirements::Requirements;
use super::rounds::{RacingJob, RacingPoint, Rounds};
use crate::estimation::{estimate, plain_folds};
use crate::plan::Plan;
use crate::technique::{CheckedPlan, Technique};

/// What the points compete for.
pub struct Objective {
    /// The first two places of the rank of its results.
    pub formula: [usize; 2],
    pub wants_highest: bool,
    pub tolerance: Tolerance,
    /// The error probability of all comparisons together.
    pub alpha: f64,
    pub points: usize,
    pub requirements: Requirements,
}

/// The end of a race.
pub struct RaceResult {
    pub selection: Selection,
    /// The reports that the race gave, by rank. An outer technique may amend them.
    pub reports: HashMap<[usize; 4], Report>,
}

pub struct Race {
    pub objective: Rc<Objective>,
    pub raced: Rc<RefCell<Option<RaceResult>>>,
}

impl Technique for Race {
    fn check<'a>(&self, mut plan: Plan<'a>) -> Result<CheckedPlan<'a>> {
        let (request, objective, raced) =
            (plan.request, self.objective.clone(), self.raced.clone());
        let mut candidates: Vec<_> = (0..objective.points).map(|_| None).collect();
        let (mut racing, mut first_size) = (Vec::new(), u64::MAX);
        for job_plan in &mut plan.jobs {
            let (job, mut racing_points) = (&job_plan.job, indexmap::IndexMap::new());
            let mut point_by_position = vec![None; job_plan.estimands.len()];
            for (position, estimand) in job_plan.estimands.iter().enumerate() {
                let point = point_of(&estimand.label);
                let new = || RacingPoint { point, ..RacingPoint::default() };
                let racing_point = racing_points.entry(point).or_insert_with(new);
                let Some((_, statistic)) = estimand.of_runs(job) else { continue };
                if estimand.is_requirement() {
                    racing_point.requirements.push(position);
                } else if estimand.label.rank[..2] == objective.formula {
                    let may_reject = job.parts[estimand.part].logic.may_reject();
                    let gaps = (may_reject, request.limits.allow_missing);
                    let own = Candidate::new(
                        statistic,
                        &estimand.settings,
                        objective.wants_highest,
                        gaps,
                    );
                    // The survey of a model's rare branches counts on the full floor.
                    let own = own.among(if job.compiled.is_some() { 1 } else { objective.points });
                    first_size = first_size.min(own.min_runs());
                    (racing_point.objective, point_by_position[position]) =
                        (Some(position), Some(point));
                    candidates[point] = Some(own);
                }
            }
            for estimand in job_plan.estimands.iter_mut().filter(|it| !it.is_requirement()) {
                let Some((_, statistic)) = estimand.of_runs(job) else { continue };
                let own = candidates[point_of(&estimand.label)].as_ref();
                let floor = own.map_or(2, Candidate::min_runs);
                estimand.settings = estimand.settings.for_selection(statistic, floor);
            }
            let racing_points = racing_points.into_values().collect();
            racing.push(RacingJob::new(racing_points, point_by_position));
        }
        let mut folds = plain_folds(plan)?;
        Ok(Box::new(move |cx| {
            // A long-run mean that is solved may have no runs. The race then cannot decide.
            let absent = || Candidate::of_report(None, objective.wants_highest);
            let candidates = candidates.into_iter().map(|it| it.unwrap_or_else(absent)).collect();
            let mut selection = Selection::new(candidates, objective.tolerance, objective.alpha);
            for point in (0..objective.points).filter(|&it| objective.requirements.at(it) > 0) {
                selection.set_feasibility(point, Feasibility::Open);
            }
            let mut estimates = estimate(&mut folds, &request.sweep, cx, |cx, jobs, plain| {
                let first_size = if first_size == u64::MAX { 2 } else { first_size };
                let (requirements, skips_missing) =
                    (&objective.requirements, request.limits.allow_missing);
                let mut rounds = Rounds::new(
                    plain,
                    racing,
                    &mut selection,
                    requirements,
                    first_size,
                    skips_missing,
                );
                rounds.begin_round();
                cx.run(jobs, &mut rounds)
            })?;
            for (_, report) in estimates.reports.iter_mut().filter(|it| it.1.verdict.is_none()) {
                // These would repeat for every point what the promise of the choice says once.
                (report.remarks, report.exact_lower) = (Vec::new(), None);
            }
            let reports = estimates.reports.iter().map(|(label, it)| (label.rank, it.clone()));
            *raced.borrow_mut() = Some(RaceResult { selection, reports: reports.collect() });
            Ok(estimates)
        }))
    }
}
