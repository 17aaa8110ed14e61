//! Importance sampling for a rare long-run value of a Markov chain or a net, guided by small abstractions.
//!
//! `layout` puts the features of states into bins, and `abstraction` projects the chain onto pairs of
//! them. `exploration` feeds that with states, however unlikely, and `balance` corrects their weights. The
//! solved projections give the `importance` by which `runs` makes copies. `design` is the pilot that joins
//! those steps. They decide only the variance of the estimate, and never its mean.

mod abstraction;
mod balance;
mod design;
mod exploration;
mod importance;
mod layout;
mod rounding;
mod runs;
mod stranded;

use std::sync::{Arc, OnceLock};

use statmc_engine::{Batch, BatchRequest, PreparedJob, RunLoop, Sampler};
use statmc_expr::property::{Quantity, Reward};
use statmc_expr::{Diagnostic, Result};
use statmc_format::job::excursions::{ExcursionSpec, ExcursionTask};
use statmc_format::job::{Job, key_of};
use statmc_source::{LoadedModel, Source, ThreadContext};

use self::design::design;
pub use self::design::{Fault, Pilot};
pub use self::rounding::find_rounded_stay;
use self::runs::Runner;
pub use self::stranded::find_stranded_run;
use crate::run_ranges::MODEL_SURVEY_RUN;
use crate::shared_results::SharedResults;
use crate::splitting::{Abort, record_weighted};

const NOTE: &str = "this happened in a copy that importance sampling made, which a replay does not";
/// A generous size for a pilot's tables and its compiled model.
const PILOT_BYTES: usize = 1 << 22;

type SharedPilot = Result<Arc<Pilot>, String>;

static PILOTS: SharedResults<SharedPilot> = SharedResults::new();

/// The error says what importance sampling does not apply to.
pub fn model_and_reward(
    job: &PreparedJob,
    part: usize,
) -> Result<(&LoadedModel, &Reward), &'static str> {
    const NOT_COMPILED: &str =
        "a long-run value other than a model's own `S` of a condition or reward";
    job.source.model().ok_or("a simulator, whose rates statmc cannot change")?;
    let (all, index) = job.compiled.as_ref().zip(job.parts[part].compiled).ok_or(NOT_COMPILED)?;
    let Quantity::LongRun { reward } = &all.properties()[index].quantity else {
        return Err(NOT_COMPILED);
    };
    all.loaded.model.unlistable().map_or(Ok((&all.loaded, reward)), Err)
}

fn run_pilot(job: &PreparedJob, must_stop: &mut dyn FnMut() -> bool) -> Result<Pilot, Fault> {
    let Some(ExcursionSpec { part, task: ExcursionTask::Window(window), .. }) =
        &job.spec.excursions
    else {
        return Err(Fault::Failed("the job has no window".into()));
    };
    let (loaded, reward) = model_and_reward(job, *part).map_err(|it| Fault::Failed(it.into()))?;
    let policy = job.spec.policy.unwrap_or_default();
    let chain = (loaded.start(job.spec.initial_state))
        .and_then(|start| loaded.model.reward_chain(reward, (start, policy), &loaded.spec.options));
    let chain = chain.map_err(|why| Fault::Failed(why.to_string()))?;
    design(chain, window, job.run(MODEL_SURVEY_RUN).seed, must_stop)
}

fn place(job: &PreparedJob) -> Result<Arc<OnceLock<SharedPilot>>> {
    Ok(PILOTS.place(key_of(&guided_job(job))?, |_| PILOT_BYTES))
}

/// The job whose runs are those of importance sampling, for one that has a window.
pub fn guided_job(job: &PreparedJob) -> Job {
    Job { guided_part: Some(job.parts.len() - 1), ..job.spec.clone() }
}

/// Runs the pilot of a job that has a window, and keeps it for this process's workers.
pub fn pilot(
    job: &PreparedJob,
    must_stop: &mut dyn FnMut() -> bool,
) -> Result<Result<Arc<Pilot>, Fault>> {
    let pilot = run_pilot(job, must_stop).map(Arc::new);
    if let Ok(pilot) = &pilot {
        place(job)?.get_or_init(|| Ok(pilot.clone()));
    }
    Ok(pilot)
}

/// Each run yields one sample of the long-run value.
pub struct ExcursionSampler {
    runs: RunLoop,
    pilot: Arc<Pilot>,
    thread: ThreadContext,
}

impl ExcursionSampler {
    pub fn new(job: &PreparedJob, thread: &ThreadContext) -> Result<Self> {
        let compute = || match run_pilot(job, &mut || false) {
            Ok(pilot) => Ok(Arc::new(pilot)),
            Err(fault) => Err(fault.to_string()),
        };
        let pilot = place(job)?.get_or_init(compute).clone().map_err(Diagnostic::new)?;
        Ok(Self { runs: RunLoop::default(), pilot, thread: thread.clone() })
    }
}

impl Sampler for ExcursionSampler {
    fn sample(&mut self, request: &BatchRequest, source: &mut dyn Source) -> Batch {
        let (job, mut runner) = (&*request.job, Runner::new(&self.pilot.design));
        self.runs.sample(request, source, |runs, source, index, _| {
            let sample =
                runner.run(job.run(index).seed, &mut |_| self.thread.check_cancelled().is_err());
            self.thread.check_cancelled()?;
            runs.recorder.resume_run(&request.live, sample.as_ref().map_or(0, |it| it.steps));
            let failed = |why: statmc_model::Failure| {
                Abort::Failed(Diagnostic::new(why.message).with_kind(why.kind))
            };
            let values = sample.map(|it| vec![it.value]).map_err(failed);
            record_weighted(values, NOTE, job.query_count - 1, &mut runs.recorder)?;
            runs.check_answers(source);
            Ok(())
        })
    }
}
