//! Finds the keys of a state's cells, and remembers those that take long to compute.

use statmc_trace::DisjunctDistances;

use super::views::View;
use crate::ir::random::mix;
use crate::ir::reader::Reader;

/// A view's keys are remembered if it has more than this many terms for each of its variables.
const TERMS_PER_VARIABLE: usize = 6;
const SLOTS: usize = 1 << 18;

pub struct Keys {
    disjuncts: DisjunctDistances,
    /// By view: its variables, if its keys are remembered.
    variables: Vec<Option<Vec<usize>>>,
    /// The hash of a view and its variables' values, with the key.
    known: Vec<(u64, u64)>,
}

impl Keys {
    pub fn new(views: &[View]) -> Self {
        let of_view = |view: &View| {
            let variables = Vec::from_iter(view.variables());
            (view.terms() > TERMS_PER_VARIABLE * variables.len().max(8)).then_some(variables)
        };
        let variables: Vec<_> = views.iter().map(of_view).collect();
        let slots = if variables.iter().any(Option::is_some) { SLOTS } else { 0 };
        Self { disjuncts: DisjunctDistances::unscaled(), variables, known: vec![(0, 0); slots] }
    }

    pub fn of(&mut self, (number, view): (usize, &View), state: Reader<'_>) -> u64 {
        let Some(variables) = &self.variables[number] else {
            return view.key(state, &mut self.disjuncts);
        };
        let hash =
            variables.iter().fold(mix(!(number as u64)), |it, &id| mix(it ^ state.cells[id]));
        let slot = &mut self.known[hash as usize % SLOTS];
        if slot.0 != hash {
            *slot = (hash, view.key(state, &mut self.disjuncts));
        }
        slot.1
    }
}
