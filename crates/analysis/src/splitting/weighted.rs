//! Estimates a rare value from weighted runs: the roots of splitting, or the runs of importance sampling.

use statmc_engine::{Batch, Demand, Fold, PreparedJob, Progress};
use statmc_expr::{Diagnostic, Result, Subject};
use statmc_format::job::Job;
use statmc_format::results::Label;
use statmc_format::sweep::Sweep;
use statmc_stats::{
    Estimator, Report, Settings, Statistic, Status, Stop, Verdict, Warning, WarningKind,
};
use statmc_trace::Outcome;

use super::terms::Terms;
use crate::context::Context;
use crate::estimation::{Folds, JobFold, RunningEstimate, estimate};
use crate::plan::Estimand;
use crate::rare_branches::make_imprecise;
use crate::technique::Estimates;

const DEFAULT_EPSILON: f64 = 0.1;
/// If one root has more than this share of the variance, large values have been sampled too rarely.
const MAX_VARIANCE_SHARE: f64 = 0.3;
pub const DOMINANT_RUN: WarningKind = WarningKind::Custom("dominant_root");

/// How warnings name a technique's runs, and what they advise.
#[derive(Clone, Copy)]
pub struct Wording {
    pub run: &'static str,
    pub advice: &'static str,
}

/// The job that a pilot has planned for an estimand.
pub struct WeightedJob {
    pub job: Job,
    pub min_runs: u64,
}

/// A planned job, and the remark that tells the user how it makes its runs.
pub struct Proposal {
    pub job: WeightedJob,
    pub remark: String,
}

/// What a pilot knows that may show the estimate to be too low.
#[derive(Default)]
pub struct Doubts {
    /// What the pilot's own runs show the probability to be at least.
    pub lower_bound: f64,
    /// Why the runs may miss a part of the probability, if they may.
    pub reason: Option<String>,
}

impl Doubts {
    /// Warns and makes the result imprecise if there is a reason, or if it is below the pilot's bound.
    pub fn judge(self, report: &mut Report, Wording { advice, .. }: Wording) {
        let is_below_pilot = report.interval.is_some_and(|(_, high)| high < self.lower_bound);
        let shown = || format!("the pilot's runs show at least {:.2e}", self.lower_bound);
        if let Some(doubt) = self.reason.or_else(|| is_below_pilot.then(shown)) {
            let text = format!("the value may be too low, because {doubt}: {advice}");
            report.warn(WarningKind::Custom("doubtful_pilot"), text);
            withdraw_claims(report);
        }
    }
}

/// Withdraws the guarantee and any verdict of a result whose runs may have missed a part of the value.
pub fn withdraw_claims(report: &mut Report) {
    report.withdraw_guarantee();
    make_imprecise(report);
}

/// Estimates each estimand from its job. Those that have a warning instead are reported last.
pub fn estimate_weighted(
    planned: Vec<(RareEstimand, Result<WeightedJob, Warning>)>,
    wording: Wording,
    sweep: &Sweep,
    cx: &mut Context<'_>,
) -> Result<Estimates> {
    let (mut folds, mut wordings, mut abandoned) = (Vec::new(), Vec::new(), Vec::new());
    for (mut estimand, plan) in planned {
        match plan {
            Ok(plan) => {
                let Settings { runs, max_runs, .. } = estimand.settings;
                if runs.is_none() {
                    let min_runs = plan.min_runs.min(max_runs.unwrap_or(u64::MAX));
                    estimand.settings.raise_min_runs(min_runs);
                }
                wordings.push(estimand.wording.unwrap_or(wording));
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
    for (((_, report), stats), wording) in
        estimates.reports.iter_mut().zip(root_stats).zip(wordings)
    {
        stats.amend(report, wording);
    }
    estimates.reports.extend(abandoned);
    Ok(estimates)
}

pub struct RareEstimand {
    pub label: Label,
    /// The index of the query in the job.
    pub query: usize,
    statistic: Statistic,
    pub settings: Settings,
    /// Replaces the wording that the estimands of an analysis share.
    pub wording: Option<Wording>,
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
    /// Refuses what weighted runs cannot estimate.
    pub fn new(job: &PreparedJob, estimand: Estimand) -> Result<Self> {
        let Estimand { label, part, subject, settings, .. } = estimand;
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
        Ok(Self { label, query: job.parts[part].base + query, statistic, settings, wording: None })
    }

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
        .help("estimate variances, quantiles and values per event without --rare")
}

fn several_goals(label: &Label) -> Diagnostic {
    label.error("--rare aims at one event, but this query combines several").help(
        "estimate each probability or mean separately, with --joint so that their intervals \
         hold together",
    )
}

fn for_roots(settings: Settings, statistic: &Statistic) -> Settings {
    // Bounds on one run's value do not hold for a weighted sum.
    with_rare_precision(Settings { range: None, ..settings }, statistic.is_requirement())
}

/// Adds the default precision of `--rare`.
pub fn with_rare_precision(settings: Settings, is_requirement: bool) -> Settings {
    if is_requirement || settings.epsilon.is_some() || settings.runs.is_some() {
        return settings;
    }
    Settings { epsilon: Some(DEFAULT_EPSILON), relative: Some(true), ..settings }
}

impl RootStats {
    /// Replaces the advice to give `--range`, which does not apply to roots, with warnings about
    /// them.
    fn amend(self, report: &mut Report, Wording { run, advice }: Wording) {
        use WarningKind::{AllSamplesEqual, Custom, HeavyTails};
        report.warnings.retain(|warning| !matches!(warning.kind, HeavyTails | AllSamplesEqual));
        // Weighted runs are asymptotic throughout, so they claim no exact bound.
        report.exact_lower = None;
        let all_agree = !self.varies && self.first.is_some() || report.status == Status::Constant;
        // If all roots are equal, they do not show how rare another value is, so give no verdict.
        if all_agree && report.verdict.is_some() {
            (report.status, report.verdict) = (Status::Imprecise, Some(Verdict::Unknown));
        }
        if self.hits == 0 && report.runs > 0 {
            (report.status, report.interval) = (Status::Imprecise, None);
            let text = format!(
                "starvation: none of {} {run}s reached the goal, although the pilot did, so the \
                 estimate of 0 is meaningless: allow more runs, or {advice}",
                report.runs
            );
            report.warnings = vec![Warning::new(Custom("roots_starved"), text)];
        } else if all_agree {
            let text = format!(
                "all {} {run}s agree, so there is no interval: if the rare event is a different \
                 value, estimate the probability of that value",
                report.runs
            );
            report.warn(AllSamplesEqual, text);
        } else if self.largest_square > MAX_VARIANCE_SHARE * self.squares {
            let text = format!(
                "one {run} accounts for {:.0} % of the variance, so the interval may be too \
                 narrow: ask for more precision, or {advice}",
                100.0 * self.largest_square / self.squares
            );
            report.warn(DOMINANT_RUN, text);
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
    fn a_result_is_imprecise_if_its_pilot_has_a_reason_or_saw_more() {
        for (lower_bound, reason, words) in [
            (1.9, None, None),
            (2.1, None, Some("show at least 2.10e0")),
            (0.0, Some("of this"), Some("because of this: try again")),
        ] {
            let (interval, status, verdict) = (Some((1.0, 2.0)), Status::Done, Some(Verdict::True));
            let mut report = Report { interval, status, verdict, ..report_with(&[]) };
            let doubts = Doubts { lower_bound, reason: reason.map(Into::into) };
            doubts.judge(&mut report, Wording { run: "root", advice: "try again" });
            assert_eq!(report.status == Status::Imprecise, words.is_some());
            assert_eq!(report.verdict == Some(Verdict::Unknown), words.is_some());
            assert!(words.is_none_or(|words| report.warnings[0].text.contains(words)));
        }
    }

    #[test]
    fn advice_to_give_a_range_is_removed_by_kind_and_not_by_text() {
        let mut report = report_with(&[
            (WarningKind::HeavyTails, "bound the value"),
            (WarningKind::AllSamplesEqual, "bound the value"),
            (WarningKind::TooWide, "this text mentions --range"),
        ]);
        RootStats::default().amend(&mut report, Wording { run: "root", advice: "" });
        let kinds: Vec<_> = report.warnings.iter().map(|warning| warning.kind).collect();
        assert_eq!(kinds, [WarningKind::TooWide]);
    }
}
