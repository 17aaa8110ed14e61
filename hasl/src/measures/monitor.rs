//! Follows a run for each measure apart, so that none can affect another.

use std::sync::Arc;

use statmc_trace::{DisjunctDistances, End, Event, Goal, Monitor, Probe, Recorder};

use super::{Measure, Window};
use crate::failure::Failure;
use crate::motion::{Clock, Register, TIME_TOLERANCE};
use crate::path::{Kind, Path};

#[derive(Clone)]
pub struct MeasureMonitor {
    measures: Arc<[Measure]>,
    watches: Vec<Watch>,
    window: Window,
    /// The window on the trace's own clock.
    opens: f64,
    closes: f64,
    /// How far rounding may have moved those two.
    slack: f64,
    last_time: f64,
}

/// One measure's state in a run.
#[derive(Clone)]
struct Watch {
    registers: Vec<Register>,
    path: Path,
    clock: Clock,
    /// The delay of the next breakpoint.
    quiet: f64,
    in_window: bool,
    /// What `LAST` reads may start late, but a value that turns NaN is a fault of the simulator.
    has_last: bool,
}

impl MeasureMonitor {
    pub(super) fn new(measures: Vec<Measure>, window: Window) -> Self {
        let watch = |measure: &Measure| Watch {
            registers: measure.layout.registers(),
            path: Path::default(),
            clock: Clock::default(),
            quiet: f64::INFINITY,
            in_window: false,
            has_last: false,
        };
        let watches = measures.iter().map(watch).collect();
        let measures = measures.into();
        Self { measures, watches, window, opens: 0.0, closes: 0.0, slack: 0.0, last_time: 0.0 }
    }

    /// Takes a time that only rounding tells from an end of the window to be that end.
    #[inline]
    fn aligned(&self, time: f64) -> f64 {
        let near = |end: &f64| (time - end).abs() < self.slack;
        [self.closes, self.opens].into_iter().find(near).unwrap_or(time)
    }

    #[inline]
    fn for_each_open(
        &mut self,
        recorder: &mut Recorder,
        mut act: impl FnMut(usize, &Measure, &mut Watch, &mut Recorder) -> Result<(), Failure>,
    ) {
        for (query, (measure, watch)) in self.measures.iter().zip(&mut self.watches).enumerate() {
            if recorder.is_open(query)
                && let Err(failure) = act(query, measure, watch, recorder)
            {
                failure.record(query, &measure.source, &measure.layout, recorder);
            }
        }
    }

    fn finish(&mut self, time: f64, recorder: &mut Recorder) {
        let opens = self.opens;
        self.for_each_open(recorder, |query, measure, watch, recorder| {
            watch.reach(measure, opens, time)?;
            if let Some(register) = measure.layout.time {
                watch.registers[register].value = time;
            }
            watch.accept(query, measure, recorder)
        });
    }

    /// Extremes of the state over a whole run are known once it only revisits states.
    fn finish_trapped(&mut self, recorder: &mut Recorder) {
        let whole_run = self.window.horizon.is_none() && self.window.warmup.unwrap_or(0.0) == 0.0;
        self.for_each_open(recorder, |query, measure, watch, recorder| {
            let mut kinds = measure.sheet.plan.operators.iter().map(|operator| operator.kind);
            let extremes = kinds.all(|kind| matches!(kind, Kind::Min | Kind::Max));
            if !(whole_run && extremes && measure.layout.sloped.is_empty()) {
                return Err(Failure::trapped());
            }
            watch.accept(query, measure, recorder)
        });
    }
}

impl Monitor for MeasureMonitor {
    fn start(&mut self, event: &Event<'_>, probe: &mut dyn Probe, recorder: &mut Recorder) {
        let warmup = self.window.warmup.unwrap_or(0.0);
        self.opens = event.time + warmup;
        self.closes = event.time + self.window.horizon.unwrap_or(f64::INFINITY);
        // Sums with 0, or of whole numbers, are exact.
        let ends = [warmup, self.window.horizon.unwrap_or(0.0), event.time];
        let exact = event.time == 0.0 || ends.iter().all(|end| end.fract() == 0.0);
        self.slack =
            if exact { 0.0 } else { TIME_TOLERANCE * (ends[0].max(ends[1]) + ends[2].abs()) };
        self.last_time = event.time;
        self.for_each_open(recorder, |_, measure, watch, _| {
            watch.path.reset(&measure.sheet.plan);
            (watch.clock, watch.in_window, watch.has_last) = (Clock::at(event.time), false, false);
            measure.layout.load(&mut watch.registers, event, probe)?;
            if warmup == 0.0 { watch.enter(measure, true) } else { Ok(()) }
        });
    }

    fn step(&mut self, event: &Event<'_>, probe: &mut dyn Probe, recorder: &mut Recorder) {
        let (time, opens) = (self.aligned(event.time), self.opens);
        if time > self.closes {
            return self.finish(self.closes, recorder);
        }
        self.last_time = time;
        self.for_each_open(recorder, |_, measure, watch, _| {
            if time > opens {
                watch.reach(measure, opens, time)?;
            }
            watch.clock = Clock::at(time);
            let incomplete = measure.layout.load(&mut watch.registers, event, probe)?;
            if time >= opens {
                watch.enter(measure, incomplete)?;
                watch.path.count(&measure.sheet.plan, &watch.registers)?;
            }
            Ok(())
        });
    }

    fn wait(&mut self, time: f64, _probe: &mut dyn Probe, recorder: &mut Recorder) {
        if self.aligned(time) > self.closes {
            self.finish(self.closes, recorder);
        }
    }

    fn end(&mut self, end: End, _probe: &mut dyn Probe, recorder: &mut Recorder) {
        let bounded = self.window.horizon.is_some();
        match end {
            End::Closed if bounded => self.finish(self.closes, recorder),
            End::Closed => self.finish(self.last_time.max(self.opens), recorder),
            End::Cut(time) => match self.aligned(time) {
                time if time >= self.closes => self.finish(self.closes, recorder),
                time if time >= self.opens && !bounded => self.finish(time, recorder),
                _ => {}
            },
            End::Trapped => self.finish_trapped(recorder),
        }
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
        routes: &mut DisjunctDistances,
    ) -> Option<f64> {
        let (plan, watch) = (&self.measures[goal.query].sheet.plan, &self.watches[goal.query]);
        watch.path.distance(plan, &watch.registers, goal.value?, routes)
    }

    fn fork(&self) -> Box<dyn Monitor> {
        Box::new(self.clone())
    }
}

impl Watch {
    /// Reads a state that lies in the window.
    #[inline]
    fn enter(&mut self, measure: &Measure, incomplete: bool) -> Result<(), Failure> {
        if incomplete || !self.has_last {
            measure.layout.require(&self.registers, measure.needed.iter().copied())?;
            match measure.layout.require(&self.registers, measure.lasting.iter().copied()) {
                Ok(()) => self.has_last = true,
                Err(lost) if self.has_last => return Err(lost),
                Err(_) => {}
            }
        }
        (self.in_window, self.quiet) = (true, f64::INFINITY);
        self.path.survey(&measure.sheet.plan, &self.registers, &mut self.quiet)
    }

    /// Lets time pass up to `time`, which lies in the window.
    #[inline]
    fn reach(&mut self, measure: &Measure, opens: f64, time: f64) -> Result<(), Failure> {
        if !self.in_window {
            self.drift(measure, self.clock.until(opens));
            self.clock = Clock::at(opens);
            self.enter(measure, true)?;
        }
        loop {
            let left = self.clock.until(time);
            let arrives = left <= self.quiet + TIME_TOLERANCE * time.abs();
            let delay = if arrives { left } else { self.quiet };
            if delay > 0.0 {
                self.drift(measure, delay);
                self.path.flow(&measure.sheet.plan, &self.registers, delay)?;
            }
            if arrives {
                return Ok(());
            }
            self.clock.advance(delay);
            self.enter(measure, false)?;
        }
    }

    #[inline]
    fn drift(&mut self, measure: &Measure, delay: f64) {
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
        to.accept(query, self.path.finish(&measure.sheet.plan, &self.registers, |_| false)?);
        Ok(())
    }
}
