//! Lists the numbers by which a guide may describe a state.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use indexmap::IndexMap;
use itertools::Itertools;
use statmc_expr::{BinaryOp, Expr, UnaryOp};

use crate::ir::network::Network;
use crate::ir::terms::variables_of;
use crate::sim::plan::Plan;

/// The most features of each kind.
const MAX_SUBGOALS: usize = 24;
const MAX_SUMS: usize = 6;
const MAX_VARIABLES: usize = 160;
const MAX_AGES: usize = 24;
/// A sum is a feature if at least this many guards and rates have it.
const MIN_USES: usize = 3;

#[derive(Debug, Clone, PartialEq)]
pub enum FeatureKind {
    /// The distance from the goal, or from a part of it.
    Distance,
    /// A sum of variables that the model reads in several places.
    Sum,
    Variable {
        name: String,
        is_in_goal: bool,
    },
    /// The time for which a general delay has run, or -1 if it is not pending.
    Age,
}

pub(super) enum Source {
    /// From the states in which the condition has this value.
    Distance(Expr, bool),
    Sum(Expr),
    Variable(usize),
    Age {
        timer: usize,
        phase: usize,
    },
}

/// The first feature is the distance from the goal. `read` holds the variables that decide the future.
pub(super) fn find(
    (network, plan): (&Network, &Plan),
    goal: &Expr,
    read: &BTreeSet<usize>,
) -> Vec<(FeatureKind, Source)> {
    let in_goal = variables_of(goal);
    let distances = [(goal, true)].into_iter().chain(subgoals(goal));
    let distances = distances
        .map(|(part, wanted)| (FeatureKind::Distance, Source::Distance(part.clone(), wanted)));
    let sums = shared_sums(network).filter(|sum| variables_of(sum) != in_goal).take(MAX_SUMS);
    let sums = sums.map(|sum| (FeatureKind::Sum, Source::Sum(sum.clone())));
    let mut written = BTreeSet::new();
    let destinations = network.edges.iter().flat_map(|edge| &edge.destinations);
    for assignment in destinations.flat_map(|it| &it.assignments) {
        assignment.for_each_target(&mut |id| _ = written.insert(id));
    }
    let matters = |id: &usize| {
        network.variables[*id].is_state() && (read.contains(id) || in_goal.contains(id))
    };
    // The distances already tell of the goal's variables, so those are the first to be left out.
    let variables = written.into_iter().filter(matters).sorted_by_key(|id| in_goal.contains(id));
    let variables = variables.take(MAX_VARIABLES).map(|id| {
        let (name, is_in_goal) = (network.variables[id].name.clone(), in_goal.contains(&id));
        (FeatureKind::Variable { name, is_in_goal }, Source::Variable(id))
    });
    let timers = plan.net.iter().flat_map(|net| net.timers.iter().enumerate()).take(MAX_AGES);
    let ages = timers.map(|(timer, it)| (FeatureKind::Age, Source::Age { timer, phase: it.phase }));
    distances.chain(sums).chain(variables).chain(ages).collect()
}

/// The operands of a chain of one operator.
fn operands(expr: &Expr, op: BinaryOp) -> Vec<&Expr> {
    let (mut found, mut pending) = (Vec::new(), vec![expr]);
    while let Some(part) = pending.pop() {
        match part {
            Expr::Binary(own, left, right) if *own == op => pending.extend([&**right, &**left]),
            _ => found.push(part),
        }
    }
    found
}

/// The parts of a goal that read several variables, outermost first, each with the value that it needs.
fn subgoals(goal: &Expr) -> Vec<(&Expr, bool)> {
    let (mut parts, mut next) = (vec![(goal, true)], 0);
    while let Some(&(part, wanted)) = parts.get(next).filter(|_| parts.len() <= MAX_SUBGOALS) {
        match part {
            Expr::Unary(UnaryOp::Not, operand) => parts[next] = (operand, !wanted),
            &Expr::Binary(op @ (BinaryOp::And | BinaryOp::Or), ..) => {
                let large = operands(part, op).into_iter().filter(|it| variables_of(it).len() > 1);
                parts.extend(large.map(|it| (it, wanted)));
                next += 1;
            }
            _ => next += 1,
        }
    }
    parts.into_iter().skip(1).take(MAX_SUBGOALS).collect()
}

/// The commonest come first. Sums of the same variables count as one.
fn shared_sums(network: &Network) -> impl Iterator<Item = &Expr> {
    let mut uses = IndexMap::<_, (&Expr, usize)>::new();
    let mut pending =
        network.edges.iter().flat_map(|edge| edge.rate.iter().chain([&edge.guard])).collect_vec();
    while let Some(part) = pending.pop() {
        if let Expr::Binary(BinaryOp::Add, ..) = part {
            uses.entry(variables_of(part)).or_insert((part, 0)).1 += 1;
        } else {
            pending.extend(part.children());
        }
    }
    let shared = uses.into_iter().filter(|(ids, (_, count))| ids.len() > 1 && *count >= MIN_USES);
    shared.map(|(_, it)| it).sorted_by_key(|it| Reverse(it.1)).map(|it| it.0)
}
