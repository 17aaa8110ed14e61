//! The user's queries as text, with a variant of [`QuerySpec`] for each query language.

use serde::{Deserialize, Serialize};
use statmc_expr::SourceText;

/// One query flag. `Properties` holds PCTL or CSL: the properties given on the command line, a
/// property file, and the names of the properties to pick from that file or from the model.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum QuerySpec {
    Hasl(HaslSpec),
    /// Finds the row at which the automaton rejects a run.
    HaslRejection(HaslSpec),
    Loop(LoopSpec),
    Measures {
        texts: Vec<SourceText>,
        warmup: Option<f64>,
        horizon: Option<f64>,
    },
    Quatex(QuatexSpec),
    Rules(RuleQuery),
    Properties {
        flags: Vec<SourceText>,
        file: Option<SourceText>,
        picked: Vec<String>,
    },
}

/// A file with an automaton, and how that treats the end of a run.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct HaslSpec {
    #[serde(flatten)]
    pub text: SourceText,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub accept_at_end: bool,
    /// The formulas that `--HASL-formula` adds to the file's.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub formulas: Vec<SourceText>,
    /// The names of the formulas that `--property` picks. With none, all are estimated.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub picked: Vec<String>,
}

/// Cosmos's `--loop`: the throughputs and the mean numbers of tokens of a net.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct LoopSpec {
    /// The time that is measured, or the number of firings if `counts_firings` is true.
    pub length: f64,
    pub counts_firings: bool,
    /// The time at which measuring starts.
    pub transient: f64,
    /// The formulas that `--HASL-formula` adds.
    pub formulas: Vec<SourceText>,
}

impl From<SourceText> for HaslSpec {
    fn from(text: SourceText) -> Self {
        Self { text, accept_at_end: false, formulas: Vec::new(), picked: Vec::new() }
    }
}

/// A QuaTEx file with all that it imports, so that it can be stored and sent.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct QuatexSpec {
    pub text: SourceText,
    pub imports: Vec<Imported>,
    pub options: statmc_quatex::Options,
}

/// A file that a QuaTEx file imports.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Imported {
    /// The name of the importing file.
    pub importer: String,
    /// The path as it is written in the `import` statement.
    pub written: String,
    pub text: SourceText,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RuleQuery {
    /// Checks rules on every run.
    Check(RulesSpec),
    /// Summarises every run, so that rules can be mined from the summaries.
    Observe { horizon: Option<f64> },
    /// Records the `events` events up to `last_row`, to show how a rule was violated.
    Record { last_row: u64, events: u64 },
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct RulesSpec {
    pub texts: Vec<SourceText>,
    pub horizon: Option<f64>,
    /// True if checking continues after the first violation.
    pub keep_going: bool,
    /// The number of events to show before a violation.
    pub witness_events: u64,
    /// True if the rules see only as much of a run as the other queries need, and never prolong it.
    #[serde(rename = "rides_along")]
    pub passive: bool,
}

impl QuerySpec {
    /// Merges adjacent measures, and adjacent properties, so that they share a monitor.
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

    /// True if the query is all the properties of a file, of which some may be left unanswered.
    pub fn is_whole_file(&self) -> bool {
        matches!(self, Self::Properties { file: Some(_), picked, .. } if picked.is_empty())
    }

    /// True if the query reads a run only for as long as other queries need it.
    pub fn passive(&self) -> bool {
        matches!(self, Self::Rules(RuleQuery::Check(spec)) if spec.passive)
    }

    /// True if the query is asked of one run that the analysis has already made.
    pub fn is_replay(&self) -> bool {
        matches!(self, Self::Rules(RuleQuery::Record { .. }) | Self::HaslRejection(_))
    }
}
