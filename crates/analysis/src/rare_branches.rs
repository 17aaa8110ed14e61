//! Judges the rare branches that a survey of a model has found: whether each matters to a result, how
//! many runs it calls for, and what to say if the runs were too few.

use itertools::Itertools;
use statmc_engine::PreparedJob;
use statmc_engine::query::LoadedQuery;
use statmc_expr::property::{Quantity, Reward};
use statmc_format::number::count;
use statmc_model::{Findings, Policy, RareBranch, Solution};
use statmc_source::LoadedModel;
use statmc_stats::{Method, Relation, Report, Revision, Settings, Status, Verdict, WarningKind};

use crate::run_ranges::MODEL_SURVEY_RUN;

/// A survey would cost more than fewer runs than this.
const MIN_SURVEYED_RUNS: u64 = 100;
/// How often the runs should take a branch that matters.
const WANTED_FIRINGS: f64 = 30.0;
/// A branch that the runs are expected to take less often than this is hardly taken.
const FEW_FIRINGS: f64 = 5.0;
/// The most steps that rare branches may add to an estimate. They take some seconds.
const MAX_STEPS: f64 = (1 << 28) as f64;
/// What a run costs beside its steps, in steps.
pub const RUN_OVERHEAD: f64 = 16.0;
/// A shift of the result by less than this share of its half-width hardly changes the coverage.
const HARMLESS_SHIFT: f64 = 0.25;
const MAX_NAMED: usize = 3;

/// A query on a model, and how the runs of its job begin and choose.
pub struct ModelQuery<'a> {
    pub job: &'a PreparedJob,
    pub loaded: &'a LoadedModel,
    pub part: &'a LoadedQuery,
    pub start: usize,
    pub policy: Policy,
}

impl<'a> ModelQuery<'a> {
    /// Gives `None` unless the source is a model, and the method is left to this revision's defaults.
    pub fn new(job: &'a PreparedJob, part: usize, settings: &Settings) -> Option<Self> {
        let loaded = job.source.model()?;
        let start = loaded.start(job.spec.initial_state).ok()?;
        let (part, policy) = (&job.parts[part], job.spec.policy.unwrap_or_default());
        let is_default = settings.revision > Revision::FIRST
            && matches!(settings.method, None | Some(Method::Auto));
        is_default.then_some(Self { job, loaded, part, start, policy })
    }

    /// `None` unless the query is compiled with the model.
    pub fn quantity(&self) -> Option<&'a Quantity> {
        Some(&self.job.compiled.as_ref()?.properties()[self.part.compiled?].quantity)
    }

    pub fn long_run_reward(&self) -> Option<&'a Reward> {
        if let Quantity::LongRun { reward } = self.quantity()? { Some(reward) } else { None }
    }

    pub fn solve_long_run(&self, effort: usize) -> Option<Solution> {
        let LoadedModel { model, spec, .. } = self.loaded;
        model.solve_long_run(
            self.long_run_reward()?,
            (self.start, self.policy),
            &spec.options,
            effort,
        )
    }

    pub fn survey_seed(&self) -> u64 {
        self.job.run(MODEL_SURVEY_RUN).seed
    }
}

/// True if the user has not fixed the number of runs, nor its least.
pub fn may_add_runs(settings: &Settings) -> bool {
    settings.runs.is_none() && settings.min_runs.is_none()
}

/// True if the user's settings on the number of runs leave room for runs of another kind.
pub fn may_replace_runs(settings: &Settings) -> bool {
    may_add_runs(settings) && settings.max_runs.is_none()
}

/// True if the user allows so few runs that a survey would cost more than they do.
pub fn has_few_runs(settings: &Settings) -> bool {
    settings.single_run
        || settings.runs.or(settings.max_runs).is_some_and(|runs| runs < MIN_SURVEYED_RUNS)
}

/// How far the mean moves if the runs never take a branch.
pub fn shift(branch: &RareBranch) -> f64 {
    branch.frequency * branch.effect.change.abs()
}

fn least_shift(findings: &Findings, half_width: f64) -> f64 {
    (HARMLESS_SHIFT * half_width).max(1e-9 * findings.values.mean().abs())
}

/// The branches whose absence would move the result by a good part of this half-width, while the
/// runs' variance gave no sign of it. The greatest shift comes first.
fn beyond(findings: &Findings, half_width: f64) -> Vec<&RareBranch> {
    let least = least_shift(findings, half_width);
    let matters = |branch: &&RareBranch| {
        let variance = shift(branch) * branch.effect.change.abs();
        shift(branch) > least && variance > findings.values.variance() / 4.0
    };
    findings
        .branches
        .iter()
        .filter(matters)
        .sorted_by(|a, b| shift(b).total_cmp(&shift(a)))
        .collect()
}

/// The half-width that the user asks for, or the default one.
pub fn wanted_half_width(mean: f64, settings: &Settings) -> f64 {
    let is_relative = settings.relative.unwrap_or(settings.epsilon.is_none());
    settings.epsilon.unwrap_or(0.01) * if is_relative { mean.abs() } else { 1.0 }
}

/// A coarse request still gets the interval of its first few hundred runs.
fn likely_half_width(findings: &Findings, settings: &Settings) -> f64 {
    wanted_half_width(findings.values.mean(), settings)
        .min(findings.values.variance().sqrt() / 20.0)
}

/// The branches that could matter at the precision that the estimate is likely to reach.
pub fn relevant<'f>(findings: &'f Findings, settings: &Settings) -> Vec<&'f RareBranch> {
    beyond(findings, likely_half_width(findings, settings))
}

/// How much of the mean the runs may miss at that precision.
pub fn harmless_shift(findings: &Findings, settings: &Settings) -> f64 {
    least_shift(findings, likely_half_width(findings, settings))
}

/// True if enough runs to take a branch are affordable.
pub fn is_within_reach(branch: &RareBranch, findings: &Findings) -> bool {
    WANTED_FIRINGS / branch.frequency <= MAX_STEPS / (findings.steps_per_run + RUN_OVERHEAD)
}

/// Enough runs to take each relevant branch that is within reach.
pub fn needed_runs(findings: &Findings, settings: &Settings) -> u64 {
    let brief = relevant(findings, settings).into_iter().filter(|it| !it.effect.is_lasting);
    let reached = brief.filter(|it| is_within_reach(it, findings));
    reached.map(|it| WANTED_FIRINGS / it.frequency).fold(0.0, f64::max) as u64
}

/// Asks for at least this many runs, as far as the user's settings allow.
pub fn add_runs(runs: u64, settings: &mut Settings) {
    if may_add_runs(settings) {
        settings.raise_min_runs(runs.min(settings.max_runs.unwrap_or(u64::MAX)));
    }
}

/// Makes a result `imprecise` if branches that matter to it were hardly taken, and names them.
/// `exposure` is how many of the survey's runs the result's runs amount to, for a given branch.
pub fn warn_of_missed(
    findings: &Findings,
    exposure: impl Fn(&RareBranch) -> f64,
    threshold: Option<f64>,
    report: &mut Report,
) {
    let Some(estimate) = report.estimate.filter(|estimate| estimate.is_finite()) else { return };
    let (low, high) = report.interval.unwrap_or((estimate, estimate));
    let mut missed = beyond(findings, (high - low) / 2.0);
    missed.retain(|branch| branch.frequency * exposure(branch) < FEW_FIRINGS);
    // A verdict stands unless the branches could carry the value across the threshold.
    let margin = threshold.map_or(0.0, |it| (low - it).max(it - high));
    if missed.is_empty() || missed.iter().map(|it| shift(it)).sum::<f64>() < margin / 2.0 {
        return;
    }
    let describe = |branch: &&RareBranch| {
        let effect = match shift(branch) {
            shift if shift.is_finite() => format!("moves it by about {}", rough(shift)),
            _ => "has an effect whose end was not seen".into(),
        };
        let runs = rough(1.0 / branch.frequency);
        format!("{} (taken once in about {runs} runs, {effect})", branch.name)
    };
    let mut named = missed.iter().take(MAX_NAMED).map(describe).join("; ");
    if missed.len() > MAX_NAMED {
        named += &format!("; and {} more", count((missed.len() - MAX_NAMED) as u64));
    }
    let advice = match missed[0].effect.is_lasting {
        true => "give a --warmup and a --horizon that are long enough for it",
        false => "use --min-runs or --runs with some 30 times that many runs",
    };
    report.warn(
        WarningKind::Custom("branches_hardly_taken"),
        format!("the runs never or hardly took what could change this result: {named}: {advice}"),
    );
    make_imprecise(report);
}

/// The verdict that all values from `low` to `high` share, if they do.
pub fn verdict_of(low: f64, high: f64, (relation, threshold): (Relation, f64)) -> Verdict {
    match [low, high].map(|value| relation.holds(value, threshold)) {
        [true, true] => Verdict::True,
        [false, false] => Verdict::False,
        _ => Verdict::Unknown,
    }
}

pub fn make_imprecise(report: &mut Report) {
    report.status = Status::Imprecise;
    report.verdict = report.verdict.map(|_| Verdict::Unknown);
}

/// A positive number, to two significant digits.
pub fn rough(value: f64) -> String {
    let text = format!("{value:.1e}");
    match text.parse::<f64>() {
        Ok(short) if (1e-3..1e6).contains(&short) => short.to_string(),
        _ => text,
    }
}
