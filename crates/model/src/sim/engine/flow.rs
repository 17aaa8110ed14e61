//! Evaluates expressions along a delay, during which clocks and continuous variables change at
//! constant rates.
//!
//! The points at which comparisons change divide a delay into points and open intervals. On each, a
//! condition is constant and a number is linear, so nothing is approximated by time steps.

use std::cmp::Ordering;

use statmc_expr::{BinaryOp, EvalError, Expr, Linear, LinearWalk, Slot, UnaryOp};

use crate::ir::network::MAX_INTEGER;
use crate::ir::reader::{NONLINEAR, Reader};
use crate::ir::terms;

/// Values this close, relative to their size, differ only by the rounding of earlier delays.
pub const TOLERANCE: f64 = 1e-12;

/// The floor of a delay or of a clock's value, which is not negative. `f64::floor` is a library call
/// on x86-64.
#[inline]
pub fn whole_part(value: f64) -> f64 {
    if value < MAX_INTEGER { value as i64 as f64 } else { value }
}

/// A delay or, if `after` is true, the open interval that follows it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Moment {
    pub delay: f64,
    pub after: bool,
}

impl Moment {
    pub const NOW: Self = Self { delay: 0.0, after: false };
}

/// The value `now + slope * delay`. `rounding` is true if the value depends on a clock or a
/// continuous variable, and so may hold rounding errors.
pub type Line = statmc_expr::LinearValue<bool>;

fn constant(line: Line) -> Result<f64, EvalError> {
    if line.slope == 0.0 { Ok(line.now) } else { Err(NONLINEAR) }
}

/// Scans a delay from its start, and records where the expressions that it evaluates next change.
pub struct DelayScan<'a> {
    pub reader: Reader<'a>,
    /// By variable: its rate of change. Empty unless the model is timed.
    slopes: &'a [f64],
    pub moment: Moment,
    /// The next delay at which something read at this moment may change.
    pub next: f64,
    /// True if a clock or a continuous variable has been read since this flag was last cleared.
    pub has_flowed: bool,
}

impl<'a> DelayScan<'a> {
    pub fn new(reader: Reader<'a>, slopes: &'a [f64], moment: Moment) -> Self {
        Self { reader, slopes, moment, next: f64::INFINITY, has_flowed: false }
    }

    /// Moves from a point to the interval after it, or from an interval to the point that ends it.
    pub fn advance(&mut self) {
        let Moment { delay, after } = self.moment;
        self.moment = Moment { delay: if after { self.next } else { delay }, after: !after };
        self.next = f64::INFINITY;
    }

    #[inline]
    pub fn holds(&mut self, expr: &Expr) -> Result<bool, EvalError> {
        if self.slopes.is_empty() {
            return expr.holds(&mut self.reader);
        }
        Ok(self.evaluate(expr)?.now != 0.0)
    }

    /// The integral of a value from now until a delay, which may be infinite.
    pub fn integrate(mut self, expr: &Expr, until: f64) -> Result<f64, EvalError> {
        let mut total = 0.0;
        while self.moment.delay < until {
            self.moment.after = true;
            let line = self.line(expr)?;
            let (from, to) = (self.moment.delay, self.next.min(until));
            match line.at((from + to) / 2.0) {
                0.0 => {}
                mean => total += mean * (to - from),
            }
            self.advance();
        }
        Ok(total)
    }

    pub fn line(&mut self, expr: &Expr) -> Result<Line, EvalError> {
        if self.slopes.is_empty() {
            return expr.evaluate(&mut self.reader).map(Line::constant);
        }
        self.evaluate(expr)
    }

    /// Compares two values at the current moment, and lowers `next` to the delay at which they
    /// cross. Values within [`TOLERANCE`] are equal at a point, and ordered by their slopes after
    /// it.
    fn compare(&mut self, left: Line, right: Line) -> Result<Ordering, EvalError> {
        let order = |left: f64, right: f64| left.partial_cmp(&right).ok_or(EvalError::NotANumber);
        let Moment { delay, after } = self.moment;
        let (start, slope) = (left.now - right.now, left.slope - right.slope);
        if !(left.rounding || right.rounding) || !start.is_finite() {
            return order(left.now, right.now);
        }
        let gap = start + slope * delay;
        let scale = left.now.abs().max(right.now.abs()).max((slope * delay).abs());
        if gap.abs() <= TOLERANCE * scale {
            return order(if after { slope } else { 0.0 }, 0.0);
        }
        if gap * slope < 0.0 {
            self.next = self.next.min((-start / slope).max(delay.next_up()));
        }
        order(gap, 0.0)
    }
}

impl LinearWalk for DelayScan<'_> {
    type Rounding = bool;
    type Error = EvalError;

    #[inline]
    fn variable(&mut self, slot: Slot) -> Linear<Self> {
        let (Slot::Observed(id) | Slot::Local(id)) = slot;
        let flows = self.reader.variables[id].flows();
        self.has_flowed |= flows;
        Ok(Line::new(self.reader.get(id), self.slopes[id], flows))
    }

    fn element(&mut self, first: Slot, len: usize, index: &Expr) -> Linear<Self> {
        match constant(self.evaluate(index)?)? {
            at if terms::is_index(at, len) => self.variable(first.offset(at as usize)),
            index => Err(EvalError::Index { index, len }),
        }
    }

    #[inline]
    fn truth(&mut self, condition: &Expr) -> Result<(bool, bool), EvalError> {
        self.evaluate(condition).map(|line| (line.now != 0.0, line.now != 0.0))
    }

    fn unary(&mut self, op: UnaryOp, line: Line) -> Linear<Self> {
        match op {
            UnaryOp::Abs => self.binary(BinaryOp::Max, line, line.negated()),
            UnaryOp::Divisor | UnaryOp::LogarithmBase => {
                op.check_domain(constant(line)?).map(Line::constant)
            }
            UnaryOp::Sign => Ok(Line::constant(self.compare(line, Line::constant(0.0))? as i8)),
            _ => Ok(Line::constant(op.apply(constant(line)?))),
        }
    }

    #[inline]
    fn binary(&mut self, op: BinaryOp, left: Line, right: Line) -> Linear<Self> {
        let slope = match op {
            _ if op.is_predicate() => {
                let sign = f64::from(self.compare(left, right)? as i8);
                return Ok(Line::constant(op.apply(sign, 0.0)));
            }
            BinaryOp::Min | BinaryOp::Max => {
                let left_is_less = self.compare(left, right)?.is_lt();
                return Ok(if left_is_less == (op == BinaryOp::Min) { left } else { right });
            }
            _ if left.slope == 0.0 && right.slope == 0.0 => 0.0,
            BinaryOp::Add | BinaryOp::Subtract => op.apply(left.slope, right.slope),
            BinaryOp::Multiply if left.slope == 0.0 => left.now * right.slope,
            BinaryOp::Multiply | BinaryOp::Divide => op.apply(left.slope, constant(right)?),
            _ => return Err(NONLINEAR),
        };
        Ok(Line::new(op.apply(left.now, right.now), slope, left.rounding || right.rounding))
    }

    #[inline]
    fn check(&mut self, operation: &Expr, result: f64) -> Result<f64, EvalError> {
        statmc_expr::Scope::check(&mut self.reader, operation, result)
    }
}
