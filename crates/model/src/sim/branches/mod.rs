//! Finds the branches that runs hardly ever take, and measures what each does to a run's value.
//!
//! A *survey* makes some ordinary runs, and adds up the probabilities of the branches that a sample
//! of their states enables. So it knows how often a branch is taken without ever seeing it taken. A
//! *probe* then forces a rare branch in one of those states, and follows the run from there. The
//! runs in between use compiled code, which knows nothing of this.

mod enabled;
mod long_run;
mod runs;
mod stop_check;

use std::collections::BTreeMap;
use std::sync::Arc;

use statmc_stats::Moments;

use crate::ir::network::ModelKind;
use crate::ir::random::{GOLDEN_GAMMA, mix};
use crate::sim::engine::Executable;
use crate::sim::engine::choice::{Policy, Resolver};
use crate::sim::engine::interpreter::Scratch;
use crate::sim::engine::state::State;
pub use enabled::{Branch, EnabledBranch, Inspector, mean_delay};
pub use runs::{Ending, ValuedWalk, survey_runs};
pub use stop_check::{STEPS_BETWEEN_CHECKS, StopCheck};

/// A branch is rare if a run takes it less often than this, so that 200 runs take it 30 times.
pub const RARE: f64 = 0.15;
const MAX_PROBED_BRANCHES: usize = 32;
const PROBES_PER_BRANCH: usize = 4;
/// The number of states to sample from the ordinary runs, times the size of the model.
const SAMPLING_WORK: usize = 1 << 17;
/// The limit on a model's edges and variables, which bounds the memory of the samples.
const MAX_MODEL_SIZE: usize = 20_000;

/// What a survey found.
#[derive(Debug, Clone)]
pub struct Findings {
    /// The values of the ordinary runs.
    pub values: Moments,
    pub steps_per_run: f64,
    pub time_per_run: f64,
    /// For a long-run mean: true if consecutive windows are alike, so that the run has slow modes.
    pub is_correlated: bool,
    pub branches: Vec<RareBranch>,
}

#[derive(Debug, Clone)]
pub struct RareBranch {
    /// Its place and text in the model's file.
    pub name: String,
    /// How often a run takes it, on average.
    pub frequency: f64,
    pub effect: Effect,
}

/// What taking a branch once does to the value of a run.
#[derive(Debug, Clone, Copy, Default)]
pub struct Effect {
    /// The change in the value. It is infinite if a probe did not see the end of the effect.
    pub change: f64,
    /// True if the effect on a long-run mean lasts for a good part of the warm-up, or longer.
    pub is_lasting: bool,
}

/// The runs that a survey examines.
pub trait Walk {
    type Run: Clone;

    fn state(run: &mut Self::Run) -> &mut State;

    /// The time after which the run's next step no longer counts.
    fn horizon(&mut self, run: &Self::Run) -> f64;

    /// Takes steps, at most up to this count. False if the run is over.
    fn advance(&mut self, run: &mut Self::Run, until: u64, resolver: Resolver<'_>) -> bool;
}

/// A sampled state that enables a branch.
struct Sighting {
    sample: usize,
    position: usize,
    probability: f64,
    /// The part of the branch's frequency that the state stands for.
    frequency: f64,
}

#[derive(Default)]
struct Tally {
    sightings: Vec<Sighting>,
    frequency: f64,
    /// True once the frequency is final.
    is_closed: bool,
    is_probed: bool,
}

pub struct Survey<'a, W: Walk> {
    pub walk: W,
    stop: StopCheck<'a>,
    executable: Arc<Executable>,
    policy: Policy,
    scratch: Scratch,
    samples: Vec<W::Run>,
    wanted_samples: usize,
    /// The mean number of steps between two samples.
    stride: u64,
    tallies: BTreeMap<Branch, Tally>,
    /// The step count at which the current probe began, or `None` in an ordinary run.
    probe_start: Option<u64>,
    steps: u64,
    seed: u64,
}

/// The seed of a survey's run with this number.
pub fn seed_of(seed: u64, number: u64) -> u64 {
    mix(seed.wrapping_add(GOLDEN_GAMMA.wrapping_mul(number + 1)))
}

/// The number of states to sample, or `None` if the model is too large for a survey.
pub fn wanted_samples(executable: &Executable) -> Option<usize> {
    let plan = &executable.plan;
    let size = 1 + plan.edges.len() + plan.model_variables;
    (size <= MAX_MODEL_SIZE).then(|| (SAMPLING_WORK / size).clamp(64, 1024))
}

impl<'a, W: Walk> Survey<'a, W> {
    /// The ordinary runs will have about `steps` steps in all.
    pub fn new(
        walk: W,
        (executable, policy): (&Arc<Executable>, Policy),
        steps: u64,
        seed: u64,
        stop: StopCheck<'a>,
    ) -> Option<Self> {
        let wanted_samples = wanted_samples(executable)?;
        Some(Self {
            walk,
            stop,
            executable: Arc::clone(executable),
            policy,
            scratch: Scratch::default(),
            samples: Vec::new(),
            wanted_samples,
            stride: (steps / wanted_samples as u64).max(1),
            tallies: BTreeMap::new(),
            probe_start: None,
            steps: 0,
            seed: mix(!seed),
        })
    }

    fn random(&mut self) -> u64 {
        self.seed = self.seed.wrapping_add(GOLDEN_GAMMA);
        mix(self.seed)
    }

    /// Continues a run up to a step count, and samples its states. `weight` is the share of all runs
    /// that it stands for. False if the run is over, or the survey is stopped.
    pub fn follow(&mut self, run: &mut W::Run, until: u64, weight: f64) -> bool {
        let mut goes_on = true;
        while goes_on && W::state(run).steps < until {
            let before = W::state(run).steps;
            let has_room =
                self.probe_start.is_none() || self.samples.len() < 4 * self.wanted_samples;
            let sample = has_room.then(|| (run.clone(), self.walk.horizon(run)));
            // The gaps are random, so that they cannot fall in step with a cycle. They begin short,
            // because the first states of a run or a probe are often unlike all later ones.
            let age = before - self.probe_start.unwrap_or(0);
            let widest = self.probe_start.map_or(self.stride, |_| u64::MAX).min(1 + age / 2);
            let gap = 1 + self.random() % (2 * widest - 1);
            let end = if has_room { until.min(before + gap) } else { until };
            while goes_on && W::state(run).steps < end {
                let from = W::state(run).steps;
                let pause = end.min(from + STEPS_BETWEEN_CHECKS);
                goes_on = self.walk.advance(run, pause, Resolver::Default);
                goes_on &= self.stop.goes_on_after(W::state(run).steps - from);
            }
            let steps = W::state(run).steps - before;
            self.steps += steps;
            if let Some((sample, horizon)) = sample {
                self.note(sample, horizon, weight * steps.max(1) as f64);
            }
        }
        goes_on
    }

    /// Adds the branches that a state enables. A run has `visits` states like it, on average.
    fn note(&mut self, mut sample: W::Run, horizon: f64, visits: f64) {
        let inspector = Inspector::new(
            (&self.executable, self.policy),
            &mut self.scratch,
            W::state(&mut sample),
            horizon,
        );
        for found in inspector.and_then(|mut it| it.branches()).unwrap_or_default() {
            let (position, probability) = (found.position, found.probability);
            let tally = self.tallies.entry(found.branch).or_default();
            // What is likely after a forced branch is part of that branch's effect.
            if !tally.is_closed && (self.probe_start.is_none() || probability < RARE) {
                let (sample, frequency) = (self.samples.len(), visits * probability);
                tally.frequency += frequency;
                tally.sightings.push(Sighting { sample, position, probability, frequency });
            }
        }
        self.samples.push(sample);
    }

    /// Probes the rare branches, including those that only other probes enable, until about
    /// `max_steps` steps are spent. `measure` must [`follow`](Self::follow) a run that is about to
    /// [take](Self::take) its branch, with the given weight. It gives `None` if the run fails.
    /// There is no result if the survey is stopped.
    pub fn probe(
        &mut self,
        max_steps: u64,
        measure: impl Fn(&mut Self, Probe<W::Run>) -> Option<Effect>,
    ) -> Option<Vec<RareBranch>> {
        self.tallies.values_mut().for_each(|tally| tally.is_closed = true);
        self.steps = 0;
        let mut found = Vec::new();
        for _ in 0..MAX_PROBED_BRANCHES {
            let Some(branch) = self.least_likely().filter(|_| self.steps < max_steps) else {
                break;
            };
            let done = Tally { is_closed: true, is_probed: true, ..Tally::default() };
            let tally = self.tallies.insert(branch, done).unwrap_or_default();
            let mut effect = Effect::default();
            for number in 0..PROBES_PER_BRANCH {
                (!self.stop.is_stopped).then_some(())?;
                let probe = self.force(branch, &tally, number);
                let Some(own) = probe.and_then(|probe| measure(self, probe)) else { continue };
                effect.change += own.change / PROBES_PER_BRANCH as f64;
                effect.is_lasting |= own.is_lasting;
                if effect.change.is_infinite() {
                    break;
                }
            }
            found.push(RareBranch { name: self.name(branch), frequency: tally.frequency, effect });
        }
        (!self.stop.is_stopped).then_some(found)
    }

    /// The rare branch that is least likely where it is enabled. Runs have seen more of what follows
    /// a branch that is rare only because it is seldom enabled.
    fn least_likely(&self) -> Option<Branch> {
        let is_rare = |it: &Tally| !it.is_probed && it.frequency > 0.0 && it.frequency < RARE;
        let greatest =
            |it: &Tally| it.sightings.iter().map(|it| it.probability).fold(0.0, f64::max);
        let rare = self.tallies.iter().filter(|(_, tally)| is_rare(tally));
        let rare = rare.map(|(&branch, tally)| (branch, greatest(tally)));
        rare.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(branch, _)| branch)
    }

    /// The probes of a branch start at evenly spaced quantiles of the states in which it is taken.
    fn force(&mut self, branch: Branch, tally: &Tally, number: usize) -> Option<Probe<W::Run>> {
        let weight = tally.frequency / PROBES_PER_BRANCH as f64;
        let mut rest = (number as f64 + 0.5) * weight;
        let sighting = tally.sightings.iter().find(|sighting| {
            rest -= sighting.frequency;
            rest < 0.0
        })?;
        let (mut run, seed) = (self.samples[sighting.sample].clone(), self.random());
        // In a timed model, the delay decides which moves are enabled.
        if self.executable.plan.kind != ModelKind::Timed {
            W::state(&mut run).next_time = f64::NAN;
        }
        let horizon = self.walk.horizon(&run);
        let state = W::state(&mut run);
        state.stream.seed(seed);
        self.probe_start = Some(state.steps);
        let inspector =
            Inspector::new((&self.executable, self.policy), &mut self.scratch, state, horizon)?;
        let picks = inspector.force(branch, sighting.position)?;
        Some(Probe { run, weight, picks })
    }

    /// Takes a probe's branch. False if the run is then over.
    pub fn take(&mut self, probe: &mut Probe<W::Run>) -> bool {
        let (after, mut picks) = (W::state(&mut probe.run).steps + 1, probe.picks.iter().copied());
        let mut goes_on = true;
        while goes_on && W::state(&mut probe.run).steps < after {
            goes_on = self.walk.advance(&mut probe.run, after, Resolver::Given(&mut picks));
        }
        goes_on
    }

    fn name(&self, (edge, destination): Branch) -> String {
        let edge = &self.executable.plan.edges[edge];
        branch_name(&edge.origin, destination, edge.destinations.len())
    }
}

/// How messages name one of the `count` destinations of an edge.
pub fn branch_name(origin: &str, destination: usize, count: usize) -> String {
    match count {
        1 => origin.to_owned(),
        _ => format!("branch {} of {origin}", destination + 1),
    }
}

/// A run whose next step is to take a rare branch.
pub struct Probe<R> {
    pub run: R,
    /// The share of all runs that it stands for.
    pub weight: f64,
    picks: Vec<Option<usize>>,
}
