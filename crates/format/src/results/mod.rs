//! What an analysis found, as data. Its serialised form is the JSON of `docs/reference/json.md`.

pub mod json;
mod rules;
mod scheduler;

use std::borrow::Cow;
use std::collections::HashSet;
use std::path::Path;

use serde::{Deserialize, Serialize};
use statmc_expr::{Constant, Diagnostic, Result};
use statmc_stats::{Band, Guarantee, Report, Status, Verdict};

use self::json::{band, constants};
use self::rules::deserialize_without_rules;
pub use self::rules::{BrokenRule, RuleResult, VariableChange, Witness, WitnessRow};
pub use self::scheduler::{Bound, SchedulerResult};
use crate::number::Number;

pub const FORMAT: u32 = 1;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Results {
    format: u32,
    version: String,
    pub seed: u64,
    #[serde(flatten)]
    pub counts: Counts,
    #[serde(skip_serializing_if = "Vec::is_empty", deserialize_with = "deserialize_without_rules")]
    pub results: Vec<QueryResult>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rules: Vec<RuleResult>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub witnesses: Vec<Witness>,
    /// The commonest reasons first.
    pub rejections: Vec<Rejection>,
    pub warnings: Vec<String>,
    /// The same, as each result of a large sweep may have its own.
    #[serde(skip)]
    warned: HashSet<String>,
    pub timing: Timing,
    /// The runs were stored ones, so that the seed played no part.
    #[serde(skip)]
    pub seedless: bool,
    #[serde(skip)]
    pub interrupted: bool,
    /// What every result is to be a difference from.
    #[serde(skip)]
    pub baseline: Vec<(String, Constant)>,
}

/// Runs by their gravest outcome among the results that they entered.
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

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Rejection {
    pub reason: String,
    pub runs: u64,
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Timing {
    pub wall_seconds: f64,
}

/// One result.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct QueryResult {
    pub name: String,
    pub query: String,
    #[serde(with = "constants")]
    pub constants: Vec<(String, Constant)>,
    /// The result is the difference from the point that has these values instead.
    #[serde(default, skip_serializing_if = "Vec::is_empty", with = "constants")]
    pub baseline: Vec<(String, Constant)>,
    pub status: Status,
    pub estimate: Option<Number>,
    pub interval: Option<[Number; 2]>,
    pub confidence: f64,
    pub method: Cow<'static, str>,
    pub guarantee: Guarantee,
    pub runs: u64,
    pub samples: u64,
    pub verdict: Option<Verdict>,
    /// Of the samples, for a plain mean or probability.
    pub variance: Option<Number>,
    /// What the method promises, in words.
    pub promise: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub remarks: Vec<String>,
    /// What a long-run mean leaves out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub warmup: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none", with = "band")]
    pub band: Option<Band>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scheduler: Option<SchedulerResult>,
}

/// What a result is about.
#[derive(Debug, Clone)]
pub struct Label {
    pub name: String,
    pub query: String,
    pub constants: Vec<(String, Constant)>,
    pub remarks: Vec<String>,
    pub warmup: Option<f64>,
    pub scheduler: Option<SchedulerResult>,
    /// Its place among all results: the flag, the formula in it, the point, and the parameter.
    pub rank: [usize; 4],
}

impl Label {
    /// The name, with the constants that tell it from its siblings.
    pub fn title(&self) -> String {
        title(&self.name, &self.constants)
    }
}

pub fn title(name: &str, constants: &[(String, Constant)]) -> String {
    if constants.is_empty() {
        name.to_owned()
    } else {
        format!("{name}[{}]", assignments(constants))
    }
}

/// A note without its figures, in which alone the points of a sweep would differ.
pub fn gist(note: &str) -> String {
    note.chars().filter(|character| character.is_alphabetic()).collect()
}

/// As `--const` takes them.
pub fn assignments(constants: &[(String, Constant)]) -> String {
    constants.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(",")
}

/// Those of any result, in the order in which they first appear.
pub fn constant_names(results: &[QueryResult]) -> Vec<&str> {
    let mut names: Vec<&str> = Vec::new();
    for (name, _) in results.iter().flat_map(|result| &result.constants) {
        if !names.contains(&name.as_str()) {
            names.push(name);
        }
    }
    names
}

impl QueryResult {
    /// It is as precise as was asked and, if it is a requirement, decided.
    pub fn is_conclusive(&self) -> bool {
        self.verdict != Some(Verdict::Unknown)
            && !matches!(self.status, Status::Imprecise | Status::Undefined)
    }

    /// Empty if it has no such constant.
    pub fn constant_text(&self, name: &str) -> String {
        let found = self.constants.iter().find(|(own, _)| own == name);
        found.map_or(String::new(), |(_, value)| value.to_string())
    }

    pub fn new(label: &Label, report: &Report) -> Self {
        Self {
            name: label.name.clone(),
            query: label.query.clone(),
            constants: label.constants.clone(),
            baseline: Vec::new(),
            status: report.status,
            estimate: report.estimate.map(Number),
            interval: report.interval.map(|(low, high)| [Number(low), Number(high)]),
            confidence: report.confidence,
            method: report.method.into(),
            guarantee: report.guarantee,
            runs: report.runs,
            samples: report.samples,
            verdict: report.verdict,
            variance: report.variance.map(Number),
            promise: report.promise.clone(),
            remarks: label.remarks.clone(),
            warmup: label.warmup,
            band: report.band.clone(),
            scheduler: label.scheduler.clone(),
        }
    }
}

impl Results {
    pub fn new(seed: u64) -> Self {
        Self { format: FORMAT, version: env!("CARGO_PKG_VERSION").into(), seed, ..Self::default() }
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

    pub fn warn(&mut self, warning: String) {
        if self.warned.insert(warning.clone()) {
            self.warnings.push(warning);
        }
    }

    /// Where nothing else was asked, the rules are the results.
    pub fn to_json(&self) -> String {
        #[derive(Serialize)]
        struct WithRulesAsResults<'a> {
            #[serde(flatten)]
            all: &'a Results,
            #[serde(skip_serializing_if = "Option::is_none")]
            results: Option<&'a [RuleResult]>,
        }
        let whole = WithRulesAsResults {
            all: self,
            results: self.results.is_empty().then_some(&self.rules),
        };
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
