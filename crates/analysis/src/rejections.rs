//! Reports why runs were rejected. Rows are not kept, so the first run with each of the most common
//! reasons is replayed to find its last row.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use statmc_engine::query::RejectionPlace;
use statmc_engine::{PreparedJob, debugging, run_error};
use statmc_expr::{Diagnostic, Result};
use statmc_format::job::Job;
use statmc_format::number::Number;
use statmc_format::query::QuerySpec;
use statmc_format::results::{DETAILED_REJECTIONS, LastRow, RejectedRun, Rejection};
use statmc_format::sweep::Sweep;
use statmc_trace::Outcome;

use crate::context::Context;
use crate::pilot_runs::{PilotRuns, collect};

/// The runs of a job that one query rejected for one reason.
pub struct RejectedRuns<'a> {
    pub job: &'a PreparedJob,
    pub query: usize,
    pub reason: u32,
    pub count: u64,
    /// The index of the first of them in the job.
    pub first: u64,
}

/// Sets the rejections of the results. Reasons that read the same are merged into the first.
pub fn report<'a>(
    rejected: impl Iterator<Item = RejectedRuns<'a>>,
    sweep: &Sweep,
    may_replay: bool,
    cx: &mut Context<'_>,
) {
    let mut by_reason = BTreeMap::<String, RejectedRuns<'_>>::new();
    for runs in rejected {
        let part = runs.job.part_of(runs.query);
        let reason = part.logic.explain_rejection(runs.query - part.base, runs.reason);
        match by_reason.get_mut(&reason) {
            Some(known)
                if std::ptr::eq(known.job, runs.job)
                    && runs.first_index() < known.first_index() =>
            {
                *known = RejectedRuns { count: known.count + runs.count, ..runs };
            }
            Some(known) => known.count += runs.count,
            None => _ = by_reason.insert(reason, runs),
        }
    }
    let mut by_count = Vec::from_iter(by_reason);
    by_count.sort_by_key(|(_, runs)| Reverse(runs.count));
    let (mut rejections, stop) = (Vec::new(), cx.stop);
    for (rank, (reason, runs)) in by_count.into_iter().enumerate() {
        let mut first = runs.first_run(sweep);
        if let Some(first) = first.as_mut().filter(|_| may_replay && rank < DETAILED_REJECTIONS) {
            first.last_row = runs.find_last_row(cx).unwrap_or_else(|why| {
                let (run, why) = (run_error::name_run(runs.job, runs.first), why.one_line());
                cx.results.warn(format!("the row at which {run} is rejected is unknown: {why}"));
                None
            });
        }
        rejections.push(Rejection { reason, runs: runs.count, first });
    }
    // An interrupt during a replay leaves the estimates complete.
    (cx.results.rejections, cx.stop) = (rejections, stop);
}

impl RejectedRuns<'_> {
    /// The index of the first run, as the user counts it.
    fn first_index(&self) -> u64 {
        self.job.run(self.first).index
    }

    fn first_run(&self, sweep: &Sweep) -> Option<RejectedRun> {
        let Self { job, query, first, .. } = *self;
        // There an index stands for more than one plain run.
        if job.spec.rare.is_some() || job.spec.search.is_some() {
            return None;
        }
        let run = job.run(first);
        Some(RejectedRun {
            run: run.index,
            seed: job.source.stored_runs().is_none().then_some(run.seed),
            constants: sweep.coordinates(&job.spec.points[job.part_of(query).point]),
            last_row: None,
            replay: debugging::stepping_command(job, query, first),
        })
    }

    /// `None` if the query is no automaton, or the analysis has been stopped.
    fn find_last_row(&self, cx: &mut Context<'_>) -> Result<Option<LastRow>> {
        let Some(automaton) = debugging::automaton_of(self.job, self.query) else {
            return Ok(None);
        };
        let job = cx.prepare(Job {
            queries: vec![QuerySpec::HaslRejection(automaton.clone())],
            points: vec![self.job.spec.points[self.job.part_of(self.query).point].clone()],
            means: Vec::new(),
            first_run: self.first_index(),
            shuffled: false,
            ..self.job.spec.clone()
        })?;
        let mut runs = [PilotRuns::new(job, [true].into(), 1)];
        collect(cx, &mut runs, "replaying a rejected run")?;
        let place = match runs[0].answers(0).next().map(|answer| answer.outcome) {
            None => return Ok(None),
            Some(Outcome::Accepted(values)) => RejectionPlace::from_values(values),
            Some(_) => None,
        };
        let Some(place) = place.filter(|place| place.reason == self.reason) else {
            return Err(Diagnostic::new("the replay differs from the original run")
                .help("`statmc doctor` checks that a simulator depends only on its seed"));
        };
        Ok(Some(LastRow {
            row: place.row,
            time: Number(place.time),
            action: Some(place.action).filter(|action| !action.is_empty()),
            after_row: place.is_after_row,
        }))
    }
}
