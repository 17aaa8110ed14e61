//! Simulates one ensemble. In each round every run takes a step. Runs that are heavy for their cells are
//! then split, and light ones are merged, both in ways that keep every expectation.

use std::sync::Arc;

use super::cells::Cells;
use super::ledger::{Ledger, NO_STEP};
use super::steps::{Outcome, Step, Walker};
use crate::sim::branches::StopCheck;
use crate::sim::engine::Executable;
use crate::sim::engine::state::State;

/// The share of the runs that follow the weight alone, for the sake of the usual rewards.
const PLAIN_SHARE: f64 = 0.2;
/// A round has at most about this many times the wanted number of runs.
const MAX_GROWTH: f64 = 4.0;
const MAX_COPIES: f64 = 8.0;
/// Runs are merged if they are wanted less than the first number of times, until they are wanted the second.
const LIGHT: (f64, f64) = (0.5, 0.7);
/// A run that cannot be merged is kept only by chance if it is wanted less than this.
const LEAST_WANTED: f64 = 0.25;
/// A run that has earned this share of an ensemble's mean is kept, since it may be in a long and costly stay.
const LEAST_EARNED: f64 = 0.1;
/// So is a run that has earned rare rewards in this many steps, until its weighted reward has fallen to the
/// second share of the most that it has been. A stay whose end is never seen must not pass for a short one.
const LONG_STAY: (u32, f64) = (1024, 0.5);
/// What an interpreted step costs, in the compiled steps that a [`StopCheck`] counts.
const STEP_COST: u64 = 16;

#[derive(Clone)]
struct Run {
    state: State,
    cells: Vec<u32>,
    account: Account,
}

#[derive(Clone, Copy, Default)]
struct Account {
    weight: f64,
    /// The time that it has yet to spend in the usual states.
    time_left: f64,
    /// Its reward beyond the usual rate, and the greatest magnitude that this has had.
    excess: f64,
    peak: f64,
    /// The steps in which it has earned a rare reward, and the greatest product of `weight` and `peak` in them.
    paid_steps: u32,
    most_earned: f64,
    /// Its last step in the ledger.
    step: u32,
}

impl Run {
    fn copy_from(&mut self, other: &Self) {
        self.state.clone_from(&other.state);
        self.cells.clone_from(&other.cells);
        self.account = other.account;
    }
}

/// Weighted sums over the runs of an ensemble.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub reward: f64,
    pub time: f64,
    pub steps: f64,
    /// The weight of the runs that failed.
    pub lost: f64,
    /// True if a run can never end. However light it is, it makes a total infinite, and it changes a
    /// long-run mean by an unknown amount.
    pub has_endless_run: bool,
    /// True if a run has earned rare rewards for so long that it was followed to the end of that stay.
    pub has_long_stay: bool,
    /// True if runs were left when the work ran out.
    pub is_cut_short: bool,
}

/// Runs are boxed, because each is moved several times in a round.
type Runs = Vec<Box<Run>>;

pub struct Population {
    pub executable: Arc<Executable>,
    pub initial: State,
    pub walker: Walker,
    pub cells: Cells,
    pub ledger: Ledger,
    /// For a long-run mean, the usual reward per unit of time. Otherwise 0.
    pub usual_rate: f64,
    /// A state's reward per unit of time is rare if its magnitude is above this.
    pub rare_rate: f64,
    /// The magnitude of an ensemble's reward, as far as it is known.
    pub scale: f64,
    /// The steps of all ensembles.
    pub work: u64,
}

/// The runs of an ensemble.
#[derive(Default)]
struct Ensemble {
    runs: Runs,
    /// Runs that are over, whose memory is used again.
    spare: Runs,
    tally: Tally,
    densities: Vec<f64>,
    /// For each power of two of the density: the run into which light ones are merged, and how often it
    /// is wanted.
    merged: Vec<(u64, Box<Run>, f64)>,
}

impl Ensemble {
    fn copy(&mut self, run: &Run) -> Box<Run> {
        let Some(mut copy) = self.spare.pop() else { return Box::new(run.clone()) };
        copy.copy_from(run);
        copy
    }
}

impl Population {
    /// Simulates about `size` runs at a time, for at most about `max_work` steps. Gives `None` if it must
    /// stop, or if there are no states to start from.
    pub fn simulate(
        &mut self,
        size: f64,
        max_work: u64,
        stop: &mut StopCheck<'_>,
    ) -> Option<Tally> {
        let mut ensemble = Ensemble { runs: self.first_runs(size, stop)?, ..Ensemble::default() };
        let (mut before, mut runs) = (ensemble.runs[0].clone(), Vec::new());
        let last = self.work + max_work;
        while !ensemble.runs.is_empty() && self.work < last {
            let began = self.work;
            std::mem::swap(&mut runs, &mut ensemble.runs);
            // Fewer runs get further with the work that is left.
            let share = (2.0 * (last - began) as f64 / max_work as f64).min(1.0);
            self.rebalance(&mut runs, size * share, &mut ensemble);
            std::mem::swap(&mut runs, &mut ensemble.runs);
            runs.drain(..).for_each(|run| self.advance(run, &mut before, &mut ensemble));
            stop.goes_on_after(STEP_COST * (self.work - began)).then_some(())?;
        }
        self.ledger.close(&mut self.cells);
        Some(Tally { is_cut_short: !ensemble.runs.is_empty(), ..ensemble.tally })
    }

    fn first_runs(&mut self, size: f64, stop: &mut StopCheck<'_>) -> Option<Runs> {
        let (count, random) = ((size / 2.0).ceil() as usize, &mut self.walker.forker.random);
        let (states, time_left) = match &mut self.walker.usual {
            Some(usual) => (usual.sample(count, random, stop)?, usual.length),
            None => (vec![self.initial.clone(); count], 0.0),
        };
        let weight = (count as f64).recip();
        let account = Account { weight, time_left, step: NO_STEP, ..Account::default() };
        let start = |mut state: State| {
            state.stream.seed(random.word());
            let cells = self.cells.locate(self.executable.reader(&state.cells));
            Box::new(Run { state, cells, account })
        };
        Some(states.into_iter().map(start).collect())
    }

    /// Takes a step of a run and of its forks.
    fn advance(&mut self, mut run: Box<Run>, before: &mut Run, ensemble: &mut Ensemble) {
        run.account.step = self.ledger.record_step(run.account.step, &run.cells);
        before.copy_from(&run);
        self.walker.forker.begin();
        let step = self.walker.step(&self.executable, &mut run.state, &mut run.account.time_left);
        run.account.weight *= self.walker.forker.share;
        self.settle(run, &step, &before.state, ensemble);
        while let Some(fork) = self.walker.forker.forks.pop() {
            let mut copy = ensemble.copy(before);
            self.walker.forker.begin_fork(&fork);
            let Run { state, account, .. } = &mut *copy;
            let step = self.walker.step(&self.executable, state, &mut account.time_left);
            state.stream.seed(self.walker.forker.random.word());
            account.weight *= fork.share;
            self.settle(copy, &step, &before.state, ensemble);
        }
    }

    fn settle(&mut self, mut run: Box<Run>, step: &Step, before: &State, ensemble: &mut Ensemble) {
        let (Run { state, cells, account }, tally) = (&mut *run, &mut ensemble.tally);
        let (weight, excess) = (account.weight, step.earned - self.usual_rate * step.time);
        self.work += 1;
        tally.steps += weight;
        tally.reward += weight * step.earned;
        tally.time += weight * step.time;
        tally.lost += if step.outcome == Outcome::Lost { weight } else { 0.0 };
        tally.has_endless_run |= step.outcome == Outcome::Endless;
        account.excess += excess;
        if account.excess.abs() > account.peak {
            self.ledger.record_peak((account.peak, account.excess.abs()), weight);
            account.peak = account.excess.abs();
        }
        let is_rare = account.peak > self.ledger.threshold || step.rate.abs() > self.rare_rate;
        let amount = weight * excess.abs();
        if is_rare && step.earned != 0.0 && amount > 0.0 {
            account.paid_steps += 1;
            tally.has_long_stay |= account.paid_steps >= LONG_STAY.0;
            account.most_earned = account.most_earned.max(weight * account.peak);
            let paid_for = (self.executable.reader(&before.cells), state.action);
            self.ledger.record_payment(account.step, paid_for, amount);
        }
        if step.outcome == Outcome::GoesOn && weight.is_normal() {
            self.cells.relocate(cells, &before.cells, self.executable.reader(&state.cells), weight);
            ensemble.runs.push(run);
        } else {
            ensemble.spare.push(run);
        }
    }

    /// Moves the runs into the ensemble, each about as often as its weight and its cells call for.
    fn rebalance(&mut self, runs: &mut Runs, size: f64, ensemble: &mut Ensemble) {
        self.cells.weigh(runs.iter().map(|run| (run.account.weight, &run.cells[..])));
        let mut densities = std::mem::take(&mut ensemble.densities);
        densities.extend(runs.iter().map(|run| PLAIN_SHARE + self.cells.density(&run.cells)));
        let shares = runs.iter().zip(&densities).map(|(run, it)| run.account.weight * it);
        let total: f64 = shares.map(|share| share.min(MAX_COPIES / size)).sum();
        let size = size * (MAX_GROWTH / total).min(1.0);
        let random = &mut self.walker.forker.random;
        for (mut run, density) in runs.drain(..).zip(densities.drain(..)) {
            let mut wanted = size * run.account.weight * density;
            if wanted >= LIGHT.0 {
                let copies = wanted.floor().clamp(1.0, MAX_COPIES);
                run.account.weight /= copies;
                run.account.most_earned /= copies;
                for _ in 1..copies as usize {
                    let mut copy = ensemble.copy(&run);
                    copy.state.stream.seed(random.word());
                    ensemble.runs.push(copy);
                }
                ensemble.runs.push(run);
                continue;
            }
            // Only runs of like density are merged, since the one that is kept gets both weights.
            let class = density.to_bits() >> (f64::MANTISSA_DIGITS - 1);
            if let Some(place) = ensemble.merged.iter().position(|it| it.0 == class) {
                let (_, mut other, also_wanted) = ensemble.merged.swap_remove(place);
                let weight = run.account.weight + other.account.weight;
                if random.fraction() * weight < other.account.weight {
                    std::mem::swap(&mut run, &mut other);
                }
                (run.account.weight, wanted) = (weight, wanted + also_wanted);
                ensemble.spare.push(other);
            }
            match wanted >= LIGHT.1 {
                true => ensemble.runs.push(run),
                false => ensemble.merged.push((class, run, wanted)),
            }
        }
        for (_, mut run, wanted) in ensemble.merged.drain(..) {
            let Account { weight, peak, paid_steps, most_earned, .. } = run.account;
            let is_staying =
                paid_steps >= LONG_STAY.0 && weight * peak >= LONG_STAY.1 * most_earned;
            let chance = (wanted / LEAST_WANTED).max(weight * peak / self.scale / LEAST_EARNED);
            let chance = if is_staying { 1.0 } else { chance.min(1.0) };
            run.account.weight /= chance;
            if random.fraction() < chance { &mut ensemble.runs } else { &mut ensemble.spare }
                .push(run);
        }
        ensemble.densities = densities;
    }
}
