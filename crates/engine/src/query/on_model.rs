//! Loads a job's queries on a model. A property is compiled if the model can lower it, and is
//! monitored otherwise.

use std::cell::LazyCell;
use std::iter::zip;
use std::sync::Arc;

use statmc_expr::property::{Filter, Property};
use statmc_expr::{Constants, Diagnostic, Logic, Result, SourceText};
use statmc_format::job::Job;
use statmc_format::query::{HaslSpec, QuerySpec};
use statmc_hasl::Automaton;
use statmc_model::Model;
use statmc_source::{LoadedModel, LoadedSource};
use statmc_temporal::{Properties, PropertySlicer, Selection};

use super::compiled::CompiledProperty;
use super::loaded::{LoadedQueries, LoadedQuery};
use super::traps::TrapHandling;
use super::{Compiled, load_automaton, load_query};

/// The form in which a query will be answered.
enum Form {
    Compiled(Box<Property>, Vec<Diagnostic>),
    Monitored(Arc<dyn Logic>, TrapHandling, Option<Filter>),
}

/// Each property becomes a part of its own, because each has its own filter and its own handling of
/// traps.
pub fn load_on_model(job: &Job, loaded: &Arc<LoadedModel>) -> Result<LoadedQueries> {
    let (mut forms, mut properties, mut queries, mut base) = (vec![], vec![], vec![], 0);
    for (point, given) in job.points.iter().enumerate() {
        let at_point = ModelAtPoint::new(loaded, given)?;
        for (group, query) in job.queries.iter().enumerate() {
            for form in at_point.forms(query)? {
                let count = match &form {
                    Form::Compiled(property, _) => {
                        properties.push((**property).clone());
                        queries.push(base);
                        1
                    }
                    Form::Monitored(logic, ..) => logic.query_count(),
                };
                forms.push((form, group, point, base));
                base += count;
            }
        }
    }
    let all = Arc::new(Compiled::new(loaded, &properties, queries)?);
    let part = |(form, group, point, base)| match form {
        Form::Compiled(property, warnings) => {
            let index = all.queries.partition_point(|&query| query < base);
            let logic = Arc::new(CompiledProperty { all: all.clone(), index, warnings });
            let filter = property.filter;
            LoadedQuery {
                compiled: Some(index),
                filter,
                ..LoadedQuery::new(logic, group, point, base)
            }
        }
        Form::Monitored(logic, traps, filter) => {
            LoadedQuery { traps, filter, ..LoadedQuery::new(logic, group, point, base) }
        }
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
    ModelAtPoint::new(loaded, given)?.with_open_constants(spec, |all| load_automaton(spec, all))
}

/// The model with the constants of one point.
struct ModelAtPoint<'a> {
    text: &'a SourceText,
    model: Model,
    given: &'a Constants,
}

impl<'a> ModelAtPoint<'a> {
    fn new(loaded: &'a LoadedModel, given: &'a Constants) -> Result<Self> {
        let model = match loaded.spec.property_constants.is_empty() {
            true => loaded.model.clone(),
            false => Model::load(&loaded.spec.text, given)?,
        };
        Ok(Self { text: &loaded.spec.text, model, given })
    }

    fn forms(&self, query: &QuerySpec) -> Result<Vec<Form>> {
        let logic = match query {
            QuerySpec::Properties { flags, file, picked } => {
                return self.properties(flags, file.as_ref(), picked);
            }
            QuerySpec::Hasl(spec) | QuerySpec::HaslRejection(spec) => {
                self.with_open_constants(spec, |constants| load_query(query, constants))?
            }
            _ => self.with_constants(|_| true, |constants| load_query(query, constants))?,
        };
        Ok(vec![Form::Monitored(logic.into(), TrapHandling::of(query), None)])
    }

    /// A constant that the automaton defines takes precedence over the model's of that name.
    fn with_open_constants<T>(
        &self,
        automaton: &HaslSpec,
        load: impl FnOnce(&Constants) -> Result<T>,
    ) -> Result<T> {
        let open = statmc_hasl::lint(&automaton.text, self.given)?.open_names;
        self.with_constants(|name| open.iter().any(|open| open == name), load)
    }

    /// Calls `load` with the given constants and those of the model that `is_wanted` accepts. The
    /// given constants that it reads are marked as used.
    fn with_constants<T>(
        &self,
        is_wanted: impl Fn(&str) -> bool,
        load: impl FnOnce(&Constants) -> Result<T>,
    ) -> Result<T> {
        let own = self.model.constants().filter(|(name, _)| is_wanted(name));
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
    ) -> Result<Vec<Form>> {
        if flags.is_empty() && file.is_none() {
            return match picked {
                [] => self.all_stored(),
                _ => picked.iter().map(|name| self.stored(name)).collect(),
            };
        }
        let is_stored = |name: &String| {
            self.model.properties().any(|(stored, _)| stored == name)
                && Selection::read(flags, file, std::slice::from_ref(name)).is_err()
        };
        let (stored, others): (Vec<_>, Vec<_>) = picked.iter().cloned().partition(is_stored);
        let mut forms = stored.iter().map(|name| self.stored(name)).collect::<Result<Vec<_>>>()?;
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
        let own = PropertySlicer::new(&selection);
        let in_prism = LazyCell::new(|| with_model.as_ref().map(PropertySlicer::new));
        for (number, (property, filter)) in
            zip(&selection.properties, selection.filters()?).enumerate()
        {
            let lower = |Selection { definitions, .. }: &Selection| -> Result<_> {
                let filter = filter.map(|it| self.model.lower_filter(it, definitions, self.given));
                Ok((
                    filter.transpose()?,
                    self.model.lower_property(property, definitions, self.given)?,
                ))
            };
            // Using only the definitions that the property needs keeps the total time linear. The
            // first property and any error use the whole selection, which detects duplicate
            // definitions and has more names to suggest.
            let quick = (number > 0).then(|| lower(&own.of(property)).ok()).flatten();
            let (filter, lowered) = quick.map_or_else(|| lower(&selection), Ok)?;
            if let Some(lowered) = lowered {
                forms.push(Form::Compiled(Property { filter, ..lowered }.into(), Vec::new()));
                continue;
            }
            let logic = match &*in_prism {
                Some(slicer) => Properties::new(slicer.of(property), self.given)?,
                None => {
                    self.with_constants(|_| true, |all| Properties::new(own.of(property), all))?
                }
            };
            forms.push(Form::Monitored(Arc::new(logic), TrapHandling::IfDecisive, filter));
        }
        Ok(forms)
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
            None => Err(Diagnostic::new(format!(
                "there is no query, and {} holds no property",
                self.text.name
            ))
            .help("pass --prop 'P=? [ F<=5 x>3 ]', --props FILE or --measure 'E(LAST(x))'")),
        }
    }
}
