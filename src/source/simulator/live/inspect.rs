//! What the doctor needs to see of a simulator.

use std::time::Duration;

use super::SimulatorSource;
use crate::source::{Capabilities, RunError};

const WATCH: Duration = Duration::from_millis(15);

impl SimulatorSource {
    /// `None` for a plain program.
    pub fn capabilities(&self) -> Option<Capabilities> {
        self.session.as_ref()?.capabilities
    }

    pub fn has_spoken(&self) -> bool {
        self.session.as_ref().is_some_and(|session| !session.line().is_empty())
    }

    pub fn set_careful_window(&mut self, rows: u64) {
        self.careful_window = rows;
    }

    /// If a turn has just ended, waits a moment, and fails if the simulator prints more.
    pub fn watch_pause(&mut self) -> Result<bool, RunError> {
        let Some(session) = self.session.as_mut().filter(|session| session.needs_turn()) else {
            return Ok(false);
        };
        // Silence and the end of the output are both as they should be.
        let _ = session.link.fill(Some(WATCH));
        session.check_silent().map(|()| true)
    }
}
