//! Refuses a constant that nothing reads.

use statmc_expr::{Constants, Diagnostic, Result};

/// Refuses a constant of `--const` that no query, model or command has read at any of the points.
pub fn refuse_unused(points: &[Constants]) -> Result<()> {
    refuse_unused_beside(points, &[])
}

/// The same for stored traces that have these columns.
pub fn refuse_unused_beside(points: &[Constants], columns: &[String]) -> Result<()> {
    let is_used = |name: &str| points.iter().any(|point| point.was_read(name));
    let Some((name, _)) = points[0].iter().find(|(name, _)| !is_used(name)) else { return Ok(()) };
    let help = match columns.iter().any(|column| column == name) {
        true => format!(
            "`{name}` is a column of the traces: --group-by {} gives the results for each of its \
             values, and --const then chooses among them",
            statmc_system::command::quote(name)
        ),
        false => format!("use it in a query or a model, or in a command as {{{name}}}"),
    };
    Err(Diagnostic::new(format!("nothing uses the constant `{name}` of --const")).help(help))
}
