//! A learner's table of the states and actions that it has seen, with a limit on its memory.

use std::collections::HashMap;

use statmc_model::Choice;

/// The memory for one state, here and in the planner, including the spare capacity of maps and
/// vectors.
pub(super) const STATE_BYTES: usize = 160;
/// The memory for one action, counted in the same way.
pub(super) const ACTION_BYTES: usize = 2 * (size_of::<ActionValue>() + size_of::<u32>());

/// What has been learned about one action in one state.
#[derive(Clone, Copy, Default)]
pub(super) struct ActionValue {
    pub value: f64,
    pub tries: u32,
    /// The last run that updated the value.
    pub run: u32,
}

#[derive(Clone, Copy)]
pub(super) struct State {
    /// The key of the state in a table of decisions.
    slot: u64,
    pub first_action: usize,
    /// The number of actions.
    pub count: usize,
    /// The action that the sampled scheduler takes.
    scheduled: usize,
    pub best: usize,
}

pub(super) struct Table {
    places: HashMap<u64, usize>,
    pub states: Vec<State>,
    pub actions: Vec<ActionValue>,
    free_bytes: usize,
}

impl Table {
    pub fn new(bytes: usize) -> Self {
        let (places, states, actions) = Default::default();
        Self { places, states, actions, free_bytes: bytes }
    }

    /// The index in `states` of the choice's state.
    pub fn find(&self, choice: Choice) -> Option<usize> {
        let place = self.places.get(&choice.slot()).copied();
        place.filter(|&place| self.states[place].count == choice.count)
    }

    /// Like [`find`](Self::find), but adds a new state if there is room.
    pub fn admit(&mut self, choice: Choice) -> Option<usize> {
        self.find(choice).or_else(|| {
            let (Choice { count, scheduled, .. }, slot) = (choice, choice.slot());
            self.reserve(count.checked_mul(ACTION_BYTES)?.checked_add(STATE_BYTES)?)?;
            let (place, first_action) = (self.states.len(), self.actions.len());
            self.states.push(State { slot, first_action, count, scheduled, best: scheduled });
            self.actions.resize(first_action + count, ActionValue::default());
            self.places.insert(slot, place);
            Some(place)
        })
    }

    pub fn reserve(&mut self, bytes: usize) -> Option<()> {
        self.free_bytes = self.free_bytes.checked_sub(bytes)?;
        Some(())
    }

    pub fn actions_of(&self, state: State) -> &[ActionValue] {
        &self.actions[state.first_action..][..state.count]
    }

    /// The slot and the best action of each state in which that differs from the sampled
    /// scheduler's.
    pub fn decisions(&self) -> Vec<(u64, usize)> {
        let departures = self.states.iter().filter(|state| state.best != state.scheduled);
        departures.map(|state| (state.slot, state.best)).collect()
    }
}
