//! Files of rules, parsed, checked and compiled.

use std::collections::HashSet;

use statmc_expr::{Diagnostic, SourceText, syntax_error};

use super::ast::Written;
use super::automaton::MOST_STATES;
use super::form::Shape;
use super::formula::Formula;
use super::lower::{Lowering, Names};
use super::rule_index::Screen;
use super::{description, grammar, lexer};

#[derive(Debug, Clone)]
pub struct Rule {
    /// The user's name for it or, failing that, its formula.
    pub name: String,
    pub formula: String,
    pub words: String,
}

#[derive(Default)]
pub struct RuleSet {
    rules: Vec<Rule>,
    warnings: Vec<Diagnostic>,
    /// By rule.
    pub(super) shapes: Vec<Shape>,
    /// By rule, the variables that it reads.
    pub(super) reads: Vec<Vec<usize>>,
    /// The rules that the first row concerns.
    pub(super) at_start: Vec<usize>,
    pub(super) variables: Names,
    pub(super) actions: Names,
    pub(super) screen: Screen,
}

impl RuleSet {
    pub fn parse(sources: &[SourceText]) -> Result<Self, Diagnostic> {
        let (mut set, mut taken) = (Self::default(), HashSet::new());
        for source in sources {
            let tokens = lexer::tokens(source)?.into_iter().map(Ok);
            let parsed = grammar::FileParser::new().parse(source, tokens);
            for written in parsed.map_err(|error| syntax_error(source, error))? {
                if let Some(name) =
                    written.name.as_ref().filter(|&name| !taken.insert(name.clone()))
                {
                    let span = written.start..written.formula.span.start;
                    return Err(source.error(span, format!("two rules are named `{name}`")));
                }
                set.add(source, written)?;
            }
        }
        set.screen = Screen::new(&set.shapes, set.variables.names.len(), set.actions.names.len());
        Ok(set)
    }

    fn add(&mut self, source: &SourceText, written: Written) -> Result<(), Diagnostic> {
        let Written { start, name, formula: node } = written;
        let (variables, actions) = (&mut self.variables, &mut self.actions);
        let formula: Formula = Lowering { source, variables, actions }.formula(&node)?;
        let shape = Shape::of(&formula).map_err(|_| {
            let message = "the automaton of this formula would be too large";
            source.error(node.span.clone(), message).help(format!(
                "split it into several rules; one may have {MOST_STATES} states, and each `X` or \
                 `F` that is pending beside another can double them"
            ))
        })?;
        let text = description::one_line(&source.text[node.span.clone()]);
        let name = name.unwrap_or_else(|| text.clone());
        if let Some(doubt) = doubt(&shape) {
            self.warnings.push(source.error(node.span.clone(), format!("`{name}` {doubt}")));
        }
        let words = description::comment_above(&source.text, start)
            .unwrap_or_else(|| description::sentence(&source.text, &node));
        if matches!(shape, Shape::Settled(_) | Shape::State(_) | Shape::General(_)) {
            self.at_start.push(self.rules.len());
        }
        self.rules.push(Rule { name, formula: text, words });
        self.reads.push(formula.variables());
        self.shapes.push(shape);
        Ok(())
    }

    pub fn rules(&self) -> &[Rule] {
        &self.rules
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The names that a source or a constant must supply.
    pub fn variables(&self) -> &[String] {
        &self.variables.names
    }
}

fn doubt(shape: &Shape) -> Option<&'static str> {
    match shape {
        Shape::Settled(true) => Some("is true before any run: no run can break it"),
        Shape::Settled(false) => Some("is false before any run: no run can satisfy it"),
        Shape::General(automaton) if !automaton.is_hopeful(automaton.initial) => {
            Some("can never be decided: no finite run satisfies it or breaks it")
        }
        Shape::General(automaton) if !automaton.is_monitorable() => {
            Some("can never be decided on some runs, once they have begun in a certain way")
        }
        _ => None,
    }
}
