//! Puts together the results of an analysis that has ended.

use std::collections::BTreeMap;

use statmc_expr::Result;
use statmc_format::results::{Label, QueryResult, Rejection, gist};
use statmc_stats::{Guarantee, Report, Verdict};

use super::ProgressSink;
use super::job_fold::JobFold;
use crate::work::StopReason;
use statmc_format::results::Results;

/// Adds what became of the runs to `results`, and returns what the estimators say.
pub fn gather(folds: &[JobFold], results: &mut Results) -> Vec<(Label, Report)> {
    let mut rejections = BTreeMap::<String, u64>::new();
    for fold in folds {
        results.counts += fold.counts();
        fold.warnings().into_iter().for_each(|warning| results.warn(warning));
        for Rejection { reason, runs } in fold.rejections() {
            *rejections.entry(reason).or_default() += runs;
        }
    }
    results.rejections =
        rejections.into_iter().map(|(reason, runs)| Rejection { reason, runs }).collect();
    results.rejections.sort_by_key(|rejection| std::cmp::Reverse(rejection.runs));
    folds.iter().flat_map(JobFold::reports).map(|(label, report)| (label.clone(), report)).collect()
}

/// Returns the results, or else the error, and then the audience gets what was known before it.
pub fn present(
    mut reports: Vec<(Label, Report)>,
    finish: Result<StopReason>,
    mut results: Results,
    progress_sink: &mut dyn ProgressSink,
) -> Result<Results> {
    let finish = match finish {
        Ok(finish) => finish,
        Err(error) => {
            // Whether a run fails may well depend on its values.
            for (_, report) in &mut reports {
                report.guarantee = Guarantee::None;
                report.promise = "nothing is promised, as the analysis ended in an error".into();
                report.verdict = report.verdict.map(|_| Verdict::Unknown);
            }
            let cause = error.message().lines().next().unwrap_or("");
            results.warn(format!("these are the results up to an error: {cause}"));
            conclude(reports, StopReason::Complete, &mut results);
            progress_sink.salvage(results);
            return Err(error);
        }
    };
    conclude(reports, finish, &mut results);
    results.warnings.iter().for_each(|warning| progress_sink.warn(warning));
    Ok(results)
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
