//! A worker's side of splitting: it plays one root with all of its offspring.

use std::sync::Arc;

use statmc_expr::{Diagnostic, Subject};
use statmc_trace::{Outcome, Recorder};

use super::compiled::Compiled;
use super::followed::{Followed, Follower};
use super::particle::{Abort, Dice, Particle, Pause};
use super::restart::restart;
use super::score::Terms;
use super::spec::{Splitting, Task};
use super::stages::{Quota, by_stages};
use crate::Result;
use crate::seed::Run;
use crate::source::{Attempt, Environment, Halt, Source};
use crate::work::Prepared;

pub struct Splitter {
    job: Arc<Prepared>,
    splitting: Splitting,
    /// Within its logic.
    query: usize,
    terms: Terms,
    environment: Environment,
    compiled: Option<Compiled>,
    follower: Option<Follower>,
}

impl Splitter {
    pub fn new(job: &Arc<Prepared>, environment: &Environment) -> Result<Self, Halt> {
        let splitting = job.job.rare.as_ref().ok_or(Halt::Cancelled)?;
        let Splitting { part, question, .. } = splitting;
        let (query, terms) = terms_of(job, *part, *question).map_err(Halt::Fatal)?;
        Ok(Self {
            compiled: Compiled::new(job, splitting, environment)?,
            follower: None,
            job: job.clone(),
            splitting: splitting.clone(),
            query,
            terms,
            environment: environment.clone(),
        })
    }

    /// Gives the recorder the root's answer, and returns any warnings about the source.
    pub fn play(
        &mut self,
        (run, attempt): (Run, Attempt),
        source: &mut dyn Source,
        live: &[bool],
        recorder: &mut Recorder,
    ) -> Result<Vec<String>, Halt> {
        let Self { job, splitting, terms, .. } = self;
        let (dice, mut warnings) = (&mut Dice::new(job.job.seed, run.index), Vec::new());
        let (mut values, steps, is_uneven) = if let Some(particle) = &mut self.compiled {
            let start = particle.start(run.seed);
            let values = perform(&splitting.task, particle, start, terms, dice);
            (values, particle.steps, particle.has_uneven_routes)
        } else {
            let is_new = source.begin(run, Attempt { fingerprint: false, ..attempt })?;
            let follower = match self.follower.take().filter(|_| !is_new) {
                Some(follower) => follower,
                None => {
                    warnings = source.warnings();
                    let aim = (splitting.part, terms.goal(self.query));
                    let importance = (splitting.importance.as_ref(), splitting.by_shares);
                    Follower::bind(job, aim, importance, source).map_err(Halt::Fatal)?
                }
            };
            let particle =
                &mut Followed::new(run, self.follower.insert(follower), source, &self.environment)?;
            let start = particle.start();
            let values = perform(&splitting.task, particle, start, terms, dice);
            (values, particle.steps, particle.routes.is_uneven())
        };
        if let (Task::Scout(_), Ok(values)) = (&splitting.task, &mut values) {
            values.push(f64::from(is_uneven));
        }
        recorder.resume_run(live, steps);
        let query = job.parts[splitting.part].base + self.query;
        match values {
            Ok(values) => recorder.accept(query, &values),
            Err(Abort::Halt(halt)) => return Err(halt),
            Err(Abort::Failed(why)) => recorder.fail(query, &of_a_copy(&why)),
            Err(Abort::Truncated(why)) => {
                recorder.answer(query, Outcome::Truncated(&of_a_copy(&why)))
            }
            Err(Abort::Oversplit) if matches!(splitting.task, Task::Trial { .. }) => {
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
fn terms_of(job: &Prepared, part: usize, question: usize) -> Result<(usize, Terms)> {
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
    task: &Task,
    particle: &mut impl Particle,
    start: Pause,
    terms: &Terms,
    dice: &mut Dice,
) -> Result<Vec<f64>, Abort> {
    let (start, mut sums) = (start?, vec![0.0; terms.count()]);
    let score = (terms, &mut sums[..]);
    match *task {
        Task::Scout(scout) => return scout.run(particle, start, terms, dice),
        Task::Survey { ref ladder, effort } => {
            return by_stages(particle, start, (ladder, Quota::Effort(effort)), score, dice);
        }
        Task::Trial { ref ladder, most_copies } => {
            return Ok(vec![restart(particle, start, (ladder, most_copies), score, dice)? as f64]);
        }
        Task::Restart { ref ladder, most_copies } => {
            restart(particle, start, (ladder, most_copies), score, dice)?;
        }
        Task::FixedEffort { ref ladder, effort } => {
            by_stages(particle, start, (ladder, Quota::Effort(effort)), score, dice)?;
        }
        Task::FixedSuccess { ref ladder, effort } => {
            by_stages(particle, start, (ladder, Quota::Success(effort)), score, dice)?;
        }
    }
    Ok(sums)
}
