//! Properties in the form that a run is checked against, and what they ask the engine to watch.

use statmc_expr::property::{Instant, Interval, Quantity, Reward, Until};
use statmc_expr::{BinaryOp, Expr, Type};

use crate::ir::network::{ModelKind, Network, Role, Variable};
use crate::ir::terms;
use crate::sim::plan::prune::Pruned;
use crate::sim::plan::{Meter, Watch};

/// A closed interval.
#[derive(Debug, Clone, Copy)]
pub struct Window {
    pub low: f64,
    pub high: f64,
}

#[derive(Debug, Clone)]
pub struct Reach {
    pub left: Expr,
    pub right: Expr,
    pub time: Window,
    pub bounds: Vec<(Meter, Window)>,
    pub negated: bool,
}

#[derive(Debug, Clone)]
pub enum Value {
    Meter(Meter),
    State(Expr),
}

#[derive(Debug, Clone)]
pub enum Moment {
    /// A run that misses it is worth infinity.
    Goal(Expr),
    /// Once this holds of the step count, or else where the run stops.
    Step(Expr),
    Time(f64),
    Never,
}

#[derive(Debug, Clone)]
pub enum Aim {
    Reach(Reach),
    Expect(Value, Moment),
}

#[derive(Debug, Clone)]
pub struct Task {
    pub aim: Aim,
    /// The variable that is 1 while the task is open.
    pub open: usize,
    /// The variable that is 1 once the lower time bound has come, if there is such a bound.
    pub ripe: Option<usize>,
    pub meters: Vec<usize>,
    /// Its conditions can change between steps.
    pub flows: bool,
    /// It can be decided at any point of any dwell, so it must see each.
    pub sees_dwells: bool,
    /// Its run may go on for ever, unless a search shows that nothing more can happen.
    pub needs_search: bool,
}

pub struct Tasks<'a> {
    network: &'a Network,
    pruned: Pruned<'a>,
    pub watch: Watch,
}

impl<'a> Tasks<'a> {
    pub fn new(network: &'a Network) -> Self {
        let watch = Watch::default();
        Self { network, pruned: Pruned::new(network, &watch), watch }
    }

    pub fn variable(&mut self, kind: Type) -> usize {
        self.watch.variables.push(Variable::new("", kind, Role::Internal, Some(0.0)));
        self.network.variables.len() + self.watch.variables.len() - 1
    }

    /// Gives `None` for a long-run value, which no single run answers.
    pub fn add(&mut self, quantity: &Quantity) -> Result<Option<Task>, &'static str> {
        let first_meter = self.watch.meters.len();
        let aim = match quantity {
            Quantity::Probability { until, negated } => Aim::Reach(self.reach(until, *negated)?),
            Quantity::RewardToGoal { reward, goal } => Aim::Expect(
                Value::Meter(self.meter(reward, false)),
                Moment::Goal(self.pruned.simplify(goal)),
            ),
            Quantity::Cumulative { reward, until } => {
                Aim::Expect(Value::Meter(self.meter(reward, false)), self.instant(*until))
            }
            Quantity::Total { reward } => {
                Aim::Expect(Value::Meter(self.meter(reward, false)), Moment::Never)
            }
            Quantity::Instantaneous { value, at } => {
                Aim::Expect(Value::State(value.clone()), self.instant(*at))
            }
            Quantity::LongRun { .. } => return Ok(None),
        };
        let meters = self.watch.meters[first_meter..].iter().map(|meter| meter.variable).collect();
        Ok(Some(self.task(aim, meters)))
    }

    fn task(&mut self, aim: Aim, meters: Vec<usize>) -> Task {
        let network = self.network;
        let (flows, waits_for_reward, is_time_bounded) = match &aim {
            Aim::Reach(Reach { left, right, time, bounds, .. }) => (
                network.reads_flowing(left) || network.reads_flowing(right),
                bounds.iter().any(|(meter, window)| meter.per_time.is_some() && window.low > 0.0),
                time.high.is_finite(),
            ),
            Aim::Expect(_, Moment::Goal(goal)) => (network.reads_flowing(goal), false, false),
            Aim::Expect(_, moment) => (false, false, !matches!(moment, Moment::Never)),
        };
        let is_early = matches!(&aim, Aim::Reach(reach) if reach.time.low > 0.0);
        let (open, ripe) = (self.variable(Type::Bool), is_early.then(|| self.variable(Type::Bool)));
        let alarm = if flows { Expr::truth(true) } else { alarm(&aim, ripe) };
        if alarm != Expr::truth(false) {
            self.watch.alarms.push(terms::and(terms::variable(open, Type::Bool), alarm));
        }
        let time_may_stop = matches!(network.kind, ModelKind::MarkovAutomaton | ModelKind::Timed);
        let needs_search =
            !flows && (!is_time_bounded || (time_may_stop && matches!(aim, Aim::Reach(_))));
        Task {
            aim,
            open,
            ripe,
            meters,
            flows,
            sees_dwells: flows || waits_for_reward,
            needs_search,
        }
    }

    fn reach(&mut self, until: &Until, negated: bool) -> Result<Reach, &'static str> {
        let (mut time, mut bounds) = (window(until.time), Vec::new());
        if self.network.kind.is_discrete_time() {
            let steps = window(until.steps);
            time.low = time.low.max(steps.low).ceil();
            time.high = time.high.min(steps.high).floor();
        } else if !until.steps.is_unbounded() {
            bounds.push((self.step_meter(), window(until.steps)));
        }
        for (reward, interval) in &until.rewards {
            if reward.per_time.as_ref().is_some_and(|rate| self.network.reads_flowing(rate)) {
                return Err(
                    "a bound on a reward whose rate changes between steps is not supported",
                );
            }
            bounds.push((self.meter(reward, true), window(*interval)));
        }
        let [left, right] = [&until.left, &until.right].map(|side| self.pruned.simplify(side));
        Ok(Reach { left, right, time, bounds, negated })
    }

    fn instant(&mut self, instant: Instant) -> Moment {
        match (instant, self.network.kind.is_discrete_time()) {
            (Instant::Time(time), false) => Moment::Time(time),
            (Instant::Time(time), true) => Moment::Time(time.floor()),
            (Instant::Step(step), true) => Moment::Time(step as f64),
            (Instant::Step(step), false) => {
                let steps = terms::variable(self.step_meter().variable, Type::Real);
                Moment::Step(Expr::binary(BinaryOp::AtLeast, steps, Expr::real(step as f64)))
            }
        }
    }

    fn step_meter(&mut self) -> Meter {
        self.meter(&Reward { per_step: Some(Expr::real(1.0)), ..Reward::default() }, true)
    }

    fn meter(&mut self, reward: &Reward, must_rise: bool) -> Meter {
        let Reward { per_step, per_time, on_exit } = merge_exits(reward, self.network.kind);
        let variable = self.variable(Type::Real);
        let meter = Meter { variable, per_time, on_exit, per_step, must_rise };
        self.watch.meters.push(meter.clone());
        meter
    }
}

/// In discrete time, leaving a state is spending one unit in it, even in a deadlock.
pub fn merge_exits(reward: &Reward, kind: ModelKind) -> Reward {
    let earns = |part: &Option<Expr>| part.clone().filter(|part| part.as_constant() != Some(0.0));
    let (mut per_time, mut on_exit) = (earns(&reward.per_time), earns(&reward.on_exit));
    if kind.is_discrete_time() {
        per_time = terms::sum(per_time.into_iter().chain(on_exit.take()));
    }
    Reward { per_step: earns(&reward.per_step), per_time, on_exit }
}

fn window(Interval { lower, upper }: Interval) -> Window {
    Window {
        low: lower.map_or(0.0, |low| if low.strict { low.value.next_up() } else { low.value }),
        high: upper.map_or(f64::INFINITY, |high| {
            if high.strict { high.value.next_down() } else { high.value }
        }),
    }
}

/// Holds in each state that can decide the task as it is entered.
fn alarm(aim: &Aim, ripe: Option<usize>) -> Expr {
    match aim {
        Aim::Reach(Reach { left, right, bounds, .. }) => {
            let limited = bounds.iter().filter(|(_, window)| window.high.is_finite());
            let late = limited.map(|(meter, window)| {
                let earned = terms::variable(meter.variable, Type::Real);
                Expr::binary(BinaryOp::Greater, earned, Expr::real(window.high))
            });
            let ripe = ripe.map_or(Expr::truth(true), |ripe| terms::variable(ripe, Type::Bool));
            terms::any(
                [terms::and(ripe, right.clone()), terms::not(left.clone())].into_iter().chain(late),
            )
        }
        Aim::Expect(_, Moment::Goal(goal) | Moment::Step(goal)) => goal.clone(),
        Aim::Expect(..) => Expr::truth(false),
    }
}
