//! Importance sampling that is guided by the solution of a model's chain.

use std::sync::Arc;

use statmc_engine::{Batch, BatchRequest, PreparedJob, RunLoop, Sampler};
use statmc_expr::property::Quantity;
use statmc_expr::{Diagnostic, Result};
use statmc_format::job::{Job, key_of};
use statmc_model::{Budget, Guide, GuidedRunner};
use statmc_source::{LoadedModel, Source, ThreadContext};

use super::sampler::NOTE;
use crate::shared_results::SharedResults;
use crate::splitting::{Abort, record_weighted, too_long};

static GUIDES: SharedResults<Option<Arc<Guide>>> = SharedResults::new();

fn model_and_quantity(job: &PreparedJob, part: usize) -> Option<(&LoadedModel, &Quantity)> {
    let (all, index) = job.compiled.as_ref().zip(job.parts.get(part)?.compiled)?;
    Some((&all.loaded, &all.properties()[index].quantity))
}

/// False if the source or the query rules out a guide. This lists no states.
pub fn may_have_guide(job: &PreparedJob, part: usize) -> bool {
    model_and_quantity(job, part).is_some_and(|(loaded, quantity)| {
        loaded.model.may_have_guide(quantity, job.spec.policy.unwrap_or_default())
    })
}

/// Solves at most `max_states` states of the job's chain, under the job's policy.
pub fn solve(job: &PreparedJob, part: usize, max_states: usize) -> Option<Guide> {
    let (loaded, quantity) = model_and_quantity(job, part)?;
    let start = (loaded.start(job.spec.initial_state).ok()?, job.spec.policy.unwrap_or_default());
    loaded.model.guide(quantity, start, &loaded.spec.options, max_states)
}

/// The job whose runs the guide of this part makes.
pub fn guided_job(job: &PreparedJob, part: usize) -> Job {
    Job { guided_part: Some(part), ..job.spec.clone() }
}

/// The guide of [`guided_job`].
pub fn shared_guide(job: &PreparedJob, part: usize) -> Result<Option<Arc<Guide>>> {
    let key = key_of(&Job { first_run: 0, seed: 0, ..guided_job(job, part) })?;
    let shared = GUIDES.place(key, |guide| guide.as_ref().map_or(0, |it| it.size()));
    Ok(shared.get_or_init(|| solve(job, part, usize::MAX).map(Arc::new)).clone())
}

/// Each run yields its weight if it satisfies the formula, or else 0.
pub struct GuidedSampler {
    runs: RunLoop,
    runner: GuidedRunner,
    query: usize,
    thread: ThreadContext,
}

impl GuidedSampler {
    pub fn new(job: &PreparedJob, part: usize, thread: &ThreadContext) -> Result<Self> {
        let runner = shared_guide(job, part)?.and_then(|guide| guide.runner());
        let runner = runner.ok_or_else(|| Diagnostic::new("the job's chain gives no guide"))?;
        let query = job.parts[part].base;
        Ok(Self { runs: RunLoop::default(), runner, query, thread: thread.clone() })
    }
}

impl Sampler for GuidedSampler {
    fn sample(&mut self, request: &BatchRequest, source: &mut dyn Source) -> Batch {
        let (job, max_steps) = (&*request.job, request.job.spec.limits.max_steps);
        self.runs.sample(request, source, |runs, source, index, _| {
            let budget = Budget { max_steps, interrupt: &self.thread.cancel_flag() };
            let weight = self.runner.run(job.run(index).seed, budget);
            self.thread.check_cancelled()?;
            let values = match weight {
                Ok(weight) => weight.map(|it| vec![it]).ok_or_else(|| too_long(max_steps)),
                Err(why) => Err(Abort::Failed(Diagnostic::new(why.message).with_kind(why.kind))),
            };
            runs.recorder.resume_run(&request.live, self.runner.steps());
            record_weighted(values, NOTE, self.query, &mut runs.recorder)?;
            runs.check_answers(source);
            Ok(())
        })
    }
}
