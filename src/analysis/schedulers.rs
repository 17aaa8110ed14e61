//! `--schedulers`: each question gets a search, and then a job of its own under the winner.

use std::sync::Arc;

use statmc_expr::property::Direction;
use statmc_expr::{Diagnostic, Subject};
use statmc_stats::Relation;

use super::plan::{Ask, Study};
use super::results::Results;
use super::uniform::provable_verdict;
use super::{Audience, idle};
use crate::Result;
use crate::query::QuerySpec;
use crate::request::Request;
use crate::schedulers::{Aim, Sampling, Search, SearchSpec};
use crate::work::{Finish, Origins, Pool, Prepared};

pub struct Searches(Vec<(Aim, Ask)>);

impl Searches {
    /// Also gives each question its direction.
    pub fn new(request: &Request, studies: &mut [Study]) -> Result<Option<Self>> {
        let Some(spec) = &request.search else { return Ok(None) };
        if spec.sampling == Sampling::Tests && request.rare.is_some() {
            return Err(Diagnostic::new("--sampling tests does not go with --rare"));
        }
        let (mut quests, mut lacks_direction) = (Vec::new(), false);
        for Study { job, asks } in studies {
            if job.origin.model().is_some_and(|it| !it.model.kind().allows_nondeterminism()) {
                return Err(Diagnostic::new("a Markov chain leaves no choice to a scheduler")
                    .help("leave out --schedulers"));
            }
            for ask in asks {
                lacks_direction |= own_direction(job, ask).is_none();
                quests.push((aim_of(job, ask, spec)?, ask.clone()));
            }
        }
        if let Some(direction) = spec.direction.filter(|_| !lacks_direction) {
            let flag = if direction == Direction::Max { "maximize" } else { "minimize" };
            return idle::refuse(flag, "each property says itself which extreme to search for");
        }
        Ok(Some(Self(quests)))
    }

    pub fn run(
        self,
        request: &Request,
        origins: &mut Origins,
        pool: &mut Pool,
        results: &mut Results,
        audience: &mut dyn Audience,
    ) -> Result<(Vec<Study>, Finish)> {
        let (mut studies, mut finish) = (Vec::new(), Finish::Complete);
        for (aim, mut ask) in self.0 {
            let mut job = aim.job.clone();
            if let (Some(spec), Finish::Complete) = (&request.search, finish) {
                let mut search = Search::new(spec, &aim, origins, pool, audience);
                let finding;
                (job, finding) = search.run(request.rare.as_ref())?;
                finish = search.finish();
                for warning in search.warnings {
                    results.warn(format!("`{}`: {warning}", ask.label.title()));
                }
                ask.label.remarks.push(finding.remark());
                ask.label.scheduler = Some(finding);
            }
            studies.push(Study { job, asks: vec![ask] });
        }
        Ok((studies, finish))
    }
}

/// A bound that names no extreme is one on all schedulers, so the search is for one that breaks it.
fn against_bound(ask: &Ask) -> Option<Direction> {
    ask.relation().map(|relation| match relation {
        Relation::AtLeast | Relation::Greater => Direction::Min,
        Relation::AtMost | Relation::Less => Direction::Max,
    })
}

/// What a property says itself, which no flag overrides.
fn own_direction(job: &Prepared, ask: &Ask) -> Option<Direction> {
    let query = &job.job.queries[job.parts[ask.part].group];
    ask.direction.or(against_bound(ask)).filter(|_| matches!(query, QuerySpec::Properties { .. }))
}

fn aim_of(job: &Arc<Prepared>, ask: &mut Ask, spec: &SearchSpec) -> Result<Aim> {
    let refuse = |why: &str| Diagnostic::new(format!("`{}`: {why}", ask.label.name));
    let Subject::Runs { query, statistic } = ask.subject.clone() else {
        return Err(refuse("--schedulers does not search for long-run means")
            .help("bound the time, or name one scheduler with --scheduler ID"));
    };
    if let Some(why) = Aim::objection(&statistic, spec) {
        return Err(refuse(why));
    }
    let own = own_direction(job, ask);
    if own.zip(spec.direction).is_some_and(|(own, flag)| own != flag) {
        return Err(refuse("the property and the flag ask for opposite extremes")
            .help("leave out --maximize or --minimize"));
    }
    let direction = own.or(spec.direction).or(against_bound(ask));
    let direction = direction.ok_or_else(|| {
        refuse("nothing says which extreme to search for")
            .help("pass --maximize or --minimize, or write Pmax, Pmin, Rmax or Rmin")
    })?;
    ask.direction = Some(direction);
    Ok(Aim {
        job: job.clone(),
        place: (ask.part, ask.question, query),
        statistic,
        settings: ask.settings.clone(),
        direction,
        provable: provable_verdict(ask),
    })
}
