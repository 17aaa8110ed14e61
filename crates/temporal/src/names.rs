//! Resolves the names in properties to definitions, `--const` values and the source's observations.

use std::collections::{HashMap, HashSet};

use indexmap::IndexSet;
use itertools::Itertools;
use statmc_expr::{
    Columns, Constant, Constants, Diagnostic, Expr, Operand, Result, SourceText, Span, Type,
    family_hint, refuse_text_column,
};
use statmc_prism::ast::{self, Expression, Kind, Role};
use statmc_prism::{Differences, Reference, Resolver, Typed, lower};
use statmc_trace::{Binder, Observation};

use crate::Selection;

/// The limit on variable references after definitions are expanded. Definitions that use each other
/// can double in size at every level.
const MAX_TERMS: usize = 2_000_000;

/// What supplies the names that have no definition.
pub enum NameSource<'a> {
    Source(&'a mut Binder),
    /// A source that is not known yet.
    UnknownSource,
    /// A source that is not known yet, or `--const` values that are not known yet, as in linting.
    Lint,
}

/// A constant, formula or label, as written.
#[derive(Clone, Copy)]
struct Definition<'a> {
    source: &'a SourceText,
    written: &'a ast::Definition,
}

/// A name, and true if it is in quotes, as a label is.
type Key<'a> = (&'a str, bool);

pub struct Names<'a> {
    /// Two namespaces: one for constants and formulas, and one for labels.
    defined: [HashMap<&'a str, Definition<'a>>; 2],
    lowered: HashMap<Key<'a>, Typed>,
    constants: &'a Constants,
    name_source: NameSource<'a>,
    term_count: usize,
    /// The names left for the name source to supply, in the order of their first use.
    pub open: IndexSet<String>,
    pub differences: Differences,
}

impl<'a> Names<'a> {
    pub fn new(
        selection: &'a Selection,
        constants: &'a Constants,
        name_source: NameSource<'a>,
    ) -> Result<Self> {
        let mut defined = [HashMap::new(), HashMap::new()];
        for entry in definitions(selection) {
            let ast::Definition { role, name: ast::Name { text, span }, .. } = entry.written;
            let namespace = &mut defined[usize::from(*role == Role::Label)];
            if namespace.insert(text.as_str(), entry).is_some() {
                return Err(entry.source.error(span.clone(), format!("`{text}` is defined twice")));
            }
            if *role == Role::Constant {
                // Mark the constant as read, so that a `--const` for it is not reported as a typing
                // mistake even if no selected property uses it.
                constants.get(text);
            }
        }
        let (lowered, open, differences) = Default::default();
        Ok(Self { defined, lowered, constants, name_source, term_count: 0, open, differences })
    }

    /// Lowers every definition, so that errors are found even in those that no property uses.
    pub fn check_definitions(&mut self, selection: &'a Selection) -> Result<()> {
        definitions(selection).try_for_each(|entry| self.lower_in_order(entry))
    }

    pub fn state(&mut self, source: &SourceText, text: &Expression) -> Result<Typed> {
        self.lower(source, text, false)
    }

    fn lower(&mut self, source: &SourceText, text: &Expression, constant: bool) -> Result<Typed> {
        // `resolve` may lower a definition, which adds to `self.differences` meanwhile.
        let mut differences = Differences::default();
        let mut resolver = InText { names: self, source, is_constant: constant };
        let lowered = lower(source, text, &mut differences, &mut resolver);
        self.differences.append(differences);
        lowered
    }

    pub fn condition(&mut self, source: &SourceText, text: &Expression) -> Result<Expr> {
        self.state(source, text)?.expect(Type::Bool, source, text.span.clone())
    }

    /// Evaluates an expression whose value must be known before any run.
    pub fn constant(
        &mut self,
        wanted: Type,
        source: &SourceText,
        text: &Expression,
    ) -> Result<f64> {
        let lowered = self.lower(source, text, true)?.expect(wanted, source, text.span.clone())?;
        lowered.as_constant().filter(|value| !value.is_nan()).ok_or_else(|| {
            let cause = lowered.domain_error().map(|error| error.to_string());
            let message =
                cause.as_deref().unwrap_or("this needs a value that is known before any run");
            source.error(text.span.clone(), message)
        })
    }

    fn resolve(
        &mut self,
        source: &SourceText,
        reference: Reference<'_>,
        span: Span,
        constant: bool,
    ) -> Result<Typed> {
        let (name, quoted) = match reference {
            Reference::Name(name) => (name, false),
            Reference::Label(name) => (name, true),
            Reference::Observation(number) => {
                // PVeStA's models number their propositions apart from their values.
                let proposition = format!("sat({number})");
                let is_proposition = matches!(&self.name_source, NameSource::Source(binder)
                    if binder.position(&proposition).is_some()
                        && binder.position(&number.to_string()).is_none());
                let wanted = match is_proposition {
                    true => Observation::Name(proposition),
                    false => Observation::Number(number),
                };
                return self.observe(source, wanted, span);
            }
        };
        if let Some(&entry) = self.defined[usize::from(quoted)].get(name) {
            return self.definition(source, entry, span);
        }
        let is_column = matches!(&self.name_source, NameSource::Source(binder)
            if !constant && binder.hides_constant(name));
        match (!quoted && !is_column).then(|| self.constants.get(name)).flatten() {
            Some(value) => from_flag(name, value).map_err(|error| error.at(source, span)),
            None if constant && !quoted && !matches!(self.name_source, NameSource::Lint) => {
                Err(no_value(name).at(source, span))
            }
            None => self.observe(source, Observation::Name(name.to_owned()), span),
        }
    }

    fn observe(&mut self, source: &SourceText, wanted: Observation, span: Span) -> Result<Typed> {
        let name = wanted.to_string();
        let variable = match &mut self.name_source {
            NameSource::Source(binder) => {
                refuse_text_column(binder, &name).map_err(|it| it.at(source, span.clone()))?;
                binder.observe(&wanted).ok_or_else(|| {
                    let error = source.error(span, format!("unknown name `{name}`: it is neither a column of the source nor a constant"));
                    let known = self.defined.iter().flat_map(HashMap::keys).copied().sorted();
                    match name.as_str() {
                        "action" => error.help(
                            "a property reads states; test actions in a --measure or an --ltl rule",
                        ),
                        "time" => error.help("bound the operator instead, as in `F>=5 done`"),
                        "X" | "F" | "G" => {
                            error.help("if this is the temporal operator, put a formula after it")
                        }
                        _ if let Some(hint) = family_hint(&name, &**binder) => error.help(hint),
                        _ => error.suggest(&name, binder.schema().names().chain(known)),
                    }
                })?
            }
            _ => 0,
        };
        self.open.insert(name);
        Ok(Typed { expr: Expr::observed(variable), kind: None })
    }

    /// Lowers a definition after those that it uses. The stack is explicit because a long chain of
    /// definitions would overflow the call stack.
    fn lower_in_order(&mut self, first: Definition<'a>) -> Result<()> {
        let (mut stack, mut entered) = (vec![(first, false)], HashSet::new());
        while let Some((entry, ready)) = stack.pop() {
            if self.lowered.contains_key(&entry.key()) {
                continue;
            }
            if ready {
                let value = self.lower_definition(entry)?;
                self.lowered.insert(entry.key(), value);
            } else if entered.insert(entry.key()) {
                stack.push((entry, true));
                let mut push = |(name, quoted): Key<'a>| {
                    let used = self.defined[usize::from(quoted)].get(name);
                    stack.extend(used.map(|&used| (used, false)));
                };
                entry.written.value.iter().for_each(|value| for_each_key(value, &mut push));
            } else {
                let ast::Name { text, span } = &entry.written.name;
                let message = format!("`{text}` is defined in terms of itself");
                return Err(entry.source.error(span.clone(), message));
            }
        }
        Ok(())
    }

    fn lower_definition(&mut self, entry: Definition<'a>) -> Result<Typed> {
        let Definition { source, written: ast::Definition { role, name, kind, value } } = entry;
        let (span, name) = (name.span.clone(), name.text.as_str());
        let kind = match (role, *kind, value) {
            (Role::Constant, Some(kind), _) => kind,
            (Role::Label, _, Some(value)) => return Ok(self.condition(source, value)?.into()),
            (.., Some(value)) => return self.state(source, value),
            (.., None) => return Err(no_value(name).at(source, span)),
        };
        let expr = match (self.constants.get(name), value, &self.name_source) {
            (Some(value), ..) => {
                let value =
                    from_flag(name, value).map_err(|error| error.at(source, span.clone()))?;
                value.expect(kind, source, span).map_err(|error| {
                    error.help(format!("`--const` gives `{name}` a value of the wrong type"))
                })?
            }
            (None, Some(value), NameSource::Lint) => {
                self.state(source, value)?.expect(kind, source, value.span.clone())?
            }
            (None, Some(value), _) => Expr::Constant(self.constant(kind, source, value)?, kind),
            (None, None, NameSource::Lint) => {
                self.observe(source, Observation::Name(name.to_owned()), span)?.expr
            }
            (None, None, _) => return Err(no_value(name).at(source, span)),
        };
        Ok(Typed { expr, kind: Some(kind) })
    }

    fn definition(
        &mut self,
        source: &SourceText,
        entry: Definition<'a>,
        span: Span,
    ) -> Result<Typed> {
        self.lower_in_order(entry)?;
        let value = &self.lowered[&entry.key()];
        value.expr.for_each_slot(&mut |_| self.term_count += 1);
        if self.term_count > MAX_TERMS {
            let message = format!(
                "with their formulas filled in, the properties have over {MAX_TERMS} terms"
            );
            return Err(source.error(span, message));
        }
        Ok(value.clone())
    }
}

/// The names as one expression sees them.
struct InText<'n, 'a> {
    names: &'n mut Names<'a>,
    source: &'n SourceText,
    /// True if the value is needed before any run.
    is_constant: bool,
}

impl Resolver for InText<'_, '_> {
    fn resolve(&mut self, reference: Reference<'_>, span: Span) -> Result<Typed> {
        self.names.resolve(self.source, reference, span, self.is_constant)
    }

    fn constant(&mut self, name: &str) -> Result<Option<Constant>> {
        let Some(&entry) = self.names.defined[0].get(name) else {
            return Ok(self.names.constants.get(name).cloned());
        };
        self.names.lower_in_order(entry)?;
        Ok(self.names.lowered[&entry.key()].expr.as_constant().map(Constant::Number))
    }

    fn columns(&mut self) -> Option<&mut dyn Columns> {
        Some(self.binder()?)
    }

    fn operand(&self, reference: Reference<'_>) -> Operand {
        let Names { defined, constants, name_source, .. } = &*self.names;
        let binder = match name_source {
            NameSource::Source(binder) if !self.is_constant => Some(&**binder),
            _ => None,
        };
        match reference {
            Reference::Name(name) if !defined[0].contains_key(name) => {
                Operand::named(name, constants.get(name), binder)
            }
            Reference::Label(name) if !defined[1].contains_key(name) => Operand::Name(name.into()),
            _ => Operand::Number,
        }
    }

    fn binder(&mut self) -> Option<&mut Binder> {
        match &mut self.names.name_source {
            NameSource::Source(binder) if !self.is_constant => Some(binder),
            _ => None,
        }
    }
}

impl<'a> Definition<'a> {
    fn key(&self) -> Key<'a> {
        (&self.written.name.text, self.written.role == Role::Label)
    }
}

fn definitions(selection: &Selection) -> impl Iterator<Item = Definition<'_>> {
    let files = selection.definitions.iter();
    files.flat_map(|(source, all)| all.iter().map(move |written| Definition { source, written }))
}

fn for_each_key<'a>(text: &'a Expression, visit: &mut impl FnMut(Key<'a>)) {
    match &text.kind {
        Kind::Name(name) => visit((name, false)),
        Kind::Label(name) => visit((name, true)),
        _ => text.for_each_child(&mut |child| for_each_key(child, visit)),
    }
}

fn from_flag(name: &str, value: &Constant) -> Result<Typed> {
    let message = || format!("`{name}` must be a number or a truth value, not the text `{value}`");
    value.literal().map(Typed::from).ok_or_else(|| Diagnostic::new(message()))
}

fn no_value(name: &str) -> Diagnostic {
    Diagnostic::new(format!("`{name}` needs a value that is known before any run"))
        .help(format!("give it one with `--const {name}=...`"))
}
