//! Searches the states that a run can still reach. If they are few, they can decide an unbounded
//! property.

use indexmap::IndexSet;
use statmc_expr::distances_to;

use super::Executable;
use super::choice::{ChoiceEnumerator, Policy, Resolver};
use super::interpreter::{Interpreter, Scratch};
use super::state::State;
use crate::ir::network::{ModelKind, Role};
use crate::sim::plan::{EdgeGroup, Plan};

/// A search may list one state per this many steps of the run, so that it costs little compared
/// with the run.
const STEPS_PER_STATE: u64 = 1024;
/// The limit on the number of states times the number of variables.
const MAX_CELLS: usize = 1 << 22;
/// The mean number of successors per state that a search may try.
const SUCCESSORS_PER_STATE: usize = 16;

/// Every state that a run can still reach. Each includes the transient values that lead into it.
pub struct ReachableSet {
    /// The run's current state comes first.
    pub states: IndexSet<Box<[u64]>>,
    /// True if every state can reach the first again, so that they form a bottom strongly connected
    /// component.
    pub is_bottom: bool,
}

impl Executable {
    /// The step count at which a run is next searched. It depends only on the model and on `steps`,
    /// so that answers do not depend on which queries are live.
    #[inline]
    pub fn next_search(&self, steps: u64) -> u64 {
        let mut next = self.first_search;
        while next <= steps && next < u64::MAX {
            next = next.saturating_mul(4);
        }
        next
    }

    /// The step count of a run's first search. The engine recognises an absorbing state with one
    /// self-loop at once. A state with several needs a search, so a model that may have one is
    /// searched early.
    pub(super) fn first_search(plan: &Plan) -> u64 {
        let may_idle = |group: &EdgeGroup| group.edges.iter().any(|&edge| plan.edges[edge].idle);
        let idle_moves = plan.moves.iter().filter(|step| step.groups.iter().all(may_idle));
        match plan.kind {
            ModelKind::Timed => 64,
            _ if idle_moves.count() > 1 => 64,
            _ => 4 * STEPS_PER_STATE,
        }
    }

    /// Writes to `identity` the cells that distinguish a state: internal variables are zeroed, and
    /// clocks are capped.
    pub fn identify(&self, cells: &[u64], identity: &mut Vec<u64>) {
        let own = cells.iter().zip(&self.network.variables);
        identity.clear();
        identity.extend(own.map(|(&cell, it)| if it.role == Role::Internal { 0 } else { cell }));
        self.view.cap_clocks(identity);
    }

    /// Gives `None` if the states are too many, or cannot be listed.
    pub fn reachable_set(
        &self,
        state: &State,
        policy: Policy,
        scratch: &mut Scratch,
    ) -> Option<ReachableSet> {
        let steps_per_state = match self.plan.kind {
            ModelKind::Timed if !self.view.has_regions => return None,
            // Timed models are interpreted, so a search is cheap beside their steps.
            ModelKind::Timed => 16,
            _ => STEPS_PER_STATE,
        };
        let max_states = ((state.steps / steps_per_state) as usize)
            .clamp(1, MAX_CELLS / self.plan.model_variables.max(32));
        let mut budget = SUCCESSORS_PER_STATE * max_states + self.plan.edges.len();
        let (mut trial, mut identity) = (state.clone(), Vec::new());
        self.identify(&state.cells, &mut identity);
        let (mut states, mut edges) = (IndexSet::from([Box::from(&identity[..])]), Vec::new());
        let mut enumerator = ChoiceEnumerator::default();
        let (mut from, mut lets_time_pass) = (0, Vec::new());
        while from < states.len() {
            budget = budget.checked_sub(1)?;
            trial.cells[..identity.len()].copy_from_slice(&states[from]);
            trial.next_time = f64::NAN;
            let resolver = Resolver::Search(&mut enumerator);
            let mut interpreter = Interpreter { executable: self, policy, resolver, scratch };
            let layer = interpreter.prepare(&mut trial).ok()?;
            if layer.is_none() || trial.moment.delay > 0.0 {
                lets_time_pass.push(from);
            }
            if let Some(layer) = layer {
                interpreter.take(&mut trial, layer).ok()?;
                self.identify(&trial.cells, &mut identity);
                let known = states.get_index_of(&identity[..]);
                edges.push((
                    from,
                    known.unwrap_or_else(|| states.insert_full(identity[..].into()).0),
                ));
                (states.len() <= max_states).then_some(())?;
            }
            from += usize::from(!enumerator.advance());
        }
        let all_reach =
            |goals| !distances_to(goals, states.len(), edges.iter().copied()).contains(&None);
        // A scheduler under which time cannot pass is invalid, so its reachable states prove
        // nothing. Use the states that any scheduler can reach.
        let is_scheduled =
            self.plan.kind == ModelKind::Timed && matches!(policy, Policy::Scheduler(_));
        if is_scheduled && !all_reach(lets_time_pass) {
            return self.reachable_set(state, Policy::Uniform, scratch);
        }
        Some(ReachableSet { is_bottom: all_reach(vec![0]), states })
    }
}
