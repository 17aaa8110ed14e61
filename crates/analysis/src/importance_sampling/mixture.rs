//! Steers a run by one of several tilts, and computes its likelihood ratio against their mixture.

use std::collections::HashMap;

use statmc_format::tilting::Tilt;
use statmc_model::{Branch, Race, Steering, Stream, fraction_of, mix, pick};

/// No tilt takes a rate or a probability below this share of the model's own.
const FLOOR: f64 = 0.03;
/// The number of parts into which contexts divide the distance from the first state to the goal.
const DISTANCE_BANDS: f64 = 6.0;
/// The cache of factors is emptied between runs once it holds more than this.
const MAX_CACHED_FACTORS: usize = 1 << 20;
/// The logarithm of a start's factor for a branch lies within this distance of 0.
const START_SPREAD: f64 = 2.0;

/// What runs did at one branch.
#[derive(Debug, Clone, Copy, Default)]
pub struct Tally {
    /// The number of choices that offered the branch.
    pub offered: f64,
    pub taken: f64,
    /// How often the model would be expected to take it in those choices.
    pub by_model: f64,
    /// The same for the tilt.
    pub by_tilt: f64,
}

impl Tally {
    pub fn add(&mut self, other: &Self, weight: f64) {
        self.offered += weight * other.offered;
        self.taken += weight * other.taken;
        self.by_model += weight * other.by_model;
        self.by_tilt += weight * other.by_tilt;
    }
}

/// A branch in one context. A context is the set of branches that a choice offers, with the band of
/// the distance to the goal. So a failure can be tilted more while a repair is under way.
#[derive(Debug, Clone, Copy)]
pub struct Entry {
    /// The key in [`Tilt::by_context`].
    pub key: u64,
    pub branch: u64,
    pub tally: Tally,
}

#[derive(Clone, Copy)]
struct Factor {
    value: f64,
    /// True if it multiplies the largest weight of the choice, instead of the branch's own.
    is_raised: bool,
}

impl Factor {
    fn of(tilt: &Tilt, entry: &Entry) -> Self {
        if let Some(&value) = tilt.by_context.get(&entry.key) {
            return Self { value, is_raised: false };
        }
        let value = tilt.by_branch.get(&entry.branch).copied().unwrap_or(1.0);
        if tilt.avoided.contains(&entry.branch) {
            return Self { value, is_raised: false };
        }
        if tilt.start == 0 {
            return Self { value, is_raised: true };
        }
        // Starts raise a half or three quarters of the branches, and so favour different routes.
        let hash = mix(tilt.start ^ mix(entry.branch));
        let value = value * libm::exp(START_SPREAD * (2.0 * fraction_of(hash) - 1.0));
        Self { value, is_raised: hash % 4 > tilt.start % 2 }
    }
}

/// A product of any size. It takes a logarithm only where it would otherwise overflow or underflow.
#[derive(Clone, Copy)]
struct Product {
    factor: f64,
    exponent: f64,
}

impl Product {
    const ONE: Self = Self { factor: 1.0, exponent: 0.0 };

    /// Multiplies by `factor`, and by e to the power of `exponent`.
    fn multiply(&mut self, factor: f64, exponent: f64) {
        *self = match self.factor * factor {
            both if both.is_normal() => Self { factor: both, exponent: self.exponent + exponent },
            _ => Self { factor, exponent: self.log() + exponent },
        };
    }

    fn log(self) -> f64 {
        libm::log(self.factor) + self.exponent
    }
}

pub struct Mixture {
    /// The probability of each tilt.
    shares: Vec<f64>,
    tilts: Vec<Tilt>,
    horizon: f64,
    /// By context: the position in `entries` of its first branch.
    contexts: HashMap<u64, usize>,
    entries: Vec<Entry>,
    /// For each context, for each tilt, for each branch.
    factors: Vec<Factor>,
    /// The entries that this run has tallied. Only a mixture of one tilt keeps tallies.
    tallied: Vec<usize>,
    /// The tilt that steers this run.
    active: usize,
    band: u64,
    /// By tilt: the run's likelihood under it, over that under the model.
    ratios: Vec<Product>,
    /// The weights of the current choice under one tilt.
    weights: Vec<f64>,
    /// By branch of the current race: the time for which it has been at risk.
    exposures: Vec<f64>,
    /// The number of branches that all choices have offered, as a measure of work.
    pub work: u64,
}

impl Mixture {
    pub fn new(tilts: Vec<(f64, Tilt)>, horizon: f64) -> Self {
        let ratios = vec![Product::ONE; tilts.len()];
        let (shares, tilts) = tilts.into_iter().unzip();
        let (contexts, entries, factors, tallied, weights, exposures) = Default::default();
        let (active, band, work) = (0, 0, 0);
        Self {
            shares,
            tilts,
            horizon,
            contexts,
            entries,
            factors,
            tallied,
            active,
            band,
            ratios,
            weights,
            exposures,
            work,
        }
    }

    /// Draws the tilt of a new run.
    pub fn start(&mut self, stream: &mut Stream) {
        self.tallied.drain(..).for_each(|at| self.entries[at].tally = Tally::default());
        if self.factors.len() > MAX_CACHED_FACTORS {
            (self.contexts, self.entries, self.factors) = Default::default();
        }
        self.ratios.fill(Product::ONE);
        self.active = pick(&self.shares, stream.fraction());
    }

    /// The logarithm of the run's likelihood under the model, over that under the whole mixture.
    /// Also gives the share of the latter that is due to the likeliest tilt.
    pub fn log_weight(&self) -> (f64, f64) {
        let log_ratios: Vec<_> = self.ratios.iter().map(|ratio| ratio.log()).collect();
        let top = log_ratios.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let terms = self.shares.iter().zip(&log_ratios);
        let terms = terms.map(|(share, log_ratio)| share * libm::exp(log_ratio - top));
        let (sum, largest) = terms.fold((0.0, 0.0_f64), |(sum, max), it| (sum + it, max.max(it)));
        (-top - libm::log(sum), largest / sum)
    }

    pub fn tallies(&self) -> Vec<Entry> {
        self.tallied.iter().map(|&at| self.entries[at]).collect()
    }

    /// The position in `entries` of the first of these branches.
    fn context(&mut self, branches: &[Branch]) -> usize {
        self.work += branches.len() as u64;
        let context = branches.iter().fold(mix(!self.band), |hash, it| mix(hash ^ it.id));
        *self.contexts.entry(context).or_insert_with(|| {
            let first = self.entries.len();
            self.entries.extend(branches.iter().map(|&Branch { id, .. }| Entry {
                key: mix(context ^ mix(id)) >> 12,
                branch: id,
                tally: Tally::default(),
            }));
            for tilt in &self.tilts {
                self.factors.extend(self.entries[first..].iter().map(|it| Factor::of(tilt, it)));
            }
            first
        })
    }

    /// Fills `weights` with a tilt's rates in a race, or else with its probabilities.
    fn weigh(&mut self, tilt: usize, choice: &Choice<'_>) {
        let &Choice { branches, first, total, largest, time_left } = choice;
        let factors = &self.factors[first * self.tilts.len() + tilt * branches.len()..];
        let least_rate = match time_left {
            None => 0.0,
            // The rival of all these branches is then a delay that is not among them.
            Some(left) if self.horizon.is_infinite() => left.recip(),
            Some(_) => self.tilts[tilt].least_firings / self.horizon,
        };
        let raised = largest.max(least_rate);
        self.weights.clear();
        let mut sum = 0.0;
        for (branch, factor) in branches.iter().zip(factors) {
            let weight = factor.value * if factor.is_raised { raised } else { branch.weight };
            let floor = if time_left.is_some() { FLOOR * branch.weight } else { 0.0 };
            self.weights.push(weight.max(floor));
            sum += weight;
        }
        if time_left.is_none() {
            for (weight, branch) in self.weights.iter_mut().zip(branches) {
                *weight = (1.0 - FLOOR) * *weight / sum + FLOOR * branch.weight / total;
            }
        }
    }

    /// Makes a choice by the active tilt. A race may have no winner.
    fn decide(
        &mut self,
        branches: &[Branch],
        race: Option<Race<'_>>,
        stream: &mut Stream,
    ) -> Option<(usize, f64)> {
        let (total, largest) = branches
            .iter()
            .fold((0.0, 0.0_f64), |(sum, max), it| (sum + it.weight, max.max(it.weight)));
        let (first, time_left) = (self.context(branches), race.map(|it| it.time_left));
        let choice = Choice { branches, first, total, largest, time_left };
        self.weigh(self.active, &choice);
        // That a branch did not win a race also has a likelihood.
        self.exposures.clear();
        let outcome = match race {
            Some(race) => race.draw(&self.weights, stream, &mut self.exposures),
            None => Some((pick(&self.weights, stream.fraction()), 0.0)),
        };
        let taken = outcome.map(|(taken, _)| taken);
        let own = |taken: usize| branches[taken].weight / if race.is_some() { 1.0 } else { total };
        for tilt in 0..self.tilts.len() {
            if self.tilts.len() > 1 {
                self.weigh(tilt, &choice);
            }
            let factor = taken.map_or(1.0, |taken| self.weights[taken] / own(taken));
            let changes = branches.iter().zip(&self.weights).map(|(own, new)| own.weight - new);
            let exponent = changes.zip(&self.exposures).map(|(change, time)| change * time).sum();
            self.ratios[tilt].multiply(factor, exponent);
        }
        if self.tilts.len() == 1 {
            if self.entries[first].tally.offered == 0.0 {
                self.tallied.extend(first..first + branches.len());
            }
            for (position, branch) in branches.iter().enumerate() {
                let exposure = self.exposures.get(position).copied();
                let tally = &mut self.entries[first + position].tally;
                tally.offered += 1.0;
                tally.by_model += branch.weight * exposure.unwrap_or(1.0 / total);
                tally.by_tilt += self.weights[position] * exposure.unwrap_or(1.0);
            }
            taken.inspect(|taken| self.entries[first + taken].tally.taken += 1.0);
        }
        outcome
    }
}

struct Choice<'a> {
    branches: &'a [Branch],
    first: usize,
    total: f64,
    largest: f64,
    /// Set in a race.
    time_left: Option<f64>,
}

impl Steering for Mixture {
    fn enter(&mut self, distance: f64) {
        self.band = (distance * DISTANCE_BANDS).ceil().min(2.0 * DISTANCE_BANDS) as u64;
    }

    fn choose(&mut self, branches: &[Branch], stream: &mut Stream) -> usize {
        self.decide(branches, None, stream).map_or(0, |(taken, _)| taken)
    }

    fn race(&mut self, race: Race<'_>, stream: &mut Stream) -> Option<(usize, f64)> {
        self.decide(race.branches, Some(race), stream)
    }
}

#[cfg(test)]
mod tests {
    use statmc_model::Generator;
    use statmc_stats::Moments;

    use super::*;

    #[test]
    fn a_product_neither_overflows_nor_underflows() {
        let mut product = Product::ONE;
        for factor in [1e200, 1e200, 1e200, 1e-300, 1e-300, 1e-300] {
            product.multiply(factor, 1.0);
        }
        assert!((product.log() - (6.0 - 300.0 * 10.0_f64.ln())).abs() < 1e-9);
    }

    /// The event is that the slower of two delays ends first and before time 1, and that an unlikely
    /// branch follows. Right code misses by four standard errors once in 16,000 times.
    #[test]
    fn the_weights_of_unequal_tilts_are_unbiased_in_races_and_in_choices() {
        let race = [Branch { id: 0, weight: 0.01 }, Branch { id: 1, weight: 2.0 }];
        let choice = [Branch { id: 2, weight: 0.001 }, Branch { id: 3, weight: 0.999 }];
        let eager = Tilt { start: 7, by_branch: [(0, 3.0), (3, 0.2)].into(), ..Tilt::balanced() };
        let averse = Tilt { avoided: [0].into(), least_firings: 30.0, ..Tilt::balanced() };
        let mut mixture =
            Mixture::new(vec![(0.2, eager), (0.5, averse), (0.3, Tilt::balanced())], 1.0);
        let stream = &mut Stream::new(Generator::default());
        stream.seed(1);
        let weight = |_| {
            mixture.start(stream);
            let is_hit = mixture
                .race(Race::exponential(&race, 1.0), stream)
                .is_some_and(|(taken, _)| taken == 0)
                && mixture.choose(&choice, stream) == 0;
            if is_hit { libm::exp(mixture.log_weight().0) } else { 0.0 }
        };
        let weights: Moments = (0..200_000).map(weight).collect();
        let truth = 0.01 / 2.01 * (1.0 - libm::exp(-2.01)) * 0.001;
        let margin = 4.0 * weights.standard_error();
        assert!(
            (weights.mean() - truth).abs() < margin && margin < 0.05 * truth,
            "{}",
            weights.mean()
        );
    }
}
