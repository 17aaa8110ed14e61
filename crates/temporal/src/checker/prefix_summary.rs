//! Summarises the part of a run that has been dropped from the history, in one 64-bit truth table.
//!
//! A formula's *outer operators* are the unbounded ones at its top, and its *leaves* are the
//! subformulas just below them. Once the leaves are known on a prefix of the run, the verdict is a
//! Boolean function of a few subformulas' values at the end of that prefix. These subformulas are
//! the *variables*, and only the function's truth table need be kept.

use super::history::History;
use super::truth_bounds::TruthBounds;
use crate::formula::{Formula, Node, NodeId, Window};
use crate::time::Position;

/// A truth table, with a bit for each valuation of the variables.
type Table = u64;

const VARIABLES: [Table; 6] = [
    0xAAAA_AAAA_AAAA_AAAA,
    0xCCCC_CCCC_CCCC_CCCC,
    0xF0F0_F0F0_F0F0_F0F0,
    0xFF00_FF00_FF00_FF00,
    0xFFFF_0000_FFFF_0000,
    0xFFFF_FFFF_0000_0000,
];

#[derive(Debug, Default)]
pub struct OuterOperators {
    leaves: Vec<NodeId>,
    /// Operands come before their operators.
    operators: Vec<NodeId>,
    variables: Vec<NodeId>,
    has_next: bool,
}

impl OuterOperators {
    /// Once all six variables are taken, an operator that needs another becomes a leaf. That only
    /// costs memory.
    pub fn new(formula: &Formula) -> Self {
        let mut unbounded = Vec::new();
        for &node in &formula.nodes {
            unbounded.push(match node {
                Node::Until(.., window) => window == Window::UNBOUNDED,
                Node::Next(operand, delay) => delay.is_unbounded() && unbounded[operand],
                Node::Not(operand) => unbounded[operand],
                Node::And(left, right) => unbounded[left] || unbounded[right],
                _ => false,
            });
        }
        let mut outer = Self::default();
        let mut used = vec![false; formula.nodes.len()];
        used[formula.root()] = true;
        for (id, &node) in formula.nodes.iter().enumerate().rev() {
            let (operands, variables) = match node {
                _ if !used[id] => continue,
                Node::Until(left, right, _) => (vec![left, right], vec![id]),
                Node::Next(operand, _) => (vec![operand], vec![id, operand]),
                Node::Not(operand) => (vec![operand], vec![]),
                Node::And(left, right) => (vec![left, right], vec![]),
                _ => (vec![], vec![]),
            };
            let new: Vec<_> =
                variables.into_iter().filter(|it| !outer.variables.contains(it)).collect();
            if unbounded[id] && outer.variables.len() + new.len() <= VARIABLES.len() {
                outer.has_next |= matches!(node, Node::Next(..));
                outer.operators.push(id);
                outer.variables.extend(new);
                operands.into_iter().for_each(|operand| used[operand] = true);
            } else {
                outer.leaves.push(id);
            }
        }
        outer.operators.reverse();
        outer
    }

    fn variable(&self, node: NodeId) -> Table {
        self.variables.iter().zip(VARIABLES).find(|&(&it, _)| it == node).map_or(0, |(_, it)| it)
    }
}

#[derive(Debug, Clone, Default)]
pub struct PrefixSummary {
    /// The verdict as a function of the variables' values at the history's origin. `None` until the
    /// origin first moves.
    table: Option<Table>,
    /// Each node's value at one point, as a function of the variables' values at the next point.
    nodes: Vec<Table>,
}

impl PrefixSummary {
    pub fn clear(&mut self) {
        self.table = None;
    }

    pub fn verdict(
        &self,
        formula: &Formula,
        outer: &OuterOperators,
        truth: &TruthBounds,
        origin: Position,
    ) -> Option<bool> {
        let Some(table) = self.table else { return truth.at(formula.root(), origin).0 };
        let mut possible = Table::MAX;
        for (&node, variable) in outer.variables.iter().zip(VARIABLES) {
            if let (Some(holds), _) = truth.at(node, origin) {
                possible &= if holds { variable } else { !variable };
            }
        }
        match table & possible {
            0 => Some(false),
            satisfied => (satisfied == possible).then_some(true),
        }
    }

    /// Adds to the summary the points at which every leaf is known, and returns the history's new
    /// origin.
    pub fn absorb(
        &mut self,
        formula: &Formula,
        outer: &OuterOperators,
        truth: &TruthBounds,
        history: &History,
    ) -> Position {
        self.nodes.resize(formula.nodes.len(), 0);
        let mut origin = history.origin;
        while origin < history.row_start {
            let mut end = history.row_start;
            for &leaf in &outer.leaves {
                let (Some(holds), until) = truth.at(leaf, origin) else { return origin };
                self.nodes[leaf] = if holds { Table::MAX } else { 0 };
                end = end.min(until);
            }
            // Only `X` can tell an interval from a single point, and only for as many steps as it
            // is nested deep.
            if !outer.has_next {
                self.absorb_point(formula, outer, false);
            } else if formula.time_base.is_discrete() {
                let steps = ((end.time - origin.time) as usize).min(VARIABLES.len());
                (0..steps).for_each(|_| self.absorb_point(formula, outer, true));
            } else {
                let next_row = history.rows[history.rows.partition_point(|&row| row <= origin)];
                end = end.min(next_row);
                self.absorb_point(formula, outer, end == next_row);
            }
            origin = end;
        }
        origin
    }

    fn absorb_point(&mut self, formula: &Formula, outer: &OuterOperators, ends_row: bool) {
        let nodes = &mut self.nodes;
        for &id in &outer.operators {
            nodes[id] = match formula.nodes[id] {
                Node::Not(operand) => !nodes[operand],
                Node::And(left, right) => nodes[left] & nodes[right],
                Node::Until(left, right, _) => nodes[right] | (nodes[left] & outer.variable(id)),
                Node::Next(operand, _) if ends_row => outer.variable(operand),
                _ => outer.variable(id),
            };
        }
        let substituted = |table| substitute(table, &outer.variables, nodes);
        self.table = Some(self.table.map_or(nodes[formula.root()], substituted));
    }
}

/// Replaces each variable of `table` by the table of its node.
fn substitute(table: Table, variables: &[NodeId], nodes: &[Table]) -> Table {
    let Some((&last, others)) = variables.split_last() else {
        return if table & 1 == 1 { Table::MAX } else { 0 };
    };
    let if_true = substitute(table >> (1 << others.len()), others, nodes);
    (nodes[last] & if_true) | (!nodes[last] & substitute(table, others, nodes))
}
