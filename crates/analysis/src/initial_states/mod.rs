//! Models with several initial states: one job for each, as the properties' filters ask.

mod combine;

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use statmc_expr::property::FilterOperator;
use statmc_expr::{Constant, Diagnostic, Result};
use statmc_source::LoadedModel;

use self::combine::Filters;
use crate::plan::{Estimand, JobPlan, Plan, within_limit};
use crate::technique::{CheckedPlan, Technique};

/// The name under which a result shows its initial state, beside the swept constants.
const STATE: &str = "initial_state";

/// Wraps the technique that estimates each initial state's value, and combines those values.
pub struct InitialStates(pub Rc<dyn Technique>);

impl Technique for InitialStates {
    fn check<'a>(&self, mut plan: Plan<'a>) -> Result<CheckedPlan<'a>> {
        let mut count = 0;
        for whole in std::mem::take(&mut plan.jobs) {
            let jobs = split(whole)?;
            count = within_limit(count + jobs.iter().map(|it| it.estimands.len()).sum::<usize>())?;
            plan.jobs.extend(jobs);
        }
        plan.share_error()?;
        let is_joint = plan.request.joint;
        let (filters, inner) = (Filters::new(&plan.jobs), self.0.check(plan)?);
        Ok(Box::new(move |cx| {
            let mut estimates = inner(cx)?;
            if is_joint {
                statmc_stats::state_jointly(
                    estimates.reports.iter_mut().map(|(_, it)| it).collect(),
                );
            }
            filters.apply(&mut estimates.reports);
            Ok(estimates)
        }))
    }
}

/// Splits a job into one for each initial state that its estimands ask about.
fn split(JobPlan { job, estimands, rules }: JobPlan) -> Result<Vec<JobPlan>> {
    let Some(loaded) = job.source.model() else {
        return Ok(vec![JobPlan { job, estimands, rules }]);
    };
    if estimands.is_empty() {
        // Rules have no filter, so a job with only rules needs a unique initial state.
        loaded.start(None)?;
        return Ok(vec![JobPlan { job, estimands, rules }]);
    }
    let mut by_state = BTreeMap::<usize, Vec<Estimand>>::new();
    for mut estimand in estimands {
        let filter = job.parts[estimand.part].filter.as_ref();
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
            combine::prepare(&mut estimand, operator, states.len())?;
        }
        for &state in &states {
            let mut estimand = estimand.clone();
            if loaded.initial_states > 1 {
                let description = loaded.model.describe_initial_state(state)?;
                estimand.label.constants.push((STATE.into(), Constant::Text(description)));
                estimand.label.rank[3] = estimand.label.rank[3] * loaded.initial_states + state;
            }
            by_state.entry(state).or_default().push(estimand);
        }
    }
    let has_one_start = loaded.start(None).is_ok();
    let job_plan = |(state, estimands)| {
        let steered = || Arc::new(job.steered(job.spec.policy, Some(state)));
        JobPlan {
            job: if has_one_start { job.clone() } else { steered() },
            estimands,
            rules: rules.clone(),
        }
    };
    Ok(by_state.into_iter().map(job_plan).collect())
}

fn chosen(
    estimand: &Estimand,
    operator: FilterOperator,
    mut states: Vec<usize>,
) -> Result<Vec<usize>> {
    let refuse = |why: &str| Err(estimand.label.error(why));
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
