//! The monitor that summarises one run for the miner.

use std::sync::Arc;

use statmc_expr::{Diagnostic, Expr, Result, Slices};
use statmc_trace::{Binder, Event, Monitor, Probe, Recorder, Rows};

use super::inputs::Inputs;
use super::run_summary::RunSummary;
use super::summary::{AGGREGATES, Totals, too_many_actions};
use super::text_summary::TextObserver;
use crate::payload;

/// Makes a monitor with one query, whose outcome is a packed [`Summary`](super::Summary) of the run
/// up to the time `horizon`.
pub fn observer(binder: &mut Binder, horizon: f64) -> Result<Box<dyn Monitor>> {
    let inputs = Arc::new(Inputs::new(binder)?);
    if binder.schema().has_slopes {
        let message = "the miner does not support variables that change between events";
        return Err(Diagnostic::new(message));
    }
    binder.bind_everything();
    let (run, rows) = (RunState::new(&inputs), binder.schema().rows);
    Ok(Box::new(Observer { run, inputs, rows, horizon, end_time: horizon }))
}

#[derive(Clone)]
struct Observer {
    inputs: Arc<Inputs>,
    rows: Rows,
    horizon: f64,
    /// The horizon in the current run, counted like the times of its events.
    end_time: f64,
    run: RunState,
}

#[derive(Clone)]
struct RunState {
    columns: RunSummary,
    /// `None` if the source has no family of numbers.
    totals: Option<RunSummary>,
    texts: Vec<TextObserver>,
    /// A buffer for the values of a summary's quantities.
    row: Vec<f64>,
}

impl RunState {
    fn new(inputs: &Inputs) -> Self {
        Self {
            columns: RunSummary::new(&inputs.columns.names),
            totals: (!inputs.families.is_empty()).then(|| RunSummary::new(&inputs.totals.names)),
            texts: inputs.texts.clone(),
            row: Vec::new(),
        }
    }

    /// Gives each summary of numbers its part of the row, and reads the texts.
    #[inline]
    fn read(
        &mut self,
        inputs: &Inputs,
        event: &Event<'_>,
        recorder: &Recorder,
        mut summarise: impl FnMut(&mut RunSummary, &[f64]) -> Option<()>,
    ) -> Option<()> {
        if inputs.columns.values.len() == event.values.len() {
            summarise(&mut self.columns, event.values)?;
        } else {
            evaluate(&inputs.columns.values, event, &mut self.row);
            summarise(&mut self.columns, &self.row)?;
        }
        if let Some(totals) = &mut self.totals {
            evaluate(&inputs.totals.values, event, &mut self.row);
            let words = inputs.doubtful_members.iter().filter(|it| recorder.text(it.0).is_some());
            for &(_, family) in words {
                self.row[AGGREGATES.len() * family..][..AGGREGATES.len()].fill(f64::NAN);
            }
            summarise(totals, &self.row)?;
        }
        self.texts.iter_mut().for_each(|text| text.read(recorder));
        Some(())
    }
}

fn evaluate(quantities: &[Expr], event: &Event<'_>, row: &mut Vec<f64>) {
    let mut scope = Slices { observed: event.values, local: &[] };
    row.clear();
    row.extend(quantities.iter().map(|value| value.evaluate(&mut scope).unwrap_or(f64::NAN)));
}

impl Monitor for Observer {
    fn start(&mut self, event: &Event<'_>, _: &mut dyn Probe, recorder: &mut Recorder) {
        self.end_time = self.rows.stop_time(event, self.horizon);
        self.run = RunState::new(&self.inputs);
        self.run.read(&self.inputs, event, recorder, |summary, row| {
            summary.start(row);
            Some(())
        });
    }

    fn step(&mut self, event: &Event<'_>, _: &mut dyn Probe, recorder: &mut Recorder) {
        if event.time > self.end_time {
            return self.leave(recorder);
        }
        let read = self.run.read(&self.inputs, event, recorder, |summary, row| {
            summary.index_of(event.action, recorder).map(|action| summary.step(row, action))
        });
        if read.is_none() {
            recorder.fail(0, &too_many_actions());
        }
    }

    fn wait(&mut self, time: f64, _: &mut dyn Probe, recorder: &mut Recorder) {
        if time > self.end_time {
            self.leave(recorder);
        }
    }

    fn leave(&mut self, recorder: &mut Recorder) {
        let RunState { columns, totals, texts, .. } = &mut self.run;
        columns.finish();
        columns.summary.texts = texts.drain(..).map(|text| text.summary).collect();
        columns.summary.totals = totals.take().map(|mut totals| {
            totals.finish();
            Box::new(Totals { families: self.inputs.families.clone(), summary: totals.summary })
        });
        recorder.accept(0, &payload::pack(&columns.summary));
    }
}
