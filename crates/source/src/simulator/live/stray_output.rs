//! Finds the run that a persistent simulator's stray line belongs to.
//!
//! A line that comes after the end of a run may arrive only once the next run has begun, and which
//! run that is depends on the workers. So a run with a bad line is made again by a new process. If
//! it then succeeds, the line was the previous run's. That run's outcome stands, because it was
//! complete before the line.

use std::sync::atomic::Ordering;

use statmc_protocol::read::excerpt;

use super::SimulatorSource;
use crate::error::RunError;
use crate::interface::Signal;
use crate::seed::Run;
use crate::simulator::Inspect;

#[derive(Default)]
pub struct StrayOutput {
    current: Option<Run>,
    /// The run that the same process made before the current one.
    previous: Option<Run>,
    /// Set while a run with a bad line is made again.
    suspicion: Option<Suspicion>,
}

struct Suspicion {
    suspect: Run,
    line: String,
    is_being_tested: bool,
}

impl StrayOutput {
    pub fn begin(&mut self, run: Run, is_same_process: bool) {
        let is_repeated = self.current == Some(run);
        self.previous = self.current.replace(run).filter(|_| is_same_process);
        self.suspicion.take_if(|_| !is_repeated);
        self.suspicion.iter_mut().for_each(|suspicion| suspicion.is_being_tested = true);
    }
}

impl SimulatorSource {
    /// Call this after a bad line. Returns true if the line may be the previous run's.
    pub(super) fn suspect_previous_run(&mut self) -> bool {
        let (Some(suspect), Some(session)) = (self.stray_output.previous, &self.session) else {
            return false;
        };
        // After a first row, an `error` line is the run's own. Repeating that run would only cost
        // time.
        let line = session.line().trim_ascii();
        if line.starts_with(b"error") && self.decoder.position().rows > 0 {
            return false;
        }
        let line = excerpt(line);
        self.stray_output.suspicion = Some(Suspicion { suspect, line, is_being_tested: false });
        true
    }

    /// Call this when a run is over. If it was a repetition and had no bad line, the run before it
    /// is reported.
    pub(super) fn judge_previous_run(&mut self) {
        let tested = self.stray_output.suspicion.take_if(|suspicion| suspicion.is_being_tested);
        if let Some(Suspicion { suspect, line, .. }) = tested.filter(|_| !self.needs_restart) {
            self.report_stray_line(suspect, &line);
        }
    }

    /// Fails, and reports the current run, if the simulator printed more after its last turn.
    pub(super) fn check_silent_after_run(&mut self) -> Result<(), RunError> {
        // A run that is shown to the user has no successor, in which a late line would turn up.
        if self.thread.shows_stderr() && matches!(self.last, Some(Signal::End(..))) {
            _ = self.check_pause();
        }
        let session = self.session.as_mut().ok_or(RunError::Cancelled)?;
        if !session.is_waiting() {
            return Ok(());
        }
        let (line, checked) = (session.unrequested_line(), session.check_silent());
        if let (Some(run), Some(line)) = (self.stray_output.current, line) {
            self.report_stray_line(run, &line);
        }
        checked
    }

    /// Reports only a run that is earlier than all that were reported, so that there are few
    /// messages and the first guilty run is among them.
    fn report_stray_line(&self, Run { index, seed }: Run, line: &str) {
        if index < self.launcher.first_stray_run.fetch_min(index, Ordering::Relaxed) {
            self.thread.notify(format!(
                "after its last turn in run {index} (seed {seed}), the simulator printed `{line}` \
                 out of turn. The line is ignored and the simulator is restarted, but a stray row \
                 can pass for the start of the next run. After `end`, print nothing until the next \
                 command; `statmc doctor` checks that"
            ));
        }
    }
}
