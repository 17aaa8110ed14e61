//! State formulas between the rows of a source whose variables move in straight lines.

use statmc_expr::{BinaryOp, EvalError, Expr, Slot, UnaryOp};
use statmc_trace::Event;

use super::Trouble;
use super::time::{Mark, ROUNDING, decimal};

/// A copy of the last row.
#[derive(Debug, Clone, Default)]
pub struct Motion {
    time: f64,
    values: Vec<f64>,
    slopes: Vec<f64>,
}

/// A value at the row's time, and its rate.
#[derive(Clone, Copy)]
struct Line {
    value: f64,
    slope: f64,
}

impl Line {
    fn flat(value: impl Into<f64>) -> Self {
        Self { value: value.into(), slope: 0.0 }
    }

    fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self { value: change(self.value), slope: change(self.slope) }
    }
}

impl Motion {
    pub fn set(&mut self, event: &Event<'_>) {
        self.time = event.time;
        event.values.clone_into(&mut self.values);
        event.slopes.unwrap_or_default().clone_into(&mut self.slopes);
    }

    /// Whether the formula holds after `from`, and up to which mark, no later than `horizon`, that
    /// is sure to stay so.
    pub fn holds(
        &self,
        formula: &Expr,
        from: Mark,
        horizon: Mark,
    ) -> Result<(bool, Mark), Trouble> {
        let mut piece = Piece { motion: self, from, until: horizon, horizon: horizon.time };
        Ok((piece.holds(formula)?, piece.until))
    }
}

/// A stretch of time, which shrinks until no comparison changes in it.
struct Piece<'a> {
    motion: &'a Motion,
    from: Mark,
    until: Mark,
    horizon: f64,
}

impl Piece<'_> {
    fn holds(&mut self, formula: &Expr) -> Result<bool, Trouble> {
        let line = self.line(formula)?;
        self.compare(BinaryOp::NotEqual, line, Line::flat(0.0))
    }

    fn line(&mut self, formula: &Expr) -> Result<Line, Trouble> {
        match formula {
            Expr::Constant(value, _) => Ok(Line::flat(*value)),
            &Expr::Variable(Slot::Observed(variable), _) => match self.motion.values[variable] {
                value if value.is_nan() => Err(Trouble::Missing(variable)),
                value => {
                    Ok(Line { value, slope: *self.motion.slopes.get(variable).unwrap_or(&0.0) })
                }
            },
            Expr::Variable(..) | Expr::Element { .. } => Err(EvalError::Unreadable.into()),
            Expr::Unary(UnaryOp::Not, operand) => Ok(Line::flat(!self.holds(operand)?)),
            Expr::Unary(op, operand) => self.line(operand).and_then(|line| self.unary(*op, line)),
            Expr::Binary(BinaryOp::And, left, right) => {
                Ok(Line::flat(self.holds(left)? && self.holds(right)?))
            }
            Expr::Binary(BinaryOp::Or, left, right) => {
                Ok(Line::flat(self.holds(left)? || self.holds(right)?))
            }
            Expr::Binary(op, left, right) => {
                let (left, right) = (self.line(left)?, self.line(right)?);
                self.binary(*op, left, right)
            }
            Expr::If(condition, then, otherwise) => {
                let branch = if self.holds(condition)? { then } else { otherwise };
                self.line(branch)
            }
        }
    }

    fn unary(&mut self, op: UnaryOp, line: Line) -> Result<Line, Trouble> {
        match op {
            _ if line.slope == 0.0 => Ok(Line::flat(op.apply(line.value))),
            UnaryOp::Negate => Ok(line.map(|part| -part)),
            UnaryOp::Abs => self.binary(BinaryOp::Max, line, line.map(|part| -part)),
            _ => Err(not_linear(op)),
        }
    }

    fn binary(&mut self, op: BinaryOp, left: Line, right: Line) -> Result<Line, Trouble> {
        use BinaryOp::{Add, Divide, Less, Max, Min, Multiply, Subtract};
        if left.value.is_nan() || right.value.is_nan() {
            return Err(EvalError::NotANumber.into());
        }
        let value = op.apply(left.value, right.value);
        match op {
            _ if left.slope == 0.0 && right.slope == 0.0 => Ok(Line::flat(value)),
            _ if op.is_predicate() => self.compare(op, left, right).map(Line::flat),
            Add | Subtract => Ok(Line { value, slope: op.apply(left.slope, right.slope) }),
            Multiply | Divide if right.slope == 0.0 => Ok(left.map(|it| op.apply(it, right.value))),
            Multiply if left.slope == 0.0 => Ok(right.map(|part| left.value * part)),
            Min | Max => {
                Ok(if self.compare(Less, left, right)? == (op == Min) { left } else { right })
            }
            _ => Err(not_linear(op)),
        }
    }

    fn compare(&mut self, op: BinaryOp, left: Line, right: Line) -> Result<bool, Trouble> {
        let (gap, slope) = (left.value - right.value, left.slope - right.slope);
        if left.value.is_nan() || !slope.is_finite() {
            return Err(EvalError::NotANumber.into());
        }
        if slope == 0.0 || !gap.is_finite() || gap * slope > 0.0 {
            return Ok(op.apply(left.value, right.value) != 0.0);
        }
        let crossing = self.crossing(-gap / slope);
        let (sign, until) = match self.from {
            from if from.time < crossing => (-slope, Mark::before(crossing)),
            from if from < Mark::after(crossing) => (0.0, Mark::after(crossing)),
            _ => (slope, Mark::END),
        };
        self.until = self.until.min(until);
        Ok(op.apply(sign, 0.0) != 0.0)
    }

    fn crossing(&self, delay: f64) -> f64 {
        let start = self.motion.time;
        if delay == 0.0 {
            return start;
        }
        let time = start + delay;
        let near = |other: &f64| (other - time).abs() <= ROUNDING * time.abs();
        let meant = [self.horizon, decimal(time, time)].into_iter().find(near);
        meant.unwrap_or(time).max(start.next_up())
    }
}

fn not_linear(op: impl std::fmt::Debug) -> Trouble {
    let op = format!("{op:?}").to_lowercase();
    Trouble::Failed(format!(
        "the property applies `{op}` to a variable that changes between events, and only linear \
         comparisons of those are exact"
    ))
}
