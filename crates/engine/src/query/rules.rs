//! The three queries about rules: check them on a run, summarise a run for mining, and record a
//! witness.

use std::sync::{Arc, Mutex, PoisonError};

use statmc_expr::{Constant, Constants, Diagnostic, Logic, Question, Result, SourceText};
use statmc_format::query::{RuleQuery, RulesSpec};
use statmc_temporal::ltl::{RuleSet, WitnessRows};
use statmc_temporal::mine;
use statmc_trace::{Binder, Monitor, Schema};

/// Parses the rules. The last result is cached, because every point of a sweep has the same rules.
pub fn parse_rules(spec: &RulesSpec) -> Result<Arc<RuleSet>> {
    static LAST: Mutex<Option<(Vec<SourceText>, Arc<RuleSet>)>> = Mutex::new(None);
    let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, rules)) = last.as_ref().filter(|(texts, _)| *texts == spec.texts) {
        return Ok(rules.clone());
    }
    let rules = Arc::new(RuleSet::parse(&spec.texts)?);
    *last = Some((spec.texts.clone(), rules.clone()));
    Ok(rules)
}

/// The values of the constants that the rules name. Reading a constant also marks it as used.
pub fn constants_named(rules: &RuleSet, constants: &Constants) -> Vec<Constant> {
    rules.possible_constants().filter_map(|name| constants.get(name).cloned()).collect()
}

pub fn load_rules(query: &RuleQuery, constants: &Constants) -> Result<Box<dyn Logic>> {
    let rules = match query {
        RuleQuery::Check(spec) => parse_rules(spec)?,
        _ => Arc::default(),
    };
    constants_named(&rules, constants);
    Ok(Box::new(RuleLogic { query: query.clone(), rules, constants: constants.clone() }))
}

struct RuleLogic {
    query: RuleQuery,
    rules: Arc<RuleSet>,
    constants: Constants,
}

impl Logic for RuleLogic {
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
            RuleQuery::Record { last_row, events } => {
                Ok(WitnessRows::monitor(binder, last_row, events))
            }
        }
    }

    fn warnings(&self) -> Vec<Diagnostic> {
        self.rules.warnings().to_vec()
    }

    fn open_names(&self) -> Vec<String> {
        self.rules.variables().to_vec()
    }
}
