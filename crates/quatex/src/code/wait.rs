//! Recognises a routine that waits: one that calls itself in the next state with the same arguments.
//!
//! Whether such a routine keeps waiting often depends on its arguments only through the comparison
//! of one *key*, such as `x`, with one *clock*, such as the time. Then all its continuations whose
//! keys are on the same side of the clock behave alike, and one test serves for all of them. This
//! keeps a sweep with many points cheap.

use std::cmp::Ordering;

use statmc_expr::fast_path::{Builder, Symbol};
use statmc_expr::{BinaryOp, Expr, Scope, Slices, Slot, UnaryOp};

use super::{Body, Code, Read, RoutineId};

/// The condition under which a routine keeps waiting.
pub struct Wait {
    test: Test,
    /// The clock, which reads no argument, and the key, which reads only arguments.
    clock_and_key: Option<(Expr, Expr)>,
}

enum Test {
    Known(bool),
    /// A condition that reads no argument, and so is the same for every continuation.
    Shared(Expr),
    /// A comparison of the clock, on the left, with the key.
    Keyed(BinaryOp),
    /// Any other condition, which each continuation must evaluate for itself.
    PerContinuation,
    If(Box<[Test; 3]>),
}

/// The reason that a test cannot be answered once for all continuations.
pub enum Undecided {
    /// The answer depends on how the clock compares with the key.
    NeedsClock,
    /// Each continuation must be woken and evaluated.
    Wake,
}

impl Wait {
    pub fn of(code: &Code, routine: RoutineId, body: &Body) -> Option<Self> {
        let mut analysis = WaitAnalysis { code, routine, clock_and_key: None };
        let test = analysis.body(body);
        (!matches!(test, Test::Known(false)))
            .then_some(Self { test, clock_and_key: analysis.clock_and_key })
    }

    pub fn clock(&self) -> Option<&Expr> {
        self.clock_and_key.as_ref().map(|(clock, _)| clock)
    }

    #[inline]
    pub fn key(&self, arguments: &[f64]) -> Option<f64> {
        let Some((_, key)) = &self.clock_and_key else { return Some(0.0) };
        key.evaluate(&mut Slices { observed: &[], local: arguments })
            .ok()
            .filter(|key| !key.is_nan())
    }

    /// True if the continuations keep waiting, given how the clock compares with their keys. Reads
    /// only the observations that each of them would read itself.
    #[inline]
    pub fn holds(
        &self,
        order: Option<Ordering>,
        scope: &mut impl Scope,
    ) -> Result<bool, Undecided> {
        self.test.decide(&mut |test| match test {
            Test::Shared(condition) => condition.holds(scope).map_err(|_| Undecided::Wake),
            Test::Keyed(relation) => {
                let order = order.ok_or(Undecided::NeedsClock)?;
                Ok(relation.apply(f64::from(order as i8), 0.0) != 0.0)
            }
            _ => Err(Undecided::Wake),
        })
    }

    /// Declines an event of a fast path, unless the clock is below every key and the continuations
    /// keep waiting.
    pub fn require_waiting<'b>(
        &self,
        code: &'b Builder,
        lowest_key: Symbol<'b>,
        read: &dyn Fn(Slot) -> Symbol<'b>,
    ) {
        if let Some(clock) = self.clock() {
            code.require(code.evaluate(clock, read).less(lowest_key));
        }
        code.require(self.test.below_keys(code, read));
    }

    /// The first step, from `from` on, at which a continuation with this key might stop waiting.
    /// Infinite if it waits for ever. `scope` supplies the values that are the same at all those
    /// steps.
    pub fn wakes_at(&self, key: f64, from: f64, scope: &mut impl LookaheadScope) -> f64 {
        let mut until = f64::INFINITY;
        let holds = self.test.decide(&mut |test| {
            let (left, relation, right) = match (test, self.clock()) {
                (&Test::Keyed(relation), Some(clock)) => (clock, relation, key),
                (Test::Shared(Expr::Binary(relation, left, right)), _)
                    if relation.is_comparison() && is_steps(left, scope) =>
                {
                    (&**left, *relation, right.evaluate(scope).map_err(|_| Undecided::Wake)?)
                }
                (Test::Shared(condition), _) => {
                    return condition.holds(scope).map_err(|_| Undecided::Wake);
                }
                _ => return Err(Undecided::Wake),
            };
            let left = if is_steps(left, scope) {
                if from <= right {
                    until = until.min(right.ceil().max(from + 1.0));
                }
                from
            } else {
                left.evaluate(scope).map_err(|_| Undecided::Wake)?
            };
            if left.is_nan() || right.is_nan() {
                return Err(Undecided::Wake);
            }
            Ok(relation.apply(left, right) != 0.0)
        });
        if matches!(holds, Ok(true)) { until } else { from }
    }
}

/// A scope that stands for many future steps at once, and therefore cannot read the step count.
pub trait LookaheadScope: Scope {
    /// True if the value of this read is the step count.
    fn counts_steps(&self, read: usize) -> bool;
}

fn is_steps(expression: &Expr, scope: &impl LookaheadScope) -> bool {
    matches!(*expression, Expr::Variable(Slot::Observed(read), _) if scope.counts_steps(read))
}

impl Test {
    fn choice(test: Self, then: Self, otherwise: Self) -> Self {
        match (&then, &otherwise) {
            (Self::Known(false), Self::Known(false)) => then,
            _ => Self::If(Box::new([test, then, otherwise])),
        }
    }

    /// The test's value in a fast path, where the clock is below every key.
    fn below_keys<'b>(&self, code: &'b Builder, read: &dyn Fn(Slot) -> Symbol<'b>) -> Symbol<'b> {
        match self {
            Self::Known(truth) => code.constant(f64::from(*truth)),
            Self::Shared(condition) => code.holds(condition, read),
            Self::Keyed(relation) => code.constant(relation.apply(-1.0, 0.0)),
            Self::PerContinuation => {
                code.decline();
                code.constant(0.0)
            }
            Self::If(parts) => {
                let of = |part: usize| [parts[part].below_keys(code, read)];
                code.choose(of(0)[0], || of(1), || of(2))[0]
            }
        }
    }

    fn decide(
        &self,
        atom: &mut impl FnMut(&Self) -> Result<bool, Undecided>,
    ) -> Result<bool, Undecided> {
        match self {
            Self::Known(truth) => Ok(*truth),
            Self::If(parts) => parts[if parts[0].decide(atom)? { 1 } else { 2 }].decide(atom),
            _ => atom(self),
        }
    }
}

struct WaitAnalysis<'a> {
    code: &'a Code,
    routine: RoutineId,
    clock_and_key: Option<(Expr, Expr)>,
}

impl WaitAnalysis<'_> {
    fn body(&mut self, body: &Body) -> Test {
        match body {
            Body::Call(call) => Test::Known(
                call.next
                    && call.routine == self.routine
                    && call
                        .arguments
                        .iter()
                        .enumerate()
                        .all(|(at, given)| *given == Expr::local(at)),
            ),
            Body::If(test, then, otherwise) => {
                let mut calls = false;
                body.visit(&mut |body| calls |= matches!(body, Body::Call(call) if call.next));
                if !calls {
                    // This branch cannot wait, so its comparisons must not become the clock and
                    // key.
                    return Test::Known(false);
                }
                Test::choice(self.condition(test), self.body(then), self.body(otherwise))
            }
            Body::Value(_) | Body::Discard(_) => Test::Known(false),
        }
    }

    fn condition(&mut self, condition: &Expr) -> Test {
        let choice = |parts| Test::If(Box::new(parts));
        match condition {
            Expr::Unary(UnaryOp::Not, operand) => {
                choice([self.condition(operand), Test::Known(false), Test::Known(true)])
            }
            Expr::Binary(BinaryOp::And, left, right) => {
                choice([self.condition(left), self.condition(right), Test::Known(false)])
            }
            Expr::Binary(BinaryOp::Or, left, right) => {
                choice([self.condition(left), Test::Known(true), self.condition(right)])
            }
            Expr::Binary(relation, left, right) if relation.is_comparison() => {
                if self.reads(left).0 {
                    self.comparison(left, *relation, right)
                } else {
                    self.comparison(right, relation.mirrored(), left)
                }
            }
            _ if self.reads(condition).1 => Test::PerContinuation,
            _ => Test::Shared(condition.clone()),
        }
    }

    fn comparison(&mut self, clock: &Expr, relation: BinaryOp, key: &Expr) -> Test {
        let pair = (clock.clone(), key.clone());
        match (self.reads(clock), self.reads(key)) {
            ((_, false), (_, false)) => Test::Shared(Expr::binary(relation, pair.0, pair.1)),
            ((_, false), (false, true))
                if *self.clock_and_key.get_or_insert(pair.clone()) == pair =>
            {
                Test::Keyed(relation)
            }
            _ => Test::PerContinuation,
        }
    }

    /// Whether the expression reads the state, and whether it reads arguments.
    fn reads(&self, expression: &Expr) -> (bool, bool) {
        let (mut state, mut arguments) = (false, false);
        expression.for_each_slot(&mut |slot| match slot {
            Slot::Local(_) => arguments = true,
            Slot::Observed(read) => {
                state = true;
                arguments |= !matches!(self.code.reads[read].0, Read::Fixed(_));
            }
        });
        (state, arguments)
    }
}
