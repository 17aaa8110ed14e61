//! Lowers JANI's declarations of constants, functions and variables.

use statmc_expr::{Constants, Expr, Type};

use super::expression::{Context, Lowering, Symbol, expect, value_of};
use super::json::{Node, Result};
use super::term::Term;
use crate::ir::network::{ModelKind, Role, Variable};
use crate::ir::terms;

impl<'a> Lowering<'a> {
    fn define(&mut self, node: Node<'a>, symbol: Symbol) -> Result<'a, ()> {
        let name = node.name()?;
        match self.scopes[self.scope].symbols.insert(name, symbol) {
            Some(_) => Err(node.get("name")?.error(format!("`{name}` is defined twice"))),
            None => Ok(()),
        }
    }

    pub fn declare_functions(&mut self, owner: Node<'a>) -> Result<'a, ()> {
        for function in owner.list("functions")? {
            let name = function.only(&["name", "type", "parameters", "body"])?.name()?;
            if self.scopes[self.scope].functions.insert(name, function).is_some() {
                return Err(function.error(format!("`{name}` is defined twice")));
            }
        }
        Ok(())
    }

    pub fn declare_constant(&mut self, node: Node<'a>, given: &Constants) -> Result<'a, ()> {
        let name = node.only(&["name", "type", "value"])?.name()?;
        self.context = Context::Definition;
        let (dimensions, domain) = self.domain(node.get("type")?)?;
        let term = match node.optional("value") {
            Some(value) => self.shaped(value, dimensions)?,
            None if dimensions > 0 => return Err(node.error("an array constant needs a value")),
            None => Term::Scalar(
                self.parameters.declare(name, domain.kind, given).map_err(|why| node.error(why))?,
            ),
        };
        for leaf in term.leaves() {
            expect(node, Term::Scalar(leaf.clone()), domain.kind)?;
            if let Some(value) =
                value_of(node, leaf, domain.kind)?.filter(|&value| !domain.admits(value))
            {
                let message = format!("`{name}` cannot be {value}, which is outside its range");
                return Err(node.error(message));
            }
        }
        let typed = |leaf: &Expr| {
            leaf.as_constant().map_or(leaf.clone(), |it| Expr::Constant(it, domain.kind))
        };
        self.define(node, Symbol::Constant(term.map(&mut { typed })))
    }

    /// Declares a variable, which messages and traces call `label`.
    pub fn declare_variable(&mut self, node: Node<'a>, label: &str) -> Result<'a, ()> {
        node.only(&["name", "type", "transient", "initial-value"])?;
        self.context = Context::State;
        let (dimensions, mut domain) = self.domain(node.get("type")?)?;
        let is_transient = node.flag("transient")?;
        if domain.flows() && (is_transient || self.network.kind != ModelKind::Timed) {
            return Err(node.error(
                "clocks and continuous variables need a timed model, and cannot be transient",
            ));
        }
        if is_transient {
            domain.role = Role::Transient;
        }
        let initial = match node.optional("initial-value") {
            Some(value) => Some(self.shaped(value, dimensions)?),
            None if dimensions > 0 || is_transient => {
                return Err(node.error("an array or a transient variable needs an initial value"));
            }
            None => None,
        };
        let term = self.allocate(node, &domain, label.to_owned(), initial)?;
        let symbol = if is_transient { Symbol::Transient(term) } else { Symbol::Variable(term) };
        self.define(node, symbol)
    }

    /// Declares one variable of the network for a scalar, or for each element of an array.
    fn allocate(
        &mut self,
        node: Node<'a>,
        domain: &Variable,
        name: String,
        initial: Option<Term>,
    ) -> Result<'a, Term> {
        if let Some(Term::Array(elements)) = initial {
            let cell =
                |(at, element)| self.allocate(node, domain, format!("{name}[{at}]"), Some(element));
            let cells = elements.into_iter().enumerate().map(cell);
            return cells.collect::<Result<'a, _>>().map(Term::Array);
        }
        let initial =
            initial.map(|term| value_of(node, &expect(node, term, domain.kind)?, domain.kind));
        let variable = Variable { name, initial: initial.transpose()?.flatten(), ..domain.clone() };
        let id = self.network.declare(variable).map_err(|why| node.error(why))?;
        Ok(Term::Scalar(terms::variable(id, domain.kind)))
    }

    /// Lowers a value that must have this many array dimensions.
    fn shaped(&mut self, node: Node<'a>, dimensions: usize) -> Result<'a, Term> {
        fn fits(term: &Term, dimensions: usize) -> bool {
            match term {
                Term::Scalar(_) => dimensions == 0,
                Term::Array(elements) => {
                    dimensions > 0 && elements.iter().all(|it| fits(it, dimensions - 1))
                }
            }
        }
        Some(self.term(node)?)
            .filter(|term| fits(term, dimensions))
            .ok_or_else(|| node.error("this does not have the declared type"))
    }

    /// Reads a type as its number of array dimensions and a nameless variable of the innermost
    /// type.
    fn domain(&mut self, mut node: Node<'a>) -> Result<'a, (usize, Variable)> {
        let mut dimensions = 0;
        while node.optional("kind").is_some_and(|kind| kind.0 == "array") {
            (node, dimensions) = (node.get("base")?, dimensions + 1);
        }
        let kind = node.optional("kind").map(Node::text).transpose()?;
        let base = match kind {
            None => node.text()?,
            Some("bounded") => {
                node.only(&["kind", "base", "lower-bound", "upper-bound"])?.get("base")?.text()?
            }
            Some(other) => return Err(node.error(format!("`{other}` types are not supported"))),
        };
        let (kind, role) = match base {
            "bool" => (Type::Bool, Role::Plain),
            "int" => (Type::Int, Role::Plain),
            "real" => (Type::Real, Role::Plain),
            "clock" => (Type::Real, Role::Clock),
            "continuous" => (Type::Real, Role::Continuous),
            _ => {
                let known = ["bool", "int", "real", "clock", "continuous"];
                return Err(node.unknown("type", base, known));
            }
        };
        let mut domain = Variable::new("", kind, role, None);
        let mut bound =
            |key| node.optional(key).map_or(Ok(None), |bound| self.constant(bound, kind));
        domain.low = domain.low.max(bound("lower-bound")?.unwrap_or(domain.low));
        domain.high = domain.high.min(bound("upper-bound")?.unwrap_or(domain.high));
        Ok((dimensions, domain))
    }
}
