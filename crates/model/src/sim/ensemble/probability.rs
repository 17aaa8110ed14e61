//! Estimates the rare probability of an until formula from ensembles.
//!
//! Some first ensembles share out the work. Each later one starts from those shares, so its value depends
//! only on its seed.

use std::sync::Arc;

use statmc_expr::Expr;
use statmc_expr::property::{Quantity, Reward};

use super::cells::Cells;
use super::forks::Forker;
use super::items::{Item, Paid};
use super::ledger::Ledger;
use super::population::{Population, Tally};
use super::steps::{End, Rules, Walker};
use super::views::Finder;
use crate::ir::Model;
use crate::ir::network::ModelKind;
use crate::ir::random::{Generator, Stream};
use crate::sim::branches::StopCheck;
use crate::sim::check::{Reach, reach_of};
use crate::sim::engine::choice::Policy;
use crate::sim::engine::state::State;
use crate::sim::engine::steered::{SteeredStepper, unsteerable};
use crate::sim::engine::{Executable, Options};
use crate::sim::plan::Instrumentation;

/// The steps that an ensemble should have, and the least and greatest number of its runs.
const ENSEMBLE_STEPS: f64 = 8192.0;
const SIZES: (f64, f64) = (48.0, 2048.0);
/// The steps within which the first ensemble must end, and those for any other.
const MAX_WORK: (u64, u64) = (1 << 17, 1 << 23);
/// The ensembles that share out the work once one has reached the goal. The second half are also a trial.
const TRAINING: usize = 32;
/// No training begins after this many steps.
const MAX_SEARCH: u64 = 1 << 20;
/// How rare a goal is looked for at first, and the factor for each ensemble that does not reach it.
const DEPTH: (f64, f64) = (1e-9, 1e-2);
const LEAST_DEPTH: f64 = 1e-70;
/// A state cannot matter if it is this many times as likely as the goal.
const NEGLIGIBLE: f64 = 1e-3;

/// The shares of the work that some ensembles have learnt.
pub struct TrainedEnsembles {
    cells: Cells,
    size: f64,
    /// The values and the steps of the last few ensembles.
    pub trial: (Vec<f64>, u64),
    /// The steps of all of them.
    pub steps: u64,
}

/// Simulates the ensembles of one thread.
pub struct EnsembleRunner {
    population: Population,
}

/// Why an ensemble has no value.
pub enum EnsembleFault {
    Stopped,
    FailedStep,
    TooLong(u64),
}

impl Model {
    /// `None` unless the model is a Markov chain, and the quantity is the probability of one until formula
    /// with at most an upper bound on time.
    pub fn ensemble_runner(
        &self,
        quantity: &Quantity,
        (start, policy): (usize, Policy),
        options: &Options,
    ) -> Option<EnsembleRunner> {
        let network = self.network();
        let Reach { left, right, time, bounds, negated } = reach_of(network, quantity)?;
        let is_chain = network.is_markovian() && network.kind != ModelKind::Timed;
        (is_chain && !negated && bounds.is_empty() && time.low <= 0.0).then_some(())?;
        let observed = vec![left.clone(), right.clone()];
        let observed = Instrumentation { observed, ..Instrumentation::default() };
        let options = Options { interpret: true, generator: Generator::Xoshiro, ..options.clone() };
        let executable = Arc::new(Executable::new(network, observed, &options).ok()?);
        unsteerable(&executable).is_none().then_some(())?;
        let mut initial = State::new(Stream::new(Generator::Xoshiro));
        initial.start(self.initial_cells(start).ok()?, 0);
        let sides = [&left, &right].map(|it| it.holds(&mut executable.reader(&initial.cells)).ok());
        (sides == [Some(true), Some(false)]).then_some(())?;
        let paid_in = |condition| Item {
            condition,
            value: Expr::real(1.0),
            paid: Paid::InState,
            largest: 1.0,
        };
        let views =
            Finder::new(network).views(&[paid_in(right.clone())], Some(&left), &initial.cells);
        let end = End::Until { left, right, horizon: time.high };
        let population = Population {
            cells: Cells::new(views, network.variables.len(), DEPTH.0),
            // The step into the goal is paid, whichever state it leaves.
            ledger: Ledger::new(vec![paid_in(Expr::truth(true))], 0.5),
            walker: Walker {
                rules: Rules { reward: Reward::default(), last: None, end },
                usual: None,
                stepper: SteeredStepper::under(policy),
                forker: Forker::new(0),
            },
            usual_rate: 0.0,
            rare_rate: f64::INFINITY,
            scale: 1.0,
            work: 0,
            executable,
            initial,
        };
        Some(EnsembleRunner { population })
    }
}

impl EnsembleRunner {
    /// `None` if no run reaches the goal, if runs fail or are too long, or once `must_stop` is true.
    pub fn train(
        mut self,
        seed: u64,
        must_stop: &mut dyn FnMut() -> bool,
    ) -> Option<TrainedEnsembles> {
        let stop = &mut StopCheck::new(must_stop);
        self.population.walker.forker.random.seed(seed);
        let steps_per_run = self.simulate(SIZES.0, MAX_WORK.0, stop).ok()?.steps.max(1.0);
        let size = (ENSEMBLE_STEPS / steps_per_run).clamp(SIZES.0, SIZES.1);
        let (mut depth, mut values, mut halfway) = (DEPTH.0, Vec::new(), 0);
        while values.len() < TRAINING {
            self.population.cells.least_share = NEGLIGIBLE * depth / steps_per_run;
            let value = self.simulate(size, MAX_WORK.1, stop).ok()?.reward;
            if value > 0.0 || !values.is_empty() {
                values.push(value);
                depth = values.iter().sum::<f64>() / values.len() as f64;
            } else {
                (self.population.work < MAX_SEARCH).then_some(())?;
                depth = (depth * DEPTH.1).max(LEAST_DEPTH);
            }
            halfway = if values.len() == TRAINING / 2 { self.population.work } else { halfway };
        }
        let Population { cells, work, .. } = self.population;
        let trial = (values.split_off(TRAINING / 2), work - halfway);
        (depth >= LEAST_DEPTH).then_some(TrainedEnsembles { cells, size, trial, steps: work })
    }

    /// An unbiased estimate of the probability.
    pub fn run(
        &mut self,
        trained: &TrainedEnsembles,
        seed: u64,
        must_stop: &mut dyn FnMut() -> bool,
    ) -> Result<f64, EnsembleFault> {
        self.population.cells.take_shares_of(&trained.cells);
        self.population.walker.forker.random.seed(seed);
        self.population.work = 0;
        Ok(self.simulate(trained.size, MAX_WORK.1, &mut StopCheck::new(must_stop))?.reward)
    }

    /// The steps of the last ensemble.
    pub fn steps(&self) -> u64 {
        self.population.work
    }

    fn simulate(
        &mut self,
        size: f64,
        max_work: u64,
        stop: &mut StopCheck<'_>,
    ) -> Result<Tally, EnsembleFault> {
        match self.population.simulate(size, max_work, stop) {
            None => Err(EnsembleFault::Stopped),
            Some(tally) if tally.lost > 0.0 => Err(EnsembleFault::FailedStep),
            Some(tally) if tally.is_cut_short => Err(EnsembleFault::TooLong(max_work)),
            Some(tally) => Ok(tally),
        }
    }
}
