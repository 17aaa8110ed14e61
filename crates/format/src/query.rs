//! The user's queries as text, with a variant of [`QuerySpec`] for each query language.

use serde::{Deserialize, Serialize};
use statmc_expr::SourceText;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum QuerySpec {
    Hasl(SourceText),
    Measures { texts: Vec<SourceText>, warmup: Option<f64>, horizon: Option<f64> },
    Quatex(QuatexSpec),
    Rules(RuleQuery),
    Properties { flags: Vec<SourceText>, file: Option<SourceText>, picked: Vec<String> },
}

/// A QuaTEx file with all that it imports, so that it can be stored and sent.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct QuatexSpec {
    pub text: SourceText,
    pub imports: Vec<Imported>,
    pub options: statmc_quatex::Options,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Imported {
    pub importer: String,
    pub written: String,
    pub text: SourceText,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RuleQuery {
    Check(RulesSpec),
    Observe { horizon: Option<f64> },
    Record { last_row: u64, events: u64 },
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct RulesSpec {
    pub texts: Vec<SourceText>,
    pub horizon: Option<f64>,
    pub keep_going: bool,
    pub witness_events: u64,
    /// The rules see what other queries need of a run, and never make it longer.
    #[serde(rename = "rides_along")]
    pub passive: bool,
}

impl QuerySpec {
    /// Neighbouring queries of one language share a monitor.
    pub fn merge(queries: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let mut merged: Vec<Self> = Vec::new();
        for query in queries {
            match (merged.last_mut(), query) {
                (Some(Self::Measures { texts, .. }), Self::Measures { texts: more, .. }) => {
                    texts.extend(more)
                }
                (
                    Some(Self::Properties { flags, file: None, .. }),
                    Self::Properties { flags: more, file: None, .. },
                ) if !flags.is_empty() && !more.is_empty() => flags.extend(more),
                (_, query) => merged.push(query),
            }
        }
        merged
    }

    /// It watches a run only for as long as other queries do.
    pub fn passive(&self) -> bool {
        matches!(self, Self::Rules(RuleQuery::Check(spec)) if spec.passive)
    }

    pub fn records_witness(&self) -> bool {
        matches!(self, Self::Rules(RuleQuery::Record { .. }))
    }
}
