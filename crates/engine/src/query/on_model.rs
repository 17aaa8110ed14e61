//! Loads a job's queries on a model. A property is compiled if the model can lower it, and is
//! monitored otherwise.

use std::cell::{Cell, LazyCell};
use std::sync::Arc;

use statmc_expr::property::{InnerTests, Property, Quantity};
use statmc_expr::{Constant, Constants, Diagnostic, Logic, Result, SourceText};
use statmc_format::job::Job;
use statmc_format::query::{HaslSpec, QuerySpec};
use statmc_hasl::{Automaton, ParsedAutomaton, RejectionFinder};
use statmc_model::Model;
use statmc_prism::{Typed, ast};
use statmc_source::{LoadedModel, LoadedSource};
use statmc_temporal::{Properties, PropertySlicer, Selection};
use statmc_trace::Binder;

use super::compiled::{CompiledProperty, set_inner_tests};
use super::loaded::{Form, LoadedQueries, LoadedQuery, Role};
use super::net::{colour_counts, load_loop};
use super::properties::{PropertyLoader, load_each};
use super::traps::TrapHandling;
use super::{Compiled, load_automaton, load_parsed, load_query, parse_automaton};

/// Each property becomes a part of its own, because each has its own filter and its own handling of
/// traps.
pub fn load_on_model(job: &Job, loaded: &Arc<LoadedModel>) -> Result<LoadedQueries> {
    let (mut forms, mut properties, mut queries, mut base) = (vec![], vec![], vec![], 0);
    for (point, given) in job.points.iter().enumerate() {
        let tests =
            job.indifference.map(|indifference| InnerTests { indifference, seed: job.seed });
        let at_point = ModelAtPoint {
            tests,
            separates_recurrence: job.separates_recurrence,
            ..ModelAtPoint::new(loaded, given)?
        };
        for (group, query) in job.queries.iter().enumerate() {
            for (form, role) in at_point.forms(query)? {
                let count = match &form {
                    Form::Compiled(property, _) | Form::Both(property, _) => {
                        properties.push((**property).clone());
                        queries.push(base);
                        1
                    }
                    Form::Monitored(logic, ..) => logic.query_count(),
                };
                forms.push((form, role, group, point, base));
                base += count;
            }
        }
    }
    let all = Arc::new(Compiled::new(loaded, &properties, queries)?);
    let part = |(form, role, group, point, base)| {
        let new = |logic| LoadedQuery { role, ..LoadedQuery::new(logic, group, point, base) };
        let (filter, warnings, monitored) = match form {
            Form::Compiled(property, warnings) => (property.filter, warnings, None),
            Form::Both(property, logic) => (property.filter, Vec::new(), Some(logic)),
            Form::Monitored(logic, traps, filter) => {
                return LoadedQuery { traps, filter, ..new(logic) };
            }
        };
        let index = all.queries.partition_point(|&query| query < base);
        let traps = monitored.as_ref().map_or(TrapHandling::Ignored, |_| TrapHandling::IfDecisive);
        let logic = Arc::new(CompiledProperty { all: all.clone(), index, warnings, monitored });
        LoadedQuery { compiled: Some(index), traps, filter, ..new(logic) }
    };
    let list = forms.into_iter().map(part).collect();
    Ok(LoadedQueries { list, compiled: (!properties.is_empty()).then_some(all) })
}

/// Loads an automaton as an analysis of this source does: on a model, with the model's constants.
pub fn load_automaton_on(
    spec: &HaslSpec,
    source: &dyn LoadedSource,
    given: &Constants,
) -> Result<Automaton> {
    let Some(loaded) = source.model() else { return load_automaton(spec, given) };
    ModelAtPoint::new(loaded, given)?.automaton(spec)
}

/// Resolves a query's names against a model, and makes no run. Gives the warnings.
pub fn check_on_model(
    query: &QuerySpec,
    loaded: &LoadedModel,
    given: &Constants,
) -> Result<Vec<Diagnostic>> {
    let (schema, mut warnings) = (loaded.model.schema(), Vec::new());
    for (form, role) in ModelAtPoint::new(loaded, given)?.forms(query)? {
        role.error().cloned().map_or(Ok(()), Err)?;
        if let Form::Monitored(logic, ..) = form {
            logic.monitor(&mut Binder::new(schema.clone()))?;
            warnings.extend(logic.warnings());
        }
    }
    Ok(warnings)
}

/// The model with the constants of one point.
struct ModelAtPoint<'a> {
    text: &'a SourceText,
    model: Model,
    given: &'a Constants,
    tests: Option<InnerTests>,
    separates_recurrence: bool,
}

impl<'a> ModelAtPoint<'a> {
    fn new(loaded: &'a LoadedModel, given: &'a Constants) -> Result<Self> {
        let model = match loaded.spec.property_constants.is_empty() {
            true => loaded.model.clone(),
            false => loaded.spec.load(given)?,
        };
        Ok(Self { text: &loaded.spec.text, model, given, tests: None, separates_recurrence: false })
    }

    fn forms(&self, query: &QuerySpec) -> Result<Vec<(Form, Role)>> {
        let monitored = |logic: Box<dyn Logic>| {
            (Form::Monitored(logic.into(), TrapHandling::of(query), None), Role::Result)
        };
        let logic: Box<dyn Logic> = match query {
            QuerySpec::Properties { flags, file, picked } => {
                return self.properties(flags, file.as_ref(), picked, query.is_whole_file());
            }
            QuerySpec::Hasl(spec) => Box::new(self.automaton(spec)?),
            QuerySpec::HaslRejection(spec) => Box::new(RejectionFinder(self.automaton(spec)?)),
            QuerySpec::Loop(spec) => {
                let logics = load_loop(spec, &self.model, |automaton| {
                    self.with_open_constants(automaton, ParsedAutomaton::load)
                })?;
                return Ok(logics.into_iter().map(monitored).collect());
            }
            _ => self
                .with_constants(self.model.constants(), |constants| load_query(query, constants))?,
        };
        Ok(vec![monitored(logic)])
    }

    fn automaton(&self, spec: &HaslSpec) -> Result<Automaton> {
        let load = |parsed, all: &Constants| load_parsed(parsed, spec, all);
        let mut automaton = self.with_open_constants(parse_automaton(spec)?, load)?;
        let value = |name: &str| self.model.constants().find(|(own, _)| *own == name)?.1.number();
        automaton.warn_of_clashes(&self.text.name, value)?;
        Ok(automaton)
    }

    /// A constant that the automaton defines takes precedence over the model's of that name.
    fn with_open_constants(
        &self,
        automaton: ParsedAutomaton,
        load: impl FnOnce(ParsedAutomaton, &Constants) -> Result<Automaton>,
    ) -> Result<Automaton> {
        let open = automaton.lint(self.given)?.open_names;
        let own = colour_counts(&self.model).into_iter().chain(self.model.constants());
        let own = own.filter(|(name, _)| open.iter().any(|open| open == name));
        self.with_constants(own, |all| load(automaton, all))
    }

    /// Calls `load` with the given constants and those that the model supplies. The given constants
    /// that it reads are marked as used.
    fn with_constants<'b, T>(
        &'b self,
        own: impl Iterator<Item = (&'b str, Constant)>,
        load: impl FnOnce(&Constants) -> Result<T>,
    ) -> Result<T> {
        let given = self.given.iter().map(|(name, value)| (name, value.clone()));
        let all: Constants = own.chain(given).map(|(name, value)| (name.into(), value)).collect();
        let loaded = load(&all);
        let read = self.given.iter().filter(|(name, _)| all.was_read(name));
        read.for_each(|(name, _)| _ = self.given.get(name));
        loaded
    }

    fn properties(
        &self,
        flags: &[SourceText],
        file: Option<&SourceText>,
        picked: &[String],
        tolerates_errors: bool,
    ) -> Result<Vec<(Form, Role)>> {
        let as_result = |form| (form, Role::Result);
        if flags.is_empty() && file.is_none() {
            return match picked {
                [] => Ok(self.all_stored()?.into_iter().map(as_result).collect()),
                _ => picked.iter().map(|name| self.stored(name).map(as_result)).collect(),
            };
        }
        let is_stored = |name: &String| {
            self.model.properties().any(|(stored, _)| stored == name)
                && Selection::read(flags, file, std::slice::from_ref(name)).is_err()
        };
        let (stored, others): (Vec<_>, Vec<_>) = picked.iter().cloned().partition(is_stored);
        let forms = stored.iter().map(|name| self.stored(name).map(as_result));
        let mut forms = forms.collect::<Result<Vec<_>>>()?;
        let mut selection = Selection::read(flags, file, &others)?;
        if others.is_empty() && !stored.is_empty() {
            selection.properties.retain(|property| flags.contains(&property.source));
        }
        let with_model = LazyCell::new(|| {
            let (mut whole, prism) =
                (selection.clone(), statmc_prism::parse_model(self.text).ok()?);
            whole.definitions.push((self.text.clone(), prism.definitions));
            Some(whole)
        });
        self.refuse_changed_constant(&selection, || with_model.is_some())?;
        let in_prism = LazyCell::new(|| with_model.as_ref().map(PropertySlicer::new));
        let own = PropertySlicer::new(&selection);
        let monitored = |property: &ast::Property| match &*in_prism {
            Some(slicer) => Properties::new(slicer.of(property), self.given),
            None => self.with_constants(self.model.constants(), |all| {
                Properties::new(own.of(property), all)
            }),
        };
        let loader = OnModel {
            at_point: self,
            selection: &selection,
            slicer: &own,
            monitored: &monitored,
            are_definitions_checked: Cell::new(false),
        };
        forms.extend(load_each(&selection, &loader, tolerates_errors)?);
        Ok(forms)
    }

    /// Refuses `--const` for a constant to which a PRISM model gives another value. A monitor would
    /// read the new value, while the runs keep the old one.
    fn refuse_changed_constant(
        &self,
        selection: &Selection,
        is_prism: impl FnOnce() -> bool,
    ) -> Result<()> {
        let is_changed = |(name, own): &(&str, Constant)| {
            let mut redefined = selection.definitions.iter().flat_map(|(_, all)| all);
            self.given.iter().any(|(given, value)| given == *name && value.number() != own.number())
                && !redefined.any(|it| it.role == ast::Role::Constant && it.name.text == *name)
        };
        let Some((name, own)) = self.model.constants().find(is_changed).filter(|_| is_prism())
        else {
            return Ok(());
        };
        let cause =
            format!("--const cannot change `{name}`, which {} sets to {own}", self.text.name);
        Err(Diagnostic::new(cause).help(format!("declare `{name}` there without a value")))
    }

    /// The property with this name in the model's own file.
    fn stored(&self, name: &str) -> Result<Form> {
        match self.model.properties().find(|(stored, _)| *stored == name) {
            Some((_, Ok(property))) => Ok(Form::Compiled(property.clone().into(), Vec::new())),
            Some((_, Err(error))) => Err(error.clone()),
            None => {
                let names: Vec<_> = self.model.properties().map(|(name, _)| name).collect();
                let error = format!("{} holds no property called `{name}`", self.text.name);
                Err(Diagnostic::new(error).help(match names.join(", ") {
                    names if names.is_empty() => "pass a file of properties with --props".into(),
                    names => format!("its properties are {names}"),
                }))
            }
        }
    }

    /// All the properties in the model's own file. Unsupported ones are left out with a warning. It
    /// is an error if none is supported.
    fn all_stored(&self) -> Result<Vec<Form>> {
        let refused = || self.model.properties().filter_map(|(name, it)| Some((name, it.err()?)));
        let skip = |(name, error): (&str, &Diagnostic)| {
            Diagnostic::new(format!("`{name}` is left out: {}", error.one_line()))
        };
        let mut warnings: Vec<_> = refused().map(skip).collect();
        let usable = self.model.properties().filter_map(|(_, property)| property.ok());
        let forms: Vec<_> = usable
            .map(|property| Form::Compiled(property.clone().into(), std::mem::take(&mut warnings)))
            .collect();
        match refused().next() {
            _ if !forms.is_empty() => Ok(forms),
            Some((_, error)) => Err(error.clone()),
            None => {
                let message =
                    format!("there is no query, and {} holds no property", self.text.name);
                let for_nets =
                    self.model.schema().net.as_ref().map_or("", |_| "--hasl FILE, --loop T, ");
                Err(Diagnostic::new(message).help(format!(
                    "pass {for_nets}--prop 'P=? [ F<=5 x>3 ]', --props FILE or --measure 'E(LAST(x))'"
                )))
            }
        }
    }
}

struct OnModel<'a> {
    at_point: &'a ModelAtPoint<'a>,
    selection: &'a Selection,
    slicer: &'a PropertySlicer<'a>,
    monitored: &'a dyn Fn(&ast::Property) -> Result<Properties>,
    are_definitions_checked: Cell<bool>,
}

impl OnModel<'_> {
    /// Using only the definitions that a property needs keeps the total time linear. The first
    /// property and any error use the whole selection, which detects duplicate definitions and has
    /// more names to suggest.
    fn with_definitions<T>(
        &self,
        slice: &Selection,
        lower: impl Fn(&[(SourceText, ast::Definitions)]) -> Result<T>,
    ) -> Result<T> {
        let quick = self.are_definitions_checked.get().then(|| lower(&slice.definitions).ok());
        let lowered = quick.flatten().map_or_else(|| lower(&self.selection.definitions), Ok)?;
        self.are_definitions_checked.set(true);
        Ok(lowered)
    }
}

impl PropertyLoader for OnModel<'_> {
    type Form = Form;

    fn has_code_and_monitor(&self, form: &Form) -> bool {
        matches!(form, Form::Both(..))
    }

    fn whole(&self, property: &ast::Property) -> Result<Form> {
        let (ModelAtPoint { model, given, .. }, slice) = (self.at_point, self.slicer.of(property));
        let written = slice.filters()?.pop().flatten();
        let (filter, lowered) = self.with_definitions(&slice, |definitions| {
            let filter = written.map(|it| model.lower_filter(it, definitions, given));
            Ok((filter.transpose()?, model.lower_property(property, definitions, given)?))
        })?;
        if let Some(lowered) = lowered {
            let mut lowered = Box::new(Property { filter, ..lowered });
            set_inner_tests(&mut lowered, self.at_point.tests)?;
            return Ok(match lowered.quantity {
                Quantity::Path(_) => Form::Both(lowered, Arc::new((self.monitored)(property)?)),
                _ => Form::Compiled(lowered, Vec::new()),
            });
        }
        let logic = (self.monitored)(property)?;
        // An unknown name would otherwise be found only when the runs begin.
        logic.monitor(&mut Binder::new(model.schema().clone()))?;
        logic.questions(Some(model.schema()))?;
        Ok(Form::Monitored(Arc::new(logic), TrapHandling::IfDecisive, filter))
    }

    fn state(&self, property: &ast::Property, part: &ast::Expression) -> Result<Typed> {
        let (ModelAtPoint { model, given, .. }, source) = (self.at_point, &property.source);
        let slice = self.slicer.of(&ast::Property {
            title: None,
            text: String::new(),
            expression: part.clone(),
            source: source.clone(),
        });
        let lower = |definitions: &[_]| model.lower_state((source, part), definitions, given);
        self.with_definitions(&slice, lower).map(Typed::from)
    }

    fn is_label(&self, property: &ast::Property) -> bool {
        self.at_point.model.has_label(property.name())
    }

    fn separates_recurrence(&self) -> bool {
        self.at_point.separates_recurrence
    }

    fn has_states(&self) -> bool {
        true
    }
}
