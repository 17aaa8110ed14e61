//! Takes the plain steps of a [`RewardChain`], and lists the steps from a state with their probabilities.
//!
//! In a net with general delays the list is random: it is right on average, given the marking and the
//! time for which each delay has run.

use super::chain::RewardChain;
use super::never_leaves;
use crate::ir::random::Stream;
use crate::sim::chain::steps::StepLister;
use crate::sim::engine::choice::{ChoiceEnumerator, Resolver};
use crate::sim::engine::error::Failure;
use crate::sim::engine::interpreter::Interpreter;
use crate::sim::engine::net::{LEAST_WEIGHT, due_class};
use crate::sim::engine::state::State;
use crate::sim::engine::{Engine, Limits, Stop};
use crate::sim::plan::Layer;
use crate::sim::plan::net::{EARLIEST, Kind, Net};

/// How often pending delays that race each other are drawn again, to find which may end first.
const REDRAWS: usize = 16;
/// The steps between two looks for an interrupt.
const STEPS_PER_CHECK: u64 = 1 << 14;

pub struct Successor {
    pub state: State,
    pub probability: f64,
    /// What the step earns by itself.
    pub impulse: f64,
}

/// A list that keeps the memory of its states when it is cleared.
#[derive(Default)]
pub struct Successors {
    all: Vec<Successor>,
    count: usize,
}

impl Successors {
    pub fn clear(&mut self) {
        self.count = 0;
    }

    pub fn as_slice(&self) -> &[Successor] {
        &self.all[..self.count]
    }

    fn push(&mut self, state: &State, probability: f64) -> &mut State {
        match self.all.get_mut(self.count) {
            Some(old) => {
                old.state.clone_from(state);
                old.probability = probability;
            }
            None => self.all.push(Successor { state: state.clone(), probability, impulse: 0.0 }),
        }
        self.count += 1;
        &mut self.all[self.count - 1].state
    }
}

/// Serves one thread.
pub struct Stepper<'a> {
    chain: &'a RewardChain,
    engine: Engine,
    lister: StepLister<'a>,
    trial: State,
}

impl<'a> Stepper<'a> {
    pub fn new(chain: &'a RewardChain) -> Self {
        let RewardChain { executable, policy, .. } = chain;
        let (engine, lister) =
            (Engine::new(executable, *policy), StepLister::new(executable, *policy));
        Self { chain, engine, lister, trial: State::new(Stream::new(executable.generator)) }
    }

    pub fn start(&self, seed: u64) -> State {
        let mut state = self.trial.clone();
        state.start(&self.chain.initial, seed);
        state
    }

    /// Gives a copy of a state a future of its own.
    pub fn branch(&mut self, state: &mut State, seed: u64) {
        state.stream.seed(seed);
        self.engine.redraw_delays(&[], state);
    }

    /// Takes this many steps, or gives false before one that is later than `horizon`.
    #[inline]
    pub fn advance(
        &mut self,
        state: &mut State,
        steps: u64,
        horizon: f64,
    ) -> Result<bool, Failure> {
        let limits = Limits { steps: state.steps + steps, horizon, stop_if_absorbed: true };
        while state.steps < limits.steps {
            if state.next_time > horizon {
                return Ok(false);
            }
            let stop = self.engine.advance(state, &limits, Resolver::Default)?;
            if matches!(stop, Stop::Deadlock | Stop::Absorbed) {
                return Err(self.closed(state));
            }
        }
        Ok(true)
    }

    /// As [`advance`](Self::advance), but also gives false soon after `must_stop` begins to hold.
    pub fn advance_unless_stopped(
        &mut self,
        state: &mut State,
        (mut steps, horizon): (u64, f64),
        must_stop: &mut dyn FnMut() -> bool,
    ) -> Result<bool, Failure> {
        while steps > STEPS_PER_CHECK {
            if !self.advance(state, STEPS_PER_CHECK, horizon)? || must_stop() {
                return Ok(false);
            }
            steps -= STEPS_PER_CHECK;
        }
        self.advance(state, steps, horizon)
    }

    /// About how many steps could be listed in the time that it takes to list these.
    pub fn listing_work(state: &State, steps: usize) -> f64 {
        (steps + if state.agenda.running().len() > 1 { 2 * REDRAWS } else { 0 }) as f64
    }

    fn closed(&self, state: &State) -> Failure {
        self.chain.executable.locate(&never_leaves(), state).into()
    }

    /// Adds the steps from a state that has just been entered, and gives the mean time until one is taken.
    pub fn list(
        &mut self,
        state: &State,
        random: &mut Stream,
        steps: &mut Successors,
    ) -> Result<f64, Failure> {
        let (chain, first) = (self.chain, steps.count);
        let time = match &chain.executable.plan.net {
            Some(net) => self.list_in_net(net, state, random, steps)?,
            None => self.list_moves(state, steps)?,
        };
        if steps.count == first {
            return Err(self.closed(state));
        }
        for step in &mut steps.all[first..steps.count] {
            step.impulse = chain.read(&chain.reward.impulse, &step.state)?;
        }
        Ok(time)
    }

    fn list_moves(&mut self, state: &State, steps: &mut Successors) -> Result<f64, Failure> {
        let (first, mut total) = (steps.count, 0.0);
        let layer = self.lister.for_each(&state.cells, |cells, weight| {
            steps.push(state, weight).cells.copy_from_slice(cells);
            total += weight;
            Some(())
        });
        let Some(layer) = layer else { return Err(self.find_error(state)) };
        steps.all[first..steps.count].iter_mut().for_each(|step| step.probability /= total);
        Ok(match layer {
            Layer::Rated => 1.0 / total,
            Layer::Instant => f64::from(self.chain.executable.plan.kind.is_discrete_time()),
        })
    }

    /// Repeats a listing that has failed, for its message.
    #[cold]
    fn find_error(&mut self, state: &State) -> Failure {
        let Engine { executable, policy, scratch, .. } = &mut self.engine;
        let mut enumerator = ChoiceEnumerator::default();
        loop {
            self.trial.clone_from(state);
            let resolver = Resolver::Search(&mut enumerator);
            let mut interpreter = Interpreter { executable, policy: *policy, resolver, scratch };
            let limits = Limits { steps: 0, horizon: f64::INFINITY, stop_if_absorbed: false };
            if let Err(error) = interpreter.advance(&mut self.trial, &limits) {
                return executable.explain(error, state);
            }
            if !enumerator.advance() {
                return executable.locate("a rate is not a finite number", state).into();
            }
        }
    }

    fn interpreter(&mut self) -> (Interpreter<'_, '_>, &mut State) {
        let Engine { executable, policy, scratch, .. } = &mut self.engine;
        let resolver = Resolver::Default;
        (Interpreter { executable, policy: *policy, resolver, scratch }, &mut self.trial)
    }

    /// Adds the step from `trial` in which this transition fires at this time, or else what is due then.
    fn fire(
        &mut self,
        (transition, time): (Option<usize>, f64),
        probability: f64,
        steps: &mut Successors,
    ) -> Result<f64, Failure> {
        let executable = &self.chain.executable;
        let (mut interpreter, trial) = self.interpreter();
        let next = steps.push(trial, probability);
        (next.agenda.chosen, next.next_time) = (transition, time);
        interpreter
            .take_in_net(next, Layer::Instant)
            .map_err(|it| executable.explain(it, trial))?;
        Ok(probability * (time - trial.time))
    }

    fn prepare_trial(&mut self, state: &State, seed: u64) -> Result<(), Failure> {
        let chain = self.chain;
        let executable = &chain.executable;
        let (mut interpreter, trial) = self.interpreter();
        trial.clone_from(state);
        trial.stream.seed(seed);
        chain.reset_time(trial);
        interpreter.build_agenda(trial).map_err(|error| executable.explain(error, state))?;
        self.engine.redraw_delays(&[], &mut self.trial);
        Ok(())
    }

    fn list_in_net(
        &mut self,
        net: &Net,
        state: &State,
        random: &mut Stream,
        steps: &mut Successors,
    ) -> Result<f64, Failure> {
        self.prepare_trial(state, random.word())?;
        let (now, numbers, class) =
            (self.trial.time, &self.trial.agenda.numbers, due_class(net, &self.trial));
        let (tree, left) = (net.tree(class), numbers[EARLIEST] - now);
        let leaves = tree.members.iter().map(|&id| id as usize).zip(tree.leaves(numbers).to_vec());
        let mut enabled: Vec<_> = leaves.filter(|it| it.1 > 0.0).collect();
        let is_immediate =
            |it: &(usize, f64)| matches!(net.transitions[it.0].kind, Kind::Immediate(_));
        if class.is_some() && (left <= 0.0 || !enabled.iter().all(is_immediate)) {
            return self.fire((None, now), 1.0, steps);
        }
        if class.is_some() && enabled.iter().any(|it| it.1 > LEAST_WEIGHT) {
            enabled.retain(|it| it.1 > LEAST_WEIGHT);
        }
        let total: f64 = enabled.iter().map(|it| it.1).sum();
        // The chance that one of them comes before the end of any general delay.
        let chance = if class.is_some() { 1.0 } else { -libm::expm1(-total * left) };
        let mut time = 0.0;
        for &(id, weight) in enabled.iter().filter(|_| chance > 0.0) {
            let delay = match class {
                Some(_) => 0.0,
                None if left.is_infinite() && !self.chain.has_delays() => 1.0 / total,
                None => left.min(-libm::log1p(-chance * random.fraction()) / total),
            };
            time += self.fire((Some(id), now + delay), chance * weight / total, steps)?;
        }
        if class.is_none() && left.is_finite() {
            time += self.list_expiries(state, total, random, steps)?;
        }
        Ok(time)
    }

    /// Adds one step for each delay that was seen to end first, before exponential ones of this total rate.
    fn list_expiries(
        &mut self,
        state: &State,
        total: f64,
        random: &mut Stream,
        steps: &mut Successors,
    ) -> Result<f64, Failure> {
        let draws = if self.trial.agenda.running().len() > 1 { REDRAWS } else { 1 };
        // Each timer with its probability, and the seed of the draw that stands for it.
        let mut winners: Vec<(usize, f64, u64)> = Vec::new();
        for _ in 0..draws {
            let seed = random.word();
            self.prepare_trial(state, seed)?;
            let Some(&(end, timer)) = self.trial.agenda.running().first() else { continue };
            let probability = libm::exp(-total * (end - state.time)) / draws as f64;
            let Some(winner) = winners.iter_mut().find(|it| it.0 == timer) else {
                winners.push((timer, probability, seed));
                continue;
            };
            winner.1 += probability;
            if random.fraction() * winner.1 < probability {
                winner.2 = seed;
            }
        }
        let mut time = 0.0;
        for (_, probability, seed) in winners.into_iter().filter(|it| it.1 > 0.0) {
            if draws > 1 {
                self.prepare_trial(state, seed)?;
            }
            time += self.fire((None, self.trial.agenda.numbers[EARLIEST]), probability, steps)?;
        }
        Ok(time)
    }
}
