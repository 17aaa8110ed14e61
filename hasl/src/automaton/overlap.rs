//! Warns of two edges that can be enabled at once, where only the order of the file decides.
//!
//! The search looks for a state that enables both edges, among values near the constants in their
//! conditions. Guards that share only a boundary, as `t<=H` and `t>=H` do, are the usual way to
//! write a time bound, and cause no warning.

use itertools::Itertools;
use statmc_expr::{BinaryOp, Diagnostic, Expr, Slices};

use super::graph::{Edge, Location, Program};
use crate::layout::registers_in;

const MAX_WARNINGS: usize = 20;
const MAX_STATES_PER_PAIR: usize = 4096;
/// The limit on states tried in all, which keeps the search brief in a huge automaton.
const MAX_STATES: usize = 2_000_000;

pub fn warnings(program: &Program) -> Vec<Diagnostic> {
    let state = vec![0.0; program.layout.entries.len()];
    let mut search = Search { state, budget: MAX_STATES };
    let undecided =
        program.locations.iter().filter(|it| it.verdict.is_none() && !program.nondeterministic);
    let warning = |(earlier, later): (&Edge, &Edge)| {
        let (line, _) = program.source.position(earlier.span.start);
        let message = format!("this edge overlaps the one on line {line}");
        let help = "where both are enabled, the first in the file is taken";
        program.source.error(later.span.clone(), message).help(help)
    };
    undecided
        .filter_map(|location| search.first_overlap(location))
        .take(MAX_WARNINGS)
        .map(warning)
        .collect()
}

struct Search {
    state: Vec<f64>,
    budget: usize,
}

impl Search {
    fn first_overlap<'e>(&mut self, location: &'e Location) -> Option<(&'e Edge, &'e Edge)> {
        for (edges, autonomous) in [(&location.on_event, false), (&location.autonomous, true)] {
            for (position, later) in edges.iter().enumerate() {
                for earlier in &edges[..position] {
                    self.budget = self.budget.checked_sub(1)?;
                    if (autonomous || earlier.actions.intersects(&later.actions))
                        && !same_effect(earlier, later)
                        && self.overlap(location, [earlier, later], autonomous)
                    {
                        return Some((earlier, later));
                    }
                }
            }
        }
        None
    }

    fn overlap(&mut self, location: &Location, edges: [&Edge; 2], autonomous: bool) -> bool {
        let labels = edges.iter().filter_map(|edge| Some(edge.label.as_ref()?.expr.clone()));
        let mut conditions: Vec<Expr> = labels.collect();
        // Labels on different columns usually exclude each other by an invariant of the model.
        if let [first, second] = &conditions[..]
            && registers_in([first]) != registers_in([second])
        {
            return false;
        }
        let guards = edges.map(|edge| edge.guard.as_ref().map(|guard| &guard.expr));
        if guards[0] != guards[1] {
            let reads_clock =
                registers_in(guards.into_iter().flatten()).iter().any(|&it| location.moves(it));
            // Autonomous edges with different timed guards race, and the first to be enabled wins.
            if autonomous && reads_clock {
                return false;
            }
            conditions.extend(guards.into_iter().flatten().map(|guard| interior(guard, location)));
        }
        self.satisfy(&conditions, location)
    }

    fn satisfy(&mut self, conditions: &[Expr], location: &Location) -> bool {
        let registers = registers_in(conditions);
        let mut bounds = vec![0.0];
        conditions.iter().for_each(|condition| collect_constants(condition, &mut bounds));
        // Whole values for what may be a count, so that `n>2` and `n<3` do not overlap.
        let [whole, dense] = [1.0, 1e-9].map(|step| around(&bounds, step));
        let states = (0..registers.len())
            .fold(1_usize, |states, _| states.saturating_mul(dense.len().max(whole.len())));
        for attempt in 0..states.min(MAX_STATES_PER_PAIR).min(self.budget) {
            self.budget -= 1;
            let mut rest = attempt;
            for &register in &registers {
                let values = if location.moves(register) { &dense } else { &whole };
                self.state[register] = values[rest % values.len()];
                rest /= values.len();
            }
            let mut scope = Slices { observed: &[], local: &self.state };
            if conditions.iter().all(|condition| condition.holds(&mut scope) == Ok(true)) {
                return true;
            }
        }
        false
    }
}

fn same_effect(left: &Edge, right: &Edge) -> bool {
    left.to == right.to && left.updates.is_empty() && right.updates.is_empty()
}

/// A guard without its boundary.
fn interior(guard: &Expr, location: &Location) -> Expr {
    let Expr::Binary(op, left, right) = guard else { return guard.clone() };
    let op = match op {
        BinaryOp::And | BinaryOp::Or => {
            return Expr::binary(*op, interior(left, location), interior(right, location));
        }
        BinaryOp::Equal if registers_in([guard]).iter().any(|&it| location.moves(it)) => {
            return Expr::truth(false);
        }
        BinaryOp::AtMost => BinaryOp::Less,
        BinaryOp::AtLeast => BinaryOp::Greater,
        _ => *op,
    };
    Expr::Binary(op, left.clone(), right.clone())
}

fn collect_constants(expr: &Expr, found: &mut Vec<f64>) {
    match expr {
        Expr::Constant(value, _) => found.push(*value),
        Expr::Variable(..) | Expr::Element { .. } => {}
        Expr::Unary(_, operand) => collect_constants(operand, found),
        Expr::Binary(_, left, right) | Expr::If(_, left, right) => {
            collect_constants(left, found);
            collect_constants(right, found);
        }
    }
}

/// The bounds and their neighbours at a distance of `step`. Negative values are included only if
/// some bound is negative.
fn around(bounds: &[f64], step: f64) -> Vec<f64> {
    let least = bounds.iter().copied().fold(0.0, f64::min);
    let values = bounds.iter().flat_map(|bound| [bound - step, *bound, bound + step]);
    let values = values.filter(|&value| value >= least || least < 0.0);
    values.sorted_by(f64::total_cmp).dedup().collect()
}
