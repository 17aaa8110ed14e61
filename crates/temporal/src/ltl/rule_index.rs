//! Finds the rules that an event can affect, and confirms in one tight loop that most of them hold.
//!
//! The checks read an array of *cells*: every variable's value after the event, then every
//! variable's value before it, and then the numbers 0 and 1.

use std::collections::BTreeMap;

use statmc_expr::{BinaryOp, Expr, Slot, UnaryOp};

use super::form::{RuleForm, holds_if_unchanged};
use super::formula::Formula;

/// `low <= cells[left] - cells[right] <= high`.
#[derive(Debug, Clone, Copy)]
struct DifferenceBound {
    left: u32,
    right: u32,
    low: f64,
    high: f64,
}

/// A comparison of two weighted sums of cells. Terms are added in the order in which they are
/// written, so that the rounding is that of the full check.
#[derive(Debug)]
pub struct LinearComparison {
    sides: [Vec<(f64, usize)>; 2],
    relation: BinaryOp,
}

/// Rules that are checked together.
#[derive(Debug, Default)]
pub struct Group {
    bounds: Vec<DifferenceBound>,
    /// The variables that must not change, sorted.
    unchanged: Vec<usize>,
    /// Rules that all hold if `bounds` and `unchanged` do.
    pub bounded_rules: Vec<usize>,
    /// Rules that must be checked one by one.
    pub other_rules: Vec<usize>,
}

#[derive(Debug, Default)]
pub struct RuleIndex {
    /// The rules to check at every event.
    pub always: Group,
    /// For each variable, the rules to check when it changes.
    pub by_variable: Vec<Group>,
    /// For each action, the rules to check when it fires.
    pub by_action: Vec<Group>,
    /// For each action, the rules on which action may follow it.
    pub after_action: Vec<Vec<usize>>,
    /// For each rule, its body as a linear comparison, if it is one.
    pub comparisons: Vec<Option<LinearComparison>>,
}

impl RuleIndex {
    pub fn new(forms: &[RuleForm], variables: usize, actions: usize) -> Self {
        let groups = |count| std::iter::repeat_with(Group::default).take(count).collect();
        let mut index = Self {
            by_variable: groups(variables),
            by_action: groups(actions),
            after_action: vec![Vec::new(); actions],
            ..Self::default()
        };
        for (rule, form) in forms.iter().enumerate() {
            let comparison = index.add(rule, form);
            index.comparisons.push(comparison);
        }
        let groups = index.by_variable.iter_mut().chain(&mut index.by_action);
        groups.chain([&mut index.always]).for_each(|group| group.merge_bounds(variables));
        index
    }

    fn add(&mut self, rule: usize, form: &RuleForm) -> Option<LinearComparison> {
        let variables = self.by_variable.len();
        let (body, unprimed) = match form {
            RuleForm::State(body) => (body, 0),
            RuleForm::Event(body) | RuleForm::Guarded { body, .. } => (body, variables),
            RuleForm::Successor { actions, .. } => {
                actions.iter().for_each(|&action| self.after_action[action].push(rule));
                return None;
            }
            RuleForm::Constant(_) | RuleForm::General(_) => return None,
        };
        let layout = Layout { unprimed, zero: 2 * variables };
        let bounds: Option<Vec<_>> =
            body.conjuncts().iter().map(|part| layout.bound(part)).collect();
        let join = |group: &mut Group| match &bounds {
            Some(bounds) => {
                group.bounds.extend(bounds);
                group.bounded_rules.push(rule);
            }
            None => group.other_rules.push(rule),
        };
        match form {
            RuleForm::Guarded { actions, .. } => {
                actions.iter().for_each(|&action| join(&mut self.by_action[action]));
            }
            RuleForm::Event(_) if !holds_if_unchanged(body) => join(&mut self.always),
            _ => body.variables().into_iter().for_each(|id| join(&mut self.by_variable[id])),
        }
        layout.comparison(body)
    }
}

impl Group {
    /// Keeps only the tightest bound for each pair of cells, and moves bounds of the form `x' = x`
    /// to `unchanged`.
    fn merge_bounds(&mut self, variables: usize) {
        let mut tightest = BTreeMap::new();
        for bound in self.bounds.drain(..) {
            let known = tightest.entry((bound.left, bound.right)).or_insert(bound);
            (known.low, known.high) = (known.low.max(bound.low), known.high.min(bound.high));
        }
        for bound in tightest.into_values() {
            let (left, right) = (bound.left as usize, bound.right as usize);
            let is_zero = bound.low == 0.0 && bound.high == 0.0;
            if is_zero && left < variables && right == left + variables {
                self.unchanged.push(left);
            } else {
                self.bounds.push(bound);
            }
        }
    }

    /// True if all of `bounded_rules` hold. A missing value never passes.
    #[inline]
    pub fn passes(&self, cells: &[f64], changed: &[usize]) -> bool {
        let within = self.bounds.iter().fold(true, |within, bound| {
            let difference = cells[bound.left as usize] - cells[bound.right as usize];
            within & (bound.low <= difference) & (difference <= bound.high)
        });
        within && changed.iter().all(|variable| self.unchanged.binary_search(variable).is_err())
    }
}

impl LinearComparison {
    #[inline]
    pub fn passes(&self, cells: &[f64]) -> bool {
        let total = |side: &[(f64, usize)]| {
            side.iter().fold(0.0, |total, &(weight, cell)| total + weight * cells[cell])
        };
        let (left, right) = (total(&self.sides[0]), total(&self.sides[1]));
        !left.is_nan() && !right.is_nan() && self.relation.apply(left, right) != 0.0
    }
}

/// Maps the variables of one rule to cells.
#[derive(Clone, Copy)]
struct Layout {
    /// The cell of the first unprimed variable.
    unprimed: usize,
    /// The cell that holds 0. The next one holds 1.
    zero: usize,
}

impl Layout {
    fn cell(self, expression: &Expr) -> Option<usize> {
        match *expression {
            Expr::Variable(Slot::Observed(variable), _) => Some(self.unprimed + variable),
            Expr::Variable(Slot::Local(variable), _) => Some(variable),
            _ => None,
        }
    }

    fn difference(self, expression: &Expr) -> Option<(usize, usize)> {
        match expression {
            Expr::Binary(BinaryOp::Subtract, left, right) => self.cell(left).zip(self.cell(right)),
            other => Some((self.cell(other)?, self.zero)),
        }
    }

    fn bound(self, part: &Formula) -> Option<DifferenceBound> {
        use BinaryOp::*;
        let Formula::Compare(left, relation, right) = part else { return None };
        let ((left, right), limit, is_mirrored) = match (left.as_constant(), right.as_constant()) {
            (_, Some(limit)) => (self.difference(left)?, limit, false),
            (Some(limit), _) => (self.difference(right)?, limit, true),
            _ => (self.cell(left).zip(self.cell(right))?, 0.0, false),
        };
        let (low, high) = match (relation, is_mirrored) {
            (Equal, _) => (limit, limit),
            (Less, false) | (Greater, true) => (f64::NEG_INFINITY, limit.next_down()),
            (AtMost, false) | (AtLeast, true) => (f64::NEG_INFINITY, limit),
            (Greater, false) | (Less, true) => (limit.next_up(), f64::INFINITY),
            (AtLeast, false) | (AtMost, true) => (limit, f64::INFINITY),
            _ => return None,
        };
        Some(DifferenceBound { left: left as u32, right: right as u32, low, high })
    }

    fn comparison(self, body: &Formula) -> Option<LinearComparison> {
        let Formula::Compare(left, relation, right) = body else { return None };
        Some(LinearComparison { sides: [self.sum(left)?, self.sum(right)?], relation: *relation })
    }

    fn sum(self, expression: &Expr) -> Option<Vec<(f64, usize)>> {
        let (mut terms, sign, last) = match expression {
            Expr::Binary(BinaryOp::Add, left, right) => (self.sum(left)?, 1.0, &**right),
            Expr::Binary(BinaryOp::Subtract, left, right) => (self.sum(left)?, -1.0, &**right),
            Expr::Unary(UnaryOp::Negate, operand) => (Vec::new(), -1.0, &**operand),
            other => (Vec::new(), 1.0, other),
        };
        let (weight, cell) = match last {
            Expr::Constant(value, _) => (*value, self.zero + 1),
            Expr::Binary(BinaryOp::Multiply, weight, variable) => {
                (weight.as_constant()?, self.cell(variable)?)
            }
            other => (1.0, self.cell(other)?),
        };
        terms.push((sign * weight, cell));
        Some(terms)
    }
}
