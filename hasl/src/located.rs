//! An expression that knows its place in the user's text, and reports its own faults.

use statmc_expr::{BinaryOp, EvalError, Expr, LinearWalk, Span};

use crate::failure::{Cause, Failure};
use crate::layout::{register_of, registers_in};
use crate::lower::truth;
use crate::motion::{CURVED, Eye, Glance, Register};

#[derive(Debug, Clone)]
pub struct Located {
    pub expr: Expr,
    pub span: Span,
    form: Form,
}

/// The forms that nearly all rates, labels and guards take, which need no walk of a tree.
#[derive(Debug, Clone, Copy)]
enum Form {
    Constant(f64),
    Register(usize),
    Threshold(usize, BinaryOp, f64),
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
            _ => Self::Other,
        }
    }
}

impl Located {
    pub fn new(expr: Expr, span: &Span) -> Self {
        Self { form: Form::of(&expr), expr, span: span.clone() }
    }

    pub fn into_truth(self) -> Self {
        Self::new(truth(self.expr), &self.span)
    }

    #[inline(never)]
    fn walk<'a>(&self, registers: &'a [Register]) -> Result<(Glance, Eye<'a>), Failure> {
        let mut eye = Eye::new(registers);
        let Ok(glance) = eye.evaluate(&self.expr);
        match eye.fault {
            None => Ok((glance, eye)),
            Some(fault) => Err(self.failure(fault, registers)),
        }
    }

    /// The course of a simple form, and the delay of its breakpoint, unless there is a fault.
    #[inline(always)]
    fn shortcut(&self, registers: &[Register]) -> Option<(Glance, f64)> {
        let mut eye = Eye::new(registers);
        let glance = match self.form {
            Form::Constant(value) => return Some((Glance::constant(value), f64::INFINITY)),
            Form::Register(register) => Some(eye.read(register)).filter(|it| !it.now.is_nan())?,
            Form::Threshold(register, op, bound) => {
                let value = eye.read(register);
                eye.compare(op, value, Glance::constant(bound))
            }
            Form::Other => return None,
        };
        eye.fault.is_none().then_some((glance, eye.until))
    }

    /// The value at this instant, which may be NaN, with the rounding that it inherits.
    pub fn capture(&self, registers: &[Register]) -> Result<Register, Failure> {
        let (Glance { now, rounding: blur, .. }, eye) = self.walk(registers)?;
        // Without a cap, an update that reads its own variable twice would double it each time.
        let blur = blur.min(eye.widest_blur.max(now.abs()));
        Ok(Register { blur, ..Register::new(now, 0.0) })
    }

    /// The value at this instant.
    #[inline(always)]
    pub fn number(&self, registers: &[Register]) -> Result<f64, Failure> {
        if let Some((glance, _)) = self.shortcut(registers) {
            return Ok(glance.now);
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

    /// The course from here on. It lowers `quiet` to the delay of the next breakpoint.
    #[inline(always)]
    pub fn follow(&self, registers: &[Register], quiet: &mut f64) -> Result<Glance, Failure> {
        let (glance, until) = match self.shortcut(registers) {
            Some(course) => course,
            None => self.course(registers)?,
        };
        *quiet = if until < *quiet { until } else { *quiet };
        Ok(glance)
    }

    #[inline(never)]
    fn course(&self, registers: &[Register]) -> Result<(Glance, f64), Failure> {
        let (glance, Eye { until, .. }) = self.walk(registers)?;
        if glance.now.is_nan() || glance.next.is_nan() {
            return Err(self.failure(EvalError::NotANumber, registers));
        }
        if until == CURVED {
            let why = "is not piecewise linear in time, so it cannot be followed exactly";
            return Err(self.inexact(why, registers));
        }
        Ok((glance, until))
    }

    #[cold]
    pub fn failure(&self, fault: EvalError, registers: &[Register]) -> Failure {
        let mut suspects = registers_in([&self.expr]);
        suspects.retain(|&register| registers[register].value.is_nan());
        Failure(Box::new(Cause::EvalError(self.span.clone(), fault, suspects)))
    }

    #[cold]
    pub fn inexact(&self, why: &'static str, registers: &[Register]) -> Failure {
        let mut suspects = registers_in([&self.expr]);
        suspects.retain(|&register| registers[register].rate != 0.0);
        Failure(Box::new(Cause::Inexact(self.span.clone(), why, suspects)))
    }
}
