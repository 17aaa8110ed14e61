//! Finds the rules that an event can affect, and clears most of them in one tight loop.
//!
//! It reads *cells*: each variable after the event, each before it, and then the numbers 0 and 1.

use std::collections::BTreeMap;

use statmc_expr::{BinaryOp, Expr, Slot, UnaryOp};

use super::form::{Shape, holds_at_rest};
use super::formula::Formula;

/// `low <= cells[left] - cells[right] <= high`.
#[derive(Debug, Clone, Copy)]
struct Gap {
    left: u32,
    right: u32,
    low: f64,
    high: f64,
}

/// A comparison of two weighted sums, added up in the order in which they are written.
#[derive(Debug)]
pub struct Balance {
    sides: [Vec<(f64, usize)>; 2],
    relation: BinaryOp,
}

/// Rules that are checked together.
#[derive(Debug, Default)]
pub struct Group {
    gaps: Vec<Gap>,
    /// Sorted: the variables that must not change.
    frozen: Vec<usize>,
    /// These all hold if the gaps and the frozen variables do.
    pub screened: Vec<usize>,
    pub others: Vec<usize>,
}

#[derive(Debug, Default)]
pub struct Screen {
    pub always: Group,
    pub by_variable: Vec<Group>,
    pub by_action: Vec<Group>,
    /// By action, the rules on what may follow it.
    pub after_action: Vec<Vec<usize>>,
    /// By rule.
    pub balances: Vec<Option<Balance>>,
}

impl Screen {
    pub fn new(shapes: &[Shape], variables: usize, actions: usize) -> Self {
        let groups = |count| std::iter::repeat_with(Group::default).take(count).collect();
        let mut screen = Self {
            by_variable: groups(variables),
            by_action: groups(actions),
            after_action: vec![Vec::new(); actions],
            ..Self::default()
        };
        for (rule, shape) in shapes.iter().enumerate() {
            let balance = screen.add(rule, shape);
            screen.balances.push(balance);
        }
        let groups = screen.by_variable.iter_mut().chain(&mut screen.by_action);
        groups.chain([&mut screen.always]).for_each(|group| group.condense(variables));
        screen
    }

    fn add(&mut self, rule: usize, shape: &Shape) -> Option<Balance> {
        let variables = self.by_variable.len();
        let (body, plain) = match shape {
            Shape::State(body) => (body, 0),
            Shape::Event(body) | Shape::Guarded { body, .. } => (body, variables),
            Shape::Succession { actions, .. } => {
                actions.iter().for_each(|&action| self.after_action[action].push(rule));
                return None;
            }
            Shape::Settled(_) | Shape::General(_) => return None,
        };
        let layout = Layout { plain, zero: 2 * variables };
        let gaps: Option<Vec<Gap>> = body.conjuncts().iter().map(|part| layout.gap(part)).collect();
        let join = |group: &mut Group| match &gaps {
            Some(gaps) => {
                group.gaps.extend(gaps);
                group.screened.push(rule);
            }
            None => group.others.push(rule),
        };
        match shape {
            Shape::Guarded { actions, .. } => {
                actions.iter().for_each(|&action| join(&mut self.by_action[action]));
            }
            Shape::Event(_) if !holds_at_rest(body) => join(&mut self.always),
            _ => body.variables().into_iter().for_each(|id| join(&mut self.by_variable[id])),
        }
        layout.balance(body)
    }
}

impl Group {
    /// Keeps one gap for each pair of cells, and none for a variable that must merely stay.
    fn condense(&mut self, variables: usize) {
        let mut tightest = BTreeMap::new();
        for gap in self.gaps.drain(..) {
            let known: &mut Gap = tightest.entry((gap.left, gap.right)).or_insert(gap);
            (known.low, known.high) = (known.low.max(gap.low), known.high.min(gap.high));
        }
        for gap in tightest.into_values() {
            let (left, right) = (gap.left as usize, gap.right as usize);
            if left < variables && right == left + variables && gap.low == 0.0 && gap.high == 0.0 {
                self.frozen.push(left);
            } else {
                self.gaps.push(gap);
            }
        }
    }

    /// A missing value never passes.
    #[inline]
    pub fn passes(&self, cells: &[f64], changed: &[usize]) -> bool {
        let within = self.gaps.iter().fold(true, |within, gap| {
            let difference = cells[gap.left as usize] - cells[gap.right as usize];
            within & (gap.low <= difference) & (difference <= gap.high)
        });
        within && changed.iter().all(|variable| self.frozen.binary_search(variable).is_err())
    }
}

impl Balance {
    #[inline]
    pub fn passes(&self, cells: &[f64]) -> bool {
        let total = |side: &[(f64, usize)]| {
            side.iter().fold(0.0, |total, &(weight, cell)| total + weight * cells[cell])
        };
        let (left, right) = (total(&self.sides[0]), total(&self.sides[1]));
        !left.is_nan() && !right.is_nan() && self.relation.apply(left, right) != 0.0
    }
}

/// Where a rule's cells are.
#[derive(Clone, Copy)]
struct Layout {
    /// The first of the variables without a prime.
    plain: usize,
    zero: usize,
}

impl Layout {
    fn cell(self, expression: &Expr) -> Option<usize> {
        match *expression {
            Expr::Variable(Slot::Observed(variable), _) => Some(self.plain + variable),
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

    fn gap(self, part: &Formula) -> Option<Gap> {
        use BinaryOp::*;
        let Formula::Compare(left, relation, right) = part else { return None };
        let ((left, right), mark, is_mirrored) = match (left.as_constant(), right.as_constant()) {
            (_, Some(mark)) => (self.difference(left)?, mark, false),
            (Some(mark), _) => (self.difference(right)?, mark, true),
            _ => (self.cell(left).zip(self.cell(right))?, 0.0, false),
        };
        let (low, high) = match (relation, is_mirrored) {
            (Equal, _) => (mark, mark),
            (Less, false) | (Greater, true) => (f64::NEG_INFINITY, mark.next_down()),
            (AtMost, false) | (AtLeast, true) => (f64::NEG_INFINITY, mark),
            (Greater, false) | (Less, true) => (mark.next_up(), f64::INFINITY),
            (AtLeast, false) | (AtMost, true) => (mark, f64::INFINITY),
            _ => return None,
        };
        Some(Gap { left: left as u32, right: right as u32, low, high })
    }

    fn balance(self, body: &Formula) -> Option<Balance> {
        let Formula::Compare(left, relation, right) = body else { return None };
        Some(Balance { sides: [self.sum(left)?, self.sum(right)?], relation: *relation })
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
