//! Reads the `AT` operators of a plan, in the order of their times.

use super::{Path, Plan};
use crate::failure::Failure;
use crate::flow::Register;

/// The time of an `AT`.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub struct Instant {
    /// The time since the start of the run.
    pub delay: f64,
    operator: usize,
}

impl Plan {
    pub fn set_instant(&mut self, operator: usize, delay: f64) {
        let instant = Instant { delay, operator };
        let position = self.instants.partition_point(|earlier| *earlier < instant);
        if self.instants.get(position) != Some(&instant) {
            self.instants.insert(position, instant);
        }
    }

    /// True if the run after the last instant does not matter.
    pub fn has_only_instants(&self) -> bool {
        self.instants.len() == self.operators.len()
    }
}

impl Path {
    /// The delay from the start of the run to the first `AT` that has no value yet.
    #[inline]
    pub fn next_instant(&self, plan: &Plan) -> Option<f64> {
        plan.instants.get(self.instants_read).map(|instant| instant.delay)
    }

    /// Gives that `AT` its value. The registers must hold the state at its time.
    pub fn read_instant(&mut self, plan: &Plan, registers: &[Register]) -> Result<(), Failure> {
        let operator = plan.instants[self.instants_read].operator;
        self.accumulators[operator].total = plan.operators[operator].value.number(registers)?;
        self.instants_read += 1;
        Ok(())
    }
}
