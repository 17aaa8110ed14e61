//! Evaluates measures on a run of records, which may come in any order.

use std::sync::Arc;

use statmc_expr::{Diagnostic, Result};
use statmc_trace::{End, Event, Monitor, Needs, Probe, Recorder, Remark, Schema, VariableId};

use super::monitor::MeasureMonitor;
use super::{Measure, Window};
use crate::failure::Failure;
use crate::flow::{Register, is_before};
use crate::path::{Kind, Operator, RecordTotals};

impl Measure {
    /// Refuses what has no meaning on records.
    pub(super) fn check_for_records(&self) -> Result<()> {
        let is_timed = !self.windows.is_empty();
        for operator in &self.formulas.plan.operators {
            let Operator { kind, value, columns, is_implicit, reads_window, .. } = operator;
            let text = self.source.excerpt(&value.span);
            let (cause, help) = match kind {
                Kind::Sum | Kind::List => continue,
                _ if *reads_window && columns.is_empty() => continue,
                _ if is_timed => (
                    "on records, a measure with a WINDOW can read columns only in WINDOW, COUNT, \
                     SUM and EACH",
                    "ask for this in a --measure of its own".to_owned(),
                ),
                Kind::Last if *is_implicit => (
                    "on records, it must be said which of them this is about",
                    format!("write EACH({text}) for all records, or LAST({text}) for the latest"),
                ),
                Kind::Last | Kind::Min | Kind::Max => continue,
                Kind::Mean | Kind::Integral | Kind::At => (
                    "MEAN, INTEGRAL and AT need a value that lasts, and a record has none",
                    format!(
                        "E(EACH({text})) is the mean of all records, and SUM({text}) / COUNT() is \
                         that of a run; if each match of --extract-all changes a state, give the \
                         state at time 0 with --initial NAME=VALUE"
                    ),
                ),
            };
            return Err(self.source.error(value.span.clone(), cause).help(help));
        }
        Ok(())
    }
}

#[derive(Clone)]
pub struct RecordMonitor {
    measures: Arc<[Measure]>,
    /// Indexed like `measures`.
    states: Vec<RecordState>,
    /// Evaluates the measures that have a `WINDOW`, which depends on the order of the records.
    timed: Option<MeasureMonitor>,
    window: Window,
    has_time_column: bool,
    /// The time from which the window counts.
    origin: f64,
}

#[derive(Clone)]
struct RecordState {
    registers: Vec<Register>,
    totals: RecordTotals,
    lacking: LackingRecords,
}

/// The number of records that are left out for lack of each column. `None` is the time.
#[derive(Clone, Default)]
pub(super) struct LackingRecords(Vec<(Option<VariableId>, u64)>);

impl LackingRecords {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn add(&mut self, lacked: Option<VariableId>) {
        match self.0.iter_mut().find(|(variable, _)| *variable == lacked) {
            Some((_, count)) => *count += 1,
            None => self.0.push((lacked, 1)),
        }
    }

    pub fn report(&self, query: usize, recorder: &mut Recorder) {
        for &(variable, count) in &self.0 {
            let name = variable.map_or("time".into(), |it| recorder.variable_name(it).into());
            recorder.remark(query, Remark::LackingRecords { name, count });
        }
    }
}

impl RecordMonitor {
    pub(super) fn new(measures: Arc<[Measure]>, window: Window, schema: &Schema) -> Result<Self> {
        let has_instants = measures.iter().any(|it| !it.formulas.plan.instants.is_empty());
        let is_bounded = window.horizon.is_some() || window.warmup.is_some_and(|it| it > 0.0);
        if (is_bounded || has_instants) && schema.rows.has_dates && !schema.rows.has_origin {
            let cause = "the window of records counts from time 0, which for dates is in 1970";
            return Err(Diagnostic::new(cause).help("pass the date of time 0 as --time-origin"));
        }
        let state = |measure: &Measure| RecordState {
            registers: measure.layout.registers(),
            totals: RecordTotals::default(),
            lacking: LackingRecords::default(),
        };
        let has_timed = measures.iter().any(|measure| !measure.takes_records);
        Ok(Self {
            states: measures.iter().map(state).collect(),
            timed: has_timed.then(|| MeasureMonitor::new(measures.clone(), window)),
            measures,
            window,
            has_time_column: !schema.discrete_time,
            origin: 0.0,
        })
    }

    fn for_each_open(
        &mut self,
        recorder: &mut Recorder,
        mut act: impl FnMut(usize, &Measure, &mut RecordState, &mut Recorder) -> Result<(), Failure>,
    ) {
        for (query, (measure, state)) in self.measures.iter().zip(&mut self.states).enumerate() {
            if measure.takes_records
                && recorder.is_open(query)
                && let Err(failure) = act(query, measure, state, recorder)
            {
                failure.record(query, &measure.source, &measure.layout, recorder);
            }
        }
    }

    fn warmup(&self) -> Option<f64> {
        self.window.warmup.filter(|&warmup| warmup > 0.0)
    }

    fn is_past_horizon(&self, time: f64) -> bool {
        self.window.horizon.is_some_and(|it| is_before(self.origin + it, time, self.origin))
    }

    fn finish(&mut self, recorder: &mut Recorder) {
        self.for_each_open(recorder, |query, measure, state, recorder| {
            state.lacking.report(query, recorder);
            recorder.accept(query, state.totals.finish(&measure.formulas.plan)?);
            Ok(())
        });
    }
}

impl Monitor for RecordMonitor {
    fn start(&mut self, event: &Event<'_>, probe: &mut dyn Probe, recorder: &mut Recorder) {
        self.timed.iter_mut().for_each(|timed| timed.start(event, probe, recorder));
        self.origin = event.time;
        let is_numbered = !self.has_time_column && self.warmup().or(self.window.horizon).is_some();
        self.for_each_open(recorder, |query, measure, state, recorder| {
            state.totals.reset(&measure.formulas.plan);
            state.lacking.clear();
            is_numbered.then(|| recorder.remark(query, Remark::NumberedRecords));
            Ok(())
        });
    }

    fn step(&mut self, event: &Event<'_>, probe: &mut dyn Probe, recorder: &mut Recorder) {
        self.timed.iter_mut().for_each(|timed| timed.step(event, probe, recorder));
        let lacks_time = event.time.is_nan();
        let is_early = |warmup| is_before(event.time, self.origin + warmup, self.origin);
        if !lacks_time && (self.warmup().is_some_and(is_early) || self.is_past_horizon(event.time))
        {
            return;
        }
        let needs_time = self.warmup().or(self.window.horizon).is_some();
        self.for_each_open(recorder, |_, measure, state, _| {
            if lacks_time && (needs_time || measure.layout.time.is_some()) {
                state.lacking.add(None);
                return Ok(());
            }
            measure.layout.load(&mut state.registers, event, probe)?;
            let added = state.totals.add(&measure.formulas.plan, &state.registers, event);
            let Err(failure) = added else { return Ok(()) };
            state.lacking.add(Some(failure.missing_variable(&measure.layout).ok_or(failure)?));
            Ok(())
        });
    }

    fn wait(&mut self, time: f64, probe: &mut dyn Probe, recorder: &mut Recorder) {
        self.timed.iter_mut().for_each(|timed| timed.wait(time, probe, recorder));
        if self.is_past_horizon(time) {
            self.finish(recorder);
        }
    }

    fn end(&mut self, end: End, probe: &mut dyn Probe, recorder: &mut Recorder) {
        self.timed.iter_mut().for_each(|timed| timed.end(end, probe, recorder));
        let needed = self.window.horizon.or(self.warmup()).map(|delay| self.origin + delay);
        match (end, needed) {
            (End::Cut(time), Some(needed)) if is_before(time, needed, self.origin) => {}
            _ => self.finish(recorder),
        }
    }

    fn needs(&self) -> Needs {
        Needs { time_order: self.timed.is_some(), ..Needs::NOTHING }
    }
}
