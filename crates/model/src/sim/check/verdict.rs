//! Deciding a task from a state and the time spent in it, or from all that can follow it.

use statmc_expr::{EvalError, Expr};

use super::task::{Aim, Moment, Reach, Task, Value};
use crate::ir::network::{ModelKind, Variable};
use crate::ir::reader::Reader;
use crate::sim::engine::explore::Closure;
use crate::sim::engine::flow::{self, Sweep, TOLERANCE};
use crate::sim::plan::Meter;

/// A run's value for a task, with 1 or 0 for a probability, or `None` while it is open.
pub type Verdict = Result<Option<f64>, EvalError>;

/// A state, from its entry until the next step. Both times are equal if only the entry is known.
pub struct Dwell<'a> {
    pub reader: Reader<'a>,
    pub slopes: &'a [f64],
    pub kind: ModelKind,
    pub from: f64,
    pub to: f64,
}

impl<'a> Dwell<'a> {
    fn sweep(&self, moment: flow::Moment) -> Sweep<'a> {
        Sweep::new(self.reader, self.slopes, moment)
    }

    /// Visits each part of the dwell in which conditions keep their values, until one decides.
    /// `read` evaluates them, and `judge` gets the result with the part's first and last time.
    #[inline]
    fn parts<T>(
        &self,
        flows: bool,
        read: impl Fn(&mut Sweep<'_>) -> Result<T, EvalError>,
        judge: impl Fn(T, f64, f64) -> Verdict,
    ) -> Verdict {
        if !flows {
            let conditions = read(&mut Sweep::new(self.reader, &[], flow::Moment::NOW))?;
            return judge(conditions, self.from, self.to);
        }
        let mut sweep = self.sweep(flow::Moment::NOW);
        loop {
            let flow::Moment { delay, after } = sweep.moment;
            let start = self.from + delay;
            let slack = if after { -TOLERANCE } else { TOLERANCE };
            if start.is_infinite() || start > self.to * (1.0 + slack) || (after && start >= self.to)
            {
                return Ok(None);
            }
            let conditions = read(&mut sweep)?;
            let verdict = match after {
                true => judge(conditions, start.next_up(), self.to.min(self.from + sweep.next))?,
                false => judge(conditions, start, start)?,
            };
            if verdict.is_some() {
                return Ok(verdict);
            }
            sweep.advance();
        }
    }

    fn meter_at(&self, meter: &Meter, time: f64) -> Result<f64, EvalError> {
        let earned = match &meter.per_time {
            Some(rate) => self.sweep(flow::Moment::NOW).integrate(rate, time - self.from)?,
            None => 0.0,
        };
        Ok(self.reader.get(meter.variable) + earned)
    }

    fn value_at(&self, value: &Value, time: f64) -> Verdict {
        let delay = time - self.from;
        let value = match value {
            Value::Meter(meter) => self.meter_at(meter, time)?,
            Value::State(expr) => {
                self.sweep(flow::Moment { delay, after: false }).line(expr)?.at(delay)
            }
        };
        if value.is_nan() { Err(EvalError::NotANumber) } else { Ok(Some(value)) }
    }
}

impl Task {
    #[inline]
    pub fn examine(&self, dwell: &Dwell<'_>) -> Verdict {
        let is_last = dwell.to.is_infinite();
        match &self.aim {
            Aim::Reach(reach) => reach.examine(dwell, self.flows),
            Aim::Expect(value, Moment::Goal(goal)) => {
                let judge = |met, time, _| if met { dwell.value_at(value, time) } else { Ok(None) };
                let verdict = dwell.parts(self.flows, |sweep| sweep.holds(goal), judge)?;
                Ok(verdict.or(is_last.then_some(f64::INFINITY)))
            }
            Aim::Expect(value, Moment::Step(reached)) => {
                let is_over = is_last || reached.holds(&mut { dwell.reader })?;
                if is_over { dwell.value_at(value, dwell.from) } else { Ok(None) }
            }
            Aim::Expect(value, Moment::Time(time)) if dwell.to > *time => {
                dwell.value_at(value, *time)
            }
            Aim::Expect(value, Moment::Never) if is_last => dwell.value_at(value, dwell.to),
            Aim::Expect(..) => Ok(None),
        }
    }

    /// The time after which a step must not be taken before the task has seen the dwell.
    #[inline]
    pub fn horizon(&self, now: f64) -> f64 {
        match &self.aim {
            _ if self.sees_dwells => f64::NEG_INFINITY,
            Aim::Reach(reach) if now < reach.time.low => {
                reach.time.low.next_down().min(reach.time.high)
            }
            Aim::Reach(reach) => reach.time.high,
            Aim::Expect(_, Moment::Time(time)) => *time,
            Aim::Expect(..) => f64::INFINITY,
        }
    }

    pub fn is_ripe(&self, now: f64) -> bool {
        matches!(&self.aim, Aim::Reach(reach) if now >= reach.time.low)
    }

    /// The verdict in a state whose steps all lead back to it, unless those steps still count.
    pub fn examine_absorbed(&self, dwell: &Dwell<'_>) -> Verdict {
        let counts = |meter: &Meter| meter.per_step.is_some() || meter.on_exit.is_some();
        let steps_count = match &self.aim {
            Aim::Reach(reach) => {
                reach.bounds.iter().any(|(meter, _)| counts(meter))
                    && reach.right.holds(&mut { dwell.reader })?
            }
            Aim::Expect(_, Moment::Goal(_)) => false,
            Aim::Expect(Value::Meter(meter), moment) => {
                counts(meter) || matches!(moment, Moment::Step(_))
            }
            Aim::Expect(Value::State(_), _) => false,
        };
        if steps_count { Ok(None) } else { self.examine(dwell) }
    }

    /// The verdict that follows from every state that the run can still reach, if one does.
    pub fn examine_closure(&self, closure: &Closure, now: Reader<'_>) -> Option<f64> {
        let variables = now.variables;
        let never = |goal| values(goal, closure, variables).all(|value| value == 0.0);
        match &self.aim {
            Aim::Reach(reach) => never(&reach.right).then_some(f64::from(reach.negated)),
            Aim::Expect(_, Moment::Goal(goal)) => never(goal).then_some(f64::INFINITY),
            Aim::Expect(Value::Meter(meter), Moment::Never) => {
                if meter
                    .parts()
                    .any(|part| crate::ir::terms::reads(part, |id| variables[id].flows()))
                {
                    return None;
                }
                let rewards = || meter.parts().flat_map(|part| values(part, closure, variables));
                match (rewards().all(|it| it >= 0.0), rewards().all(|it| it <= 0.0)) {
                    (true, true) => Some(now.get(meter.variable)),
                    (true, false) if closure.is_bottom => Some(f64::INFINITY),
                    (false, true) if closure.is_bottom => Some(f64::NEG_INFINITY),
                    _ => None,
                }
            }
            Aim::Expect(..) => None,
        }
    }
}

/// The expression's value in each state, with NaN where it has none.
fn values(expr: &Expr, closure: &Closure, variables: &[Variable]) -> impl Iterator<Item = f64> {
    closure
        .states
        .iter()
        .map(move |cells| expr.evaluate(&mut Reader { variables, cells }).unwrap_or(f64::NAN))
}

impl Reach {
    #[inline]
    fn examine(&self, dwell: &Dwell<'_>, flows: bool) -> Verdict {
        let read =
            |sweep: &mut Sweep<'_>| Ok((sweep.holds(&self.left)?, sweep.holds(&self.right)?));
        let judge = |(left, right): (bool, bool), start, end| {
            if right && self.is_met(dwell, start, if left { end } else { start })? {
                return Ok(Some(1.0));
            }
            Ok((!left).then_some(0.0))
        };
        let is_late = |(meter, window): &(Meter, super::task::Window)| {
            dwell.reader.get(meter.variable) > window.high
        };
        let is_over =
            dwell.to > self.time.high || dwell.to.is_infinite() || self.bounds.iter().any(is_late);
        let verdict = dwell.parts(flows, read, judge)?.or(is_over.then_some(0.0));
        Ok(verdict.map(|holds| if self.negated { 1.0 - holds } else { holds }))
    }

    /// Whether all the bounds hold at once, at some time in a part of the dwell.
    fn is_met(&self, dwell: &Dwell<'_>, start: f64, end: f64) -> Result<bool, EvalError> {
        let mut earliest = start.max(self.time.low);
        for (meter, window) in &self.bounds {
            let lacking = window.low - dwell.reader.get(meter.variable);
            if lacking > 0.0 {
                let Some(rate) = &meter.per_time else { return Ok(false) };
                let wait = lacking / rate.evaluate(&mut { dwell.reader })?.max(0.0);
                let wait = if dwell.kind.is_discrete_time() { wait.ceil() } else { wait };
                earliest = earliest.max((dwell.from + wait).max(dwell.from.next_up()));
            }
        }
        // A timed automaton is still in its state at the end of a delay.
        let lasts = earliest < end
            || earliest == start
            || (earliest == end && dwell.kind == ModelKind::Timed);
        if !lasts || earliest > self.time.high || earliest.is_infinite() {
            return Ok(false);
        }
        for (meter, window) in &self.bounds {
            let rounding = if earliest > start { TOLERANCE * window.high.abs() } else { 0.0 };
            if dwell.meter_at(meter, earliest)? > window.high + rounding {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
