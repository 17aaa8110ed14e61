//! Plans a job of runs under cross-entropy tilts, and judges its result.

use statmc_engine::PreparedJob;
use statmc_expr::Result;
use statmc_stats::{Report, Warning, WarningKind};

use super::pilot::{TiltingPilot, TiltingPlan};
use crate::context::Context;
use crate::splitting::{DOMINANT_RUN, Doubts, Proposal, WeightedJob, Wording, withdraw_claims};

/// A few runs can agree well although the large weights have not yet appeared.
const MIN_RUNS: u64 = 5000;
/// Tilts that suit a model give a far lower variance of one run, over the square of the mean.
const MAX_RELATIVE_VARIANCE: f64 = 150.0;
pub const WORDING: Wording = Wording { run: "run", advice: "try --technique splitting" };

/// Runs a pilot of at most `max_searches` searches. The inner error says why it has no plan. With a
/// limit the pilot is only a rival, so an error in a state that tilts make common ends no analysis.
pub fn plan_tilting(
    job: &PreparedJob,
    part: usize,
    max_searches: u64,
    cx: &mut Context<'_>,
) -> Result<Result<(Proposal, Doubts), Warning>> {
    let mut pilot = TiltingPilot::new(job, part, max_searches < u64::MAX);
    let plan = pilot.run(max_searches, u64::MAX, cx)?;
    Ok(propose_tilting(plan.expect("the pilot has no budget to exceed")))
}

pub fn propose_tilting(plan: Result<TiltingPlan, String>) -> Result<(Proposal, Doubts), Warning> {
    let plan = plan.map_err(|why| Warning::new(WarningKind::Custom("no_tilt"), why))?;
    let remark = format!(
        "each run is weighted by importance sampling, from balanced failure biasing and {} \
         cross-entropy tilts found by a pilot of {} steps, which are not part of the result",
        plan.tilts, plan.steps
    );
    let proposal = Proposal { job: WeightedJob { job: plan.job, min_runs: MIN_RUNS }, remark };
    Ok((proposal, Doubts { lower_bound: plan.lower_bound, reason: plan.doubt }))
}

/// A reason for doubt, if the weights are so uneven that yet larger ones have probably not appeared.
pub fn uneven_weights(report: &Report) -> Option<String> {
    let ratio = report.variance? / report.estimate?.powi(2);
    (ratio > MAX_RELATIVE_VARIANCE).then(|| {
        format!(
            "the tilts fit the model badly: {ratio:.0} of their runs are worth one of even weight"
        )
    })
}

/// Withdraws the guarantee and any verdict if the pilot or the weights show that the value may be too
/// low.
pub fn judge(doubts: Doubts, report: &mut Report) {
    doubts.judge(report, WORDING);
    if report.warnings.iter().any(|warning| warning.kind == DOMINANT_RUN) {
        withdraw_claims(report);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::conclusion::tests::report_with;

    #[test]
    fn only_very_uneven_weights_are_a_doubt() {
        for (variance, is_doubted) in [(30e-40, false), (400e-40, true)] {
            let (estimate, variance) = (Some(1e-20), Some(variance));
            let report = Report { estimate, variance, ..report_with(&[]) };
            assert_eq!(uneven_weights(&report).is_some(), is_doubted);
        }
    }
}
