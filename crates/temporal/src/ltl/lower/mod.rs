//! Checks the syntax tree of a rule, and lowers it to a formula.

mod columns;

use std::collections::HashMap;

use statmc_expr::{
    Aggregate, BinaryOp, Constants, Diagnostic, Expr, Families, Result, SourceText, Span, UnaryOp,
    misplaced_text,
};
use statmc_trace::Binder;

use self::columns::names_family;
use super::ast::{Kind, Node};
use super::formula::Formula;

const FUNCTIONS: [&str; 9] =
    ["abs", "min", "max", "floor", "ceil", "unchanged", "sum", "mean", "count"];

/// Names, numbered in the order of their first use.
#[derive(Default)]
pub struct NameTable {
    pub names: Vec<String>,
    pub first_uses: Vec<(SourceText, Span)>,
    numbers: HashMap<String, usize>,
}

impl NameTable {
    fn number(&mut self, name: &str, source: &SourceText, span: &Span) -> usize {
        self.numbers.get(name).copied().unwrap_or_else(|| {
            self.numbers.insert(name.to_owned(), self.names.len());
            self.names.push(name.to_owned());
            self.first_uses.push((source.clone(), span.clone()));
            self.names.len() - 1
        })
    }

    pub fn error(&self, number: usize, message: String) -> Diagnostic {
        let (source, span) = &self.first_uses[number];
        source.error(span.clone(), message)
    }
}

pub struct Lowering<'a> {
    source: &'a SourceText,
    variables: &'a mut NameTable,
    actions: &'a mut NameTable,
    /// `None`, with no constants, while the source is unknown.
    binder: Option<&'a mut Binder>,
    constants: &'a Constants,
    families: Families,
    is_in_aggregate: bool,
    is_primed: bool,
    /// True if the rule has a text or a family, so that it must be lowered again for each source.
    pub needs_source: bool,
}

impl<'a> Lowering<'a> {
    pub fn new(
        source: &'a SourceText,
        [variables, actions]: [&'a mut NameTable; 2],
        binder: Option<&'a mut Binder>,
        constants: &'a Constants,
    ) -> Self {
        let (families, is_in_aggregate, is_primed, needs_source) = Default::default();
        Self {
            source,
            variables,
            actions,
            binder,
            constants,
            families,
            is_in_aggregate,
            is_primed,
            needs_source,
        }
    }

    pub fn formula(&mut self, node: &Node) -> Result<Formula> {
        match &node.kind {
            Kind::Truth(truth) => Ok(Formula::Constant(*truth)),
            Kind::Name(_) | Kind::Primed(_) => {
                Ok(Formula::Compare(self.term(node)?, BinaryOp::NotEqual, Expr::real(0.0)))
            }
            Kind::Compare(relations) => self.chain(relations, &node.operands),
            Kind::In => self.membership(&node.operands[0], &node.operands[1..]),
            Kind::Call(name) if name == "unchanged" => self.unchanged(&node.operands),
            Kind::Number(_)
            | Kind::Text(_)
            | Kind::Action
            | Kind::Call(_)
            | Kind::PrimedCall(_)
            | Kind::Negate
            | Kind::Arithmetic(_) => {
                self.term(node)?;
                Err(self.error(node, "expected a condition, but this is a number"))
            }
            kind => {
                let operands = node.operands.iter().map(|operand| self.formula(operand));
                Ok(connect(kind, operands.collect::<Result<_>>()?))
            }
        }
    }

    fn chain(&mut self, relations: &[BinaryOp], operands: &[Node]) -> Result<Formula> {
        let links = relations.iter().zip(operands.windows(2));
        let links = links.map(|(&relation, pair)| self.comparison(&pair[0], relation, &pair[1]));
        Ok(Formula::all(links.collect::<Result<_>>()?))
    }

    fn comparison(&mut self, left: &Node, relation: BinaryOp, right: &Node) -> Result<Formula> {
        let named = match (&left.kind, &right.kind) {
            (Kind::Action, _) => right,
            (_, Kind::Action) => left,
            _ if let Some(test) = self.text_comparison(left, relation, right)? => return Ok(test),
            _ => return Ok(Formula::compare(self.term(left)?, relation, self.term(right)?)),
        };
        let fired = Formula::Action(vec![self.action(named)?]);
        match relation {
            BinaryOp::Equal => Ok(fired),
            BinaryOp::NotEqual => Ok(fired.negated()),
            _ => Err(self.error(named, "actions have no order: compare them with = or !=")),
        }
    }

    fn membership(&mut self, subject: &Node, members: &[Node]) -> Result<Formula> {
        if subject.kind == Kind::Action {
            let actions = members.iter().map(|member| self.action(member));
            return Ok(Formula::Action(actions.collect::<Result<_>>()?));
        }
        if let Some(test) = self.text_set(subject, members)? {
            return Ok(test);
        }
        let term = self.term(subject)?;
        let values = members.iter().map(|member| {
            let value = self.term(member)?.as_constant();
            value.ok_or_else(|| self.error(member, "a set holds only numbers, or only texts"))
        });
        let values: Vec<f64> = values.collect::<Result<_>>()?;
        Ok(match term.as_constant() {
            Some(value) => Formula::Constant(values.contains(&value)),
            None => Formula::In(term, values),
        })
    }

    fn unchanged(&mut self, operands: &[Node]) -> Result<Formula> {
        let stays = operands.iter().map(|operand| self.stays(operand));
        Ok(Formula::all(stays.collect::<Result<_>>()?))
    }

    fn action(&mut self, node: &Node) -> Result<usize> {
        match &node.kind {
            Kind::Name(name) | Kind::Text(name) => {
                Ok(self.actions.number(name, self.source, &node.span))
            }
            _ => Err(self
                .error(node, "expected the name of an action")
                .help("put an unusual name in double quotes")),
        }
    }

    fn term(&mut self, node: &Node) -> Result<Expr> {
        let term = match &node.kind {
            Kind::Number(number) => Expr::real(*number),
            Kind::Truth(truth) => Expr::real(f64::from(*truth)),
            Kind::Name(_) | Kind::Primed(_) => self.variable(node)?,
            Kind::Text(_) => return Err(misplaced_text(self.source, &node.span)),
            Kind::Negate => Expr::unary(UnaryOp::Negate, self.term(&node.operands[0])?),
            Kind::Arithmetic(op) => {
                Expr::binary(*op, self.term(&node.operands[0])?, self.term(&node.operands[1])?)
            }
            Kind::Call(name) => self.call(name, node)?,
            Kind::PrimedCall(name) => {
                let was_primed = std::mem::replace(&mut self.is_primed, true);
                let value = self.call(name, node)?;
                self.is_primed = was_primed;
                value
            }
            Kind::Action => {
                return Err(self.error(node, "`action` must be compared with a name"));
            }
            _ if self.is_in_aggregate => self.member_condition(node)?,
            _ => return Err(self.error(node, "expected a number, but this is a condition")),
        };
        match term.as_constant() {
            Some(value) if !value.is_finite() => {
                Err(self.error(node, "this is not a finite number"))
            }
            _ => Ok(term),
        }
    }

    fn call(&mut self, name: &str, node: &Node) -> Result<Expr> {
        Ok(match (name, &node.operands[..]) {
            ("abs", [operand]) => Expr::unary(UnaryOp::Abs, self.term(operand)?),
            ("floor", [operand]) => Expr::unary(UnaryOp::Floor, self.term(operand)?),
            ("ceil", [operand]) => Expr::unary(UnaryOp::Ceil, self.term(operand)?),
            ("min", [a, b]) => Expr::binary(BinaryOp::Min, self.term(a)?, self.term(b)?),
            ("max", [a, b]) => Expr::binary(BinaryOp::Max, self.term(a)?, self.term(b)?),
            (_, [argument]) if let Some(aggregate) = Aggregate::named(name) => {
                if !names_family(argument) {
                    let or_two =
                        if matches!(name, "min" | "max") { "two numbers, or " } else { "" };
                    let error = self.error(node, &format!("`{name}` takes {or_two}a family"));
                    return Err(error.help(aggregate.hint(&self.source.excerpt(&argument.span))));
                }
                self.aggregate(aggregate, node, argument)?
            }
            ("sum" | "mean" | "count", _) => {
                return Err(self.error(node, &format!("`{name}` takes one argument")));
            }
            ("min" | "max", _) => {
                return Err(self.error(node, &format!("`{name}` takes two numbers")));
            }
            ("abs" | "floor" | "ceil", _) => {
                return Err(self.error(node, &format!("`{name}` takes one number")));
            }
            ("unchanged", _) => {
                return Err(self.error(node, "`unchanged` is a condition, not a number"));
            }
            _ => {
                let error = self.error(node, &format!("there is no function `{name}`"));
                return Err(error.suggest(name, FUNCTIONS));
            }
        })
    }

    fn error(&self, node: &Node, message: &str) -> Diagnostic {
        self.source.error(node.span.clone(), message)
    }
}

fn connect(kind: &Kind, mut operands: Vec<Formula>) -> Formula {
    match kind {
        Kind::And => return Formula::all(operands),
        Kind::Or => return Formula::any(operands),
        _ => {}
    }
    let mut pop = || operands.pop().unwrap_or(Formula::Constant(true));
    let (last, first) = (pop(), pop());
    match kind {
        Kind::Implies => Formula::any(vec![first.negated(), last]),
        Kind::Iff => Formula::Iff(Box::new([first, last])),
        Kind::Always => last.always(),
        Kind::Eventually => last.negated().always().negated(),
        Kind::Next => Formula::Next(Box::new(last)),
        Kind::Until => Formula::until(false, first, last),
        Kind::WeakUntil => Formula::until(true, first, last),
        Kind::Release => Formula::until(false, first.negated(), last.negated()).negated(),
        _ => last.negated(),
    }
}
