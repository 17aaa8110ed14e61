//! An analysis: a deterministic driver that issues jobs and folds their outcomes into results.

mod baseline;
mod conclusion;
mod folds;
mod initial_states;
mod job_fold;
mod long_run;
pub mod pilot_runs;
mod plan;
mod rare;
mod running_estimate;
mod samples;
mod schedulers;
pub mod seed_check;
mod uniform;
mod unused_settings;

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use statmc_expr::{Result, Subject};
use statmc_format::request::Request;
use statmc_format::results::Label;
use statmc_stats::Report;

use self::baseline::{Paired, Pairing};
use self::folds::Folds;
use self::initial_states::Filters;
use self::job_fold::JobFold;
use self::long_run::{Draft, Pilot};
use self::plan::{Estimand, JobPlan};
use self::rare::Rare;
use self::running_estimate::RunningEstimate;
use self::samples::SampleFile;
use self::schedulers::Searches;
use self::uniform::ProvableVerdicts;
use crate::rules::{self, RuleCheck};
use crate::work::{Pool, SourceCache, StopReason};
use statmc_format::results::Results;

/// How far an analysis has come.
pub struct Progress<'a> {
    /// What is being done, if it is not the estimate itself.
    pub stage: Option<&'a str>,
    pub runs: u64,
    /// 0 if there is no telling.
    pub expected_runs: u64,
    /// The result that is furthest from done, as it stands.
    pub slowest: Option<(&'a Label, Report)>,
}

/// Whoever watches an analysis as it goes.
pub trait ProgressSink {
    fn progress(&mut self, progress: &Progress<'_>);

    /// May be told the same thing more than once.
    fn warn(&mut self, warning: &str);

    /// The analysis is about to end in an error, and this much is known.
    fn salvage(&mut self, _known: Results) {}
}

/// An analysis whose request has been checked, ready to run.
pub struct Analysis<'a> {
    request: &'a Request,
    sources: SourceCache,
    drafts: Vec<Draft>,
    pairing: Option<Pairing>,
    rare: Option<Rare>,
    searches: Option<Searches>,
    provable: ProvableVerdicts,
    filters: Filters,
    results: Results,
    began: Instant,
}

impl<'a> Analysis<'a> {
    pub fn new(request: &'a Request) -> Result<Self> {
        Self::with_sources(request, SourceCache::default())
    }

    /// For a caller that has loaded the source itself.
    pub fn with_sources(request: &'a Request, mut sources: SourceCache) -> Result<Self> {
        let (began, mut results) = (Instant::now(), Results::new(request.seed));
        let mut job_plans = plan::plan(request, &mut sources)?;
        let searches = Searches::new(request, &mut job_plans)?;
        let (provable, filters) =
            (ProvableVerdicts::new(&mut job_plans, searches.is_some()), Filters::new(&job_plans));
        for job_plan in &job_plans {
            let query_warnings = job_plan.job.parts.iter().flat_map(|part| part.logic.warnings());
            let query_warnings = query_warnings.map(|warning| warning.one_line());
            query_warnings
                .chain(job_plan.job.origin.warnings())
                .for_each(|warning| results.warn(warning));
            results.seedless = job_plan.job.origin.stored_runs().is_some();
        }
        results.baseline.clone_from(&request.baseline);
        let rare =
            request.rare.as_ref().map(|spec| Rare::new(spec, std::mem::take(&mut job_plans)));
        let rare = rare.transpose()?;
        let (drafts, pairing) = if request.baseline.is_empty() {
            (
                job_plans
                    .into_iter()
                    .map(|job_plan| draft(request, job_plan))
                    .collect::<Result<_>>()?,
                None,
            )
        } else {
            baseline::plan(request, job_plans).map(|(drafts, pairing)| (drafts, Some(pairing)))?
        };
        Ok(Self {
            request,
            sources,
            drafts,
            pairing,
            rare,
            searches,
            provable,
            filters,
            results,
            began,
        })
    }

    /// With `samples`, it writes each run's values to that file.
    pub fn run(
        self,
        pool: &mut Pool,
        samples: Option<&Path>,
        progress_sink: &mut dyn ProgressSink,
    ) -> Result<Results> {
        let Self {
            request,
            mut sources,
            mut drafts,
            pairing,
            mut rare,
            searches,
            provable,
            filters,
            mut results,
            began,
        } = self;
        results.warnings.iter().for_each(|warning| progress_sink.warn(warning));
        let mut searched = StopReason::Complete;
        if let Some(searches) = searches {
            let job_plans;
            (job_plans, searched) =
                searches.run(request, &mut sources, pool, &mut results, progress_sink)?;
            match request.rare.as_ref().filter(|_| searched == StopReason::Complete) {
                Some(spec) => rare = Some(Rare::new(spec, job_plans)?),
                None => {
                    let plain = job_plans.into_iter().map(|job_plan| draft(request, job_plan));
                    (drafts, rare) = (plain.collect::<Result<_>>()?, None);
                }
            }
        }
        let settled = match &mut rare {
            _ if searched != StopReason::Complete => searched,
            Some(rare) => {
                rare.settle(&mut drafts, &mut sources, pool, &mut results, progress_sink)?
            }
            None => long_run::settle(&mut drafts, &mut sources, pool, &mut results, progress_sink)?,
        };
        let (mut folds, mut pilots) = (Vec::new(), Vec::new());
        for draft in drafts {
            folds.push(JobFold::new(&draft.job, draft.entries, draft.rule_check));
            pilots.extend(draft.pilots);
        }
        let samples =
            samples.map(|path| SampleFile::new(path, &request.sweep, &mut folds)).transpose()?;
        let jobs: Vec<_> = folds.iter().map(|fold| Arc::clone(fold.job())).collect();
        let mut plain = Folds { folds: &mut folds, progress_sink };
        let finish = match (settled, pairing) {
            (StopReason::Complete, _) if let Some(rare) = &mut rare => {
                pool.run(&jobs, &mut rare.fold(plain))
            }
            (StopReason::Complete, None) => pool.run(&jobs, &mut plain),
            (StopReason::Complete, Some(pairing)) => {
                pool.run(&jobs, &mut Paired { pairing, plain })
            }
            (early, _) => Ok(early),
        };
        // The runs before a failure are worth keeping too.
        let written = samples.map_or(Ok(()), |samples| samples.finish(&mut folds));
        if finish.is_err() {
            folds
                .iter()
                .flat_map(JobFold::warnings)
                .for_each(|warning| progress_sink.warn(&warning));
        }
        let mut reports = conclusion::gather(&folds, &mut results);
        match rare {
            Some(rare) => rare.amend(&mut reports),
            None => rare::suggest(&folds, &mut reports),
        }
        long_run::amend(&pilots, &mut reports, &mut results);
        provable.withhold_the_rest(&mut reports);
        filters.apply(&mut reports);
        let rule_checks: Vec<_> = folds.iter().filter_map(JobFold::rule_check).collect();
        rules::conclude(&rule_checks, request, &mut sources, pool, &mut results, progress_sink);
        results.timing.wall_seconds = began.elapsed().as_secs_f64();
        conclusion::present(
            reports,
            finish.and_then(|finish| written.map(|()| finish)),
            results,
            progress_sink,
        )
    }
}

fn draft(request: &Request, JobPlan { job, estimands }: JobPlan) -> Result<Draft> {
    let (mut entries, mut pilots) = (Vec::new(), Vec::new());
    for Estimand { label, part, subject, settings, .. } in estimands {
        match subject {
            Subject::Runs { query, statistic } => {
                let query = job.parts[part].base + query;
                entries.push(RunningEstimate::new(
                    label,
                    query,
                    statistic,
                    &settings,
                    request.limits.allow_missing,
                )?);
            }
            Subject::LongRun(mut question) => {
                question.warmup = question.warmup.or(request.warmup);
                question.horizon = question.horizon.or(request.horizon);
                pilots.push(Pilot::new(label, part, question, settings, job.origin.stored_runs())?);
            }
        }
    }
    Ok(Draft { rule_check: RuleCheck::new(&job, request.settings.runs)?, job, entries, pilots })
}
