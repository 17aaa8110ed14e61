//! Takes steps whose random choices the caller makes, for importance sampling. The policy makes the
//! nondeterministic ones, but a uniform choice of a move, an edge or an interval of delays
//! counts as random.

mod race;
mod timers;

use self::race::Ageing;
pub use self::race::{Race, pick};
use super::choice::{Entry, Policy, Resolver, Stage};
use super::enabled::{for_each_enabled, move_weight};
use super::error::Failure;
use super::flow::DelayScan;
use super::interpreter::{Interpreter, Scratch};
use super::net::{LEAST_WEIGHT, due_class};
use super::state::State;
use super::{Executable, StepError};
use crate::ir::network::{DrawSource, ModelKind};
use crate::ir::random::Stream;
use crate::sim::plan::Layer;

/// One alternative of a random choice: a command, one of its updates, a transition, or the
/// ranks that a delay may have among several draws.
#[derive(Debug, Clone, Copy)]
pub struct Branch {
    /// Identifies the alternative within its model. It is below 2^53.
    pub id: u64,
    /// Its rate, probability or weight in the model, which is positive.
    pub weight: f64,
}

impl Branch {
    fn of_move(id: usize, weight: f64) -> Self {
        Self { id: id as u64, weight }
    }

    fn of_edge(edge: usize, weight: f64) -> Self {
        Self { id: 1 << 28 | edge as u64, weight }
    }

    fn of_destination(edge: usize, destination: usize, weight: f64) -> Self {
        Self { id: (destination as u64 + 2) << 28 | edge as u64, weight }
    }

    fn of_interval(id: usize, weight: f64) -> Self {
        Self { id: 1 << 52 | id as u64, weight }
    }

    fn of_ranks(timer: usize, group: usize, weight: f64) -> Self {
        Self { id: 3 << 51 | (timer as u64) << 8 | group as u64, weight }
    }

    /// The number of the move or of the edge.
    fn number(self) -> usize {
        (self.id % (1 << 28)) as usize
    }
}

/// Makes the random choices of a run.
pub trait Steering {
    /// Precedes the choices of each step. `distance` is from the goal, as a share of the first state's.
    fn enter(&mut self, distance: f64);

    /// The position of one of several branches.
    fn choose(&mut self, branches: &[Branch], stream: &mut Stream) -> usize;

    /// The position of the branch whose delay ends first, and that delay. `None` if it exceeds the time
    /// that is left, after which the run may go on.
    fn race(&mut self, race: Race<'_>, stream: &mut Stream) -> Option<(usize, f64)>;
}

/// Makes runs towards a goal, one at a time, with the caller making each random choice.
pub trait SteeredRuns {
    /// The time by which the goal must be reached, which may be infinite.
    fn horizon(&self) -> f64;

    fn steps(&self) -> u64;

    /// Starts a run, and gives its random numbers.
    fn start(&mut self, seed: u64) -> &mut Stream;

    /// Says whether the run reaches the goal, or gives `None` if it is undecided after `max_steps`.
    fn proceed(
        &mut self,
        max_steps: u64,
        steering: &mut dyn Steering,
    ) -> Result<Option<bool>, Failure>;
}

/// What in a model cannot be steered, if anything.
pub fn unsteerable(Executable { plan, network, .. }: &Executable) -> Option<&'static str> {
    let destinations = || plan.edges.iter().flat_map(|edge| &edge.destinations);
    let mut draws = destinations().flat_map(|it| &it.draws);
    match &plan.net {
        Some(net) if net.now.is_some() => Some("a model that reads the time"),
        _ if destinations().any(|it| network.reads_flowing(&it.probability)) => {
            Some("a probability that reads a clock or a continuous variable")
        }
        _ if draws.any(|it| matches!(it.source, DrawSource::Sample(..))) => {
            Some("an assignment that samples a distribution")
        }
        _ => None,
    }
}

/// Takes steps, and keeps buffers between them.
#[derive(Default)]
pub struct SteeredStepper {
    policy: Policy,
    scratch: Scratch,
    branches: Vec<Branch>,
    ageing: Vec<Ageing>,
    edges: Vec<usize>,
    /// The positions chosen within the current move.
    answers: Vec<usize>,
}

impl SteeredStepper {
    pub fn under(policy: Policy) -> Self {
        Self { policy, ..Self::default() }
    }

    /// False if the state will not change up to `horizon`. Without a horizon, no delay is drawn.
    pub fn step(
        &mut self,
        executable: &Executable,
        state: &mut State,
        horizon: f64,
        steering: &mut dyn Steering,
    ) -> Result<bool, StepError> {
        self.branches.clear();
        let layer = match executable.plan.kind {
            ModelKind::Timed => self.list_timed_moves(executable, state, steering)?,
            _ => self.list_moves(executable, state)?,
        };
        if let Some(net) = executable.plan.net.as_ref().filter(|net| !net.timers.is_empty()) {
            return self.step_beside_timers((executable, net), state, (layer, horizon), steering);
        }
        let (count, time_left) = (self.branches.len(), horizon - state.time);
        let (least_delay, is_late) = match executable.plan.kind {
            ModelKind::Timed => (state.moment.delay, state.next_time > horizon),
            kind if kind.is_discrete_time() => (1.0, time_left < 1.0),
            _ => (0.0, time_left < 0.0),
        };
        if count == 0 || is_late || (layer == Layer::Rated && time_left <= 0.0) {
            return Ok(false);
        }
        self.check_total()?;
        let picked = match layer == Layer::Rated && horizon.is_finite() {
            true => steering.race(Race::exponential(&self.branches, time_left), &mut state.stream),
            false if self.is_scheduled(executable, layer) => {
                let mut interpreter = self.interpreter(executable);
                let Some(pick) = interpreter.decide(state, Stage::Move, count) else {
                    interpreter.prepare(state)?;
                    return Err(interpreter.refuse_moves(state));
                };
                Some((pick.below(count), least_delay))
            }
            false => Some((self.choose(state, steering), least_delay)),
        };
        let Some((position, delay)) = picked else { return Ok(false) };
        let id = self.branches[position].number();
        state.next_time = horizon.min(state.time + delay);
        if executable.plan.net.is_some() {
            state.agenda.chosen = Some(id);
            return self.interpreter(executable).take_in_net(state, layer).map(|()| true);
        }
        self.choose_within_move(executable, state, (id, layer), steering)?;
        let mut answers = self.answers.iter().copied().map(Some);
        let resolver = Resolver::Given(&mut answers);
        let (policy, scratch) = (self.policy, &mut self.scratch);
        let is_sole_and_idle =
            Interpreter { executable, policy, resolver, scratch }.fire(state, id, layer)?;
        state.time = std::mem::replace(&mut state.next_time, f64::NAN);
        state.steps += 1;
        Ok(!(is_sole_and_idle && count == 1))
    }

    fn check_total(&self) -> Result<(), StepError> {
        match self.branches.iter().map(|branch| branch.weight).sum::<f64>() {
            total if total.is_normal() => Ok(()),
            total => Err(StepError::new(format!("the enabled rates sum to {total:e}"), [])),
        }
    }

    fn interpreter<'a>(&'a mut self, executable: &'a Executable) -> Interpreter<'a, 'a> {
        let (policy, scratch) = (self.policy, &mut self.scratch);
        Interpreter { executable, policy, resolver: Resolver::Default, scratch }
    }

    /// True if the choice among this layer's moves and edges is not random.
    fn is_scheduled(&self, executable: &Executable, layer: Layer) -> bool {
        let is_open = layer == Layer::Instant && executable.plan.kind.allows_nondeterminism();
        is_open && self.policy != Policy::Uniform
    }

    fn choose(&self, state: &mut State, steering: &mut dyn Steering) -> usize {
        if self.branches.len() > 1 { steering.choose(&self.branches, &mut state.stream) } else { 0 }
    }

    /// Lists each weight by itself. The interpreter keeps only running sums, in which a tiny rate
    /// is lost to rounding.
    fn list_moves(
        &mut self,
        executable: &Executable,
        state: &mut State,
    ) -> Result<Layer, StepError> {
        let plan = &*executable.plan;
        if plan.net.is_some() {
            self.interpreter(executable).build_agenda(state)?;
        }
        let branches = &mut self.branches;
        if let Some(net) = &plan.net {
            let class = due_class(net, state);
            let (tree, numbers) = (net.tree(class), &state.agenda.numbers);
            let leaves = tree.members.iter().zip(tree.leaves(numbers)).filter(|(_, it)| **it > 0.0);
            branches.extend(leaves.map(|(&id, &weight)| Branch::of_move(id as usize, weight)));
            if class.is_some() && branches.iter().any(|it| it.weight > LEAST_WEIGHT) {
                branches.retain(|it| it.weight > LEAST_WEIGHT);
            }
            return Ok(if class.is_some() { Layer::Instant } else { Layer::Rated });
        }
        let mut scan = scan_of(executable, state, &self.scratch);
        for layer in [Layer::Instant, Layer::Rated] {
            for section in plan.layer(layer) {
                section.tree.visit(&state.cells, &mut |id| {
                    let weight = move_weight(plan, &plan.moves[id], &mut scan)?;
                    branches.extend((weight > 0.0).then(|| Branch::of_move(id, weight)));
                    Ok::<_, StepError>(())
                })?;
            }
            if !branches.is_empty() {
                return Ok(layer);
            }
        }
        Ok(Layer::Rated)
    }

    /// Lets the policy choose a delay, and lists the moves that are enabled after it.
    fn list_timed_moves(
        &mut self,
        executable: &Executable,
        state: &mut State,
        steering: &mut dyn Steering,
    ) -> Result<Layer, StepError> {
        let Self { policy, scratch, branches, .. } = self;
        let mut choose = |intervals: &[Entry], stream: &mut Stream| {
            let mut before = 0.0;
            branches.extend(intervals.iter().map(|&Entry { id, cumulative }| {
                Branch::of_interval(id, cumulative - std::mem::replace(&mut before, cumulative))
            }));
            let position = steering.choose(branches, stream);
            branches.clear();
            position
        };
        let (policy, resolver) = (*policy, Resolver::Intervals(&mut choose));
        if (Interpreter { executable, policy, resolver, scratch }).prepare_timed(state)?.is_some() {
            let (plan, mut scan) = (&executable.plan, scan_of(executable, state, &self.scratch));
            for entry in &self.scratch.enabled.moves {
                let weight = move_weight(plan, &plan.moves[entry.id], &mut scan)?;
                self.branches.push(Branch::of_move(entry.id, weight));
            }
        }
        Ok(Layer::Instant)
    }

    /// Chooses a move's edges and then their destinations, in the order in which
    /// [`Interpreter::fire`] asks for them. That reports any invalid probability.
    fn choose_within_move(
        &mut self,
        executable: &Executable,
        state: &mut State,
        (id, layer): (usize, Layer),
        steering: &mut dyn Steering,
    ) -> Result<(), StepError> {
        let plan = &*executable.plan;
        self.answers.clear();
        self.edges.clear();
        for (place, group) in plan.moves[id].groups.iter().enumerate() {
            let mut scan = scan_of(executable, state, &self.scratch);
            self.branches.clear();
            for_each_enabled(plan, group, &mut scan, &mut |edge, rate| {
                self.branches.extend(rate.map(|rate| Branch::of_edge(edge, rate)));
            })?;
            let count = self.branches.len();
            let position = if self.is_scheduled(executable, layer) {
                // `fire` asks the policy again, and reports it if that refuses to choose.
                let pick = self.interpreter(executable).decide(state, Stage::Edge(place), count);
                pick.map_or(0, |pick| pick.below(count))
            } else {
                let position = self.choose(state, steering);
                self.answers.extend((count > 1).then_some(position));
                position
            };
            self.edges.push(self.branches[position].number());
        }
        for &edge in self.edges.iter().filter(|&&edge| plan.edges[edge].destinations.len() > 1) {
            self.branches.clear();
            for (number, destination) in plan.edges[edge].destinations.iter().enumerate() {
                let weight = destination.probability.evaluate(&mut executable.reader(&state.cells));
                let weight = weight.map_err(|error| StepError::eval(error, edge))?;
                if weight > 0.0 && weight.is_finite() {
                    self.branches.push(Branch::of_destination(edge, number, weight));
                }
            }
            let position = self.choose(state, steering);
            self.answers.push(position);
        }
        Ok(())
    }
}

/// Reads a state as it is at the moment of its next step.
fn scan_of<'a>(
    executable: &'a Executable,
    state: &'a State,
    scratch: &'a Scratch,
) -> DelayScan<'a> {
    DelayScan::new(executable.reader(&state.cells), &scratch.slopes, state.moment)
}
