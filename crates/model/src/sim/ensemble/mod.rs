//! Finds the part of a reward's mean that plain runs would miss, and estimates the mean with it.
//!
//! An *ensemble* is a few hundred weighted runs that are simulated side by side, as in the weighted
//! ensemble method of Huber and Kim. `forks` forces unlikely branches, and `population` splits the runs
//! that enter unlikely states. Neither changes an expectation, so each ensemble gives an unbiased sample
//! of the mean. `views` says which aspects of a state count, going back from the large `items` of the
//! reward, and `cells` shares out the work, as `ledger` shows where it pays. `probability` uses the
//! same for a rare goal.
//!
//! Every limit counts steps, so the result is a function of the seed.

mod cells;
mod forks;
mod items;
mod keys;
mod ledger;
mod population;
mod probability;
mod setup;
mod steps;
mod usual;
mod views;

use itertools::Itertools;
use statmc_expr::property::Quantity;

use self::population::{Population, Tally};
pub use self::probability::{EnsembleFault, EnsembleRunner, TrainedEnsembles};
use self::setup::Scales;
use crate::ir::Model;
use crate::sim::branches::{Effect, Findings, RareBranch, StopCheck};
use crate::sim::engine::Options;
use crate::sim::engine::choice::Policy;

/// The steps of the first look, if a run can earn 100 times the usual reward. For 1,000 times they are 4
/// times as many, for 10,000 times 9, and so on up to the second number.
const FIRST_LOOK: (f64, f64) = (8192.0, 36.0);
/// The share of those steps if no item is large, so that only a very long run could matter.
const SHARE_WITHOUT_LARGE_ITEM: f64 = 0.25;
/// The steps after which an exploration ends even if it is in doubt.
const MAX_EXPLORATION: f64 = (1 << 20) as f64;
/// At first an exploration finds too little. So it gets `SECOND_LOOK` times the steps if it has found
/// this share of a harmful part in the layers from `FAR_LAYER` on, which an ordinary tail does not reach.
const SUSPECT: f64 = 1.0 / 30.0;
const SECOND_LOOK: f64 = 8.0;
const FAR_LAYER: usize = 2;
/// It also gets them if it has found a harmful part, but less than this many times that, as it may by chance.
const CLEAR: f64 = 8.0;
/// An exploration ends once it has taken this many times the steps in which it found anything.
const IDLE: u64 = 4;
/// Plain runs miss a layer of the reward unless they reach it this often.
const WANTED_HITS: f64 = 25.0;
/// An item is named if it has never paid, although it could pay this many times the usual reward.
const HUGE: f64 = 1e4;
/// The least steps and ensembles from which the work is shared out before any ensemble counts.
const TRAINING: (u64, u64) = (1 << 17, 6);
const MIN_ENSEMBLES: usize = 32;
const MAX_ENSEMBLE_WORK: u64 = 1 << 23;
/// Runs may be lost as long as they could earn no more than this share of the mean.
const HARMLESS_LOSS: f64 = 1e-3;

/// The plain runs that would give the result.
#[derive(Clone, Copy)]
pub struct PlainRuns {
    pub count: f64,
    /// They may miss this much of the mean.
    pub harmless: f64,
    /// True if a survey has found a branch that they would miss.
    pub is_in_doubt: bool,
}

pub struct Exploration {
    /// What plain runs would miss, if that is harmful.
    pub missed: Option<RareBranch>,
    /// True if an item with a condition pays most of that, and the runs that earn it soon end.
    pub is_brief_cost: bool,
    /// The name of a huge item that has not paid, although runs were still finding new states.
    pub unreached: Option<String>,
    /// True if the survey did not see the end of some branch's effect.
    has_unending_branch: bool,
    population: Population,
    scales: Scales,
    tallies: Vec<Tally>,
}

pub struct EnsembleEstimate {
    /// One for each ensemble. They may be taken for independent samples of the mean.
    pub values: Vec<f64>,
    /// The part of the mean that plain runs would miss.
    pub rare_part: f64,
    /// The steps of all runs.
    pub work: u64,
}

impl Model {
    /// `findings` are those of the quantity's survey. Gives `None` if no run can earn far more than is
    /// usual, if the model cannot be steered, or once `must_stop` is true.
    pub fn explore_rewards(
        &self,
        (quantity, findings): (&Quantity, &Findings),
        start: (usize, Policy),
        (options, seed): (&Options, u64),
        plain: PlainRuns,
        must_stop: &mut dyn FnMut() -> bool,
    ) -> Option<Exploration> {
        let stop = &mut StopCheck::new(must_stop);
        let (population, scales) =
            setup::prepare(self, (quantity, findings), start, options, seed, stop)?;
        let (missed, is_brief_cost, unreached, tallies) = Default::default();
        let has_unending_branch = findings.branches.iter().any(|it| it.effect.change.is_infinite());
        let mut it = Exploration {
            missed,
            is_brief_cost,
            unreached,
            has_unending_branch,
            population,
            scales,
            tallies,
        };
        it.explore(plain, stop)?;
        Some(it)
    }
}

impl Exploration {
    fn explore(&mut self, plain: PlainRuns, stop: &mut StopCheck<'_>) -> Option<()> {
        let decades = libm::log10(self.scales.ratio / 10.0).max(1.0);
        let first = FIRST_LOOK.0 * (decades * decades).min(FIRST_LOOK.1);
        // Without a large item, the first layers hold only the ordinary tail of the runs' lengths.
        let (share, first_layer) = if self.scales.ratio > setup::LARGE {
            (1.0, 0)
        } else {
            (SHARE_WITHOUT_LARGE_ITEM, FAR_LAYER)
        };
        let mut budget = share * first / self.scales.step_cost;
        let ((part, frequency), unreached) = loop {
            let has_found_cells = self.look(budget, stop)?;
            let is_unfinished = self.tallies.iter().all(|tally| tally.is_cut_short);
            let unreached = self.huge_item().filter(|_| has_found_cells || is_unfinished);
            let missed = self.missed_part(plain.count, first_layer);
            let is_suspect = missed.0 > plain.harmless
                || self.missed_part(plain.count, FAR_LAYER).0 > SUSPECT * plain.harmless;
            let is_huge = unreached.is_some() || (is_unfinished && self.scales.ratio >= HUGE);
            let limit = match (is_huge || plain.is_in_doubt, is_suspect) {
                (true, _) => MAX_EXPLORATION,
                (false, true) => MAX_EXPLORATION.min(SECOND_LOOK * first),
                (false, false) => 0.0,
            };
            budget *= 2.0;
            if missed.0 > CLEAR * plain.harmless || budget * self.scales.step_cost > limit {
                break (missed, unreached);
            }
        };
        let Population { ledger, executable, .. } = &self.population;
        let name = |item: usize| ledger.items[item].name(&executable.network);
        let item = ledger.paid.iter().position_max_by(|a, b| a.total_cmp(b))?;
        let effect = Effect { change: part / frequency, is_lasting: false };
        self.missed = (part > plain.harmless).then(|| RareBranch {
            name: format!("the steps to {}", name(item)),
            frequency,
            effect,
        });
        self.is_brief_cost = ledger.items[item].is_conditional()
            && self.tallies.iter().all(|tally| !tally.is_cut_short);
        self.unreached = unreached.map(name);
        Some(())
    }

    /// Simulates until the work is `budget`, or until runs have long found nothing new. True if they found
    /// cells that could matter in the second half of that.
    fn look(&mut self, budget: f64, stop: &mut StopCheck<'_>) -> Option<bool> {
        let (mut halfway, mut last_discovery) =
            (self.population.cells.discoveries, self.population.work);
        while (self.population.work as f64) < budget {
            let known = self.population.cells.count();
            self.simulate(self.scales.size_for(budget / 3.0), budget as u64, stop)?;
            let Population { work, cells, ledger, .. } = &self.population;
            if cells.count() > known || ledger.paid.iter().any(|&paid| paid > 0.0) {
                last_discovery = *work;
            } else if *work > IDLE * last_discovery {
                return Some(false);
            }
            if 2.0 * *work as f64 <= budget {
                halfway = cells.discoveries;
            }
        }
        Some(self.population.cells.discoveries > halfway)
    }

    fn simulate(&mut self, size: f64, max_work: u64, stop: &mut StopCheck<'_>) -> Option<Tally> {
        let tally = self.population.simulate(size, max_work, stop)?;
        self.tallies.push(tally);
        let (count, scale) = (self.tallies.len() as f64, &mut self.population.scale);
        *scale += (tally.reward.abs() - *scale) / (count + 1.0);
        Some(tally)
    }

    /// The part of the mean that this many plain runs would miss, and how often one run has that part.
    fn missed_part(&self, runs: f64, first_layer: usize) -> (f64, f64) {
        // An ensemble that was cut short stands for less than a whole run.
        let share = |it: &Tally| match it.is_cut_short {
            true => (it.steps / self.scales.steps).min(1.0),
            false => 1.0,
        };
        let seen = self.tallies.iter().map(share).sum::<f64>() * self.scales.share_of_run;
        let layers =
            self.population.ledger.layers[first_layer..].iter().filter(|it| it.weight > 0.0);
        let missed = layers.filter(|it| runs * it.weight / seen < WANTED_HITS);
        let (earned, logarithms) = missed.fold((0.0, 0.0), |(earned, logarithms), it| {
            (earned + it.earned, logarithms + it.earned * libm::log(it.weight / seen))
        });
        (earned / seen / self.scales.unit, libm::exp(logarithms / earned))
    }

    /// The largest item that has never paid, if it is huge.
    fn huge_item(&self) -> Option<usize> {
        let mut items = self.population.ledger.paid.iter().zip(&self.scales.ratios);
        items.position(|(&paid, &ratio)| paid == 0.0 && ratio >= HUGE)
    }

    /// Adds ensembles until the estimate is enough, or gives the last one once it must stop. Gives `None`
    /// if runs that could matter fail or take too long, or if a run may never end.
    pub fn estimate(
        &mut self,
        plain: PlainRuns,
        is_enough: &dyn Fn(&EnsembleEstimate) -> bool,
        must_stop: &mut dyn FnMut() -> bool,
    ) -> Option<EnsembleEstimate> {
        let (stop, size) = (&mut StopCheck::new(must_stop), self.scales.size_for(f64::INFINITY));
        self.tallies.iter().all(|tally| !tally.has_endless_run).then_some(())?;
        let random = self.population.walker.forker.random.clone();
        if let Some(usual) = &mut self.population.walker.usual {
            usual.is_always_reached(random, stop).then_some(())?;
        }
        let (mut first, mut wanted, mut last) = (None, MIN_ENSEMBLES, None);
        loop {
            let Population { work, ledger, .. } = &self.population;
            if *work >= TRAINING.0 && ledger.ensembles >= TRAINING.1 {
                first.get_or_insert(self.tallies.len());
            }
            let Some(tally) = self.simulate(size, MAX_ENSEMBLE_WORK, stop) else {
                return last.filter(|_| stop.is_stopped);
            };
            let harm = tally.lost * self.scales.largest;
            let is_complete = !tally.is_cut_short && !tally.has_endless_run;
            (is_complete && harm <= HARMLESS_LOSS * self.population.scale).then_some(())?;
            let counted = first.map_or(&[][..], |first| &self.tallies[first..]);
            if counted.len() >= wanted {
                // A light run that goes on for ever is dropped unless it earns rare rewards. So without a
                // long stay, the ensembles have lost the effect whose end the survey did not see.
                let has_long_stay = self.tallies.iter().any(|tally| tally.has_long_stay);
                (has_long_stay || !self.has_unending_branch).then_some(())?;
                let (rare_part, work) = (self.missed_part(plain.count, 0).0, self.population.work);
                last = Some(EnsembleEstimate { values: self.values(counted), rare_part, work });
                if last.as_ref().is_some_and(is_enough) {
                    break;
                }
                wanted += wanted / 4;
            }
        }
        self.unreached = self.unreached.take().filter(|_| self.huge_item().is_some());
        last
    }

    /// A long-run mean is a ratio of two means, whose values are those of the delta method.
    fn values(&self, tallies: &[Tally]) -> Vec<f64> {
        if self.population.walker.usual.is_none() {
            return tallies.iter().map(|tally| tally.reward).collect();
        }
        let mean =
            |of: fn(&Tally) -> f64| tallies.iter().map(of).sum::<f64>() / tallies.len() as f64;
        let (reward, time) = (mean(|it| it.reward), mean(|it| it.time));
        tallies.iter().map(|it| (reward + it.reward - reward / time * it.time) / time).collect()
    }
}
