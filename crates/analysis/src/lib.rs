//! Turns a request into jobs, and folds their outcomes into results.
//!
//! Each technique has a folder, and only this file knows them all: [`technique`] nests them for the
//! coordinator, and [`new_sampler`] picks their samplers for the workers. An analysis is
//! deterministic, so to resume one is to run it again on the journal's outcomes.

mod baseline;
mod choice;
mod conclusion;
mod context;
mod estimation;
mod forced;
mod importance_sampling;
mod independence;
mod initial_states;
mod long_run;
pub mod mining;
mod missed_events;
mod pilot_runs;
mod plan;
mod rare_branches;
mod rare_choice;
mod rare_rewards;
mod rejections;
mod rules;
mod run_ranges;
mod sample_mean;
mod schedulers;
mod seed_check;
mod sensitivity;
mod shared_results;
mod splitting;
mod staged_samples;
mod technique;
mod unanswered;

use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use statmc_engine::{PlainSampler, Pool, PreparedJob, ProgressSink, Sampler, SourceCache};
use statmc_expr::Result;
use statmc_format::request::Request;
use statmc_format::results::Results;
use statmc_source::ThreadContext;
use statmc_stats::Revision;

pub use self::conclusion::Failure;
use crate::baseline::{Baseline, IndependentBaseline};
use crate::choice::Choosing;
use crate::context::Context;
use crate::estimation::Plain;
use crate::importance_sampling::TiltingSampler;
use crate::importance_sampling::guided::GuidedSampler;
use crate::initial_states::InitialStates;
use crate::long_run::{LongRunMeans, RareLongRun};
use crate::missed_events::MissedEvents;
use crate::plan::{JobPlan, Plan};
use crate::rare_choice::RareEvents;
use crate::schedulers::{Schedulers, SearchSampler};
use crate::sensitivity::{Sensitivity, SensitivitySampler};
use crate::splitting::SplittingSampler;
use crate::technique::{CheckedPlan, Technique};
use crate::unanswered::LeaveOutUnanswered;

/// Nests the techniques that a request calls for.
fn technique(request: &Request) -> Box<dyn Technique + '_> {
    if let Some(name) = &request.sensitivity {
        return Box::new(Sensitivity(name.clone()));
    }
    let around = |innermost| around(request, innermost);
    match request.choice.clone() {
        // A choice that left out a requirement would be wrong.
        Some(spec) => Box::new(Choosing { spec, around }),
        None => Box::new(LeaveOutUnanswered(around(Rc::new(Plain)))),
    }
}

/// The techniques that estimate, around the one that reads plain runs.
fn around(request: &Request, innermost: Rc<dyn Technique>) -> Rc<dyn Technique> {
    let unpaired = Rc::new(LongRunMeans(innermost));
    let inner: Rc<dyn Technique> = match &request.rare {
        Some(spec) => {
            Rc::new(RareLongRun { inner: Rc::new(RareEvents(spec.clone())), common: unpaired })
        }
        None if request.pairs_runs() => Rc::new(MissedEvents(Rc::new(Baseline))),
        None if request.compares_groups() => Rc::new(IndependentBaseline(unpaired)),
        None => Rc::new(MissedEvents(unpaired)),
    };
    let schedulers = Schedulers { inner, after_stop: Rc::new(LongRunMeans(Rc::new(Plain))) };
    Rc::new(InitialStates(Rc::new(schedulers)))
}

/// Makes the sampler that a job's fields call for. Every pool and every remote worker is given
/// this.
pub fn new_sampler(job: &Arc<PreparedJob>, thread: &ThreadContext) -> Result<Box<dyn Sampler>> {
    if let Some(task) = &job.spec.sensitivity {
        return Ok(Box::new(SensitivitySampler::new(job, task, thread)?));
    }
    if let Some(search) = &job.spec.search {
        return Ok(Box::new(SearchSampler::new(job, search, thread, new_sampler)?));
    }
    if job.spec.guided_part.is_some() && job.spec.excursions.is_some() {
        return Ok(Box::new(long_run::ExcursionSampler::new(job, thread)?));
    }
    if let Some(part) = job.spec.guided_part {
        return Ok(Box::new(GuidedSampler::new(job, part, thread)?));
    }
    if let Some(part) = job.spec.ensemble_part {
        return Ok(Box::new(splitting::EnsembleSampler::new(job, part, thread)?));
    }
    if let Some(tilting) = &job.spec.tilting {
        return Ok(Box::new(TiltingSampler::new(job, tilting, thread)?));
    }
    Ok(match &job.spec.rare {
        Some(splitting) => Box::new(SplittingSampler::new(job, splitting, thread)?),
        None => Box::new(PlainSampler::new(thread)),
    })
}

/// An analysis whose request has been checked, ready to run.
pub struct Analysis<'a> {
    plan: CheckedPlan<'a>,
    sources: SourceCache,
    results: Results,
    began: Instant,
    revision: Revision,
    has_inner_tests: bool,
}

impl<'a> Analysis<'a> {
    /// Loads and checks the request's source, queries and settings, without making a run.
    /// `sources` is empty unless the caller has loaded the source itself.
    pub fn new(request: &'a Request, mut sources: SourceCache) -> Result<Self> {
        let (began, mut results) = (Instant::now(), Results::new(request.seed));
        let plan = Plan::new(request, &mut sources, |warning| results.warn(warning))?;
        for JobPlan { job, .. } in &plan.jobs {
            let of_queries = job.parts.iter().flat_map(|part| part.logic.warnings());
            let warnings = of_queries.map(|it| it.one_line()).chain(job.source.warnings());
            warnings.for_each(|warning| results.warn(warning));
        }
        let first_point = &plan.jobs[0].job.spec.points[0];
        for warning in request.source.typing_warnings(&request.sweep, first_point) {
            results.warn(warning);
        }
        let jobs = || plan.jobs.iter().map(|job_plan| &job_plan.job);
        results.seedless = request.source.is_stored() && jobs().all(|job| !job.spec.shuffled);
        results.stopped_sample = jobs().any(|job| job.source.stopped_sample().is_some());
        let runs = request.settings.runs;
        let mut sizes = jobs().map(|job| runs.into_iter().chain(job.source.stored_runs()).min());
        let planned = sizes.next().filter(|first| sizes.all(|size| size == *first)).flatten();
        results.planned_runs = planned.filter(|_| !results.stopped_sample);
        results.joint = request.joint;
        results.baseline.clone_from(&request.baseline);
        let revision = request.settings.revision;
        let has_inner_tests = jobs().any(|job| job.spec.indifference.is_some());
        let plan = technique(request).check(plan)?;
        Ok(Self { plan, sources, results, began, revision, has_inner_tests })
    }

    /// True if a property has a nested probability, so that the runs depend on the indifference
    /// region.
    pub fn has_inner_tests(&self) -> bool {
        self.has_inner_tests
    }

    /// Makes the runs. If `samples` is given, each run's values are written to that file.
    pub fn run(
        self,
        pool: &mut Pool,
        samples: Option<&Path>,
        progress: &mut dyn ProgressSink,
    ) -> Result<Results, Failure> {
        self.results.warnings.iter().for_each(|warning| progress.warn(warning));
        let mut cx = Context::new(pool, progress, self.sources, self.results);
        cx.samples = samples;
        cx.replays_rejections = self.revision != Revision::FIRST;
        let estimates = (self.plan)(&mut cx).map_err(|error| Failure { error, partial: None })?;
        cx.results.timing.wall_seconds = self.began.elapsed().as_secs_f64();
        conclusion::into_results(estimates, cx)
    }
}
