//! Finds the result that `--sensitivity` names, and refuses one that is no mean over runs.

use itertools::Itertools;
use statmc_engine::PreparedJob;
use statmc_engine::query::Role;
use statmc_expr::{Diagnostic, Result, Subject};
use statmc_format::results::{Label, title};
use statmc_stats::Statistic;

use crate::plan::Estimand;
use crate::sample_mean::is_mean;

/// The label of the result, and a warning if others are left out.
pub fn choose(
    name: &str,
    job: &PreparedJob,
    estimands: &[Estimand],
) -> Result<(Label, Option<String>)> {
    let is_named = |it: &&Estimand| it.label.title() == name || it.label.name == name;
    let (named, others): (Vec<_>, Vec<_>) = estimands.iter().partition(is_named);
    let Some(estimand) = named.first() else {
        let names = || estimands.iter().map(|it| it.label.name.as_str());
        return Err(Diagnostic::new(format!("--sensitivity: no result is named `{name}`"))
            .suggest(name, names())
            .help(format!("the results are `{}`", names().unique().take(10).join("`, `"))));
    };
    check(estimand, job)?;
    if named.len() > 1 {
        let cause = format!("--sensitivity: {} results are named `{name}`", named.len());
        let example = estimand.label.title();
        return Err(Diagnostic::new(cause).help(format!("name just one, as in '{example}'")));
    }
    if let Some(requirement) = others.iter().find(|other| other.is_requirement()) {
        return Err(requirement.label.error("--sensitivity checks no requirement"));
    }
    let others = others.iter().map(|other| &other.label.name).unique().take(10).join("`, `");
    let warning = (!others.is_empty())
        .then(|| format!("--sensitivity analyses one result, and leaves out `{others}`"));
    Ok((estimand.label.clone(), warning))
}

fn check(estimand: &Estimand, job: &PreparedJob) -> Result<()> {
    let (part, model) = (&job.parts[estimand.part], job.source.model());
    if let Some(error) = part.role.error() {
        return Err(error.clone());
    }
    if let Some(loaded) = model {
        loaded.check_initial_state()?;
        loaded.start(None)?;
    }
    let chooses_states = part.filter.as_ref().is_some_and(|filter| filter.states.is_some())
        && model.is_some_and(|loaded| loaded.spec.initial_state.is_none());
    let (what, help) = match &estimand.subject {
        _ if estimand.is_requirement() => ("a requirement", "leave out its threshold"),
        Subject::LongRun(_) => {
            ("a long-run mean", "ask for --measure 'E(MEAN(x))', with --warmup and --horizon")
        }
        _ if !matches!(part.role, Role::Result) || job.spec.indifference.is_some() => {
            ("a property with several operators", "ask for one of them")
        }
        _ if chooses_states => ("a filter", "choose a state with --initial-state"),
        _ if estimand.direction.is_some() && job.spec.policy.is_some() => {
            ("an optimum over schedulers", "ask for P=? or R=?, the value under the given choices")
        }
        Subject::Runs { statistic, .. } if !statistic.controls().is_empty() => {
            ("a result with control variates", "leave out `with control`")
        }
        Subject::Runs { statistic, .. } if !is_mean(statistic) => (
            "a result that is no mean or probability over runs",
            "for a quantile, ask for the probability of exceeding a fixed value",
        ),
        Subject::Runs { .. } => return Ok(()),
    };
    Err(estimand.label.error(format!("--sensitivity cannot analyse {what}")).help(help))
}

/// The index of the query and the statistic of the result with this title, in the job of one point.
/// The statistic may depend on the point, as in `E(wait) + 3 * beds`.
pub fn find(job: &PreparedJob, wanted: &str) -> Result<(usize, Statistic)> {
    for part in &job.parts {
        if let Role::StandIn { name, compound: Err(error), .. } = &part.role
            && name == wanted
        {
            return Err(error.clone());
        }
        for question in part.logic.questions(job.source.schema())? {
            if let Subject::Runs { query, statistic } = question.subject
                && title(&question.name, &question.parameters) == wanted
                && is_mean(&statistic)
            {
                return Ok((part.base + query, statistic));
            }
        }
    }
    Err(Diagnostic::new(format!("at this point, `{wanted}` is no mean over runs")))
}
