//! Finds an order for a move's draws and assignments that gives the interpreter's result.
//!
//! The interpreter queues simultaneous writes. Compiled code makes them one automaton at a time,
//! and keeps in registers the old values that a later automaton reads.

use std::collections::BTreeSet;

use statmc_expr::{Expr, Slot};

use crate::ir::network::{Destination, DrawSource};
use crate::ir::terms;
use crate::sim::plan::{Move, Plan};

pub enum Order {
    /// Each automaton in turn picks its destination and makes all its assignments. The set holds
    /// the variables whose old values must be kept.
    ByAutomaton(BTreeSet<usize>),
    /// All automata pick their destinations first. Then come the assignments, index by index.
    ByIndex(Vec<Stage>),
}

/// The draws and assignments of a move that have one index.
pub struct Stage {
    /// By group, then by destination of each edge in turn: the part that has the index.
    pub parts: Vec<Vec<Destination>>,
    /// The variables whose old values must be kept.
    pub shared: BTreeSet<usize>,
}

/// Gives `None` for a move that only the interpreter can fire.
pub fn order(plan: &Plan, step: &Move) -> Option<Order> {
    let edges = || step.groups.iter().map(|group| group.edges.iter().map(|&id| &plan.edges[id]));
    let groups: Vec<Vec<&Destination>> =
        edges().map(|edges| edges.flat_map(|edge| &edge.destinations).collect()).collect();
    let all: BTreeSet<i64> = groups.iter().flatten().flat_map(|it| indices(it)).collect();
    // The stream gives the random words of all destinations before those of any sample.
    let first_sampler = groups.iter().position(|group| group.iter().any(|it| !it.draws.is_empty()));
    let picks_after_sample = first_sampler.is_some_and(|first| {
        edges().skip(first + 1).flatten().any(|edge| edge.destinations.len() > 1)
    });
    if groups.len() == 1 || (all.len() <= 1 && !picks_after_sample) {
        return shared_variables(groups).map(Order::ByAutomaton);
    }
    let stage = |index| {
        let parts: Vec<Vec<Destination>> =
            groups.iter().map(|group| group.iter().map(|it| part(it, index)).collect()).collect();
        Some(Stage { shared: shared_variables(&parts)?, parts })
    };
    all.into_iter().map(stage).collect::<Option<_>>().map(Order::ByIndex)
}

/// The indices of a destination's draws and assignments.
pub fn indices(destination: &Destination) -> BTreeSet<i64> {
    let draws = destination.draws.iter().map(|draw| draw.index);
    draws.chain(destination.assignments.iter().map(|it| it.index)).collect()
}

fn part(destination: &Destination, index: i64) -> Destination {
    Destination {
        probability: Expr::real(1.0),
        draws: destination.draws.iter().filter(|it| it.index == index).cloned().collect(),
        assignments: destination
            .assignments
            .iter()
            .filter(|it| it.index == index)
            .cloned()
            .collect(),
    }
}

/// The variables that one group assigns and a later one reads. Gives `None` if writes may conflict,
/// or if a destination needs the interpreter.
fn shared_variables<'a>(
    groups: impl IntoIterator<Item = impl IntoIterator<Item = &'a Destination>>,
) -> Option<BTreeSet<usize>> {
    let (mut written, mut shared) = (BTreeSet::new(), BTreeSet::new());
    for group in groups {
        let (mut own, mut is_plain) = (Vec::new(), true);
        for destination in group {
            is_plain &=
                destination.draws.iter().all(|it| matches!(it.source, DrawSource::Sample(..)));
            for input in destination.inputs() {
                is_plain &= !indexes_any(input, &written);
                terms::for_each_variable(input, |id| shared.extend(written.get(&id)));
            }
            for assignment in &destination.assignments {
                is_plain &= !matches!(assignment.target, Expr::If(..));
                assignment.for_each_target(&mut |id| own.push(id));
            }
        }
        (is_plain && own.iter().all(|id| !written.contains(id))).then_some(())?;
        written.extend(own);
    }
    Some(shared)
}

fn indexes_any(expr: &Expr, variables: &BTreeSet<usize>) -> bool {
    matches!(*expr, Expr::Element { first: Slot::Observed(first), len, .. } if variables.range(first..first + len).next().is_some())
        || expr.children().any(|child| indexes_any(child, variables))
}
