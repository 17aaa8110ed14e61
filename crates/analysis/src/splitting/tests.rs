//! Tests the splitting methods on a random walk that jumps across levels, can reach its goal from
//! several of them, and has a deadline.

use statmc_format::splitting::{LevelSearch, LevelSet, SplittingTask};
use statmc_stats::{Moments, Observation, Statistic};

use super::particle::{Abort, Particle, Pause, RootRng};
use super::sampler::perform;
use super::terms::Terms;

const GOAL: i64 = 9;
const DEADLINE: u32 = 10;
/// Each jump is equally likely.
const JUMPS: [i64; 10] = [4, 1, 1, -1, -1, -1, -1, -2, -2, -3];

fn exact(place: i64, steps: u32) -> f64 {
    let mut now = vec![0.0; GOAL as usize];
    for _ in steps..DEADLINE {
        let value = |to: i64| if to >= GOAL { 1.0 } else { now[to.max(0) as usize] };
        let mean = |from: i64| JUMPS.iter().map(|jump| value(from + jump)).sum::<f64>() / 10.0;
        now = (0..GOAL).map(|from| if from == 0 { 0.0 } else { mean(from) }).collect();
    }
    now[place as usize]
}

struct Walk {
    state: (i64, u32),
    rng: RootRng,
    saved: Vec<(i64, u32)>,
}

impl Particle for Walk {
    fn advance(&mut self, low: f64, high: f64) -> Pause {
        loop {
            let (place, steps) = &mut self.state;
            (*place, *steps) = (*place + JUMPS[self.rng.below(JUMPS.len())], *steps + 1);
            if *place <= 0 || *place >= GOAL || *steps == DEADLINE {
                return Ok(None);
            } else if !(low..high).contains(&(*place as f64)) {
                return Ok(Some(*place as f64));
            }
        }
    }

    fn observation(&self) -> Observation<'_> {
        if self.state.0 >= GOAL { Observation::Accepted(&[]) } else { Observation::Rejected }
    }

    fn save(&mut self, slot: usize) -> Result<(), Abort> {
        self.saved.resize(self.saved.len().max(slot + 1), (0, 0));
        self.saved[slot] = self.state;
        Ok(())
    }

    fn restore(&mut self, slot: usize, seed: u64) -> Result<(), Abort> {
        (self.state, self.rng) = (self.saved[slot], RootRng::new(seed, 0));
        Ok(())
    }
}

fn root(task: &SplittingTask, start: i64, index: u64) -> Result<Vec<f64>, Abort> {
    let terms = Terms::of(&Statistic::Acceptance, true).unwrap();
    let mut walk = Walk { state: (start, 0), rng: RootRng::new(1, index), saved: Vec::new() };
    perform(task, &mut walk, Ok(Some(start as f64)), &terms, &mut RootRng::new(2, index))
}

fn levels() -> LevelSet {
    LevelSet::from_values(&[0.5, 2.0, 0.7, 3.0, 1.0, 4.0, 0.4, 6.0, 0.45, 8.0, 0.6])
}

/// Correct code misses by four standard errors once in 16,000 times. The second assertion keeps
/// that margin below 5 % of the value.
fn assert_unbiased(task: SplittingTask, start: i64) {
    let values: Moments =
        (0..100_000).map(|index| root(&task, start, index).ok().unwrap()[0]).collect();
    let (truth, margin) = (exact(start, 0), 4.0 * values.standard_error());
    assert!((values.mean() - truth).abs() < margin, "{} is not {truth}", values.mean());
    assert!(margin < 0.05 * truth, "{margin} is too wide for {truth}");
}

#[test]
fn restart_is_unbiased() {
    assert_unbiased(SplittingTask::Restart { levels: levels(), max_copies: u64::MAX }, 1);
    assert_unbiased(SplittingTask::Restart { levels: levels(), max_copies: u64::MAX }, 4);
}

#[test]
fn fixed_effort_is_unbiased() {
    assert_unbiased(SplittingTask::FixedEffort { levels: levels(), effort: 2 }, 1);
}

/// With only two successes for each level, counting the last one would give a large bias.
#[test]
fn fixed_success_is_unbiased() {
    assert_unbiased(SplittingTask::FixedSuccess { levels: levels(), effort: 2 }, 1);
}

#[test]
fn a_root_that_oversplits_is_stopped() {
    let levels = LevelSet::from_values(&[1.0, 1.0, 0.001]);
    assert!(matches!(
        root(&SplittingTask::Restart { levels, max_copies: 500 }, 1, 0),
        Err(Abort::Oversplit)
    ));
}

#[test]
fn a_level_search_reaches_the_goal() {
    let search =
        LevelSearch { population: 20_000, share: 0.6, min_passes: 4000, max_trials: 1_000_000 };
    let levels =
        LevelSet::from_values(&root(&SplittingTask::LevelSearch(search), 1, 0).ok().unwrap());
    assert!(levels.top() >= 2 && levels.thresholds.is_sorted(), "{levels:?}");
    let guess: f64 = levels.probabilities.iter().product();
    assert!((0.5..2.0).contains(&(guess / exact(1, 0))), "{levels:?}");
}
