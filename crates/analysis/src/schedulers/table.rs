//! What a learner remembers of the choices that it met, in a limited number of bytes.

use std::collections::HashMap;

use statmc_model::Choice;

/// A state's entries here and in a plan, with the room that a map and a vector keep free.
pub(super) const STATE_BYTES: usize = 160;
/// The same for one of its answers.
pub(super) const ARM_BYTES: usize = 2 * (size_of::<ActionValue>() + size_of::<u32>());

/// One answer to a choice.
#[derive(Clone, Copy, Default)]
pub(super) struct ActionValue {
    pub value: f64,
    pub tries: u32,
    /// The last run that changed it.
    pub run: u32,
}

#[derive(Clone, Copy)]
pub(super) struct State {
    slot: u64,
    pub first_arm: usize,
    pub count: usize,
    scheduled: usize,
    pub best: usize,
}

pub(super) struct Table {
    places: HashMap<u64, usize>,
    pub states: Vec<State>,
    pub arms: Vec<ActionValue>,
    free_bytes: usize,
}

impl Table {
    pub fn new(bytes: usize) -> Self {
        let (places, states, arms) = Default::default();
        Self { places, states, arms, free_bytes: bytes }
    }

    /// The choice's place among the states.
    pub fn find(&self, choice: Choice) -> Option<usize> {
        let place = self.places.get(&choice.slot()).copied();
        place.filter(|&place| self.states[place].count == choice.count)
    }

    /// As [`find`](Self::find), but a new choice gets a place if there is room.
    pub fn admit(&mut self, choice: Choice) -> Option<usize> {
        self.find(choice).or_else(|| {
            let (Choice { count, scheduled, .. }, slot) = (choice, choice.slot());
            self.reserve(count.checked_mul(ARM_BYTES)?.checked_add(STATE_BYTES)?)?;
            let (place, first_arm) = (self.states.len(), self.arms.len());
            self.states.push(State { slot, first_arm, count, scheduled, best: scheduled });
            self.arms.resize(first_arm + count, ActionValue::default());
            self.places.insert(slot, place);
            Some(place)
        })
    }

    pub fn reserve(&mut self, bytes: usize) -> Option<()> {
        self.free_bytes = self.free_bytes.checked_sub(bytes)?;
        Some(())
    }

    pub fn arms_of(&self, state: State) -> &[ActionValue] {
        &self.arms[state.first_arm..][..state.count]
    }

    /// The slot and the answer of each choice in which it departs from the numbered scheduler.
    pub fn decisions(&self) -> Vec<(u64, usize)> {
        let departures = self.states.iter().filter(|state| state.best != state.scheduled);
        departures.map(|state| (state.slot, state.best)).collect()
    }
}
