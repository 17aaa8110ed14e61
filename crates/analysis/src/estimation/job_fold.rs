//! Folds one job's runs, in order, into its running estimates and its rule check.

mod bulk;
mod reports;

use std::collections::BTreeMap;
use std::sync::Arc;

use indexmap::IndexSet;
use statmc_engine::{Batch, Demand, PreparedJob, debugging, run_error};
use statmc_expr::{Diagnostic, Result};
use statmc_format::results::Counts;
use statmc_stats::Stop;
use statmc_trace::{Answer, ErrorKind, Outcome};

use super::note_log::NoteLog;
use super::outcome_map::{OutcomeMap, Unchanged};
use super::running_estimate::RunningEstimate;
use super::samples::{RunOutcome, SampleRows};
use crate::independence::OrderCheck;
use crate::rules::RuleCheck;
use crate::seed_check::SeedCheck;

pub struct JobFold {
    job: Arc<PreparedJob>,
    estimates: Vec<RunningEstimate>,
    /// For each query, the positions of its estimates that have not retired.
    readers: Vec<Vec<usize>>,
    /// For each query, whether an estimate or the rule check still reads it.
    live: Arc<[bool]>,
    /// The number of estimates that need more runs.
    needing_runs: usize,
    counts: Counts,
    /// The number of rejected runs and the index of the first, by query and reason.
    rejections: BTreeMap<(usize, u32), (u64, u64)>,
    /// For each of missing, truncated and failed, a description of the first such run that was
    /// allowed.
    first_incomplete: BTreeMap<RunOutcome, String>,
    seed_check: SeedCheck,
    order_check: OrderCheck,
    warnings: IndexSet<String>,
    pub(super) notes: NoteLog,
    /// The expected total number of runs, and the run count at which to recompute it.
    expectation: (u64, u64),
    /// The largest number of runs that any remaining estimate can use.
    limit: u64,
    rule_check: Option<RuleCheck>,
    pub samples: Option<SampleRows>,
}

impl JobFold {
    pub fn new(
        job: &Arc<PreparedJob>,
        estimates: Vec<RunningEstimate>,
        rule_check: Option<RuleCheck>,
    ) -> Self {
        let mut readers = vec![Vec::new(); job.query_count];
        estimates
            .iter()
            .enumerate()
            .for_each(|(index, estimate)| readers[estimate.query].push(index));
        let mut fold = Self {
            job: job.clone(),
            needing_runs: estimates.iter().filter(|estimate| estimate.needs_runs()).count(),
            estimates,
            readers,
            live: Arc::new([]),
            counts: Counts::default(),
            rejections: BTreeMap::new(),
            first_incomplete: BTreeMap::new(),
            seed_check: SeedCheck::default(),
            order_check: OrderCheck::new(job),
            warnings: IndexSet::new(),
            notes: NoteLog::default(),
            expectation: (0, 0),
            limit: 0,
            rule_check,
            samples: None,
        };
        fold.drop_retired();
        fold
    }

    pub fn job(&self) -> &Arc<PreparedJob> {
        &self.job
    }

    pub fn estimates(&self) -> &[RunningEstimate] {
        &self.estimates
    }

    pub fn counts(&self) -> Counts {
        self.counts
    }

    pub fn rule_check(&self) -> Option<&RuleCheck> {
        self.rule_check.as_ref()
    }

    pub fn order_check(&self) -> &OrderCheck {
        &self.order_check
    }

    /// The number of runs that the rule check needs, even if no estimate does.
    fn runs_for_rules(&self) -> u64 {
        self.rule_check.as_ref().map_or(0, |rule_check| rule_check.wanted)
    }

    fn is_stopped_by_rule(&self) -> bool {
        self.rule_check.as_ref().is_some_and(RuleCheck::has_stopped)
    }

    pub fn is_finished(&self) -> bool {
        (self.needing_runs == 0 && self.counts.runs >= self.runs_for_rules())
            || self.is_stopped_by_rule()
            || self.counts.runs >= self.job.run_limit()
    }

    /// The final number of runs if the job is finished, and otherwise an estimate of it.
    pub fn expected_runs(&self) -> u64 {
        if self.is_finished() { self.counts.runs } else { self.expectation.0.max(self.counts.runs) }
    }

    pub fn demand(&mut self) -> Option<Demand> {
        if self.is_finished() {
            // This frees the check's memory, of which a sweep would otherwise hold some for each point.
            self.order_check.note_retirement();
            return None;
        }
        let runs = self.counts.runs;
        if runs >= self.expectation.1 {
            let needing_runs = || self.estimates.iter().filter(|estimate| estimate.needs_runs());
            let unless_stored = self.job.source.stored_runs().unwrap_or(2 * runs);
            let expected = needing_runs()
                .map(|estimate| estimate.expected_runs().unwrap_or(unless_stored))
                .max();
            self.expectation = (
                expected.unwrap_or(runs.max(self.runs_for_rules())).min(self.job.run_limit()),
                runs + runs / 16 + 1,
            );
        }
        Some(Demand {
            live: self.live.clone(),
            expected: self.expectation.0,
            // Runs without a value may enter no result, so allow as many extra runs.
            limit: self.limit.saturating_add(self.left_out()).min(self.job.run_limit()),
            fingerprints: self.seed_check.is_open(),
        })
    }

    fn left_out(&self) -> u64 {
        if self.first_incomplete.is_empty() {
            0
        } else {
            self.counts.missing + self.counts.failed + self.counts.truncated
        }
    }

    pub fn absorb(&mut self, batch: &Batch) -> Result<()> {
        let (mut offset, mut next_bulk, end) = (0, 0, batch.outcomes.len());
        while offset < end && !self.is_finished() {
            if offset >= next_bulk {
                let folded = self.absorb_in_bulk(batch, offset)?;
                if folded > 0 {
                    offset += folded;
                    continue;
                }
                next_bulk = offset + bulk::RUNS_AFTER_REFUSAL;
            }
            self.absorb_one(batch, offset, &mut Unchanged)?;
            offset += 1;
        }
        Ok(())
    }

    /// Folds the run at `offset` in the batch, which must be the job's next run.
    #[inline]
    pub fn absorb_one(
        &mut self,
        batch: &Batch,
        offset: usize,
        map: &mut impl OutcomeMap,
    ) -> Result<()> {
        let index = self.counts.runs;
        for (_, warning) in batch.warnings.iter().filter(|(run, _)| *run == index) {
            self.warnings.insert(warning.clone());
        }
        if !batch.notes.is_empty() {
            self.read_notes(batch, offset);
        }
        self.seed_check.observe(batch.fingerprints.get(offset).copied());
        if self.order_check.wants(index) {
            let is_passive =
                |query| self.rule_check.as_ref().is_some_and(|it| it.is_passive(query));
            let answers = batch.outcomes.run(offset);
            let read =
                answers.filter(|answer| self.live[answer.query] && !is_passive(answer.query));
            self.order_check.observe(index, batch, read);
        }
        self.absorb_run(index, batch.outcomes.run(offset), &batch.context, map)
    }

    fn read_notes(&mut self, batch: &Batch, offset: usize) {
        let is_passive = |query| self.rule_check.as_ref().is_some_and(|it| it.is_passive(query));
        let read =
            batch.outcomes.run(offset).filter(|it| self.live[it.query] && !is_passive(it.query));
        let steps = || read.clone().map(|answer| answer.steps).max().unwrap_or(0);
        self.notes.observe(batch, self.counts.runs, &self.live, steps);
    }

    /// Retires each estimate for whose position `should_retire` is true.
    pub fn retire(&mut self, should_retire: impl Fn(usize) -> bool) {
        self.retire_with(|position, _| should_retire(position).then_some(Stop::Done));
    }

    /// Retires each estimate for which `stop_of` says how its runs have ended.
    pub fn end_estimates(&mut self, stop_of: impl Fn(&RunningEstimate) -> Option<Stop>) {
        self.retire_with(|_, estimate| stop_of(estimate));
    }

    fn retire_with(&mut self, stop_of: impl Fn(usize, &RunningEstimate) -> Option<Stop>) {
        let mut some_retired = false;
        for (position, estimate) in self.estimates.iter_mut().enumerate() {
            if !estimate.is_retired()
                && let Some(stop) = stop_of(position, estimate)
            {
                self.needing_runs -= usize::from(estimate.needs_runs());
                estimate.retire(stop);
                some_retired = true;
            }
        }
        if some_retired {
            self.note_retirement();
        }
    }

    fn note_retirement(&mut self) {
        self.seed_check.close();
        self.order_check.note_retirement();
        self.drop_retired();
    }

    fn absorb_run<'a>(
        &mut self,
        index: u64,
        answers: impl Iterator<Item = Answer<'a>> + Clone,
        context: &str,
        map: &mut impl OutcomeMap,
    ) -> Result<()> {
        let (mut worst, mut steps, mut some_retired) = (RunOutcome::Rejected, 0, false);
        for answer in answers.clone() {
            // A batch that was requested earlier may still answer a query that is no longer live.
            if !self.live[answer.query]
                || self.rule_check().is_some_and(|it| it.is_passive(answer.query))
            {
                continue;
            }
            let outcome = self.classify(index, answer, context)?;
            (worst, steps) = (worst.max(outcome), steps.max(answer.steps));
            for &reader in &self.readers[answer.query] {
                let estimate = &mut self.estimates[reader];
                self.needing_runs -= usize::from(estimate.needs_runs());
                let observation =
                    estimate.push(map.apply(reader, answer.outcome)).map_err(|error| {
                        let (run, replay) = (
                            run_error::name_run(&self.job, index),
                            run_error::replay_command(&self.job, index),
                        );
                        Diagnostic::new(format!(
                            "`{}`, {run}: {error}\nreplay it with: {replay}",
                            estimate.label.title()
                        ))
                        .about(&estimate.label.name)
                    })?;
                self.needing_runs += usize::from(estimate.needs_runs());
                some_retired |= estimate.is_retired();
                if let Some(samples) = &mut self.samples {
                    samples.set(
                        reader,
                        outcome,
                        observation.and_then(|run| estimate.statistic.sample_of(run)),
                    );
                }
            }
        }
        if let Some(rule_check) = &mut self.rule_check {
            rule_check.observe(&self.job, index, answers, steps)?;
        }
        self.count(worst, steps);
        if let Some(samples) = &mut self.samples {
            samples.end_run(self.job.run(index))?;
        }
        if some_retired {
            let readers = self.readers.iter().flatten().map(|&reader| &self.estimates[reader]);
            readers.filter(|it| it.is_retired()).try_for_each(RunningEstimate::check_controls)?;
            self.note_retirement();
        }
        Ok(())
    }

    /// Records the kind of an answer's outcome. Fails if the user has not allowed that kind.
    #[inline]
    fn classify(&mut self, index: u64, answer: Answer<'_>, context: &str) -> Result<RunOutcome> {
        let kind = match answer.outcome {
            Outcome::Accepted(_) => return Ok(RunOutcome::Accepted),
            Outcome::Rejected { reason } => {
                let (count, first) =
                    self.rejections.entry((answer.query, reason)).or_insert((0, index));
                *count += 1;
                // Of stored runs that are read in a random order, name the first in the files.
                if self.job.spec.shuffled && self.job.run(index).index < self.job.run(*first).index
                {
                    *first = index;
                }
                return Ok(RunOutcome::Rejected);
            }
            Outcome::Truncated(_) => RunOutcome::Truncated,
            Outcome::Missing(_) if self.job.spec.limits.allow_missing => RunOutcome::Missing,
            Outcome::Missing(_) | Outcome::Failed(..) => RunOutcome::Failed,
        };
        if !self.job.spec.limits.allow(answer.outcome) {
            let reader = self.readers[answer.query].first();
            let result = reader.map_or("the rules".into(), |&it| self.estimates[it].label.title());
            let error = match kind {
                RunOutcome::Truncated => {
                    debugging::truncated(&self.job, index, &result, answer, context)
                }
                _ => run_error::disallowed(&self.job, index, &result, answer.outcome, context),
            };
            // A simulator that fails, or a choice with no policy, would fail the other results too.
            let is_own = match answer.outcome {
                Outcome::Failed(_, cause) => {
                    cause == ErrorKind::Other && self.job.source.model().is_some()
                }
                _ => true,
            };
            return Err(match reader.filter(|_| is_own) {
                Some(&reader) => error.about(&self.estimates[reader].label.name),
                None => error,
            });
        }
        self.first_incomplete.entry(kind).or_insert_with(|| {
            let cause = run_error::cause_of(answer.outcome);
            format!("{}: {}", run_error::name_run(&self.job, index), cause.one_line())
        });
        Ok(kind)
    }

    fn count(&mut self, outcome: RunOutcome, steps: u64) {
        self.counts.runs += 1;
        self.counts.steps = self.counts.steps.saturating_add(steps);
        let count = match outcome {
            RunOutcome::Accepted => &mut self.counts.accepted,
            RunOutcome::Rejected => &mut self.counts.rejected,
            RunOutcome::Missing => &mut self.counts.missing,
            RunOutcome::Truncated => &mut self.counts.truncated,
            RunOutcome::Failed => &mut self.counts.failed,
        };
        *count += 1;
    }

    fn drop_retired(&mut self) {
        for readers in &mut self.readers {
            readers.retain(|&reader| !self.estimates[reader].is_retired());
        }
        let is_rule =
            |query| self.rule_check().is_some_and(|rule_check| rule_check.has_query(query));
        let queries = self.readers.iter().enumerate();
        self.live = queries.map(|(query, readers)| !readers.is_empty() || is_rule(query)).collect();
        let unretired = self.estimates.iter().filter(|estimate| !estimate.is_retired());
        self.limit =
            unretired.map(RunningEstimate::run_limit).max().unwrap_or(self.runs_for_rules());
    }
}
