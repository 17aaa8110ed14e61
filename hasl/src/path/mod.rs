//! Path operators: what a run accumulates, and the values that it yields.

mod distance;

use statmc_expr::{EvalError, Slices};
use statmc_stats::Range;

use crate::failure::Failure;
use crate::located::Located;
use crate::motion::Register;

/// The share of a value's size that may be rounding, however long the run.
const ROUNDING: f64 = 1e-6;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Last,
    Min,
    Max,
    Integral,
    Mean,
    /// Adds up the value at each matching event.
    Sum,
    /// Keeps the value at each matching event.
    List,
}

#[derive(Debug, Clone)]
pub struct Operator {
    pub kind: Kind,
    pub value: Located,
    /// Which events match, for the kinds that read events.
    pub filter: Option<Located>,
    pub range: Range,
}

impl Operator {
    pub fn reads_events(&self) -> bool {
        matches!(self.kind, Kind::Sum | Kind::List)
    }

    /// Keeps rounding from taking a value out of the range that was promised for it.
    fn confine(&self, value: f64) -> f64 {
        let inside = value.max(self.range.low).min(self.range.high);
        if (inside - value).abs() <= ROUNDING * inside.abs().max(1.0) { inside } else { value }
    }
}

#[derive(Debug, Clone)]
pub enum Output {
    /// An expression whose variables are the operators.
    Value(Located),
    /// 1 if the automaton accepts while in this location.
    EndsIn(usize),
}

/// What the questions need from each run.
#[derive(Debug, Clone, Default)]
pub struct Plan {
    pub operators: Vec<Operator>,
    pub outputs: Vec<Output>,
    /// The operators that follow the state, and those that read events.
    followers: Vec<usize>,
    counters: Vec<usize>,
}

impl Plan {
    pub fn push(&mut self, operator: Operator) -> usize {
        let index = self.operators.len();
        if operator.reads_events() {
            self.counters.push(index);
        } else if operator.kind != Kind::Last {
            self.followers.push(index);
        }
        self.operators.push(operator);
        index
    }

    /// The expressions that must be piecewise linear in time.
    pub fn followed(&self) -> impl Iterator<Item = &Located> {
        self.followers.iter().map(|&index| &self.operators[index].value)
    }
}

#[derive(Debug, Clone, Copy, Default)]
struct Tally {
    total: f64,
    /// The piece of line that starts at this instant.
    value: f64,
    slope: f64,
}

impl Tally {
    #[inline]
    fn visit(&mut self, kind: Kind, value: f64) {
        if (kind == Kind::Max && value > self.total) || (kind == Kind::Min && value < self.total) {
            self.total = value;
        }
    }
}

/// The operators' state in one run.
#[derive(Debug, Clone, Default)]
pub struct Path {
    tallies: Vec<Tally>,
    listed: Vec<f64>,
    elapsed: f64,
    /// Room for the operators' results and then the outputs.
    results: Vec<f64>,
}

impl Path {
    pub fn reset(&mut self, plan: &Plan) {
        self.tallies.clear();
        self.tallies.extend(plan.operators.iter().map(|operator| {
            let total = match operator.kind {
                Kind::Min => f64::INFINITY,
                Kind::Max => f64::NEG_INFINITY,
                _ => 0.0,
            };
            Tally { total, ..Tally::default() }
        }));
        self.listed.clear();
        self.results.clear();
        self.elapsed = 0.0;
    }

    /// Reads the state after a jump or a breakpoint, and lowers `quiet` to the next breakpoint.
    #[inline]
    pub fn survey(
        &mut self,
        plan: &Plan,
        registers: &[Register],
        quiet: &mut f64,
    ) -> Result<(), Failure> {
        for &index in &plan.followers {
            let (operator, tally) = (&plan.operators[index], &mut self.tallies[index]);
            let glance = operator.value.follow(registers, quiet)?;
            (tally.value, tally.slope) = (glance.next, glance.slope);
            tally.visit(operator.kind, glance.now);
        }
        Ok(())
    }

    /// Accounts for a positive delay, by which the registers have already moved.
    #[inline]
    pub fn flow(&mut self, plan: &Plan, registers: &[Register], delay: f64) -> Result<(), Failure> {
        self.elapsed += delay;
        for &index in &plan.followers {
            let (operator, tally) = (&plan.operators[index], &mut self.tallies[index]);
            let rise = tally.slope * delay;
            if matches!(operator.kind, Kind::Integral | Kind::Mean) {
                tally.total += (tally.value + 0.5 * rise) * delay;
                continue;
            }
            tally.visit(operator.kind, tally.value);
            if rise != 0.0 {
                // The registers are the more exact, unless the expression jumps just here.
                let (limit, reached) = (tally.value + rise, operator.value.number(registers)?);
                let jumps = (limit - reached).abs() > ROUNDING * (limit.abs() + rise.abs());
                tally.visit(operator.kind, if jumps { limit } else { reached });
            }
        }
        Ok(())
    }

    /// Reads an event, whose row is in the registers.
    #[inline]
    pub fn count(&mut self, plan: &Plan, registers: &[Register]) -> Result<(), Failure> {
        for &index in &plan.counters {
            let operator = &plan.operators[index];
            if let Some(filter) = &operator.filter
                && !filter.holds(registers)?
            {
                continue;
            }
            let value = operator.value.number(registers)?;
            match operator.kind {
                Kind::List => self.listed.push(operator.confine(value)),
                _ => self.tallies[index].total += value,
            }
        }
        Ok(())
    }

    /// The run's values: the outputs, then any listed events.
    pub fn finish(
        &mut self,
        plan: &Plan,
        registers: &[Register],
        is_in: impl Fn(usize) -> bool,
    ) -> Result<&[f64], Failure> {
        self.results.clear();
        for (operator, tally) in plan.operators.iter().zip(&mut self.tallies) {
            let value = match operator.kind {
                Kind::Mean if self.elapsed > 0.0 => tally.total / self.elapsed,
                // A mean over no time is its limit, the value at that instant.
                Kind::Last | Kind::Mean => operator.value.number(registers)?,
                Kind::Min | Kind::Max => {
                    tally.visit(operator.kind, operator.value.number(registers)?);
                    tally.total
                }
                Kind::Integral | Kind::Sum | Kind::List => tally.total,
            };
            self.results.push(operator.confine(value));
        }
        for output in &plan.outputs {
            let value = match output {
                Output::EndsIn(location) => f64::from(is_in(*location)),
                Output::Value(place) => evaluate(place, &self.results)?,
            };
            self.results.push(value);
        }
        self.results.extend_from_slice(&self.listed);
        Ok(&self.results[plan.operators.len()..])
    }
}

fn evaluate(place: &Located, operators: &[f64]) -> Result<f64, Failure> {
    match place.expr.evaluate(&mut Slices { observed: &[], local: operators }) {
        Ok(value) if !value.is_nan() => Ok(value),
        result => {
            Err(Failure::at(&place.span, result.err().unwrap_or(EvalError::NotANumber).to_string()))
        }
    }
}
