//! `--rare`: each estimand gets a pilot, and then its own job of root runs.

use statmc_engine::{Batch, Demand, Fold, Progress};
use statmc_expr::{Diagnostic, Result, Subject};
use statmc_format::results::Label;
use statmc_format::splitting::RareSpec;
use statmc_format::sweep::Sweep;
use statmc_stats::{
    Estimator, Report, Settings, Statistic, Status, Stop, Verdict, Warning, WarningKind,
};
use statmc_trace::Outcome;

use super::pilot::{SplittingPilot, SplittingPlan, run_pilots};
use super::terms::Terms;
use crate::context::Context;
use crate::estimation::{Folds, JobFold, RunningEstimate, estimate};
use crate::plan::{Estimand, JobPlan, Plan};
use crate::technique::{CheckedPlan, Estimates, Technique};

const DEFAULT_EPSILON: f64 = 0.1;
/// If one root has more than this share of the variance, large values have been sampled too rarely.
const MAX_VARIANCE_SHARE: f64 = 0.3;

pub struct ImportanceSplitting(pub RareSpec);

impl Technique for ImportanceSplitting {
    fn check<'a>(&self, Plan { request, jobs }: Plan<'a>) -> Result<CheckedPlan<'a>> {
        let (spec, mut rare, mut pilots) = (self.0.clone(), Vec::new(), Vec::new());
        for JobPlan { job, estimands, .. } in jobs {
            for Estimand { label, part, question, subject, settings, .. } in estimands {
                let Subject::Runs { query, statistic } = subject else {
                    return Err(unsupported(&label));
                };
                let terms = Terms::of(&statistic, job.parts[part].logic.may_reject());
                let terms = terms.ok_or_else(|| unsupported(&label))?;
                if !terms.has_one_goal() {
                    return Err(several_goals(&label));
                }
                let statistic = terms.statistic;
                let settings = for_roots(settings, &statistic);
                Estimator::new(&statistic, &settings).map_err(|error| {
                    let help = "a root run's value has no bound, so --method must be auto, \
                        student-t or chow-robbins";
                    Diagnostic::new(format!("`{}`, with --rare: {error}", label.name)).help(help)
                })?;
                pilots.push(SplittingPilot::new(&job, (part, question, query), &spec));
                let query = job.parts[part].base + query;
                rare.push(RareEstimand { label, query, statistic, settings });
            }
        }
        Ok(Box::new(move |cx| {
            run_pilots(&mut pilots, cx)?;
            estimate_from_roots(rare.into_iter().zip(pilots), &spec, &request.sweep, cx)
        }))
    }
}

/// Gives each estimand whose pilot found levels a job of root runs, and estimates it from them.
fn estimate_from_roots(
    piloted: impl Iterator<Item = (RareEstimand, SplittingPilot)>,
    spec: &RareSpec,
    sweep: &Sweep,
    cx: &mut Context<'_>,
) -> Result<Estimates> {
    let (mut folds, mut abandoned) = (Vec::new(), Vec::new());
    for (mut estimand, pilot) in piloted {
        pilot.warnings.iter().for_each(|warning| cx.warn_about(&estimand.label, warning));
        match pilot.plan() {
            Ok(plan) => {
                estimand.label.remarks.push(describe(spec, &plan, pilot.steps));
                let Settings { runs, max_runs, .. } = estimand.settings;
                if runs.is_none() {
                    let min_roots = plan.min_roots.min(max_runs.unwrap_or(u64::MAX));
                    estimand.settings.raise_min_runs(min_roots);
                }
                folds.push(JobFold::new(
                    &cx.prepare(plan.job)?,
                    vec![estimand.running_estimate()?],
                    None,
                ));
            }
            Err(why) => {
                let report = estimand.running_estimate()?.report(Stop::Early);
                abandoned.push((estimand.label, Report { warnings: vec![why], ..report }));
            }
        }
    }
    let mut root_stats = vec![RootStats::default(); folds.len()];
    let mut estimates = estimate(&mut folds, sweep, cx, |cx, jobs, plain| {
        cx.run(jobs, &mut Roots { plain, root_stats: &mut root_stats })
    })?;
    estimates.reports.iter_mut().zip(root_stats).for_each(|((_, report), it)| it.amend(report));
    estimates.reports.extend(abandoned);
    Ok(estimates)
}

struct RareEstimand {
    label: Label,
    query: usize,
    statistic: Statistic,
    settings: Settings,
}

/// Statistics of the roots' sums for the rare term, which show whether the interval can be trusted.
#[derive(Clone, Copy, Default)]
struct RootStats {
    hits: u64,
    first: Option<f64>,
    varies: bool,
    squares: f64,
    largest_square: f64,
}

impl RareEstimand {
    fn running_estimate(&self) -> Result<RunningEstimate> {
        RunningEstimate::new(
            self.label.clone(),
            self.query,
            self.statistic.clone(),
            &self.settings,
            false,
        )
    }
}

fn unsupported(label: &Label) -> Diagnostic {
    label
        .error("--rare only estimates probabilities and means of runs")
        .help("estimate variances, quantiles, values per event and long-run means without --rare")
}

fn several_goals(label: &Label) -> Diagnostic {
    label.error("--rare aims at one event, but this query combines several").help(
        "estimate each probability or mean separately, with --joint so that their intervals \
         hold together",
    )
}

fn for_roots(settings: Settings, statistic: &Statistic) -> Settings {
    // Bounds on one run's value do not hold for a weighted sum.
    let settings = Settings { range: None, ..settings };
    if statistic.is_requirement() || settings.epsilon.is_some() || settings.runs.is_some() {
        return settings;
    }
    Settings { epsilon: Some(DEFAULT_EPSILON), relative: Some(true), ..settings }
}

fn describe(spec: &RareSpec, plan: &SplittingPlan, pilot_steps: u64) -> String {
    let pilot = format!("a pilot of {pilot_steps} steps, which are not part of the result");
    match plan.levels {
        0 => format!("no run is split, because splitting would not help according to {pilot}"),
        levels => format!(
            "each run is a root with its copies, split by {} at {levels} levels chosen by \
             {pilot}",
            spec.method.name()
        ),
    }
}

impl RootStats {
    /// Replaces the advice to give `--range`, which does not apply to roots, with warnings about
    /// them.
    fn amend(self, report: &mut Report) {
        use WarningKind::{AllSamplesEqual, Custom, HeavyTails};
        report.warnings.retain(|warning| !matches!(warning.kind, HeavyTails | AllSamplesEqual));
        // Splitting is asymptotic throughout, so it claims no exact bound.
        report.exact_lower = None;
        let all_agree = !self.varies && self.first.is_some() || report.status == Status::Constant;
        // If all roots are equal, they do not show how rare another value is, so give no verdict.
        if all_agree && report.verdict.is_some() {
            (report.status, report.verdict) = (Status::Imprecise, Some(Verdict::Unknown));
        }
        if self.hits == 0 && report.runs > 0 {
            (report.status, report.interval) = (Status::Imprecise, None);
            let text = format!(
                "starvation: none of {} roots reached the goal, although the pilot did, so the \
                 estimate of 0 is meaningless: allow more runs, or try another --splitting or \
                 --importance",
                report.runs
            );
            report.warnings = vec![Warning::new(Custom("roots_starved"), text)];
        } else if all_agree {
            let text = format!(
                "all {} roots agree, so there is no interval: if the rare event is a different \
                 value, estimate the probability of that value",
                report.runs
            );
            report.warn(AllSamplesEqual, text);
        } else if self.largest_square > MAX_VARIANCE_SHARE * self.squares {
            let text = format!(
                "one root accounts for {:.0} % of the variance, so the interval may be too \
                 narrow: ask for more precision, or try another --splitting or --importance",
                100.0 * self.largest_square / self.squares
            );
            report.warn(Custom("dominant_root"), text);
        }
        let bounds = report.estimate.zip(report.interval);
        if report.verdict.is_none() && bounds.is_some_and(|(at, (low, _))| at > 0.0 && low <= 0.0) {
            let advice = "the interval includes 0: use --epsilon E --relative for a \
                precision relative to the value";
            report.warn(Custom("interval_reaches_zero"), advice);
        }
    }
}

struct Roots<'a> {
    plain: Folds<'a>,
    root_stats: &'a mut [RootStats],
}

impl Fold for Roots<'_> {
    fn demand(&mut self, queue: usize) -> Option<Demand> {
        self.plain.demand(queue)
    }

    fn absorb(&mut self, queue: usize, batch: &Batch) -> Result<()> {
        let absorbed = self.plain.absorb(queue, batch);
        let taken = self.plain.folds[queue].counts().runs.saturating_sub(batch.first) as usize;
        for answer in (0..taken).flat_map(|root| batch.outcomes.run(root)) {
            if let Outcome::Accepted(&[value, ..]) = answer.outcome {
                let stats = &mut self.root_stats[queue];
                stats.hits += u64::from(value != 0.0);
                stats.varies |= *stats.first.get_or_insert(value) != value;
                stats.squares += value * value;
                stats.largest_square = stats.largest_square.max(value * value);
            }
        }
        absorbed
    }

    fn progress(&self) -> Progress<'_> {
        self.plain.progress()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::conclusion::tests::report_with;

    #[test]
    fn advice_to_give_a_range_is_removed_by_kind_and_not_by_text() {
        let mut report = report_with(&[
            (WarningKind::HeavyTails, "bound the value"),
            (WarningKind::AllSamplesEqual, "bound the value"),
            (WarningKind::TooWide, "this text mentions --range"),
        ]);
        RootStats::default().amend(&mut report);
        let kinds: Vec<_> = report.warnings.iter().map(|warning| warning.kind).collect();
        assert_eq!(kinds, [WarningKind::TooWide]);
    }
}
