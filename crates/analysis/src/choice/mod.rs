//! `--lowest`, `--highest` and `--cheapest`: chooses one point of a sweep.
//!
//! This is the outermost technique. It shares the error probability among the results, has the other
//! techniques make the runs around an innermost one of its own, and concludes from their reports.

mod best;
mod cheapest;
mod estimands;
mod look_ahead;
mod precision;
mod race;
mod requirements;
mod rounds;
mod until_false;
mod wording;

use std::rc::Rc;

use statmc_expr::{Diagnostic, Result};
use statmc_format::choice::{ChoiceSpec, Goal};

use crate::plan::Plan;
use crate::technique::{CheckedPlan, Technique};

pub struct Choosing<F> {
    pub spec: ChoiceSpec,
    /// Nests the request's other techniques around an innermost one.
    pub around: F,
}

impl<F: Fn(Rc<dyn Technique>) -> Rc<dyn Technique>> Technique for Choosing<F> {
    fn check<'a>(&self, plan: Plan<'a>) -> Result<CheckedPlan<'a>> {
        if plan.request.sweep.swept_names().next().is_none() {
            let help = match plan.request.source.is_stored() {
                true => "divide the runs into groups with --group-by",
                false => "list the values of a constant, as in --const n=1:8, or give --points",
            };
            let flag = self.spec.goal.flag();
            let cause = format!("{flag} chooses among the points of a sweep, and there is none");
            return Err(Diagnostic::new(cause).help(help));
        }
        match self.spec.goal {
            Goal::Cheapest => cheapest::check(self.spec.clone(), plan, &self.around),
            Goal::Lowest | Goal::Highest => best::check(self.spec.clone(), plan, &self.around),
        }
    }
}
