//! What became of the rules, as data: part of the JSON of `docs/reference/json.md`.

use serde::{Deserialize, Deserializer, Serialize};
use statmc_expr::Constant;
use statmc_stats::Verdict;

use super::QueryResult;
use super::json::constants;
use crate::number::Number;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct RuleResult {
    pub name: String,
    pub formula: String,
    pub words: String,
    /// False if some run broke it, and true if every run satisfied it.
    pub verdict: Verdict,
    /// The first run that broke it, or the last of those that satisfied it.
    pub run: Option<u64>,
    /// The rows of that run that were read by then.
    pub rows: Option<u64>,
    /// The runs that were checked, and those that broke it and satisfied it.
    pub runs: u64,
    pub violations: u64,
    pub satisfactions: u64,
}

/// A row at which rules broke, and what led to it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Witness {
    pub run: u64,
    /// None for a stored run.
    pub seed: Option<u64>,
    #[serde(with = "constants")]
    pub constants: Vec<(String, Constant)>,
    pub rows: u64,
    pub time: Number,
    pub broken: Vec<BrokenRule>,
    pub columns: Vec<String>,
    /// The last events, after the row before them. Empty if the run could not be made again.
    pub events: Vec<WitnessRow>,
    pub replay: String,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct BrokenRule {
    pub name: String,
    pub formula: String,
    pub words: String,
    pub values: Vec<VariableChange>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct VariableChange {
    pub variable: String,
    pub before: Option<Number>,
    pub after: Option<Number>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct WitnessRow {
    /// From 1.
    pub row: u64,
    pub time: Number,
    pub action: Option<String>,
    pub values: Vec<Option<Number>>,
    /// The positions of the values that differ from those of the row before.
    pub changed: Vec<usize>,
}

/// The `results` of `statmc monitor` repeat its rules, and are no findings.
pub fn deserialize_without_rules<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Vec<QueryResult>, D::Error> {
    let entries = Vec::<serde_json::Value>::deserialize(deserializer)?;
    let results = entries.into_iter().filter(|entry| entry.get("formula").is_none());
    results.map(|entry| QueryResult::deserialize(entry).map_err(serde::de::Error::custom)).collect()
}
