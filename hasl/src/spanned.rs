//! Pairs an expression with its span in the user's text, so that a failure can point to it.

use statmc_expr::{BinaryOp, EvalError, Expr, LinearWalk, Span};
use statmc_trace::{Event, VariableId};

use crate::failure::{Cause, Failure};
use crate::flow::{LinearEvaluator, LinearValue, NONLINEAR, Register};
use crate::layout::{register_of, registers_in};
use crate::lower::truth;
use crate::thresholds::Thresholds;

#[derive(Debug, Clone)]
pub struct SpannedExpr {
    pub expr: Expr,
    pub span: Span,
    form: Form,
}

/// The forms that nearly all rates, labels and guards take, which need no walk of a tree.
#[derive(Debug, Clone)]
enum Form {
    Constant(f64),
    Register(usize),
    Threshold(usize, BinaryOp, f64),
    Thresholds(Thresholds),
    Other,
}

impl Form {
    fn of(expr: &Expr) -> Self {
        match expr {
            Expr::Constant(value, _) if !value.is_nan() => Self::Constant(*value),
            Expr::Variable(slot, _) => Self::Register(register_of(*slot)),
            Expr::Binary(op, left, right)
                if let (Expr::Variable(slot, _), Some(bound)) = (&**left, right.as_constant())
                    && op.is_comparison() =>
            {
                Self::Threshold(register_of(*slot), *op, bound)
            }
            _ => Thresholds::of(expr).map_or(Self::Other, Self::Thresholds),
        }
    }
}

impl SpannedExpr {
    pub fn new(expr: Expr, span: &Span) -> Self {
        Self { form: Form::of(&expr), expr, span: span.clone() }
    }

    /// The value at the event whose row is in the registers. `None` if the event gives none of the
    /// `columns` that this reads, or if `filter` does not hold.
    #[inline(always)]
    pub fn at_event(
        &self,
        event: &Event<'_>,
        registers: &[Register],
        columns: &[VariableId],
        filter: &Option<Self>,
    ) -> Result<Option<f64>, Failure> {
        if !event.gives_any(columns) {
            return Ok(None);
        }
        match filter {
            Some(filter) if !filter.holds(registers)? => Ok(None),
            _ => self.number(registers).map(Some),
        }
    }

    pub fn into_truth(self) -> Self {
        Self::new(truth(self.expr), &self.span)
    }

    #[inline(never)]
    fn walk<'a>(
        &self,
        registers: &'a [Register],
    ) -> Result<(LinearValue, LinearEvaluator<'a>), Failure> {
        let mut evaluator = LinearEvaluator::new(registers);
        let Ok(piece) = evaluator.evaluate(&self.expr);
        match evaluator.error {
            None => Ok((piece, evaluator)),
            Some(error) => Err(self.failure(error, registers)),
        }
    }

    /// The linear piece of a simple form, and the delay until it ends. `None` if the tree must be
    /// walked, which is also how an error is reported.
    #[inline(always)]
    fn fast_path(&self, registers: &[Register]) -> Option<(LinearValue, f64)> {
        let mut evaluator = LinearEvaluator::new(registers);
        let piece = match self.form {
            Form::Constant(value) => return Some((LinearValue::constant(value), f64::INFINITY)),
            Form::Register(register) => {
                Some(evaluator.read(register)).filter(|it| !it.now.is_nan())?
            }
            Form::Threshold(register, op, bound) => {
                let value = evaluator.read(register);
                evaluator.compare(op, value, LinearValue::constant(bound))
            }
            Form::Thresholds(ref tests) => {
                return Some((LinearValue::constant(tests.holds(registers)?), f64::INFINITY));
            }
            Form::Other => return None,
        };
        evaluator.error.is_none().then_some((piece, evaluator.breakpoint))
    }

    /// The value at this instant, which may be NaN, with the rounding scale of its operands.
    pub fn to_register(&self, registers: &[Register]) -> Result<Register, Failure> {
        let (LinearValue { now, rounding, .. }, evaluator) = self.walk(registers)?;
        // Without a cap, an update that reads its own variable twice would double the scale each
        // time.
        let rounding_scale = rounding.min(evaluator.max_scale.max(now.abs()));
        Ok(Register { rounding_scale, ..Register::new(now, 0.0) })
    }

    /// The value at this instant.
    #[inline(always)]
    pub fn number(&self, registers: &[Register]) -> Result<f64, Failure> {
        if let Some((piece, _)) = self.fast_path(registers) {
            return Ok(piece.now);
        }
        match self.walk(registers)?.0.now {
            value if value.is_nan() => Err(self.failure(EvalError::NotANumber, registers)),
            value => Ok(value),
        }
    }

    #[inline(always)]
    pub fn holds(&self, registers: &[Register]) -> Result<bool, Failure> {
        Ok(self.number(registers)? != 0.0)
    }

    /// The linear piece that starts at this instant. Lowers `breakpoint` to the delay until the
    /// piece ends.
    #[inline(always)]
    pub fn linear_piece(
        &self,
        registers: &[Register],
        breakpoint: &mut f64,
    ) -> Result<LinearValue, Failure> {
        let (piece, delay) = match self.fast_path(registers) {
            Some(found) => found,
            None => self.walk_piece(registers)?,
        };
        *breakpoint = if delay < *breakpoint { delay } else { *breakpoint };
        Ok(piece)
    }

    #[inline(never)]
    fn walk_piece(&self, registers: &[Register]) -> Result<(LinearValue, f64), Failure> {
        let (piece, LinearEvaluator { breakpoint: delay, .. }) = self.walk(registers)?;
        if piece.now.is_nan() || piece.next.is_nan() {
            return Err(self.failure(EvalError::NotANumber, registers));
        }
        if delay == NONLINEAR {
            let why = "is not piecewise linear in time, so it cannot be followed exactly";
            return Err(self.nonlinear(why, registers));
        }
        Ok((piece, delay))
    }

    #[cold]
    pub fn failure(&self, error: EvalError, registers: &[Register]) -> Failure {
        let mut involved = registers_in([&self.expr]);
        involved.retain(|&register| registers[register].value.is_nan());
        Failure(Box::new(Cause::EvalError(self.span.clone(), error, involved)))
    }

    #[cold]
    pub fn nonlinear(&self, why: &'static str, registers: &[Register]) -> Failure {
        let mut involved = registers_in([&self.expr]);
        involved.retain(|&register| registers[register].rate != 0.0);
        Failure(Box::new(Cause::Nonlinear(self.span.clone(), why, involved)))
    }
}
