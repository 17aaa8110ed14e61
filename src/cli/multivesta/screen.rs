//! MultiVeStA's and PVeStA's standard output. Users' scripts parse these lines, so their text is
//! fixed.

use super::figures::{Figures, java};

/// The line that says how the analysis ended.
pub fn ending(is_pvesta: bool, how: &str) -> String {
    format!("{} client: analysis {how}.", if is_pvesta { "PVeStA" } else { "MultiVeStA" })
}

/// A line for each result that only bounds an optimum.
fn bounds(results: &[Figures]) -> impl Iterator<Item = String> {
    let line = |(index, result): (usize, &Figures)| {
        Some(format!(
            "Query {index} ({}) gives only the {}.",
            result.label,
            result.bound?.describe()
        ))
    };
    results.iter().enumerate().filter_map(line)
}

pub fn pvesta(results: &[Figures], caveat: Option<&str>) -> Vec<String> {
    let lines = results.iter().flat_map(|result| {
        let answer = result.verdict.map_or_else(|| java(result.mean), |it| it.to_string());
        [format!("samples generated = {}", result.samples), format!("Result: {answer}")]
    });
    caveat
        .map(|caveat| ending(true, caveat))
        .into_iter()
        .chain(lines)
        .chain(bounds(results))
        .collect()
}

pub fn multivesta(results: &[Figures], caveat: Option<&str>) -> Vec<String> {
    let mut lines = vec![ending(false, caveat.unwrap_or("completed"))];
    let (swept, plain): (Vec<_>, Vec<_>) =
        results.iter().partition(|result| result.point.is_some());
    for (index, Figures { label, samples, .. }) in plain.iter().enumerate() {
        lines.push(format!(" Samples generated for query {index} ({label}): {samples}"));
    }
    if !plain.is_empty() {
        lines.extend([String::new(), "MultiVeStA client: Results:".to_owned()]);
    }
    for (index, result) in plain.iter().enumerate() {
        let Figures { label, samples, .. } = result;
        if result.is_long_run {
            lines.push(format!(" steady-state value of {label}:"));
            lines.push(format!("\t{}, samples: {samples}]", estimate(result)));
        } else {
            lines.push(format!(" result of query {index} ({label}):"));
            lines.push(format!("\t{}]", estimate(result)));
            lines.extend(result.verdict.map(|verdict| format!("\t{verdict}")));
        }
    }
    if !swept.is_empty() {
        lines.extend([String::new(), "Results:".to_owned()]);
    }
    for (index, result) in swept.iter().enumerate() {
        let Figures { label, samples, .. } = result;
        let point: String =
            result.point.iter().map(|(name, at)| format!("{name}={}", java(*at))).collect();
        lines.push(format!(
            " result {index} {}, samples: {samples}] {label} {point}",
            estimate(result)
        ));
    }
    // Scripts read results until a line of another form, so end with an empty one.
    lines.push(String::new());
    lines.extend(bounds(results));
    lines
}

/// The mean, variance and half-width. The caller closes the bracket, and may first add to it.
fn estimate(result: &Figures) -> String {
    let [mean, variance, radius] = [result.mean, result.variance, result.width / 2.0].map(java);
    format!("{mean} [var: {variance}, ci/2: {radius}")
}
