//! Lowers the names in a rule, comparisons with text, and aggregates over families.

use statmc_expr::{
    Aggregate, BinaryOp, Column, Columns, Expr, Operand, Result, UnaryOp, compare_text, has_star,
    refuse_text_column,
};

use super::Lowering;
use crate::ltl::ast::{Kind, Node};
use crate::ltl::formula::Formula;

impl Lowering<'_> {
    /// What a name stands for once its keys are resolved. `None` if the node is no name.
    fn column(&mut self, node: &Node) -> Result<Option<Column>> {
        let (Kind::Name(name) | Kind::Primed(name)) = &node.kind else { return Ok(None) };
        let written = &self.source.text[node.span.clone()];
        let is_quoted = written.trim_start_matches(['(', ' ']).starts_with('"');
        let columns = self.binder.as_deref_mut().map(|binder| binder as &mut dyn Columns);
        let constant = |name: &str| self.constants.get(name).cloned();
        let column = self.families.column(name, is_quoted, columns, constant);
        column.map(Some).map_err(|error| error.at(self.source, node.span.clone()))
    }

    fn read(&mut self, column: &Column, node: &Node) -> Expr {
        let id = self.variables.number(&column.name, self.source, &node.span);
        let is_primed = self.is_primed || matches!(node.kind, Kind::Primed(_));
        let variable = if is_primed { Expr::local(id) } else { Expr::observed(id) };
        self.families.record(column, &variable);
        variable
    }

    /// Reads a name as a number.
    pub(super) fn variable(&mut self, node: &Node) -> Result<Expr> {
        let column = self.column(node)?.ok_or_else(|| self.error(node, "expected a name"))?;
        if let Some(binder) = self.binder.as_deref_mut() {
            let is_number = refuse_text_column(binder, &column.name);
            is_number.map_err(|error| error.at(self.source, node.span.clone()))?;
            binder.column(&column.name);
        }
        Ok(self.read(&column, node))
    }

    fn operand(&mut self, node: &Node) -> Result<(Operand, Option<Column>)> {
        let (column, binder) = (self.column(node)?, self.binder.as_deref());
        let operand = match (&node.kind, &column) {
            (Kind::Text(text), _) => Operand::Text(text.clone()),
            (_, Some(Column { name, .. }))
                if !name.eq_ignore_ascii_case("time") || binder.is_some_and(|it| it.has(name)) =>
            {
                Operand::named(name, self.constants.get(name), binder)
            }
            _ => Operand::Number,
        };
        Ok((operand, column))
    }

    /// Lowers a comparison, if a side of it is text.
    pub(super) fn text_comparison(
        &mut self,
        left: &Node,
        relation: BinaryOp,
        right: &Node,
    ) -> Result<Option<Formula>> {
        let (first, second) = (self.operand(left)?, self.operand(right)?);
        let sides = [(first.0, &left.span), (second.0, &right.span)];
        let Some(codes) = compare_text(self.source, relation, sides, self.binder.as_deref_mut())?
        else {
            return Ok(None);
        };
        self.needs_source = true;
        let mut side = |code: Option<f64>, column: Option<Column>, node| match (code, column) {
            (None, Some(column)) => self.read(&column, node),
            (code, _) => Expr::real(code.unwrap_or_default()),
        };
        let (left, right) = (side(codes[0], first.1, left), side(codes[1], second.1, right));
        Ok(Some(Formula::compare(left, relation, right)))
    }

    /// Lowers a test of membership, if the set holds texts.
    pub(super) fn text_set(&mut self, subject: &Node, members: &[Node]) -> Result<Option<Formula>> {
        let mut tests = Vec::new();
        for member in members {
            tests.push(match self.text_comparison(subject, BinaryOp::Equal, member)? {
                Some(test) => test,
                // Only the source can tell whether a word is a text.
                None if self.binder.is_none() && matches!(member.kind, Kind::Name(_)) => {
                    self.needs_source = true;
                    self.comparison(subject, BinaryOp::Equal, member)?
                }
                None => return Ok(None),
            });
        }
        Ok(Some(Formula::any(tests)))
    }

    /// Lowers `unchanged(node)`, for one variable or for each member of a family.
    pub(super) fn stays(&mut self, node: &Node) -> Result<Formula> {
        let Kind::Name(name) = &node.kind else {
            return Err(self.error(node, "`unchanged` takes the names of variables"));
        };
        let build = |kind, operands| Node::new(self.source, node.span.clone(), (kind, operands));
        let after = build(Kind::Primed(name.clone()), Vec::new())?;
        if !has_star(name) || self.binder.as_ref().is_some_and(|binder| binder.has(name)) {
            return self.comparison(&after, BinaryOp::Equal, node);
        }
        let sides = vec![after, build(node.kind.clone(), Vec::new())?];
        let changes = build(Kind::Compare(vec![BinaryOp::NotEqual]), sides)?;
        let count = self.aggregate(Aggregate::Count, node, &changes)?;
        Ok(Formula::compare(count, BinaryOp::Equal, Expr::real(0.0)))
    }

    pub(super) fn aggregate(
        &mut self,
        aggregate: Aggregate,
        call: &Node,
        argument: &Node,
    ) -> Result<Expr> {
        self.needs_source = true;
        let was_inside = std::mem::replace(&mut self.is_in_aggregate, true);
        let (place, member) = ((self.source, &call.span), |it: &mut Self| it.term(argument));
        let value = aggregate.expand(place, self, |it| &mut it.families, member);
        self.is_in_aggregate = was_inside;
        value
    }

    /// A condition on a member, as a value.
    pub(super) fn member_condition(&mut self, node: &Node) -> Result<Expr> {
        let formula = self.formula(node)?;
        let message = "a condition on a member cannot have an action or a temporal operator";
        as_expression(&formula).ok_or_else(|| self.error(node, message))
    }
}

pub fn names_family(node: &Node) -> bool {
    match &node.kind {
        Kind::Name(name) | Kind::Primed(name) => has_star(name),
        _ => node.operands.iter().any(names_family),
    }
}

fn as_expression(formula: &Formula) -> Option<Expr> {
    let joined = |op| {
        let operands = formula.operands().iter().map(as_expression);
        Some(Expr::balanced(op, operands.collect::<Option<_>>()?))
    };
    match formula {
        Formula::Constant(truth) => Some(Expr::truth(*truth)),
        Formula::Compare(left, op, right) => Some(Expr::binary(*op, left.clone(), right.clone())),
        Formula::In(term, values) => {
            let is = |&value| Expr::binary(BinaryOp::Equal, term.clone(), Expr::real(value));
            Some(Expr::balanced(BinaryOp::Or, values.iter().map(is).collect()))
        }
        Formula::Not(inner) => Some(Expr::unary(UnaryOp::Not, as_expression(inner)?)),
        Formula::All(_) => joined(BinaryOp::And),
        Formula::Any(_) => joined(BinaryOp::Or),
        Formula::Iff(_) => joined(BinaryOp::Equal),
        Formula::Action(_) | Formula::Next(_) | Formula::Until { .. } => None,
    }
}
