//! Bounds the value of an expression by interval arithmetic. Known bounds let statmc choose an
//! exact method without the user stating a range.

use statmc_stats::Range;

use crate::{BinaryOp, Expr, Slot, Type, UnaryOp};

impl Expr {
    /// A range that holds every value, given ranges that hold the variables' values.
    pub fn range(&self, of_slot: &impl Fn(Slot) -> Range) -> Range {
        match self {
            Self::Constant(value, _) if value.is_nan() => Range::UNKNOWN,
            Self::Constant(value, _) => Range::point(*value),
            Self::Variable(_, Type::Bool) => Range::BINARY,
            Self::Variable(slot, _) => of_slot(*slot),
            Self::Element { first, len, .. } => (0..*len)
                .map(|cell| of_slot(first.offset(cell)))
                .reduce(Range::hull)
                .unwrap_or(Range::UNKNOWN),
            Self::Unary(op, operand) => op.range(operand.range(of_slot)),
            Self::Binary(op, left, right) => op.range(left.range(of_slot), right.range(of_slot)),
            Self::If(_, then, otherwise) => then.range(of_slot).hull(otherwise.range(of_slot)),
        }
    }
}

impl UnaryOp {
    pub fn range(self, operand: Range) -> Range {
        let Range { low, high, whole } = operand;
        let rising = |whole| Range { low: self.apply(low), high: self.apply(high), whole };
        match self {
            Self::Not | Self::HasValue => Range::BINARY,
            Self::Divisor | Self::LogarithmBase => operand,
            Self::Negate => Range { low: -high, high: -low, whole },
            Self::Abs => Range { low: low.max(-high).max(0.0), high: high.max(-low), whole },
            Self::Sign | Self::Floor | Self::Ceil | Self::Round | Self::Truncate => rising(true),
            Self::Exp => rising(false),
            Self::Sqrt | Self::Ln if low >= 0.0 => rising(false),
            Self::Sqrt => Range::new(0.0, f64::INFINITY),
            Self::Sin | Self::Cos => Range::new(-1.0, 1.0),
            Self::Ln | Self::Tan => Range::UNKNOWN,
        }
    }
}

impl BinaryOp {
    pub fn range(self, left: Range, right: Range) -> Range {
        let whole = left.whole && right.whole;
        let largest = right.high.max(-right.low);
        match self {
            _ if self.is_predicate() => Range::BINARY,
            Self::Divide if right.low <= 0.0 && right.high >= 0.0 => Range::UNKNOWN,
            Self::Divide => self.corners(left, right, false),
            Self::Power if right.low == right.high && right.low > 0.0 && right.low % 2.0 == 0.0 => {
                self.corners(UnaryOp::Abs.range(left), right, whole)
            }
            Self::Power if left.low >= 0.0 => self.corners(left, right, whole && right.low >= 0.0),
            Self::Power => Range::UNKNOWN,
            Self::Remainder | Self::FlooredModulo | Self::Modulo => {
                let high = if whole { (largest - 1.0).max(0.0) } else { largest };
                let never_negative = match self {
                    Self::Remainder => left.low >= 0.0,
                    Self::FlooredModulo => right.low >= 0.0,
                    _ => true,
                };
                Range { low: if never_negative { 0.0 } else { -high }, high, whole }
            }
            _ => self.corners(left, right, whole),
        }
    }

    /// The range of an operator that is monotone in each operand.
    fn corners(self, left: Range, right: Range, whole: bool) -> Range {
        let mut range = Range { low: f64::INFINITY, high: f64::NEG_INFINITY, whole };
        for left in [left.low, left.high] {
            for right in [right.low, right.high] {
                // An infinite bound is never reached, so zero times it is zero.
                let value = match self.apply(left, right) {
                    value if value.is_nan() && self == Self::Multiply => 0.0,
                    value => value,
                };
                // Any other NaN corner lies between its neighbours, and `min` skips it.
                range.low = range.low.min(value);
                range.high = range.high.max(value);
            }
        }
        if range.low <= range.high { range } else { Range::UNKNOWN }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// A value, and a range that holds it.
    fn bounded_value() -> impl Strategy<Value = (f64, Range)> {
        let margin = || prop::sample::select(vec![0.0, 1.0, 4.0, f64::INFINITY]);
        (-8..8, margin(), margin()).prop_map(|(halves, below, above)| {
            let value = f64::from(halves) / 2.0;
            (value, Range { low: value - below, high: value + above, whole: halves % 2 == 0 })
        })
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 5000, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default()
        })]

        #[test]
        fn a_range_holds_the_value(
            (left, left_range) in bounded_value(),
            (right, right_range) in bounded_value(),
        ) {
            use BinaryOp::*;
            let binary = [
                Add, Subtract, Multiply, Divide, Power, Remainder, FlooredModulo, Modulo, Min, Max,
            ]
            .map(|op| (op.apply(left, right), op.range(left_range, right_range)));
            let unary = [UnaryOp::Negate, UnaryOp::Abs, UnaryOp::Round, UnaryOp::Sqrt, UnaryOp::Ln]
                .map(|op| (op.apply(left), op.range(left_range)));
            for (value, range) in binary.into_iter().chain(unary) {
                if value.is_finite() {
                    prop_assert!(range.low <= value && value <= range.high, "{value} {range:?}");
                    prop_assert!(!range.whole || value.fract() == 0.0);
                }
            }
        }
    }
}
