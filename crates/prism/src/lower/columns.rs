//! Lowers names, comparisons with text, and aggregates over families.

use statmc_expr::{
    Aggregate, BinaryOp, Column, Expr, Operand, Result, Type, compare_text, has_star,
};

use super::{Lowered, Lowering, Reference, Typed};
use crate::ast::{Expression, Kind};

impl Lowering<'_> {
    /// What a name stands for once its keys are resolved. `None` if the expression is no name.
    fn column(&mut self, expression: &Expression) -> Result<Option<Column>> {
        let (written, words, is_quoted) = match &expression.kind {
            Kind::Name(name) | Kind::Label(name) => (name, &[][..], true),
            Kind::Keyed(name, words) => (name, &words[..], false),
            _ => return Ok(None),
        };
        let mut constants = Vec::new();
        for word in words {
            let Kind::Name(word) = &word.kind else { continue };
            constants.extend(self.resolver.constant(word)?.map(|value| (word, value)));
        }
        let constant = |name: &str| constants.iter().find(|it| it.0 == name).map(|it| it.1.clone());
        let column = self.families.column(written, is_quoted, self.resolver.columns(), constant);
        column.map(Some).map_err(|error| error.at(self.source, expression.span.clone()))
    }

    pub(super) fn named(&mut self, expression: &Expression) -> Lowered {
        let column = self.column(expression)?.ok_or_else(|| self.misplaced(expression))?;
        let value = self.reference(reference(expression, &column), expression.span.clone())?;
        self.families.record(&column, &value.expr);
        Ok(value)
    }

    fn operand(&mut self, expression: &Expression) -> Result<(Operand, Option<Column>)> {
        let column = self.column(expression)?;
        let operand = match (&expression.kind, &column) {
            (Kind::Text(text), _) => Operand::Text(text.clone()),
            (_, Some(column)) => self.resolver.operand(reference(expression, column)),
            (_, None) => Operand::Number,
        };
        Ok((operand, column))
    }

    /// Lowers a comparison, if a side of it is text.
    pub(super) fn text_comparison(
        &mut self,
        op: BinaryOp,
        [left, right]: [&Expression; 2],
    ) -> Result<Option<Expr>> {
        let (first, second) = (self.operand(left)?, self.operand(right)?);
        let sides = [(first.0, &left.span), (second.0, &right.span)];
        let Some(codes) = compare_text(self.source, op, sides, self.resolver.binder())? else {
            return Ok(None);
        };
        let left = self.text_side(codes[0], first.1, left)?;
        Ok(Some(Expr::binary(op, left, self.text_side(codes[1], second.1, right)?)))
    }

    fn text_side(
        &mut self,
        code: Option<f64>,
        column: Option<Column>,
        expression: &Expression,
    ) -> Result<Expr> {
        if let Some(code) = code {
            return Ok(Expr::real(code));
        }
        let bound = column.and_then(|it| Some((self.resolver.binder()?.position(&it.name)?, it)));
        let Some((id, column)) = bound else { return Ok(self.named(expression)?.expr) };
        self.families.record(&column, &Expr::observed(id));
        Ok(Expr::observed(id))
    }

    /// Lowers a call, if it is an aggregate over a family.
    pub(super) fn aggregate(&mut self, call: &Expression) -> Result<Option<Typed>> {
        let Kind::Call(name, arguments) = &call.kind else { return Ok(None) };
        let (Some(aggregate), [argument]) = (Aggregate::named(&name.text), &arguments[..]) else {
            return Ok(None);
        };
        if !argument.contains(&names_family) {
            return Ok(None);
        }
        let mut of_members = None;
        let member = |lowering: &mut Self| {
            let Typed { expr, kind } = lowering.expression(argument)?;
            of_members = kind;
            Ok(expr)
        };
        let place = (self.source, &call.span);
        let expr = aggregate.expand(place, self, |it| &mut it.families, member)?;
        let kind = match aggregate {
            Aggregate::Count => Some(Type::Int),
            Aggregate::Mean => Some(Type::Real),
            _ => of_members.map(|kind| kind.max(Type::Int)),
        };
        Ok(Some(Typed { expr, kind }))
    }
}

fn names_family(part: &Expression) -> bool {
    matches!(&part.kind, Kind::Name(name) | Kind::Label(name) | Kind::Keyed(name, _) if has_star(name))
}

fn reference<'a>(expression: &Expression, column: &'a Column) -> Reference<'a> {
    match expression.kind {
        Kind::Label(_) if !column.is_member => Reference::Label(&column.name),
        _ => Reference::Name(&column.name),
    }
}
