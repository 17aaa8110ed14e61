//! Parses, checks and compiles files of rules.

use std::collections::HashSet;

use statmc_expr::{
    Constant, Constants, Diagnostic, Result, SourceText, is_text_column, key_words, syntax_error,
};
use statmc_trace::Binder;

use super::ast::ParsedRule;
use super::automaton::MAX_STATES;
use super::form::RuleForm;
use super::formula::Formula;
use super::lower::{Lowering, NameTable};
use super::rule_index::RuleIndex;
use super::{description, grammar, lexer};

#[derive(Debug, Clone)]
pub struct Rule {
    /// The name that the user gave the rule or, failing that, its formula.
    pub name: String,
    pub formula: String,
    /// The rule in plain language.
    pub words: String,
}

#[derive(Default)]
pub struct RuleSet {
    sources: Vec<SourceText>,
    /// True if some rule has a text or a family.
    needs_source: bool,
    rules: Vec<Rule>,
    warnings: Vec<Diagnostic>,
    /// The compiled form of each rule.
    pub(super) forms: Vec<RuleForm>,
    /// For each rule, the variables that it reads.
    pub(super) reads: Vec<Vec<usize>>,
    /// The rules to check at the first row of a run.
    pub(super) at_start: Vec<usize>,
    pub(super) variables: NameTable,
    pub(super) actions: NameTable,
    pub(super) index: RuleIndex,
}

impl RuleSet {
    pub fn parse(sources: &[SourceText]) -> Result<Self> {
        Self::compile(sources, None, &Constants::default())
    }

    /// The rules compiled for one source, unless they are the same for all.
    pub(super) fn for_source(
        &self,
        binder: &mut Binder,
        constants: &Constants,
    ) -> Result<Option<Self>> {
        let is_special = |name: &String| {
            is_text_column(binder, name)
                || (binder.position(name).is_none() && name.contains('['))
                || (!binder.hides_constant(name)
                    && matches!(constants.get(name), Some(Constant::Text(_))))
        };
        let differs = self.needs_source || self.variables().iter().any(is_special);
        differs.then(|| Self::compile(&self.sources, Some(binder), constants)).transpose()
    }

    fn compile(
        sources: &[SourceText],
        mut binder: Option<&mut Binder>,
        constants: &Constants,
    ) -> Result<Self> {
        let (mut set, mut taken) =
            (Self { sources: sources.to_vec(), ..Self::default() }, HashSet::new());
        for source in sources {
            let tokens = lexer::tokens(source)?.into_iter().map(Ok);
            let parsed = grammar::FileParser::new().parse(source, tokens);
            for parsed_rule in parsed.map_err(|error| syntax_error(source, error))? {
                let name = parsed_rule.name.as_ref();
                if let Some(name) = name.filter(|&name| !taken.insert(name.clone())) {
                    let span = parsed_rule.start..parsed_rule.formula.span.start;
                    return Err(source.error(span, format!("two rules are named `{name}`")));
                }
                let tables = [&mut set.variables, &mut set.actions];
                let mut lowering = Lowering::new(source, tables, binder.as_deref_mut(), constants);
                let formula = lowering.formula(&parsed_rule.formula)?;
                set.needs_source |= lowering.needs_source;
                set.add(source, parsed_rule, &formula)?;
            }
        }
        set.index = RuleIndex::new(&set.forms, set.variables.names.len(), set.actions.names.len());
        Ok(set)
    }

    fn add(
        &mut self,
        source: &SourceText,
        parsed_rule: ParsedRule,
        formula: &Formula,
    ) -> Result<()> {
        let ParsedRule { start, name, formula: node } = parsed_rule;
        let form = RuleForm::of(formula).map_err(|_| {
            let message = "the automaton of this formula would be too large";
            source.error(node.span.clone(), message).help(format!(
                "split it into several rules; an automaton may have {MAX_STATES} states, and each \
                 `X` or `F` that is pending at the same time as another can double their number"
            ))
        })?;
        let text = source.excerpt(&node.span);
        let name = name.unwrap_or_else(|| text.clone());
        if let Some(problem) = problem(&form) {
            self.warnings.push(source.error(node.span.clone(), format!("`{name}` {problem}")));
        }
        let words = description::comment_above(&source.text, start)
            .unwrap_or_else(|| description::sentence(source, &node));
        if matches!(form, RuleForm::Constant(_) | RuleForm::State(_) | RuleForm::General(_)) {
            self.at_start.push(self.rules.len());
        }
        self.rules.push(Rule { name, formula: text, words });
        self.reads.push(formula.variables());
        self.forms.push(form);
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

    /// The names whose meaning a constant can change: the variables, and the `i` of `q[i]`.
    pub fn possible_constants(&self) -> impl Iterator<Item = &str> {
        self.variables().iter().flat_map(|name| std::iter::once(&**name).chain(key_words(name)))
    }
}

/// The text of a warning about a rule that is constant, or that runs may never decide.
fn problem(form: &RuleForm) -> Option<&'static str> {
    match form {
        RuleForm::Constant(true) => Some("is true before any run: no run can break it"),
        RuleForm::Constant(false) => Some("is false before any run: no run can satisfy it"),
        RuleForm::General(automaton) if !automaton.can_reach_verdict(automaton.initial) => {
            Some("can never be decided: no finite run satisfies it or breaks it")
        }
        RuleForm::General(automaton) if !automaton.is_monitorable() => Some(
            "can never be decided on some runs: after certain prefixes, no verdict is possible",
        ),
        _ => None,
    }
}
