//! The command that shows one run of an analysis again.

use statmc_model::Policy;

use crate::job::Job;
use crate::request::DEFAULT_MAX_STEPS;
use crate::scheduler::Scheduler;
use crate::sweep::flag_for;

impl Job {
    /// A `statmc trace` command for the job's first point, quoted for a shell. `run` is numbered as
    /// in the analysis.
    pub fn replay_command(&self, run: u64) -> String {
        let Self { ref source, seed, limits, policy, initial_state, .. } = *self;
        let constants = &self.points[0];
        let mut flags = source.flags();
        flags.switch("--uniform", policy == Some(Policy::Uniform));
        if let Some(Policy::Scheduler(id)) = policy {
            Scheduler::of(id, source).add_flags(&mut flags);
        }
        flags.option("--initial-state", initial_state);
        let read = source.constants_read(constants).unwrap_or_default();
        let constants = constants.iter().filter(|(name, _)| read.iter().any(|read| read == name));
        for (name, value) in constants {
            flags.option(flag_for(name, value), [format!("{name}={value}")]);
        }
        flags.option("--seed", (!source.is_stored()).then_some(seed));
        flags.option("--run", [run]);
        flags.option("--max-steps", Some(limits.max_steps).filter(|&it| it != DEFAULT_MAX_STEPS));
        flags.option("--timeout", limits.timeout);
        format!("statmc trace {}", shell_words::join(flags.0))
    }
}
