//! Tells the requirements of a plan from its other results, and reads their verdicts point by point.

use itertools::Itertools;
use statmc_engine::PreparedJob;
use statmc_engine::query::Role;
use statmc_expr::property::FilterOperator::{ArgMax, ArgMin, Count, Range, Values};
use statmc_expr::{Result, Type};
use statmc_format::results::{ChoicePoint, Label};
use statmc_stats::{Guarantee, Method, Report, Statistic, Verdict};

use super::estimands::{has_one_start, point_of, results};
use crate::plan::{Estimand, Plan};

/// The requirements at each point.
pub struct Requirements {
    counts: Vec<usize>,
    /// The number of all other results, at all points together.
    pub other_results: usize,
    /// True if some requirement has an indifference region.
    pub has_indifference: bool,
}

impl Requirements {
    pub fn new(plan: &Plan<'_>, points: usize) -> Result<Self> {
        let mut found = Self { counts: vec![0; points], other_results: 0, has_indifference: false };
        for (job, estimand) in results(plan) {
            if is_requirement(job, estimand)? {
                found.counts[point_of(&estimand.label)] += 1;
                found.has_indifference |= has_indifference(job, estimand);
            } else {
                found.other_results += 1;
            }
        }
        Ok(found)
    }

    pub fn total(&self) -> usize {
        self.counts.iter().sum()
    }

    pub fn points(&self) -> usize {
        self.counts.len()
    }

    pub fn at(&self, point: usize) -> usize {
        self.counts[point]
    }

    /// Gives each point that has reports its runs and its feasibility. Returns those points' indices.
    pub fn record(&self, reports: &[(Label, Report)], points: &mut [ChoicePoint]) -> Vec<usize> {
        let by_point = reports.iter().map(|(label, it)| (point_of(label), it)).into_group_map();
        for (&index, own) in &by_point {
            points[index].runs = own.iter().map(|report| report.runs).max().unwrap_or(0);
            points[index].feasible = self.judge(index, own.iter().copied());
        }
        by_point.into_keys().collect()
    }

    /// Whether every requirement holds at a point, from all of that point's reports.
    pub fn judge<'r>(
        &self,
        point: usize,
        reports: impl Iterator<Item = &'r Report>,
    ) -> Option<bool> {
        let mut holding = 0;
        for verdict in reports.filter_map(|report| report.verdict) {
            if verdict == Verdict::False {
                return Some(false);
            }
            holding += usize::from(verdict == Verdict::True);
        }
        (holding == self.counts[point]).then_some(true)
    }
}

/// Refuses a property that has several verdicts at one point, or that counts them.
pub fn is_requirement(job: &PreparedJob, estimand: &Estimand) -> Result<bool> {
    let part = &job.parts[estimand.part];
    let (is_requirement, filter) = match &part.role {
        Role::StandIn { compound, .. } => {
            let compound = compound.clone()?;
            let filter = compound.outer_filter().map(|filter| filter.operator);
            (compound.root.value_type() == Type::Bool, filter)
        }
        _ => (estimand.is_requirement(), part.filter.as_ref().map(|filter| filter.operator)),
    };
    let is_simple = !matches!(part.role, Role::StandIn { .. });
    match filter {
        Some(Count) => Ok(false),
        Some(Values) if has_one_start(job) && is_simple => Ok(is_requirement),
        Some(Values | Range | ArgMin | ArgMax) => Err(estimand
            .label
            .error("a point cannot be chosen beside a filter that gives a result for each state")
            .help("combine the states with min, max, avg, forall or exists")),
        _ => Ok(is_requirement),
    }
}

fn has_indifference(job: &PreparedJob, estimand: &Estimand) -> bool {
    let has_own = matches!(
        estimand.of_runs(job),
        Some((_, Statistic::Compare { indifference: Some(_), .. }))
    );
    has_own
        || estimand.settings.indifference.is_some_and(|width| width > 0.0)
        || matches!(estimand.settings.method, Some(Method::Sprt | Method::SamplingPlan))
}

/// The guarantee of the weakest test that gave a verdict.
pub fn weakest_test(reports: &[(Label, Report)]) -> Guarantee {
    let is_decided = |report: &&Report| report.verdict.is_some_and(|it| it != Verdict::Unknown);
    let decided = reports.iter().map(|(_, report)| report).filter(is_decided);
    decided.map(|report| report.guarantee).min().unwrap_or(Guarantee::Exact)
}
