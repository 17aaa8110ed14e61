//! Importance functions for splitting: the distance to a path formula's goal, or a user's
//! expression.

use std::sync::Arc;

use statmc_expr::{Constants, Result, Scope, SourceText, StateFunction};
use statmc_trace::{Binder, DisjunctDistances};

use crate::Selection;
use crate::formula::{Formula, Node};
use crate::names::{NameSource, Names};
use crate::state_function::BoundStateFunction;

/// Parses an expression over the state, in PRISM's syntax, and binds it to a source.
pub fn state_function(
    source: &SourceText,
    constants: &Constants,
    binder: &mut Binder,
) -> Result<Box<dyn StateFunction>> {
    let (text, selection) = (statmc_prism::parse_expression(source)?, Selection::default());
    let value =
        Names::new(&selection, constants, NameSource::Source(binder))?.state(source, &text)?;
    Ok(Box::new(BoundStateFunction::new(value.expr, binder)))
}

/// Estimates how far the current state is from satisfying each path formula.
#[derive(Clone)]
pub struct Distances {
    formulas: Arc<[Formula]>,
    /// For each node of one formula, the distance to being false and the distance to being true.
    nodes: Vec<[f64; 2]>,
}

impl Distances {
    pub fn new(formulas: Vec<Formula>) -> Self {
        Self { formulas: formulas.into(), nodes: Vec::new() }
    }

    /// The distance of the current state from satisfying the formula with this index.
    ///
    /// An until is as far from holding as its right operand. Its distance to failing is 0, because
    /// time alone can make it fail.
    pub fn goal_distance(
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
