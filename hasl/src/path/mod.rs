//! Accumulates path operators, such as `MAX` and `INTEGRAL`, along a run, and computes the run's
//! values from them.

mod distance;
mod held;
mod instants;
mod records;

use statmc_expr::{EvalError, Slices};
use statmc_stats::Range;
use statmc_trace::{Event, VariableId};

use self::instants::Instant;
pub use self::records::RecordTotals;
use crate::failure::Failure;
use crate::flow::{LinearValue, Register};
use crate::spanned::SpannedExpr;

/// The largest relative error that is put down to rounding, however long the run.
pub const ROUNDING: f64 = 1e-6;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Last,
    /// The value at one of [`Plan::instants`].
    At,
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
    pub value: SpannedExpr,
    /// Which events match, for the kinds that read events.
    pub filter: Option<SpannedExpr>,
    pub range: Range,
    /// True if the value reads a `WINDOW`. That is a total over all the events up to a time, so the
    /// states between the events of one instant do not count.
    pub reads_window: bool,
    /// The columns that the value reads. An event that gives none of them is passed over.
    pub columns: Vec<VariableId>,
    /// True for a `LAST` that the user did not write.
    pub is_implicit: bool,
}

impl Operator {
    pub fn reads_events(&self) -> bool {
        matches!(self.kind, Kind::Sum | Kind::List)
    }

    /// The value at the event whose row is in the registers, unless the event is passed over.
    #[inline(always)]
    pub fn term(&self, registers: &[Register], event: &Event<'_>) -> Result<Option<f64>, Failure> {
        self.value.at_event(event, registers, &self.columns, &self.filter)
    }

    /// Clamps a value to the operator's stated range, if it lies outside only by rounding.
    fn clamp_rounding(&self, value: f64) -> f64 {
        let inside = value.max(self.range.low).min(self.range.high);
        if (inside - value).abs() <= ROUNDING * inside.abs().max(1.0) { inside } else { value }
    }
}

#[derive(Debug, Clone)]
pub enum Output {
    /// An expression whose variables are the operators.
    Value(SpannedExpr),
    /// 1 if the automaton accepts while in this location.
    EndsIn(usize),
}

/// What the questions need from each run.
#[derive(Debug, Clone, Default)]
pub struct Plan {
    pub operators: Vec<Operator>,
    pub outputs: Vec<Output>,
    /// The times of the `AT` operators, in ascending order.
    pub instants: Vec<Instant>,
    /// The indices of the operators that follow the state through time, and of those that read
    /// events.
    continuous_operators: Vec<usize>,
    event_operators: Vec<usize>,
}

impl Plan {
    pub fn push(&mut self, operator: Operator) -> usize {
        let index = self.operators.len();
        if operator.reads_events() {
            self.event_operators.push(index);
        } else if !matches!(operator.kind, Kind::Last | Kind::At) {
            self.continuous_operators.push(index);
        }
        self.operators.push(operator);
        index
    }

    /// The expressions that must be piecewise linear in time.
    pub fn continuous_values(&self) -> impl Iterator<Item = &SpannedExpr> {
        self.continuous_operators.iter().map(|&index| &self.operators[index].value)
    }
}

#[derive(Debug, Clone, Copy, Default)]
struct Accumulator {
    total: f64,
    /// The value at this instant.
    now: f64,
    /// The value and slope of the linear piece that starts at this instant.
    value: f64,
    slope: f64,
    /// Where values are held: the elapsed time at which the first came, and whether it is awaited.
    since: Option<f64>,
    is_waiting: bool,
}

impl Accumulator {
    #[inline(always)]
    fn begin(&mut self, operator: &Operator, piece: LinearValue) {
        (self.value, self.slope) = (piece.next, piece.slope);
        if operator.reads_window {
            self.now = piece.now;
        } else {
            self.visit(operator.kind, piece.now);
        }
    }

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
    accumulators: Vec<Accumulator>,
    listed: Vec<f64>,
    elapsed: f64,
    instants_read: usize,
    /// A buffer for the results of the operators, followed by the outputs.
    results: Vec<f64>,
}

impl Path {
    /// Visits the numbers that a fast path updates.
    #[inline]
    pub fn for_each_cell(&mut self, visit: &mut impl FnMut(&mut f64)) {
        visit(&mut self.elapsed);
        for Accumulator { total, value, slope, .. } in &mut self.accumulators {
            [total, value, slope].into_iter().for_each(&mut *visit);
        }
    }

    pub fn reset(&mut self, plan: &Plan) {
        self.accumulators.clear();
        self.accumulators.extend(plan.operators.iter().map(|operator| {
            let total = match operator.kind {
                Kind::Min => f64::INFINITY,
                Kind::Max => f64::NEG_INFINITY,
                Kind::At => f64::NAN,
                _ => 0.0,
            };
            Accumulator { total, ..Accumulator::default() }
        }));
        self.listed.clear();
        self.results.clear();
        (self.elapsed, self.instants_read) = (0.0, 0);
    }

    /// Reads the state after an event, an edge or a breakpoint, and lowers `breakpoint` to the
    /// delay until the next breakpoint.
    #[inline]
    pub fn start_piece(
        &mut self,
        plan: &Plan,
        registers: &[Register],
        breakpoint: &mut f64,
    ) -> Result<(), Failure> {
        for &index in &plan.continuous_operators {
            let (operator, accumulator) = (&plan.operators[index], &mut self.accumulators[index]);
            accumulator.begin(operator, operator.value.linear_piece(registers, breakpoint)?);
        }
        Ok(())
    }

    /// Accounts for a positive delay, by which the registers have already moved.
    #[inline]
    pub fn flow(&mut self, plan: &Plan, registers: &[Register], delay: f64) -> Result<(), Failure> {
        self.elapsed += delay;
        for &index in &plan.continuous_operators {
            let (operator, accumulator) = (&plan.operators[index], &mut self.accumulators[index]);
            let rise = accumulator.slope * delay;
            if matches!(operator.kind, Kind::Integral | Kind::Mean) {
                accumulator.total += (accumulator.value + 0.5 * rise) * delay;
                continue;
            }
            if operator.reads_window {
                accumulator.visit(operator.kind, accumulator.now);
            }
            accumulator.visit(operator.kind, accumulator.value);
            if rise != 0.0 {
                // The value from the registers is more exact than the extrapolated one, but is
                // wrong if the expression jumps at this instant.
                let (limit, reached) =
                    (accumulator.value + rise, operator.value.number(registers)?);
                let jumps = (limit - reached).abs() > ROUNDING * (limit.abs() + rise.abs());
                accumulator.visit(operator.kind, if jumps { limit } else { reached });
            }
        }
        Ok(())
    }

    /// Reads an event, whose row is in the registers.
    #[inline]
    pub fn count(
        &mut self,
        plan: &Plan,
        registers: &[Register],
        event: &Event<'_>,
    ) -> Result<(), Failure> {
        for &index in &plan.event_operators {
            let operator = &plan.operators[index];
            let Some(value) = operator.term(registers, event)? else { continue };
            match operator.kind {
                Kind::List => self.listed.push(operator.clamp_rounding(value)),
                _ => self.accumulators[index].total += value,
            }
        }
        Ok(())
    }

    /// The run's values: the outputs, then the per-event values of a `List` operator, if any.
    /// `is_in` tells whether the automaton is in a location.
    pub fn finish(
        &mut self,
        plan: &Plan,
        registers: &[Register],
        is_in: impl Fn(usize) -> bool,
    ) -> Result<&[f64], Failure> {
        self.results.clear();
        for (operator, accumulator) in plan.operators.iter().zip(&mut self.accumulators) {
            let elapsed = self.elapsed - accumulator.since.unwrap_or(0.0);
            let value = match operator.kind {
                // This names the value that has never come.
                _ if accumulator.is_waiting => operator.value.number(registers)?,
                Kind::Mean if elapsed > 0.0 => accumulator.total / elapsed,
                // A mean over no time is its limit, the value at that instant.
                Kind::Last | Kind::Mean => operator.value.number(registers)?,
                Kind::Min | Kind::Max => {
                    accumulator.visit(operator.kind, operator.value.number(registers)?);
                    accumulator.total
                }
                Kind::At | Kind::Integral | Kind::Sum | Kind::List => accumulator.total,
            };
            self.results.push(operator.clamp_rounding(value));
        }
        self.add_outputs(plan, is_in)
    }

    /// Turns the results of the operators into the run's values.
    fn add_outputs(
        &mut self,
        plan: &Plan,
        is_in: impl Fn(usize) -> bool,
    ) -> Result<&[f64], Failure> {
        for output in &plan.outputs {
            let value = match output {
                Output::EndsIn(location) => f64::from(is_in(*location)),
                Output::Value(spanned) => evaluate(spanned, &self.results)?,
            };
            self.results.push(value);
        }
        self.results.extend_from_slice(&self.listed);
        Ok(&self.results[plan.operators.len()..])
    }
}

fn evaluate(spanned: &SpannedExpr, operators: &[f64]) -> Result<f64, Failure> {
    match spanned.expr.evaluate(&mut Slices { observed: &[], local: operators }) {
        Ok(value) if !value.is_nan() => Ok(value),
        result => Err(Failure::at(
            &spanned.span,
            result.err().unwrap_or(EvalError::NotANumber).to_string(),
        )),
    }
}
