//! Learning by planning: counts where each action led, and runs value iteration on those counts.
//!
//! This needs far fewer runs than Q-learning, but only works if the observed state is Markovian.

use std::ops::Range;

use super::table::Table;

/// Ends a list of links.
const END: u32 = u32::MAX;
/// Only this many successors of an action are counted separately, to keep the lookup fast.
const MAX_SUCCESSORS: usize = 64;
/// The work of planning that each choice pays for, in terms of value iteration's sums. A choice
/// takes as long as some hundreds of terms, so planning takes a small share of the time.
const TERMS_PER_CHOICE: u64 = 16;
/// Value iteration that does not converge ends after `MAX_TERMS` terms or `MIN_SWEEPS` sweeps,
/// whichever is later.
const MAX_TERMS: u64 = 1 << 24;
const MIN_SWEEPS: u64 = 8;
/// A gain below this share of the range of rewards is a rounding error.
const ROUNDING: f64 = 1e-12;
/// Value iteration has converged once no gain is above this share of the range of rewards.
const CONVERGED: f64 = 1e-7;

/// How often an action led to one state. The links of an action form a linked list.
#[derive(Clone, Copy)]
struct Link {
    state: u32,
    count: u32,
    next: u32,
}

/// For the planner, an action's value in the table is its mean reward up to the next choice.
#[derive(Default)]
pub(super) struct Planner {
    /// For each action, the index of its first link.
    first_links: Vec<u32>,
    links: Vec<Link>,
    /// The range of all rewards seen from a choice to the end of its run.
    seen: Range<f64>,
    /// The terms of the last plan that later choices have not yet paid for. The next plan is due at
    /// 0.
    unpaid_terms: u64,
}

impl Planner {
    /// Records that an action earned `gain` up to the `next` state, and `rest` up to the run's end.
    pub fn record(
        &mut self,
        table: &mut Table,
        action: usize,
        next: Option<usize>,
        rewards: (f64, f64),
    ) {
        let (gain, rest) = rewards;
        self.first_links.resize(table.actions.len(), END);
        self.seen = self.seen.start.min(rest)..self.seen.end.max(rest);
        self.unpaid_terms = self.unpaid_terms.saturating_sub(TERMS_PER_CHOICE);
        let Some(tries) = table.actions[action].tries.checked_add(1) else { return };
        let is_linked = next.and_then(|next| self.link(table, action, next as u32)).is_some();
        let action = &mut table.actions[action];
        action.value += (if is_linked { gain } else { rest } - action.value) / f64::from(tries);
        action.tries = tries;
    }

    pub fn is_due(&self) -> bool {
        self.unpaid_terms == 0
    }

    /// Runs value iteration. Values start below any reward seen and only rise, and a state's best
    /// action only changes for a strict gain. So a loop, whose value equals that of its exit, is
    /// never chosen in place of the exit.
    pub fn plan(&mut self, table: &mut Table) {
        self.first_links.resize(table.actions.len(), END);
        let range = self.seen.end - self.seen.start;
        let mut values = vec![self.seen.start - range; table.states.len()];
        let (order, terms) = (self.successors_first(table), table.actions.len() + self.links.len());
        self.unpaid_terms = 4 * terms as u64;
        for sweep in 1.. {
            let mut largest_gain = 0.0_f64;
            for &place in &order {
                let (best, value) = self.best(table, place, &values);
                if value > values[place] + ROUNDING * range {
                    largest_gain = largest_gain.max(value - values[place]);
                    (values[place], table.states[place].best) = (value, best);
                }
            }
            self.unpaid_terms += terms as u64;
            if largest_gain <= CONVERGED * range
                || (sweep >= MIN_SWEEPS && self.unpaid_terms > MAX_TERMS)
            {
                break;
            }
        }
    }

    fn best(&self, table: &Table, place: usize, values: &[f64]) -> (usize, f64) {
        let state = table.states[place];
        let mut best = (state.best, f64::NEG_INFINITY);
        for (pick, action) in
            table.actions_of(state).iter().enumerate().filter(|(_, action)| action.tries > 0)
        {
            let links = self.links_of(state.first_action + pick).map(|at| self.links[at]);
            let later: f64 = links.map(|it| f64::from(it.count) * values[it.state as usize]).sum();
            let value = action.value + later / f64::from(action.tries);
            if value > best.1 || (value == best.1 && pick == state.best) {
                best = (pick, value);
            }
        }
        best
    }

    /// The states in depth-first postorder, in which one sweep solves every state that reaches no
    /// cycle.
    fn successors_first(&self, table: &Table) -> Vec<usize> {
        let (mut order, mut is_visited) = (Vec::new(), vec![false; table.states.len()]);
        let mut stack: Vec<_> = (0..table.states.len()).map(|place| (place, false)).collect();
        while let Some((place, is_done)) = stack.pop() {
            if is_done {
                order.push(place);
            } else if !std::mem::replace(&mut is_visited[place], true) {
                stack.push((place, true));
                let state = table.states[place];
                let actions = state.first_action..state.first_action + state.count;
                let links = actions.flat_map(|action| self.links_of(action));
                let next = links.map(|at| self.links[at].state as usize);
                stack.extend(next.filter(|&next| !is_visited[next]).map(|next| (next, false)));
            }
        }
        order
    }

    fn links_of(&self, action: usize) -> impl Iterator<Item = usize> {
        let place = |at: u32| (at != END).then_some(at as usize);
        std::iter::successors(place(self.first_links[action]), move |&at| {
            place(self.links[at].next)
        })
    }

    /// Counts one transition from `action` to `state`. `None` if there is no room for a new link.
    fn link(&mut self, table: &mut Table, action: usize, state: u32) -> Option<()> {
        let known = self.links_of(action).find(|&at| self.links[at].state == state);
        if let Some(at) = known {
            self.links[at].count += 1;
            return Some(());
        }
        if self.links_of(action).count() == MAX_SUCCESSORS {
            return None;
        }
        // A vector's capacity may be twice its length. That holds for the links and for the stack
        // of `successors_first`.
        table.reserve(2 * (size_of::<Link>() + size_of::<(usize, bool)>()))?;
        let next = std::mem::replace(&mut self.first_links[action], self.links.len() as u32);
        self.links.push(Link { state, count: 1, next });
        Some(())
    }
}
