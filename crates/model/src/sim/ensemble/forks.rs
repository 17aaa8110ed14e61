//! Makes the random choices of a step so that unlikely branches are taken by copies of the run.
//!
//! The run itself takes only likely branches. An unlikely one with the probability p gets a *fork* with a
//! fixed chance s, which takes p / s of the run's weight with it. So every branch gets its true weight on
//! average, and no weight is lost.

use crate::ir::random::{Generator, Stream};
use crate::sim::engine::steered::{Branch, Race, Steering};

const UNLIKELY: f64 = 0.05;
/// The greatest chance of a fork for one branch, and for all the branches of a choice.
const FORK_CHANCES: (f64, f64) = (0.25, 0.5);
/// A wait until the horizon is not forked if it is less likely than this, as it nearly always is.
const LEAST_WAIT: f64 = 1e-9;

/// The position of a branch, and the delay before it. Beyond the last branch, the wait is too long.
type Pick = (usize, f64);

pub struct Fork {
    /// The number of choices that it shares with its run.
    depth: usize,
    pick: Pick,
    /// Its share of the weight that the run had before the step.
    pub share: f64,
}

pub struct Forker {
    pub random: Stream,
    pub forks: Vec<Fork>,
    /// The share of its weight that the run keeps.
    pub share: f64,
    picks: Vec<Pick>,
    /// While a fork's step is taken: its remaining picks, the last one first.
    replay: Option<Vec<Pick>>,
    spare: Vec<Pick>,
    probabilities: Vec<f64>,
}

impl Forker {
    pub fn new(seed: u64) -> Self {
        let mut random = Stream::new(Generator::Xoshiro);
        random.seed(seed);
        let (forks, picks, spare, probabilities) = Default::default();
        Self { random, forks, share: 1.0, picks, replay: None, spare, probabilities }
    }

    /// Prepares for the step of a run.
    pub fn begin(&mut self) {
        self.spare = self.replay.take().unwrap_or_else(|| std::mem::take(&mut self.spare));
        self.picks.clear();
        self.forks.clear();
        self.share = 1.0;
    }

    /// Prepares for the same step of one of its forks, from a copy of the state before it.
    pub fn begin_fork(&mut self, fork: &Fork) {
        let picks = self.replay.get_or_insert_with(|| std::mem::take(&mut self.spare));
        picks.clear();
        picks.push(fork.pick);
        picks.extend(self.picks[..fork.depth].iter().rev());
    }

    /// `time_left` is given for a race.
    fn pick(&mut self, branches: &[Branch], time_left: Option<f64>) -> Pick {
        if let Some(pick) = self.replay.as_mut().and_then(Vec::pop) {
            return pick;
        }
        let total: f64 = branches.iter().map(|branch| branch.weight).sum();
        let chance = time_left.map_or(1.0, |left| -libm::expm1(-total * left));
        self.probabilities.clear();
        self.probabilities.extend(branches.iter().map(|it| it.weight / total * chance));
        self.probabilities.push(1.0 - chance);
        let delay = |random: &mut Stream| match time_left {
            Some(_) => -libm::log1p(-random.fraction() * chance) / total,
            None => 0.0,
        };
        if self.replay.is_none()
            && let Some((position, share)) = self.take_unlikely(branches.len())
        {
            let (depth, pick) = (self.picks.len(), (position, delay(&mut self.random)));
            self.forks.push(Fork { depth, pick, share: self.share * share });
            self.share *= 1.0 - share;
        }
        let mut rest = self.random.fraction() * self.probabilities.iter().sum::<f64>();
        let mut position = 0;
        for (at, &probability) in self.probabilities.iter().enumerate().filter(|it| *it.1 > 0.0) {
            (position, rest) = (at, rest - probability);
            if rest < 0.0 {
                break;
            }
        }
        let pick = (position, delay(&mut self.random));
        if self.replay.is_none() {
            self.picks.push(pick);
        }
        pick
    }

    /// Zeroes the probabilities that forks stand for. May give one of their positions, with its share
    /// of the weight. `wait` is the position of the wait until the horizon.
    fn take_unlikely(&mut self, wait: usize) -> Option<(usize, f64)> {
        let is_unlikely = |at: usize, it: f64| it < UNLIKELY && (at != wait || it > LEAST_WAIT);
        let all = self.probabilities.iter().enumerate();
        let count = all.filter(|&(at, &it)| is_unlikely(at, it)).count();
        (count > 0).then_some(())?;
        let chance = FORK_CHANCES.0.min(FORK_CHANCES.1 / count as f64);
        let (forked, mut found) = ((self.random.fraction() / chance) as usize, None);
        let all = self.probabilities.iter_mut().enumerate();
        for (rank, (at, probability)) in all.filter(|(at, it)| is_unlikely(*at, **it)).enumerate() {
            if *probability < chance {
                let share = std::mem::take(probability) / chance;
                found = if rank == forked { Some((at, share)) } else { found };
            }
        }
        found
    }
}

impl Steering for Forker {
    fn enter(&mut self, _: f64) {}

    fn choose(&mut self, branches: &[Branch], _: &mut Stream) -> usize {
        self.pick(branches, None).0
    }

    /// All the delays must be exponential.
    fn race(&mut self, race: Race<'_>, _: &mut Stream) -> Option<(usize, f64)> {
        Some(self.pick(race.branches, Some(race.time_left))).filter(|it| it.0 < race.branches.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each mean has a relative standard error of at most 0.9 %, and the tolerance is five of those.
    #[test]
    fn two_choices_in_a_row_give_each_pair_its_probability_and_keep_all_weight() {
        const STEPS: u32 = 400_000;
        let (weights, mut forker) = ([0.7, 0.3 - 1e-9, 1e-9], Forker::new(1));
        let branches = weights.map(|weight| Branch { id: 0, weight });
        let mut sums = [[0.0; 3]; 3];
        for _ in 0..STEPS {
            let mut step = |forker: &mut Forker, share: Option<f64>| {
                let [first, second] = [(); 2].map(|()| forker.pick(&branches, None).0);
                sums[first][second] += share.unwrap_or(forker.share) / f64::from(STEPS);
            };
            forker.begin();
            step(&mut forker, None);
            let mut total = forker.share;
            while let Some(fork) = forker.forks.pop() {
                forker.begin_fork(&fork);
                step(&mut forker, Some(fork.share));
                total += fork.share;
            }
            assert!((total - 1.0).abs() < 1e-15);
        }
        for (first, second) in itertools::iproduct!(0..3, 0..3).filter(|&it| it != (2, 2)) {
            let ratio = sums[first][second] / (weights[first] * weights[second]);
            assert!((ratio - 1.0).abs() < 0.045, "{first} {second}: {ratio}");
        }
    }
}
