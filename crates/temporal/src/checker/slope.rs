//! Evaluates state formulas between the rows of a source whose variables change linearly in time.

use statmc_expr::{BinaryOp, EvalError, Expr, Linear, LinearWalk, Slot, UnaryOp};
use statmc_trace::Event;

use super::CheckError;
use crate::time::{Position, ROUNDING, decimal};

/// A copy of the last row, with the slopes of its variables.
#[derive(Debug, Clone, Default)]
pub struct SlopedRow {
    time: f64,
    values: Vec<f64>,
    slopes: Vec<f64>,
}

/// A value at the row's time, and its slope.
type Line = statmc_expr::LinearValue;

impl SlopedRow {
    pub fn set(&mut self, event: &Event<'_>) {
        self.time = event.time;
        event.values.clone_into(&mut self.values);
        event.slopes.unwrap_or_default().clone_into(&mut self.slopes);
    }

    /// Whether the formula holds just after `from`, and the position, no later than `horizon`, up
    /// to which that answer is sure to hold.
    pub fn holds(
        &self,
        formula: &Expr,
        from: Position,
        horizon: Position,
    ) -> Result<(bool, Position), CheckError> {
        let mut segment = Segment { sloped: self, from, until: horizon, horizon: horizon.time };
        Ok((segment.truth(formula)?.0, segment.until))
    }
}

/// An interval of time. Evaluating a formula moves `until` back to the first position at which one
/// of its comparisons changes.
struct Segment<'a> {
    sloped: &'a SlopedRow,
    from: Position,
    until: Position,
    horizon: f64,
}

impl LinearWalk for Segment<'_> {
    type Rounding = ();
    type Error = CheckError;

    #[inline]
    fn variable(&mut self, slot: Slot) -> Linear<Self> {
        let Slot::Observed(id) = slot else { return Err(EvalError::Unreadable.into()) };
        match self.sloped.values[id] {
            value if value.is_nan() => Err(CheckError::Missing(id)),
            value => Ok(Line::new(value, *self.sloped.slopes.get(id).unwrap_or(&0.0), ())),
        }
    }

    fn element(&mut self, _: Slot, _: usize, _: &Expr) -> Linear<Self> {
        Err(EvalError::Unreadable.into())
    }

    #[inline]
    fn truth(&mut self, formula: &Expr) -> Result<(bool, bool), CheckError> {
        let line = self.evaluate(formula)?;
        self.compare(BinaryOp::NotEqual, line, Line::constant(0.0)).map(|it| (it, it))
    }

    fn unary(&mut self, op: UnaryOp, line: Line) -> Linear<Self> {
        match op {
            UnaryOp::Divisor | UnaryOp::LogarithmBase => {
                Ok(op.check_domain(line.now).map(|_| line)?)
            }
            _ if line.slope == 0.0 => Ok(Line::constant(op.apply(line.now))),
            UnaryOp::Abs => self.binary(BinaryOp::Max, line, line.negated()),
            _ => Err(not_linear(op)),
        }
    }

    #[inline]
    fn binary(&mut self, op: BinaryOp, left: Line, right: Line) -> Linear<Self> {
        use BinaryOp::{Add, Divide, Less, Max, Min, Multiply, Subtract};
        if left.now.is_nan() || right.now.is_nan() {
            return Err(EvalError::NotANumber.into());
        }
        let slope = match op {
            _ if left.slope == 0.0 && right.slope == 0.0 => 0.0,
            _ if op.is_predicate() => return self.compare(op, left, right).map(Line::constant),
            Add | Subtract => op.apply(left.slope, right.slope),
            Multiply | Divide if right.slope == 0.0 => op.apply(left.slope, right.now),
            Multiply if left.slope == 0.0 => left.now * right.slope,
            Min | Max => {
                return Ok(if self.compare(Less, left, right)? == (op == Min) {
                    left
                } else {
                    right
                });
            }
            _ => return Err(not_linear(op)),
        };
        Ok(Line::new(op.apply(left.now, right.now), slope, ()))
    }
}

impl Segment<'_> {
    fn compare(&mut self, op: BinaryOp, left: Line, right: Line) -> Result<bool, CheckError> {
        let (gap, slope) = (left.now - right.now, left.slope - right.slope);
        if left.now.is_nan() || !slope.is_finite() {
            return Err(EvalError::NotANumber.into());
        }
        if slope == 0.0 || !gap.is_finite() || gap * slope > 0.0 {
            return Ok(op.apply(left.now, right.now) != 0.0);
        }
        let crossing = self.crossing(-gap / slope);
        let (sign, until) = match self.from {
            from if from.time < crossing => (-slope, Position::before(crossing)),
            from if from < Position::after(crossing) => (0.0, Position::after(crossing)),
            _ => (slope, Position::END),
        };
        self.until = self.until.min(until);
        Ok(op.apply(sign, 0.0) != 0.0)
    }

    /// The time of a crossing `delay` after the row. If that is within rounding of the horizon or
    /// of a short decimal, it is moved there.
    fn crossing(&self, delay: f64) -> f64 {
        let start = self.sloped.time;
        if delay == 0.0 {
            return start;
        }
        let time = start + delay;
        let near = |other: &f64| (other - time).abs() <= ROUNDING * time.abs();
        let snapped = [self.horizon, decimal(time, time)].into_iter().find(near);
        snapped.unwrap_or(time).max(start.next_up())
    }
}

fn not_linear(op: impl std::fmt::Debug) -> CheckError {
    let op = format!("{op:?}").to_lowercase();
    CheckError::Failed(format!(
        "the property applies `{op}` to a variable that changes between events, and only linear \
         comparisons of those are exact"
    ))
}
