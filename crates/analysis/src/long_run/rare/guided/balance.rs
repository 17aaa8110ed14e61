//! Corrects the weights of a population for the features that change too slowly to find their own balance.
//!
//! This is iterative aggregation and disaggregation: the population gives the steps between one feature's
//! values, and is scaled to the stationary masses of that small chain.

use itertools::Itertools;

use super::abstraction::CellId;

const ITERATIONS: usize = 24;
/// A feature that more than this share of the steps change, on average over its values, is left alone.
/// It balances itself, and corrections would only distort the others.
const SLOW: f64 = 0.08;
/// The logarithms of the least and the greatest correction. A rise is slow, since a cell that has lost
/// its typical states by chance needs time to regain them.
const CORRECTIONS: (f64, f64) = (-3.5, 0.5);

/// The weighted states of a few sweeps, and their steps.
pub struct Balance {
    weights: Vec<f64>,
    /// By feature: the cell of each state.
    cells: Vec<Vec<CellId>>,
    /// By feature: the steps that change it, each with its state, its target and its probability.
    steps: Vec<Vec<(usize, CellId, f64)>>,
    /// The features that were last corrected.
    pub slow: Vec<usize>,
}

impl Balance {
    pub fn new(features: usize) -> Self {
        let (cells, steps) = (vec![Vec::new(); features], vec![Vec::new(); features]);
        Self { weights: Vec::new(), cells, steps, slow: Vec::new() }
    }

    pub fn add_state(&mut self, cells: &[CellId], weight: f64) {
        self.weights.push(weight);
        self.cells.iter_mut().zip(cells).for_each(|(all, &cell)| all.push(cell));
    }

    /// Adds a step from the last state.
    pub fn add_step(&mut self, source: &[CellId], target: &[CellId], probability: f64) {
        for ((steps, from), &to) in self.steps.iter_mut().zip(source).zip(target) {
            if *from != to {
                steps.push((self.weights.len() - 1, to, probability));
            }
        }
    }

    /// By cell: the factor for the weights of its states. Forgets the states. A correction is
    /// reduced by `noise`, in its logarithm.
    pub fn take_factors(&mut self, cell_count: usize, noise: f64) -> Vec<f64> {
        let (mut factors, mut rows) = (vec![1.0; cell_count], vec![usize::MAX; cell_count]);
        // The distances come last, since they follow from the variables.
        self.slow.clear();
        for (feature, (cells, steps)) in
            self.cells.iter_mut().zip(&mut self.steps).enumerate().rev()
        {
            let (mut ids, mut masses) = (Vec::new(), Vec::new());
            for (&cell, weight) in cells.iter().zip(&self.weights) {
                if rows[cell as usize] == usize::MAX {
                    rows[cell as usize] = ids.len();
                    ids.push(cell as usize);
                    masses.push(0.0);
                }
                masses[rows[cell as usize]] += weight;
            }
            let mut inflows = vec![Vec::<(usize, f64)>::new(); ids.len()];
            for (state, target, probability) in steps.drain(..) {
                let (from, flow) = (rows[cells[state] as usize], self.weights[state] * probability);
                let Some(inflows) = inflows.get_mut(rows[target as usize]) else { continue };
                match inflows.iter_mut().find(|it| it.0 == from) {
                    Some(known) => known.1 += flow,
                    None => inflows.push((from, flow)),
                }
            }
            if let Some(corrections) = corrections(&masses, &inflows, noise) {
                ids.iter().zip(corrections).for_each(|(&id, it)| factors[id] = it);
                self.slow.push(feature);
            }
            for (weight, cell) in self.weights.iter_mut().zip(cells.drain(..)) {
                *weight *= factors[cell as usize];
            }
        }
        self.weights.clear();
        factors
    }
}

/// Factors for the masses under which the flows into and out of each are about equal. `None` for a
/// feature that is not slow.
fn corrections(masses: &[f64], inflows: &[Vec<(usize, f64)>], noise: f64) -> Option<Vec<f64>> {
    let (mut outflows, mut factors) = (vec![0.0; masses.len()], vec![1.0; masses.len()]);
    inflows.iter().flatten().for_each(|&(from, flow)| outflows[from] += flow);
    // The heaviest keeps its mass, and so does one that cannot be balanced.
    let order = (0..masses.len()).sorted_by(|&a, &b| masses[b].total_cmp(&masses[a])).skip(1);
    let changes: f64 = outflows.iter().zip(masses).map(|(outflow, mass)| outflow / mass).sum();
    (changes < SLOW * masses.len() as f64).then_some(())?;
    let mut order = order.filter(|&it| outflows[it] > 0.0 && !inflows[it].is_empty()).collect_vec();
    for _ in 0..ITERATIONS {
        for &row in &order {
            let inflow: f64 = inflows[row].iter().map(|&(from, flow)| factors[from] * flow).sum();
            factors[row] = (inflow / outflows[row]).clamp(1e-100, 1e100);
        }
        order.reverse();
    }
    let damped = |factor: f64| {
        let log = libm::log(factor);
        let log = (log.abs() - noise).max(0.0).copysign(log);
        libm::exp(log.clamp(CORRECTIONS.0, CORRECTIONS.1))
    };
    Some(factors.into_iter().map(damped).collect())
}
