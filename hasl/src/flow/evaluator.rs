//! Supplies HASL's operators to the shared walk of piecewise-linear expressions. Two values tie if
//! they differ by less than a tolerance that grows with their rounding scales.

use std::convert::Infallible;

use statmc_expr::{BinaryOp, EvalError, Expr, Linear, LinearWalk, Slot, UnaryOp};

use super::{Register, VALUE_TOLERANCE};
use crate::layout::register_of;

/// The breakpoint of an expression that is not piecewise linear. It is less than any delay, so no
/// later breakpoint replaces it.
pub const NONLINEAR: f64 = -1.0;

/// How an expression behaves from this instant to its next breakpoint, with its rounding scale.
pub type LinearValue = statmc_expr::LinearValue<f64>;

pub struct LinearEvaluator<'a> {
    registers: &'a [Register],
    /// The delay until the first breakpoint of anything evaluated so far.
    pub breakpoint: f64,
    /// The largest rounding scale of any register read so far.
    pub max_scale: f64,
    /// Set if the evaluation failed. The walk goes on regardless, so that it tests no `Result`.
    pub error: Option<EvalError>,
}

impl LinearWalk for LinearEvaluator<'_> {
    type Rounding = f64;
    type Error = Infallible;

    #[inline(always)]
    fn variable(&mut self, slot: Slot) -> Linear<Self> {
        Ok(self.read(register_of(slot)))
    }

    fn element(&mut self, first: Slot, len: usize, index: &Expr) -> Linear<Self> {
        let LinearValue { now: index, next, .. } = self.evaluate(index)?;
        if index != next {
            self.breakpoint = NONLINEAR;
        }
        if index >= 0.0 && index < len as f64 {
            return Ok(self.read(register_of(first) + index as usize));
        }
        self.error = Some(EvalError::Index { index, len });
        Ok(LinearValue::constant(0.0))
    }

    fn truth(&mut self, condition: &Expr) -> Result<(bool, bool), Infallible> {
        let mut value = self.evaluate(condition)?;
        if !matches!(condition, Expr::Binary(op, ..) if op.is_predicate()) {
            value = self.compare(BinaryOp::NotEqual, value, LinearValue::constant(0.0));
        }
        Ok((value.now != 0.0, value.next != 0.0))
    }

    fn unary(&mut self, op: UnaryOp, operand: LinearValue) -> Linear<Self> {
        if op == UnaryOp::Abs {
            return Ok(self.arithmetic(BinaryOp::Max, operand, operand.negated()));
        }
        if operand.slope != 0.0 {
            self.breakpoint = NONLINEAR;
        }
        let now = op.apply(operand.now);
        let next = if operand.now == operand.next { now } else { op.apply(operand.next) };
        Ok(LinearValue::step(now, next))
    }

    #[inline(always)]
    fn binary(&mut self, op: BinaryOp, a: LinearValue, b: LinearValue) -> Linear<Self> {
        Ok(if op.is_predicate() { self.compare(op, a, b) } else { self.arithmetic(op, a, b) })
    }
}

impl<'a> LinearEvaluator<'a> {
    #[inline(always)]
    pub fn new(registers: &'a [Register]) -> Self {
        Self { registers, breakpoint: f64::INFINITY, max_scale: 0.0, error: None }
    }

    #[inline(always)]
    pub fn read(&mut self, register: usize) -> LinearValue {
        let Register { value, rate, rounding_scale: scale, .. } = self.registers[register];
        self.max_scale = if scale > self.max_scale { scale } else { self.max_scale };
        LinearValue::new(value, rate, scale)
    }

    #[inline(always)]
    pub fn compare(&mut self, op: BinaryOp, left: LinearValue, right: LinearValue) -> LinearValue {
        let tolerance = VALUE_TOLERANCE * (left.rounding + right.rounding);
        let gap = |a: f64, b: f64| if a == b || (a - b).abs() < tolerance { 0.0 } else { a - b };
        let (now, next) = (gap(left.now, right.now), gap(left.next, right.next));
        if now.is_nan() || next.is_nan() {
            self.error = self.error.or(Some(EvalError::NotANumber));
        }
        let slope = left.slope - right.slope;
        let crossing = -next / slope;
        if crossing > 0.0 && crossing < self.breakpoint {
            self.breakpoint = crossing;
        }
        // Bits 0, 1 and 2 say whether the comparison holds when `left` is below, equal to and above
        // `right`.
        let accepted: u8 = match op {
            BinaryOp::Less => 0b001,
            BinaryOp::Equal => 0b010,
            BinaryOp::AtMost => 0b011,
            BinaryOp::Greater => 0b100,
            BinaryOp::AtLeast => 0b110,
            _ => 0b101,
        };
        let truth =
            |gap: f64| f64::from((accepted >> (u8::from(gap >= 0.0) + u8::from(gap > 0.0))) & 1);
        LinearValue::step(truth(now), truth(if next == 0.0 { slope } else { next }))
    }

    #[inline]
    fn arithmetic(&mut self, op: BinaryOp, left: LinearValue, right: LinearValue) -> LinearValue {
        // A NaN must survive `min` and `pow`, to be noticed.
        let apply =
            |a: f64, b: f64| if a.is_nan() || b.is_nan() { f64::NAN } else { op.apply(a, b) };
        let now = apply(left.now, right.now);
        let is_continuous = left.now == left.next && right.now == right.next;
        let next = if is_continuous { now } else { apply(left.next, right.next) };
        if left.slope == 0.0 && right.slope == 0.0 && left.rounding + right.rounding == 0.0 {
            return LinearValue::step(now, next);
        }
        let (slope, rounding) = match op {
            BinaryOp::Add | BinaryOp::Subtract => {
                (op.apply(left.slope, right.slope), left.rounding + right.rounding + next.abs())
            }
            BinaryOp::Multiply if left.slope == 0.0 || right.slope == 0.0 => (
                left.slope * right.next + left.next * right.slope,
                left.rounding * right.next.abs() + left.next.abs() * right.rounding,
            ),
            BinaryOp::Divide if right.slope == 0.0 => (
                left.slope / right.next,
                (left.rounding + next.abs() * right.rounding) / right.next.abs(),
            ),
            BinaryOp::Min | BinaryOp::Max if !next.is_nan() => {
                let left_is_less = self.compare(BinaryOp::Less, left, right).next != 0.0;
                let chosen = if left_is_less == (op == BinaryOp::Min) { left } else { right };
                (chosen.slope, left.rounding + right.rounding)
            }
            _ => {
                if left.slope != 0.0 || right.slope != 0.0 {
                    self.breakpoint = NONLINEAR;
                }
                (0.0, 0.0)
            }
        };
        LinearValue { now, next, slope, rounding }
    }
}
