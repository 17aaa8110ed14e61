//! Finds the corrections that affect a job.

use statmc_expr::{Correction, Corrections, Expr, SourceText};
use statmc_format::job::Job;
use statmc_format::request::OldRuns;
use statmc_prism::{Differences, Reference, Typed};
use statmc_source::LoadedSource;
use statmc_stats::Range;
use statmc_trace::Schema;

use crate::query::LoadedQuery;

pub fn of_job(job: &Job, source: &dyn LoadedSource, parts: &[LoadedQuery]) -> Corrections {
    let mut corrections = source.corrections();
    corrections.extend(job.shuffled.then_some(Correction::StoredOrder));
    let is_misread = job.limits.old_runs == Some(OldRuns::Misread);
    corrections.extend(is_misread.then_some(Correction::TraceCells));
    corrections.extend(of_queries(parts, source.schema()));
    corrections.extend(of_importance(job.rare.as_ref().and_then(|it| it.importance.as_ref())));
    corrections
}

pub fn of_queries(parts: &[LoadedQuery], schema: Option<&Schema>) -> Corrections {
    let of_filters = parts.iter().flat_map(|part| &part.filter).flat_map(|it| &it.corrections);
    parts
        .iter()
        .flat_map(|part| part.logic.corrections(schema))
        .chain(of_filters.copied())
        .collect()
}

/// `--importance` is in PRISM's syntax. Splitting lowers it later, and reports any error in it.
pub fn of_importance(text: Option<&SourceText>) -> Corrections {
    let mut differences = Differences::default();
    if let Some(text) = text
        && let Ok(expression) = statmc_prism::parse_expression(text)
    {
        let unknown = Typed { expr: Expr::observed(0), kind: None };
        _ = statmc_prism::lower(text, &expression, &mut differences, &mut |_: Reference<'_>, _| {
            Ok(unknown.clone())
        });
    }
    differences.corrections(&|_| Range::UNKNOWN)
}
