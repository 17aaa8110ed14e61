//! Estimates rare long-run values by importance sampling, and judges each result by what its pilot saw.

use statmc_expr::Result;
use statmc_format::job::excursions::Window;
use statmc_format::splitting::RareTechnique;
use statmc_format::sweep::Sweep;
use statmc_stats::{Settings, Warning, WarningKind};

use super::guided::{self, Fault, Pilot};
use super::pilot::{Doubt, WindowPilot, too_short};
use super::{amend, label_window, windowed};
use crate::context::Context;
use crate::importance_sampling::WORDING;
use crate::plan::JobPlan;
use crate::splitting::{Doubts, RareEstimand, WeightedJob, estimate_weighted};
use crate::technique::Estimates;

/// The fewest runs, and how many there are at least for each that one of even weight is worth.
const MIN_RUNS: (f64, f64) = (300.0, 100.0);
/// A trial knows that worth only roughly, so it calls for no more work than this, in steps.
const MAX_FORCED_WORK: f64 = 2.5e7;
/// The default limit on the work for ±10 %, in steps.
const MAX_WORK: f64 = (1 << 29) as f64;
/// The limit on the steps of a root whose warm-up has been lengthened.
const LONG_ROOT_STEPS: u64 = 1 << 30;

/// Each value comes with its window, and with any doubt about that.
pub fn estimate(
    values: Vec<(WindowPilot, Window, Option<Doubt>)>,
    sweep: &Sweep,
    cx: &mut Context<'_>,
) -> Result<Estimates> {
    let (mut planned, mut checks) = (Vec::new(), Vec::new());
    for (value, mut window, doubt) in values {
        let mut found =
            guided::pilot(&windowed(&value, window.clone())?.job, &mut || cx.must_stop())?;
        let is_free = value.question.warmup.or(value.question.horizon).is_none();
        if let Ok(pilot) = &found
            && is_free
            && pilot.needed_warm_up > window.start
        {
            // A multiple of the old length still holds a whole number of any period.
            let (start, length) = (pilot.needed_warm_up, window.end - window.start);
            (window.start, window.end) = (start, start + (start / length).ceil() * length);
            window.max_steps_away = window.max_steps_away.max(LONG_ROOT_STEPS);
            found = guided::pilot(&windowed(&value, window.clone())?.job, &mut || cx.must_stop())?;
        }
        let JobPlan { job, mut estimands, .. } = windowed(&value, window.clone())?;
        let mut estimand = RareEstimand::new(&job, estimands.remove(0))?;
        let plan = match found {
            Ok(pilot) => {
                label_window(&mut estimand.label, &value.question, &window);
                estimand.label.remarks.push(describe(&pilot));
                let varies = |name: &String| pilot.design.layout.varies(name);
                let doubt = doubt.filter(|it| it.variable.as_ref().is_none_or(varies));
                let mut doubt = pilot.doubt.clone().or(doubt.map(|it| it.text));
                if !is_free
                    && value.question.warmup.is_none()
                    && pilot.needed_warm_up > window.start
                {
                    let cause = "a variable keeps an unusual value for long";
                    doubt.get_or_insert_with(|| too_short(cause.to_owned()));
                }
                let may_cancel = value.question.range.low < 0.0;
                let least = if may_cancel { f64::MIN } else { pilot.lower_bound };
                checks.push((estimand.label.rank, least, doubt));
                let min_runs = limit_runs(&pilot, &mut estimand.settings);
                Ok(WeightedJob { job: guided::guided_job(&job), min_runs })
            }
            Err(fault @ Fault::Stopped) => {
                Err(Warning::new(WarningKind::Custom("no_tilt"), fault.to_string()))
            }
            Err(Fault::Failed(mut why)) => {
                if let Some(doubt) = doubt.filter(|it| it.variable.is_none()) {
                    why = format!("{why}; also, {}", doubt.text);
                }
                Err(Warning::new(WarningKind::NoSteadyState, why))
            }
        };
        planned.push((estimand, plan));
    }
    let mut estimates = estimate_weighted(planned, WORDING, sweep, cx)?;
    for (label, report) in &mut estimates.reports {
        report.method = RareTechnique::ImportanceSampling.into();
        if let Some((_, least, doubt)) = checks.iter().find(|it| it.0 == label.rank) {
            Doubts { lower_bound: *least, reason: None }.judge(report, WORDING);
            amend(report, doubt.as_deref());
        }
    }
    Ok(estimates)
}

/// Bounds the work, unless the user has. Gives the fewest runs that show how uneven their values are.
fn limit_runs(pilot: &Pilot, settings: &mut Settings) -> u64 {
    let wanted = MIN_RUNS.1 * pilot.variance.unwrap_or(f64::INFINITY);
    let least = MIN_RUNS.0.max(wanted.min(MAX_FORCED_WORK / pilot.work_per_run));
    if settings.runs.is_none() {
        let share = settings.epsilon.filter(|_| settings.relative == Some(true)).unwrap_or(0.1);
        let affordable = MAX_WORK * (0.1 / share).powi(2).max(0.25) / pilot.work_per_run;
        let most = (affordable.max(2.0 * MIN_RUNS.0) as u64).max(settings.min_runs.unwrap_or(0));
        settings.max_runs.get_or_insert(most);
    }
    least as u64
}

fn describe(pilot: &Pilot) -> String {
    format!(
        "each run is a root with its weighted copies, guided by solving {} projections of the model that \
         a pilot of {} steps found, which are not part of the result",
        pilot.design.importance.projection_count(),
        pilot.steps
    )
}
