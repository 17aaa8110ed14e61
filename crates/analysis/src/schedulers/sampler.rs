//! The worker's side of a scheduler search.

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use statmc_engine::{
    Batch, BatchRequest, MAX_BATCH_TIME, NewSampler, PreparedJob, Sampler, SamplerCache, run_error,
};
use statmc_expr::{Diagnostic, Result, Subject};
use statmc_format::job::Job;
use statmc_format::request::Limits;
use statmc_format::search::{SearchTask, SearchWork};
use statmc_model::Policy;
use statmc_source::{RunError, Source, ThreadContext};
use statmc_stats::{Observation, Statistic};
use statmc_trace::{Answer, ErrorKind, Outcome};

use super::evaluation::evaluate;
use super::learning::learn;
use super::long_run;
use super::solution::Solution;
use crate::splitting::Terms;

/// Each run index of the job evaluates one scheduler or trains one learner, with many runs of an
/// inner sampler, or solves the chain under one scheduler.
pub struct SearchSampler {
    /// The job without its search task, under the scheduler that is being tried.
    pub(super) job: Arc<PreparedJob>,
    pub(super) part: usize,
    query: usize,
    /// The value to minimise or maximise.
    pub(super) statistic: Statistic,
    work: Arc<SearchWork>,
    inner: SamplerCache,
    /// True if a simulator was killed from outside during the current batch.
    killed: bool,
}

impl Sampler for SearchSampler {
    fn sample(&mut self, request: &BatchRequest, source: &mut dyn Source) -> Batch {
        let (began, work) = (Instant::now(), self.work.clone());
        let mut batch = Batch { first: request.runs.start, ..Batch::default() };
        for index in request.runs.clone() {
            let values = match &*work {
                SearchWork::Evaluation(task) => evaluate(task, index, self, request, source),
                SearchWork::Learning(task) => learn(task, index, self, request, source),
                SearchWork::Solution(schedulers) => request.check_cancelled().and_then(|()| {
                    let scheduler = *schedulers.get(index as usize).ok_or(RunError::Cancelled)?;
                    Ok(Solution::under(scheduler, &self.job, self.part).to_values())
                }),
            };
            let cause;
            let outcome = match &values {
                Ok(values) => Outcome::Accepted(values),
                Err(RunError::Failed(error) | RunError::Fatal(error)) => {
                    cause = error.to_string();
                    Outcome::Failed(&cause, ErrorKind::Other)
                }
                Err(error) => {
                    batch.busy = matches!(error, RunError::Busy);
                    break;
                }
            };
            batch.outcomes.push(Answer { query: self.query, steps: 0, outcome });
            batch.outcomes.end_run();
            if values.is_err() || began.elapsed() > MAX_BATCH_TIME {
                break;
            }
        }
        Batch {
            seconds: began.elapsed().as_secs_f64(),
            killed: std::mem::take(&mut self.killed),
            ..batch
        }
    }
}

impl SearchSampler {
    /// `new_inner` makes the sampler for the runs under each scheduler.
    pub fn new(
        prepared: &PreparedJob,
        search: &SearchTask,
        thread: &ThreadContext,
        new_inner: NewSampler,
    ) -> Result<Self> {
        let unsupported =
            || Diagnostic::new("the job names no question that a scheduler search can optimise");
        let PreparedJob { spec: job, parts, source, .. } = prepared;
        let part = parts.get(search.part).ok_or_else(unsupported)?;
        let question = part.logic.questions(source.schema())?.into_iter().nth(search.question);
        let (query, statistic) = match question.map(|question| question.subject) {
            Some(Subject::Runs { query, statistic }) => (query, statistic),
            None if search.part + job.means.len() >= parts.len() => (0, long_run::statistic()),
            _ => return Err(unsupported()),
        };
        let mut statistic = value_of(&statistic).ok_or_else(unsupported)?.clone();
        if job.rare.is_some() || job.tilting.is_some() {
            let terms = Terms::of(&statistic, part.logic.may_reject());
            statistic = terms.ok_or_else(unsupported)?.statistic;
        }
        let limits = Limits { max_steps: search.steps, allow_truncated: true, ..job.limits };
        let mut plain = prepared.clone();
        plain.spec = Job { search: None, limits, ..plain.spec };
        let (job, query) = (Arc::new(plain), part.base + query);
        let (work, inner) = (Arc::new(search.task.clone()), SamplerCache::new(new_inner, thread));
        Ok(Self { job, part: search.part, query, statistic, work, inner, killed: false })
    }

    pub fn set_scheduler(&mut self, scheduler: u64) {
        let policy = Some(Policy::Scheduler(scheduler));
        if self.job.spec.policy != policy {
            self.job = Arc::new(self.job.steered(policy, self.job.spec.initial_state));
        }
    }

    /// Makes the runs, and passes each with its step count to `visit`, until that returns false. A
    /// run that was truncated, or whose failure is allowed, is passed as unknown.
    pub fn make_runs(
        &mut self,
        mut runs: Range<u64>,
        request: &BatchRequest,
        source: &mut dyn Source,
        mut visit: impl FnMut(Observation<'_>, u64) -> bool,
    ) -> Result<(), RunError> {
        // Batches start small, because each run under a poor scheduler may go on to the step limit.
        let mut size = 1;
        while !runs.is_empty() {
            let ordered = runs.start..runs.end.min(runs.start + size);
            let inner = BatchRequest {
                job: self.job.clone(),
                runs: ordered,
                traces: false,
                ..request.clone()
            };
            let batch = self.inner.sample(&inner, source);
            self.killed |= batch.killed;
            for (offset, index) in (batch.first..batch.end()).enumerate() {
                for answer in batch.outcomes.run(offset) {
                    let observation = self.observe(index, answer.outcome, &batch.context)?;
                    if observation.is_some_and(|observation| !visit(observation, answer.steps)) {
                        return Ok(());
                    }
                }
            }
            if let Some(cause) = &batch.fatal {
                return Err(RunError::Fatal(run_error::fatal(&self.job, batch.end(), cause)));
            }
            if batch.busy {
                return Err(RunError::Busy);
            }
            request.check_cancelled()?;
            (runs.start, size) = (batch.end(), (4 * size).min(256));
        }
        Ok(())
    }

    /// Fails if the outcome is not allowed. Returns `None` for a run that is to be left out.
    pub fn observe<'o>(
        &self,
        index: u64,
        outcome: Outcome<'o>,
        context: &str,
    ) -> Result<Option<Observation<'o>>, RunError> {
        run_error::check_allowed(&self.job, index, "the search", outcome, context)
            .map_err(RunError::Failed)?;
        Ok(observation_of(outcome))
    }
}

pub(super) fn observation_of(outcome: Outcome<'_>) -> Option<Observation<'_>> {
    match outcome {
        Outcome::Accepted(values) => Some(Observation::Accepted(values)),
        Outcome::Rejected { .. } => Some(Observation::Rejected),
        Outcome::Truncated(_) | Outcome::Failed(..) => Some(Observation::Unknown),
        Outcome::Missing(_) => None,
    }
}

/// The single value that a statistic estimates or compares with a threshold, if there is one.
pub(super) fn value_of(statistic: &Statistic) -> Option<&Statistic> {
    use Statistic::{And, Compare, Controlled, Distribution, Not, Or};
    match statistic {
        // A search compares plain means, and only the final estimate uses the controls.
        Compare { value, .. } | Controlled { value, .. } => value_of(value),
        Not(_) | And(..) | Or(..) | Distribution(_) => None,
        value => Some(value),
    }
}
