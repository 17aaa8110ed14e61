//! The command that shows one run of an analysis again.

use statmc_expr::Constants;
use statmc_model::Policy;

use crate::request::{DEFAULT_MAX_STEPS, Limits};
use crate::scheduler::Scheduler;
use crate::source::SourceSpec;

/// Everything that determines the runs at one point of a sweep.
pub struct Replay<'a> {
    pub source: &'a SourceSpec,
    pub constants: &'a Constants,
    pub seed: u64,
    pub limits: Limits,
    pub policy: Option<Policy>,
    pub initial_state: Option<usize>,
}

impl Replay<'_> {
    /// A `statmc trace` command, quoted for a shell. `run` is numbered as in the analysis.
    pub fn command(&self, run: u64) -> String {
        let Self { source, constants, seed, limits, policy, initial_state } = *self;
        let mut flags = source.flags();
        flags.switch("--uniform", policy == Some(Policy::Uniform));
        if let Some(Policy::Scheduler(id)) = policy {
            flags.0.extend(Scheduler::of(id, source).flags());
        }
        flags.option("--initial-state", initial_state);
        let read = source.constants_read(constants).unwrap_or_default();
        let constants = constants.iter().filter(|(name, _)| read.iter().any(|read| read == name));
        flags.option("--const", constants.map(|(name, value)| format!("{name}={value}")));
        flags.option("--seed", (!source.is_stored()).then_some(seed));
        flags.option("--run", [run]);
        flags.option("--max-steps", Some(limits.max_steps).filter(|&it| it != DEFAULT_MAX_STEPS));
        flags.option("--timeout", limits.timeout);
        format!("statmc trace {}", shell_words::join(flags.0))
    }
}
