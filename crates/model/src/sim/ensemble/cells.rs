//! Decides how many runs each cell of each view should hold.
//!
//! A cell's runs cost the same however unlikely the cell is. At first the cells of a view get equal
//! shares of the work. Later most of it goes to those on the paths that have earned rare rewards.

use std::collections::HashMap;

use super::keys::Keys;
use super::views::View;
use crate::ir::reader::Reader;

/// Further cells of a view are taken for one.
const MAX_CELLS: usize = 4096;
/// The share of the work that goes on exploring once a rare reward has been earned.
const EXPLORING: f64 = 0.25;
/// In one round, a cell holds at most this many times its share of the runs, plus the second share.
const BURST: (f64, f64) = (8.0, 1.0 / 32.0);
/// The same for the exploration of a whole view. A counter leads every run to new cells all the time.
const VIEW_BURST: (f64, f64) = (2.0, 1.0 / 8.0);

#[derive(Clone, Default)]
struct Cell {
    view: usize,
    /// The weight of its runs, summed over all rounds.
    occupancy: f64,
    /// The same for the current round.
    weight: f64,
    /// The steps that the paths to rare rewards have spent in it, summed over ensembles.
    visits: f64,
    /// Its share of the work, as the visits call for.
    merit: f64,
    /// The share of the runs that it wants in this round for each unit of weight.
    density: f64,
    /// The part of that which is for exploring.
    exploring: f64,
}

pub struct Cells {
    views: Vec<View>,
    /// By variable: the views that read it.
    readers: Vec<Vec<usize>>,
    /// By view: the number of the cell with each key.
    numbers: Vec<HashMap<u64, u32>>,
    cells: Vec<Cell>,
    /// The weight of all runs, summed over all rounds.
    occupancy: f64,
    /// A cell that holds less than this share of the weight cannot matter.
    pub least_share: f64,
    has_merits: bool,
    /// How many cells of single features have been found that could matter.
    pub discoveries: u64,
    keys: Keys,
    occupied: Vec<u32>,
    /// By view: the share of this round's runs that its cells want for exploring.
    demands: Vec<f64>,
    changed: Vec<usize>,
}

impl Cells {
    pub fn new(views: Vec<View>, variables: usize, least_share: f64) -> Self {
        let mut readers = vec![Vec::new(); variables];
        for (number, view) in views.iter().enumerate() {
            view.variables().into_iter().for_each(|id| readers[id].push(number));
        }
        Self {
            keys: Keys::new(&views),
            numbers: vec![HashMap::new(); views.len()],
            demands: vec![0.0; views.len()],
            views,
            readers,
            cells: Vec::new(),
            occupancy: 0.0,
            least_share,
            has_merits: false,
            discoveries: 0,
            occupied: Vec::new(),
            changed: Vec::new(),
        }
    }

    /// Forgets what has been learnt, and takes what other cells of the same views have.
    pub fn take_shares_of(&mut self, other: &Self) {
        self.numbers.clone_from(&other.numbers);
        self.cells.clone_from(&other.cells);
        (self.occupancy, self.least_share) = (other.occupancy, other.least_share);
        self.has_merits = other.has_merits;
    }

    pub fn count(&self) -> usize {
        self.cells.len()
    }

    /// A state's cell in each view.
    pub fn locate(&mut self, state: Reader<'_>) -> Vec<u32> {
        (0..self.views.len()).map(|view| self.cell(view, state, 0.0)).collect()
    }

    /// Brings the cells of a run with this weight up to date, after a step from the values `before`.
    pub fn relocate(&mut self, cells: &mut [u32], before: &[u64], state: Reader<'_>, weight: f64) {
        let mut changed = std::mem::take(&mut self.changed);
        for ((old, new), readers) in before.iter().zip(state.cells).zip(&self.readers) {
            if old != new {
                changed.extend(readers);
            }
        }
        changed.sort_unstable();
        changed.dedup();
        changed.drain(..).for_each(|view| cells[view] = self.cell(view, state, weight));
        self.changed = changed;
    }

    fn cell(&mut self, view: usize, state: Reader<'_>, weight: f64) -> u32 {
        let (key, numbers) =
            (self.keys.of((view, &self.views[view]), state), &mut self.numbers[view]);
        if let Some(&number) = numbers.get(&key) {
            return number;
        }
        let key = if numbers.len() < MAX_CELLS { key } else { u64::MAX };
        *numbers.entry(key).or_insert_with(|| {
            self.discoveries +=
                u64::from(weight > self.least_share && self.views[view].is_single());
            self.cells.push(Cell { view, ..Cell::default() });
            self.cells.len() as u32 - 1
        })
    }

    /// Takes the weight and the cells of each run of a round, and sets the densities of those cells.
    pub fn weigh<'a>(&mut self, runs: impl Iterator<Item = (f64, &'a [u32])>) {
        for (weight, cells) in runs {
            self.occupancy += weight;
            for &number in cells {
                let cell = &mut self.cells[number as usize];
                if cell.weight == 0.0 {
                    self.occupied.push(number);
                }
                cell.weight += weight;
            }
        }
        let exploring = if self.has_merits { EXPLORING } else { 1.0 };
        self.demands.fill(0.0);
        for &number in &self.occupied {
            let cell = &mut self.cells[number as usize];
            let weight = std::mem::take(&mut cell.weight);
            cell.occupancy += weight;
            let even = self.views[cell.view].attention / self.numbers[cell.view].len() as f64;
            let share = exploring * even + (1.0 - exploring) * cell.merit;
            let steady = share / (cell.occupancy / self.occupancy + self.least_share);
            cell.density = steady.min((BURST.0 * share + BURST.1) / weight);
            cell.exploring = cell.density * exploring * even / share;
            self.demands[cell.view] += weight * cell.exploring;
        }
        for number in self.occupied.drain(..) {
            let cell = &mut self.cells[number as usize];
            let allowed = VIEW_BURST.0 * exploring * self.views[cell.view].attention + VIEW_BURST.1;
            cell.density -= cell.exploring * (1.0 - allowed / self.demands[cell.view]).max(0.0);
        }
    }

    /// The share of the runs that a state in these cells should have for each unit of its weight.
    pub fn density(&self, cells: &[u32]) -> f64 {
        cells.iter().map(|&number| self.cells[number as usize].density).sum()
    }

    /// Counts a step in these cells on a path that has earned this share of the rare rewards.
    pub fn credit(&mut self, cells: &[u32], share: f64) {
        cells.iter().for_each(|&number| self.cells[number as usize].visits += share);
    }

    /// The variance of a stage on a path is inverse to its runs, and their cost is proportional to the
    /// steps in it. So the best share of the work is proportional to the root of those steps.
    pub fn update_merits(&mut self) {
        let total: f64 = self.cells.iter().map(|cell| cell.visits.sqrt()).sum();
        self.has_merits = total.is_normal();
        for cell in &mut self.cells {
            cell.merit = if self.has_merits { cell.visits.sqrt() / total } else { 0.0 };
        }
    }
}
