//! Expands an aggregate over a family of columns, such as `sum(q[*] * w[*])`, for every logic.
//!
//! A logic lowers the argument once for each member, and asks [`Families`] which column each name
//! means this time. The values are joined in a balanced tree of ordinary operators.

use std::collections::{BTreeSet, HashMap};

use statmc_stats::Range;
use strum::VariantArray;

use crate::column_name::{Columns, family_of, has_star, members, with_constant_keys};
use crate::{BinaryOp, Constant, Diagnostic, Expr, Result, SourceText, Span, Type, UnaryOp};

/// The limit on the terms of one aggregate. An aggregate inside another is repeated for each member.
const MAX_TERMS: usize = 1_000_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, VariantArray)]
#[strum(serialize_all = "lowercase")]
pub enum Aggregate {
    Sum,
    Max,
    Min,
    Mean,
    Count,
}

/// The column that a name means.
#[derive(Debug, Clone)]
pub struct Column {
    pub name: String,
    /// True if an aggregate leaves this member out of the rows in which it has no value.
    pub is_optional: bool,
    /// True if the name has a `[*]`, which an aggregate fills in.
    pub is_member: bool,
}

/// The aggregates that are being expanded.
#[derive(Default)]
pub struct Families {
    /// The innermost is last, and every `[*]` belongs to it.
    open: Vec<Expansion>,
    terms: usize,
}

#[derive(Default)]
struct Expansion {
    /// The members of each family in the argument, by its written name. All are in the order of
    /// `keys`.
    members: HashMap<String, Vec<String>>,
    /// The first family in the argument, and the keys of its members.
    first: String,
    keys: Vec<Vec<String>>,
    current: usize,
    /// The optional members that the argument has read for the current keys.
    optional: Vec<Expr>,
    /// While the source is unknown: the variable that stands for the family.
    unknown: Option<Expr>,
}

/// The argument's value for one member, which counts only if all of `optional` have values.
struct Term {
    value: Expr,
    optional: Vec<Expr>,
}

impl Column {
    /// A name that has no keys.
    pub fn plain(name: impl Into<String>) -> Self {
        Self { name: name.into(), is_optional: false, is_member: false }
    }
}

impl Families {
    /// Resolves the keys of a name. `columns` is `None` while the source is unknown. A column with
    /// exactly the written name comes first, so `q[alice]` does not depend on the constants.
    ///
    /// Outside an aggregate, a `[*]` in quotes is part of an ordinary name. The error has no place.
    pub fn column(
        &mut self,
        written: &str,
        is_quoted: bool,
        columns: Option<&mut dyn Columns>,
        constant: impl Fn(&str) -> Option<Constant>,
    ) -> Result<Column> {
        let expansion = match self.open.last_mut() {
            Some(expansion) if has_star(written) => expansion,
            None if has_star(written) && !is_quoted => {
                let error =
                    Diagnostic::new(format!("`{written}` is a whole family, not one value"));
                return Err(error.help(format!(
                    "combine its members with sum, max, min, mean or count, as in `sum({written})`"
                )));
            }
            _ if is_quoted || columns.as_ref().is_some_and(|it| it.has(written)) => {
                return Ok(Column::plain(written));
            }
            _ => return Ok(Column::plain(with_constant_keys(written, constant))),
        };
        let Some(columns) = columns else {
            let name = with_constant_keys(written, constant);
            return Ok(Column { name, is_optional: false, is_member: true });
        };
        if !expansion.members.contains_key(written) {
            let is_family = members(written, columns).next().is_some();
            let family =
                if is_family { written.to_owned() } else { with_constant_keys(written, constant) };
            columns.bind_members(&family);
            let members = expansion.align(&family, columns)?;
            expansion.members.insert(written.to_owned(), members);
        }
        let name = expansion.members[written][expansion.current].clone();
        Ok(Column { is_optional: columns.may_lack_value(&name), is_member: true, name })
    }

    /// Records the variable to which the logic has bound a column.
    pub fn record(&mut self, column: &Column, variable: &Expr) {
        let Some(expansion) = self.open.last_mut().filter(|_| column.is_member) else { return };
        if expansion.keys.is_empty() {
            expansion.unknown.get_or_insert_with(|| variable.clone());
        } else if column.is_optional && !expansion.optional.contains(variable) {
            expansion.optional.push(variable.clone());
        }
    }
}

impl Expansion {
    /// The members of a family, in the order of the keys of the argument's first family.
    fn align(&mut self, family: &str, columns: &dyn Columns) -> Result<Vec<String>> {
        let mut found: Vec<_> = members(family, columns).collect();
        // A member that has yet to appear is bound under the family's name, and never has a value.
        let awaited = columns.is_open().then_some(family);
        if found.is_empty() {
            found.push((Vec::new(), awaited.ok_or_else(|| no_members(family, columns))?));
        }
        if self.keys.is_empty() {
            let owned = |keys: &[&str]| keys.iter().map(|&key| key.to_owned()).collect();
            self.keys = found.iter().map(|(keys, _)| owned(keys)).collect();
            self.first = family.to_owned();
        }
        let first = &self.first;
        let differ = |keys: &[&str], only_in: &str| {
            let keys = keys.join("][");
            Diagnostic::new(format!("`{first}` and `{family}` do not have the same members"))
                .help(format!("only `{only_in}` has the member [{keys}]"))
        };
        let mut by_keys: HashMap<Vec<&str>, &str> = found.into_iter().collect();
        let mut aligned = Vec::new();
        for keys in &self.keys {
            let keys: Vec<&str> = keys.iter().map(String::as_str).collect();
            let member = by_keys.remove(&keys).or(awaited);
            aligned.push(member.ok_or_else(|| differ(&keys, first))?.to_owned());
        }
        let extra = by_keys.keys().min().filter(|_| awaited.is_none());
        extra.map_or(Ok(aligned), |keys| Err(differ(keys, family)))
    }
}

fn no_members(family: &str, columns: &dyn Columns) -> Diagnostic {
    let error = Diagnostic::new(format!("the source has no family `{family}`"));
    let known: BTreeSet<String> = columns.names().filter_map(family_of).collect();
    if known.is_empty() {
        return error.help(
            "a family is a set of columns such as q[0] and q[1]; in a log with a row for each \
             node, --entity-column makes them",
        );
    }
    error.suggest(family, known.iter().map(String::as_str))
}

impl Aggregate {
    pub fn named(name: &str) -> Option<Self> {
        Self::VARIANTS.iter().copied().find(|aggregate| aggregate.to_string() == name)
    }

    /// Advice for a call whose one argument, written as `argument`, has no `[*]`.
    pub fn hint(self, argument: &str) -> String {
        let is_name = argument.chars().all(|it| it.is_alphanumeric() || "_.".contains(it));
        let family = if is_name { argument } else { "q" };
        format!("to combine the members of a family, write `{self}({family}[*])`")
    }

    /// Lowers the aggregate at `span`. `argument` lowers its argument, and resolves each name by the
    /// [`Families`] that `families` finds in `logic`.
    pub fn expand<L>(
        self,
        (source, span): (&SourceText, &Span),
        logic: &mut L,
        families: fn(&mut L) -> &mut Families,
        mut argument: impl FnMut(&mut L) -> Result<Expr>,
    ) -> Result<Expr> {
        let state = families(logic);
        if state.open.is_empty() {
            state.terms = 0;
        }
        state.open.push(Expansion::default());
        let mut terms = Vec::new();
        loop {
            let value = argument(logic);
            let state = families(logic);
            let mut expansion = state.open.pop().unwrap_or_default();
            let value = self.as_number(value?);
            state.terms += value.size();
            if state.terms > MAX_TERMS {
                let message =
                    format!("with its members written out, this has over {MAX_TERMS} terms");
                return Err(source
                    .error(span.clone(), message)
                    .help("an aggregate inside another is repeated for each member"));
            }
            if expansion.keys.is_empty() {
                let no_family = || {
                    let error = source.error(span.clone(), format!("`{self}` needs a family"));
                    error.help(self.hint("q"))
                };
                return Ok(self.placeholder(value, expansion.unknown.ok_or_else(no_family)?));
            }
            terms.push(Term { value, optional: std::mem::take(&mut expansion.optional) });
            expansion.current += 1;
            if expansion.current == expansion.keys.len() {
                return Ok(self.combine(terms));
            }
            state.open.push(expansion);
        }
    }

    fn as_number(self, value: Expr) -> Expr {
        if self != Self::Count && value.value_type() != Type::Bool {
            return value;
        }
        let condition = match value.value_type() {
            Type::Bool => value,
            _ => Expr::binary(BinaryOp::NotEqual, value, Expr::real(0.0)),
        };
        Expr::conditional(condition, integer(1), integer(0))
    }

    /// What stands for the aggregate until the source is known. Its range holds that of the
    /// aggregate over any number of members, and different aggregates get different expressions.
    fn placeholder(self, value: Expr, unknown: Expr) -> Expr {
        let twice = |op| Expr::binary(op, value.clone(), value.clone());
        match self {
            Self::Max => twice(BinaryOp::Max),
            Self::Min => twice(BinaryOp::Min),
            Self::Mean => Expr::binary(BinaryOp::Divide, twice(BinaryOp::Add), Expr::real(2.0)),
            Self::Sum | Self::Count => {
                let members = Expr::unary(UnaryOp::Abs, Expr::unary(UnaryOp::Floor, unknown));
                Expr::binary(BinaryOp::Multiply, value, members)
            }
        }
    }

    /// The result keeps within the range of the placeholder, from which the method was chosen.
    fn combine(self, terms: Vec<Term>) -> Expr {
        let range = terms.iter().map(|term| term.value.range(&|_| Range::UNKNOWN));
        let Range { low, high, .. } = range.reduce(Range::hull).unwrap_or(Range::UNKNOWN);
        let fold = |op, neutral: Expr, value: fn(&Term) -> Expr| {
            let if_present =
                |term| Expr::conditional(is_present(term), value(term), neutral.clone());
            Expr::balanced(op, terms.iter().map(if_present).collect())
        };
        let of_values = |op, neutral| fold(op, neutral, |term| term.value.clone());
        let combined = match self {
            Self::Sum | Self::Count => return of_values(BinaryOp::Add, integer(0)),
            Self::Max => of_values(BinaryOp::Max, Expr::real(low)),
            Self::Min => of_values(BinaryOp::Min, Expr::real(high)),
            Self::Mean => {
                let count = fold(BinaryOp::Add, integer(0), |_| integer(1));
                let mean =
                    Expr::binary(BinaryOp::Divide, of_values(BinaryOp::Add, integer(0)), count);
                let limits = [(BinaryOp::Max, low), (BinaryOp::Min, high)];
                let limits = limits.into_iter().filter(|(_, limit)| limit.is_finite());
                limits.fold(mean, |mean, (op, limit)| Expr::binary(op, mean, Expr::real(limit)))
            }
        };
        if terms.iter().any(|term| term.optional.is_empty()) {
            return combined;
        }
        // With no member present, this reads the first one, and so reports its missing value.
        let Term { value, optional } = &terms[0];
        let first = Expr::balanced(BinaryOp::Add, optional.clone());
        let missing = Expr::conditional(first, value.clone(), value.clone());
        let any = Expr::balanced(BinaryOp::Or, terms.iter().map(is_present).collect());
        Expr::conditional(any, combined, missing)
    }
}

fn integer(value: u8) -> Expr {
    Expr::Constant(value.into(), Type::Int)
}

fn is_present(term: &Term) -> Expr {
    let tests = term.optional.iter().map(|it| Expr::unary(UnaryOp::HasValue, it.clone()));
    tests.reduce(|all, test| Expr::binary(BinaryOp::And, all, test)).unwrap_or(Expr::truth(true))
}

impl Expr {
    /// Joins one or more operands in a tree whose depth is the logarithm of their number. It splits
    /// at powers of two, so that absent members at the end do not change how a sum is rounded.
    pub fn balanced(op: BinaryOp, mut operands: Vec<Self>) -> Self {
        if operands.len() <= 1 {
            return operands.remove(0);
        }
        let later = operands.split_off(operands.len().next_power_of_two() / 2);
        Self::binary(op, Self::balanced(op, operands), Self::balanced(op, later))
    }
}

#[cfg(test)]
mod tests {
    use statmc_trace::{Binder, Schema};

    use super::*;
    use crate::{EvalError, Slices};

    /// The aggregate of `body(q[*])`, over `count` members or, without it, of an unknown source.
    fn expand(aggregate: Aggregate, count: Option<usize>, body: fn(Expr) -> Expr) -> Expr {
        let names = |count| (0..count).map(|member| format!("q[{member}]"));
        let mut binder = count.map(|count| Binder::new(Schema::of_columns(names(count))));
        let argument = |families: &mut Families| {
            let columns = binder.as_mut().map(|binder| binder as &mut dyn Columns);
            let column = families.column("q[*]", false, columns, |_| None)?;
            let position = binder.as_ref().and_then(|binder| binder.position(&column.name));
            let variable = Expr::observed(position.unwrap_or(0));
            families.record(&column, &variable);
            Ok(body(variable))
        };
        let place = (&SourceText::new("", ""), &(0..0));
        aggregate.expand(place, &mut Families::default(), |it| it, argument).unwrap()
    }

    fn values(observed: &[f64]) -> Vec<Result<f64, EvalError>> {
        let value = |&aggregate| {
            let expr = expand(aggregate, Some(observed.len()), |member| member);
            expr.evaluate(&mut Slices { observed, local: &[] })
        };
        Aggregate::VARIANTS.iter().map(value).collect()
    }

    #[test]
    fn members_without_a_value_are_left_out() {
        let some = values(&[f64::NAN, -2.0, 0.0, f64::NAN, -7.0]);
        assert_eq!(some, [-9.0, 0.0, -7.0, -3.0, 2.0].map(Ok));
        let missing = Err(EvalError::Missing(0));
        assert_eq!(values(&[f64::NAN; 3]), [Ok(0.0), missing, missing, missing, Ok(0.0)]);
    }

    #[test]
    fn many_members_make_a_shallow_tree_of_linear_size() {
        for &aggregate in Aggregate::VARIANTS {
            let expr = expand(aggregate, Some(5000), |member| member);
            assert!(expr.depth() < 25 && expr.size() < 20 * 5000, "{aggregate}");
        }
    }

    #[test]
    fn the_range_that_is_stated_before_the_source_is_known_holds_afterwards() {
        let bodies: [fn(Expr) -> Expr; 3] = [
            |member| member,
            |member| Expr::binary(BinaryOp::Greater, member, Expr::real(3.0)),
            |member| Expr::unary(UnaryOp::Negate, Expr::unary(UnaryOp::Abs, member)),
        ];
        for &aggregate in Aggregate::VARIANTS {
            for body in bodies {
                let [before, after] = [None, Some(4)]
                    .map(|count| expand(aggregate, count, body).range(&|_| Range::UNKNOWN));
                assert_eq!(before.hull(after), before, "{aggregate}");
            }
        }
        let any = expand(Aggregate::Max, None, bodies[1]);
        assert_eq!(any.range(&|_| Range::UNKNOWN), Range::BINARY);
    }
}
