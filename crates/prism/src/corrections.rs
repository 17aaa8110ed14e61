//! Finds which corrections affect the expressions that were lowered.

use statmc_expr::{Correction, Corrections, Expr, Slot, UnaryOp};
use statmc_stats::Range;

/// The places at which lowered expressions may differ from what statmc 0.1.0 made of them.
#[derive(Debug, Clone, Default)]
pub struct Differences {
    /// True if the grouping of some chain of `^` matters.
    pub(crate) has_power_chain: bool,
    /// The arguments that may leave their domains. Whether they can depends on the ranges of the
    /// variables, which are known only later.
    pub(crate) arguments: Vec<(UnaryOp, Expr)>,
}

impl Differences {
    pub fn append(&mut self, other: Self) {
        self.has_power_chain |= other.has_power_chain;
        self.arguments.extend(other.arguments);
    }

    pub fn corrections(&self, range_of: &impl Fn(Slot) -> Range) -> Corrections {
        let of_arguments = self.arguments.iter().filter_map(|(check, argument)| {
            let Range { low, high, .. } = argument.range(range_of);
            // A divisor of 0 and a negative base have always been errors.
            match check {
                UnaryOp::Divisor => (low < 0.0).then_some(Correction::PrismModulo),
                _ => [0.0, 1.0]
                    .iter()
                    .any(|base| (low..=high).contains(base))
                    .then_some(Correction::PrismLogarithm),
            }
        });
        of_arguments.chain(self.has_power_chain.then_some(Correction::PrismPower)).collect()
    }
}
