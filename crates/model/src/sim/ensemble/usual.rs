//! Finds the usual states of a long-run mean, and samples them.
//!
//! Watched only while it is in those states, a model soon forgets where it began, however slow its other
//! states are. So a run that starts in a sample of them, and ends once it has spent a fixed time in them,
//! has its true share of every excursion. The long-run mean is its mean reward over its mean duration.

use std::sync::Arc;

use crate::ir::random::{Generator, Stream};
use crate::ir::reader::Reader;
use crate::sim::branches::{STEPS_BETWEEN_CHECKS, StopCheck};
use crate::sim::engine::choice::{Policy, Resolver};
use crate::sim::engine::state::State;
use crate::sim::engine::{Engine, Executable, Limits, Stop};

/// The plain runs whose ranges are compared, and the samples of each. A slow change in a few of them
/// does not count as usual.
const RUNS: usize = 5;
const SAMPLES: usize = 256;
/// The limit on the steps of one plain run.
const MAX_STEPS: u64 = 1 << 26;
/// The least and the greatest number of plain runs that must all reach the usual states. Beyond the
/// least, they are made until they have `CHECKED_STEPS` steps in all.
const CHECKED_RUNS: (usize, usize) = (200, 4096);
const CHECKED_STEPS: u64 = 1 << 22;

pub struct Usual {
    /// Each variable that matters, with its least and greatest usual value.
    ranges: Vec<(usize, f64, f64)>,
    engine: Engine,
    initial: State,
    warm_up: f64,
    /// The steps of all plain runs.
    steps: u64,
    /// The time that a weighted run spends in the usual states.
    pub length: f64,
}

impl Usual {
    /// `None` if a plain run ends or fails, or if it must stop.
    pub fn find(
        (executable, policy): (&Arc<Executable>, Policy),
        (initial, variables): (&State, &[usize]),
        (warm_up, length): (f64, f64),
        random: &mut Stream,
        stop: &mut StopCheck<'_>,
    ) -> Option<Self> {
        let (engine, initial) = (Engine::new(executable, policy), initial.clone());
        let mut usual = Self { ranges: Vec::new(), engine, initial, warm_up, steps: 0, length };
        let mut extremes = vec![[[0.0; RUNS]; 2]; variables.len()];
        for run in 0..RUNS {
            let states = usual.sample_every(warm_up / SAMPLES as f64, SAMPLES, random, stop)?;
            for ([lows, highs], &id) in extremes.iter_mut().zip(variables) {
                let values = || states.iter().map(|it| executable.reader(&it.cells).get(id));
                (lows[run], highs[run]) = (values().reduce(f64::min)?, values().reduce(f64::max)?);
            }
        }
        let median = |mut all: [f64; RUNS]| *all.select_nth_unstable_by(RUNS / 2, f64::total_cmp).1;
        let ranges = variables.iter().zip(extremes);
        usual.ranges =
            ranges.map(|(&id, [lows, highs])| (id, median(lows), median(highs))).collect();
        Some(usual)
    }

    pub fn holds(&self, state: Reader<'_>) -> bool {
        self.ranges.iter().all(|&(id, low, high)| (low..=high).contains(&state.get(id)))
    }

    /// True if many plain runs all reach the usual states. In a model that is not ergodic, some settle
    /// elsewhere, and the few runs from which ensembles start would miss those.
    pub fn is_always_reached(&mut self, mut random: Stream, stop: &mut StopCheck<'_>) -> bool {
        let last = self.steps + CHECKED_STEPS;
        for run in 0..CHECKED_RUNS.1 {
            if run >= CHECKED_RUNS.0 && self.steps >= last {
                break;
            }
            if self.sample(1, &mut random, stop).is_none() {
                return false;
            }
        }
        true
    }

    /// Usual states of a new plain run. `None` if it ends or fails, stays away from them, or must stop.
    pub fn sample(
        &mut self,
        count: usize,
        random: &mut Stream,
        stop: &mut StopCheck<'_>,
    ) -> Option<Vec<State>> {
        self.sample_every(self.length / 4.0, count, random, stop)
    }

    /// The gaps are random, so that they cannot fall in step with a cycle.
    fn sample_every(
        &mut self,
        gap: f64,
        count: usize,
        random: &mut Stream,
        stop: &mut StopCheck<'_>,
    ) -> Option<Vec<State>> {
        let (mut run, mut found) = (self.initial.clone(), Vec::new());
        run.stream.seed(random.word());
        let is_discrete = self.engine.executable.plan.kind.is_discrete_time();
        let mut instant = self.warm_up;
        for _ in 0..MAX_STEPS {
            instant += 2.0 * gap * random.fraction();
            let horizon = if is_discrete { instant.floor() } else { instant };
            while run.next_time.is_nan() || run.next_time <= horizon {
                let (before, steps) = (run.steps, run.steps + STEPS_BETWEEN_CHECKS);
                let limits = Limits { steps, horizon, stop_if_absorbed: false };
                let reason = self.engine.advance(&mut run, &limits, Resolver::Default).ok()?;
                (reason != Stop::Deadlock && run.steps < MAX_STEPS).then_some(())?;
                self.steps += run.steps - before;
                stop.goes_on_after(run.steps - before).then_some(())?;
            }
            // In a slow state, many samples pass without a step.
            stop.goes_on_after(1).then_some(())?;
            if self.holds(self.engine.executable.reader(&run.cells)) {
                let mut stream = Stream::new(Generator::Xoshiro);
                stream.seed(random.word());
                found.push(State { time: horizon, next_time: f64::NAN, stream, ..run.clone() });
            }
            if found.len() == count {
                return Some(found);
            }
        }
        None
    }
}
