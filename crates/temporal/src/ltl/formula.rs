//! SE-LTL formulas with names replaced by indices, and their evaluation at one event.
//!
//! In an expression, `Slot::Observed(x)` is the variable `x`, and `Slot::Local(x)` is `x'`, its
//! value after the event.

use itertools::Itertools;
use statmc_expr::{BinaryOp, EvalError, Expr, Scope, Slot};

#[derive(Debug, Clone, PartialEq)]
pub enum Formula {
    Constant(bool),
    Compare(Expr, BinaryOp, Expr),
    In(Expr, Vec<f64>),
    /// The event has one of these actions.
    Action(Vec<usize>),
    Not(Box<Formula>),
    All(Vec<Formula>),
    Any(Vec<Formula>),
    Iff(Box<[Formula; 2]>),
    Next(Box<Formula>),
    /// A weak until also holds if its goal never comes.
    Until {
        weak: bool,
        operands: Box<[Formula; 2]>,
    },
}

/// Which kinds of atoms and operators occur in a formula.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Features {
    /// True if some atom has neither a primed variable nor an action.
    pub state: bool,
    pub primes: bool,
    pub actions: bool,
    /// True if the formula has a temporal operator.
    pub future: bool,
}

impl Features {
    pub fn is_state_formula(self) -> bool {
        !(self.primes || self.actions || self.future)
    }

    pub fn is_event_formula(self) -> bool {
        !(self.state || self.future)
    }
}

/// The values that a formula without temporal operators reads.
#[derive(Clone, Copy)]
pub struct Valuation<'a> {
    pub unprimed: &'a [f64],
    pub primed: &'a [f64],
    pub action: usize,
}

impl Scope for Valuation<'_> {
    #[inline]
    fn read(&mut self, slot: Slot) -> Result<f64, EvalError> {
        let (value, variable) = match slot {
            Slot::Observed(variable) => (self.unprimed[variable], variable),
            Slot::Local(variable) => (self.primed[variable], variable),
        };
        if value.is_nan() { Err(EvalError::Missing(variable)) } else { Ok(value) }
    }
}

impl Valuation<'_> {
    #[inline]
    pub fn number(&mut self, expression: &Expr) -> Result<f64, EvalError> {
        let value = expression.evaluate(self)?;
        if value.is_nan() { Err(EvalError::NotANumber) } else { Ok(value) }
    }
}

impl Formula {
    pub fn compare(left: Expr, relation: BinaryOp, right: Expr) -> Self {
        match (left.as_constant(), right.as_constant()) {
            (Some(left), Some(right)) => Self::Constant(relation.apply(left, right) != 0.0),
            _ if left == right => Self::Constant(relation.apply(0.0, 0.0) != 0.0),
            _ => Self::Compare(left, relation, right),
        }
    }

    pub fn negated(self) -> Self {
        let negate_each = |members: Vec<Self>| members.into_iter().map(Self::negated).collect();
        match self {
            Self::Constant(truth) => Self::Constant(!truth),
            Self::Not(inner) => *inner,
            Self::All(members) => Self::Any(negate_each(members)),
            Self::Any(members) => Self::All(negate_each(members)),
            other => Self::Not(Box::new(other)),
        }
    }

    pub fn until(weak: bool, hold: Self, goal: Self) -> Self {
        Self::Until { weak, operands: Box::new([hold, goal]) }
    }

    pub fn always(self) -> Self {
        Self::until(true, self, Self::Constant(false))
    }

    /// The conjunction of the members. `G a & G b` becomes `G(a & b)`, whose automaton is far
    /// cheaper to build.
    pub fn all(members: Vec<Self>) -> Self {
        let (mut others, mut invariants) = (Vec::new(), Vec::new());
        for member in members {
            match member {
                Self::Constant(true) => {}
                Self::Constant(false) => return member,
                Self::All(inner) => others.extend(inner),
                Self::Until { weak: true, operands } if operands[1] == Self::Constant(false) => {
                    let [body, _] = *operands;
                    invariants.push(body);
                }
                other => others.push(other),
            }
        }
        if !invariants.is_empty() {
            others.push(Self::all(invariants).always());
        }
        match others.len() {
            0 | 1 => others.pop().unwrap_or(Self::Constant(true)),
            _ => Self::All(others),
        }
    }

    pub fn any(members: Vec<Self>) -> Self {
        Self::all(members.into_iter().map(Self::negated).collect()).negated()
    }

    /// Returns `p` if the formula is `G p`.
    pub fn as_always(&self) -> Option<&Self> {
        match self {
            Self::Until { weak: true, operands } if operands[1] == Self::Constant(false) => {
                Some(&operands[0])
            }
            _ => None,
        }
    }

    pub fn conjuncts(&self) -> &[Self] {
        match self {
            Self::All(members) => members,
            other => std::slice::from_ref(other),
        }
    }

    pub fn operands(&self) -> &[Self] {
        match self {
            Self::Constant(_) | Self::Compare(..) | Self::In(..) | Self::Action(_) => &[],
            Self::Not(inner) | Self::Next(inner) => std::slice::from_ref(inner),
            Self::All(members) | Self::Any(members) => members,
            Self::Iff(operands) | Self::Until { operands, .. } => &operands[..],
        }
    }

    pub fn for_each_slot(&self, visit: &mut impl FnMut(Slot)) {
        match self {
            Self::Compare(left, _, right) => {
                left.for_each_slot(visit);
                right.for_each_slot(visit);
            }
            Self::In(term, _) => term.for_each_slot(visit),
            _ => self.operands().iter().for_each(|operand| operand.for_each_slot(visit)),
        }
    }

    /// The sorted variables that the formula reads, primed or not.
    pub fn variables(&self) -> Vec<usize> {
        let mut variables = Vec::new();
        self.for_each_slot(&mut |(Slot::Observed(id) | Slot::Local(id))| variables.push(id));
        variables.into_iter().sorted().dedup().collect()
    }

    pub fn features(&self) -> Features {
        let mut features = Features::default();
        self.collect_features(&mut features);
        features
    }

    fn collect_features(&self, features: &mut Features) {
        match self {
            Self::Compare(..) | Self::In(..) => {
                let mut primed = false;
                self.for_each_slot(&mut |slot| primed |= matches!(slot, Slot::Local(_)));
                features.primes |= primed;
                features.state |= !primed;
            }
            Self::Action(_) => features.actions = true,
            Self::Next(_) | Self::Until { .. } => features.future = true,
            _ => {}
        }
        self.operands().iter().for_each(|operand| operand.collect_features(features));
    }

    /// Evaluates the formula at one event. A temporal operator counts as true, because one event
    /// cannot refute it.
    pub fn holds(&self, valuation: &mut Valuation<'_>) -> Result<bool, EvalError> {
        Ok(match self {
            Self::Constant(truth) => *truth,
            Self::Compare(left, relation, right) => {
                relation.apply(valuation.number(left)?, valuation.number(right)?) != 0.0
            }
            Self::In(term, values) => values.contains(&valuation.number(term)?),
            Self::Action(actions) => actions.contains(&valuation.action),
            Self::Not(inner) => !inner.holds(valuation)?,
            Self::All(members) | Self::Any(members) => {
                let decisive = matches!(self, Self::Any(_));
                for member in members {
                    if member.holds(valuation)? == decisive {
                        return Ok(decisive);
                    }
                }
                !decisive
            }
            Self::Iff(sides) => sides[0].holds(valuation)? == sides[1].holds(valuation)?,
            Self::Next(_) | Self::Until { .. } => true,
        })
    }

    /// Collects the variables of the subformulas that make the formula false.
    pub fn collect_failing(&self, valuation: &mut Valuation<'_>, failing: &mut Vec<usize>) {
        match self {
            Self::All(members) | Self::Any(members) => {
                for member in members {
                    if member.holds(valuation) != Ok(true) {
                        member.collect_failing(valuation, failing);
                    }
                }
            }
            _ => failing.extend(self.variables()),
        }
    }
}

/// The expression with every `x'` replaced by `x`. A difference of equal terms becomes 0.
pub fn without_primes(expression: &Expr) -> Expr {
    match expression {
        Expr::Variable(Slot::Local(variable), _) => Expr::observed(*variable),
        Expr::Unary(op, operand) => Expr::unary(*op, without_primes(operand)),
        Expr::Binary(op, left, right) => match (without_primes(left), without_primes(right)) {
            (left, right) if *op == BinaryOp::Subtract && left == right => Expr::real(0.0),
            (left, right) => Expr::binary(*op, left, right),
        },
        other => other.clone(),
    }
}
