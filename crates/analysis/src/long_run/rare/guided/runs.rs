//! Makes one unbiased sample of a long-run value, whatever the importance.
//!
//! A plain *root* run begins the excursions from the usual states in its window. From then on, the copies
//! in a state are on average its probability times its importance, and each has the inverse of that
//! importance as its weight. As in RESTART, a copy is made where the importance rises, with a *threshold*
//! between the old importance and the new, and it ends where the importance falls below its threshold.
//!
//! A steep rise is seldom taken, so its copies are not left to chance. Now and then a run is *inspected*:
//! its steps are listed, and each gets the copies that it would make on average.

use statmc_model::{
    Failure, RewardChain, State, Stepper, Stream, Successor, Successors, never_returns,
};

use super::abstraction::{Abstraction, Locations};
use super::importance::Importance;
use super::layout::Layout;

/// The part of a rise of the importance beyond this factor gets its copies by inspection.
const STEEP: f64 = 6.0;
/// A step makes at most about this many copies, which then count for more.
const MAX_COPIES: f64 = 4096.0;
/// A copy gives up if it is away from the usual states for more steps than this.
pub const MAX_STEPS_AWAY: u64 = 1 << 22;
/// What taking a step of a root and listing a step cost, in steps of a copy.
const ROOT_STEP_WORK: f64 = 0.125;
const LISTED_STEP_WORK: f64 = 1.5;

/// All that the runs of an estimate share.
pub struct Design {
    pub chain: RewardChain,
    pub layout: Layout,
    pub importance: Importance,
    pub window: (f64, f64),
    /// The steps between two inspections of a root, and the most between two of a copy.
    pub root_gap: u64,
    pub copy_gap: f64,
    /// A root gives up after this many steps.
    pub max_root_steps: u64,
}

/// What a state earns on average until it is left, and the magnitude of that.
pub fn earned(
    chain: &RewardChain,
    state: &State,
    time: f64,
    steps: &[Successor],
) -> Result<(f64, f64), Failure> {
    let parts =
        steps.iter().map(|it| it.probability * it.impulse).chain([chain.rate(state)? * time]);
    Ok(parts.fold((0.0, 0.0), |(sum, size), part| (sum + part, size + part.abs())))
}

/// Copies that are yet to run, all from one state.
struct Copies {
    state: State,
    importance: f64,
    /// Their thresholds are spread evenly over this range.
    thresholds: (f64, f64),
    count: u32,
    started: u32,
    lineage: Lineage,
}

#[derive(Clone, Copy)]
struct Lineage {
    /// What a copy counts for, beside the inverse of its importance.
    weight: f64,
    /// The steps since the last steep rise.
    age: f64,
}

#[derive(Default, Clone, Copy)]
pub struct Sample {
    pub value: f64,
    pub steps: u64,
    /// The cost of the root and of the copies, in steps of a copy.
    pub root_work: f64,
    pub copy_work: f64,
}

pub struct Runner<'a> {
    design: &'a Design,
    stepper: Stepper<'a>,
    random: Stream,
    pending: Vec<Copies>,
    steps: Successors,
    features: Vec<f64>,
    sample: Sample,
    /// If set, it is told of the inspected states.
    pub learner: Option<(&'a mut Abstraction, Locations)>,
}

impl<'a> Runner<'a> {
    pub fn new(design: &'a Design) -> Self {
        Self {
            design,
            stepper: Stepper::new(&design.chain),
            random: Stream::new(Default::default()),
            pending: Vec::new(),
            steps: Successors::default(),
            features: vec![0.0; design.layout.feature_count()],
            sample: Sample::default(),
            learner: None,
        }
    }

    /// Makes a root and its copies. Once `must_stop` holds, the sample is incomplete.
    pub fn run(
        &mut self,
        seed: u64,
        must_stop: &mut dyn FnMut(&Sample) -> bool,
    ) -> Result<Sample, Failure> {
        self.random.seed(seed);
        self.pending.clear();
        self.sample = Sample::default();
        self.run_root(must_stop)?;
        while let Some(copies) = self.pending.last_mut().filter(|_| !must_stop(&self.sample)) {
            let Copies { importance, thresholds: (low, high), lineage, .. } = *copies;
            let rank =
                (f64::from(copies.started) + self.random.fraction()) / f64::from(copies.count);
            copies.started += 1;
            let mut state = match copies.started == copies.count {
                true => self.pending.pop().expect("it was just read").state,
                false => copies.state.clone(),
            };
            self.stepper.branch(&mut state, self.random.word());
            self.run_copy(state, (importance, low + rank * (high - low)), lineage)?;
        }
        Ok(self.sample)
    }

    /// `None` for a usual state.
    #[inline]
    fn importance(design: &Design, state: &State, features: &mut [f64]) -> Option<f64> {
        design.chain.read_features(state, features);
        (!design.layout.is_usual(features)).then(|| design.importance.of(&design.layout, features))
    }

    fn stranded(&self, steps: u64) -> Failure {
        let variable = self.design.layout.unusual(&self.features).next().map(|it| it.1);
        never_returns(steps, variable).into()
    }

    fn run_root(&mut self, must_stop: &mut dyn FnMut(&Sample) -> bool) -> Result<(), Failure> {
        let Design { window: (start, end), root_gap, max_root_steps, .. } = *self.design;
        let mut state = self.stepper.start(self.random.word());
        let mut is_stopped = || must_stop(&Sample::default());
        if self.stepper.advance_unless_stopped(
            &mut state,
            (max_root_steps, start),
            &mut is_stopped,
        )? {
            return Err(never_returns(max_root_steps, None).into());
        }
        // The window holds the states that are entered in it.
        self.stepper.advance(&mut state, 1, f64::INFINITY)?;
        let (mut gap, mut was_usual) = (self.random.word() % root_gap, false);
        while state.time <= end
            && !is_stopped()
            && self.stepper.advance_unless_stopped(&mut state, (gap, end), &mut is_stopped)?
        {
            if state.steps > max_root_steps {
                return Err(never_returns(max_root_steps, None).into());
            }
            if Self::importance(self.design, &state, &mut self.features).is_none() {
                let weight = root_gap as f64 / (end - start);
                self.sample.value += weight * self.inspect(&state, (weight, 0.0), 1.0)?.0;
                was_usual = true;
            }
            gap = root_gap;
        }
        if is_stopped() {
            return Ok(());
        }
        self.sample.root_work = self.sample.copy_work + ROOT_STEP_WORK * state.steps as f64;
        (self.sample.copy_work, self.sample.steps) = (0.0, state.steps);
        // A root that has settled elsewhere would silently count as 0.
        let last = state.steps + MAX_STEPS_AWAY;
        while !was_usual && Self::importance(self.design, &state, &mut self.features).is_some() {
            if state.steps >= last {
                return Err(self.stranded(MAX_STEPS_AWAY));
            }
            self.stepper.advance(&mut state, 1, f64::INFINITY)?;
        }
        Ok(())
    }

    fn run_copy(
        &mut self,
        mut state: State,
        (mut importance, threshold): (f64, f64),
        mut lineage: Lineage,
    ) -> Result<(), Failure> {
        let (design, chain) = (self.design, &self.design.chain);
        chain.read_features(&state, &mut self.features);
        for _ in 0..MAX_STEPS_AWAY {
            let (weight, distance) = (lineage.weight / importance, self.features[0]);
            let may_earn = distance == 0.0 || distance.is_infinite();
            let gap = match may_earn && chain.has_impulses() {
                true => 1.0,
                false => design.copy_gap.min(1.0 + lineage.age / 2.0),
            };
            if self.random.fraction() * gap < 1.0 {
                let rise = (gap / importance, STEEP * importance);
                let (_, time) = self.inspect(&state, rise, lineage.weight)?;
                let impulses = self.steps.as_slice().iter().map(|it| it.probability * it.impulse);
                self.sample.value += gap * weight * impulses.sum::<f64>();
                self.teach(&state, gap * weight, time)?;
            }
            chain.reset_time(&mut state);
            let (rate, since) = (if may_earn { chain.rate(&state)? } else { 0.0 }, state.time);
            self.stepper.advance(&mut state, 1, f64::INFINITY)?;
            self.sample.value += weight * rate * (state.time - since);
            self.sample.steps += 1;
            self.sample.copy_work += 1.0;
            lineage.age += 1.0;
            let next = Self::importance(design, &state, &mut self.features);
            let Some(next) = next.filter(|&it| it >= threshold) else { return Ok(()) };
            if next > importance {
                let top = next.min(STEEP * importance);
                let wanted = (top / importance - 1.0, self.random.fraction());
                self.pending.extend(Copies::new(&state, next, (importance, top), wanted, lineage));
            }
            importance = next;
        }
        Err(self.stranded(MAX_STEPS_AWAY))
    }

    /// Gives each step `factor` times its probability in copies, for each unit by which its target's
    /// importance exceeds `low`. Gives what the state earns on average, and how long it lasts.
    fn inspect(
        &mut self,
        state: &State,
        (factor, low): (f64, f64),
        weight: f64,
    ) -> Result<(f64, f64), Failure> {
        self.steps.clear();
        let time = self.stepper.list(state, &mut self.random, &mut self.steps)?;
        let (steps, mut carry) = (self.steps.as_slice(), self.random.fraction());
        for Successor { state, probability, .. } in steps {
            let next = Self::importance(self.design, state, &mut self.features);
            let Some(next) = next.filter(|&it| it > low) else { continue };
            let (wanted, lineage) =
                (factor * probability * (next - low), Lineage { weight, age: 0.0 });
            self.pending.extend(Copies::new(state, next, (low, next), (wanted, carry), lineage));
            carry = (carry + wanted.min(MAX_COPIES)).fract();
        }
        self.sample.copy_work += LISTED_STEP_WORK * Stepper::listing_work(state, steps.len());
        Ok((earned(&self.design.chain, state, time, steps)?.0, time))
    }

    /// Adds the state that has just been inspected to the learner's abstraction.
    fn teach(&mut self, state: &State, weight: f64, time: f64) -> Result<(), Failure> {
        let Some((abstraction, located)) = &mut self.learner else { return Ok(()) };
        let (Design { chain, layout, .. }, steps) = (self.design, self.steps.as_slice());
        located.clear();
        for state in [state].into_iter().chain(steps.iter().map(|it| &it.state)) {
            chain.read_features(state, &mut self.features);
            abstraction.locate(layout, &self.features, located);
        }
        let earned = earned(chain, state, time, steps)?.1;
        abstraction.add((located.get(0), weight, earned), steps, (located, 1));
        Ok(())
    }
}

impl Copies {
    /// Makes `wanted` copies on average, if `offset` is uniform between 0 and 1.
    fn new(
        state: &State,
        importance: f64,
        thresholds: (f64, f64),
        (wanted, offset): (f64, f64),
        Lineage { weight, age }: Lineage,
    ) -> Option<Self> {
        let count = (wanted.min(MAX_COPIES) + offset) as u32;
        let lineage = Lineage { weight: weight * (wanted / MAX_COPIES).max(1.0), age };
        (count > 0).then(|| Self {
            state: state.clone(),
            importance,
            thresholds,
            count,
            started: 0,
            lineage,
        })
    }
}
