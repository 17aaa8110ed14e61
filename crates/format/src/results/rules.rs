//! The verdicts of rules and the witnesses of violations, as in `docs/reference/json.md`.

use std::collections::HashMap;

use serde::de::{Error, IgnoredAny};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;
use statmc_expr::Constant;
use statmc_stats::Verdict;

use super::QueryResult;
use super::json::constants;
use crate::number::Number;

/// The verdict of one rule over all runs.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct RuleResult {
    pub name: String,
    pub formula: String,
    /// The rule's description in plain words.
    pub words: String,
    /// False if some run violated the rule, and true if every run satisfied it.
    pub verdict: Verdict,
    /// The first run that violated the rule, or the last run that satisfied it.
    pub run: Option<u64>,
    /// The number of rows of that run that had been read when the rule was decided.
    pub rows: Option<u64>,
    /// The number of runs that were checked.
    pub runs: u64,
    pub violations: u64,
    pub satisfactions: u64,
}

/// A row at which rules were violated, with the events that led to it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Witness {
    pub run: u64,
    /// The run's seed, or `None` for a stored trace.
    pub seed: Option<u64>,
    #[serde(with = "constants")]
    pub constants: Vec<(String, Constant)>,
    pub rows: u64,
    pub time: Number,
    pub broken: Vec<BrokenRule>,
    pub columns: Vec<String>,
    /// The last events, preceded by the row before them. Empty if the run could not be repeated.
    pub events: Vec<WitnessRow>,
    /// The command that replays the run.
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
    /// For a column of text, its texts. It then has no numbers.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub before_text: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub after_text: Option<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct WitnessRow {
    /// The row's number, counted from 1.
    pub row: u64,
    pub time: Number,
    pub action: Option<String>,
    pub values: Vec<Option<Number>>,
    /// For each column, its text if it has one in place of a value. Empty if none has.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub texts: Vec<Option<String>>,
    /// The positions of the values that differ from those of the row before.
    pub changed: Vec<usize>,
}

impl WitnessRow {
    pub fn text(&self, column: usize) -> Option<&str> {
        self.texts.get(column)?.as_deref()
    }
}

/// Reads `results`, and skips the copies of the rules that `statmc monitor` lists there.
pub fn deserialize_without_rules<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Vec<QueryResult>, D::Error> {
    // A `Value` sorts the keys of an object, and the order of the constants is that of the columns of
    // `samples.csv`. So each result is read from its text.
    let mut results = Vec::new();
    for text in Vec::<Box<RawValue>>::deserialize(deserializer)? {
        let fields: HashMap<String, IgnoredAny> =
            serde_json::from_str(text.get()).map_err(D::Error::custom)?;
        if fields.contains_key("formula") {
            continue;
        }
        let mut result: QueryResult = serde_json::from_str(text.get()).map_err(D::Error::custom)?;
        if !fields.contains_key("bound") {
            result.recognise_bound();
        }
        results.push(result);
    }
    Ok(results)
}
