//! Adds `WINDOW` and `AT` to the state of an automaton. Automata without them do not pay for this.

use statmc_trace::{DisjunctDistances, Event, Probe};

use super::configuration::Configuration;
use super::distance::EdgeDistances;
use super::graph::Program;
use super::monitor::{Budget, Phase, Progress, State};
use super::observer::Observer;
use crate::failure::Failure;
use crate::flow::{Clock, Register, is_before};
use crate::sliding::WindowContents;

#[derive(Clone)]
pub struct Timed<S> {
    inner: S,
    windows: WindowContents,
    /// The last row, as the windows read it.
    row: Vec<Register>,
    /// The time of the run's first row.
    origin: f64,
    clock: Clock,
    /// When an event next leaves a window, or infinity.
    departure: f64,
}

impl<S: State> Timed<S> {
    pub fn new(inner: S, program: &Program) -> Self {
        let (windows, origin, clock) = Default::default();
        let row = program.layout.registers();
        Self { inner, windows, row, origin, clock, departure: f64::INFINITY }
    }

    fn publish_totals(&mut self, program: &Program) {
        let windows = &program.windows;
        for configuration in self.inner.configurations_mut() {
            self.windows.write_totals(windows, &mut configuration.registers);
        }
        let departure = self.windows.departure_before(windows, f64::INFINITY);
        self.departure = departure.unwrap_or(f64::INFINITY);
    }

    /// Reads each `AT` whose time passes `is_due`. No edge may lie between now and that time.
    fn read_instants(
        &mut self,
        program: &Program,
        is_due: impl Fn(f64) -> bool,
    ) -> Result<(), Failure> {
        let (plan, origin, clock) = (&program.formulas.plan, self.origin, self.clock);
        for Configuration { registers, path, .. } in self.inner.configurations_mut() {
            while let Some(delay) = path.next_instant(plan).filter(|it| is_due(origin + it)) {
                let mut later = registers.clone();
                let wait = clock.until(origin + delay);
                later.iter_mut().for_each(|register| register.flow(clock, wait));
                path.read_instant(plan, &later)?;
            }
        }
        Ok(())
    }
}

impl<S: State> State for Timed<S> {
    fn start(
        &mut self,
        program: &Program,
        event: &Event<'_>,
        probe: &mut dyn Probe,
        observer: &mut impl Observer,
    ) -> Progress {
        self.windows.reset(&program.windows);
        (self.origin, self.clock) = (event.time, Clock::at(event.time));
        self.departure = f64::INFINITY;
        self.inner.start(program, event, probe, observer)
    }

    fn read(
        &mut self,
        program: &Program,
        event: &Event<'_>,
        probe: &mut dyn Probe,
        observer: &mut impl Observer,
    ) -> Progress {
        let windows = &program.windows;
        self.clock = Clock::at(event.time);
        if !windows.is_empty() {
            program.layout.load(&mut self.row, event, probe)?;
            self.windows.expire(windows, event.time);
            self.windows.record(windows, &self.row, event, event.time, event.time)?;
            self.publish_totals(program);
        }
        self.inner.read(program, event, probe, observer)
    }

    /// If an event comes at this instant, old events leave together with it. An edge would otherwise
    /// see a total that the window has at no time.
    fn take_due_edges(
        &mut self,
        program: &Program,
        last: Phase,
        budget: &mut Budget,
        observer: &mut impl Observer,
    ) -> Progress {
        if last == Phase::JustAfter {
            self.windows.expire(&program.windows, self.clock.time());
            self.publish_totals(program);
        }
        self.inner.take_due_edges(program, last, budget, observer)
    }

    fn breakpoint(&self) -> f64 {
        self.inner.breakpoint().min(self.clock.until(self.departure))
    }

    fn changes_by(&self, program: &Program, time: f64) -> bool {
        self.windows.changes_by(&program.windows, time)
    }

    fn flow(
        &mut self,
        program: &Program,
        from: Clock,
        delay: f64,
        to_breakpoint: bool,
    ) -> Result<(), Failure> {
        let (mut to, origin) = (from, self.origin);
        to.advance(delay);
        self.clock = from;
        self.read_instants(program, |time| is_before(time, to.time(), origin))?;
        self.clock = to;
        self.inner.flow(program, from, delay, to_breakpoint)
    }

    fn configurations(&self) -> &[Configuration] {
        self.inner.configurations()
    }

    fn configurations_mut(&mut self) -> &mut [Configuration] {
        self.inner.configurations_mut()
    }

    fn distance(
        &self,
        program: &Program,
        distances: &EdgeDistances,
        output: Option<usize>,
        disjuncts: &mut DisjunctDistances,
    ) -> f64 {
        self.inner.distance(program, distances, output, disjuncts)
    }

    fn values(&mut self, program: &Program) -> Result<&[f64], Failure> {
        let (now, origin) = (self.clock.time(), self.origin);
        self.read_instants(program, |time| !is_before(now, time, origin))?;
        let mut paths = self.configurations().iter().map(|configuration| &configuration.path);
        if let Some(delay) = paths.find_map(|path| path.next_instant(&program.formulas.plan)) {
            return Err(Failure::truncated(format!(
                "the automaton accepted it {} after its start, but an AT asks about time {delay}",
                now - origin
            )));
        }
        self.inner.values(program)
    }
}
