//! Derives the compositional importance function of Budde, D'Argenio and Hartmanns (2017).
//!
//! Each literal of the goal is replaced by the fewest steps that its own automata need to make it
//! true. A conjunction adds those distances. A disjunction takes their minimum, although the paper
//! adds them too: a sum rewards progress on all disjuncts at once, but a run needs to reach only
//! one.

mod local;

use statmc_expr::property::{Property, Quantity};
use statmc_expr::{BinaryOp, Expr, Type, UnaryOp};
use statmc_trace::DisjunctDistances;

use crate::ir::network::Network;
use crate::ir::reader::Reader;
use crate::ir::{Model, terms};

/// Literals beyond this many get the distance of [`gap`], which needs no search.
const MAX_SEARCHES: usize = 256;

impl Model {
    /// A function of the state that grows towards a probability's goal. Other properties have none.
    /// `by_shares` is as for [`DisjunctDistances`], with the first initial state as the start.
    pub fn importance(&self, property: &Property, by_shares: bool) -> Option<Expr> {
        let Quantity::Probability { until, negated } = &property.quantity else { return None };
        if *negated {
            // The event is that a goal is never reached, and only time brings a run nearer to that.
            return Some(terms::integer(0.0));
        }
        let start = self.initial_cells(0).ok().filter(|_| by_shares);
        let distance = DistanceBuilder { network: self.network(), start, searches: 0 }
            .distance(&until.right, true);
        Some(Expr::unary(UnaryOp::Negate, distance))
    }
}

struct DistanceBuilder<'a> {
    network: &'a Network,
    /// The initial state, if each disjunct's distance is measured as a share of its distance there.
    start: Option<&'a [u64]>,
    searches: usize,
}

impl DistanceBuilder<'_> {
    fn distance(&mut self, condition: &Expr, wanted: bool) -> Expr {
        match condition {
            Expr::Unary(UnaryOp::Not, operand) => self.distance(operand, !wanted),
            Expr::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                let needs_both = (*op == BinaryOp::And) == wanted;
                let (left, right) = (self.distance(left, wanted), self.distance(right, wanted));
                if needs_both {
                    Expr::binary(BinaryOp::Add, left, right)
                } else {
                    self.nearest(left, right)
                }
            }
            literal => {
                self.searches += 1;
                let gap = gap(literal, wanted);
                let steps = || local::steps(self.network, literal, wanted, &gap);
                (self.searches <= MAX_SEARCHES).then(steps).flatten().unwrap_or(gap)
            }
        }
    }

    fn nearest(&self, left: Expr, right: Expr) -> Expr {
        let factors = self.start.and_then(|cells| {
            let reader = &mut Reader { variables: &self.network.variables, cells };
            DisjunctDistances::scale_factors(
                left.evaluate(reader).ok()?,
                right.evaluate(reader).ok()?,
            )
        });
        let Some([for_left, for_right]) = factors else {
            return Expr::binary(BinaryOp::Min, left, right);
        };
        let scaled = |part, factor| match factor {
            1.0 => part,
            _ => Expr::binary(BinaryOp::Multiply, part, Expr::real(factor)),
        };
        Expr::binary(BinaryOp::Min, scaled(left, for_left), scaled(right, for_right))
    }
}

/// A distance that is 0 where the literal has the value `wanted`. Elsewhere it is the amount by
/// which a comparison of numbers falls short, or 1 for any other literal.
fn gap(literal: &Expr, wanted: bool) -> Expr {
    let (zero, one) = (terms::integer(0.0), terms::integer(1.0));
    let minus =
        |left: &Expr, right: &Expr| Expr::binary(BinaryOp::Subtract, left.clone(), right.clone());
    let shortfall = match literal {
        Expr::Binary(op, left, right) if left.value_type() != Type::Bool => {
            match op.comparison_for(wanted) {
                Some(BinaryOp::Equal) => return Expr::unary(UnaryOp::Abs, minus(left, right)),
                Some(BinaryOp::AtLeast) => minus(right, left),
                Some(BinaryOp::AtMost) => minus(left, right),
                Some(BinaryOp::Greater) => Expr::binary(BinaryOp::Add, minus(right, left), one),
                Some(BinaryOp::Less) => Expr::binary(BinaryOp::Add, minus(left, right), one),
                _ => one,
            }
        }
        _ => one,
    };
    let holds = if wanted { literal.clone() } else { terms::not(literal.clone()) };
    Expr::conditional(holds, zero, shortfall)
}
