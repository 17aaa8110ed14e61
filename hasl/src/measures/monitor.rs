//! Evaluates measures on a run. Each has separate state, so that none can affect another.

mod between_rows;

use std::sync::Arc;

use statmc_trace::{DisjunctDistances, End, Event, Goal, Monitor, Needs, Probe, Recorder, RowTime};

use self::between_rows::Known;
use super::fast_path::{CLOCK, END, IN_WINDOW, START};
use super::records::LackingRecords;
use super::{Measure, Window};
use crate::failure::Failure;
use crate::fast_path;
use crate::flow::{Clock, Register, TIME_TOLERANCE};
use crate::path::{Kind, Path};
use crate::sliding::WindowContents;

#[derive(Clone, Default)]
pub struct MeasureMonitor {
    measures: Arc<[Measure]>,
    states: Vec<MeasureState>,
    window: Window,
    /// True if some measure has an `AT`.
    has_instants: bool,
    /// The time from which the window and each `AT` count.
    origin: f64,
    /// The start and end of the window, in the time of the trace.
    start_time: f64,
    end_time: f64,
    /// The rounding error that the start and end of the window may have.
    tolerance: f64,
    last_time: f64,
    last_row: RowTime,
}

/// One measure's state in a run.
#[derive(Clone, Default)]
struct MeasureState {
    registers: Vec<Register>,
    path: Path,
    windows: WindowContents,
    lacking: LackingRecords,
    clock: Clock,
    /// The delay until the next breakpoint.
    breakpoint: f64,
    in_window: bool,
    /// True once everything that `LAST` reads has had a value. Such a value may be missing at
    /// first, but one that turns NaN later is an error in the simulator.
    has_last: bool,
}

impl MeasureMonitor {
    pub(super) fn new(measures: Arc<[Measure]>, window: Window) -> Self {
        let state = |measure: &Measure| MeasureState {
            registers: measure.layout.registers(),
            breakpoint: f64::INFINITY,
            ..MeasureState::default()
        };
        let states = measures.iter().map(state).collect();
        let has_instants = measures.iter().any(|it| !it.formulas.plan.instants.is_empty());
        Self { measures, states, window, has_instants, ..Self::default() }
    }

    /// Snaps `time` to the start or end of the window, if it differs only by rounding.
    #[inline]
    fn aligned(&self, time: f64) -> f64 {
        let near = |end: &f64| (time - end).abs() < self.tolerance;
        [self.end_time, self.start_time].into_iter().find(near).unwrap_or(time)
    }

    #[inline]
    fn for_each_open(
        &mut self,
        recorder: &mut Recorder,
        mut act: impl FnMut(usize, &Measure, &mut MeasureState, &mut Recorder) -> Result<(), Failure>,
    ) {
        for (query, (measure, state)) in self.measures.iter().zip(&mut self.states).enumerate() {
            if recorder.is_open(query)
                && !measure.takes_records
                && let Err(failure) = act(query, measure, state, recorder)
            {
                failure.record(query, &measure.source, &measure.layout, recorder);
            }
        }
    }

    /// Ends the window at `time`. A measure with a later `AT` stays undecided.
    fn finish(&mut self, time: f64, recorder: &mut Recorder) {
        let (start_time, stated_time) = (self.start_time, self.last_row.to_stated(time));
        self.for_each_open(recorder, |query, measure, state, recorder| {
            if state.path.next_instant(&measure.formulas.plan).is_some() {
                return Ok(());
            }
            state.pass_departures(measure, start_time, time)?;
            state.advance_to(measure, start_time, time)?;
            state.expire(measure, time);
            if let Some(register) = measure.layout.time {
                state.registers[register].value = stated_time;
            }
            state.accept(query, measure, recorder)
        });
    }

    /// Answers for a trapped run. It only revisits states, so `MIN` and `MAX` over the whole run
    /// are known. A measure that ends at an `AT` reads on, and every other one fails.
    fn finish_trapped(&mut self, recorder: &mut Recorder) {
        let whole_run = self.window.horizon.is_none() && self.window.warmup.unwrap_or(0.0) == 0.0;
        self.for_each_open(recorder, |query, measure, state, recorder| {
            if measure.formulas.plan.has_only_instants() {
                return Ok(());
            }
            let mut kinds = measure.formulas.plan.operators.iter().map(|operator| operator.kind);
            let extremes = kinds.all(|kind| matches!(kind, Kind::Min | Kind::Max));
            let is_timeless = measure.layout.sloped.is_empty() && measure.windows.is_empty();
            if !(whole_run && extremes && is_timeless) {
                return Err(Failure::trapped());
            }
            state.accept(query, measure, recorder)
        });
    }

    fn finish_at_end(&mut self, end: End, recorder: &mut Recorder) {
        let bounded = self.window.horizon.is_some();
        match end {
            End::Closed if bounded => self.finish(self.end_time, recorder),
            End::Closed => self.finish(self.last_time.max(self.start_time), recorder),
            End::Cut(time) => match self.aligned(time) {
                time if time >= self.end_time => self.finish(self.end_time, recorder),
                time if time >= self.start_time && !bounded => self.finish(time, recorder),
                _ => {}
            },
            End::Trapped => self.finish_trapped(recorder),
        }
    }

    /// Reads each `AT` before `time`, at which the run has arrived.
    #[inline]
    fn arrive(&mut self, time: f64, recorder: &mut Recorder) {
        if self.has_instants {
            // No `AT` lies beyond the horizon.
            let known = if time > self.end_time { Known::Forever } else { Known::Before(time) };
            self.read_instants(known, recorder);
        }
    }
}

impl Monitor for MeasureMonitor {
    fn start(&mut self, event: &Event<'_>, probe: &mut dyn Probe, recorder: &mut Recorder) {
        let warmup = self.window.warmup.unwrap_or(0.0);
        self.origin = event.time;
        self.start_time = event.time + warmup;
        self.end_time = event.time + self.window.horizon.unwrap_or(f64::INFINITY);
        // Sums with 0, or of whole numbers, are exact.
        let ends = [warmup, self.window.horizon.unwrap_or(0.0), event.time];
        let exact = event.time == 0.0 || ends.iter().all(|end| end.fract() == 0.0);
        self.tolerance =
            if exact { 0.0 } else { TIME_TOLERANCE * (ends[0].max(ends[1]) + ends[2].abs()) };
        (self.last_time, self.last_row) = (event.time, event.row_time());
        let window = self.window;
        self.for_each_open(recorder, |query, measure, state, recorder| {
            state.path.reset(&measure.formulas.plan);
            (state.clock, state.in_window, state.has_last) = (Clock::at(event.time), false, false);
            state.windows.reset(&measure.windows);
            state.lacking.clear();
            state.windows.write_totals(&measure.windows, &mut state.registers);
            measure.layout.load(&mut state.registers, event, probe)?;
            if let Some(check) = measure.first_row_check {
                let remarks = check.remarks(measure, window, &state.registers, event);
                remarks.for_each(|remark| recorder.remark(query, remark));
            }
            if warmup == 0.0 { state.enter(measure, true) } else { Ok(()) }
        });
    }

    fn step(&mut self, event: &Event<'_>, probe: &mut dyn Probe, recorder: &mut Recorder) {
        let (time, start_time) = (self.aligned(event.time), self.start_time);
        self.arrive(time, recorder);
        if time > self.end_time {
            return self.finish(self.end_time, recorder);
        }
        (self.last_time, self.last_row) = (time, event.row_time());
        let origin = self.origin;
        self.for_each_open(recorder, |_, measure, state, _| {
            let has_windows = !measure.windows.is_empty();
            if time > start_time {
                if has_windows {
                    state.pass_departures(measure, start_time, time)?;
                }
                state.advance_to(measure, start_time, time)?;
            }
            state.clock = Clock::at(time);
            let incomplete = measure.layout.load(&mut state.registers, event, probe)?;
            if has_windows && !state.record(measure, (origin, start_time), event, time)? {
                return if time >= start_time { state.enter(measure, incomplete) } else { Ok(()) };
            }
            if time >= start_time {
                state.enter(measure, incomplete)?;
                state.path.count(&measure.formulas.plan, &state.registers, event)?;
            }
            Ok(())
        });
    }

    fn wait(&mut self, time: f64, _probe: &mut dyn Probe, recorder: &mut Recorder) {
        self.arrive(self.aligned(time), recorder);
        if self.aligned(time) > self.end_time {
            self.finish(self.end_time, recorder);
        }
    }

    fn end(&mut self, end: End, _probe: &mut dyn Probe, recorder: &mut Recorder) {
        match end {
            End::Closed if self.has_instants => self.read_instants(Known::Forever, recorder),
            End::Cut(time) if self.has_instants => {
                self.read_instants(Known::Through(self.aligned(time)), recorder)
            }
            _ => {}
        }
        self.finish_at_end(end, recorder);
    }

    fn trap(&mut self, end: End, recorder: &mut Recorder) {
        if end == End::Closed && self.has_instants {
            self.read_instants(Known::Absorbed, recorder);
        }
        self.finish_at_end(end, recorder);
    }

    fn may_idle(&self) -> bool {
        self.measures.iter().any(Measure::may_idle)
    }

    fn idle_until(&self, recorder: &Recorder) -> Option<f64> {
        self.first_needed_time(recorder)
    }

    fn save_cells(&mut self, cells: &mut [f64], recorder: &Recorder) -> bool {
        cells[IN_WINDOW] = f64::from(self.last_time >= self.start_time);
        (cells[CLOCK], cells[START], cells[END]) = (self.last_time, self.start_time, self.end_time);
        let (window, cells) = cells.split_at_mut(END + 1);
        let cells = &mut cells.iter_mut();
        for (query, (measure, state)) in self.measures.iter().zip(&mut self.states).enumerate() {
            if !recorder.is_open(query) {
                state.path.reset(&measure.formulas.plan);
            } else if let Some(delay) = state.path.next_instant(&measure.formulas.plan) {
                window[END] = window[END].min(self.origin + delay);
            }
            let first = [f64::from(recorder.is_open(query)), state.breakpoint];
            first.into_iter().zip(&mut *cells).for_each(|(value, cell)| *cell = value);
            fast_path::save(&mut state.registers, &mut state.path, cells);
        }
        self.tolerance == 0.0
    }

    fn load_cells(&mut self, cells: &[f64], time: f64, _: &Recorder) {
        (self.last_time, self.last_row) = (time, RowTime { time, stated: time });
        let cells = &mut cells[END + 1..].iter();
        for state in &mut self.states {
            (state.clock, state.breakpoint) = (Clock::at(time), *cells.nth(1).unwrap_or(&0.0));
            fast_path::load(&mut state.registers, &mut state.path, cells);
        }
    }

    fn needs(&self) -> Needs {
        let mut needs = Needs { time_order: true, ..Needs::NOTHING };
        for plan in self.measures.iter().map(|measure| &measure.formulas.plan) {
            for operator in &plan.operators {
                let from = match operator.kind {
                    Kind::Last => self.window.horizon.unwrap_or(f64::INFINITY),
                    Kind::At => plan.instants[0].delay,
                    _ => self.window.warmup.unwrap_or(0.0),
                };
                // An extreme is the same whichever node its row was of.
                let follows =
                    matches!(operator.kind, Kind::Last | Kind::At | Kind::Mean | Kind::Integral);
                let states = Some(if follows { operator.columns.clone() } else { Vec::new() });
                needs = needs.and(Needs { time_order: true, states, from });
            }
        }
        needs
    }

    fn rows_until_probe(&self) -> u64 {
        let rows = self.measures.iter().map(|measure| measure.layout.rows_until_probe());
        rows.min().unwrap_or(u64::MAX)
    }

    fn distance(
        &mut self,
        goal: Goal,
        _event: &Event<'_>,
        _probe: &mut dyn Probe,
        disjuncts: &mut DisjunctDistances,
    ) -> Option<f64> {
        let (plan, state) = (&self.measures[goal.query].formulas.plan, &self.states[goal.query]);
        state.path.distance(plan, &state.registers, goal.value?, disjuncts)
    }
}

impl MeasureState {
    /// Reads a state that lies in the window. `incomplete` is true if a value may be missing.
    #[inline]
    fn enter(&mut self, measure: &Measure, incomplete: bool) -> Result<(), Failure> {
        if incomplete || !self.has_last {
            // `has_last` stays false for such a measure, so that others pay nothing for this test.
            if measure.has_held_values {
                (self.in_window, self.breakpoint) = (true, f64::INFINITY);
                let (plan, layout) = (&measure.formulas.plan, &measure.layout);
                return self.path.start_held_piece(
                    plan,
                    layout,
                    &self.registers,
                    &mut self.breakpoint,
                );
            }
            measure.layout.require(&self.registers, measure.required.iter().copied())?;
            match measure.layout.require(&self.registers, measure.state_registers.iter().copied()) {
                Ok(()) => self.has_last = true,
                Err(lost) if self.has_last => return Err(lost),
                Err(_) => {}
            }
        }
        (self.in_window, self.breakpoint) = (true, f64::INFINITY);
        self.path.start_piece(&measure.formulas.plan, &self.registers, &mut self.breakpoint)
    }

    /// Lets time pass up to `time`, which lies in the window.
    #[inline]
    fn advance_to(&mut self, measure: &Measure, start_time: f64, time: f64) -> Result<(), Failure> {
        if !self.in_window {
            self.flow_registers(measure, self.clock.until(start_time));
            self.clock = Clock::at(start_time);
            self.enter(measure, true)?;
        }
        loop {
            let remaining = self.clock.until(time);
            let arrives = remaining <= self.breakpoint + TIME_TOLERANCE * time.abs();
            let delay = if arrives { remaining } else { self.breakpoint };
            if delay > 0.0 {
                self.flow_registers(measure, delay);
                self.path.flow(&measure.formulas.plan, &self.registers, delay)?;
            }
            if arrives {
                return Ok(());
            }
            self.clock.advance(delay);
            self.enter(measure, false)?;
        }
    }

    #[inline]
    fn flow_registers(&mut self, measure: &Measure, delay: f64) {
        for &register in &measure.layout.sloped {
            self.registers[register].flow(self.clock, delay);
        }
    }

    fn accept(
        &mut self,
        query: usize,
        measure: &Measure,
        to: &mut Recorder,
    ) -> Result<(), Failure> {
        self.lacking.report(query, to);
        to.accept(query, self.path.finish(&measure.formulas.plan, &self.registers, |_| false)?);
        Ok(())
    }
}
