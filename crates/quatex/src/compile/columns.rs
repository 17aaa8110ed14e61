//! Lowers named observations, comparisons with text, and aggregates over families.

use statmc_expr::{
    Aggregate, BinaryOp, Column, Columns, Expr, Operand, Result, compare_text, refuse_text_column,
};
use statmc_trace::Observation;

use super::expressions::{Context, Value};
use super::routines::Compiler;
use crate::code::Read;
use crate::run::built_in;
use crate::syntax::{Kind, Node};

/// A side of a comparison.
enum Side {
    /// An `s.rval` of a name that is known before any run, which may be that of a column of text.
    Column(Column),
    Value(Value),
}

impl Compiler<'_> {
    fn side(&mut self, context: Context<'_>, node: &Node) -> Result<Side> {
        match (&node.kind, &node.children[..]) {
            (Kind::Method { object, name }, [which]) if object == "s" && name == "rval" => {
                self.rval(context, node, which)
            }
            _ => self.value(context, node).map(Side::Value),
        }
    }

    fn rval(&mut self, context: Context<'_>, node: &Node, which: &Node) -> Result<Side> {
        let name = match self.observation(context, which)? {
            Read::Fixed(Observation::Name(name)) => name,
            read => return Ok(Side::Value(Value::Number(self.read(context, node, read)))),
        };
        let columns = self.binder.as_deref_mut().map(|binder| binder as &mut dyn Columns);
        let column = self.families.column(&name, true, columns, |_| None);
        column.map(Side::Column).map_err(|error| error.at(context.source, which.span.clone()))
    }

    /// Lowers `s.rval(which)`, as a number.
    pub(super) fn observed(
        &mut self,
        context: Context<'_>,
        node: &Node,
        which: &Node,
    ) -> Result<Value> {
        let side = self.rval(context, node, which)?;
        self.without_text(context, node, side)
    }

    fn without_text(&mut self, context: Context<'_>, node: &Node, side: Side) -> Result<Value> {
        let column = match side {
            Side::Value(value) => return Ok(value),
            Side::Column(column) => column,
        };
        if let Some(binder) = self.binder.as_deref_mut() {
            let is_number = refuse_text_column(binder, &column.name);
            is_number.map_err(|error| error.at(context.source, node.span.clone()))?;
            binder.column(&column.name);
        }
        Ok(Value::Number(self.read_column(context, node, &column)))
    }

    fn read_column(&mut self, context: Context<'_>, node: &Node, column: &Column) -> Expr {
        let variable =
            self.read(context, node, Read::Fixed(Observation::Name(column.name.clone())));
        self.families.record(column, &variable);
        variable
    }

    /// The values of the sides of a binary operator. If they are compared as texts, and one is a
    /// column, the values are their codes.
    pub(super) fn operands(
        &mut self,
        context: Context<'_>,
        op: BinaryOp,
        [left, right]: [&Node; 2],
    ) -> Result<(Value, Value)> {
        if !op.is_comparison() {
            return Ok((self.value(context, left)?, self.value(context, right)?));
        }
        let (first, second) = (self.side(context, left)?, self.side(context, right)?);
        let codes = match (&first, &second) {
            (Side::Value(_), Side::Value(_)) => None,
            _ => {
                let sides =
                    [(self.operand(&first), &left.span), (self.operand(&second), &right.span)];
                compare_text(context.source, op, sides, self.binder.as_deref_mut())?
            }
        };
        self.needs_source |= codes.is_some();
        let mut value = |at: usize, side, node| match (codes.map(|codes| codes[at]), side) {
            (Some(Some(code)), _) => Ok(Value::Number(Expr::real(code))),
            (Some(None), Side::Column(column)) => {
                Ok(Value::Number(self.read_column(context, node, &column)))
            }
            (_, side) => self.without_text(context, node, side),
        };
        Ok((value(0, first, left)?, value(1, second, right)?))
    }

    fn operand(&self, side: &Side) -> Operand {
        match side {
            Side::Value(Value::Text(text)) if text.holes.is_empty() => {
                Operand::Text(text.tail.clone())
            }
            // A name that is no column is an observation, never a text: a text is a string here.
            Side::Column(Column { name, .. }) => {
                let is_built_in =
                    built_in(&Observation::Name(name.clone()), self.options.numbering).is_some();
                match &self.binder {
                    Some(binder) if !binder.has(name) && is_built_in => Operand::Number,
                    _ => Operand::Column(name.clone()),
                }
            }
            Side::Value(_) => Operand::Number,
        }
    }

    pub(super) fn aggregate(
        &mut self,
        context: Context<'_>,
        aggregate: Aggregate,
        call: &Node,
    ) -> Result<Expr> {
        self.needs_source = true;
        let member = |compiler: &mut Self| compiler.number(context, &call.children[0]);
        aggregate.expand((context.source, &call.span), self, |it| &mut it.families, member)
    }
}
