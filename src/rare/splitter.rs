//! A worker's side of splitting: it plays one root with all of its offspring.

use std::sync::Arc;

use statmc_expr::{Diagnostic, Result, Subject};
use statmc_format::splitting::{Splitting, SplittingTask};
use statmc_source::seed::Run;
use statmc_source::{RunError, RunOptions, Source, ThreadContext};
use statmc_trace::{Outcome, Recorder};

use super::compiled::CompiledParticle;
use super::level_search::search_levels;
use super::monitored::{BoundMonitor, MonitoredParticle};
use super::particle::{Abort, Particle, Pause, RootRng};
use super::restart::restart;
use super::score::Terms;
use super::stages::{Quota, by_stages};
use crate::work::PreparedJob;

pub struct Splitter {
    job: Arc<PreparedJob>,
    splitting: Splitting,
    /// Within its logic.
    query: usize,
    terms: Terms,
    thread: ThreadContext,
    compiled: Option<CompiledParticle>,
    bound: Option<BoundMonitor>,
}

impl Splitter {
    pub fn new(job: &Arc<PreparedJob>, thread: &ThreadContext) -> Result<Self, RunError> {
        let splitting = job.job.rare.as_ref().ok_or(RunError::Cancelled)?;
        let Splitting { part, question, .. } = splitting;
        let (query, terms) = terms_of(job, *part, *question).map_err(RunError::Fatal)?;
        Ok(Self {
            compiled: CompiledParticle::new(job, splitting, thread)?,
            bound: None,
            job: job.clone(),
            splitting: splitting.clone(),
            query,
            terms,
            thread: thread.clone(),
        })
    }

    /// Gives the recorder the root's answer, and returns any warnings about the source.
    pub fn play(
        &mut self,
        (run, attempt): (Run, RunOptions),
        source: &mut dyn Source,
        live: &[bool],
        recorder: &mut Recorder,
    ) -> Result<Vec<String>, RunError> {
        let Self { job, splitting, terms, .. } = self;
        let (rng, mut warnings) = (&mut RootRng::new(job.job.seed, run.index), Vec::new());
        let (mut values, steps, is_uneven) = if let Some(particle) = &mut self.compiled {
            let start = particle.start(run.seed);
            let values = perform(&splitting.task, particle, start, terms, rng);
            (values, particle.steps, particle.has_uneven_routes)
        } else {
            let is_new = source.begin(run, RunOptions { fingerprint: false, ..attempt })?;
            let bound = match self.bound.take().filter(|_| !is_new) {
                Some(bound) => bound,
                None => {
                    warnings = source.warnings();
                    let aim = (splitting.part, terms.goal(self.query));
                    let importance = (splitting.importance.as_ref(), splitting.by_shares);
                    BoundMonitor::bind(job, aim, importance, source).map_err(RunError::Fatal)?
                }
            };
            let particle =
                &mut MonitoredParticle::new(run, self.bound.insert(bound), source, &self.thread)?;
            let start = particle.start();
            let values = perform(&splitting.task, particle, start, terms, rng);
            (values, particle.steps, particle.routes.is_uneven())
        };
        if let (SplittingTask::LevelSearch(_), Ok(values)) = (&splitting.task, &mut values) {
            values.push(f64::from(is_uneven));
        }
        recorder.resume_run(live, steps);
        let query = job.parts[splitting.part].base + self.query;
        match values {
            Ok(values) => recorder.accept(query, &values),
            Err(Abort::RunError(halt)) => return Err(halt),
            Err(Abort::Failed(why)) => recorder.fail(query, &of_a_copy(&why)),
            Err(Abort::Truncated(why)) => {
                recorder.answer(query, Outcome::Truncated(&of_a_copy(&why)))
            }
            Err(Abort::Oversplit)
                if matches!(splitting.task, SplittingTask::RestartPilot { .. }) =>
            {
                recorder.reject(query, 0);
            }
            Err(Abort::Oversplit) => recorder.answer(query, Outcome::Truncated(OVERSPLIT)),
        }
        Ok(warnings)
    }
}

const OVERSPLIT: &str = "oversplitting: it made far more copies than the pilot foresaw, as some states \
    lead on much more easily than others of the same importance\n\
    help: try --splitting fixed-effort, whose work is bounded, or a better --importance";

fn of_a_copy(why: &str) -> String {
    let (cause, help) = why.split_at(why.find("\nhelp: ").unwrap_or(why.len()));
    format!(
        "{cause}\nthis may be in a copy split off from the run, which a replay does not show{help}"
    )
}

/// A question's query, within its logic, and its terms.
fn terms_of(job: &PreparedJob, part: usize, question: usize) -> Result<(usize, Terms)> {
    let unfit = || Diagnostic::new("the job names no question that splitting can answer");
    let logic = &job.parts.get(part).ok_or_else(unfit)?.logic;
    match logic.questions(job.origin.schema())?.get(question).map(|it| &it.subject) {
        Some(Subject::Runs { query, statistic }) => {
            Ok((*query, Terms::of(statistic, logic.may_reject()).ok_or_else(unfit)?))
        }
        _ => Err(unfit()),
    }
}

pub(super) fn perform(
    task: &SplittingTask,
    particle: &mut impl Particle,
    start: Pause,
    terms: &Terms,
    rng: &mut RootRng,
) -> Result<Vec<f64>, Abort> {
    let (start, mut sums) = (start?, vec![0.0; terms.count()]);
    let score = (terms, &mut sums[..]);
    match *task {
        SplittingTask::LevelSearch(scout) => {
            return search_levels(scout, particle, start, terms, rng);
        }
        SplittingTask::LevelProbabilities { ref levels, effort } => {
            return by_stages(particle, start, (levels, Quota::Effort(effort)), score, rng);
        }
        SplittingTask::RestartPilot { ref levels, max_copies } => {
            return Ok(vec![restart(particle, start, (levels, max_copies), score, rng)? as f64]);
        }
        SplittingTask::Restart { ref levels, max_copies } => {
            restart(particle, start, (levels, max_copies), score, rng)?;
        }
        SplittingTask::FixedEffort { ref levels, effort } => {
            by_stages(particle, start, (levels, Quota::Effort(effort)), score, rng)?;
        }
        SplittingTask::FixedSuccess { ref levels, effort } => {
            by_stages(particle, start, (levels, Quota::Success(effort)), score, rng)?;
        }
    }
    Ok(sums)
}
