//! Takes one step of a weighted run, and says what it earns and whether the run goes on.

use statmc_expr::Expr;
use statmc_expr::property::{Instant, Quantity, Reward};

use super::forks::Forker;
use super::usual::Usual;
use crate::ir::network::ModelKind;
use crate::sim::chain::steps::read;
use crate::sim::check::merge_exits;
use crate::sim::engine::Executable;
use crate::sim::engine::state::State;
use crate::sim::engine::steered::SteeredStepper;

/// A steered step draws no delay before an infinite horizon.
const NO_HORIZON: f64 = f64::MAX;

pub enum End {
    Time(f64),
    Goal(Expr),
    /// A run ends in a state that it cannot leave.
    Never,
    /// For a long-run mean: once the run has spent some time in the usual states.
    UsualTime,
    /// Once an until formula is decided. A run that satisfies it earns 1.
    Until {
        left: Expr,
        right: Expr,
        horizon: f64,
    },
}

/// What a run earns, and when it ends.
pub struct Rules {
    pub reward: Reward,
    /// What the last state adds.
    pub last: Option<Expr>,
    pub end: End,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    GoesOn,
    Ends,
    /// The step is an error.
    Lost,
    /// The run can never end, since it is in a state that it cannot leave.
    Endless,
}

pub struct Step {
    pub earned: f64,
    pub time: f64,
    /// The reward per unit of time of the state before it.
    pub rate: f64,
    pub outcome: Outcome,
}

impl Rules {
    /// `None` unless the quantity is the mean of a reward.
    pub fn new(quantity: &Quantity, kind: ModelKind) -> Option<Self> {
        let at = |instant| match (instant, kind.is_discrete_time()) {
            (Instant::Time(time), false) => Some(End::Time(time)),
            (Instant::Time(time), true) => Some(End::Time(time.floor())),
            (Instant::Step(steps), true) => Some(End::Time(steps as f64)),
            (Instant::Step(_), false) => None,
        };
        let (reward, end) = match quantity {
            Quantity::RewardToGoal { reward, goal } => (reward, End::Goal(goal.clone())),
            Quantity::Cumulative { reward, until } => (reward, at(*until)?),
            Quantity::Total { reward } => (reward, End::Never),
            Quantity::LongRun { reward } if kind != ModelKind::Timed => (reward, End::UsualTime),
            Quantity::Instantaneous { value, at: instant } => {
                let (reward, last) = (Reward::default(), Some(value.clone()));
                return Some(Self { reward, last, end: at(*instant)? });
            }
            _ => return None,
        };
        Some(Self { reward: merge_exits(reward, kind), last: None, end })
    }

    pub fn goal(&self) -> Option<&Expr> {
        if let End::Goal(goal) = &self.end { Some(goal) } else { None }
    }

    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let Reward { per_step, per_time, on_exit } = &self.reward;
        [per_step, per_time, on_exit, &self.last].into_iter().flatten().chain(self.goal())
    }
}

pub struct Walker {
    pub rules: Rules,
    pub usual: Option<Usual>,
    pub stepper: SteeredStepper,
    pub forker: Forker,
}

impl Walker {
    /// `time_left` is the time that the run has yet to spend in the usual states.
    pub fn step(&mut self, model: &Executable, state: &mut State, time_left: &mut f64) -> Step {
        let lost = Step { earned: 0.0, time: 0.0, rate: 0.0, outcome: Outcome::Lost };
        self.try_step(model, state, time_left).filter(|it| it.earned.is_finite()).unwrap_or(lost)
    }

    fn try_step(
        &mut self,
        model: &Executable,
        state: &mut State,
        time_left: &mut f64,
    ) -> Option<Step> {
        let Rules { reward, last, end } = &self.rules;
        if let End::Until { left, right, horizon } = end {
            let may_change = self.stepper.step(model, state, *horizon, &mut self.forker).ok()?;
            let is_reached = read(model, right, &state.cells)? != 0.0;
            let goes_on = may_change && !is_reached && read(model, left, &state.cells)? != 0.0;
            let outcome = if goes_on { Outcome::GoesOn } else { Outcome::Ends };
            return Some(Step { earned: f64::from(is_reached), time: 0.0, rate: 0.0, outcome });
        }
        let value = |part: &Option<Expr>, state: &State| {
            part.as_ref().map_or(Some(0.0), |it| read(model, it, &state.cells))
        };
        let is_usual = self.usual.as_ref().is_some_and(|it| it.holds(model.reader(&state.cells)));
        let horizon = match *end {
            End::Time(time) => time,
            _ if is_usual => state.time + time_left.max(0.0),
            _ => NO_HORIZON,
        };
        let (began, steps) = (state.time, state.steps);
        let (rate, on_exit) = (value(&reward.per_time, state)?, value(&reward.on_exit, state)?);
        let may_change = self.stepper.step(model, state, horizon, &mut self.forker).ok()?;
        let impulse =
            if state.steps > steps { on_exit + value(&reward.per_step, state)? } else { 0.0 };
        let (until, outcome) = match end {
            End::Goal(goal) if read(model, goal, &state.cells)? != 0.0 => {
                (state.time, Outcome::Ends)
            }
            _ if may_change || (impulse != 0.0 && horizon < NO_HORIZON) => {
                (state.time, Outcome::GoesOn)
            }
            _ if horizon < NO_HORIZON => (horizon, Outcome::Ends),
            End::Never if rate == 0.0 && impulse == 0.0 => (state.time, Outcome::Ends),
            _ => (state.time, Outcome::Endless),
        };
        let time = until - began;
        *time_left -= if is_usual { time } else { 0.0 };
        let last = if outcome == Outcome::Ends { value(last, state)? } else { 0.0 };
        Some(Step { earned: rate * time + impulse + last, time, rate, outcome })
    }
}
