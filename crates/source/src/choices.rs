//! Answers to a simulator's `choose`.

use statmc_expr::Diagnostic;
use statmc_model::Policy;

use crate::error::RunError;
use crate::interface::Source;
use crate::loaded_model::NONDETERMINISM_HELP;
use crate::seed::{Run, mix};

/// Keeps the picks apart from a simulator's own SplitMix64 stream on the same seed.
const STREAM: u64 = 0x7069_636B_7300_0000;

/// The picks of one run, which are a function of its seed.
#[derive(Clone)]
pub struct ChoiceResolver {
    policy: Policy,
    key: u64,
    pub made: u64,
}

impl ChoiceResolver {
    pub fn new(policy: Policy, run: Run) -> Self {
        Self { policy, key: mix(run.seed ^ STREAM), made: 0 }
    }

    pub fn answer(&mut self, count: u64, source: &mut dyn Source) -> Result<(), RunError> {
        let choices = source.choices().ok_or(RunError::Cancelled)?;
        if let Policy::Scheduler(id) = self.policy {
            choices.schedule(id, count, self.made == 0);
            self.made += 1;
            return Ok(());
        }
        if self.policy != Policy::Uniform {
            let cause = format!(
                "the simulator leaves a choice among {count} open, and nothing resolves it"
            );
            return Err(RunError::Fatal(Diagnostic::new(cause).help(NONDETERMINISM_HELP)));
        }
        self.made += 1;
        let word = mix(self.key ^ mix(self.made));
        choices.pick(((u128::from(word) * u128::from(count)) >> 64) as u64);
        Ok(())
    }
}
