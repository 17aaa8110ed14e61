//! The worker's side of importance sampling: makes tilted runs, or whole searches for a tilt.

use std::collections::BTreeSet;

use statmc_engine::{Batch, BatchRequest, PreparedJob, RunLoop, Sampler};
use statmc_expr::{Diagnostic, Result};
use statmc_format::tilting::{Tilting, TiltingTask};
use statmc_model::{Options, SteeredRuns};
use statmc_source::{Source, ThreadContext};

use super::cross_entropy::search;
use super::mixture::Mixture;
use crate::splitting::{Abort, record_weighted, too_long};

/// The number of steps between two checks for whether the batch was cancelled.
const CANCEL_CHECK_STEPS: u64 = 1 << 12;
/// A run rests on one tilt if that has more than this share of its likelihood under the mixture.
const LONE_SHARE: f64 = 0.99;
pub const NOTE: &str = "this happened with the changed rates of importance sampling, which a replay \
    does not use";

/// The inner error says what importance sampling does not apply to.
pub fn steered_runner(
    job: &PreparedJob,
    part: usize,
) -> Result<Result<Box<dyn SteeredRuns>, &'static str>> {
    if job.source.schema().is_none() {
        return Ok(Err("a simulator, whose rates statmc cannot change"));
    }
    let index = job.parts.get(part).and_then(|part| part.compiled);
    let Some((all, index)) = job.compiled.as_ref().zip(index) else {
        return Ok(Err("a query other than the probability of one `F` or `U`"));
    };
    let (model, property) = (&all.loaded.model, &all.properties()[index..=index]);
    let options = Options { interpret: true, ..all.loaded.spec.options.clone() };
    let compile =
        || model.compile_with_importance(property, model.importance(&property[0], false), &options);
    let program = all.variant(format!("tilting {index}"), compile)?;
    let start = all.loaded.start(job.spec.initial_state)?;
    let runs = program.steered_runner(start, job.spec.policy.unwrap_or_default())?;
    Ok(runs.map(|runs| Box::new(runs) as _))
}

/// Makes the tilted runs of one thread.
pub struct Walker {
    runner: Box<dyn SteeredRuns>,
    thread: ThreadContext,
    /// The steps of all runs for the current run index.
    pub steps: u64,
}

impl Walker {
    pub fn horizon(&self) -> f64 {
        self.runner.horizon()
    }

    /// Says whether a run reaches the goal, or gives `None` if it is undecided after `max_steps`.
    pub fn run(
        &mut self,
        mixture: &mut Mixture,
        seed: u64,
        max_steps: u64,
    ) -> Result<Option<bool>, Abort> {
        mixture.start(self.runner.start(seed));
        loop {
            self.thread.check_cancelled()?;
            let before = self.runner.steps();
            let verdict = self.runner.proceed(max_steps.min(before + CANCEL_CHECK_STEPS), mixture);
            self.steps += self.runner.steps() - before;
            let verdict = verdict
                .map_err(|why| Abort::Failed(Diagnostic::new(why.message).with_kind(why.kind)))?;
            if verdict.is_some() || self.runner.steps() >= max_steps {
                return Ok(verdict);
            }
        }
    }
}

pub struct TiltingSampler {
    runs: RunLoop,
    walker: Walker,
    query: usize,
    work: Work,
}

enum Work {
    Search { known: BTreeSet<u64> },
    Run { mixture: Box<Mixture>, is_trial: bool },
}

impl TiltingSampler {
    pub fn new(job: &PreparedJob, tilting: &Tilting, thread: &ThreadContext) -> Result<Self> {
        let runner = steered_runner(job, tilting.part)?.map_err(Diagnostic::new)?;
        let work = match &tilting.task {
            TiltingTask::Search(known) => Work::Search { known: known.clone() },
            TiltingTask::Trial(tilts) | TiltingTask::Estimate(tilts) => Work::Run {
                mixture: Box::new(Mixture::new(tilts.clone(), runner.horizon())),
                is_trial: matches!(tilting.task, TiltingTask::Trial(_)),
            },
        };
        let walker = Walker { runner, thread: thread.clone(), steps: 0 };
        Ok(Self { runs: RunLoop::default(), walker, query: job.parts[tilting.part].base, work })
    }
}

impl Sampler for TiltingSampler {
    fn sample(&mut self, request: &BatchRequest, source: &mut dyn Source) -> Batch {
        let (job, walker) = (&*request.job, &mut self.walker);
        self.runs.sample(request, source, |runs, source, index, _| {
            let (run, max_steps) = (job.run(index), job.spec.limits.max_steps);
            walker.steps = 0;
            let values = match &mut self.work {
                Work::Search { known } => search(walker, known, run.index, run.seed)
                    .map(|found| found.map_or(Vec::new(), |it| it.to_values())),
                Work::Run { mixture, is_trial } => {
                    walker.run(mixture, run.seed, max_steps).and_then(|verdict| {
                        let is_hit = verdict.ok_or_else(|| too_long(max_steps))?;
                        let (log_weight, largest_share) = mixture.log_weight();
                        let weight = if is_hit { libm::exp(log_weight) } else { 0.0 };
                        let is_lone = is_trial.then_some(f64::from(largest_share > LONE_SHARE));
                        Ok([weight].into_iter().chain(is_lone).collect())
                    })
                }
            };
            runs.recorder.resume_run(&request.live, walker.steps);
            record_weighted(values, NOTE, self.query, &mut runs.recorder)?;
            runs.check_answers(source);
            Ok(())
        })
    }
}
