//! Answers a simulator's `choose` lines, according to the policy for nondeterminism.

use statmc_expr::Diagnostic;
use statmc_model::Policy;

use crate::error::RunError;
use crate::interface::Source;
use crate::loaded_model::NONDETERMINISM_HELP;
use crate::seed::{Run, mix};

/// Mixed into the seed, so that choices are independent of a simulator that also uses SplitMix64.
const STREAM: u64 = 0x7069_636B_7300_0000;

/// Resolves the choices of one run. The answers depend only on the policy and the run.
#[derive(Clone)]
pub struct ChoiceResolver {
    policy: Policy,
    key: u64,
    /// The number of choices made so far.
    pub made: u64,
}

impl ChoiceResolver {
    pub fn new(policy: Policy, run: Run) -> Self {
        Self { policy, key: mix(run.seed ^ STREAM), made: 0 }
    }

    /// Picks one of `count` options, after `source` has signalled a choice.
    pub fn answer(&mut self, count: u64, source: &mut dyn Source) -> Result<(), RunError> {
        let choices = source.choices().ok_or(RunError::Cancelled)?;
        if let Policy::Scheduler(id) = self.policy {
            choices.schedule(id, count, self.made == 0);
            self.made += 1;
            return Ok(());
        }
        if self.policy != Policy::Uniform {
            let cause = format!(
                "the simulator has a nondeterministic choice among {count} options, and nothing resolves it"
            );
            return Err(RunError::Fatal(Diagnostic::new(cause).help(NONDETERMINISM_HELP)));
        }
        self.made += 1;
        let word = mix(self.key ^ mix(self.made));
        choices.pick(((u128::from(word) * u128::from(count)) >> 64) as u64);
        Ok(())
    }
}
