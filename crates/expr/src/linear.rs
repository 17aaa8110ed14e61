//! Evaluates an expression whose variables change at constant rates.
//!
//! Such an expression is piecewise linear in time: a piece ends where a comparison changes. This
//! module walks the tree. Each user of the walk supplies the operators, because each has its own
//! rule for when two rounded values tie, and seeded results depend on that rule.

use crate::{BinaryOp, Expr, Slot, UnaryOp};

/// One linear piece of an expression: `next + slope * delay`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LinearValue<R = ()> {
    /// The value at delay 0.
    pub now: f64,
    /// The limit from the right at delay 0. It differs from `now` only if the value jumps there.
    pub next: f64,
    pub slope: f64,
    /// What the evaluator tracks about the rounding error in the value.
    pub rounding: R,
}

impl<R: Default> LinearValue<R> {
    pub fn new(value: f64, slope: f64, rounding: R) -> Self {
        Self { now: value, next: value, slope, rounding }
    }

    pub fn constant(value: impl Into<f64>) -> Self {
        Self::new(value.into(), 0.0, R::default())
    }

    /// A value that jumps from `now` to `next`, and is then constant.
    pub fn step(now: impl Into<f64>, next: impl Into<f64>) -> Self {
        Self { now: now.into(), ..Self::constant(next) }
    }

    pub fn at(self, delay: f64) -> f64 {
        if self.slope == 0.0 { self.next } else { self.next + self.slope * delay }
    }

    pub fn negated(self) -> Self {
        Self { now: -self.now, next: -self.next, slope: -self.slope, ..self }
    }
}

type Piece<W> = LinearValue<<W as LinearWalk>::Rounding>;

/// The result of evaluating a node with the evaluator `W`.
pub type Linear<W> = Result<Piece<W>, <W as LinearWalk>::Error>;

/// The variables and operators of a piecewise-linear evaluator. An implementation records where
/// the current piece ends whenever it compares two values.
pub trait LinearWalk {
    type Rounding: Default;
    type Error;

    fn variable(&mut self, slot: Slot) -> Linear<Self>;

    /// The cell at `index` of the array that fills `len` slots from `first` on.
    fn element(&mut self, first: Slot, len: usize, index: &Expr) -> Linear<Self>;

    /// Whether a condition holds at delay 0, and whether it holds just after.
    fn truth(&mut self, condition: &Expr) -> Result<(bool, bool), Self::Error>;

    /// Applies any operator but `Not` and `Negate`.
    fn unary(&mut self, op: UnaryOp, operand: Piece<Self>) -> Linear<Self>;

    /// Applies any operator but `And` and `Or`.
    fn binary(&mut self, op: BinaryOp, left: Piece<Self>, right: Piece<Self>) -> Linear<Self>;

    /// Sees the result of each binary operation, and may refuse it.
    fn check(&mut self, _operation: &Expr, result: f64) -> Result<f64, Self::Error> {
        Ok(result)
    }

    /// The current piece of `expr`. A branch that is not taken is not read.
    #[inline(always)]
    fn evaluate(&mut self, expr: &Expr) -> Linear<Self> {
        // Most nodes are leaves, which this keeps free of a call.
        match *expr {
            Expr::Constant(value, _) => Ok(LinearValue::constant(value)),
            Expr::Variable(slot, _) => self.variable(slot),
            _ => evaluate_branch(self, expr),
        }
    }
}

fn evaluate_branch<W: LinearWalk + ?Sized>(walk: &mut W, expr: &Expr) -> Linear<W> {
    match expr {
        Expr::Constant(..) | Expr::Variable(..) => walk.evaluate(expr),
        Expr::Element { first, len, index, .. } => walk.element(*first, *len, index),
        Expr::Unary(UnaryOp::Not, operand) => {
            walk.truth(operand).map(|(now, next)| LinearValue::step(!now, !next))
        }
        Expr::Unary(UnaryOp::Negate, operand) => walk.evaluate(operand).map(LinearValue::negated),
        Expr::Unary(op, operand) => walk.evaluate(operand).and_then(|value| walk.unary(*op, value)),
        Expr::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
            let (left, decisive) = (walk.truth(left)?, *op == BinaryOp::Or);
            let right = if left == (decisive, decisive) { left } else { walk.truth(right)? };
            let either = |left, right| if left == decisive { left } else { right };
            Ok(LinearValue::step(either(left.0, right.0), either(left.1, right.1)))
        }
        Expr::Binary(op, left, right) => {
            let (left, right) = (walk.evaluate(left)?, walk.evaluate(right)?);
            let value = walk.binary(*op, left, right)?;
            walk.check(expr, value.now).map(|_| value)
        }
        Expr::If(condition, then, otherwise) => {
            let (now, next) = walk.truth(condition)?;
            let mut value = walk.evaluate(if next { then } else { otherwise })?;
            if now != next {
                value.now = walk.evaluate(if now { then } else { otherwise })?.now;
            }
            Ok(value)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use BinaryOp::{Add, And, AtMost, Greater, Or};

    /// Exact arithmetic at a given time. Observed variable `i` is `(i + 1) * time`, and reading a
    /// local variable is an error.
    struct At(f64);

    impl LinearWalk for At {
        type Rounding = ();
        type Error = Slot;

        fn variable(&mut self, slot: Slot) -> Linear<Self> {
            let Slot::Observed(variable) = slot else { return Err(slot) };
            let rate = variable as f64 + 1.0;
            Ok(LinearValue::new(rate * self.0, rate, ()))
        }

        fn element(&mut self, first: Slot, _: usize, index: &Expr) -> Linear<Self> {
            let index = self.evaluate(index)?.now;
            self.variable(first.offset(index as usize))
        }

        fn truth(&mut self, condition: &Expr) -> Result<(bool, bool), Slot> {
            self.evaluate(condition).map(|value| (value.now != 0.0, value.next != 0.0))
        }

        fn unary(&mut self, op: UnaryOp, operand: LinearValue) -> Linear<Self> {
            Ok(LinearValue::step(op.apply(operand.now), op.apply(operand.next)))
        }

        fn binary(&mut self, op: BinaryOp, a: LinearValue, b: LinearValue) -> Linear<Self> {
            let (now, slope) = (op.apply(a.now, b.now), op.apply(a.slope, b.slope));
            Ok(match op {
                Add => LinearValue::new(now, slope, ()),
                _ => LinearValue::step(now, if a.now == b.now { slope } else { now }),
            })
        }
    }

    /// `time op bound`.
    fn time(op: BinaryOp, bound: f64) -> Expr {
        Expr::binary(op, Expr::observed(0), Expr::real(bound))
    }

    fn piece(expr: &Expr, time: f64) -> (f64, f64, f64) {
        let LinearValue { now, next, slope, .. } = At(time).evaluate(expr).unwrap();
        (now, next, slope)
    }

    #[test]
    fn a_conditional_jumps_where_its_condition_changes() {
        // t + 1 up to and including t = 2, then -3t.
        let rising = Expr::binary(Add, Expr::observed(0), Expr::real(1.0));
        let index = Box::new(Expr::real(1.0));
        let cell =
            Expr::Element { first: Slot::Observed(1), len: 2, index, cell: crate::Type::Real };
        let expr = Expr::conditional(time(AtMost, 2.0), rising, Expr::unary(UnaryOp::Negate, cell));
        assert_eq!(piece(&expr, 1.0), (2.0, 2.0, 1.0));
        assert_eq!(piece(&expr, 2.0), (3.0, -6.0, -3.0));
        assert_eq!(piece(&expr, 4.0), (-12.0, -12.0, -3.0));
    }

    #[test]
    fn connectives_give_the_truth_at_an_instant_and_just_after() {
        let inside = Expr::binary(And, time(Greater, 1.0), time(AtMost, 3.0));
        let outside = Expr::binary(Or, time(AtMost, 1.0), time(Greater, 3.0));
        let not_outside = Expr::unary(UnaryOp::Not, outside);
        for t in [0.0, 1.0, 2.0, 3.0, 4.0] {
            let expected =
                (f64::from(1.0 < t && t <= 3.0), f64::from((1.0..3.0).contains(&t)), 0.0);
            assert_eq!(piece(&inside, t), expected, "at {t}");
            assert_eq!(piece(&not_outside, t), expected, "at {t}");
        }
    }

    #[test]
    fn an_operand_is_read_only_if_it_matters_now_or_just_after() {
        let unreadable = || Expr::local(0);
        for expr in [
            Expr::binary(Or, time(AtMost, 2.0), unreadable()),
            Expr::unary(UnaryOp::Not, Expr::binary(And, time(Greater, 2.0), unreadable())),
            Expr::conditional(time(AtMost, 2.0), Expr::real(1.0), unreadable()),
        ] {
            assert_eq!(piece(&expr, 1.0), (1.0, 1.0, 0.0));
            assert_eq!(At(2.0).evaluate(&expr), Err(Slot::Local(0)));
        }
    }
}
