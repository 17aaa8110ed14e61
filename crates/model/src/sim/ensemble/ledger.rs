//! Records the rare part of what runs earn: how large and how likely it is, which items pay it, and
//! which cells lead to it.

use super::cells::Cells;
use super::items::Item;
use crate::ir::reader::Reader;

const LAYERS: usize = 160;
/// The limit on the recorded steps of an ensemble, times the number of views.
const MAX_ENTRIES: usize = 1 << 22;
/// Each item that has paid gets at least this share of the attention that the only one would get. Its
/// first payments are often far less likely than those that follow once it has attention.
const LEAST_ATTENTION: f64 = 0.05;
/// The step before a run's first.
pub const NO_STEP: u32 = u32::MAX;

/// The part of runs' rewards that lies between two powers of two, as multiples of the threshold.
#[derive(Clone, Copy, Default)]
pub struct Layer {
    /// The weight of the runs that reach it.
    pub weight: f64,
    pub earned: f64,
}

/// Sums over all ensembles, and the steps of the current one.
pub struct Ledger {
    pub items: Vec<Item>,
    /// A run's reward is rare if its magnitude is above this.
    pub threshold: f64,
    pub layers: [Layer; LAYERS],
    /// By item: what it has paid to runs with rare rewards, times their weights.
    pub paid: Vec<f64>,
    pub ensembles: u64,
    /// By step: the one before it, and its state's cell in each view.
    parents: Vec<u32>,
    cells: Vec<u32>,
    /// Each payment's step, item and weighted amount.
    payments: Vec<(u32, usize, f64)>,
}

impl Ledger {
    pub fn new(items: Vec<Item>, threshold: f64) -> Self {
        let (paid, layers) = (vec![0.0; items.len()], [Layer::default(); LAYERS]);
        let (ensembles, parents, cells, payments) = Default::default();
        Self { items, threshold, layers, paid, ensembles, parents, cells, payments }
    }

    /// Gives the number of the step from a state in these cells, or `parent` if there is no room.
    pub fn record_step(&mut self, parent: u32, cells: &[u32]) -> u32 {
        if self.cells.len() >= MAX_ENTRIES {
            return parent;
        }
        self.parents.push(parent);
        self.cells.extend(cells);
        self.parents.len() as u32 - 1
    }

    /// Notes that the greatest magnitude of a run's reward has grown.
    pub fn record_peak(&mut self, (from, to): (f64, f64), weight: f64) {
        let mut low = self.threshold;
        for layer in &mut self.layers {
            if low >= to {
                return;
            }
            layer.weight += if from <= low { weight } else { 0.0 };
            layer.earned += weight * (to.min(2.0 * low) - from.max(low)).max(0.0);
            low *= 2.0;
        }
    }

    /// Ascribes a weighted amount to the item that pays most for a step from a state, if any pays.
    pub fn record_payment(&mut self, step: u32, (state, action): (Reader<'_>, u32), amount: f64) {
        let offers = self.items.iter().map(|item| item.pays(state, action)).enumerate();
        let best = offers.filter(|it| it.1 > 0.0).max_by(|a, b| a.1.total_cmp(&b.1));
        let Some((item, _)) = best else { return };
        self.paid[item] += amount;
        if self.payments.len() < MAX_ENTRIES / 4 {
            self.payments.push((step, item, amount));
        }
    }

    /// Ends an ensemble, and credits each of its payments to the cells of all the steps before it.
    pub fn close(&mut self, cells: &mut Cells) {
        self.ensembles += 1;
        let total: f64 = self.paid.iter().sum();
        if !self.payments.is_empty() {
            let mut credits = vec![0.0; self.parents.len()];
            for (step, item, amount) in self.payments.drain(..) {
                let attention = (self.paid[item] / total).sqrt() + LEAST_ATTENTION;
                credits[step as usize] +=
                    attention * self.ensembles as f64 * amount / self.paid[item];
            }
            let views = self.cells.len() / self.parents.len();
            for (step, &parent) in self.parents.iter().enumerate().rev() {
                let credit = credits[step];
                if credit > 0.0 {
                    cells.credit(&self.cells[step * views..][..views], credit);
                    credits.get_mut(parent as usize).into_iter().for_each(|it| *it += credit);
                }
            }
            cells.update_merits();
        }
        self.parents.clear();
        self.cells.clear();
    }
}
