//! Loads a query: the one place that knows which logic reads each variant of `QuerySpec`.

mod compiled;
mod excursions;
mod loaded;
mod means;
mod net;
mod on_model;
mod properties;
mod rules;
mod traps;

use std::path::Path;

use statmc_expr::{Constants, Diagnostic, Logic, Result, SourceText};
use statmc_format::query::{HaslSpec, Imported, QuatexSpec, QuerySpec};
pub use statmc_hasl::RejectionPlace;
use statmc_hasl::{Automaton, Measures, ParsedAutomaton, RejectionFinder, Window};
pub use statmc_prism::{Compound, Leaf, StateFilter};
use statmc_quatex::Program;
use statmc_source::text_file;
use statmc_temporal::Properties;

pub use self::compiled::Compiled;
pub(crate) use self::excursions::Excursions;
pub(crate) use self::loaded::LoadedQueries;
pub use self::loaded::{LoadedQuery, Role};
pub(crate) use self::means::Means;
pub(crate) use self::on_model::load_on_model;
pub use self::on_model::{check_on_model, load_automaton_on};
use self::rules::load_rules;
pub use self::rules::{constants_named, parse_rules};
pub use self::traps::TrapHandling;

/// Parses a query with the constants of one point.
pub fn load_query(query: &QuerySpec, constants: &Constants) -> Result<Box<dyn Logic>> {
    Ok(match *query {
        QuerySpec::Hasl(ref spec) => Box::new(load_automaton(spec, constants)?),
        QuerySpec::HaslRejection(ref spec) => {
            Box::new(RejectionFinder(load_automaton(spec, constants)?))
        }
        QuerySpec::Loop(_) => return Err(Diagnostic::new("--loop needs a model")),
        QuerySpec::Measures { ref texts, warmup, horizon } => {
            Box::new(Measures::parse(texts, Window { warmup, horizon }, constants)?)
        }
        QuerySpec::Rules(ref query) => load_rules(query, constants)?,
        QuerySpec::Quatex(ref spec) => Box::new(Program::parse(
            &spec.text,
            constants,
            &mut |importer, written| imported(spec, importer, written),
            &spec.options,
        )?),
        QuerySpec::Properties { ref flags, ref file, ref picked } => {
            Box::new(Properties::parse(flags, file.as_ref(), picked, constants)?)
        }
    })
}

pub fn parse_automaton(spec: &HaslSpec) -> Result<ParsedAutomaton> {
    let parsed = ParsedAutomaton::new(&spec.text, &spec.formulas).map_err(|error| {
        // GrML also holds automata, and their reader knows a net when it sees one.
        let is_model = statmc_model::language_of(&spec.text).is_some_and(|it| it != "GrML");
        let message = format!("{} holds a model, and not an automaton", spec.text.name);
        if is_model { Diagnostic::new(message).help("pass it with --model") } else { error }
    });
    Ok(parsed?.picking(&spec.picked))
}

fn load_automaton(spec: &HaslSpec, constants: &Constants) -> Result<Automaton> {
    load_parsed(parse_automaton(spec)?, spec, constants)
}

fn load_parsed(parsed: ParsedAutomaton, spec: &HaslSpec, given: &Constants) -> Result<Automaton> {
    let automaton = parsed.load(given)?;
    if spec.accept_at_end { automaton.accepting_at_end() } else { Ok(automaton) }
}

/// Reads a QuaTEx file and its imports. Also returns the program, checked as far as that is
/// possible without the values of its constants.
pub fn read_quatex(
    path: &Path,
    options: statmc_quatex::Options,
    constants: &Constants,
) -> Result<(QuatexSpec, Program)> {
    let text = text_file::read(path)?;
    let mut imports = Vec::new();
    // A file keeps its first name whatever path leads to it, so that the parser can detect repeated
    // and cyclic imports.
    let mut known = vec![(path.canonicalize().ok(), text.clone())];
    let mut import = |importer: &SourceText, written: &str| {
        let path = Path::new(&*importer.name).with_file_name(written);
        let identity = path.canonicalize().ok();
        let text = match known.iter().find(|(other, _)| identity.is_some() && *other == identity) {
            Some((_, text)) => text.clone(),
            None => text_file::read(&path).map_err(|error| error.to_string())?,
        };
        known.push((identity, text.clone()));
        imports.push(Imported {
            importer: importer.name.to_string(),
            written: written.into(),
            text: text.clone(),
        });
        Ok(text)
    };
    let program = statmc_quatex::lint(&text, constants, &mut import, &options)?;
    Ok((QuatexSpec { text, imports, options }, program))
}

fn imported(spec: &QuatexSpec, importer: &SourceText, written: &str) -> Result<SourceText, String> {
    let found = spec
        .imports
        .iter()
        .find(|import| import.importer == *importer.name && import.written == written);
    found
        .map(|import| import.text.clone())
        .ok_or_else(|| format!("the import `{written}` was not stored with the query"))
}
