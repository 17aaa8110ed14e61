//! What a model tells of the excursions from its usual states, which make up a rare long-run value.

mod ageing;
mod chain;
mod features;
mod stepper;

use std::collections::BTreeSet;

use statmc_expr::{Expr, Slot};

pub use self::ageing::Ageing;
pub use self::chain::RewardChain;
pub use self::features::FeatureKind;
pub use self::stepper::{Stepper, Successor, Successors};
use crate::ir::net::Timing;
use crate::ir::{Model, terms};

const NOT_RECURRENT: &str = "--rare estimates a long-run value from states to which every run keeps \
    returning";

/// Why a run that has ended for good has no rare long-run value.
pub fn never_leaves() -> String {
    format!(
        "a run reached a state that it never leaves, but {NOT_RECURRENT}: ask for the probability \
         of reaching such a state instead"
    )
}

/// The same for a run that stays away from its usual states, perhaps by the value of a variable.
pub fn never_returns(steps: u64, variable: Option<&str>) -> String {
    let cause =
        variable.map_or(String::new(), |name| format!(", as `{name}` has an unusual value"));
    format!(
        "a run stayed away from the usual states for {steps} steps{cause}, but {NOT_RECURRENT}: \
         the source has a very slow mode, or a mode that it never leaves"
    )
}

impl Model {
    /// The variables on which the future of a run depends. That leaves out a counter which nothing reads.
    pub(crate) fn read_variables(&self) -> BTreeSet<usize> {
        let (network, mut read) = (self.network(), BTreeSet::new());
        let mut note = |expr: &Expr, own: Option<&Expr>| {
            terms::for_each_variable(expr, |id| {
                if own != Some(&terms::variable(id, network.variables[id].kind)) {
                    read.insert(id);
                }
            })
        };
        network.progress.iter().for_each(|condition| note(condition, None));
        for edge in &network.edges {
            [&edge.guard].into_iter().chain(&edge.rate).for_each(|expr| note(expr, None));
            for destination in &edge.destinations {
                for input in destination.inputs() {
                    let mut assignments = destination.assignments.iter();
                    let of = assignments.find(|it| std::ptr::eq(&it.value, input));
                    note(input, of.map(|assignment| &assignment.target));
                }
            }
        }
        for timing in &network.timings {
            if let Timing::Immediate(precedence) | Timing::Delayed { precedence, .. } = timing {
                terms::for_each_variable(&precedence.weight, |id| _ = read.insert(id));
            }
            if let Timing::Delayed { delay, .. } = timing {
                delay.for_each_variable(|id| _ = read.insert(id));
            }
        }
        read
    }

    /// The columns of the discrete variables among those, in ascending order.
    pub fn deciding_columns(&self) -> Vec<usize> {
        let (network, mut read) = (self.network(), self.read_variables());
        let mut decides = |column: &Expr| match *column {
            Expr::Variable(Slot::Observed(id), _) => {
                let variable = &network.variables[id];
                variable.is_state() && variable.range().whole && read.remove(&id)
            }
            _ => false,
        };
        (0..self.columns().len()).filter(|&column| decides(&self.columns()[column])).collect()
    }
}
