//! Starts several runs with one write, and reads them one by one, as if each had been asked for.

use statmc_protocol::read::Decoder;

use super::SimulatorSource;
use crate::error::RunError;
use crate::interface::{Signal, Source};
use crate::seed::Run;
use crate::simulator::Inspect;
use crate::simulator::batching::{Batching, Plan, RunLength};

#[derive(Default)]
pub struct Batches {
    batching: Batching,
    /// `None` if the current run must not be part of a batch.
    plan: Option<Plan>,
    /// The runs to send with the current one.
    following: Vec<Run>,
    /// The number of runs that the last batch had, and how many of them have been begun.
    progress: Option<(usize, usize)>,
}

impl Batches {
    pub fn begin_run(&mut self) {
        self.plan = None;
    }

    pub fn set_plan(&mut self, plan: Plan, following: &mut dyn Iterator<Item = Run>) {
        self.plan = Some(plan);
        self.following.clear();
        if let Plan::Batch { runs, .. } = plan {
            self.following.extend(following.take(runs - 1));
        }
    }
}

impl SimulatorSource {
    pub(super) fn plan_batch(&mut self, following: &mut dyn Iterator<Item = Run>) {
        if self.options.lockstep || !self.capabilities().is_some_and(|it| it.batch) {
            return;
        }
        if self.is_ahead() {
            self.batches.plan = Some(Plan::Single);
            return;
        }
        if let Some((sent, begun)) = self.batches.progress.take() {
            self.batches.batching.record_batch(begun, begun == sent);
        }
        let plan = self.batches.batching.plan(&self.window);
        self.batches.set_plan(plan, following);
    }

    /// Starts the next turn as part of a batch, and returns true. Or makes the simulator ready for
    /// an ordinary turn, and returns false.
    pub(super) fn start_batched_turn(&mut self, max_rows: u64) -> Result<bool, RunError> {
        // A limit on the rows means that a query may send `get`, which needs the run's state.
        self.batches.plan.take_if(|_| max_rows < u64::MAX);
        let plan = self.batches.plan;
        let session = self.session.as_mut().ok_or(RunError::Cancelled)?;
        if !session.is_at_start_of_run() {
            if session.queued_runs() > 0 {
                self.recover_dropped_run()?;
            }
            return Ok(false);
        }
        if plan.is_some() && session.take_queued_run() {
            self.batches.progress.iter_mut().for_each(|(_, begun)| *begun += 1);
            return Ok(true);
        }
        if session.queued_runs() > 0 {
            session.discard_queued_runs(&mut self.decoder, &mut self.window)?;
            return Ok(false);
        }
        match plan {
            None | Some(Plan::Single) => return Ok(false),
            Some(Plan::Trial { rows }) => {
                session.check_silent()?;
                session.grant(rows);
            }
            Some(Plan::Batch { kind, rows, .. }) => {
                session.check_silent()?;
                session.grant_batch(kind, rows, &self.batches.following);
                self.batches.progress = Some((1 + self.batches.following.len(), 1));
            }
        }
        Ok(true)
    }

    /// Brings back a run that needs more than its turn, after the simulator has gone on to others.
    #[cold]
    fn recover_dropped_run(&mut self) -> Result<(), RunError> {
        if self.repeat_first_turn()? {
            return Ok(());
        }
        self.thread.notify(
            "the simulator gave two different runs for one seed, and the first of them was lost. \
             Seed every generator from the run's seed; `statmc doctor` looks for the cause"
                .into(),
        );
        Err(RunError::Redo)
    }

    /// Makes the current run again, up to the end of its first turn, which has just been read.
    /// Returns true if it reaches the same state.
    fn repeat_first_turn(&mut self) -> Result<bool, RunError> {
        let session = self.session.as_mut().ok_or(RunError::Cancelled)?;
        let state = |decoder: &Decoder| {
            let bits: Vec<u64> = decoder.event().values.iter().map(|it| it.to_bits()).collect();
            (decoder.position(), bits)
        };
        let before = (session.end_of_turn, state(&self.decoder));
        session.repeat_first_turn(&mut self.decoder, &mut self.window)?;
        let is_same = before == (session.end_of_turn, state(&self.decoder));
        self.batches.batching.record_repeat(is_same);
        Ok(is_same)
    }

    /// Call this once the last turn of a run has been read. The queries read `needed` of its rows.
    pub(super) fn learn_from_run(&mut self, needed: u64) -> Result<(), RunError> {
        let (Some(plan), Some(session)) = (self.batches.plan, &self.session) else { return Ok(()) };
        let (printed, has_paused) = (self.decoder.position().rows, session.has_paused);
        let has_ended = matches!(session.end_of_turn, Some(Signal::End(..)));
        self.batches.batching.record_run(RunLength { needed, printed, has_ended, has_paused });
        if matches!(plan, Plan::Trial { .. }) && session.turns == 1 && !has_ended && !has_paused {
            self.repeat_first_turn()?;
        }
        Ok(())
    }

    /// Call this before a session that has failed is dropped.
    pub(super) fn note_lost_runs(&mut self) {
        let lost = self.session.as_ref().map_or(0, |session| session.queued_runs());
        self.batches.batching.record_failure(lost);
    }
}
