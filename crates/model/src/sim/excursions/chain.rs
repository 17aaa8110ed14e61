//! The part of a model that can affect a long-run reward, and what its states earn and look like.

use std::sync::Arc;

use statmc_expr::property::Reward;
use statmc_expr::{BinaryOp, Expr, Result};
use statmc_trace::DisjunctDistances;

use super::features::{self, FeatureKind, Source};
use crate::ir::Model;
use crate::ir::network::ModelKind;
use crate::ir::reader::explain;
use crate::sim::check::{LongRunReward, Reach, Window};
use crate::sim::engine::choice::Policy;
use crate::sim::engine::error::Failure;
use crate::sim::engine::state::State;
use crate::sim::engine::{Executable, Options};
use crate::sim::guide::influence;
use crate::sim::plan::Instrumentation;

/// The limits on the outcomes of one move, and on those of all moves times the variables.
const MAX_OUTCOMES: f64 = 1024.0;
const MAX_CELLS: f64 = (1 << 19) as f64;

/// Shared by all threads. A [`Stepper`](super::Stepper) makes its runs.
pub struct RewardChain {
    pub(super) executable: Arc<Executable>,
    pub(super) policy: Policy,
    pub(super) initial: Vec<u64>,
    pub(super) reward: LongRunReward,
    features: Vec<(FeatureKind, Source)>,
}

impl Model {
    /// What keeps the steps from a state from being listed with their probabilities, if anything.
    pub fn unlistable(&self) -> Option<&'static str> {
        let network = self.network();
        let mut destinations = network.edges.iter().flat_map(|edge| &edge.destinations);
        let of_group = |group: &Vec<usize>| {
            group.iter().map(|&id| network.edges[id].destinations.len()).max().unwrap_or(0) as f64
        };
        let outcomes = || network.moves.iter().map(|it| it.groups.iter().map(of_group).product());
        let is_large = outcomes().any(|count: f64| count > MAX_OUTCOMES)
            || outcomes().sum::<f64>() * network.variables.len() as f64 > MAX_CELLS;
        match network.kind {
            ModelKind::Timed => Some("a long-run value of a model with clocks"),
            _ if network.now.is_some() => Some("a model that reads the time"),
            _ if destinations.any(|it| !it.draws.is_empty()) => {
                Some("an assignment that samples or selects a value")
            }
            _ if is_large => Some("a long-run value of a model with so many steps from a state"),
            _ => None,
        }
    }

    /// The model must not be [`unlistable`](Self::unlistable).
    pub fn reward_chain(
        &self,
        reward: &Reward,
        (start, policy): (usize, Policy),
        options: &Options,
    ) -> Result<RewardChain> {
        let reward = LongRunReward::new(reward, self.network());
        let [rate, impulse] = [reward.rate.clone(), reward.impulse.clone()];
        // The time bound keeps every step of a chain in discrete time, since each takes time.
        let reach = Reach {
            left: reward.goal.clone(),
            right: Expr::binary(BinaryOp::Add, rate.clone(), impulse.clone()),
            time: Window { low: 0.0, high: 1.0 },
            bounds: Vec::new(),
            negated: false,
        };
        let network = match self.is_markovian() {
            true => influence::reduced(self.network(), &reach, policy),
            false => self.network().clone(),
        };
        let observed = Instrumentation { observed: vec![rate, impulse], ..Default::default() };
        let executable = Arc::new(Executable::new(&network, observed, options)?);
        let mut initial = self.initial_cells(start)?.to_vec();
        initial.resize(executable.plan.variables.len(), 0);
        let features =
            features::find((&network, &executable.plan), &reward.goal, &self.read_variables());
        Ok(RewardChain { executable, policy, initial, reward, features })
    }
}

impl RewardChain {
    /// The first is the distance from the states that earn anything, or enable a step that does.
    pub fn features(&self) -> impl Iterator<Item = &FeatureKind> {
        self.features.iter().map(|it| &it.0)
    }

    /// Writes the value of each feature. One that cannot be evaluated is infinite.
    pub fn read_features(&self, state: &State, values: &mut [f64]) {
        let mut reader = self.executable.reader(&state.cells);
        for (value, (_, source)) in values.iter_mut().zip(&self.features) {
            *value = match source {
                Source::Distance(condition, wanted) => {
                    condition.distance(*wanted, &mut reader, &mut DisjunctDistances::unscaled())
                }
                Source::Sum(sum) => sum.evaluate(&mut reader).unwrap_or(f64::INFINITY),
                &Source::Variable(id) => reader.get(id),
                &Source::Age { timer, phase } => {
                    state.agenda.age(phase, timer, state.time).unwrap_or(-1.0)
                }
            };
        }
    }

    /// False if the variables are all that there is to a state.
    pub fn has_delays(&self) -> bool {
        self.executable.plan.net.as_ref().is_some_and(|net| !net.timers.is_empty())
    }

    /// Sets the time of a state that has just been entered back to 0, unless there are general delays. A
    /// short stay that follows very long ones would otherwise be lost to rounding. Discrete time is the
    /// number of steps, and needs no such care.
    #[inline]
    pub fn reset_time(&self, state: &mut State) {
        if state.time > 0.0 && !self.has_delays() && !self.executable.plan.kind.is_discrete_time() {
            (state.time, state.agenda.burst) = (0.0, (0.0, 0));
        }
    }

    /// True if a step may earn anything by itself.
    pub fn has_impulses(&self) -> bool {
        self.reward.impulse.as_constant() != Some(0.0)
    }

    /// What a state earns in a unit of time.
    pub fn rate(&self, state: &State) -> Result<f64, Failure> {
        self.read(&self.reward.rate, state)
    }

    pub(super) fn read(&self, expr: &Expr, state: &State) -> Result<f64, Failure> {
        let why = match expr.evaluate(&mut self.executable.reader(&state.cells)) {
            Ok(value) if value.is_finite() => return Ok(value),
            Ok(value) => format!("a reward is not a finite number: {value}"),
            Err(error) => format!("in the property, {}", explain(error)),
        };
        Err(self.executable.locate(&why, state).into())
    }
}
