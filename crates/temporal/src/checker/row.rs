//! Evaluates state formulas on the row that has just arrived.

use std::sync::Arc;

use statmc_expr::{EvalError, Expr, Scope, Slot};
use statmc_trace::{Binder, Event, Observation, Probe, VariableId};

/// Why a formula has no verdict on this run.
#[derive(Debug, Clone)]
pub enum CheckError {
    Missing(VariableId),
    Failed(String),
}

impl From<EvalError> for CheckError {
    fn from(error: EvalError) -> Self {
        match error {
            EvalError::Missing(variable) => Self::Missing(variable),
            _ => Self::Failed(error.to_string()),
        }
    }
}

/// The observations that are read on demand, each at most once per row.
#[derive(Clone)]
pub struct OnDemand {
    columns: usize,
    /// Each observation, with an alternative name to try first, if it has one.
    observations: Arc<[(Observation, Option<Observation>)]>,
    values: Vec<Option<f64>>,
}

impl OnDemand {
    pub fn new(binder: &Binder) -> Self {
        let observations = binder.on_demand();
        Self {
            columns: binder.schema().variables.len(),
            observations: observations.iter().map(|it| (it.clone(), proposition(it))).collect(),
            values: vec![None; observations.len()],
        }
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    #[inline]
    pub fn row<'a>(&'a mut self, event: &'a Event<'a>, probe: &'a mut dyn Probe) -> Row<'a> {
        self.values.fill(None);
        Row { event, probe, on_demand: self, probe_error: None }
    }
}

/// The name `sat(N)` for the observation `@N`. A Maude model numbers its propositions separately
/// from its values, and in PVeStA `@0` is a proposition.
fn proposition(observation: &Observation) -> Option<Observation> {
    match observation {
        Observation::Number(number) => Some(Observation::Name(format!("sat({number})"))),
        Observation::Name(_) => None,
    }
}

pub struct Row<'a> {
    pub event: &'a Event<'a>,
    probe: &'a mut dyn Probe,
    on_demand: &'a mut OnDemand,
    probe_error: Option<String>,
}

impl Row<'_> {
    #[inline]
    pub fn holds(&mut self, formula: &Expr) -> Result<bool, CheckError> {
        formula.holds(self).map_err(|error| self.explain(error))
    }

    pub fn value(&mut self, formula: &Expr) -> Result<f64, CheckError> {
        match formula.evaluate(self) {
            Ok(value) if value.is_nan() => Err(EvalError::NotANumber.into()),
            value => value.map_err(|error| self.explain(error)),
        }
    }

    #[cold]
    fn explain(&mut self, error: EvalError) -> CheckError {
        self.probe_error.take().map_or_else(|| error.into(), CheckError::Failed)
    }

    #[cold]
    fn read_on_demand(&mut self, index: usize) -> Result<f64, EvalError> {
        if let Some(value) = self.on_demand.values[index] {
            return Ok(value);
        }
        let (observation, preferred) = &self.on_demand.observations[index];
        let preferred = preferred.as_ref().and_then(|it| self.probe.get(it).ok());
        let value =
            preferred.map_or_else(|| self.probe.get(observation), Ok).map_err(|reason| {
                self.probe_error = Some(format!("`{observation}` could not be read: {reason}"));
                EvalError::Unreadable
            })?;
        Ok(*self.on_demand.values[index].insert(value))
    }
}

impl Scope for Row<'_> {
    #[inline]
    fn read(&mut self, slot: Slot) -> Result<f64, EvalError> {
        let Slot::Observed(variable) = slot else { return Err(EvalError::Unreadable) };
        let value = match variable.checked_sub(self.on_demand.columns) {
            None => self.event.values[variable],
            Some(index) => self.read_on_demand(index)?,
        };
        if value.is_nan() { Err(EvalError::Missing(variable)) } else { Ok(value) }
    }
}
