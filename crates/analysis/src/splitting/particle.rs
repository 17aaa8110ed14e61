//! All that splitting needs of a run.

use statmc_engine::run_error;
use statmc_expr::Diagnostic;
use statmc_source::RunError;
use statmc_source::seed::mix;
use statmc_stats::Observation;
use statmc_trace::Outcome;

/// The importance of the state where a run paused, or `None` once its query is decided.
pub type Pause = Result<Option<f64>, Abort>;

/// Why a root has no value. Leaving out only the copy concerned would bias it.
pub enum Abort {
    RunError(RunError),
    Truncated(Diagnostic),
    Failed(Diagnostic),
    Oversplit,
}

impl From<RunError> for Abort {
    fn from(halt: RunError) -> Self {
        Self::RunError(halt)
    }
}

/// One run at a time, with numbered slots that hold paused ones.
pub trait Particle {
    /// Goes on from a pause, until the importance is below `low` or at least `high`.
    fn climb(&mut self, low: f64, high: f64) -> Pause;

    /// How the run was decided.
    fn verdict(&self) -> Observation<'_>;

    fn save(&mut self, slot: usize) -> Result<(), Abort>;

    /// Takes up a saved run, whose later draws then come from `seed`.
    fn restore(&mut self, slot: usize, seed: u64) -> Result<(), Abort>;

    /// Takes up a saved run, and follows it until it has an importance of `high`, as it may already.
    fn launch(&mut self, from: Saved, seed: u64, high: f64) -> Pause {
        self.restore(from.slot, seed)?;
        if from.importance >= high {
            return Ok(Some(from.importance));
        }
        self.climb(f64::NEG_INFINITY, high)
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Saved {
    pub slot: usize,
    pub importance: f64,
}

/// Adds the particle's state to the runs that have entered a level. Neighbouring levels take turns
/// with the slots.
pub fn enlist(
    particle: &mut impl Particle,
    entrants: &mut Vec<Saved>,
    level: usize,
    importance: f64,
) -> Result<(), Abort> {
    let slot = 2 * entrants.len() + level % 2;
    entrants.push(Saved { slot, importance });
    particle.save(slot)
}

pub fn observation_of(outcome: Outcome<'_>) -> Result<Observation<'_>, Abort> {
    match outcome {
        Outcome::Accepted(values) => Ok(Observation::Accepted(values)),
        Outcome::Rejected { .. } => Ok(Observation::Rejected),
        Outcome::Truncated(_) => Err(Abort::Truncated(run_error::cause_of(outcome))),
        Outcome::Missing(_) | Outcome::Failed(..) => {
            Err(Abort::Failed(run_error::cause_of(outcome)))
        }
    }
}

pub fn too_long(max_steps: u64) -> Abort {
    Abort::Truncated(Diagnostic::new(format!(
        "it was still undecided at the --max-steps of {max_steps}"
    )))
}

/// A root's own draws: the seeds of its copies, and the rounding of factors.
pub struct RootRng {
    key: u64,
    count: u64,
}

impl RootRng {
    pub fn new(analysis_seed: u64, run: u64) -> Self {
        Self { key: mix(mix(!analysis_seed) ^ run), count: 0 }
    }

    pub fn seed(&mut self) -> u64 {
        self.count += 1;
        mix(self.key ^ mix(self.count))
    }

    pub fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.seed()) * bound as u128) >> 64) as usize
    }

    /// One of the two nearest whole numbers, with `value` as its mean.
    pub fn round(&mut self, value: f64) -> u64 {
        let fraction = (self.seed() >> 11) as f64 / (1_u64 << 53) as f64;
        value as u64 + u64::from(fraction < value.fract())
    }
}
