//! Checks names, argument counts and that calls are in tail position, even in unused operators.

use std::collections::HashSet;

use statmc_expr::{Aggregate, Diagnostic, Result, SourceText};

use super::{Files, Kind, Name, Node};

pub fn operators(files: &Files) -> Result<()> {
    const MAX_PARAMETERS: usize = 1000;
    for (source, definition) in &files.definitions {
        let parameters = &definition.parameters;
        if let Some(excess) = parameters.get(MAX_PARAMETERS) {
            let message = format!("an operator may have at most {MAX_PARAMETERS} parameters");
            return Err(source.error(excess.span.clone(), message));
        }
        let mut seen = HashSet::new();
        if let Some(Name { text, span }) = parameters.iter().find(|name| !seen.insert(&name.text)) {
            return Err(source.error(span.clone(), format!("two parameters are called `{text}`")));
        }
        Checker { files, source, parameters }.node(&definition.body, true)?;
    }
    Ok(())
}

pub struct Checker<'a> {
    pub files: &'a Files,
    pub source: &'a SourceText,
    pub parameters: &'a [Name],
}

impl Checker<'_> {
    /// Checks a node and its descendants. `is_tail` is true if the node's value is the result of
    /// the whole operator.
    pub fn node(&self, node: &Node, is_tail: bool) -> Result<()> {
        match &node.kind {
            Kind::Name(name) => self.name(node, name, is_tail)?,
            Kind::Call { name, .. } => self.call(node, name, is_tail)?,
            Kind::Expectation(name) => {
                return Err(
                    self.error(node, format!("`{name}[...]` is not allowed inside an expression"))
                );
            }
            _ => {}
        }
        node.children.iter().enumerate().try_for_each(|(position, child)| {
            let keeps_tail = matches!((&node.kind, position), (Kind::If, 1..) | (Kind::Braces, _));
            self.node(child, is_tail && keeps_tail)
        })
    }

    fn name(&self, node: &Node, name: &str, is_tail: bool) -> Result<()> {
        let known = || self.parameters.iter().map(|parameter| parameter.text.as_str());
        match name {
            _ if known().any(|parameter| parameter == name) => Ok(()),
            "true" | "false" => Ok(()),
            "discard" if is_tail => Ok(()),
            "discard" => Err(self.not_a_tail(node, "`discard`")),
            _ => {
                let error = self.error(node, format!("`{name}` is not a parameter"));
                Err(match statmc_expr::nearest(name, known()) {
                    Some(_) => error.suggest(name, known()),
                    None => error.help(format!(
                        "an observation is written `s.rval(\"{name}\")`, a constant `${name}` and \
                         a call `{name}()`"
                    )),
                })
            }
        }
    }

    fn call(&self, node: &Node, name: &str, is_tail: bool) -> Result<()> {
        let definitions = &self.files.definitions;
        let Some(&operator) = self.files.operators.get(name) else {
            let known = definitions.iter().map(|(_, definition)| definition.name.text.as_str());
            let error = self.error(node, format!("no operator is called `{name}`"));
            return Err(match Aggregate::named(name) {
                Some(_) => error.help(format!("over a family, write `{name}(s.rval(\"q[*]\"))`")),
                None => error.suggest(name, known),
            });
        };
        let (wanted, given) = (definitions[operator].1.parameters.len(), node.children.len());
        if wanted != given {
            let plural = if wanted == 1 { "" } else { "s" };
            let message = format!("`{name}` takes {wanted} argument{plural}, not {given}");
            return Err(self.error(node, message));
        }
        if is_tail { Ok(()) } else { Err(self.not_a_tail(node, "a call")) }
    }

    fn not_a_tail(&self, node: &Node, what: &str) -> Diagnostic {
        self.error(node, format!("{what} must be the whole result of an operator or of a branch"))
            .help("carry a partial result in a parameter, as in `#Sum(total + s.rval(\"x\"))`")
    }

    fn error(&self, node: &Node, message: String) -> Diagnostic {
        self.source.error(node.span.clone(), message)
    }
}
