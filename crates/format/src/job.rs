//! A job: an endless sequence of runs, each a function of the job and its index.

pub mod excursions;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};
use statmc_expr::{Constants, Corrections, Diagnostic, Result};
use statmc_model::Policy;
use statmc_stats::Revision;

use self::excursions::ExcursionSpec;
use crate::manifest::is_unset;
use crate::query::QuerySpec;
use crate::request::{Limits, Request};
use crate::search::SearchTask;
use crate::sensitivity::SensitivityTask;
use crate::source::SourceSpec;
use crate::splitting::Splitting;
use crate::tilting::Tilting;

/// The description of a sequence of runs. Stored runs are found by a hash of its JSON, so its
/// serialised names must never change.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Job {
    pub source: SourceSpec,
    pub queries: Vec<QuerySpec>,
    /// Points of a sweep that give the source the same constants, and so share their runs. Every
    /// query is evaluated at every point.
    pub points: Vec<Constants>,
    /// The long-run means to measure. Their queries are numbered after all the others.
    #[serde(default)]
    pub means: Vec<MeansSpec>,
    /// If set, a last query measures a rare long-run value.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub excursions: Option<ExcursionSpec>,
    pub seed: u64,
    /// Added to every run index, so that the jobs of one analysis can use different runs.
    pub first_run: u64,
    pub limits: Limits,
    /// If set, each run is the root of a splitting tree, and includes all its copies.
    pub rare: Option<Splitting>,
    /// If set, runs are made with changed rates and probabilities, for importance sampling.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tilting: Option<Tilting>,
    /// If set, runs are made by importance sampling, guided by the solution of the model's chain for
    /// the loaded query with this index.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub guided_part: Option<usize>,
    /// If set, each index stands for an ensemble of weighted runs, for the loaded query with this index.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ensemble_part: Option<usize>,
    /// If set, each index stands for one piece of work in the search for a scheduler.
    #[serde(rename = "errand")]
    pub search: Option<SearchTask>,
    /// If set, each run is made at a point of its own, for `--sensitivity`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sensitivity: Option<SensitivityTask>,
    /// How nondeterministic choices are resolved. Without a policy, such a choice is an error.
    pub policy: Option<Policy>,
    /// The index of the initial state, for a model that has several.
    pub initial_state: Option<usize>,
    /// True if stored runs are read in the random order that the seed selects. The indices, with
    /// `first_run`, are then places in that order.
    #[serde(default)]
    pub shuffled: bool,
    /// The half-width of the indifference region of the probabilities that are nested in path
    /// formulas. It is dropped when a job that has none is prepared.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub indifference: Option<f64>,
    /// True if, on a model, operators that are combined with a `G F` or an `F G` get runs of their own.
    /// statmc 0.1.0 gave them one monitor. It is dropped when a job that it cannot affect is prepared.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub separates_recurrence: bool,
    /// True if a run of a compiled property ends once its settled variables decide it. statmc 0.1.0 let
    /// it go on. It is dropped when a job without such a property is prepared.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub ends_settled_runs: bool,
    /// The corrections that affect the job, which are filled in when it is prepared. They change its
    /// hash, so runs that were stored before them are not found.
    #[serde(default, skip_serializing_if = "Corrections::is_empty")]
    pub corrections: Corrections,
}

/// Time averages of a state function, from which a long-run mean is estimated.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct MeansSpec {
    /// The index of the loaded query that defines the state function, among those of the job.
    pub part: usize,
    /// The index of the state function among those of that query.
    #[serde(rename = "gauge")]
    pub function: usize,
    /// True if every state has the same weight, however long it lasts. Lengths are then in steps.
    pub by_step: bool,
    pub span: Span,
}

/// The part of a run that is averaged. Lengths are measured from the run's first row.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Span {
    /// Measures the event rate instead of a mean. It reads `events` events, or the whole run if
    /// that is shorter. It yields their total length, their number, and 1 if the run was closed or
    /// else 0.
    #[serde(rename = "pace")]
    EventRate { events: u64 },
    /// Divides `length` into `count` consecutive batches of equal length, and yields their means.
    Batches { start: f64, length: f64, count: usize },
    /// Yields one mean, up to the end of the run if `end` is `None`. A closed run yields the value
    /// of its last state, which holds for ever.
    Replication { start: f64, end: Option<f64> },
    /// Yields one mean, between two steps that take time: the first from step `start` on, and the
    /// first from step `end` on. So a run in which time stops yields none. A run that ends earlier
    /// yields its mean so far, or the value of its last state if it is closed.
    Steps { start: u64, end: u64 },
}

impl Job {
    /// The plain job at one point of this job's `task`.
    pub fn at_point(&self, task: &SensitivityTask, point: u64) -> Self {
        let fixed = self.points[0].iter().map(|(name, value)| (name.to_owned(), value.clone()));
        let constants = fixed.chain(task.values(self.seed, point)).collect();
        Self { points: vec![constants], sensitivity: None, ..self.clone() }
    }

    /// The plain job that asks a request's queries at these points of its sweep.
    pub fn new(request: &Request, points: Vec<Constants>) -> Self {
        let Request { seed, limits, policy, .. } = *request;
        let (source, queries) = (request.source.clone(), request.queries.clone());
        let indifference = request.settings.indifference;
        let separates_recurrence =
            request.settings.revision > Revision::FIRST && request.baseline.is_empty();
        Self {
            source,
            queries,
            points,
            seed,
            limits,
            policy,
            indifference,
            separates_recurrence,
            ends_settled_runs: request.settings.revision > Revision::FIRST,
            ..Self::default()
        }
    }
}

/// The hash that identifies a job in the journal.
pub type Key = [u8; 16];

/// Hashes a job's content. The limits are left out, because they decide only which runs are
/// truncated or fail. The journal records them with the runs, and checks them itself.
pub fn key_of(job: &Job) -> Result<Key> {
    let mut content = serde_json::to_value(job)
        .map_err(|error| Diagnostic::new(format!("cannot store a job: {error}")))?;
    content["limits"] = Value::Null;
    let hash = Sha256::digest(canonical(content).to_string());
    Ok(std::array::from_fn(|place| hash[place]))
}

/// Sorts the fields and drops the unset ones, so that a new optional field changes no hash.
fn canonical(value: Value) -> Value {
    match value {
        Value::Array(items) => items.into_iter().map(canonical).collect(),
        Value::Object(mut fields) => {
            fields.sort_keys();
            let set = fields.into_iter().filter(|(_, value)| !is_unset(value));
            set.map(|(name, value)| (name, canonical(value))).collect()
        }
        plain => plain,
    }
}
