//! Matches each question with its counterpart at the baseline point.

use statmc_expr::{Constant, Diagnostic, Result};
use statmc_format::request::Request;
use statmc_format::results::{Label, assignments, title};

use crate::plan::Estimand;

pub fn is_baseline(request: &Request, estimand: &Estimand) -> bool {
    request.baseline.iter().all(|value| estimand.label.constants.contains(value))
}

pub fn no_counterpart(estimand: &Estimand) -> Diagnostic {
    Diagnostic::new(format!("`{}` has no counterpart at the baseline", estimand.label.title()))
}

pub fn check_sweep(request: &Request) -> Result<()> {
    let refuse = |cause: String| {
        Diagnostic::new(format!("--baseline {}: {cause}", assignments(&request.baseline)))
    };
    let points = request.sweep.points();
    let coordinates: Vec<_> = points.iter().map(|point| request.sweep.coordinates(point)).collect();
    for value @ (name, _) in &request.baseline {
        if !request.sweep.swept_names().any(|swept| swept == name) {
            let help = match request.source.is_stored() {
                true => format!("if that is a column of the traces, pass --group-by {name}"),
                false => format!("list its values, as in --const '{name}=[a,b]'"),
            };
            return Err(refuse(format!("--const does not sweep `{name}`"))
                .help(help)
                .suggest(name, request.sweep.swept_names()));
        }
        if !coordinates.iter().any(|point| point.contains(value)) {
            let is_group = request.sweep.group_names().contains(name);
            let origin = if is_group { "the groups give" } else { "--const gives" };
            return Err(refuse(format!("that is none of the values that {origin} `{name}`")));
        }
    }
    if coordinates.iter().all(|point| request.baseline.iter().all(|value| point.contains(value))) {
        return Err(refuse("the sweep has no other point to compare with it".into()));
    }

    Ok(())
}

/// A key that is equal for a question at any point and for its counterpart at the baseline.
pub fn key(request: &Request, label: &Label) -> (usize, usize, String) {
    let is_free =
        |(name, _): &&(String, Constant)| request.baseline.iter().all(|(own, _)| own != name);
    let others: Vec<_> = label.constants.iter().filter(is_free).cloned().collect();
    (label.rank[0], label.rank[1], title("", &others))
}

pub fn unsupported(estimand: &Estimand, what: &str) -> Diagnostic {
    estimand
        .label
        .error(format!("--baseline cannot take the difference of {what}"))
        .help("store an analysis of each point with --out, and then run `statmc compare`")
}
