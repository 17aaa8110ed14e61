//! Runs of a simulator that speaks the line protocol, plain or persistent.

mod batches;
mod columns;
mod details;
mod inspect;
mod opening;
mod points;
mod snapshots;
mod stray_output;

use std::sync::Arc;
use std::time::{Duration, Instant};

use statmc_expr::{Constants, Result};
use statmc_model::Policy;
use statmc_protocol::read::{Ambiguities, Decoder, Layout};
use statmc_trace::{Binder, Event, Probe, Schema};

use self::batches::Batches;
use self::columns::LaterColumns;
use self::snapshots::ReplayLog;
use self::stray_output::StrayOutput;
use super::gathering::Gathering;
use super::scheduler_view::SchedulerState;
use super::server::ConnectionGuard;
use super::session::Session;
use super::window::Window;
use super::{Launcher, hash_into, keep_directory};
use crate::error::RunError;
use crate::interface::{Choices, RunOptions, SharedChooser, Signal, Snapshots, Source, no_probe};
use crate::row_fast_path::RowFastPath;
use crate::seed::Run;
use crate::simulator::Inspect;
use crate::thread::ThreadContext;

/// How long a simulator has to exit by itself once it is told to stop.
const EXIT_GRACE: Duration = Duration::from_secs(1);

#[derive(derive_new::new)]
pub struct SimulatorSource {
    launcher: Arc<Launcher>,
    thread: ThreadContext,
    #[new(default)]
    session: Option<Session>,
    #[new(default)]
    connection: Option<ConnectionGuard>,
    #[new(value = "Decoder::new(Layout::default())")]
    decoder: Decoder,
    /// True if the simulator offers `get`.
    #[new(default)]
    on_demand: bool,
    #[new(default)]
    window: Window,
    /// The rows per turn in a lock-step run. This is 1, except in the checks of `statmc doctor`.
    #[new(value = "1")]
    lockstep_window: u64,
    #[new(default)]
    options: RunOptions,
    #[new(default)]
    fingerprint: u64,
    #[new(default)]
    last: Option<Signal>,
    /// True if the simulator's state is unknown, so the next run needs a new session.
    #[new(default)]
    needs_restart: bool,
    /// True as long as a plain simulator has always exited when it was told to.
    #[new(value = "true")]
    obeys_stop: bool,
    /// False once the simulator had to be restarted, which running ahead of the queries may have caused.
    #[new(value = "true")]
    uses_recall: bool,
    #[new(default)]
    scheduler: SchedulerState,
    #[new(default)]
    replay_log: ReplayLog,
    #[new(default)]
    stray_output: StrayOutput,
    #[new(default)]
    batches: Batches,
    #[new(default)]
    later_columns: LaterColumns,
    /// The kinds of decimal mark in the current run, if its separator allows several.
    #[new(default)]
    marks: Option<Ambiguities>,
}

impl SimulatorSource {
    #[inline]
    fn read(&mut self, max_rows: u64) -> Result<Signal, RunError> {
        let session = self.session.as_mut().ok_or(RunError::Cancelled)?;
        if let Some(error) = session.probe_error.take() {
            return Err(error);
        }
        if session.needs_turn() {
            self.start_turn(max_rows)?;
        } else if session.capabilities.is_none() && self.last == Some(Signal::Event) {
            session.link.unanswered_rows += 1;
        }
        let session = self.session.as_mut().ok_or(RunError::Cancelled)?;
        let signal =
            session.read(&mut self.decoder, &mut self.window, self.launcher.spec.table.closed)?;
        if self.options.fingerprint {
            hash_into(&mut self.fingerprint, session.line());
        }
        if let (Some(marks), Signal::Event) = (&mut self.marks, signal)
            && self.decoder.layout().find_marks(session.line(), marks)
            && let Some((_, bad)) = marks.mixed_marks()
        {
            return Err(bad.into());
        }
        self.last = Some(signal);
        Ok(signal)
    }

    #[inline(never)]
    fn start_turn(&mut self, max_rows: u64) -> Result<(), RunError> {
        if self.start_batched_turn(max_rows)? {
            return Ok(());
        }
        let session = self.session.as_mut().ok_or(RunError::Cancelled)?;
        session.check_silent()?;
        let rows_before = self.decoder.position().rows;
        if max_rows == 1 && self.uses_recall && !self.options.lockstep && session.can_recall() {
            return session
                .grant_with_recall(self.window.size_with_recall(rows_before), rows_before);
        }
        let best = self.window.size(rows_before);
        let rows =
            if self.options.lockstep { self.lockstep_window } else { best.min(max_rows).max(1) };
        session.grant(rows);
        if let Ok(length) = Duration::try_from_secs_f64(rows as f64 * self.window.seconds_per_row())
        {
            session.link.gathering = Gathering::Until(Instant::now() + length);
        }
        Ok(())
    }

    /// Turns the crash, timeout or bad line of a persistent simulator into a retry in lock-step,
    /// with a new process. The cause may lie in rows that no query needs, or in another run.
    #[cold]
    fn classify_error(&mut self, error: RunError) -> RunError {
        self.needs_restart = !matches!(error, RunError::Busy);
        // If later runs have been made too, the end of the standard error is not this run's.
        let is_broken = self.session.as_ref().is_some_and(|session| {
            session.capabilities.is_some() && session.is_broken || session.has_dropped_run()
        });
        match error {
            RunError::Failed(_) if self.options.lockstep => error,
            RunError::Failed(_) if is_broken || self.suspect_previous_run() => RunError::Redo,
            error => error,
        }
    }

    /// Reads and discards the rest of the turn. An error here does not fail the run, and only
    /// forces a restart of the simulator.
    fn drain(&mut self) -> Result<(), RunError> {
        let session = self.session.as_mut().ok_or(RunError::Cancelled)?;
        session.read_rest_of_turn(&mut self.decoder, &mut self.window)?;
        if session.exited { Err(RunError::Redo) } else { self.check_silent_after_run() }
    }

    fn end_plain_program(&mut self) {
        let Some(mut session) = self.session.take() else { return };
        let (last_command, may_be_waiting) = match self.last {
            Some(Signal::Event) => ("stop\n", !session.ran_ahead),
            Some(Signal::End(..)) => ("", !session.exited),
            _ => ("", false),
        };
        if may_be_waiting && self.obeys_stop {
            self.obeys_stop = session.link.close(last_command, EXIT_GRACE);
        }
    }
}

impl Source for SimulatorSource {
    fn begin(&mut self, run: Run, options: RunOptions) -> Result<bool, RunError> {
        (self.options, self.fingerprint, self.last) = (options, 0, None);
        self.scheduler.is_on = matches!(options.policy, Policy::Scheduler(_));
        self.replay_log.begin(run);
        self.batches.begin_run();
        self.later_columns.begin_run(run);
        self.uses_recall &= !self.needs_restart;
        if std::mem::take(&mut self.needs_restart) {
            (self.session, self.connection) = (None, None);
        }
        self.stray_output.begin(run, self.capabilities().is_some());
        self.marks = None;
        let is_new = match &mut self.session {
            Some(session) if session.capabilities.is_some() => {
                session.begin_run(run);
                false
            }
            _ => self.open(run).map_err(|error| self.classify_error(error))?,
        };
        self.decoder.begin_run();
        self.marks = self.decoder.layout().allows_decimal_commas().then(Ambiguities::default);
        self.scheduler.restored = None;
        Ok(is_new)
    }

    fn announce(&mut self, following: &mut dyn Iterator<Item = Run>) {
        self.plan_batch(following);
    }

    fn move_to(&mut self, point: &Constants) -> bool {
        self.change_point(point)
    }

    fn is_ahead(&self) -> bool {
        !self.needs_restart && self.session.as_ref().is_some_and(|it| it.queued_runs() > 0)
    }

    fn schema(&self) -> Schema {
        Schema { on_demand: self.on_demand, ..self.decoder.schema().clone() }
    }

    fn bind(&mut self, binder: &Binder) -> Result<()> {
        let mut binder = binder.clone();
        if self.scheduler.is_on {
            let count = self.later_columns.first_count;
            self.scheduler.bind(&self.launcher.spec, &mut self.decoder, count)?;
            binder.bind_everything();
        }
        self.decoder.bind(&binder);
        Ok(())
    }

    #[inline]
    fn next(&mut self, max_rows: u64) -> Result<Signal, RunError> {
        let signal = self.read(max_rows).map_err(|error| self.classify_error(error))?;
        let is_outgrown = self.decoder.is_outgrown() && !self.options.keeps_columns;
        if is_outgrown { Err(self.learn_columns()) } else { Ok(signal) }
    }

    fn next_declined(&mut self, fast_path: &mut RowFastPath<'_>) -> Result<Signal, RunError> {
        let needs_each_line = self.options.fingerprint || self.marks.is_some();
        loop {
            if let Some(session) = &mut self.session
                && self.last == Some(Signal::Event)
                && !needs_each_line
            {
                let is_declined = session.read_buffered_rows(&mut self.decoder, fast_path);
                if is_declined.map_err(|error| self.classify_error(error))? {
                    return Ok(Signal::Event);
                }
            }
            let signal = self.next(u64::MAX)?;
            if signal != Signal::Event || !fast_path.read(&self.decoder.event()) {
                return Ok(signal);
            }
        }
    }

    #[inline]
    fn event(&mut self) -> (Event<'_>, &mut dyn Probe) {
        match &mut self.session {
            Some(session) => (self.decoder.event(), session),
            None => (self.decoder.event(), no_probe()),
        }
    }

    fn choices(&mut self) -> Option<&mut dyn Choices> {
        Some(self)
    }

    fn snapshots(&mut self) -> Result<&mut dyn Snapshots> {
        self.prepare_snapshots()
    }

    fn finish(&mut self, failed: bool) {
        self.judge_previous_run();
        let Some(session) = &mut self.session else { return };
        if failed {
            keep_directory(&mut session.link);
        }
        if self.needs_restart {
            self.note_lost_runs();
            (self.session, self.connection) = (None, None);
        } else if session.capabilities.is_some() {
            let needed = self.decoder.position().rows;
            self.window.record_run(needed);
            if self.drain().and_then(|()| self.learn_from_run(needed)).is_err() {
                self.note_lost_runs();
                self.needs_restart = true;
            }
        } else {
            self.end_plain_program();
        }
    }
}

impl Drop for SimulatorSource {
    fn drop(&mut self) {
        self.shut_down();
    }
}

impl Choices for SimulatorSource {
    fn set_chooser(&mut self, chooser: Option<SharedChooser>) {
        self.scheduler.chooser = chooser;
    }

    fn pick(&mut self, choice: u64) {
        self.replay_log.pick(choice);
        self.session.iter_mut().for_each(|session| session.pick = Some(choice));
    }

    fn schedule(&mut self, scheduler: u64, count: u64, is_first: bool) {
        let choice = self.scheduler.answer(scheduler, count, is_first, &self.decoder);
        self.pick(choice);
    }
}
