//! The three queries about rules: check them, sum up a run for the miner, and record a witness.

use std::sync::{Arc, Mutex, PoisonError};

use serde::{Deserialize, Serialize};
use statmc_expr::{Constant, Constants, Diagnostic, Logic, Question, SourceText};
use statmc_temporal::ltl::{RuleSet, Tape};
use statmc_temporal::mine;
use statmc_trace::{Binder, Monitor, Schema};

use crate::Result;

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

impl RulesSpec {
    /// Every point of a sweep has the same rules, so the last set is kept.
    pub fn rules(&self) -> Result<Arc<RuleSet>> {
        static LAST: Mutex<Option<(Vec<SourceText>, Arc<RuleSet>)>> = Mutex::new(None);
        let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, rules)) = last.as_ref().filter(|(texts, _)| *texts == self.texts) {
            return Ok(rules.clone());
        }
        let rules = Arc::new(RuleSet::parse(&self.texts)?);
        *last = Some((self.texts.clone(), rules.clone()));
        Ok(rules)
    }
}

/// The values of the constants that the rules name, which thereby count as used.
pub fn constants_named(rules: &RuleSet, constants: &Constants) -> Vec<Constant> {
    rules.variables().iter().filter_map(|name| constants.get(name).cloned()).collect()
}

impl RuleQuery {
    pub fn load(&self, constants: &Constants) -> Result<Box<dyn Logic>> {
        let rules = match self {
            Self::Check(spec) => spec.rules()?,
            _ => Arc::default(),
        };
        constants_named(&rules, constants);
        Ok(Box::new(Loaded { query: self.clone(), rules, constants: constants.clone() }))
    }
}

struct Loaded {
    query: RuleQuery,
    rules: Arc<RuleSet>,
    constants: Constants,
}

impl Logic for Loaded {
    fn query_count(&self) -> usize {
        1
    }

    fn questions(&self, _: Option<&Schema>) -> Result<Vec<Question>> {
        Ok(Vec::new())
    }

    fn monitor(&self, binder: &mut Binder) -> Result<Box<dyn Monitor>> {
        let end = |horizon: Option<f64>| horizon.unwrap_or(f64::INFINITY);
        match self.query {
            RuleQuery::Check(RulesSpec { horizon, keep_going, .. }) => {
                self.rules.monitor(binder, &self.constants, end(horizon), keep_going)
            }
            RuleQuery::Observe { horizon } => mine::observer(binder, end(horizon)),
            RuleQuery::Record { last_row, events } => Ok(Tape::monitor(binder, last_row, events)),
        }
    }

    fn explain_rejection(&self, _query: usize, _reason: u32) -> String {
        "by the rules".into()
    }

    fn warnings(&self) -> Vec<Diagnostic> {
        self.rules.warnings().to_vec()
    }

    fn open_names(&self) -> Vec<String> {
        self.rules.variables().to_vec()
    }
}
