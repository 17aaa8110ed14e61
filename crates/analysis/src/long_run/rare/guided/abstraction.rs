//! Projects a chain onto pairs of features, and solves each projection for what an excursion will yet earn.
//!
//! A *cell* holds the states that share their bins in one projection. Its steps are averaged over weighted
//! states, for each of which all steps are listed, so an unlikely step counts without being taken.

use itertools::Itertools;
use statmc_model::{Factors, Successor};

use super::layout::{Axis, Layout};

/// The number of a cell, among those of all projections.
pub type CellId = u32;
/// Stands for the usual states as a target, and for a cell that has no number yet.
const NONE: CellId = CellId::MAX;
/// New states replace a cell's mean only if their weight is within this factor of what it should be,
/// times the root of their number.
const TRUSTED_SHORTFALL: f64 = 4.0;
/// The limit on the work of solving one projection.
const MAX_WORK: usize = 1 << 23;

#[derive(Default)]
struct Steps {
    /// The magnitude of the reward.
    earned: f64,
    /// Only those that leave the cell.
    targets: Vec<(CellId, f64)>,
}

impl Steps {
    #[inline]
    fn add(&mut self, target: CellId, weight: f64) {
        match self.targets.iter_mut().find(|it| it.0 == target) {
            Some(known) => known.1 += weight,
            None => self.targets.push((target, weight)),
        }
    }
}

#[derive(Default)]
struct Cell {
    /// The mean of one visit, about how many states that rests on, and the visits in a unit of time.
    mean: Steps,
    count: f64,
    visits: f64,
    /// Weighted sums that are not yet part of the mean, with their total and their greatest weight.
    sums: Steps,
    weight: f64,
    heaviest: f64,
}

pub struct Projection {
    pub axes: [Axis; 2],
    /// By pair of bins.
    ids: Vec<CellId>,
    /// Each cell with its place in `ids`.
    pub cells: Vec<(CellId, usize)>,
}

#[inline]
pub fn place(layout: &Layout, [first, second]: [Axis; 2], values: &[f64]) -> usize {
    layout.bin(first, values) * second.bins() + layout.bin(second, values)
}

/// A state as the abstraction sees it.
#[derive(Clone, Copy)]
pub struct Located<'a> {
    /// One for each projection.
    pub cells: &'a [CellId],
    pub is_usual: bool,
}

/// A list of located states.
#[derive(Default)]
pub struct Locations {
    cells: Vec<CellId>,
    is_usual: Vec<bool>,
    width: usize,
}

impl Locations {
    pub fn clear(&mut self) {
        self.cells.clear();
        self.is_usual.clear();
    }

    #[inline]
    pub fn get(&self, at: usize) -> Located<'_> {
        Located { cells: &self.cells[at * self.width..][..self.width], is_usual: self.is_usual[at] }
    }

    pub fn push(&mut self, state: Located<'_>) {
        self.width = state.cells.len();
        self.cells.extend_from_slice(state.cells);
        self.is_usual.push(state.is_usual);
    }
}

pub struct Abstraction {
    pub projections: Vec<Projection>,
    cells: Vec<Cell>,
}

impl Abstraction {
    pub fn new(layout: &Layout) -> Self {
        let projection = |axes: [Axis; 2]| Projection {
            axes,
            ids: vec![NONE; axes[0].bins() * axes[1].bins()],
            cells: Vec::new(),
        };
        Self {
            projections: layout.projections().into_iter().map(projection).collect(),
            cells: vec![],
        }
    }

    pub fn cell_count(&self) -> usize {
        self.cells.len()
    }

    /// Adds the state with these features to a list.
    pub fn locate(&mut self, layout: &Layout, values: &[f64], list: &mut Locations) {
        list.width = self.projections.len();
        list.is_usual.push(layout.is_usual(values));
        for Projection { axes, ids, cells } in &mut self.projections {
            let place = place(layout, *axes, values);
            if ids[place] == NONE {
                ids[place] = self.cells.len() as CellId;
                cells.push((ids[place], place));
                self.cells.push(Cell::default());
            }
            list.cells.push(ids[place]);
        }
    }

    /// Counts a state that is not usual. Its steps lead to the states of `targets` from `first` on.
    pub fn add(
        &mut self,
        (source, weight, earned): (Located<'_>, f64, f64),
        steps: &[Successor],
        (targets, first): (&Locations, usize),
    ) {
        for &id in source.cells {
            let cell = &mut self.cells[id as usize];
            (cell.weight, cell.heaviest) = (cell.weight + weight, cell.heaviest.max(weight));
            cell.sums.earned += weight * earned;
        }
        for (at, step) in steps.iter().enumerate() {
            let target = targets.get(first + at);
            for (&from, &to) in source.cells.iter().zip(target.cells) {
                let to = if target.is_usual { NONE } else { to };
                if from != to {
                    self.cells[from as usize].sums.add(to, weight * step.probability);
                }
            }
        }
    }

    /// Takes the states that were added into each cell's mean, beside which the old mean counts for at
    /// most `max_count` states. The new weights are the visits in this much time.
    pub fn update(&mut self, max_count: f64, time: f64) {
        for cell in self.cells.iter_mut().filter(|it| it.weight > 0.0) {
            let (old, new) = (cell.count.min(max_count), cell.weight / cell.heaviest);
            // A sample with far less weight than the cell has holds only its unlikely states.
            let visits = cell.weight / time;
            let share =
                (new / (old + new)).min(TRUSTED_SHORTFALL * new.sqrt() * visits / cell.visits);
            let (kept, added) = (1.0 - share, share / cell.weight);
            cell.visits = kept * cell.visits + share * visits;
            cell.mean.earned = kept * cell.mean.earned + added * cell.sums.earned;
            cell.mean.targets.iter_mut().for_each(|it| it.1 *= kept);
            for (target, weight) in cell.sums.targets.drain(..) {
                cell.mean.add(target, added * weight);
            }
            (cell.count, cell.weight, cell.heaviest, cell.sums.earned) = (old + new, 0.0, 0.0, 0.0);
        }
    }

    /// By cell: what a run earns before it is in a usual state, if each step may also end it with the
    /// probability `ending`. That is 0 if nothing is known of the cell.
    pub fn solve(&self, ending: f64) -> Vec<f64> {
        let (mut values, mut rows) = (vec![0.0; self.cells.len()], vec![None; self.cells.len()]);
        for projection in &self.projections {
            let known = projection.cells.iter().map(|it| it.0 as usize);
            let known = known.filter(|&id| self.cells[id].count > 0.0).collect_vec();
            known.iter().enumerate().for_each(|(row, &id)| rows[id] = Some(row));
            let row_of =
                |id: CellId| rows.get(id as usize).copied().flatten().unwrap_or(known.len());
            let steps = known.iter().map(|&id| {
                let steps = self.cells[id].mean.targets.iter().map(|it| (row_of(it.0), it.1));
                steps.chain([(known.len(), ending)]).collect()
            });
            let Some(factors) = Factors::new(steps, MAX_WORK) else { continue };
            let mut own =
                known.iter().map(|&id| self.cells[id].mean.earned).chain([0.0]).collect_vec();
            factors.solve(&mut own);
            known.iter().zip(own).for_each(|(&id, value)| values[id] = value);
        }
        values
    }
}
