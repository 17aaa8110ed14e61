//! The interface between a run and the queries that watch it.

use crate::{DisjunctDistances, End, Event, Probe, Recorder};

/// A rare event: the query accepts and, if a position is given, that value is not 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Goal {
    pub query: usize,
    pub value: Option<usize>,
}

/// Watches one run at a time, and answers one or more queries about it, numbered from 0.
///
/// It gets `start`, any number of `step` and `wait`, and perhaps `end`, but only while one of its
/// queries is open in the [`Recorder`]. A query that is not open at `start` has retired, and needs
/// no work. No answer may depend on which other queries are open. A query that `end` leaves open is
/// truncated.
pub trait Monitor: Send {
    /// Forgets any earlier run, and reads the initial state.
    fn start(&mut self, event: &Event<'_>, probe: &mut dyn Probe, recorder: &mut Recorder);

    fn step(&mut self, event: &Event<'_>, probe: &mut dyn Probe, recorder: &mut Recorder);

    /// Nothing changed before `time`, though events at `time` may follow.
    fn wait(&mut self, time: f64, probe: &mut dyn Probe, recorder: &mut Recorder);

    fn end(&mut self, end: End, probe: &mut dyn Probe, recorder: &mut Recorder);

    /// The run is left before its end. A monitor that is content with a prefix answers now.
    fn leave(&mut self, _recorder: &mut Recorder) {}

    /// How many rows the source may print before it must pause for the probe: 1 if the very next
    /// row may need it. It is only asked when something was bound on demand.
    fn rows_until_probe(&self) -> u64 {
        u64::MAX
    }

    /// How far an open query is from a goal after `event`, the last that was read, if the query
    /// tells. It only guides importance splitting, and one monitor is only asked about one goal.
    fn distance(
        &mut self,
        _goal: Goal,
        _event: &Event<'_>,
        _probe: &mut dyn Probe,
        _routes: &mut DisjunctDistances,
    ) -> Option<f64> {
        None
    }

    /// A copy in the same state, at the cost of that state alone.
    fn fork(&self) -> Box<dyn Monitor>;
}
