//! Adapts the confidence and the epsilon of each result to the choice.

use statmc_expr::Result;
use statmc_stats::Settings;

use super::estimands::is_result;
use super::requirements::is_requirement;
use crate::plan::Plan;

/// Makes each result one of `joint(is_requirement)` that share their error probability. Returns the
/// probability that some verdict is wrong.
pub fn share_error(plan: &mut Plan<'_>, joint: impl Fn(bool) -> usize) -> Result<f64> {
    let mut error = 0.0;
    for job_plan in &mut plan.jobs {
        // The operands of a compound property follow it, and divide its share.
        let mut share = None;
        for estimand in &mut job_plan.estimands {
            let is_result = is_result(&job_plan.job, estimand);
            let is_requirement = is_result && is_requirement(&job_plan.job, estimand)?;
            if is_result {
                share = Some(joint(is_requirement)).filter(|&count| count > 1);
            }
            estimand.settings.joint = share;
            error += if is_requirement { estimand.settings.verdict_error() } else { 0.0 };
        }
    }
    Ok(error)
}

/// Removes the epsilon that a result has from the command line, and keeps one of its own.
pub fn drop_given_epsilon(settings: &mut Settings, given: &Settings) {
    if (settings.epsilon, settings.relative) == (given.epsilon, given.relative) {
        (settings.epsilon, settings.relative) = (None, None);
    }
}
