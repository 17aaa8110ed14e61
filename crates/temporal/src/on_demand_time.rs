//! Supports time bounds on a simulator that has no time column but reports its time on demand, as
//! Maude models do.

use statmc_trace::{DisjunctDistances, End, Event, Goal, Monitor, Observation, Probe, Recorder};

use crate::monitor::PathMonitor;

/// Measures bounds in the simulator's time if it reports one at the start of a run, and otherwise
/// in steps.
#[derive(Clone)]
pub struct OnDemandTime {
    in_steps: PathMonitor,
    in_time: PathMonitor,
    query_count: usize,
    time_observation: Observation,
    /// The time of the last row, or `None` if the simulator reports no time in this run.
    time: Option<f64>,
}

impl OnDemandTime {
    pub fn new(
        in_steps: PathMonitor,
        in_time: PathMonitor,
        query_count: usize,
        time: Observation,
    ) -> Self {
        Self { in_steps, in_time, query_count, time_observation: time, time: None }
    }

    fn fail(&self, reason: &str, recorder: &mut Recorder) {
        (0..self.query_count).for_each(|query| recorder.fail(query, reason));
    }
}

impl Monitor for OnDemandTime {
    fn start(&mut self, event: &Event<'_>, probe: &mut dyn Probe, recorder: &mut Recorder) {
        self.time = probe.get(&self.time_observation).ok();
        match self.time {
            Some(time) if time.is_finite() => {
                self.in_time.start(&Event { time, ..*event }, probe, recorder)
            }
            Some(time) => {
                self.fail(&format!("the run starts at time {time}, which is not finite"), recorder)
            }
            None => self.in_steps.start(event, probe, recorder),
        }
    }

    fn step(&mut self, event: &Event<'_>, probe: &mut dyn Probe, recorder: &mut Recorder) {
        let Some(last) = self.time else { return self.in_steps.step(event, probe, recorder) };
        match probe.get(&self.time_observation) {
            Ok(time) if time >= last && time.is_finite() => {
                self.time = Some(time);
                self.in_time.step(&Event { time, ..*event }, probe, recorder);
            }
            Ok(time) => self.fail(
                &format!("time goes from {last} to {time}, but must be finite and never decrease"),
                recorder,
            ),
            Err(reason) => self.fail(&format!("`time` could not be read: {reason}"), recorder),
        }
    }

    fn wait(&mut self, time: f64, probe: &mut dyn Probe, recorder: &mut Recorder) {
        if self.time.is_none() {
            self.in_steps.wait(time, probe, recorder);
        }
    }

    fn end(&mut self, end: End, probe: &mut dyn Probe, recorder: &mut Recorder) {
        match (self.time, end) {
            (None, _) => self.in_steps.end(end, probe, recorder),
            (Some(last), End::Cut(_)) => self.in_time.end(End::Cut(last), probe, recorder),
            (Some(_), _) => self.in_time.end(end, probe, recorder),
        }
    }

    fn rows_until_probe(&self) -> u64 {
        if self.time.is_some() { 1 } else { self.in_steps.rows_until_probe() }
    }

    fn distance(
        &mut self,
        goal: Goal,
        event: &Event<'_>,
        probe: &mut dyn Probe,
        disjuncts: &mut DisjunctDistances,
    ) -> Option<f64> {
        self.in_steps.distance(goal, event, probe, disjuncts)
    }
}
