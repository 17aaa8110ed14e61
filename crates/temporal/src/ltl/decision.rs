//! What a run decided about a rule.

use serde::{Deserialize, Serialize};
use statmc_expr::Diagnostic;

use crate::payload;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Decision {
    pub rule: usize,
    /// The rows read by then.
    pub rows: u64,
    pub time: f64,
    pub ruling: RuleOutcome,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum RuleOutcome {
    Satisfied,
    /// With the values that broke it.
    Violated(Vec<Reading>),
    /// The rule needed the variable of this name, and it had no value.
    Missing(String),
    Failed(String),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Reading {
    pub variable: String,
    /// None at the first row.
    pub before: Option<f64>,
    pub after: f64,
}

impl Decision {
    /// Reads the answer of a monitor of rules, which is in the order of the rows.
    pub fn unpack(values: &[f64]) -> Result<Vec<Self>, Diagnostic> {
        if values.is_empty() { Ok(Vec::new()) } else { payload::unpack(values) }
    }
}
