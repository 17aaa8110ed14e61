//! Builds, measures and rewrites expressions over a model's variables.

use std::collections::BTreeSet;

use statmc_expr::{BinaryOp, Expr, Slot, Type, UnaryOp};

pub fn integer(value: f64) -> Expr {
    Expr::Constant(value, Type::Int)
}

pub fn variable(id: usize, kind: Type) -> Expr {
    Expr::Variable(Slot::Observed(id), kind)
}

pub fn variables_of(expr: &Expr) -> BTreeSet<usize> {
    let mut read = BTreeSet::new();
    for_each_variable(expr, |id| _ = read.insert(id));
    read
}

pub fn equals(id: usize, value: f64) -> Expr {
    Expr::binary(BinaryOp::Equal, variable(id, Type::Int), integer(value))
}

pub fn not(operand: Expr) -> Expr {
    match operand {
        Expr::Unary(UnaryOp::Not, inner) => *inner,
        _ => Expr::unary(UnaryOp::Not, operand),
    }
}

pub fn and(left: Expr, right: Expr) -> Expr {
    connect(BinaryOp::And, left, right)
}

pub fn or(left: Expr, right: Expr) -> Expr {
    connect(BinaryOp::Or, left, right)
}

/// Joins two conditions with `&` or `|`, and simplifies the result if either is constant.
fn connect(op: BinaryOp, left: Expr, right: Expr) -> Expr {
    let neutral = f64::from(op == BinaryOp::And);
    match (left.as_constant(), right.as_constant()) {
        (Some(value), _) if value == neutral => right,
        (Some(_), _) => left,
        (_, Some(value)) if value == neutral => left,
        (_, Some(_)) => right,
        _ => Expr::binary(op, left, right),
    }
}

pub fn all(parts: impl IntoIterator<Item = Expr>) -> Expr {
    balance(parts.into_iter().collect(), &and).unwrap_or(Expr::truth(true))
}

pub fn any(parts: impl IntoIterator<Item = Expr>) -> Expr {
    balance(parts.into_iter().collect(), &or).unwrap_or(Expr::truth(false))
}

pub fn sum(parts: impl IntoIterator<Item = Expr>) -> Option<Expr> {
    balanced(parts, BinaryOp::Add)
}

/// Joins the parts with an associative operator.
pub fn balanced(parts: impl IntoIterator<Item = Expr>, op: BinaryOp) -> Option<Expr> {
    balance(parts.into_iter().collect(), &|left, right| Expr::binary(op, left, right))
}

/// Joins the parts as a balanced tree, so that a long list does not make a deep expression.
fn balance(mut parts: Vec<Expr>, join: &impl Fn(Expr, Expr) -> Expr) -> Option<Expr> {
    if parts.len() < 2 {
        return parts.pop();
    }
    let right = parts.split_off(parts.len() / 2);
    Some(join(balance(parts, join)?, balance(right, join)?))
}

/// An expression for the case that `index` selects, as a binary search. `cases[0]` has the index
/// `first`.
pub fn select(index: &Expr, first: usize, cases: &[Expr]) -> Expr {
    if cases.iter().all(|case| *case == cases[0]) {
        return cases[0].clone();
    }
    let half = cases.len() / 2;
    let is_low = Expr::binary(BinaryOp::Less, index.clone(), integer((first + half) as f64));
    let low = select(index, first, &cases[..half]);
    Expr::conditional(is_low, low, select(index, first + half, &cases[half..]))
}

/// Visits every variable that an evaluation may read.
pub fn for_each_variable(expr: &Expr, mut visit: impl FnMut(usize)) {
    expr.for_each_slot(&mut |slot| {
        if let Slot::Observed(id) = slot {
            visit(id);
        }
    });
}

/// True if the expression may read a variable that passes the test.
pub fn reads(expr: &Expr, test: impl Fn(usize) -> bool) -> bool {
    let mut found = false;
    for_each_variable(expr, |id| found |= test(id));
    found
}

/// Replaces variables, and folds what has become constant. If an array's first cell is replaced by
/// another variable, the whole array moves to start at that variable.
pub fn substitute(expr: &Expr, replace: &impl Fn(usize, Type) -> Option<Expr>) -> Expr {
    let inner = |expr: &Expr| substitute(expr, replace);
    match expr {
        Expr::Variable(Slot::Observed(id), kind) => replace(*id, *kind).unwrap_or(expr.clone()),
        Expr::Constant(..) | Expr::Variable(..) => expr.clone(),
        Expr::Element { first, len, index, cell } => {
            let index = inner(index);
            let cell_at = |offset| inner(&Expr::Variable(first.offset(offset), *cell));
            if let Some(at) = index.as_constant().filter(|&at| is_index(at, *len)) {
                return cell_at(at as usize);
            }
            let first = match (*len > 0).then(|| cell_at(0)) {
                Some(Expr::Variable(moved, _)) => moved,
                _ => *first,
            };
            Expr::Element { first, len: *len, index: Box::new(index), cell: *cell }
        }
        Expr::Unary(op, operand) => Expr::unary(*op, inner(operand)),
        Expr::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
            connect(*op, inner(left), inner(right))
        }
        Expr::Binary(op, left, right) => Expr::binary(*op, inner(left), inner(right)),
        Expr::If(condition, then, otherwise) => {
            Expr::conditional(inner(condition), inner(then), inner(otherwise))
        }
    }
}

pub fn is_index(value: f64, len: usize) -> bool {
    value.fract() == 0.0 && value >= 0.0 && value < len as f64
}
