//! Evaluates an expression in one state.

use statmc_trace::VariableId;

use crate::{BinaryOp, Expr, Slot, UnaryOp};

/// Why an expression has no value.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum EvalError {
    /// An observed variable has no value.
    #[error("a value is missing")]
    Missing(VariableId),
    #[error("index {index} is outside an array of {len} cells")]
    Index { index: f64, len: usize },
    /// An operand is not a number, as after 0/0, so that no comparison of it is meaningful.
    #[error("a value is not a number, as after 0/0")]
    NotANumber,
    #[error("the divisor of `mod` must be positive, but is {0}")]
    Divisor(f64),
    #[error("the base of `log` must be positive, and not 1, but is {0}")]
    LogarithmBase(f64),
    /// The scope could not read a slot. The scope itself keeps the reason.
    #[error("an observation could not be read")]
    Unreadable,
}

/// Where an expression finds its variables.
pub trait Scope {
    fn read(&mut self, slot: Slot) -> Result<f64, EvalError>;

    /// Sees the result of each binary operation, and may refuse it.
    #[inline]
    fn check(&mut self, _operation: &Expr, result: f64) -> Result<f64, EvalError> {
        Ok(result)
    }
}

/// The usual scope: an event's values and the query's own variables.
#[derive(Debug, Clone, Copy, Default)]
pub struct Slices<'a> {
    pub observed: &'a [f64],
    pub local: &'a [f64],
}

impl Scope for Slices<'_> {
    #[inline]
    fn read(&mut self, slot: Slot) -> Result<f64, EvalError> {
        match slot {
            Slot::Local(variable) => Ok(self.local[variable]),
            Slot::Observed(variable) => match self.observed[variable] {
                value if value.is_nan() => Err(EvalError::Missing(variable)),
                value => Ok(value),
            },
        }
    }
}

impl Expr {
    /// Replaces the expression by its value, if `constant` is true and it has one.
    pub(crate) fn folded_if(self, constant: bool) -> Self {
        match constant.then(|| self.evaluate(&mut Slices::default())) {
            Some(Ok(value)) => Self::Constant(value, self.value_type()),
            _ => self,
        }
    }

    /// Reads only the variables that the result depends on: none in a branch not taken.
    #[inline]
    pub fn evaluate(&self, scope: &mut impl Scope) -> Result<f64, EvalError> {
        // Most nodes are leaves, which this keeps free of a call.
        match *self {
            Self::Constant(value, _) => Ok(value),
            Self::Variable(slot, _) => scope.read(slot),
            _ => self.evaluate_branch(scope),
        }
    }

    /// True if the value is not 0.
    #[inline]
    pub fn holds(&self, scope: &mut impl Scope) -> Result<bool, EvalError> {
        match self.evaluate(scope)? {
            value if value.is_nan() => Err(EvalError::NotANumber),
            value => Ok(value != 0.0),
        }
    }

    /// The error, if the expression has no variables and gives `mod` or `log` an argument outside
    /// its domain.
    pub fn domain_error(&self) -> Option<EvalError> {
        let mut is_constant = true;
        self.for_each_slot(&mut |_| is_constant = false);
        match is_constant.then(|| self.evaluate(&mut Slices::default()))? {
            Err(error @ (EvalError::Divisor(_) | EvalError::LogarithmBase(_))) => Some(error),
            _ => None,
        }
    }

    fn evaluate_branch(&self, scope: &mut impl Scope) -> Result<f64, EvalError> {
        match self {
            Self::Constant(..) | Self::Variable(..) => self.evaluate(scope),
            Self::Element { first, len, index, .. } => {
                let index = index.evaluate(scope)?;
                if index.fract() != 0.0 || index < 0.0 || index >= *len as f64 {
                    return Err(EvalError::Index { index, len: *len });
                }
                scope.read(first.offset(index as usize))
            }
            Self::Unary(UnaryOp::Not, operand) => Ok(f64::from(!operand.holds(scope)?)),
            Self::Unary(op @ (UnaryOp::Divisor | UnaryOp::LogarithmBase), operand) => {
                op.check_domain(operand.evaluate(scope)?)
            }
            Self::Unary(UnaryOp::HasValue, operand) => match operand.evaluate(scope) {
                Err(EvalError::Missing(_)) => Ok(0.0),
                value => Ok(UnaryOp::HasValue.apply(value?)),
            },
            Self::Unary(op, operand) => Ok(op.apply(operand.evaluate(scope)?)),
            Self::Binary(BinaryOp::And, left, right) => {
                Ok(f64::from(left.holds(scope)? && right.holds(scope)?))
            }
            Self::Binary(BinaryOp::Or, left, right) => {
                Ok(f64::from(left.holds(scope)? || right.holds(scope)?))
            }
            Self::Binary(op, left, right) => {
                let (left, right) = (left.evaluate(scope)?, right.evaluate(scope)?);
                if left.is_nan() || right.is_nan() {
                    return Err(EvalError::NotANumber);
                }
                scope.check(self, op.apply(left, right))
            }
            Self::If(condition, then, otherwise) => {
                if condition.holds(scope)? { then } else { otherwise }.evaluate(scope)
            }
        }
    }
}

impl UnaryOp {
    /// Gives the operand back, unless this operator restricts its values and refuses this one.
    #[inline]
    pub fn check_domain(self, operand: f64) -> Result<f64, EvalError> {
        match self {
            Self::Divisor if operand <= 0.0 => Err(EvalError::Divisor(operand)),
            Self::LogarithmBase if operand <= 0.0 || operand == 1.0 => {
                Err(EvalError::LogarithmBase(operand))
            }
            _ => Ok(operand),
        }
    }

    /// Uses `libm`, so that a result does not depend on the platform's library.
    #[inline]
    pub fn apply(self, operand: f64) -> f64 {
        match self {
            Self::Not => f64::from(operand == 0.0),
            Self::HasValue => f64::from(!operand.is_nan()),
            Self::Negate => -operand,
            Self::Abs => operand.abs(),
            Self::Sign if operand == 0.0 => 0.0,
            Self::Sign => operand.signum(),
            Self::Floor => operand.floor(),
            Self::Ceil => operand.ceil(),
            Self::Round => operand.floor() + f64::from(operand - operand.floor() >= 0.5),
            Self::Truncate => operand.trunc(),
            Self::Sqrt => operand.sqrt(),
            Self::Exp => libm::exp(operand),
            Self::Ln => libm::log(operand),
            Self::Sin => libm::sin(operand),
            Self::Cos => libm::cos(operand),
            Self::Tan => libm::tan(operand),
            Self::Divisor | Self::LogarithmBase => self.check_domain(operand).unwrap_or(f64::NAN),
        }
    }
}

impl BinaryOp {
    #[inline]
    pub fn apply(self, left: f64, right: f64) -> f64 {
        match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
            Self::Power => libm::pow(left, right),
            Self::Remainder => left % right,
            Self::FlooredModulo => match left % right {
                rest if rest != 0.0 && (rest < 0.0) != (right < 0.0) => rest + right,
                rest => rest,
            },
            Self::Modulo => left.rem_euclid(right),
            Self::Min => left.min(right),
            Self::Max => left.max(right),
            Self::Equal => f64::from(left == right),
            Self::NotEqual => f64::from(left != right),
            Self::Less => f64::from(left < right),
            Self::AtMost => f64::from(left <= right),
            Self::Greater => f64::from(left > right),
            Self::AtLeast => f64::from(left >= right),
            Self::And => f64::from(left != 0.0 && right != 0.0),
            Self::Or => f64::from(left != 0.0 || right != 0.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_three_remainders_differ_in_sign() {
        let of = |op: BinaryOp| (op.apply(-7.0, 3.0), op.apply(7.0, -3.0));
        assert_eq!(of(BinaryOp::Remainder), (-1.0, 1.0));
        assert_eq!(of(BinaryOp::FlooredModulo), (2.0, -2.0));
        assert_eq!(of(BinaryOp::Modulo), (2.0, 1.0));
    }

    #[test]
    fn a_missing_value_matters_only_where_it_is_read() {
        let either = Expr::binary(BinaryOp::Or, Expr::observed(0), Expr::observed(1));
        let value = |observed| either.evaluate(&mut Slices { observed, local: &[] });
        assert_eq!(value(&[1.0, f64::NAN]), Ok(1.0));
        assert_eq!(value(&[0.0, f64::NAN]), Err(EvalError::Missing(1)));
    }

    #[test]
    fn a_comparison_with_zero_over_zero_is_not_silently_false() {
        let ratio = Expr::binary(BinaryOp::Divide, Expr::observed(0), Expr::observed(0));
        let test = Expr::binary(BinaryOp::Less, ratio, Expr::real(1.0));
        let mut scope = Slices { observed: &[0.0], local: &[] };
        assert_eq!(test.evaluate(&mut scope), Err(EvalError::NotANumber));
    }
}
