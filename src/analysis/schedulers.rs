//! `--schedulers`: each question gets a search, and then a job of its own under the winner.

use std::sync::Arc;

use statmc_expr::property::Direction;
use statmc_expr::{Diagnostic, Result, Subject};
use statmc_format::query::QuerySpec;
use statmc_format::request::Request;
use statmc_format::search::{Sampling, SearchSpec};
use statmc_stats::Relation;

use super::plan::{Estimand, JobPlan};
use super::uniform::provable_verdict;
use super::{ProgressSink, unused_settings};
use crate::schedulers::{Objective, Search};
use crate::work::{Pool, PreparedJob, SourceCache, StopReason};
use statmc_format::results::Results;

pub struct Searches(Vec<(Objective, Estimand)>);

impl Searches {
    /// Also gives each question its direction.
    pub fn new(request: &Request, job_plans: &mut [JobPlan]) -> Result<Option<Self>> {
        let Some(spec) = &request.search else { return Ok(None) };
        if spec.sampling == Sampling::Tests && request.rare.is_some() {
            return Err(Diagnostic::new("--sampling tests does not go with --rare"));
        }
        let (mut searches, mut lacks_direction) = (Vec::new(), false);
        for JobPlan { job, estimands } in job_plans {
            if job.origin.model().is_some_and(|it| !it.model.kind().allows_nondeterminism()) {
                return Err(Diagnostic::new("a Markov chain leaves no choice to a scheduler")
                    .help("leave out --schedulers"));
            }
            for estimand in estimands {
                lacks_direction |= own_direction(job, estimand).is_none();
                searches.push((objective_of(job, estimand, spec)?, estimand.clone()));
            }
        }
        if let Some(direction) = spec.direction.filter(|_| !lacks_direction) {
            let flag = if direction == Direction::Max { "maximize" } else { "minimize" };
            return unused_settings::refuse(
                flag,
                "each property says itself which extreme to search for",
            );
        }
        Ok(Some(Self(searches)))
    }

    pub fn run(
        self,
        request: &Request,
        sources: &mut SourceCache,
        pool: &mut Pool,
        results: &mut Results,
        progress_sink: &mut dyn ProgressSink,
    ) -> Result<(Vec<JobPlan>, StopReason)> {
        let (mut job_plans, mut finish) = (Vec::new(), StopReason::Complete);
        for (objective, mut estimand) in self.0 {
            let mut job = objective.job.clone();
            if let (Some(spec), StopReason::Complete) = (&request.search, finish) {
                let mut search = Search::new(spec, &objective, sources, pool, progress_sink);
                let finding;
                (job, finding) = search.run(request.rare.as_ref())?;
                finish = search.finish();
                for warning in search.warnings {
                    results.warn(format!("`{}`: {warning}", estimand.label.title()));
                }
                estimand.label.remarks.push(finding.remark());
                estimand.label.scheduler = Some(finding);
            }
            job_plans.push(JobPlan { job, estimands: vec![estimand] });
        }
        Ok((job_plans, finish))
    }
}

/// A bound that names no extreme is one on all schedulers, so the search is for one that breaks it.
fn against_bound(estimand: &Estimand) -> Option<Direction> {
    estimand.relation().map(|relation| match relation {
        Relation::AtLeast | Relation::Greater => Direction::Min,
        Relation::AtMost | Relation::Less => Direction::Max,
    })
}

/// What a property says itself, which no flag overrides.
fn own_direction(job: &PreparedJob, estimand: &Estimand) -> Option<Direction> {
    let query = &job.job.queries[job.parts[estimand.part].group];
    estimand
        .direction
        .or(against_bound(estimand))
        .filter(|_| matches!(query, QuerySpec::Properties { .. }))
}

fn objective_of(
    job: &Arc<PreparedJob>,
    estimand: &mut Estimand,
    spec: &SearchSpec,
) -> Result<Objective> {
    let refuse = |why: &str| Diagnostic::new(format!("`{}`: {why}", estimand.label.name));
    let Subject::Runs { query, statistic } = estimand.subject.clone() else {
        return Err(refuse("--schedulers does not search for long-run means")
            .help("bound the time, or name one scheduler with --scheduler ID"));
    };
    if let Some(why) = Objective::objection(&statistic, spec) {
        return Err(refuse(why));
    }
    let own = own_direction(job, estimand);
    if own.zip(spec.direction).is_some_and(|(own, flag)| own != flag) {
        return Err(refuse("the property and the flag ask for opposite extremes")
            .help("leave out --maximize or --minimize"));
    }
    let direction = own.or(spec.direction).or(against_bound(estimand));
    let direction = direction.ok_or_else(|| {
        refuse("nothing says which extreme to search for")
            .help("pass --maximize or --minimize, or write Pmax, Pmin, Rmax or Rmin")
    })?;
    estimand.direction = Some(direction);
    Ok(Objective {
        job: job.clone(),
        place: (estimand.part, estimand.question, query),
        statistic,
        settings: estimand.settings.clone(),
        direction,
        provable: provable_verdict(estimand),
    })
}
