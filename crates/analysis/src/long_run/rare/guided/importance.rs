//! The importance of a state: the greatest value that any projection gives its cell.
//!
//! A projection that misses a slow variable underrates the states in which that variable helps, and
//! overrates only states that are too unlikely to cost much. So the greatest value is the safe one.

use super::abstraction::{Abstraction, Located, place};
use super::exploration::Stage;
use super::layout::{Axis, Layout};

/// A projection is left out if it hardly ever raises the importance by this factor.
const WORTHWHILE_RATIO: f64 = 2.0;
/// `Hardly ever` is in states that hold this share of the value.
const WORTHWHILE_SHARE: f64 = 0.002;
/// The share of the copies that are spread evenly, whatever the values.
const EVEN_SHARE: f64 = 0.05;

pub struct Importance {
    tables: Vec<([Axis; 2], Vec<f64>)>,
    least: f64,
    /// The factor that makes a value the number of copies in a state, over its probability.
    pub scale: f64,
}

fn value_in(state: Located<'_>, projections: &[usize], values: &[f64]) -> f64 {
    projections.iter().map(|&it| values[state.cells[it] as usize]).fold(0.0, f64::max)
}

/// The sum over a stage's steps of the greatest value of their states.
pub fn total_value(Stage { sample: (states, weights), .. }: &Stage, values: &[f64]) -> f64 {
    let value = |at| states.get(at).cells.iter().map(|&id| values[id as usize]).fold(0.0, f64::max);
    weights.iter().enumerate().map(|(at, weight)| weight * value(at)).sum()
}

impl Importance {
    /// `values` is by cell. The scale is such that the copies take about one step for each run.
    pub fn new(abstraction: &Abstraction, layout: &Layout, values: &[f64], stage: &Stage) -> Self {
        let ((states, weights), total) = (&stage.sample, total_value(stage, values));
        let mut kept = vec![0, layout.feature_count()];
        let mut known: Vec<_> =
            (0..weights.len()).map(|at| value_in(states.get(at), &kept, values)).collect();
        for candidate in 1..abstraction.projections.len() {
            let own = |at| values[states.get(at).cells[candidate] as usize];
            let raised = (0..weights.len()).filter(|&at| own(at) > WORTHWHILE_RATIO * known[at]);
            // A state may lead to much of the value, and yet last for few of the steps.
            if raised.map(|at| weights[at] * own(at)).sum::<f64>()
                > WORTHWHILE_SHARE * stage.earned.min(total)
            {
                known.iter_mut().enumerate().for_each(|(at, it)| *it = it.max(own(at)));
                kept.push(candidate);
            }
        }
        let table = |&number: &usize| {
            let projection = &abstraction.projections[number];
            let mut table = vec![0.0; projection.axes[0].bins() * projection.axes[1].bins()];
            projection.cells.iter().for_each(|&(id, place)| table[place] = values[id as usize]);
            (projection.axes, table)
        };
        let total = total.max(stage.earned);
        let least = EVEN_SHARE * total / stage.steps;
        Self { tables: kept.iter().map(table).collect(), least, scale: stage.time / total }
    }

    pub fn projection_count(&self) -> usize {
        self.tables.len()
    }

    /// It is positive, so that every excursion can be sampled.
    #[inline]
    pub fn of(&self, layout: &Layout, features: &[f64]) -> f64 {
        let values = self.tables.iter().map(|(axes, table)| table[place(layout, *axes, features)]);
        self.scale * values.fold(self.least, f64::max)
    }
}
