//! Long-run means. One run doubles in length until it has settled, which gives the warm-up. The
//! result then comes from that run's batch means or from replications, and the other way checks it.

mod pilot;

use std::collections::BTreeMap;
use std::sync::Arc;

use statmc_expr::{Diagnostic, Result};
use statmc_format::job::{Job, Span};
use statmc_format::request::Limits;
use statmc_format::results::{Counts, Label};
use statmc_stats::Report;

pub use self::pilot::Pilot;
use super::ProgressSink;
use super::pilot_runs::{PilotRuns, collect};
use super::running_estimate::RunningEstimate;
use crate::rules::RuleCheck;
use crate::work::{Pool, PreparedJob, SourceCache, StopReason};
use statmc_format::results::Results;
use statmc_source::seed::SEED_COUNT;

/// So many runs show how fast events come.
const PACE_RUNS: u64 = 16;

/// A job, with the questions that are ready for it and those that need a pilot first.
pub struct Draft {
    pub job: Arc<PreparedJob>,
    pub entries: Vec<RunningEstimate>,
    pub pilots: Vec<Pilot>,
    pub rule_check: Option<RuleCheck>,
}

/// Runs all pilots, round by round, and then adds their replications to the drafts.
pub fn settle(
    drafts: &mut [Draft],
    sources: &mut SourceCache,
    pool: &mut Pool,
    results: &mut Results,
    progress_sink: &mut dyn ProgressSink,
) -> Result<StopReason> {
    loop {
        let mut waiting: Vec<&mut Draft> = drafts
            .iter_mut()
            .filter(|draft| draft.pilots.iter().any(|pilot| pilot.next().is_some()))
            .collect();
        if waiting.is_empty() {
            break;
        }
        let mut round =
            waiting.iter().map(|draft| next_round(draft, sources)).collect::<Result<Vec<_>>>()?;
        match collect(pool, &mut round, "finding the warm-up", progress_sink)? {
            StopReason::Complete => {}
            early => return Ok(early),
        }
        for (draft, collection) in waiting.iter_mut().zip(&mut round) {
            let pilots = draft.pilots.iter_mut().filter(|pilot| pilot.next().is_some());
            for (pilot, query) in pilots.zip(draft.job.query_count..) {
                pilot.feed(collection.answers(query))?;
            }
            draft
                .rule_check
                .iter_mut()
                .try_for_each(|rule_check| rule_check.see_instead(collection))?;
            collection.warnings.drain(..).for_each(|warning| results.warn(warning));
        }
    }
    drafts.iter_mut().try_for_each(|draft| add_replications(draft, sources))?;
    Ok(StopReason::Complete)
}

fn next_round(draft: &Draft, sources: &mut SourceCache) -> Result<PilotRuns> {
    let means: Vec<_> = draft.pilots.iter().filter_map(Pilot::next).collect();
    let is_stored = draft.job.origin.stored_runs().is_some();
    let is_pacing = means.iter().any(|means| matches!(means.span, Span::EventRate { .. }));
    let job = Job {
        means,
        // Replications count from 0, so that they are independent of the run that planned them.
        first_run: if is_stored { 0 } else { SEED_COUNT - PACE_RUNS },
        // A run that cannot be doubled once more is the pilot's to judge.
        limits: Limits { allow_truncated: true, ..draft.job.job.limits },
        ..draft.job.job.clone()
    };
    let job = Arc::new(PreparedJob::new(job, sources)?);
    let is_audited =
        |query| draft.rule_check.as_ref().is_some_and(|rule_check| rule_check.asks(query));
    let live = (0..job.query_count)
        .map(|query| query >= draft.job.query_count || is_audited(query))
        .collect();
    Ok(PilotRuns::new(job, live, if is_pacing && !is_stored { PACE_RUNS } else { 1 }))
}

fn add_replications(draft: &mut Draft, sources: &mut SourceCache) -> Result<()> {
    let mut means = Vec::new();
    for pilot in &draft.pilots {
        let Some((spec, statistic, settings)) = pilot.replications() else {
            if pilot.replicates() {
                return Err(no_warmup(pilot));
            }
            continue;
        };
        let query = draft.job.query_count + means.len();
        draft.entries.push(RunningEstimate::new(
            pilot.label.clone(),
            query,
            statistic,
            &settings,
            false,
        )?);
        means.push(spec);
    }
    if !means.is_empty() {
        draft.job = Arc::new(PreparedJob::new(Job { means, ..draft.job.job.clone() }, sources)?);
    }
    Ok(())
}

/// Replaces the report of each question's replications, if it had any, by its result.
pub fn amend(pilots: &[Pilot], reports: &mut Vec<(Label, Report)>, results: &mut Results) {
    for pilot in pilots {
        let place = reports.iter().position(|(label, _)| label.rank == pilot.label.rank);
        let replicated = place.map(|place| reports.swap_remove(place).1);
        reports.push(pilot.conclude(replicated));
    }
    // The questions at one point share their long run.
    let mut long_runs = BTreeMap::new();
    for pilot in pilots.iter().filter(|pilot| !pilot.replicates()) {
        let steps: &mut u64 = long_runs.entry(pilot.label.rank[2]).or_default();
        *steps = pilot.steps.max(*steps);
    }
    for steps in long_runs.into_values() {
        results.counts += Counts { runs: 1, accepted: 1, steps, ..Counts::default() };
    }
}

fn no_warmup(pilot: &Pilot) -> Diagnostic {
    let cause =
        pilot.cut_short.as_deref().map_or("the run ends, or its horizon comes, too soon", |why| {
            why.lines().next().unwrap_or(why)
        });
    Diagnostic::new(format!("`{}`: no warm-up was found, as one long run had not settled when {cause}", pilot.label.title()))
        .help("there may be no steady state; else let runs go on for longer, or give --warmup T and --horizon T")
}
