//! `statmc lint`: parses files, and lists the names that a source or `--const` must supply. It
//! checks queries against a model that is among the files. With `--dot`, it prints automata for Graphviz instead.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::Args;
use itertools::Itertools;
use statmc_engine::query::{check_on_model, read_quatex};
use statmc_expr::{Constants, Diagnostic, Logic, with_constant_keys};
use statmc_format::query::QuerySpec;
use statmc_format::sweep::{Sweep, refuse_unused};
use statmc_source::{LoadedModel, read_model, text_file};

use super::Exit;
use super::file_kind::{FileKind, QUERY_EXTENSIONS};
use super::output::{print, print_error, warn};

#[derive(Debug, Args)]
pub struct LintArgs {
    /// Query or model files. The extension determines the language. If one is a model, the queries
    /// are checked against it
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Set constants; a sweep is checked at each point
    #[arg(long = "const", value_name = "NAME=VALUE")]
    constants: Vec<String>,
    /// Set constants that are text
    #[arg(long, value_name = "NAME=TEXT")]
    const_text: Vec<String>,
    /// Check only this net of a GreatSPN project
    #[arg(long, value_name = "NAME")]
    net: Option<String>,
    /// Print each file's automaton for Graphviz, as in `| dot -Tsvg > automaton.svg`
    #[arg(long)]
    dot: bool,
}

pub fn run(args: &LintArgs) -> Result<Exit> {
    let sweep = Sweep::parse(&args.constants)?.with_texts(&args.const_text)?;
    let points = sweep.points();
    let is_automaton = |path: &Path| FileKind::of(path) == Some(FileKind::Automaton);
    if let Some(path) = args.files.iter().find(|path| args.dot && !is_automaton(path)) {
        bail!(
            "--dot draws only HASL automata, and {} is neither a .lha file nor an automaton in GrML",
            path.display()
        );
    }
    let (net, mut exit) = (args.net.as_deref(), Exit::Answered);
    let model = only_model(args, &sweep);
    for path in &args.files {
        let others = || points[1..].iter().try_for_each(|point| lint(path, net, point).map(drop));
        let on_model = |alone| {
            let fitted = model.as_ref().map(|model| fit(path, model, &points[0])).transpose()?;
            Ok(fitted.flatten().map_or(alone, |warnings| (Vec::new(), warnings)))
        };
        match lint(path, net, &points[0]).and_then(|found| others().and_then(|()| on_model(found)))
        {
            Ok((_, warnings)) if args.dot => {
                warnings.iter().for_each(warn);
                let picture = statmc_hasl::lint(&text_file::read(path)?, &points[0])?.picture;
                print(&picture.to_dot(&path.file_stem().unwrap_or_default().to_string_lossy()))?;
            }
            Ok((open_names, warnings)) => {
                warnings.iter().for_each(warn);
                let needs = match open_names.join(", ") {
                    names if names.is_empty() => names,
                    names => format!("; the source or --const must supply {names}"),
                };
                print(&format!("{}: ok{needs}\n", path.display()))?;
            }
            Err(error) => {
                print_error(&error);
                exit = Exit::Error;
            }
        }
    }
    if exit == Exit::Answered {
        refuse_unused(&points)?;
    }
    Ok(exit)
}

/// The model among the files, if there is just one, and it loads with these constants.
fn only_model(args: &LintArgs, sweep: &Sweep) -> Option<LoadedModel> {
    let is_model = |path: &&PathBuf| FileKind::of(path) == Some(FileKind::Model);
    let path = args.files.iter().filter(is_model).exactly_one().ok()?;
    (args.files.len() > 1).then_some(())?;
    let spec = read_model(path, args.net.as_deref(), Default::default(), None, sweep).ok()?;
    LoadedModel::new(&spec, &sweep.points()[0]).ok()
}

/// Checks a query file against the model. Gives the warnings, or `None` if it is no such file.
fn fit(path: &Path, model: &LoadedModel, point: &Constants) -> Result<Option<Vec<Diagnostic>>> {
    let query = match FileKind::of(path) {
        Some(FileKind::Automaton) => QuerySpec::Hasl(text_file::read(path)?.into()),
        Some(FileKind::Quatex) => {
            QuerySpec::Quatex(read_quatex(path, Default::default(), point)?.0)
        }
        Some(FileKind::Properties) => {
            let file = Some(text_file::read(path)?);
            QuerySpec::Properties { flags: Vec::new(), file, picked: Vec::new() }
        }
        _ => return Ok(None),
    };
    match check_on_model(&query, model, point) {
        Ok(warnings) => Ok(Some(warnings)),
        Err(error) if model.model.schema().net.is_some() => Err(error.into()),
        // Release 0.1.0 passed such files. It read no nets.
        Err(error) => {
            let (query, model) = (path.display(), &model.spec.text.name);
            warn(format_args!("{query} cannot be run on {model}: {error}"));
            Ok(None)
        }
    }
}

/// Returns the names that the file uses but does not define, and the warnings.
fn lint(
    path: &Path,
    net: Option<&str>,
    constants: &Constants,
) -> Result<(Vec<String>, Vec<Diagnostic>)> {
    let still_open = |names: &[String]| {
        let open = names.iter().filter(|name| constants.get(name).is_none());
        open.map(|name| with_constant_keys(name, |key| constants.get(key).cloned())).collect()
    };
    match FileKind::of(path).or(net.map(|_| FileKind::Model)) {
        Some(FileKind::Automaton) => {
            let lint = statmc_hasl::lint(&text_file::read(path)?, constants)?;
            Ok((lint.open_names, lint.warnings))
        }
        Some(FileKind::Quatex) => {
            let (_, program) = read_quatex(path, Default::default(), constants)?;
            Ok((program.open_names(), program.warnings()))
        }
        Some(FileKind::Rules) => {
            let rules = statmc_temporal::ltl::RuleSet::parse(&[text_file::read(path)?])?;
            Ok((still_open(rules.variables()), rules.warnings().to_vec()))
        }
        Some(FileKind::Model) => Ok(statmc_source::lint_model(path, net, constants)?),
        Some(FileKind::Properties) => {
            Ok((still_open(&statmc_temporal::lint(&text_file::read(path)?)?), Vec::new()))
        }
        None => {
            let models = statmc_model::extensions().collect::<Vec<_>>().join(", .");
            let help =
                format!("a query file ends in {QUERY_EXTENSIONS}; a model ends in .{models}");
            let cause = format!("cannot tell the language of {}", path.display());
            bail!(Diagnostic::new(cause).help(help))
        }
    }
}
