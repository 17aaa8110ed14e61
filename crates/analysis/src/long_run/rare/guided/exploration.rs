//! Spreads a population of weighted states over the cells of an abstraction, however unlikely they are.
//!
//! A *sweep* replaces each state by all its successors, and then keeps about as many as there were. A
//! state is the likelier to be kept the more it holds of the mass of any of its cells.

use itertools::Itertools;
use statmc_model::{Failure, RewardChain, State, Stepper, Stream, Successors, mix};

use super::abstraction::{Abstraction, Locations};
use super::balance::Balance;
use super::layout::Layout;
use super::runs::earned;

/// The work of one stage, in units of about the time to look up one cell.
const STAGE_WORK: f64 = 2e7;
/// What listing a step costs, in those units.
const STEP_WORK: f64 = 20.0;
/// The fewest and the most sweeps in a stage, and the sweeps between two corrections of the weights.
const SWEEPS: (usize, usize) = (24, 128);
const SWEEPS_PER_BALANCE: usize = 4;
/// The logarithm of a correction that is taken for noise grows by the first in each stage, up to the
/// second. Needless corrections add up, in the weights of states that are slow to forget them.
const NOISE: (f64, f64) = (0.6, 1.8);
/// The population is as large as allows this many sweeps in a stage, within these bounds.
const WANTED_SWEEPS: f64 = 48.0;
const POPULATION: (f64, f64) = (128.0, 1000.0);
/// The share of a cell's mass that a sweep renews.
const RENEWAL: f64 = 0.125;
/// A cell is hardly explored if its mass is less than this share of the goal's.
const NEGLIGIBLE: f64 = 1e-4;
const MIN_MASS: f64 = 1e-200;
/// The shares of the population that are spread over all cells, over the distances from the goal, and over
/// the values of slow features, and the share that is placed by what its states are known to earn.
const SHARES: [f64; 4] = [0.3, 0.2, 0.35, 0.15];

/// What a stage has shown. The masses are sums over its sweeps, of shares of all steps.
#[derive(Default)]
pub struct Stage {
    pub steps: f64,
    pub time: f64,
    pub earned: f64,
    /// The sum of the squares of what steps earn.
    squares: f64,
    /// The states that are not usual, and their weights.
    pub sample: (Locations, Vec<f64>),
    /// By feature: the time for which it is outside its usual range, and the steps that bring it back.
    pub away: Vec<(f64, f64)>,
    /// True if a feature has taken a new value that is not negligible.
    pub has_grown: bool,
    /// The mean work of listing the steps from a state.
    pub branching: f64,
}

impl Stage {
    /// About the share of steps that earn anything.
    pub fn goal_mass(&self) -> f64 {
        if self.squares > 0.0 { self.earned / self.squares * self.earned / self.steps } else { 0.0 }
    }
}

pub struct Exploration<'a> {
    chain: &'a RewardChain,
    layout: &'a Layout,
    stepper: Stepper<'a>,
    random: Stream,
    population: Vec<(State, f64)>,
    located: Locations,
    /// The successors of the population, with their cells and their weights.
    next: (Successors, Locations, Vec<f64>),
    balance: Balance,
    /// By cell: a moving average of its share of the weight, and whether that has ever counted.
    masses: Vec<f64>,
    has_counted: Vec<bool>,
    least_mass: f64,
    noise: f64,
    pub listed_steps: u64,
}

impl<'a> Exploration<'a> {
    pub fn new(
        (chain, layout): (&'a RewardChain, &'a Layout),
        states: Vec<State>,
        abstraction: &mut Abstraction,
        random: Stream,
    ) -> Self {
        let (mut located, mut values) = (Locations::default(), vec![0.0; layout.feature_count()]);
        for state in &states {
            chain.read_features(state, &mut values);
            abstraction.locate(layout, &values, &mut located);
        }
        let weight = 1.0 / states.len() as f64;
        Self {
            chain,
            layout,
            stepper: Stepper::new(chain),
            random,
            population: states.into_iter().map(|state| (state, weight)).collect(),
            located,
            next: Default::default(),
            balance: Balance::new(layout.feature_count()),
            masses: Vec::new(),
            has_counted: Vec::new(),
            least_mass: MIN_MASS,
            noise: 0.0,
            listed_steps: 0,
        }
    }

    /// Adds the states of some sweeps to the abstraction. `values` is its last solution.
    pub fn stage(
        &mut self,
        abstraction: &mut Abstraction,
        values: &[f64],
    ) -> Result<Stage, Failure> {
        let features = self.layout.feature_count();
        let mut stage = Stage { away: vec![(0.0, 0.0); features], ..Stage::default() };
        self.noise = NOISE.1.min(self.noise + NOISE.0);
        let (mut work, step_work) = (0.0, STEP_WORK + abstraction.projections.len() as f64);
        for sweep in 1..=SWEEPS.1 {
            let count = self.expand(abstraction, &mut stage)?;
            (work, stage.branching) =
                (work + count * step_work, count / self.population.len() as f64);
            let is_balanced = sweep % SWEEPS_PER_BALANCE == 0;
            if is_balanced {
                let factors = self.balance.take_factors(abstraction.cell_count(), self.noise);
                for (at, weight) in self.next.2.iter_mut().enumerate() {
                    let cells = &self.next.1.get(at).cells[..features];
                    *weight *= cells.iter().map(|&id| factors[id as usize]).product::<f64>();
                }
            }
            self.note_masses(abstraction.cell_count());
            let size = STAGE_WORK / WANTED_SWEEPS / (stage.branching * step_work);
            self.select(size.clamp(POPULATION.0, POPULATION.1), values);
            if is_balanced && sweep >= SWEEPS.0 && work >= STAGE_WORK {
                break;
            }
        }
        // A stage may overrate the goal's mass, so the limit follows it only slowly upwards.
        let most = if self.least_mass > MIN_MASS { 4.0 * self.least_mass } else { 1.0 };
        self.least_mass = (NEGLIGIBLE * stage.goal_mass()).clamp(MIN_MASS, most);
        self.has_counted.resize(self.masses.len(), false);
        for &(id, _) in abstraction.projections[..features].iter().flat_map(|it| &it.cells) {
            if self.masses[id as usize] > self.least_mass {
                stage.has_grown |= !std::mem::replace(&mut self.has_counted[id as usize], true);
            }
        }
        Ok(stage)
    }

    /// Lists the steps from each state of the population, and gives the work of that.
    fn expand(&mut self, abstraction: &mut Abstraction, stage: &mut Stage) -> Result<f64, Failure> {
        let mut work = 0.0;
        let (steps, targets, weights) = &mut self.next;
        let mut values = vec![0.0; self.layout.feature_count()];
        steps.clear();
        targets.clear();
        weights.clear();
        for (at, &(ref state, weight)) in self.population.iter().enumerate() {
            let (source, first) = (self.located.get(at), weights.len());
            let time = self.stepper.list(state, &mut self.random, steps)?;
            let own = &steps.as_slice()[first..];
            work += Stepper::listing_work(state, own.len());
            self.chain.read_features(state, &mut values);
            let unusual = self.layout.unusual(&values).map(|it| it.0).collect_vec();
            self.balance.add_state(source.cells, weight);
            for (at, step) in own.iter().enumerate() {
                self.chain.read_features(&step.state, &mut values);
                abstraction.locate(self.layout, &values, targets);
                weights.push(weight * step.probability);
                self.balance.add_step(
                    source.cells,
                    targets.get(first + at).cells,
                    step.probability,
                );
                for &feature in unusual.iter().filter(|&&it| self.layout.is_in_range(it, &values)) {
                    stage.away[feature].1 += weight * step.probability;
                }
            }
            unusual.iter().for_each(|&feature| stage.away[feature].0 += weight * time);
            let earned = earned(self.chain, state, time, own)?.1;
            (stage.steps, stage.time) = (stage.steps + weight, stage.time + weight * time);
            stage.earned += weight * earned;
            stage.squares += weight * earned * earned;
            if !source.is_usual {
                abstraction.add((source, weight, earned), own, (targets, first));
                stage.sample.0.push(source);
                stage.sample.1.push(weight);
            }
        }
        self.listed_steps += weights.len() as u64;
        Ok(work)
    }

    fn note_masses(&mut self, cell_count: usize) {
        let (_, targets, weights) = &mut self.next;
        let total: f64 = weights.iter().sum();
        self.masses.iter_mut().for_each(|mass| *mass *= 1.0 - RENEWAL);
        self.masses.resize(cell_count, 0.0);
        for (at, weight) in weights.iter_mut().enumerate() {
            *weight /= total;
            targets
                .get(at)
                .cells
                .iter()
                .for_each(|&id| self.masses[id as usize] += RENEWAL * *weight);
        }
    }

    /// The successors in an order that has like ones together, each with its weight. Equal ones are merged.
    fn candidates(&self) -> Vec<(usize, f64)> {
        let (steps, targets, weights) = &self.next;
        let key = |at: usize| {
            let cells = &steps.as_slice()[at].state.cells;
            let hash =
                cells.iter().fold(0, |hash: u64, cell| hash.rotate_left(7) ^ cell ^ hash << 29);
            (targets.get(at).cells[0], mix(hash), at)
        };
        let is_same = |a: usize, b: usize| {
            !self.chain.has_delays()
                && steps.as_slice()[a].state.cells == steps.as_slice()[b].state.cells
        };
        let sorted = (0..weights.len()).filter(|&at| weights[at] > 0.0).map(key).sorted_unstable();
        let merge = |a: (usize, f64), b: (usize, f64)| match is_same(a.0, b.0) {
            true => Ok((a.0, a.1 + b.1)),
            false => Err((a, b)),
        };
        sorted.map(|(.., at)| (at, weights[at])).coalesce(merge).collect()
    }

    /// Keeps about `size` of the successors, with weights that are right on average.
    fn select(&mut self, size: f64, values: &[f64]) {
        let (candidates, (steps, targets, _)) = (self.candidates(), &self.next);
        let mut levels = vec![0.0; self.masses.len()];
        let slow = || self.balance.slow.iter().copied().filter(|&it| it > 0);
        for &(at, weight) in &candidates {
            slow().chain([0]).for_each(|it| levels[targets.get(at).cells[it] as usize] += weight);
        }
        let claims = |&(at, weight): &(usize, f64)| {
            let (mut mass, mut value, cells) = (1.0_f64, 0.0_f64, targets.get(at).cells);
            for &id in cells {
                mass = mass.min(self.masses[id as usize]);
                value = value.max(values.get(id as usize).copied().unwrap_or(0.0));
            }
            let level = |feature: usize| levels[cells[feature] as usize];
            let of_slow = weight / (slow().map(level).fold(1.0, f64::min) + self.least_mass);
            [
                (weight / (mass + self.least_mass)).min(1.0),
                weight / level(0),
                of_slow,
                weight * value,
            ]
        };
        let claims = candidates.iter().map(claims).collect_vec();
        let totals = [0, 1, 2, 3]
            .map(|part| claims.iter().map(|it| it[part]).sum::<f64>() + f64::MIN_POSITIVE);
        let share = |it: &[f64; 4]| (0..4).map(|part| SHARES[part] * it[part] / totals[part]).sum();
        let shares: Vec<f64> = claims.iter().map(share).collect();
        // Copies of a state differ only if its steps are listed at random.
        let max_copies = if self.chain.has_delays() { 8.0 } else { 1.0 };
        let mut factor = size;
        for _ in 0..4 {
            let kept: f64 = shares.iter().map(|share| (factor * share).min(max_copies)).sum();
            factor *= (size / kept).min(4.0);
        }
        let mut carry = self.random.fraction();
        self.population.clear();
        self.located.clear();
        for (&(at, weight), share) in candidates.iter().zip(shares) {
            let copies = (factor * share).min(max_copies);
            carry += copies;
            while carry >= 1.0 {
                carry -= 1.0;
                self.population.push((steps.as_slice()[at].state.clone(), weight / copies));
                self.located.push(targets.get(at));
            }
        }
    }
}
