//! A worker's side of a search. One run of a job with an [`SearchTask`] stands for many of the source.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use statmc_expr::{Diagnostic, Result, Subject};
use statmc_format::job::Job;
use statmc_format::request::Limits;
use statmc_format::search::{SearchTask, SearchWork};
use statmc_model::Policy;
use statmc_source::{RunError, ThreadContext};
use statmc_stats::{Observation, Statistic};
use statmc_trace::{Answer, Outcome};

use super::learning::learn;
use super::trial::evaluate;
use crate::work::{Batch, BatchRequest, PlainSampler, PreparedJob, run_error};

const LONGEST_BATCH: Duration = Duration::from_millis(400);

/// Runs an order that has an errand. It takes over the thread's runner, and leaves it another.
pub fn serve(
    search: &SearchTask,
    request: &BatchRequest,
    runner: &mut Option<PlainSampler>,
    thread: &ThreadContext,
) -> Batch {
    let (began, mut batch) =
        (Instant::now(), Batch { first: request.runs.start, ..Batch::default() });
    let mut sampler = match SearchSampler::new(search, request, runner, thread) {
        Ok(sampler) => sampler,
        Err(error) => return Batch { fatal: Some(error.to_string()), ..batch },
    };
    for index in request.runs.clone() {
        let values = match &search.task {
            SearchWork::Evaluation(trials) => evaluate(trials, index, &mut sampler),
            SearchWork::Learning(learning) => learn(learning, index, &mut sampler),
        };
        let cause;
        let outcome = match &values {
            Ok(values) => Outcome::Accepted(values),
            Err(RunError::Failed(error) | RunError::Fatal(error)) => {
                cause = error.to_string();
                Outcome::Failed(&cause)
            }
            Err(halt) => {
                batch.busy = matches!(halt, RunError::Busy);
                break;
            }
        };
        batch.outcomes.push(Answer { query: sampler.query, steps: 0, outcome });
        batch.outcomes.end_run();
        if values.is_err() || began.elapsed() > LONGEST_BATCH {
            break;
        }
    }
    batch.seconds = began.elapsed().as_secs_f64();
    batch
}

/// Makes the source's runs for one order.
pub(super) struct SearchSampler<'a> {
    /// The order's job without its errand, under the scheduler at hand.
    pub job: Arc<PreparedJob>,
    pub part: usize,
    query: usize,
    /// What is to be made extreme.
    pub statistic: Statistic,
    pub request: &'a BatchRequest,
    runner: &'a mut Option<PlainSampler>,
    thread: &'a ThreadContext,
}

impl<'a> SearchSampler<'a> {
    fn new(
        search: &SearchTask,
        request: &'a BatchRequest,
        runner: &'a mut Option<PlainSampler>,
        thread: &'a ThreadContext,
    ) -> Result<Self> {
        let unfit = || Diagnostic::new("the job names no question that a scheduler could serve");
        let PreparedJob { job, parts, origin, .. } = &*request.job;
        let part = parts.get(search.part).ok_or_else(unfit)?;
        let question = part.logic.questions(origin.schema())?.into_iter().nth(search.question);
        let Subject::Runs { query, statistic } = question.ok_or_else(unfit)?.subject else {
            return Err(unfit());
        };
        let mut statistic = value_of(&statistic).ok_or_else(unfit)?.clone();
        if job.rare.is_some() {
            let terms = crate::rare::Terms::of(&statistic, part.logic.may_reject());
            statistic = terms.ok_or_else(unfit)?.statistic;
        }
        let limits = Limits { max_steps: search.steps, allow_truncated: true, ..job.limits };
        let mut plain = (*request.job).clone();
        plain.job = Job { search: None, limits, ..plain.job };
        let (job, query) = (Arc::new(plain), part.base + query);
        Ok(Self { job, part: search.part, query, statistic, request, runner, thread })
    }

    pub fn steer(&mut self, scheduler: u64) {
        let policy = Some(Policy::Scheduler(scheduler));
        if self.job.job.policy != policy {
            self.job = Arc::new(self.job.steered(policy, self.job.job.initial_state));
        }
    }

    pub fn runner(&mut self) -> &mut PlainSampler {
        let runner = match self.runner.take() {
            Some(runner) if runner.serves(&self.job) => runner,
            previous => PlainSampler::new(&self.job, previous, self.thread),
        };
        self.runner.insert(runner)
    }

    /// Shows the runs to `see`, with their steps, until it returns false. A run that was truncated,
    /// or whose failure is allowed, is shown as unknown.
    pub fn play(
        &mut self,
        mut runs: Range<u64>,
        mut see: impl FnMut(Observation<'_>, u64) -> bool,
    ) -> Result<(), RunError> {
        // Orders start small, as each run of a poor scheduler may take all its steps.
        let mut size = 1;
        while !runs.is_empty() {
            let ordered = runs.start..runs.end.min(runs.start + size);
            let (job, request) = (self.job.clone(), self.request.clone());
            let request = BatchRequest { job, runs: ordered, traces: false, ..request };
            let batch = self.runner().run_batch(&request);
            for (offset, index) in (batch.first..batch.end()).enumerate() {
                for answer in batch.outcomes.run(offset) {
                    let observation = self.observe(index, answer.outcome, &batch.context)?;
                    if observation.is_some_and(|observation| !see(observation, answer.steps)) {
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
            self.thread.check_cancelled()?;
            (runs.start, size) = (batch.end(), (4 * size).min(256));
        }
        Ok(())
    }

    /// `None` for a run that is to be left out.
    pub fn observe<'o>(
        &self,
        index: u64,
        outcome: Outcome<'o>,
        context: &str,
    ) -> Result<Option<Observation<'o>>, RunError> {
        if !self.job.job.limits.allow(outcome) {
            let error = run_error::disallowed(&self.job, index, "the search", outcome, context);
            return Err(RunError::Failed(error));
        }
        Ok(observation_of(outcome))
    }
}

pub(super) fn observation_of(outcome: Outcome<'_>) -> Option<Observation<'_>> {
    match outcome {
        Outcome::Accepted(values) => Some(Observation::Accepted(values)),
        Outcome::Rejected { .. } => Some(Observation::Rejected),
        Outcome::Truncated(_) | Outcome::Failed(_) => Some(Observation::Unknown),
        Outcome::Missing(_) => None,
    }
}

/// The one value that a statistic is, or that it compares with a threshold.
pub(super) fn value_of(statistic: &Statistic) -> Option<&Statistic> {
    use Statistic::{And, Compare, Distribution, Not, Or};
    match statistic {
        Compare { value, .. } => value_of(value),
        Not(_) | And(..) | Or(..) | Distribution(_) => None,
        value => Some(value),
    }
}

/// It is the mean of a number that each run gives.
pub(super) fn is_mean(statistic: &Statistic) -> bool {
    use Statistic::{Acceptance, Arithmetic, Cumulative, Mass, Mean, Number};
    use statmc_stats::Operator::{Add, Divide, Subtract};
    match statistic {
        Acceptance | Mean(_) | Mass { .. } | Cumulative { .. } => true,
        Arithmetic(operator, left, right) => match (&**left, &**right) {
            (mean, Number(_)) => is_mean(mean),
            (Number(_), mean) => *operator != Divide && is_mean(mean),
            _ => matches!(operator, Add | Subtract) && is_mean(left) && is_mean(right),
        },
        _ => false,
    }
}
