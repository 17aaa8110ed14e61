//! Returns a simulator to an earlier state of its run, with `save` and `restore` if it offers them,
//! and otherwise by replaying the run.

use statmc_expr::{Diagnostic, Result};
use statmc_protocol::read::Position;

use super::SimulatorSource;
use crate::error::RunError;
use crate::interface::{Choices, Signal, Snapshots, Source};
use crate::seed::{Run, SEED_COUNT};
use crate::simulator::Inspect;

/// The window to grant while replaying up to a `choose`. It cannot overshoot, as `choose` ends a
/// turn.
const ROWS_WHILE_SEEKING_CHOICE: u64 = 4096;

/// A command that changed the course of a run, and that a replay must repeat.
#[derive(Debug, Clone, Copy)]
enum Intervention {
    Reseed { rows: u64, seed: u64 },
    Pick(u64),
}

struct Checkpoint {
    position: Position,
    /// The commands that a replay needs to reach this state.
    interventions: Vec<Intervention>,
    values: Vec<f64>,
}

#[derive(Default)]
pub struct ReplayLog {
    run: Option<Run>,
    /// `None` unless the current run is split by replaying it.
    interventions: Option<Vec<Intervention>>,
    /// Indexed by slot.
    checkpoints: Vec<Option<Checkpoint>>,
}

impl ReplayLog {
    pub fn begin(&mut self, run: Run) {
        (self.run, self.interventions) = (Some(run), None);
        self.checkpoints.clear();
    }

    pub fn pick(&mut self, choice: u64) {
        self.interventions
            .iter_mut()
            .for_each(|interventions| interventions.push(Intervention::Pick(choice)));
    }
}

impl SimulatorSource {
    pub(super) fn prepare_snapshots(&mut self) -> Result<&mut dyn Snapshots> {
        match self.capabilities() {
            Some(capabilities) if capabilities.save => {}
            Some(capabilities) if capabilities.reseed => {
                _ = self.replay_log.interventions.get_or_insert_default()
            }
            capabilities => return Err(cannot_split(capabilities.is_some())),
        }
        Ok(self)
    }

    fn send(&mut self, line: std::fmt::Arguments<'_>) {
        self.session.iter_mut().for_each(|session| session.link.send(line));
    }

    /// Replays the run from its start to a checkpoint, and checks that it reaches the same state.
    fn replay(&mut self, checkpoint: &Checkpoint) -> Result<(), RunError> {
        let run = self.replay_log.run.ok_or(RunError::Cancelled)?;
        self.finish(false);
        self.begin(run, self.options)?;
        for &intervention in &checkpoint.interventions {
            match intervention {
                Intervention::Reseed { rows, seed } => {
                    self.skip_to(rows)?;
                    self.send(format_args!("reseed {seed}"));
                }
                Intervention::Pick(choice) => {
                    while !matches!(self.skip(ROWS_WHILE_SEEKING_CHOICE)?, Signal::Choose(_)) {
                        if self.decoder.position().rows > checkpoint.position.rows {
                            return Err(not_repeatable());
                        }
                    }
                    self.pick(choice);
                }
            }
        }
        self.skip_to(checkpoint.position.rows)?;
        let mut values = self.decoder.event().values.iter().zip(&checkpoint.values);
        let is_same = values.all(|(now, before)| now.to_bits() == before.to_bits());
        if is_same && self.decoder.position() == checkpoint.position {
            Ok(())
        } else {
            Err(not_repeatable())
        }
    }

    fn skip_to(&mut self, rows: u64) -> Result<(), RunError> {
        while self.decoder.position().rows < rows {
            if let Signal::Choose(_) = self.skip(rows - self.decoder.position().rows)? {
                return Err(not_repeatable());
            }
        }
        Ok(())
    }

    /// Reads the next signal of a replay. If a new turn is needed, it has exactly `rows` rows, or
    /// one in lock-step.
    fn skip(&mut self, rows: u64) -> Result<Signal, RunError> {
        self.thread.check_cancelled()?;
        if let Some(session) = self.session.as_mut().filter(|session| session.needs_turn()) {
            session.grant(if self.options.lockstep { 1 } else { rows });
        }
        match self.next(rows)? {
            Signal::End(..) => Err(not_repeatable()),
            signal => Ok(signal),
        }
    }
}

impl Snapshots for SimulatorSource {
    fn saves_in_place(&self) -> bool {
        self.replay_log.interventions.is_none()
    }

    fn save(&mut self, slot: usize) {
        self.scheduler.save(slot, &self.decoder);
        let ReplayLog { interventions, checkpoints, .. } = &mut self.replay_log;
        let checkpoint = Checkpoint {
            position: self.decoder.position(),
            interventions: interventions.clone().unwrap_or_default(),
            values: self.decoder.event().values.to_vec(),
        };
        checkpoints.resize_with(checkpoints.len().max(slot + 1), || None);
        let was_in_use = checkpoints[slot].replace(checkpoint).is_some();
        if self.saves_in_place() {
            if was_in_use {
                self.send(format_args!("drop {slot}"));
            }
            self.send(format_args!("save {slot}"));
        }
    }

    fn restore(&mut self, slot: usize, seed: u64) -> Result<(), RunError> {
        let (seed, checkpoints) =
            (seed % SEED_COUNT + 1, std::mem::take(&mut self.replay_log.checkpoints));
        let checkpoint =
            checkpoints.get(slot).and_then(Option::as_ref).ok_or(RunError::Cancelled)?;
        if self.saves_in_place() {
            self.send(format_args!("restore {slot}"));
            self.decoder.resume(checkpoint.position, &checkpoint.values);
        } else {
            self.replay(checkpoint)?;
            let reseed = Intervention::Reseed { rows: checkpoint.position.rows, seed };
            self.replay_log.interventions =
                Some([&checkpoint.interventions[..], &[reseed]].concat());
        }
        self.send(format_args!("reseed {seed}"));
        self.replay_log.checkpoints = checkpoints;
        self.scheduler.restore(slot);
        Ok(())
    }
}

fn not_repeatable() -> RunError {
    RunError::Fatal(Diagnostic::new("the simulator did not repeat a run when --rare replayed it").help(
        "a run must depend only on its seed and on the `reseed` commands; `statmc doctor` looks for the cause",
    ))
}

fn cannot_split(is_persistent: bool) -> Diagnostic {
    let form = if is_persistent { "" } else { "speak the persistent form of the protocol, " };
    Diagnostic::new("--rare must split runs, and the simulator offers neither `reseed` nor `save`")
        .help(format!(
            "the simulator must {form}greet with `statmc 1 reseed`, and on `reseed SEED` seed every \
             generator from SEED, but keep the values that it has already drawn. With an SDK, pass \
             reseed=True or save=True in Python, STATMC_RESEED or STATMC_SAVE in C, or call \
             reseeds() in Rust and Java"
        ))
}
