//! Counts the steps to a literal in the local state space of the automata that write its variables.
//! The rest of the model is assumed to allow every step.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use statmc_expr::{BinaryOp, Expr, Slot, Type, distances_to};

use crate::ir::network::{Destination, Edge, Network, range_of};
use crate::ir::terms;

/// A larger component is not searched. The table of distances is compiled into the model.
const MAX_STATES: usize = 4096;
const MAX_VARIABLES: usize = 64;
const MAX_EDGE_VISITS: usize = 1_000_000;
/// The limit for one destination, whose assignments may depend on the rest of the model.
const MAX_SUCCESSORS: usize = 64;

/// The values of a component's variables.
type State = Vec<i64>;
/// The indices of a state and of one of its successors.
type Transition = (usize, usize);

/// An expression for the fewest local steps until the literal has the value `wanted`. Gives `None`
/// if the steps cannot be counted, or always equal `gap`.
pub fn steps(network: &Network, literal: &Expr, wanted: bool, gap: &Expr) -> Option<Expr> {
    let component = Component::of(network, literal)?;
    let (states, transitions) = component.explore()?;
    let value = |expr, state| component.fill(expr, state).as_constant();
    let is_goal = |&it: &usize| value(literal, &states[it]).is_some_and(|it| (it != 0.0) == wanted);
    let distances = distances_to((0..states.len()).filter(is_goal), states.len(), transitions);
    let unreachable: u32 = distances.iter().flatten().max()? + 1;
    let distances = distances.into_iter().map(|it| f64::from(it.unwrap_or(unreachable)));
    let mut table: Vec<_> = states.iter().zip(distances).collect();
    if table.iter().all(|&(state, distance)| value(gap, state) == Some(distance)) {
        return None;
    }
    table.sort_by_key(|&(state, _)| state);
    Some(component.look_up(&table))
}

/// The automata that write a literal's variables.
struct Component<'a> {
    network: &'a Network,
    edges: Vec<&'a Edge>,
    /// The discrete variables that no other automaton writes, in ascending order.
    variables: Vec<usize>,
}

impl<'a> Component<'a> {
    fn of(network: &'a Network, literal: &Expr) -> Option<Self> {
        let mut read = BTreeSet::new();
        terms::for_each_variable(literal, |id| _ = read.insert(id));
        let writers = network.edges.iter().filter(|edge| !targets(edge).is_disjoint(&read));
        let automata: BTreeSet<_> = writers.map(|edge| edge.automaton).collect();
        let (edges, others): (Vec<_>, Vec<_>) =
            network.edges.iter().partition(|edge| automata.contains(&edge.automaton));
        let shared: BTreeSet<_> = others.into_iter().flat_map(targets).collect();
        let is_own = |id: &usize| {
            let variable = &network.variables[*id];
            variable.is_state() && variable.kind != Type::Real && !shared.contains(id)
        };
        let written = edges.iter().flat_map(|edge| targets(edge));
        let own: BTreeSet<_> = written.chain(read.iter().copied()).filter(is_own).collect();
        (own.is_superset(&read) && own.len() <= MAX_VARIABLES).then(|| Self {
            network,
            edges,
            variables: own.into_iter().collect(),
        })
    }

    /// Replaces the component's variables by their values in a state.
    fn fill(&self, expr: &Expr, state: &State) -> Expr {
        terms::substitute(expr, &|id, kind| {
            Some(Expr::Constant(state[self.variables.binary_search(&id).ok()?] as f64, kind))
        })
    }

    /// The reachable states, and the transitions between them.
    fn explore(&self) -> Option<(IndexSet<State>, Vec<Transition>)> {
        let initial = |&id: &usize| self.network.variables[id].initial.map(|value| value as i64);
        let first: State = self.variables.iter().map(initial).collect::<Option<_>>()?;
        let (mut states, mut transitions, mut source) = (IndexSet::from([first]), Vec::new(), 0);
        while let Some(state) = states.get_index(source).cloned() {
            if states.len() > MAX_STATES || source * self.edges.len() > MAX_EDGE_VISITS {
                return None;
            }
            let is_possible = |expr| self.fill(expr, &state).as_constant() != Some(0.0);
            let edges = self.edges.iter().filter(|edge| {
                is_possible(&edge.guard) && edge.rate.as_ref().is_none_or(is_possible)
            });
            let destinations = edges.flat_map(|edge| &edge.destinations);
            for destination in destinations.filter(|it| is_possible(&it.probability)) {
                for next in self.successors(destination, &state)? {
                    transitions.push((source, states.insert_full(next).0));
                }
            }
            source += 1;
        }
        Some((states, transitions))
    }

    /// Every assignment reads the state before the step, whatever its index. That is accurate
    /// enough for an importance function.
    fn successors(&self, destination: &Destination, state: &State) -> Option<Vec<State>> {
        let mut successors = vec![state.clone()];
        for assignment in &destination.assignments {
            let mut own = None;
            assignment
                .for_each_target(&mut |id| own = own.or(self.variables.binary_search(&id).ok()));
            let Some(position) = own else { continue };
            let Expr::Variable(Slot::Observed(id), _) = assignment.target else { return None };
            let variables = &self.network.variables;
            let range = range_of(&self.fill(&assignment.value, state), variables);
            let low = range.low.max(variables[id].low).ceil();
            let high = range.high.min(variables[id].high).floor();
            if (high - low + 1.0) * successors.len() as f64 > MAX_SUCCESSORS as f64 {
                return None;
            }
            let with = |(state, value): (&State, i64)| {
                let mut state = state.clone();
                state[position] = value;
                state
            };
            let values = |state| (low as i64..=high as i64).map(move |value| (state, value));
            successors = successors.iter().flat_map(values).map(with).collect();
        }
        Some(successors)
    }

    /// Turns a sorted table into a decision tree. Each node bisects on the first variable that
    /// differs among its rows.
    fn look_up(&self, table: &[(&State, f64)]) -> Expr {
        let ((first, distance), (last, _)) = (table[0], table[table.len() - 1]);
        let differs = (0..first.len()).find(|&position| first[position] != last[position]);
        let Some(position) = differs.filter(|_| table.iter().any(|row| row.1 != distance)) else {
            return terms::integer(distance);
        };
        let cut = table[table.len() / 2].0[position].max(first[position] + 1);
        let (low, high) = table.split_at(table.partition_point(|row| row.0[position] < cut));
        let id = self.variables[position];
        let variable = terms::variable(id, self.network.variables[id].kind);
        let is_low = Expr::binary(BinaryOp::Less, variable, terms::integer(cut as f64));
        Expr::conditional(is_low, self.look_up(low), self.look_up(high))
    }
}

fn targets(edge: &Edge) -> BTreeSet<usize> {
    let mut targets = BTreeSet::new();
    for assignment in edge.destinations.iter().flat_map(|it| &it.assignments) {
        assignment.for_each_target(&mut |id| _ = targets.insert(id));
    }
    targets
}
