//! The interface of a technique: what the coordinator does with a plan.

use statmc_expr::{Diagnostic, Result};
use statmc_format::results::Label;
use statmc_stats::Report;

use crate::context::Context;
use crate::plan::Plan;

/// A technique may wrap another. It then runs jobs of its own, rewrites the plan, has the inner
/// technique check and run the new plan, and amends the estimates.
pub trait Technique {
    /// Refuses a plan that the technique cannot answer, before any run is made or file written.
    /// Otherwise returns the remaining work, so that an unchecked plan cannot be run.
    fn check<'a>(&self, plan: Plan<'a>) -> Result<CheckedPlan<'a>>;
}

/// Makes the runs of a plan that has passed [`Technique::check`].
pub type CheckedPlan<'a> = Box<dyn FnOnce(&mut Context<'_>) -> Result<Estimates> + 'a>;

pub struct Estimates {
    /// One report for each estimand of the plan, in any order.
    pub reports: Vec<(Label, Report)>,
    /// The error that ended the runs, if any. The reports then cover the runs before it.
    pub error: Option<Diagnostic>,
}
