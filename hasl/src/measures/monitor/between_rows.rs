//! Follows what happens to a measure at times that need have no row: the time of an `AT` comes, or
//! an event leaves a `WINDOW`.

use statmc_trace::{Event, Recorder, RowTime};

use super::{MeasureMonitor, MeasureState};
use crate::failure::Failure;
use crate::flow::{Clock, is_before};
use crate::measures::Measure;

/// How much of a run is known.
#[derive(Debug, Clone, Copy)]
pub enum Known {
    /// More events may come at this time.
    Before(f64),
    /// Every event up to and including this time has been read.
    Through(f64),
    /// The run is closed.
    Forever,
    /// The run stays in its state, but may go on taking steps. A measure that ends at an `AT` reads
    /// those steps, as one that ends at a horizon does.
    Absorbed,
}

impl MeasureMonitor {
    /// Reads each `AT` whose value is known, and answers the measures that need nothing else.
    #[inline(never)]
    pub(super) fn read_instants(&mut self, known: Known, recorder: &mut Recorder) {
        let (origin, last_row) = (self.origin, self.last_row);
        self.for_each_open(recorder, |query, measure, state, recorder| {
            let plan = &measure.formulas.plan;
            while let Some(delay) = state.path.next_instant(plan) {
                let is_known = match known {
                    Known::Before(time) => is_before(origin + delay, time, origin),
                    Known::Through(time) => !is_before(time, origin + delay, origin),
                    Known::Forever => true,
                    Known::Absorbed => !plan.has_only_instants(),
                };
                if !is_known {
                    return Ok(());
                }
                state.read_instant(measure, origin + delay, last_row)?;
            }
            if plan.has_only_instants() { state.accept(query, measure, recorder) } else { Ok(()) }
        });
    }

    /// The time up to which the open measures need only the last row.
    pub(super) fn first_needed_time(&self, recorder: &Recorder) -> Option<f64> {
        let mut first = f64::INFINITY;
        for (query, (measure, state)) in self.measures.iter().zip(&self.states).enumerate() {
            if !recorder.is_open(query) {
                continue;
            }
            let delay = state.path.next_instant(&measure.formulas.plan);
            let instant = self.origin + delay.filter(|_| measure.may_idle())?;
            let starts = measure.windows.iter().map(|it| (instant - it.width).next_down());
            first = starts.fold(first.min(instant), f64::min);
        }
        Some(first)
    }
}

impl MeasureState {
    /// Reads an `AT` from a copy of the state, so that it splits no piece of the other operators.
    fn read_instant(&mut self, measure: &Measure, time: f64, row: RowTime) -> Result<(), Failure> {
        let (layout, mut registers) = (&measure.layout, self.registers.clone());
        for &register in &layout.sloped {
            registers[register].flow(self.clock, self.clock.until(time));
        }
        if let Some(register) = layout.time {
            registers[register].value = row.to_stated(time);
        }
        let mut contents = self.windows.clone();
        contents.expire(&measure.windows, time);
        contents.write_totals(&measure.windows, &mut registers);
        self.path.read_instant(&measure.formulas.plan, &registers)
    }

    /// Lets time pass up to the last departure from a window before `time`.
    #[inline(never)]
    pub(super) fn pass_departures(
        &mut self,
        measure: &Measure,
        start_time: f64,
        time: f64,
    ) -> Result<(), Failure> {
        if !self.in_window {
            self.expire(measure, start_time);
        }
        while let Some(departure) = self.windows.departure_before(&measure.windows, time) {
            self.advance_to(measure, start_time, departure)?;
            self.clock = Clock::at(departure);
            self.expire(measure, departure);
            self.enter(measure, false)?;
        }
        Ok(())
    }

    pub(super) fn expire(&mut self, measure: &Measure, time: f64) {
        self.windows.expire(&measure.windows, time);
        self.windows.write_totals(&measure.windows, &mut self.registers);
    }

    /// Slides the windows on to the event whose row is in the registers. Returns false for a record
    /// that lacks a value, which the whole measure must leave out.
    #[inline(never)]
    pub(super) fn record(
        &mut self,
        measure: &Measure,
        (origin, start_time): (f64, f64),
        event: &Event<'_>,
        time: f64,
    ) -> Result<bool, Failure> {
        let (plan, windows) = (&measure.formulas.plan, &measure.windows);
        let instant = self.path.next_instant(plan).filter(|_| plan.has_only_instants());
        let needed_at = instant.map_or(start_time, |delay| origin + delay);
        self.windows.expire(windows, time);
        if measure.is_of_records && event.has_missing {
            self.windows.write_totals(windows, &mut self.registers);
            let of_windows = (windows.iter().filter(|it| !it.has_left(time, needed_at)))
                .map(|window| window.term(&self.registers, event));
            let of_operators = (plan.operators.iter())
                .filter(|it| it.reads_events() && time >= start_time)
                .map(|operator| operator.term(&self.registers, event));
            let lacked = (of_windows.chain(of_operators))
                .find_map(|term| term.err()?.missing_variable(&measure.layout));
            if lacked.is_some() {
                self.lacking.add(lacked);
                return Ok(false);
            }
        }
        self.windows.record(windows, &self.registers, event, time, needed_at)?;
        self.windows.write_totals(windows, &mut self.registers);
        Ok(true)
    }
}
