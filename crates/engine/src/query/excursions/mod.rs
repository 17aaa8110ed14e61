//! The internal queries behind rare long-run values, which [`statmc_format::job::excursions`] describes.

mod profile;
mod snapshots;
mod window;

use std::sync::Arc;

use statmc_expr::fast_path::Builder;
use statmc_expr::{DistanceCheck, Logic, Question, Result, StateFunction, Subject};
use statmc_format::job::excursions::{ExcursionSpec, ExcursionTask};
use statmc_stats::{Range, Sample, Statistic};
use statmc_trace::{Binder, Content, DisjunctDistances, Event, Monitor, Probe, Recorder, Schema};

use self::profile::ProfileMonitor;
use self::window::WindowMonitor;

/// Measures one of the state functions of `logic`.
pub struct Excursions {
    pub spec: ExcursionSpec,
    pub logic: Arc<dyn Logic>,
    /// For a model, the columns that decide its future. Of another source, any number may.
    pub deciding_columns: Option<Vec<usize>>,
}

impl Logic for Excursions {
    fn query_count(&self) -> usize {
        1
    }

    fn questions(&self, _: Option<&Schema>) -> Result<Vec<Question>> {
        let statistic = Statistic::Mean(Sample { index: 0, range: Range::UNKNOWN });
        Ok(vec![Question::new("", "", Subject::Runs { query: 0, statistic })])
    }

    fn monitor(&self, binder: &mut Binder) -> Result<Box<dyn Monitor>> {
        let function = self.logic.state_function(self.spec.function, binder)?;
        let reader = StateReader { function, by_step: self.spec.by_step, origin: 0.0 };
        let is_model = self.deciding_columns.is_some();
        Ok(match &self.spec.task {
            &ExcursionTask::Profile { events } => {
                let columns = self.deciding_columns.clone().unwrap_or_else(|| numbers(binder));
                bind(columns.iter().copied(), is_model, binder);
                Box::new(ProfileMonitor::new(reader, columns, is_model, events))
            }
            ExcursionTask::Window(window) => {
                let names = bind(window.usual.ranges.iter().map(|range| range.0), is_model, binder);
                Box::new(WindowMonitor::new(reader, window.clone(), names))
            }
        })
    }

    fn fast_path(&self, binder: &mut Binder, code: &Builder, goal: Option<DistanceCheck<'_>>) {
        match (&self.spec.task, self.logic.state_function(self.spec.function, binder)) {
            (ExcursionTask::Window(window), Ok(function)) => {
                window::fast_path(window, (&*function, self.spec.by_step), code, goal)
            }
            _ => code.decline(),
        }
    }

    fn open_names(&self) -> Vec<String> {
        Vec::new()
    }
}

/// The columns that hold numbers, and that are at the same place in every run.
fn numbers(binder: &Binder) -> Vec<usize> {
    let Schema { variables, rows, .. } = binder.schema();
    let is_number = |&id: &usize| variables[id].content == Content::Numbers && !binder.is_text(id);
    (0..rows.first_count.unwrap_or(variables.len())).filter(is_number).collect()
}

/// Binds columns, and gives their names. Those of a simulator are bound all together, so that a word
/// among their numbers is no error.
fn bind(columns: impl Iterator<Item = usize>, is_model: bool, binder: &mut Binder) -> Vec<String> {
    let names: Vec<_> = columns.map(|column| binder.name_of(column)).collect();
    match is_model {
        true => names.iter().for_each(|name| _ = binder.column(name)),
        false => binder.bind_everything(),
    }
    names
}

#[derive(Clone)]
struct StateReader {
    function: Box<dyn StateFunction>,
    by_step: bool,
    /// The time of the run's first row.
    origin: f64,
}

#[derive(Clone, Copy, Default)]
struct Reading {
    /// From the run's first row, in time or in steps.
    time: f64,
    /// What the event itself earns.
    impulse: f64,
    /// What the state after it earns in a unit of time.
    rate: f64,
    /// How far that state is from one that earns anything.
    distance: f64,
}

impl StateReader {
    /// Fails the query, and gives `None`, if the state has no finite value.
    fn read(
        &mut self,
        event: &Event<'_>,
        probe: &mut dyn Probe,
        recorder: &mut Recorder,
    ) -> Option<Reading> {
        let steps = recorder.steps();
        if steps == 0 {
            self.origin = event.time;
        }
        let time = if self.by_step { steps as f64 } else { event.time - self.origin };
        let impulse = if steps == 0 { Ok(0.0) } else { self.function.impulse(event) };
        let values = impulse.and_then(|impulse| match self.function.read(event, probe)? {
            rate if rate.is_finite() => Ok((impulse, rate)),
            rate => Err(format!("a long-run mean cannot include the value {rate}")),
        });
        let (impulse, rate) = values.inspect_err(|why| recorder.fail(0, why)).ok()?;
        let distance = self.function.distance(event, probe, &mut DisjunctDistances::unscaled());
        Some(Reading { time, impulse, rate, distance })
    }
}
