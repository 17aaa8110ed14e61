//! The results of an analysis. Their serialised form is the JSON of `docs/reference/json.md`.

mod bound;
mod choice;
mod ending;
pub mod json;
mod rejection;
mod rules;
mod scheduler;
mod sensitivity;
mod unanswered;

use std::borrow::Cow;
use std::collections::HashSet;
use std::path::Path;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use statmc_expr::{Caption, Constant, Correction, Corrections, Diagnostic, Result};
use statmc_stats::{Band, Guarantee, Report, Status, Verdict};

pub use self::bound::Bound;
pub use self::choice::{Choice, ChoicePoint, ChoiceStatus, Coordinates, Standing};
pub use self::ending::{Alarm, EarlyEnd};
use self::json::{band, constants, known_corrections};
pub use self::rejection::{DETAILED_REJECTIONS, LastRow, RejectedRun, Rejection};
use self::rules::deserialize_without_rules;
pub use self::rules::{BrokenRule, RuleResult, VariableChange, Witness, WitnessRow};
pub use self::scheduler::SchedulerResult;
pub use self::sensitivity::{ConstantIndices, SensitivitySummary};
pub use self::unanswered::Unanswered;
use crate::manifest::Manifest;
use crate::number::Number;

pub const FORMAT: u32 = 1;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Results {
    format: u32,
    version: String,
    pub seed: u64,
    #[serde(flatten)]
    pub counts: Counts,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub choice: Option<Choice>,
    #[serde(skip_serializing_if = "Vec::is_empty", deserialize_with = "deserialize_without_rules")]
    pub results: Vec<QueryResult>,
    /// The Sobol indices of each varied constant.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sensitivity: Vec<ConstantIndices>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sensitivity_summary: Option<SensitivitySummary>,
    /// The properties of a file that have no result.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unanswered: Vec<Unanswered>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rules: Vec<RuleResult>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub witnesses: Vec<Witness>,
    /// The reasons why runs were rejected, most common first.
    pub rejections: Vec<Rejection>,
    pub warnings: Vec<String>,
    /// The warnings as a set, to find duplicates quickly. A large sweep may have one for each
    /// result.
    #[serde(skip)]
    warned: HashSet<String>,
    /// The corrections that affect these results, and were applied to them.
    #[serde(
        default,
        skip_serializing_if = "Corrections::is_empty",
        deserialize_with = "known_corrections"
    )]
    pub corrections: Corrections,
    /// The number of corrections in the version of statmc that made these results.
    #[serde(default)]
    pub corrections_known: usize,
    /// The number of runs at each point, if `--runs` or the stored traces fixed it beforehand.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub planned_runs: Option<u64>,
    /// True if the runs were stored ones whose number a stopping rule may have chosen.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub stopped_sample: bool,
    /// True if `--joint` made the intervals hold together.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub joint: bool,
    pub timing: Timing,
    /// True if the runs were stored traces in their own order, so that the seed had no effect.
    #[serde(skip)]
    pub seedless: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stopped: Option<EarlyEnd>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub alarm: Option<Alarm>,
    /// The point of `--baseline`. If it is not empty, every result is a difference from that point.
    #[serde(skip)]
    pub baseline: Vec<(String, Constant)>,
}

/// The number of runs with each outcome. A run that has different outcomes for different queries is
/// counted under the most severe one.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counts {
    pub runs: u64,
    pub accepted: u64,
    pub rejected: u64,
    pub truncated: u64,
    pub failed: u64,
    pub missing: u64,
    pub steps: u64,
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Timing {
    pub wall_seconds: f64,
}

/// What statmc reports for one estimand.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct QueryResult {
    pub name: String,
    pub query: String,
    /// What tables and figures call the result, if not by its name.
    #[serde(default)]
    pub label: Option<String>,
    #[serde(default)]
    pub unit: Option<String>,
    #[serde(with = "constants")]
    pub constants: Vec<(String, Constant)>,
    /// The one of `constants` that is a time in the runs, as `t` is in `AT(x, t)`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time_constant: Option<String>,
    /// If not empty, the result is a difference from the point at which the constants have these
    /// values.
    #[serde(default, skip_serializing_if = "Vec::is_empty", with = "constants")]
    pub baseline: Vec<(String, Constant)>,
    pub status: Status,
    pub estimate: Option<Number>,
    pub interval: Option<[Number; 2]>,
    /// An exact lower bound of a mean that is bounded only from below.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub exact_lower: Option<Number>,
    pub confidence: f64,
    pub method: Cow<'static, str>,
    pub guarantee: Guarantee,
    pub runs: u64,
    pub samples: u64,
    pub verdict: Option<Verdict>,
    /// The number that a requirement compares the value with.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub threshold: Option<Number>,
    /// Set if the estimate and the interval are those of one scheduler, and an optimum was asked for.
    #[serde(default)]
    pub bound: Option<Bound>,
    /// The variance of the samples, for a plain mean or probability.
    pub variance: Option<Number>,
    /// The variance that the estimate would have without its control variates, over the one it has.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub control_gain: Option<f64>,
    /// What the method promises, in words.
    pub promise: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub remarks: Vec<String>,
    /// The length of the warm-up, for a long-run mean.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub warmup: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none", with = "band")]
    pub band: Option<Band>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scheduler: Option<SchedulerResult>,
}

/// The parts of a [`QueryResult`] that do not come from its estimator.
#[derive(Debug, Clone)]
pub struct Label {
    pub name: String,
    pub query: String,
    pub caption: Caption,
    pub constants: Vec<(String, Constant)>,
    pub remarks: Vec<String>,
    pub warmup: Option<f64>,
    pub scheduler: Option<SchedulerResult>,
    pub bound: Option<Bound>,
    pub threshold: Option<f64>,
    /// The sort key of the result: the indices of its flag, of its formula within that flag, of its
    /// point, and of its question within the query.
    pub rank: [usize; 4],
}

impl Label {
    /// The name, with the constants that distinguish this result from others of the same name.
    pub fn title(&self) -> String {
        title(&self.name, &self.constants)
    }

    /// An error about this result, which starts with its name.
    pub fn error(&self, cause: impl std::fmt::Display) -> Diagnostic {
        Diagnostic::new(format!("`{}`: {cause}", self.name)).about(&self.name)
    }
}

fn describe_gain(gain: f64) -> String {
    if gain < 1.05 {
        return "the controls save next to no runs, as the value hardly depends on them".into();
    }
    format!("without the controls, a t interval this narrow takes about {gain:.1} times the runs")
}

/// Formats a name and its constants as `name[a=1,b=2]`.
pub fn title(name: &str, constants: &[(String, Constant)]) -> String {
    if constants.is_empty() {
        name.to_owned()
    } else {
        format!("{name}[{}]", assignments(constants))
    }
}

/// Formats constants as `--const` takes them: `a=1,b=2`.
pub fn assignments(constants: &[(String, Constant)]) -> String {
    constants.iter().map(|(name, value)| format!("{name}={value}")).join(",")
}

/// The names of the constants of all the results, in the order in which they first appear.
pub fn constant_names(results: &[QueryResult]) -> Vec<&str> {
    let constants = results.iter().flat_map(|result| &result.constants);
    constants.map(|(name, _)| name.as_str()).unique().collect()
}

impl QueryResult {
    /// True if the result has the requested precision and, for a requirement, a verdict.
    pub fn is_conclusive(&self) -> bool {
        self.verdict != Some(Verdict::Unknown)
            && !matches!(self.status, Status::Imprecise | Status::Undefined)
    }

    /// The label or, without one, the name.
    pub fn shown_name(&self) -> &str {
        self.label.as_ref().unwrap_or(&self.name)
    }

    /// The value of the constant `name`, or an empty string if the result has no such constant.
    pub fn constant_text(&self, name: &str) -> String {
        let found = self.constants.iter().find(|(own, _)| own == name);
        found.map_or(String::new(), |(_, value)| value.to_string())
    }

    pub fn new(label: &Label, report: &Report) -> Self {
        let is_listed = |constant: &String| label.constants.iter().any(|it| it.0 == *constant);
        Self {
            name: label.name.clone(),
            query: label.query.clone(),
            label: label.caption.label.clone(),
            unit: label.caption.unit.clone(),
            constants: label.constants.clone(),
            time_constant: label.caption.time_constant.clone().filter(is_listed),
            baseline: Vec::new(),
            status: report.status,
            estimate: report.estimate.map(Number),
            interval: report.interval.map(|(low, high)| [Number(low), Number(high)]),
            // What one scheduler achieves says nothing about how low a minimum is.
            exact_lower: report
                .exact_lower
                .filter(|_| label.bound != Some(Bound::Upper))
                .map(Number),
            confidence: report.confidence,
            method: report.method.into(),
            guarantee: report.guarantee,
            runs: report.runs,
            samples: report.samples,
            verdict: report.verdict,
            // A filter that counts the states in which a requirement holds has no verdict.
            threshold: report.verdict.and(label.threshold).map(Number),
            bound: label.bound,
            variance: report.variance.map(Number),
            control_gain: report.control_gain,
            promise: report.promise.clone(),
            remarks: label
                .remarks
                .iter()
                .cloned()
                .chain(report.remarks.iter().map(|&it| it.into()))
                .chain(report.control_gain.map(describe_gain))
                .collect(),
            warmup: label.warmup,
            band: report.band.clone(),
            scheduler: label.scheduler.clone(),
        }
    }
}

impl Results {
    pub fn new(seed: u64) -> Self {
        let (version, corrections_known) = (env!("CARGO_PKG_VERSION").into(), Correction::KNOWN);
        Self { format: FORMAT, version, seed, corrections_known, ..Self::default() }
    }

    /// The version of statmc that made the results.
    pub fn version(&self) -> &str {
        &self.version
    }

    /// The number of runs, if it was fixed beforehand. A result with just so many runs was not
    /// stopped by its values. For results of statmc 0.1.0, only the manifest tells.
    pub fn fixed_size(&self, manifest: Option<&Manifest>) -> Option<u64> {
        let is_old = Correction::StoppedSample.is_newer_than(self.corrections_known);
        let request = manifest.map(|manifest| &manifest.request);
        let of_request = request.filter(|request| is_old && !request.source.is_stored());
        self.planned_runs.or(of_request.and_then(|request| request.settings.runs))
    }

    /// Reads what [`Self::to_json`] wrote.
    pub fn read(path: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }
        let bytes = std::fs::read(path).map_err(Diagnostic::io("read", path))?;
        match serde_json::from_slice(&bytes).map_err(Diagnostic::io("read", path))? {
            Versioned { format: ..=FORMAT } => {
                serde_json::from_slice(&bytes).map_err(Diagnostic::io("read", path))
            }
            Versioned { format } => {
                Err(Diagnostic::io("read", path)(format!("it has the newer format {format}")))
            }
        }
    }

    /// Adds a warning, unless the same one has been added before.
    pub fn warn(&mut self, warning: String) {
        if self.warned.insert(warning.clone()) {
            self.warnings.push(warning);
        }
    }

    /// True if the analysis ran to its end with no alarm, and every result is conclusive. If a point
    /// was to be chosen, only that choice counts, as most points then get few runs.
    pub fn is_conclusive(&self) -> bool {
        let is_decided = |choice: &Choice| choice.status != ChoiceStatus::Undecided;
        let is_complete = || self.results.iter().all(QueryResult::is_conclusive);
        self.choice.as_ref().map_or_else(is_complete, is_decided)
            && self.unanswered.is_empty()
            && self.sensitivity_summary.as_ref().is_none_or(|it| it.status == Status::Done)
            && self.alarm.is_none()
            && self.stopped.is_none()
    }

    /// Formats the results as JSON. If only rules were checked, they are repeated under `results`.
    pub fn to_json(&self) -> String {
        #[derive(Serialize)]
        struct WithRulesAsResults<'a> {
            #[serde(flatten)]
            all: &'a Results,
            #[serde(skip_serializing_if = "Option::is_none")]
            results: Option<&'a [RuleResult]>,
        }
        let results = self.results.is_empty().then_some(&self.rules[..]);
        let whole = WithRulesAsResults { all: self, results };
        serde_json::to_string_pretty(&whole).unwrap_or_default() + "\n"
    }
}

impl std::ops::AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.runs += other.runs;
        self.accepted += other.accepted;
        self.rejected += other.rejected;
        self.truncated += other.truncated;
        self.failed += other.failed;
        self.missing += other.missing;
        self.steps = self.steps.saturating_add(other.steps);
    }
}
