//! Makes excursions whose random choices the caller makes, for importance sampling.
//!
//! A plain run is looked at a few times after its warm-up, and one of the usual states in which it is
//! seen is picked. From there it is steered until it first earns anything, and then left alone until it
//! is in a usual state again. What it has earned, times the rate at which such excursions begin, is a
//! sample of the long-run value.

use std::sync::Arc;

use statmc_expr::property::Reward;
use statmc_expr::{Expr, Result};
use statmc_trace::DisjunctDistances;

use super::{never_leaves, never_returns};
use crate::ir::Model;
use crate::ir::network::{ModelKind, range_of};
use crate::ir::random::Stream;
use crate::ir::reader::explain;
use crate::sim::branches::seed_of;
use crate::sim::check::{LongRunReward, Program};
use crate::sim::engine::choice::{Policy, Resolver};
use crate::sim::engine::error::Failure;
use crate::sim::engine::interpreter::Interpreter;
use crate::sim::engine::state::State;
use crate::sim::engine::steered::{Branch, SteeredRuns, SteeredStepper, Steering, unsteerable};
use crate::sim::engine::{Engine, Executable, Limits, Stop};
use crate::sim::plan::Layer;

/// How often a plain run is looked at.
const LOOKS: u32 = 8;
/// The number of first states that the runs of a search share.
const SHARED_ORIGINS: usize = 512;
/// The runs that look for states from which there is no return, and the most unlikely steps of each.
const PROBES: (u64, u64) = (96, 12);
/// The steps that one of them may take to return, and those that all may take.
const PROBE_STEPS: (u64, u64) = (1 << 17, 1 << 20);
const ONE_STEP: Limits = Limits { steps: 0, horizon: f64::INFINITY, stop_if_absorbed: true };

/// The usual states, and when a run is looked at.
#[derive(Clone)]
pub struct ExcursionPlan {
    pub least_distance: f64,
    /// Columns, each with its least and its greatest usual value.
    pub ranges: Vec<(usize, f64, f64)>,
    pub window: (f64, f64),
    pub max_steps_away: u64,
}

/// The first state of an excursion.
#[derive(Clone, Default)]
struct Origin {
    cells: Vec<u64>,
    /// An estimate of how many excursions begin in a unit of time. If it is 0, there is no state.
    rate: f64,
}

pub struct SteeredExcursions {
    model: Model,
    plan: ExcursionPlan,
    reward: LongRunReward,
    engine: Engine,
    stepper: SteeredStepper,
    initial: Vec<u64>,
    state: State,
    origin: Result<Origin, Failure>,
    /// Empty unless origins are shared.
    shared: Vec<Option<Result<Origin, Failure>>>,
    first_distance: f64,
    earned: f64,
}

impl Model {
    /// `program` must be compiled for the total of the reward. The inner error says what cannot be
    /// steered.
    pub fn steered_excursions(
        &self,
        (program, reward): (&Program, &Reward),
        plan: ExcursionPlan,
        (start, policy): (usize, Policy),
    ) -> Result<Result<SteeredExcursions, &'static str>> {
        let (executable, reward) =
            (program.executable(), LongRunReward::new(reward, self.network()));
        let may_be_negative = |part| range_of(part, &self.network().variables).low < 0.0;
        let refusal = match self.kind() {
            ModelKind::Timed => Some("a long-run value of a model with clocks"),
            _ if may_be_negative(&reward.rate) => Some("a long-run reward that may be negative"),
            _ if executable.plan.net.as_ref().is_some_and(|net| !net.timers.is_empty()) => {
                Some("a long-run value of a net with a delay that is not exponential")
            }
            _ => unsteerable(executable),
        };
        let mut initial = self.initial_cells(start)?.to_vec();
        initial.resize(executable.plan.variables.len(), 0);
        Ok(refusal.map_or(Ok(()), Err).map(|()| SteeredExcursions {
            model: self.clone(),
            plan,
            reward,
            engine: Engine::new(executable, policy),
            stepper: SteeredStepper::under(policy),
            initial,
            state: State::new(Stream::new(executable.generator)),
            origin: Ok(Origin::default()),
            shared: Vec::new(),
            first_distance: 0.0,
            earned: 0.0,
        }))
    }
}

impl SteeredRuns for SteeredExcursions {
    fn horizon(&self) -> f64 {
        f64::INFINITY
    }

    fn steps(&self) -> u64 {
        self.state.steps
    }

    fn start(&mut self, seed: u64) -> &mut Stream {
        self.origin = match seed.checked_rem(self.shared.len() as u64) {
            None => self.draw_origin(seed),
            Some(place) => {
                let known = self.shared[place as usize].take();
                let origin = known.unwrap_or_else(|| self.draw_origin(seed_of(0, place)));
                self.shared[place as usize].insert(origin).clone()
            }
        };
        let origin = self.origin.as_ref().ok().filter(|origin| origin.rate > 0.0);
        self.state.start(origin.map_or(&self.initial, |it| &it.cells), seed_of(seed, 0));
        (self.first_distance, self.earned) = (self.distance(), 0.0);
        &mut self.state.stream
    }

    fn proceed(
        &mut self,
        max_steps: u64,
        steering: &mut dyn Steering,
    ) -> Result<Option<bool>, Failure> {
        if self.origin.as_ref().map_err(Failure::clone)?.rate == 0.0 {
            return Ok(Some(false));
        }
        let mut distance = self.distance();
        while self.state.steps < max_steps {
            steering.enter(distance / self.first_distance);
            self.steer(steering)?;
            let impulse = self.read(&self.reward.impulse)?;
            if impulse != 0.0 || self.read(&self.reward.rate)? != 0.0 {
                self.earned = impulse + self.return_to_usual(self.plan.max_steps_away)?;
                if self.earned < 0.0 {
                    let what = "importance sampling cannot weight a negative reward: use \
                        --technique splitting";
                    return Err(what.to_owned().into());
                }
                return Ok(Some(self.earned > 0.0));
            }
            if self.usual_step_rate()?.is_some() {
                return Ok(Some(false));
            }
            distance = self.distance();
        }
        Ok(None)
    }

    fn value(&self) -> f64 {
        self.origin.as_ref().map_or(0.0, |origin| origin.rate * self.earned)
    }
}

impl SteeredExcursions {
    /// Lets the runs share their first states, which saves their warm-ups. They are then not
    /// independent, and so serve only a pilot.
    pub fn share_origins(&mut self) {
        self.shared = vec![None; SHARED_ORIGINS];
    }

    /// Makes runs whose first steps are unlikely, and says why if one does not come to a usual state.
    pub fn find_stranded_run(&mut self, seed: u64) -> Option<String> {
        let mut steps = 0;
        for number in 0..PROBES.0 {
            self.state.start(&self.initial, seed_of(seed, number));
            let forced = (0..=number % PROBES.1).try_for_each(|_| self.steer(&mut EvenChances));
            let limit = PROBE_STEPS.0.min(self.plan.max_steps_away);
            if let Err(why) = forced.and_then(|()| self.return_to_usual(limit)) {
                return Some(why.message);
            }
            steps += self.state.steps;
            (steps < PROBE_STEPS.1).then_some(())?;
        }
        None
    }

    fn executable(&self) -> &Arc<Executable> {
        &self.engine.executable
    }

    fn read(&self, expr: &Expr) -> Result<f64, Failure> {
        let why = match expr.evaluate(&mut self.executable().reader(&self.state.cells)) {
            Ok(value) if value.is_finite() => return Ok(value),
            Ok(value) => format!("a reward is not a finite number: {value}"),
            Err(error) => format!("in the property, {}", explain(error)),
        };
        Err(self.executable().locate(&why, &self.state).into())
    }

    fn distance(&self) -> f64 {
        let mut reader = self.executable().reader(&self.state.cells);
        self.reward.goal.distance(true, &mut reader, &mut DisjunctDistances::unscaled())
    }

    fn closed(&self) -> Failure {
        self.executable().locate(&never_leaves(), &self.state).into()
    }

    fn steer(&mut self, steering: &mut dyn Steering) -> Result<(), Failure> {
        let executable = &self.engine.executable;
        let has_moved = self.stepper.step(executable, &mut self.state, f64::INFINITY, steering);
        let has_moved = has_moved.map_err(|error| executable.explain(error, &self.state))?;
        has_moved.then_some(()).ok_or_else(|| self.closed())
    }

    /// A column that is outside its usual range.
    fn unusual_column(&self) -> Option<usize> {
        let mut reader = self.executable().reader(&self.state.cells);
        let is_outside = |&&(column, low, high): &&(usize, f64, f64)| {
            let value = self.model.columns()[column].evaluate(&mut reader);
            !value.is_ok_and(|value| (low..=high).contains(&value))
        };
        self.plan.ranges.iter().find(is_outside).map(|range| range.0)
    }

    /// The rate at which the state is left, if it is usual. A state in which no time passes is not.
    fn usual_step_rate(&mut self) -> Result<Option<f64>, Failure> {
        if self.unusual_column().is_some()
            || self.distance() < self.plan.least_distance
            || self.read(&self.reward.rate)? != 0.0
        {
            return Ok(None);
        }
        let (Engine { executable, policy, scratch, .. }, state) =
            (&mut self.engine, &mut self.state);
        let (executable, next_time) = (&**executable, state.next_time);
        let mut interpreter =
            Interpreter { executable, policy: *policy, resolver: Resolver::Default, scratch };
        let layer = interpreter.prepare(state).map_err(|error| executable.explain(error, state))?;
        state.next_time = next_time;
        Ok(match (layer, &executable.plan.net) {
            (None, _) => return Err(self.closed()),
            (Some(Layer::Instant), _) => executable.plan.kind.is_discrete_time().then_some(1.0),
            (Some(Layer::Rated), Some(net)) => Some(state.agenda.numbers[net.rates.root()]),
            (Some(Layer::Rated), None) => Some(scratch.enabled.total()),
        })
    }

    fn advance(&mut self, limits: &Limits) -> Result<(), Failure> {
        match self.engine.advance(&mut self.state, limits, Resolver::Default)? {
            Stop::Deadlock | Stop::Absorbed => Err(self.closed()),
            Stop::Paused | Stop::Horizon => Ok(()),
        }
    }

    /// Takes plain steps until the state is usual, and gives what they earn.
    fn return_to_usual(&mut self, max_steps: u64) -> Result<f64, Failure> {
        let (mut earned, last) = (0.0, self.state.steps + max_steps);
        while self.usual_step_rate()?.is_none() {
            if self.state.steps >= last {
                let variables = &self.model.schema().variables;
                let name = self.unusual_column().map(|column| &*variables[column].name);
                return Err(never_returns(max_steps, name).into());
            }
            let (rate, since) = (self.read(&self.reward.rate)?, self.state.time);
            self.advance(&ONE_STEP)?;
            earned += rate * (self.state.time - since) + self.read(&self.reward.impulse)?;
        }
        Ok(earned)
    }

    fn draw_origin(&mut self, seed: u64) -> Result<Origin, Failure> {
        self.state.start(&self.initial, seed);
        let ((start, end), offset) = (self.plan.window, self.state.stream.fraction());
        let (mut origin, mut seen) = (Origin::default(), 0.0);
        let steps = self.plan.max_steps_away;
        for look in 0..LOOKS {
            let horizon = start + (end - start) * (f64::from(look) + offset) / f64::from(LOOKS);
            while self.state.next_time.is_nan() || self.state.next_time <= horizon {
                if self.state.steps >= steps {
                    return Err(never_returns(steps, None).into());
                }
                self.advance(&Limits { steps, horizon, stop_if_absorbed: true })?;
            }
            let Some(rate) = self.usual_step_rate()? else { continue };
            seen += 1.0;
            if self.state.stream.fraction() * seen < 1.0 {
                origin.cells.clone_from(&self.state.cells);
                origin.rate = rate;
            }
        }
        if seen == 0.0 {
            self.return_to_usual(steps)?;
        }
        Ok(Origin { rate: origin.rate * seen / f64::from(LOOKS), ..origin })
    }
}

/// Gives every branch of a choice the same chance.
struct EvenChances;

impl Steering for EvenChances {
    fn enter(&mut self, _: f64) {}

    fn choose(&mut self, branches: &[Branch], stream: &mut Stream) -> usize {
        (stream.fraction() * branches.len() as f64) as usize
    }

    fn race(&mut self, race: crate::Race<'_>, stream: &mut Stream) -> Option<(usize, f64)> {
        Some((self.choose(race.branches, stream), 0.0))
    }
}
