//! Expressions along a delay, in which clocks and continuous variables change at constant rates.
//!
//! The points at which comparisons change cut a delay into points and open stretches. On each, a
//! condition is constant and a number is linear, so nothing is approximated by time steps.

use std::cmp::Ordering;

use statmc_expr::{BinaryOp, EvalError, Expr, Slot, UnaryOp};

use crate::ir::reader::{NONLINEAR, Reader};
use crate::ir::terms;

/// Values this close, relative to their size, differ only by the rounding of earlier delays.
pub const TOLERANCE: f64 = 1e-12;

/// A delay or, if `after`, the open stretch that follows it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Moment {
    pub delay: f64,
    pub after: bool,
}

impl Moment {
    pub const NOW: Self = Self { delay: 0.0, after: false };
}

/// `start + slope * delay`.
#[derive(Debug, Clone, Copy)]
pub struct Line {
    pub start: f64,
    pub slope: f64,
    /// It depends on a variable that rounding may have touched.
    inexact: bool,
}

impl Line {
    fn level(start: f64) -> Self {
        Self { start, slope: 0.0, inexact: false }
    }

    pub fn at(self, delay: f64) -> f64 {
        if self.slope == 0.0 { self.start } else { self.start + self.slope * delay }
    }

    fn negated(self) -> Self {
        Self { start: -self.start, slope: -self.slope, ..self }
    }

    fn constant(self) -> Result<f64, EvalError> {
        if self.slope == 0.0 { Ok(self.start) } else { Err(NONLINEAR) }
    }
}

/// Walks along a delay, and notes where the expressions that it is asked about next change.
pub struct Sweep<'a> {
    pub reader: Reader<'a>,
    /// By variable. Empty if nothing flows.
    slopes: &'a [f64],
    pub moment: Moment,
    /// The next delay at which something read at this moment may change.
    pub next: f64,
    /// Something that flows has been read since this was last cleared.
    pub has_flowed: bool,
}

impl<'a> Sweep<'a> {
    pub fn new(reader: Reader<'a>, slopes: &'a [f64], moment: Moment) -> Self {
        Self { reader, slopes, moment, next: f64::INFINITY, has_flowed: false }
    }

    /// Goes from a point to the stretch after it, or from a stretch to the point that ends it.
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
        Ok(self.line(expr)?.start != 0.0)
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
            return expr.evaluate(&mut self.reader).map(Line::level);
        }
        let truth = |truth: bool| Ok(Line::level(f64::from(truth)));
        match expr {
            Expr::Constant(value, _) => Ok(Line::level(*value)),
            Expr::Variable(slot, _) => Ok(self.variable(*slot)),
            Expr::Element { first, len, index, .. } => match self.line(index)?.constant()? {
                at if terms::is_index(at, *len) => Ok(self.variable(first.offset(at as usize))),
                index => Err(EvalError::Index { index, len: *len }),
            },
            Expr::Unary(op, operand) => self.line(operand).and_then(|line| self.unary(*op, line)),
            Expr::Binary(BinaryOp::And, left, right) => {
                truth(self.holds(left)? && self.holds(right)?)
            }
            Expr::Binary(BinaryOp::Or, left, right) => {
                truth(self.holds(left)? || self.holds(right)?)
            }
            Expr::Binary(op, left, right) => {
                let (left, right) = (self.line(left)?, self.line(right)?);
                let line = self.binary(*op, left, right)?;
                statmc_expr::Scope::check(&mut self.reader, expr, line.start).map(|_| line)
            }
            Expr::If(condition, then, otherwise) => {
                let branch = if self.holds(condition)? { then } else { otherwise };
                self.line(branch)
            }
        }
    }

    fn variable(&mut self, slot: Slot) -> Line {
        let (Slot::Observed(id) | Slot::Local(id)) = slot;
        let inexact = self.reader.variables[id].flows();
        self.has_flowed |= inexact;
        Line { start: self.reader.get(id), slope: self.slopes[id], inexact }
    }

    fn unary(&mut self, op: UnaryOp, line: Line) -> Result<Line, EvalError> {
        Ok(match op {
            UnaryOp::Negate => line.negated(),
            UnaryOp::Abs => self.binary(BinaryOp::Max, line, line.negated())?,
            UnaryOp::Sign => Line::level(f64::from(self.compare(line, Line::level(0.0))? as i8)),
            _ => Line::level(op.apply(line.constant()?)),
        })
    }

    fn binary(&mut self, op: BinaryOp, left: Line, right: Line) -> Result<Line, EvalError> {
        let slope = match op {
            _ if op.is_predicate() => {
                let sign = f64::from(self.compare(left, right)? as i8);
                return Ok(Line::level(op.apply(sign, 0.0)));
            }
            BinaryOp::Min | BinaryOp::Max => {
                let left_is_less = self.compare(left, right)?.is_lt();
                return Ok(if left_is_less == (op == BinaryOp::Min) { left } else { right });
            }
            _ if left.slope == 0.0 && right.slope == 0.0 => 0.0,
            BinaryOp::Add | BinaryOp::Subtract => op.apply(left.slope, right.slope),
            BinaryOp::Multiply if left.slope == 0.0 => left.start * right.slope,
            BinaryOp::Multiply | BinaryOp::Divide => op.apply(left.slope, right.constant()?),
            _ => return Err(NONLINEAR),
        };
        let inexact = left.inexact || right.inexact;
        Ok(Line { start: op.apply(left.start, right.start), slope, inexact })
    }

    fn compare(&mut self, left: Line, right: Line) -> Result<Ordering, EvalError> {
        let order = |left: f64, right: f64| left.partial_cmp(&right).ok_or(EvalError::NotANumber);
        let Moment { delay, after } = self.moment;
        let (start, slope) = (left.start - right.start, left.slope - right.slope);
        if !(left.inexact || right.inexact) || !start.is_finite() {
            return order(left.start, right.start);
        }
        let gap = start + slope * delay;
        let scale = left.start.abs().max(right.start.abs()).max((slope * delay).abs());
        if gap.abs() <= TOLERANCE * scale {
            return order(if after { slope } else { 0.0 }, 0.0);
        }
        if gap * slope < 0.0 {
            self.next = self.next.min((-start / slope).max(delay.next_up()));
        }
        order(gap, 0.0)
    }
}
