//! Lets `statmc doctor` inspect a simulator that speaks the line protocol.

use std::time::Duration;

use super::{EXIT_GRACE, SimulatorSource};
use crate::error::RunError;
use crate::seed::Run;
use crate::simulator::Inspect;
use crate::simulator::batching::Plan;
use crate::simulator::capabilities::Capabilities;

const PAUSE_CHECK_TIME: Duration = Duration::from_millis(15);

impl Inspect for SimulatorSource {
    fn shut_down(&mut self) -> bool {
        // Other workers may still need a server, so only close the connection and do not send
        // `stop`.
        let is_ours = self.launcher.spec.connect.is_none() && !self.needs_restart;
        self.connection = None;
        let session = self.session.take().filter(|session| session.needs_turn() && is_ours);
        session.is_none_or(|mut session| session.link.close("stop\n", EXIT_GRACE))
    }

    fn capabilities(&self) -> Option<Capabilities> {
        self.session.as_ref()?.capabilities
    }

    fn has_printed(&self) -> bool {
        self.session.as_ref().is_some_and(|session| !session.line().is_empty())
    }

    fn set_lockstep_window(&mut self, rows: u64) {
        self.lockstep_window = rows;
    }

    fn force_plan(&mut self, plan: Plan, following: &mut dyn Iterator<Item = Run>) {
        self.batches.set_plan(plan, following);
    }

    fn check_pause(&mut self) -> Result<bool, RunError> {
        let Some(session) = self.session.as_mut().filter(|session| session.is_waiting()) else {
            return Ok(false);
        };
        // A timeout and the end of the output are both correct here, so ignore the result.
        let _ = session.link.fill(Some(PAUSE_CHECK_TIME));
        session.check_silent().map(|()| true)
    }
}
