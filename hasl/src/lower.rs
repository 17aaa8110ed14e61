//! Lowers the operators and functions that are allowed in every kind of expression.

use std::collections::HashSet;

use statmc_expr::{
    Aggregate, BinaryOp, Diagnostic, Expr, Result, SourceText, Type, UnaryOp, misplaced_text,
};

use crate::layout::register_of;
use crate::syntax::ast::{Name, Shape, Term};

pub const ESTIMATORS: [&str; 11] =
    ["E", "AVG", "P", "PROB", "VAR", "QUANTILE", "MEDIAN", "CVAR", "PDF", "CDF", "HYPOTHESIS"];

const PATH_OPERATORS: [&str; 9] =
    ["LAST", "MIN", "MAX", "INTEGRAL", "MEAN", "COUNT", "SUM", "EACH", "AT"];

#[derive(Clone, Copy)]
enum Function {
    Unary(UnaryOp),
    Binary(BinaryOp),
    /// A function of two or more arguments, which is folded from the left.
    Chain(BinaryOp),
    If,
}

const FUNCTIONS: [(&str, Function); 15] = [
    ("abs", Function::Unary(UnaryOp::Abs)),
    ("floor", Function::Unary(UnaryOp::Floor)),
    ("ceil", Function::Unary(UnaryOp::Ceil)),
    ("round", Function::Unary(UnaryOp::Round)),
    ("sqrt", Function::Unary(UnaryOp::Sqrt)),
    ("exp", Function::Unary(UnaryOp::Exp)),
    ("ln", Function::Unary(UnaryOp::Ln)),
    ("sin", Function::Unary(UnaryOp::Sin)),
    ("cos", Function::Unary(UnaryOp::Cos)),
    ("tan", Function::Unary(UnaryOp::Tan)),
    ("mod", Function::Binary(BinaryOp::Remainder)),
    ("pow", Function::Binary(BinaryOp::Power)),
    ("min", Function::Chain(BinaryOp::Min)),
    ("max", Function::Chain(BinaryOp::Max)),
    ("if", Function::If),
];

/// Lowers names, and any other term whose meaning depends on its context. Returns `None` to leave a
/// term to [`lower`].
pub type NameResolver<'a> = dyn FnMut(&Term) -> Result<Option<Expr>> + 'a;

pub fn lower(source: &SourceText, term: &Term, resolver: &mut NameResolver<'_>) -> Result<Expr> {
    match term.as_name() {
        Some("TRUE" | "true") => return Ok(Expr::truth(true)),
        Some("FALSE" | "false") => return Ok(Expr::truth(false)),
        _ => {}
    }
    if let Some(expr) = resolver(term)? {
        return Ok(expr);
    }
    match &term.shape {
        Shape::Number(number) => Ok(Expr::real(*number)),
        Shape::Unary(op, operand) => Ok(Expr::unary(*op, lower(source, operand, resolver)?)),
        Shape::Binary(op, left, right) => {
            let left = lower(source, left, resolver)?;
            Ok(Expr::binary(*op, left, lower(source, right, resolver)?))
        }
        Shape::Call(name, arguments) => call(source, name, arguments, resolver),
        Shape::Text(_) => Err(misplaced_text(source, &term.span)),
        Shape::Name(_) | Shape::Quoted(_) | Shape::Index(..) => {
            Err(source.error(term.span.clone(), "a name is not allowed here"))
        }
    }
}

fn call(
    source: &SourceText,
    name: &Name,
    arguments: &[Term],
    resolver: &mut NameResolver<'_>,
) -> Result<Expr> {
    let known = FUNCTIONS.iter().find(|(known, _)| known.eq_ignore_ascii_case(&name.text));
    let mut value = |term| lower(source, term, resolver);
    match (known.map(|&(_, function)| function), arguments) {
        (Some(Function::Unary(op)), [operand]) => Ok(Expr::unary(op, value(operand)?)),
        (Some(Function::Binary(op)), [left, right]) => {
            Ok(Expr::binary(op, value(left)?, value(right)?))
        }
        (Some(Function::Chain(op)), [first, rest @ ..]) if !rest.is_empty() => {
            let first = value(first)?;
            rest.iter().try_fold(first, |left, right| Ok(Expr::binary(op, left, value(right)?)))
        }
        (Some(Function::If), [condition, then, otherwise]) => {
            Ok(Expr::conditional(value(condition)?, value(then)?, value(otherwise)?))
        }
        (function, [only])
            if let Some((aggregate, family)) = Aggregate::named(&name.text).zip(only.as_name()) =>
        {
            let hint = aggregate.hint(family);
            Err(bad_call(source, name, function)
                .help(format!("path operators do not nest; {hint}")))
        }
        (function, _) => Err(bad_call(source, name, function)),
    }
}

fn bad_call(source: &SourceText, name: &Name, function: Option<Function>) -> Diagnostic {
    let error = |message| source.error(name.span.clone(), message);
    let name = name.text.as_str();
    let is_among = |names: &[&str]| names.iter().any(|known| known.eq_ignore_ascii_case(name));
    let takes = |count| error(format!("`{name}` takes {count}"));
    match function {
        Some(Function::Unary(_)) => takes("one argument"),
        Some(Function::Binary(_)) => takes("two arguments"),
        Some(Function::If) => takes("a condition and two values"),
        _ if is_among(&["SUM", "COUNT"]) => error(format!(
            "the path operator `{name}` is not allowed here"
        ))
        .help("path operators do not nest; a total over the last w time units is WINDOW(x, w)"),
        _ if is_among(&PATH_OPERATORS) => error(format!(
            "the path operator `{name}` is not allowed here"
        ))
        .help("path operators belong in formulas, and do not nest, as in E(MAX(x) - MIN(x))"),
        _ if is_among(&ESTIMATORS) => error(format!("the estimate `{name}` is not allowed here"))
            .help("estimates are outermost, and combine by + - * / and comparisons alone"),
        _ if is_among(&["MEDIAN", "PERCENTILE"])
            || name.strip_prefix(['P', 'p']).is_some_and(|level| level.parse::<u32>().is_ok()) =>
        {
            error(format!("unknown function `{name}`")).help(
                "write QUANTILE(EACH(x), 0.95) over all rows, or QUANTILE(MAX(x), 0.5) over runs",
            )
        }
        _ => {
            let functions = FUNCTIONS.iter().map(|&(name, _)| name).chain(["WINDOW"]);
            error(format!("unknown function `{name}`"))
                .suggest(name, PATH_OPERATORS.into_iter().chain(ESTIMATORS).chain(functions))
        }
    }
}

/// The expression as 0 or 1. Any value but 0 is true.
pub fn truth(expr: Expr) -> Expr {
    match expr.value_type() {
        Type::Bool => expr,
        _ => Expr::binary(BinaryOp::NotEqual, expr, Expr::real(0.0)),
    }
}

/// Whether the expression may have a slope while the `moving` registers change, or `None` if it is
/// not piecewise linear in time.
pub fn has_slope(expr: &Expr, moving: &HashSet<usize>) -> Option<bool> {
    use BinaryOp::{Add, Divide, Max, Min, Multiply, Subtract};
    let of = |expr| has_slope(expr, moving);
    match expr {
        Expr::Constant(..) => Some(false),
        Expr::Variable(slot, _) => Some(moving.contains(&register_of(*slot))),
        Expr::Unary(UnaryOp::Negate | UnaryOp::Abs, operand) => of(operand),
        Expr::Unary(UnaryOp::Not, operand) => of(operand).map(|_| false),
        Expr::Unary(_, operand) | Expr::Element { index: operand, .. } => {
            of(operand).filter(|has_slope| !has_slope)
        }
        Expr::If(condition, then, otherwise) => of(condition).and(Some(of(then)? | of(otherwise)?)),
        Expr::Binary(op, left, right) => match (op, of(left)?, of(right)?) {
            _ if op.is_predicate() => Some(false),
            (_, false, false) => Some(false),
            (Add | Subtract | Min | Max, ..) | (Multiply | Divide, _, false) => Some(true),
            (Multiply, false, _) => Some(true),
            _ => None,
        },
    }
}
