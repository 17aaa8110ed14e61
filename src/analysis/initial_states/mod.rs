//! Models with several initial states: one job for each, as the properties' filters ask.

mod combine;

use std::collections::BTreeMap;
use std::sync::Arc;

use statmc_expr::property::FilterOperator;
use statmc_expr::{Constant, Diagnostic, Result};
use statmc_format::request::Request;
use statmc_source::LoadedModel;

pub use self::combine::Filters;
use super::plan::{Estimand, JobPlan};

/// The name under which a result shows its initial state, beside the swept constants.
const STATE: &str = "initial_state";

/// Gives each initial state that is asked about a study of its own.
pub fn split(request: &Request, job_plan: JobPlan) -> Result<Vec<JobPlan>> {
    let JobPlan { job, estimands } = job_plan;
    let Some(loaded) = job.origin.model() else { return Ok(vec![JobPlan { job, estimands }]) };
    if estimands.is_empty() {
        // Rules alone have no filter, so they need the one initial state.
        loaded.start(None)?;
        return Ok(vec![JobPlan { job, estimands }]);
    }
    let mut by_state = BTreeMap::<usize, Vec<Estimand>>::new();
    for mut estimand in estimands {
        let filter = job.parts[estimand.part].filter.as_ref();
        if filter.is_some() && job.parts[estimand.part].compiled.is_none() {
            // A monitored property knows of no model, and says that it takes there to be one state.
            estimand.label.remarks.clear();
        }
        let states = match (loaded.spec.initial_state, filter) {
            (Some(state), _) => vec![state],
            (None, Some(filter)) => {
                let states = loaded.model.initial_states(filter.states.as_ref())?;
                chosen(&estimand, filter.operator, states)?
            }
            (None, None) => vec![loaded.start(None).map_err(|_| unfiltered(&estimand, loaded))?],
        };
        let operator = filter.map(|filter| filter.operator);
        estimand.filter = operator.filter(|&it| combine::is_needed(it, states.len()));
        if let Some(operator) = estimand.filter {
            combine::prepare(request, &mut estimand, operator, states.len())?;
        }
        for &state in &states {
            let mut estimand = estimand.clone();
            if loaded.initial_states > 1 {
                let words = loaded.model.describe_initial_state(state)?;
                estimand.label.constants.push((STATE.into(), Constant::Text(words)));
                estimand.label.rank[3] = estimand.label.rank[3] * loaded.initial_states + state;
            }
            by_state.entry(state).or_default().push(estimand);
        }
    }
    let is_settled = loaded.start(None).is_ok();
    let job_plan = |(state, estimands)| match is_settled {
        true => JobPlan { job: job.clone(), estimands },
        false => JobPlan { job: Arc::new(job.steered(job.job.policy, Some(state))), estimands },
    };
    Ok(by_state.into_iter().map(job_plan).collect())
}

fn chosen(
    estimand: &Estimand,
    operator: FilterOperator,
    mut states: Vec<usize>,
) -> Result<Vec<usize>> {
    let refuse = |why: &str| Err(Diagnostic::new(format!("`{}`: {why}", estimand.label.name)));
    match (operator, states.len()) {
        (_, 0) => return refuse("no initial state passes its filter"),
        (FilterOperator::State, count @ 2..) => {
            return refuse(&format!("a `state` filter needs one initial state, and {count} pass"));
        }
        (FilterOperator::First, _) => states.truncate(1),
        _ => {}
    }
    Ok(states)
}

fn unfiltered(estimand: &Estimand, loaded: &LoadedModel) -> Diagnostic {
    loaded.several_starts(
        &format!("no filter of `{}`", estimand.label.name),
        "; a property may also combine them, as in filter(max, P=? [ F done ], \"init\")",
    )
}
