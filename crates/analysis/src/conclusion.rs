//! Puts together the results of an analysis that has ended.

use std::collections::BTreeMap;

use statmc_engine::StopReason;
use statmc_expr::{Diagnostic, Result};
use statmc_format::results::{Label, QueryResult, Results, gist};
use statmc_stats::{Guarantee, Report, Verdict};

use crate::context::Context;
use crate::technique::Estimates;

/// The error that ended an analysis.
pub struct Failure {
    pub error: Diagnostic,
    /// What was known before the error, unless that came before the estimates began.
    pub partial: Option<Box<Results>>,
}

impl From<Failure> for Diagnostic {
    fn from(failure: Failure) -> Self {
        failure.error
    }
}

pub fn present(estimates: Estimates, cx: Context<'_>) -> Result<Results, Failure> {
    let (Estimates { mut reports, error }, mut results) = (estimates, cx.results);
    let Some(error) = error else {
        conclude(reports, cx.stop, &mut results);
        results.warnings.iter().for_each(|warning| cx.progress.warn(warning));
        return Ok(results);
    };
    // Whether a run fails may well depend on its values, so the runs before it are a biased sample.
    for (_, report) in &mut reports {
        report.guarantee = Guarantee::None;
        report.promise = "nothing is promised, as the analysis ended in an error".into();
        report.verdict = report.verdict.map(|_| Verdict::Unknown);
    }
    let cause = error.message().lines().next().unwrap_or("");
    results.warn(format!("these are the results up to an error: {cause}"));
    conclude(reports, StopReason::Complete, &mut results);
    Err(Failure { error, partial: Some(results.into()) })
}

fn conclude(mut reports: Vec<(Label, Report)>, finish: StopReason, results: &mut Results) {
    match finish {
        StopReason::Complete => {}
        StopReason::Interrupted => results.warn("interrupted: these are the results so far".into()),
        StopReason::OutOfTime => {
            results.warn("the --time-limit was reached: these are the results so far".into())
        }
    }
    results.interrupted = finish == StopReason::Interrupted;
    reports.sort_by_key(|(label, _)| label.rank);
    warnings_of(&reports).into_iter().for_each(|warning| results.warn(warning));
    let finding = |(label, report): &(Label, Report)| QueryResult {
        baseline: results.baseline.clone(),
        ..QueryResult::new(label, report)
    };
    results.results = reports.iter().map(finding).collect();
}

/// The estimators' warnings, with the results named. Those that differ only in figures are told once.
fn warnings_of(reports: &[(Label, Report)]) -> Vec<String> {
    let mut told: Vec<(String, &str, usize)> = Vec::new();
    let mut places = BTreeMap::new();
    for (label, report) in reports {
        for warning in &report.warnings {
            let place = *places.entry((&label.name, gist(warning))).or_insert(told.len());
            match told.get_mut(place) {
                Some((.., others)) => *others += 1,
                None => told.push((label.title(), warning, 0)),
            }
        }
    }
    let word = |(title, warning, others)| match others {
        0 => format!("`{title}`: {warning}"),
        _ => format!("`{title}`, and likewise {others} more: {warning}"),
    };
    told.into_iter().map(word).collect()
}
