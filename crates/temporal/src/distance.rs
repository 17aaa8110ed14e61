//! What guides importance splitting: the distance to a path formula's goal, or a user's expression.

use std::sync::Arc;

use statmc_expr::{Constants, Diagnostic, Scope, SourceText, StateFunction};
use statmc_trace::{Binder, DisjunctDistances};

use crate::Selection;
use crate::formula::{Formula, Node};
use crate::names::{NameSource, Names};
use crate::state_function::BoundStateFunction;

/// Binds an expression of the state, in PRISM's syntax.
pub fn state_function(
    source: &SourceText,
    constants: &Constants,
    binder: &mut Binder,
) -> Result<Box<dyn StateFunction>, Diagnostic> {
    let (text, selection) = (statmc_prism::parse_expression(source)?, Selection::default());
    let value =
        Names::new(&selection, constants, NameSource::Source(binder))?.state(source, &text)?;
    Ok(Box::new(BoundStateFunction::new(value.expr, binder)))
}

#[derive(Clone)]
pub struct Distances {
    formulas: Arc<[Formula]>,
    /// By node, how far it is from failing and from holding.
    nodes: Vec<[f64; 2]>,
}

impl Distances {
    pub fn new(formulas: Vec<Formula>) -> Self {
        Self { formulas: formulas.into(), nodes: Vec::new() }
    }

    /// An until is as far as its right side. Nothing brings its failure nearer but time.
    pub fn to_goal(
        &mut self,
        formula: usize,
        scope: &mut impl Scope,
        disjuncts: &mut DisjunctDistances,
    ) -> f64 {
        let (formula, nodes) = (&self.formulas[formula], &mut self.nodes);
        nodes.clear();
        for node in &formula.nodes {
            nodes.push(match *node {
                Node::Atom(atom) => {
                    [false, true].map(|it| formula.atoms[atom].distance(it, scope, disjuncts))
                }
                Node::Constant(true) => [f64::INFINITY, 0.0],
                Node::Constant(false) => [0.0, f64::INFINITY],
                Node::Elapsed(_) | Node::FirstRows(_) => [0.0; 2],
                Node::Not(operand) => [nodes[operand][1], nodes[operand][0]],
                Node::And(left, right) => {
                    let failing = disjuncts.nearest((node, false), nodes[left][0], nodes[right][0]);
                    [failing, nodes[left][1] + nodes[right][1]]
                }
                Node::Next(operand, _) => nodes[operand],
                Node::Until(_, right, _) => [0.0, nodes[right][1]],
            });
        }
        nodes[formula.root()][1]
    }
}
