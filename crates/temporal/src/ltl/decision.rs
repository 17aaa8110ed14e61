//! The verdicts that one run gave on rules, as stored in its outcome. They are packed by position,
//! so the order of fields and variants is part of the stored format.

use serde::{Deserialize, Serialize};
use statmc_expr::Result;

use crate::payload;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Decision {
    pub rule: usize,
    /// The number of rows read when the rule was decided.
    pub rows: u64,
    pub time: f64,
    pub outcome: RuleOutcome,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum RuleOutcome {
    Satisfied,
    /// Holds the values of the variables that broke the rule.
    Violated(Vec<Reading>),
    /// The rule needed the variable with this name, which had no value.
    Missing(String),
    Failed(String),
}

/// The values of a variable before and after the event that broke a rule. Both are NaN for a
/// column of text.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Reading {
    pub variable: String,
    /// None at the first row.
    pub before: Option<f64>,
    pub after: f64,
}

impl Decision {
    /// Unpacks the outcome of a rule monitor. The decisions are in row order.
    pub fn unpack(values: &[f64]) -> Result<Vec<Self>> {
        if values.is_empty() { Ok(Vec::new()) } else { payload::unpack(values) }
    }
}
