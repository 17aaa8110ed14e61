//! Advances an automaton through the events of a run and the time between them. Deterministic and
//! nondeterministic automata share this code.

use std::sync::Arc;

use statmc_trace::{DisjunctDistances, End, Event, Goal, Monitor, Probe, Recorder, Remark};

use super::configuration::Configuration;
use super::distance::EdgeDistances;
use super::graph::{Edge, Program, Rejection};
use super::observer::{Observer, Unobserved};
use crate::failure::Failure;
use crate::flow::{Clock, TIME_TOLERANCE, is_before};

/// The limits on autonomous edges taken at one instant, and between two rows.
const MAX_EDGES_AT_ONCE: u32 = 1_000_000;
const MAX_EDGES_BETWEEN_ROWS: u32 = 10_000_000;
/// The limit on copies of branches made between two rows.
const MAX_BRANCH_COPIES: u64 = 100_000_000;

/// Why a run goes no further.
pub enum Stop {
    Accept,
    Reject(u32),
    Fail(Failure),
}

/// `Ok` if the run goes on.
pub type Progress = Result<(), Stop>;

impl From<Failure> for Stop {
    fn from(failure: Failure) -> Self {
        Self::Fail(failure)
    }
}

/// The two phases of an instant. A strict guard such as `t > 5` first holds just after time 5, and
/// so after the events at that time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Now,
    JustAfter,
}

/// Counts autonomous edges, so that an endless sequence of them is an error and not a hang.
#[derive(Debug, Clone, Copy, Default)]
pub struct Budget {
    time: f64,
    at_once: u32,
    since_row: u32,
    copies: u64,
    /// The time of the last edge, if `since_row` is not 0.
    last_edge_time: f64,
}

impl Budget {
    pub fn spend(&mut self, edge: &Edge) -> Result<(), Failure> {
        self.at_once += 1;
        self.since_row += 1;
        let time = self.time;
        self.last_edge_time = time;
        let why = if self.at_once > MAX_EDGES_AT_ONCE {
            format!(
                "this edge is in a zero-time loop: {MAX_EDGES_AT_ONCE} autonomous edges fired at time {time}"
            )
        } else if self.since_row > MAX_EDGES_BETWEEN_ROWS {
            format!(
                "this edge is in an endless loop: {MAX_EDGES_BETWEEN_ROWS} autonomous edges fired with no event, up to time {time}"
            )
        } else {
            return Ok(());
        };
        Err(Failure::at(&edge.span, why))
    }

    /// Counts a round in which every branch is copied. Without this limit, one looping branch among
    /// many would take far longer to detect.
    pub fn spend_round(&mut self, branches: usize) -> Result<(), Failure> {
        self.copies += branches as u64;
        if self.copies <= MAX_BRANCH_COPIES {
            return Ok(());
        }
        let time = self.time;
        Err(Failure::other(format!(
            "autonomous edges loop without end among {branches} branches, at time {time}"
        )))
    }

    fn advance_to(&mut self, time: f64) {
        if time > self.time {
            (self.time, self.at_once) = (time, 0);
        }
    }
}

/// The state of an automaton in a run: one configuration, or a set of them.
pub trait State: Clone + Send + 'static {
    /// Enters the initial locations.
    fn start(
        &mut self,
        program: &Program,
        event: &Event<'_>,
        probe: &mut dyn Probe,
        observer: &mut impl Observer,
    ) -> Progress;

    /// Takes the edges of an event, whose time has been reached.
    fn read(
        &mut self,
        program: &Program,
        event: &Event<'_>,
        probe: &mut dyn Probe,
        observer: &mut impl Observer,
    ) -> Progress;

    /// Takes autonomous edges until none is due, up to the given phase of this instant.
    fn take_due_edges(
        &mut self,
        program: &Program,
        last: Phase,
        budget: &mut Budget,
        observer: &mut impl Observer,
    ) -> Progress;

    /// The delay until a guard or a slope next changes, as found by the last `take_due_edges`.
    fn breakpoint(&self) -> f64;

    /// True if the state changes by `time` in a way that depends on whether an event comes then.
    fn changes_by(&self, _program: &Program, _time: f64) -> bool {
        false
    }

    /// Lets `delay` pass. `to_breakpoint` is true if the delay ends at a breakpoint.
    fn flow(
        &mut self,
        program: &Program,
        from: Clock,
        delay: f64,
        to_breakpoint: bool,
    ) -> Result<(), Failure>;

    fn configurations(&self) -> &[Configuration];

    fn configurations_mut(&mut self) -> &mut [Configuration];

    /// How far the automaton is from accepting or, if `output` is given, from making that output
    /// true.
    fn distance(
        &self,
        program: &Program,
        distances: &EdgeDistances,
        output: Option<usize>,
        disjuncts: &mut DisjunctDistances,
    ) -> f64;

    /// The values of an accepted run.
    fn values(&mut self, program: &Program) -> Result<&[f64], Failure>;

    /// As [`Monitor::save_cells`], with `time` for the clock.
    fn save_cells(&mut self, _cells: &mut [f64], _time: f64) -> bool {
        false
    }

    fn load_cells(&mut self, _cells: &[f64]) {}
}

#[derive(Clone)]
pub struct AutomatonMonitor<S, O> {
    program: Arc<Program>,
    state: S,
    observer: O,
    clock: Clock,
    /// The magnitude of the first row's time. If that time is negative, its rounding error outweighs
    /// that of later times near 0.
    start_magnitude: f64,
    budget: Budget,
    distances: Option<EdgeDistances>,
}

impl<S: State, O: Observer> AutomatonMonitor<S, O> {
    pub fn new(state: S, observer: O, program: Arc<Program>) -> Self {
        let (clock, start_magnitude, budget, distances) = Default::default();
        Self { program, state, observer, clock, start_magnitude, budget, distances }
    }

    /// Takes the autonomous edges that are due up to `time`, which may be infinite.
    #[inline]
    fn advance_to(&mut self, time: f64, last: Phase) -> Progress {
        let magnitude = if time > self.start_magnitude { time } else { self.start_magnitude };
        let tolerance = if time.is_finite() { TIME_TOLERANCE * magnitude } else { 0.0 };
        while self.state.breakpoint() < f64::INFINITY {
            let (breakpoint, remaining) = (self.state.breakpoint(), self.clock.until(time));
            if breakpoint > remaining + tolerance {
                break;
            }
            if breakpoint >= remaining - tolerance {
                return self.reach_breakpoint(remaining, Clock::at(time), last);
            }
            let mut then = self.clock;
            then.advance(breakpoint);
            self.reach_breakpoint(breakpoint, then, Phase::JustAfter)?;
        }
        Ok(())
    }

    #[inline(never)]
    fn reach_breakpoint(&mut self, delay: f64, then: Clock, last: Phase) -> Progress {
        if !then.time().is_finite() {
            return Err(Failure::other("autonomous edges fired until time became infinite").into());
        }
        self.state.flow(&self.program, self.clock, delay, true)?;
        self.clock = then;
        self.budget.advance_to(then.time());
        self.observer.set_time(then.time());
        self.state.take_due_edges(&self.program, last, &mut self.budget, &mut self.observer)
    }

    #[inline]
    fn start_after_row(&mut self, time: f64) -> Progress {
        (self.clock, self.budget) = (Clock::at(time), Budget { time, ..Budget::default() });
        self.state.take_due_edges(&self.program, Phase::Now, &mut self.budget, &mut self.observer)
    }

    #[inline]
    fn read(&mut self, event: &Event<'_>, probe: &mut dyn Probe) -> Progress {
        self.advance_to(event.time, Phase::Now)?;
        self.state.flow(&self.program, self.clock, self.clock.until(event.time), false)?;
        self.observer.set_time(event.time);
        self.state.read(&self.program, event, probe, &mut self.observer)?;
        self.start_after_row(event.time)
    }

    /// Takes the autonomous edges that are due whether or not an event comes at `time`.
    fn advance_before_events(&mut self, time: f64) -> Progress {
        while self.state.changes_by(&self.program, time) {
            let (breakpoint, mut then) = (self.state.breakpoint(), self.clock);
            then.advance(breakpoint);
            if !is_before(then.time(), time, self.start_magnitude) {
                return Ok(());
            }
            self.reach_breakpoint(breakpoint, then, Phase::JustAfter)?;
        }
        self.advance_to(time, Phase::Now)
    }

    /// Lets time pass up to the end of a run or, if that is infinite, to the last breakpoint.
    fn flow_to(&mut self, time: f64) -> Progress {
        self.advance_to(time, Phase::JustAfter)?;
        if time.is_finite() {
            self.state.flow(&self.program, self.clock, self.clock.until(time), false)?;
            self.observer.set_time(time);
        }
        Ok(())
    }

    /// The time after which a closed run takes no more edges, or infinity if the edges decide it.
    fn time_of_last_edge(&self) -> f64 {
        let mut ahead = AutomatonMonitor::new(self.state.clone(), Unobserved, self.program.clone());
        (ahead.clock, ahead.start_magnitude) = (self.clock, self.start_magnitude);
        ahead.budget = self.budget;
        match ahead.advance_to(f64::INFINITY, Phase::JustAfter) {
            Err(_) => f64::INFINITY,
            Ok(()) if ahead.budget.since_row == 0 => self.clock.time(),
            Ok(()) => ahead.budget.last_edge_time.max(self.clock.time()),
        }
    }

    fn finish(&mut self, end: End) -> Progress {
        match end {
            End::Closed if self.program.accepts_at_end => self.flow_to(self.time_of_last_edge())?,
            End::Closed => self.flow_to(f64::INFINITY)?,
            End::Cut(time) => self.flow_to(time)?,
            End::Trapped => {}
        }
        let configurations = self.state.configurations();
        configurations.iter().for_each(|it| self.observer.ended(&self.program, it));
        let location = configurations.last().map_or(0, |last| last.location);
        let cannot_accept =
            configurations.iter().all(|it| self.program.locations[it.location].cannot_accept);
        match end {
            End::Closed | End::Cut(_) if self.program.accepts_at_end => Err(Stop::Accept),
            End::Closed => Err(Stop::Reject(Rejection::Closed.at(location))),
            _ if cannot_accept => Err(Stop::Reject(Rejection::CannotAccept.at(location))),
            End::Cut(_) => Ok(()),
            End::Trapped => Err(Failure::trapped().into()),
        }
    }

    #[inline(never)]
    fn record(&mut self, stop: Stop, recorder: &mut Recorder) {
        let failure = match stop {
            Stop::Accept => match self.state.values(&self.program) {
                Ok(values) => return recorder.accept(0, values),
                Err(failure) => failure,
            },
            Stop::Reject(reason) => return recorder.reject(0, reason),
            Stop::Fail(failure) => failure,
        };
        failure.record(0, &self.program.source, &self.program.layout, recorder);
    }
}

impl<S: State, O: Observer> Monitor for AutomatonMonitor<S, O> {
    fn start(&mut self, event: &Event<'_>, probe: &mut dyn Probe, recorder: &mut Recorder) {
        if self.program.reads_log && event.is_late_start(None) {
            recorder.remark(0, Remark::LateFirstRow);
        }
        self.start_magnitude = event.time.abs();
        self.observer.set_time(event.time);
        let started = self.state.start(&self.program, event, probe, &mut self.observer);
        if let Err(stop) = started.and_then(|()| self.start_after_row(event.time)) {
            self.record(stop, recorder);
        }
    }

    fn step(&mut self, event: &Event<'_>, probe: &mut dyn Probe, recorder: &mut Recorder) {
        if let Err(stop) = self.read(event, probe) {
            self.record(stop, recorder);
        }
    }

    fn wait(&mut self, time: f64, _probe: &mut dyn Probe, recorder: &mut Recorder) {
        if let Err(stop) = self.advance_before_events(time) {
            self.record(stop, recorder);
        }
    }

    fn end(&mut self, end: End, _probe: &mut dyn Probe, recorder: &mut Recorder) {
        if let Err(stop) = self.finish(end) {
            self.record(stop, recorder);
        }
    }

    fn save_cells(&mut self, cells: &mut [f64], _: &Recorder) -> bool {
        self.start_magnitude == 0.0 && self.state.save_cells(cells, self.clock.time())
    }

    fn load_cells(&mut self, cells: &[f64], time: f64, _: &Recorder) {
        (self.clock, self.budget) = (Clock::at(time), Budget { time, ..Budget::default() });
        self.state.load_cells(cells);
    }

    fn rows_until_probe(&self) -> u64 {
        self.program.layout.rows_until_probe()
    }

    fn distance(
        &mut self,
        goal: Goal,
        _event: &Event<'_>,
        _probe: &mut dyn Probe,
        disjuncts: &mut DisjunctDistances,
    ) -> Option<f64> {
        let distances =
            self.distances.get_or_insert_with(|| EdgeDistances::new(&self.program, goal.value));
        Some(self.state.distance(&self.program, distances, goal.value, disjuncts))
    }
}
