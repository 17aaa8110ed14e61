//! `--rare`: each question gets a pilot, and then a job of root runs of its own.

use std::sync::Arc;

use statmc_expr::{Diagnostic, Result, Subject};
use statmc_format::results::Label;
use statmc_format::splitting::RareSpec;
use statmc_stats::{Estimator, Report, Settings, Statistic, Status, Stop, Verdict};
use statmc_trace::Outcome;

use super::ProgressSink;
use super::folds::Folds;
use super::job_fold::JobFold;
use super::long_run::Draft;
use super::plan::{Estimand, JobPlan};
use super::running_estimate::RunningEstimate;
use crate::rare::{SplittingPilot, SplittingPlan, Terms, run_pilots};
use crate::work::{Batch, Demand, Fold, Pool, SourceCache, StopReason};
use statmc_format::results::Results;

const DEFAULT_EPSILON: f64 = 0.1;
/// A root with more than this share of the variance shows that the tail has hardly been seen.
const DOMINANT: f64 = 0.3;

pub struct Rare {
    spec: RareSpec,
    estimands: Vec<RareEstimand>,
    pilots: Vec<SplittingPilot>,
    /// By lane.
    root_stats: Vec<RootStats>,
    /// The questions that got no job.
    abandoned: Vec<(Label, Report)>,
}

struct RareEstimand {
    label: Label,
    query: usize,
    statistic: Statistic,
    settings: Settings,
}

/// Of the roots' values for the rare term.
#[derive(Clone, Copy, Default)]
struct RootStats {
    hits: u64,
    first: Option<f64>,
    varies: bool,
    squares: f64,
    largest_square: f64,
}

impl Rare {
    pub fn new(spec: &RareSpec, job_plans: Vec<JobPlan>) -> Result<Self> {
        let (mut rare, mut pilots) = (Vec::new(), Vec::new());
        for JobPlan { job, estimands } in job_plans {
            for Estimand { label, part, question, subject, settings, .. } in estimands {
                let Subject::Runs { query, statistic } = subject else { return Err(unfit(&label)) };
                let terms = Terms::of(&statistic, job.parts[part].logic.may_reject());
                let terms = terms.ok_or_else(|| unfit(&label))?;
                if !terms.has_one_goal() {
                    return Err(several_goals(&label));
                }
                let statistic = terms.statistic;
                let settings = for_roots(settings, &statistic);
                Estimator::new(&statistic, &settings).map_err(|error| {
                    Diagnostic::new(format!("`{}`, with --rare: {error}", label.name))
                        .help("a root run's value has no bound, so --method must be auto, student-t or chow-robbins")
                })?;
                pilots.push(SplittingPilot::new(&job, (part, question, query), spec));
                rare.push(RareEstimand {
                    label,
                    query: job.parts[part].base + query,
                    statistic,
                    settings,
                });
            }
        }
        Ok(Self {
            spec: spec.clone(),
            estimands: rare,
            pilots,
            root_stats: Vec::new(),
            abandoned: Vec::new(),
        })
    }

    /// Runs the pilots, and adds a draft for each that found its way.
    pub fn settle(
        &mut self,
        drafts: &mut Vec<Draft>,
        sources: &mut SourceCache,
        pool: &mut Pool,
        results: &mut Results,
        progress_sink: &mut dyn ProgressSink,
    ) -> Result<StopReason> {
        let finish = run_pilots(&mut self.pilots, sources, pool, progress_sink)?;
        for (mut estimand, pilot) in self.estimands.drain(..).zip(&self.pilots) {
            for warning in &pilot.warnings {
                results.warn(format!("`{}`: {warning}", estimand.label.title()));
            }
            match pilot.plan() {
                Ok(plan) => {
                    estimand.label.remarks.push(describe(&self.spec, &plan, pilot.steps));
                    drafts.push(estimand.draft(plan, sources)?);
                }
                Err(why) => {
                    let report = estimand.entry()?.report(Stop::Early);
                    self.abandoned.push((estimand.label, Report { warnings: vec![why], ..report }));
                }
            }
        }
        self.root_stats = vec![RootStats::default(); drafts.len()];
        Ok(finish)
    }

    pub fn fold<'a>(&'a mut self, plain: Folds<'a>) -> impl Fold {
        Roots { plain, root_stats: &mut self.root_stats }
    }

    /// Takes one report for each draft.
    pub fn amend(self, reports: &mut Vec<(Label, Report)>) {
        reports
            .iter_mut()
            .zip(self.root_stats)
            .for_each(|((_, report), stats)| stats.judge(report));
        reports.extend(self.abandoned);
    }
}

impl RareEstimand {
    fn entry(&self) -> Result<RunningEstimate> {
        RunningEstimate::new(
            self.label.clone(),
            self.query,
            self.statistic.clone(),
            &self.settings,
            false,
        )
    }

    fn draft(mut self, plan: SplittingPlan, sources: &mut SourceCache) -> Result<Draft> {
        let Settings { runs, min_runs, max_runs, .. } = self.settings;
        if runs.is_none() {
            let least = plan.least_roots.min(max_runs.unwrap_or(u64::MAX));
            self.settings.min_runs = min_runs.max(Some(least));
        }
        let job = Arc::new(crate::work::PreparedJob::new(plan.job, sources)?);
        Ok(Draft { job, entries: vec![self.entry()?], pilots: Vec::new(), rule_check: None })
    }
}

fn unfit(label: &Label) -> Diagnostic {
    Diagnostic::new(format!(
        "`{}`: --rare only estimates probabilities and means of runs",
        label.name
    ))
    .help("ask for variances, quantiles, values per event and long-run means without it")
}

fn several_goals(label: &Label) -> Diagnostic {
    let name = &label.name;
    Diagnostic::new(format!(
        "`{name}`: --rare steers towards one event, but this is made of several"
    ))
    .help("ask for each probability or mean by itself, with --joint to combine their intervals")
}

fn for_roots(settings: Settings, statistic: &Statistic) -> Settings {
    use Statistic::{And, Compare, Not, Or};
    // Bounds on one run's value do not hold for a weighted sum.
    let settings = Settings { range: None, ..settings };
    let is_requirement = matches!(statistic, Compare { .. } | Not(_) | And(..) | Or(..));
    if is_requirement || settings.epsilon.is_some() || settings.runs.is_some() {
        return settings;
    }
    Settings { epsilon: Some(DEFAULT_EPSILON), relative: Some(true), ..settings }
}

fn describe(spec: &RareSpec, plan: &SplittingPlan, pilot_steps: u64) -> String {
    let pilot = format!("a pilot of {pilot_steps} steps, which enter no result");
    match plan.levels {
        0 => format!("no run is split: no level helps, according to {pilot}"),
        levels => format!(
            "each run is a root with its offspring, split by {} at {levels} levels from {pilot}",
            spec.method.name()
        ),
    }
}

impl RootStats {
    /// Replaces the advice for plain samples, which does not fit roots.
    fn judge(self, report: &mut Report) {
        report.warnings.retain(|warning| !warning.contains("--range"));
        let all_agree = !self.varies && self.first.is_some() || report.status == Status::Constant;
        // Equal roots say nothing of how rare another value is.
        if all_agree && report.verdict.is_some() {
            (report.status, report.verdict) = (Status::Imprecise, Some(Verdict::Unknown));
        }
        if self.hits == 0 && report.runs > 0 {
            (report.status, report.interval) = (Status::Imprecise, None);
            report.warnings = vec![format!(
                "starvation: none of {} roots reached the goal, though the pilot did, so 0 is no \
                 estimate: allow more runs, or try another --splitting or --importance",
                report.runs
            )];
        } else if all_agree {
            report.warnings.push(format!(
                "all {} roots agree, so there is no interval: if it is another value that is rare, \
                 ask for its probability",
                report.runs
            ));
        } else if self.largest_square > DOMINANT * self.squares {
            report.warnings.push(format!(
                "one root carries {:.0} % of the variance, so the interval may be too narrow: ask for \
                 more precision, or try another --splitting or --importance",
                100.0 * self.largest_square / self.squares
            ));
        }
        let bounds = report.estimate.zip(report.interval);
        if report.verdict.is_none() && bounds.is_some_and(|(at, (low, _))| at > 0.0 && low <= 0.0) {
            let advice =
                "the interval reaches 0: --epsilon E --relative asks for a share of the value";
            report.warnings.push(advice.into());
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

    fn tick(&mut self) {
        self.plain.tick();
    }

    fn notice(&mut self, text: &str) {
        self.plain.notice(text);
    }
}

/// Points a plain analysis to `--rare`, for each probability that saw no success.
pub fn suggest(folds: &[JobFold], reports: &mut [(Label, Report)]) {
    let entries = folds.iter().flat_map(|fold| {
        let can_split = fold.job().origin.stored_runs().is_none();
        fold.entries()
            .iter()
            .filter(|entry| !entry.is_baseline)
            .map(move |entry| (entry, can_split))
    });
    for ((entry, can_split), (_, report)) in entries.zip(reports) {
        if can_split
            && is_probability(&entry.statistic)
            && report.estimate == Some(0.0)
            && report.verdict.is_none_or(|verdict| verdict == Verdict::Unknown)
            && let Some((_, high)) = report.interval.filter(|&(_, high)| high > 0.0)
        {
            report.warnings.push(format!(
                "none of {} runs succeeded, which only shows that the probability is at most \
                 {}: --rare estimates one that is too small to be seen",
                report.samples,
                statmc_stats::upper_bound(high)
            ));
        }
    }
}

fn is_probability(statistic: &Statistic) -> bool {
    match statistic {
        Statistic::Acceptance => true,
        Statistic::Mean(sample) => sample.range.is_binary(),
        Statistic::Compare { value, .. } => is_probability(value),
        _ => false,
    }
}
