//! A job: an endless sequence of runs, each a function of the job and its index.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};
use statmc_expr::{Constants, Diagnostic, Result};
use statmc_model::Policy;

use crate::manifest::is_unset;
use crate::query::QuerySpec;
use crate::request::{Limits, Request};
use crate::search::SearchTask;
use crate::source::SourceSpec;
use crate::splitting::Splitting;

/// Stored runs are found by a hash of its JSON, so the rules for the fields of a request apply.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Job {
    pub source: SourceSpec,
    pub queries: Vec<QuerySpec>,
    /// Points of a sweep that give the source the same constants. Each query is asked at each.
    pub points: Vec<Constants>,
    /// Long-run means, whose queries follow all others.
    #[serde(default)]
    pub means: Vec<MeansSpec>,
    pub seed: u64,
    /// Added to every index, so that the jobs of one analysis can have runs of their own.
    pub first_run: u64,
    pub limits: Limits,
    /// Makes each run a root with offspring.
    #[serde(default)]
    pub rare: Option<Splitting>,
    /// Makes each run a piece of a search for a scheduler.
    #[serde(default)]
    #[serde(rename = "errand")]
    pub search: Option<SearchTask>,
    /// What resolves nondeterminism. With none, it is an error.
    #[serde(default)]
    pub policy: Option<Policy>,
    /// One of a model's several.
    #[serde(default)]
    pub initial_state: Option<usize>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct MeansSpec {
    /// The part of the job whose logic has the state function.
    pub part: usize,
    #[serde(rename = "gauge")]
    pub function: usize,
    /// Every state weighs the same, however long it lasts, and lengths count steps.
    pub by_step: bool,
    pub span: Span,
}

/// Lengths count from the run's first row.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Span {
    /// No mean, but the length of so many events or of all that there are, their number, and 1 if
    /// the run came to rest.
    #[serde(rename = "pace")]
    EventRate { events: u64 },
    /// The means of so many equal batches, one after another.
    Batches { start: f64, length: f64, count: usize },
    /// One mean, to the end of the run if there is no `end`. A run that comes to rest yields the
    /// value that it keeps for ever.
    Replication { start: f64, end: Option<f64> },
}

impl Job {
    /// The plain job that asks a request's queries at these points of its sweep.
    pub fn new(request: &Request, points: Vec<Constants>) -> Self {
        let Request { seed, limits, policy, .. } = *request;
        let (source, queries) = (request.source.clone(), request.queries.clone());
        let (means, first_run, rare, search, initial_state) = Default::default();
        Self {
            source,
            queries,
            points,
            means,
            seed,
            first_run,
            limits,
            rare,
            search,
            policy,
            initial_state,
        }
    }
}

pub type Key = [u8; 16];

/// Names a job by its content. Its limits are left out, as they only decide which runs are in
/// trouble, and the journal records those beside the runs and sees to those.
pub fn key_of(job: &Job) -> Result<Key> {
    let mut content = serde_json::to_value(job)
        .map_err(|error| Diagnostic::new(format!("cannot store a job: {error}")))?;
    content["limits"] = Value::Null;
    let hash = Sha256::digest(canonical(content).to_string());
    Ok(std::array::from_fn(|place| hash[place]))
}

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
