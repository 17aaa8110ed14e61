//! Splits a guard into range tests on single variables and other conjuncts. The tests are cheap to
//! check, and let the simulator switch on a variable's value.

use statmc_expr::{BinaryOp, Expr, Slot, Type, UnaryOp};

use crate::ir::network::Variable;

/// The test `low <= variable <= high`, on an integer or Boolean variable.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct RangeTest {
    pub variable: usize,
    pub low: i64,
    pub high: i64,
}

/// A conjunction. Its range tests are checked first, because they cannot fail to evaluate.
#[derive(Debug, Clone, Default)]
pub struct Guard {
    pub tests: Vec<RangeTest>,
    pub rest: Vec<Expr>,
}

impl RangeTest {
    #[inline]
    pub fn holds(&self, cells: &[u64]) -> bool {
        (self.low..=self.high).contains(&(cells[self.variable] as i64))
    }

    /// The only value that passes, if there is just one.
    pub fn point(&self) -> Option<i64> {
        (self.low == self.high).then_some(self.low)
    }

    fn of(conjunct: &Expr, variables: &[Variable]) -> Option<Self> {
        let (subject, op, bound) = match conjunct {
            Expr::Variable(..) => (conjunct, BinaryOp::Equal, 1.0),
            Expr::Unary(UnaryOp::Not, operand) => (&**operand, BinaryOp::Equal, 0.0),
            Expr::Binary(op, left, right) => match left.as_constant() {
                Some(bound) => (&**right, op.mirrored(), bound),
                None => (&**left, *op, right.as_constant()?),
            },
            _ => return None,
        };
        let &Expr::Variable(Slot::Observed(variable), Type::Bool | Type::Int) = subject else {
            return None;
        };
        let Variable { low, high, .. } = variables[variable];
        let (from, to) = match op {
            _ if bound.is_nan() => return None,
            BinaryOp::Equal => (bound.ceil(), bound.floor()),
            BinaryOp::Less => (low, bound.ceil() - 1.0),
            BinaryOp::AtMost => (low, bound.floor()),
            BinaryOp::Greater => (bound.floor() + 1.0, high),
            BinaryOp::AtLeast => (bound.ceil(), high),
            _ => return None,
        };
        Some(Self { variable, low: from.max(low) as i64, high: to.min(high) as i64 })
    }
}

impl Guard {
    /// Gives `None` if a false conjunct or contradictory range tests show that the condition never
    /// holds.
    pub fn new(condition: &Expr, variables: &[Variable]) -> Option<Self> {
        let mut guard = Self::default();
        for conjunct in condition.conjuncts() {
            match (conjunct.as_constant(), RangeTest::of(conjunct, variables)) {
                (Some(0.0), _) => return None,
                (Some(_), _) => {}
                (None, Some(test)) => narrow(&mut guard.tests, test)?,
                (None, None) => guard.rest.push(conjunct.clone()),
            }
        }
        Some(guard)
    }
}

/// Adds a test, or gives `None` if no state then passes them all.
pub fn narrow(tests: &mut Vec<RangeTest>, mut test: RangeTest) -> Option<()> {
    match tests.binary_search_by_key(&test.variable, |known| known.variable) {
        Ok(at) => {
            test.low = test.low.max(tests[at].low);
            test.high = test.high.min(tests[at].high);
            tests[at] = test;
        }
        Err(at) => tests.insert(at, test),
    }
    (test.low <= test.high).then_some(())
}

/// The test of a variable, in a list that [`narrow`] has kept sorted.
pub fn find(tests: &[RangeTest], variable: usize) -> Option<&RangeTest> {
    tests.get(tests.binary_search_by_key(&variable, |test| test.variable).ok()?)
}

/// The tests that hold whenever either list of tests does.
pub fn hull(first: &[RangeTest], second: &[RangeTest]) -> Vec<RangeTest> {
    let widen = |test: &RangeTest| {
        let other = find(second, test.variable)?;
        Some(RangeTest { low: test.low.min(other.low), high: test.high.max(other.high), ..*test })
    };
    first.iter().filter_map(widen).collect()
}
