//! The step between a run's outcome and the estimates that read it.

use statmc_trace::Outcome;

/// Lets a technique replace a query's outcome before the estimate at `position` receives it.
pub trait OutcomeMap {
    fn apply<'a>(&'a mut self, position: usize, outcome: Outcome<'a>) -> Outcome<'a>;
}

pub struct Unchanged;

impl OutcomeMap for Unchanged {
    #[inline]
    fn apply<'a>(&'a mut self, _: usize, outcome: Outcome<'a>) -> Outcome<'a> {
        outcome
    }
}
