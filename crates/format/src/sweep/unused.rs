//! Refuses a constant that nothing reads.

use std::collections::{BTreeSet, HashSet};

use statmc_expr::{Constants, Diagnostic, Result, nearest};
use statmc_model::Model;

/// Refuses a constant of `--const` that no query, model or command has read at any of the points.
pub fn refuse_unused(points: &[Constants]) -> Result<()> {
    refuse_unused_beside(points, &[])
}

/// The same for stored traces that have these columns.
pub fn refuse_unused_beside(points: &[Constants], columns: &[String]) -> Result<()> {
    let Some(name) = first_unused(points) else { return Ok(()) };
    let missed = points[0].missed();
    let help = match nearest(name, missed.iter().map(String::as_str)) {
        _ if columns.iter().any(|column| column == name) => format!(
            "`{name}` is a column of the traces: --group-by {} gives the results for each of its \
             values, and --const then chooses among them",
            statmc_system::command::quote(name)
        ),
        Some(meant) => format!("did you mean `{meant}`?"),
        None => format!("use it in a query or a model, or in a command as {{{name}}}"),
    };
    Err(unused(name).help(help))
}

/// The same for a model, whose constants are known.
pub fn refuse_unused_on(points: &[Constants], model: &Model) -> Result<()> {
    let Some(name) = first_unused(points) else { return Ok(()) };
    let (missed, columns) = (points[0].missed(), HashSet::<_>::from_iter(model.schema().names()));
    let of_queries = missed.iter().map(String::as_str).filter(|it| !columns.contains(it));
    let known: BTreeSet<_> = model.constants().map(|(own, _)| own).chain(of_queries).collect();
    let error = unused(name).help("use it in a query or in the model");
    Err(if known.contains(name) { error } else { error.suggest(name, known) })
}

fn first_unused(points: &[Constants]) -> Option<&str> {
    let mut names = points[0].iter().map(|(name, _)| name);
    names.find(|name| !points.iter().any(|point| point.was_read(name)))
}

fn unused(name: &str) -> Diagnostic {
    Diagnostic::new(format!("nothing uses the constant `{name}` of --const"))
}
