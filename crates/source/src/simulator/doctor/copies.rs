//! Checks `reseed` and `save`, with which `--rare` makes copies of a run.

use super::{Abort, Doctor, Level, SEEDS_TRIED};
use crate::error::RunError;
use crate::simulator::capabilities::Capabilities;

const RESEED_FIX: &str = "on `reseed`, seed every generator; with an SDK, draw from its generator \
                          or set its reseed hook, which in C and C++ is statmc_on_reseed";
const SAVE_FIX: &str = "save and restore the whole state; the SDK for C and C++ copies only the \
                        bytes of a stepped model, so add STATMC_FORK if that has pointers, \
                        containers or global state";

/// What the copies of one run have shown.
enum Copies {
    Sound,
    /// Every seed gave the same future.
    AllEqual,
    /// One seed gave two futures, which differ like this.
    Unrepeatable(String),
}

impl Doctor {
    /// Call this only if different seeds give different traces.
    pub(super) fn check_copies(&mut self, capabilities: Capabilities) -> Result<(), Abort> {
        let (check, fix) =
            if capabilities.save { ("save", SAVE_FIX) } else { ("reseed", RESEED_FIX) };
        self.checker.restart();
        match self.compare_copies() {
            Ok(Copies::Sound) => self.pass(check, "copies of a run differ by their seeds alone"),
            Ok(Copies::AllEqual) => {
                let text = format!(
                    "`reseed` does not change the run: {SEEDS_TRIED} seeds gave the same rows after \
                     the first, so --rare cannot split it"
                );
                self.advise("reseed", Level::Fault, &text, RESEED_FIX);
            }
            Ok(Copies::Unrepeatable(difference)) => {
                let text = format!("two copies of a run with the same seed differ, {difference}");
                self.advise(check, Level::Fault, &text, fix);
                return Err(Abort::Fault);
            }
            Err(RunError::Failed(error) | RunError::Fatal(error)) => {
                let error = error.reword(|cause| format!("a copy of a run failed: {cause}"));
                return Err(self.abort(check, RunError::Failed(error.help(fix))));
            }
            Err(error) => return Err(self.abort(check, error)),
        }
        Ok(())
    }

    fn compare_copies(&mut self) -> Result<Copies, RunError> {
        self.checker.begin_saved(0)?;
        let (first, mut found) = (self.checker.sample_copy(0)?, Copies::AllEqual);
        for seed in 1..SEEDS_TRIED {
            if first.difference(&self.checker.sample_copy(seed)?).is_some() {
                let difference = first.difference(&self.checker.sample_copy(0)?);
                found = difference.map_or(Copies::Sound, Copies::Unrepeatable);
                break;
            }
        }
        self.checker.source.finish(false);
        Ok(found)
    }
}
