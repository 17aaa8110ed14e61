//! Finds the usual states of a long-run mean, and samples them.
//!
//! Watched only while it is in those states, a model soon forgets where it began, however slow its other
//! states are. So a run that starts in a sample of them, and ends once it has spent a fixed time in them,
//! has its true share of every excursion. The long-run mean is its mean reward over its mean duration.

use std::sync::Arc;

use crate::ir::random::{Generator, Stream};
use crate::ir::reader::Reader;
use crate::sim::engine::choice::{Policy, Resolver};
use crate::sim::engine::state::State;
use crate::sim::engine::{Engine, Executable, Limits, Stop};

/// The plain runs whose ranges are compared, and the samples of each. A slow change in a few of them
/// does not count as usual.
const RUNS: usize = 5;
const SAMPLES: usize = 256;
/// The limit on the steps of one plain run.
const MAX_STEPS: u64 = 1 << 26;

pub struct Usual {
    /// Each variable that matters, with its least and greatest usual value.
    ranges: Vec<(usize, f64, f64)>,
    engine: Engine,
    initial: State,
    warm_up: f64,
    /// The time that a weighted run spends in the usual states.
    pub length: f64,
}

impl Usual {
    /// `None` if a plain run ends or fails.
    pub fn find(
        (executable, policy): (&Arc<Executable>, Policy),
        (initial, variables): (&State, &[usize]),
        (warm_up, length): (f64, f64),
        random: &mut Stream,
    ) -> Option<Self> {
        let (engine, initial) = (Engine::new(executable, policy), initial.clone());
        let mut usual = Self { ranges: Vec::new(), engine, initial, warm_up, length };
        let mut extremes = vec![[[0.0; RUNS]; 2]; variables.len()];
        for run in 0..RUNS {
            let states = usual.sample_every(warm_up / SAMPLES as f64, SAMPLES, random)?;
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

    /// Usual states of a new plain run. `None` if it ends or fails, or stays away from them.
    pub fn sample(&mut self, count: usize, random: &mut Stream) -> Option<Vec<State>> {
        self.sample_every(self.length / 4.0, count, random)
    }

    /// The gaps are random, so that they cannot fall in step with a cycle.
    fn sample_every(&mut self, gap: f64, count: usize, random: &mut Stream) -> Option<Vec<State>> {
        let (mut run, mut found) = (self.initial.clone(), Vec::new());
        run.stream.seed(random.word());
        let is_discrete = self.engine.executable.plan.kind.is_discrete_time();
        let mut instant = self.warm_up;
        for _ in 0..MAX_STEPS {
            instant += 2.0 * gap * random.fraction();
            let horizon = if is_discrete { instant.floor() } else { instant };
            while run.next_time.is_nan() || run.next_time <= horizon {
                let limits = Limits { steps: MAX_STEPS, horizon, stop_if_absorbed: false };
                let stop = self.engine.advance(&mut run, &limits, Resolver::Default).ok()?;
                (stop != Stop::Deadlock && run.steps < MAX_STEPS).then_some(())?;
            }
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
