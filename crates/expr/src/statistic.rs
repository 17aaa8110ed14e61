//! Applies the operators of expressions to statistics, as in `E(x) / E(y) <= 5`.

use statmc_stats::{Operator, Relation, Statistic};

use crate::BinaryOp;

impl BinaryOp {
    /// The relation of a requirement, if this is one of `<`, `<=`, `>=` and `>`.
    pub fn relation(self) -> Option<Relation> {
        match self {
            Self::Less => Some(Relation::Less),
            Self::AtMost => Some(Relation::AtMost),
            Self::AtLeast => Some(Relation::AtLeast),
            Self::Greater => Some(Relation::Greater),
            _ => None,
        }
    }

    /// Combines two numeric statistics by `+`, `-`, `*` or `/`, or into a requirement by a
    /// [`relation`](Self::relation). `None` for any other operator.
    pub fn combine(self, left: Statistic, right: Statistic) -> Option<Statistic> {
        Some(match (self, left, right) {
            (Self::Add, left, right) => left.apply(Operator::Add, right),
            (Self::Subtract, left, right) => left.apply(Operator::Subtract, right),
            (Self::Multiply, left, right) => left.apply(Operator::Multiply, right),
            (Self::Divide, left, right) => left.apply(Operator::Divide, right),
            (_, left, Statistic::Number(threshold)) => left.compared(self.relation()?, threshold),
            (_, Statistic::Number(threshold), right) => {
                right.compared(self.mirrored().relation()?, threshold)
            }
            (_, left, right) => {
                left.apply(Operator::Subtract, right).compared(self.relation()?, 0.0)
            }
        })
    }
}
