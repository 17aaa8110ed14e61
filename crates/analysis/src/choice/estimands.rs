//! Finds the points of a plan, and the estimands that become their results.

use statmc_engine::PreparedJob;
use statmc_engine::query::Role;
use statmc_format::results::{ChoicePoint, Coordinates, Label, Standing};

use crate::plan::{Estimand, Plan};

/// The index of a result's point in the sweep.
pub fn point_of(label: &Label) -> usize {
    label.rank[2]
}

/// False for an operand of a compound property, which is no result itself.
pub fn is_result(job: &PreparedJob, estimand: &Estimand) -> bool {
    !matches!(job.parts[estimand.part].role, Role::Operand)
}

/// True if one estimator answers the estimand, and its report is the result.
pub fn is_simple(job: &PreparedJob, estimand: &Estimand) -> bool {
    let part = &job.parts[estimand.part];
    !matches!(part.role, Role::Operand | Role::StandIn { .. })
        && (part.filter.is_none() || has_one_start(job))
}

pub fn has_one_start(job: &PreparedJob) -> bool {
    job.source.model().is_none_or(|it| it.initial_states <= 1)
}

/// The estimands that become results, each with its job.
pub fn results<'p>(plan: &'p Plan<'_>) -> impl Iterator<Item = (&'p PreparedJob, &'p Estimand)> {
    let all = plan.jobs.iter().flat_map(|it| it.estimands.iter().map(|own| (&*it.job, own)));
    all.filter(|(job, estimand)| is_result(job, estimand))
}

/// Every point of the sweep, before any run.
pub fn untested_points(plan: &Plan<'_>) -> Vec<ChoicePoint> {
    let sweep = &plan.request.sweep;
    let untested = |point| ChoicePoint {
        constants: Coordinates(sweep.coordinates(point)),
        standing: Standing::Untested,
        feasible: None,
        failed: Vec::new(),
        runs: 0,
        cost: None,
        behind: None,
    };
    sweep.points().iter().map(untested).collect()
}
