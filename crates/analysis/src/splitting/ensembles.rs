//! Splitting in weighted ensembles, which also force a chain through its unlikely steps. Each run of the
//! job is one ensemble.

use std::sync::Arc;

use statmc_engine::{Batch, BatchRequest, PreparedJob, RunLoop, Sampler};
use statmc_expr::{Diagnostic, Result};
use statmc_format::job::{Job, key_of};
use statmc_model::{EnsembleFault, EnsembleRunner, TrainedEnsembles, mix};
use statmc_source::{Source, ThreadContext};

use super::{Abort, Proposal, Trial, WeightedJob, record_weighted, too_long};
use crate::shared_results::SharedResults;

const NOTE: &str = "this happened in an ensemble of weighted runs, which a replay does not make";
/// About how many bytes the shares of the work take at most.
const TRAINED_SIZE: usize = 1 << 23;

static TRAINED: SharedResults<Arc<TrainedEnsembles>> = SharedResults::new();

fn runner(job: &PreparedJob, part: usize) -> Option<EnsembleRunner> {
    let (all, index) = job.compiled.as_ref().zip(job.parts.get(part)?.compiled)?;
    let (loaded, quantity) = (&all.loaded, &all.properties()[index].quantity);
    let start = (loaded.start(job.spec.initial_state).ok()?, job.spec.policy.unwrap_or_default());
    loaded.model.ensemble_runner(quantity, start, &loaded.spec.options)
}

fn ensemble_job(job: &PreparedJob, part: usize) -> Job {
    Job { ensemble_part: Some(part), ..job.spec.clone() }
}

fn trained(
    job: &PreparedJob,
    part: usize,
    must_stop: &mut dyn FnMut() -> bool,
) -> Result<Option<Arc<TrainedEnsembles>>> {
    let key = key_of(&Job { first_run: 0, ..ensemble_job(job, part) })?;
    let shared = TRAINED.place(key, |_| TRAINED_SIZE);
    if let Some(known) = shared.get() {
        return Ok(Some(known.clone()));
    }
    let found = runner(job, part).and_then(|it| it.train(mix(!job.spec.seed), must_stop));
    Ok(found.map(|found| shared.get_or_init(|| Arc::new(found)).clone()))
}

/// The plan and its trial. `None` if ensembles do not apply or do not reach the goal.
pub fn plan_ensembles(
    job: &PreparedJob,
    part: usize,
    must_stop: &mut dyn FnMut() -> bool,
) -> Result<Option<(Proposal, Trial)>> {
    let Some(trained) = trained(job, part, must_stop)? else { return Ok(None) };
    let remark = format!(
        "each run is an ensemble of weighted runs, whose work was shared out by a pilot of {} steps, \
         which are not part of the result",
        trained.steps
    );
    let (values, steps) = &trained.trial;
    let values: Vec<_> = values.iter().map(|&value| [value]).collect();
    let trial = Trial::new("weighted ensembles", &values, values.len() as u64, *steps);
    let job = WeightedJob { job: ensemble_job(job, part), min_runs: 0 };
    Ok((trial.mean() > 0.0).then_some((Proposal { job, remark }, trial)))
}

pub struct EnsembleSampler {
    runs: RunLoop,
    runner: EnsembleRunner,
    trained: Arc<TrainedEnsembles>,
    query: usize,
    thread: ThreadContext,
}

impl EnsembleSampler {
    pub fn new(job: &PreparedJob, part: usize, thread: &ThreadContext) -> Result<Self> {
        let (runner, trained) = runner(job, part)
            .zip(trained(job, part, &mut || false)?)
            .ok_or_else(|| Diagnostic::new("the job's ensembles do not reach its goal"))?;
        let query = job.parts[part].base;
        Ok(Self { runs: RunLoop::default(), runner, trained, query, thread: thread.clone() })
    }
}

impl Sampler for EnsembleSampler {
    fn sample(&mut self, request: &BatchRequest, source: &mut dyn Source) -> Batch {
        self.runs.sample(request, source, |runs, source, index, _| {
            let must_stop = &mut || self.thread.check_cancelled().is_err();
            let value = self.runner.run(&self.trained, request.job.run(index).seed, must_stop);
            self.thread.check_cancelled()?;
            let values = value.map(|it| vec![it]).map_err(|fault| match fault {
                EnsembleFault::TooLong(steps) => too_long(steps),
                EnsembleFault::FailedStep | EnsembleFault::Stopped => Abort::Failed(
                    Diagnostic::new("a step of the model is an error in some rare state")
                        .help("--technique splitting names that step if it meets it"),
                ),
            });
            runs.recorder.resume_run(&request.live, self.runner.steps());
            record_weighted(values, NOTE, self.query, &mut runs.recorder)?;
            runs.check_answers(source);
            Ok(())
        })
    }
}
