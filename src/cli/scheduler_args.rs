//! The flags of scheduler sampling.

use std::path::PathBuf;

use clap::Args;
use statmc_expr::property::Direction;
use statmc_format::search::{LearningSpec, Sampling, SearchSpec};

use super::args::{one_of, positive_count};

const MAX_SCHEDULERS: u64 = 100_000;
/// All rounds together then stay within the run indices that a search has to itself.
const MAX_RUNS: u64 = 100_000_000;
const MAX_MEBIBYTES: u64 = 1024;

const SAMPLINGS: &[(&str, Sampling, &str)] = &[
    ("smart", Sampling::Smart, "Drop the worse half of the schedulers after each round"),
    ("two-phase", Sampling::TwoPhase, "Give all schedulers the same runs, in one round"),
    ("tests", Sampling::Tests, "Test a requirement under each in turn, at a joint error rate"),
];

#[derive(Debug, Args)]
#[command(next_help_heading = "Nondeterminism")]
pub struct SchedulerArgs {
    /// Sample so many schedulers, and estimate the value under the best
    #[arg(long, value_name = "M", value_parser = up_to::<MAX_SCHEDULERS>)]
    schedulers: Option<u64>,
    /// Search for the highest value, where the query names no extreme
    #[arg(long)]
    maximize: bool,
    /// Search for the lowest value, where the query names no extreme
    #[arg(long)]
    minimize: bool,
    /// How the best scheduler is chosen
    #[arg(long, value_name = "METHOD", value_parser = one_of(SAMPLINGS), default_value = "smart")]
    sampling: Sampling,
    /// The runs of one round, for all schedulers together [default: 10000, or 1000 each in two phases]
    #[arg(long, value_name = "N", value_parser = up_to::<MAX_RUNS>)]
    search_runs: Option<u64>,
    /// Set a scheduler aside if a run takes more steps [default: 100000, or 10000 on a simulator]
    #[arg(long, value_name = "N", value_parser = positive_count)]
    search_steps: Option<u64>,
    /// Improve the best scheduler by learning, with so many runs for each of four learners
    #[arg(long, value_name = "RUNS", num_args = 0..=1, default_missing_value = "100000", value_parser = up_to::<MAX_RUNS>)]
    learn: Option<u64>,
    /// The most memory for one learner's table
    #[arg(long, value_name = "MIB", value_parser = up_to::<MAX_MEBIBYTES>, default_value_t = 64)]
    learn_memory: u64,
    /// Write each learned winner to this directory, for --scheduler FILE
    #[arg(long, value_name = "DIR")]
    save_schedulers: Option<PathBuf>,
}

fn up_to<const MAX: u64>(text: &str) -> Result<u64, String> {
    let count = positive_count(text).ok().filter(|&count| count <= MAX);
    count.ok_or(format!("expected a whole number from 1 to {MAX}"))
}

impl SchedulerArgs {
    pub fn spec(&self) -> Option<SearchSpec> {
        let (bytes, directory) = (self.learn_memory << 20, self.save_schedulers.clone());
        Some(SearchSpec {
            schedulers: self.schedulers?,
            sampling: self.sampling,
            direction: (self.maximize.then_some(Direction::Max))
                .or(self.minimize.then_some(Direction::Min)),
            runs: self.search_runs,
            steps: self.search_steps,
            learning: self.learn.map(|runs| LearningSpec { runs, bytes, directory }),
        })
    }
}
