//! The estimation loop, which the innermost techniques share. It feeds runs to the estimators,
//! checks the rules on them, and writes their samples.

mod folds;
mod job_fold;
mod note_log;
mod outcome_map;
mod plain;
mod running_estimate;
mod samples;

use std::sync::Arc;

use statmc_engine::PreparedJob;
use statmc_expr::Result;
use statmc_format::results::{Label, Results};
use statmc_format::sweep::Sweep;
use statmc_stats::Report;

pub use self::folds::Folds;
pub use self::job_fold::JobFold;
pub use self::outcome_map::{OutcomeMap, Unchanged};
pub use self::plain::{Plain, plain_folds};
pub use self::running_estimate::{MAX_RUNS_WITHOUT_VALUE, RunningEstimate};
use self::samples::SampleFile;
use crate::context::Context;
use crate::technique::Estimates;
use crate::{rejections, rules};

/// Runs the jobs until their estimators need no more runs. `run` must pass the folds to
/// [`Context::run`], either directly or wrapped in the technique's own fold.
pub fn estimate(
    folds: &mut [JobFold],
    sweep: &Sweep,
    cx: &mut Context<'_>,
    run: impl FnOnce(&mut Context<'_>, &[Arc<PreparedJob>], Folds<'_>) -> Result<()>,
) -> Result<Estimates> {
    let samples = cx.samples.map(|path| SampleFile::new(path, sweep, folds)).transpose()?;
    let jobs: Vec<_> = folds.iter().map(|fold| fold.job().clone()).collect();
    let ran = run(cx, &jobs, Folds { folds }).and_then(|()| check_controls(folds));
    // Write the samples even after an error, as the runs before it are still useful.
    let written =
        samples.map_or(Ok(()), |samples| samples.finish(folds, cx.staged_samples.as_mut()));
    if ran.is_err() {
        folds.iter().flat_map(JobFold::warnings).for_each(|warning| cx.progress.warn(&warning));
    }
    folds.iter().for_each(|fold| cx.test_order(fold.order_check()));
    let reports = gather(folds, &mut cx.results);
    let may_replay = cx.replays_rejections && ran.is_ok();
    rejections::report(folds.iter().flat_map(JobFold::rejections), sweep, may_replay, cx);
    rules::conclude(&folds.iter().filter_map(JobFold::rule_check).collect::<Vec<_>>(), sweep, cx);
    Ok(Estimates { reports, error: ran.and(written).err() })
}

/// An estimate's controls are checked when it retires. This covers those whose runs ran out first.
fn check_controls(folds: &[JobFold]) -> Result<()> {
    let finished = folds.iter().filter(|fold| fold.is_finished());
    finished.flat_map(JobFold::estimates).try_for_each(RunningEstimate::check_controls)
}

/// Adds the run counts and warnings to `results`, and returns the estimators' reports.
fn gather(folds: &[JobFold], results: &mut Results) -> Vec<(Label, Report)> {
    for fold in folds {
        results.counts += fold.counts();
        fold.warnings().into_iter().for_each(|warning| results.warn(warning));
    }
    let notes: Vec<_> = folds.iter().map(|fold| &fold.notes).collect();
    let lacking = folds.iter().flat_map(JobFold::lacking_warnings).collect();
    note_log::warnings(&notes, lacking).into_iter().for_each(|warning| results.warn(warning));
    folds.iter().flat_map(JobFold::reports).map(|(label, report)| (label.clone(), report)).collect()
}
