//! The evaluator.

use statmc_expr::{BinaryOp, EvalError, Expr, UnaryOp};

use super::{Register, VALUE_TOLERANCE};
use crate::layout::register_of;

/// In place of a breakpoint, for what is not piecewise linear. It is less than any delay.
pub const CURVED: f64 = -1.0;

/// How an expression behaves from this instant to its next breakpoint.
#[derive(Debug, Clone, Copy)]
pub struct Glance {
    pub now: f64,
    /// The limit from the right, which differs where a comparison is about to change.
    pub next: f64,
    pub slope: f64,
    pub blur: f64,
}

impl Glance {
    #[inline]
    pub fn still(value: f64) -> Self {
        Self::step(value, value)
    }

    #[inline]
    fn step(now: f64, next: f64) -> Self {
        Self { now, next, slope: 0.0, blur: 0.0 }
    }

    fn negated(self) -> Self {
        Self { now: -self.now, next: -self.next, slope: -self.slope, blur: self.blur }
    }
}

pub struct Eye<'a> {
    registers: &'a [Register],
    /// The delay of the first breakpoint in all that was evaluated.
    pub until: f64,
    pub widest_blur: f64,
    pub fault: Option<EvalError>,
}

impl<'a> Eye<'a> {
    #[inline(always)]
    pub fn new(registers: &'a [Register]) -> Self {
        Self { registers, until: f64::INFINITY, widest_blur: 0.0, fault: None }
    }

    /// Most expressions are leaves, which this keeps free of a call.
    #[inline(always)]
    pub fn glance(&mut self, expr: &Expr) -> Glance {
        match *expr {
            Expr::Constant(value, _) => Glance::still(value),
            Expr::Variable(slot, _) => self.read(register_of(slot)),
            _ => self.branch(expr),
        }
    }

    #[inline(always)]
    pub fn read(&mut self, register: usize) -> Glance {
        let Register { value, rate, blur, .. } = self.registers[register];
        self.widest_blur = if blur > self.widest_blur { blur } else { self.widest_blur };
        Glance { now: value, next: value, slope: rate, blur }
    }

    fn branch(&mut self, expr: &Expr) -> Glance {
        match expr {
            Expr::Element { first, len, index, .. } => {
                self.element(register_of(*first), *len, index)
            }
            Expr::Unary(op, operand) => self.unary(*op, operand),
            Expr::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                let left = self.truth(left);
                let decisive = f64::from(*op == BinaryOp::Or);
                if left.now == decisive && left.next == decisive {
                    return left;
                }
                let right = self.truth(right);
                let either = |left, right| if left == decisive { left } else { right };
                Glance::step(either(left.now, right.now), either(left.next, right.next))
            }
            Expr::Binary(op, left, right) => {
                let (left, right) = (self.glance(left), self.glance(right));
                if op.is_predicate() {
                    self.compare(*op, left, right)
                } else {
                    self.arithmetic(*op, left, right)
                }
            }
            Expr::If(condition, then, otherwise) => {
                let condition = self.truth(condition);
                let pick = |truth: f64| if truth != 0.0 { then } else { otherwise };
                let next = self.glance(pick(condition.next));
                if condition.now == condition.next {
                    return next;
                }
                Glance { now: self.glance(pick(condition.now)).now, ..next }
            }
            Expr::Constant(..) | Expr::Variable(..) => self.glance(expr),
        }
    }

    fn element(&mut self, first: usize, len: usize, index: &Expr) -> Glance {
        let Glance { now: index, next, .. } = self.glance(index);
        if index != next {
            self.until = CURVED;
        }
        if index >= 0.0 && index < len as f64 {
            return self.read(first + index as usize);
        }
        self.fault = Some(EvalError::Index { index, len });
        Glance::still(0.0)
    }

    fn truth(&mut self, expr: &Expr) -> Glance {
        let glance = self.glance(expr);
        match expr {
            Expr::Binary(op, ..) if op.is_predicate() => glance,
            _ => self.compare(BinaryOp::NotEqual, glance, Glance::still(0.0)),
        }
    }

    fn unary(&mut self, op: UnaryOp, operand: &Expr) -> Glance {
        let operand = if op == UnaryOp::Not { self.truth(operand) } else { self.glance(operand) };
        match op {
            UnaryOp::Negate => operand.negated(),
            UnaryOp::Abs => self.arithmetic(BinaryOp::Max, operand, operand.negated()),
            _ => {
                if operand.slope != 0.0 {
                    self.until = CURVED;
                }
                let now = op.apply(operand.now);
                let steady = operand.now == operand.next;
                Glance::step(now, if steady { now } else { op.apply(operand.next) })
            }
        }
    }

    #[inline(always)]
    pub fn compare(&mut self, op: BinaryOp, left: Glance, right: Glance) -> Glance {
        let tolerance = VALUE_TOLERANCE * (left.blur + right.blur);
        let gap = |a: f64, b: f64| if a == b || (a - b).abs() < tolerance { 0.0 } else { a - b };
        let (now, next) = (gap(left.now, right.now), gap(left.next, right.next));
        if now.is_nan() || next.is_nan() {
            self.fault = self.fault.or(Some(EvalError::NotANumber));
        }
        let slope = left.slope - right.slope;
        let crossing = -next / slope;
        if crossing > 0.0 && crossing < self.until {
            self.until = crossing;
        }
        // Which of below, level and above satisfy the comparison, as bits.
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
        Glance::step(truth(now), truth(if next == 0.0 { slope } else { next }))
    }

    #[inline]
    fn arithmetic(&mut self, op: BinaryOp, left: Glance, right: Glance) -> Glance {
        // A NaN must survive `min` and `pow`, to be noticed.
        let apply =
            |a: f64, b: f64| if a.is_nan() || b.is_nan() { f64::NAN } else { op.apply(a, b) };
        let now = apply(left.now, right.now);
        let steady = left.now == left.next && right.now == right.next;
        let next = if steady { now } else { apply(left.next, right.next) };
        if left.slope == 0.0 && right.slope == 0.0 && left.blur + right.blur == 0.0 {
            return Glance::step(now, next);
        }
        let (slope, blur) = match op {
            BinaryOp::Add | BinaryOp::Subtract => {
                (op.apply(left.slope, right.slope), left.blur + right.blur + next.abs())
            }
            BinaryOp::Multiply if left.slope == 0.0 || right.slope == 0.0 => (
                left.slope * right.next + left.next * right.slope,
                left.blur * right.next.abs() + left.next.abs() * right.blur,
            ),
            BinaryOp::Divide if right.slope == 0.0 => {
                (left.slope / right.next, (left.blur + next.abs() * right.blur) / right.next.abs())
            }
            BinaryOp::Min | BinaryOp::Max if !next.is_nan() => {
                let left_is_less = self.compare(BinaryOp::Less, left, right).next != 0.0;
                let chosen = if left_is_less == (op == BinaryOp::Min) { left } else { right };
                (chosen.slope, left.blur + right.blur)
            }
            _ => {
                if left.slope != 0.0 || right.slope != 0.0 {
                    self.until = CURVED;
                }
                (0.0, 0.0)
            }
        };
        Glance { now, next, slope, blur }
    }
}
