//! The flags that say where runs are made, and which faulty runs an analysis goes on past.

use std::time::Duration;

use anyhow::Result;
use clap::Args;
use statmc_engine::cluster::Cluster;
use statmc_engine::{Pool, SourceCache};
use statmc_format::request::Limits;
use statmc_format::source::SourceSpec;

use super::cluster_args::ClusterArgs;
use super::model_args::warn_if_no_compiler;
use super::progress::{Console, ProgressForm};
use super::values::{seconds, threads};

/// The flags that say where and for how long runs are made. They are not part of the request.
#[derive(Debug, Args)]
#[command(next_help_heading = "Runs")]
pub struct WorkArgs {
    /// Make N runs at a time; in a cluster, N on each worker [default: the number of cores]
    #[arg(short = 'j', long = "jobs", visible_alias = "njob", value_name = "N", value_parser = threads())]
    jobs: Option<u16>,
    /// Stop after SECONDS of wall-clock time, and report the results so far
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    time_limit: Option<f64>,
    /// Do not show progress
    #[arg(long, short, help_heading = "Output")]
    quiet: bool,
    /// Show progress as lines of JSON on standard error, for another program to read
    #[arg(long, help_heading = "Output")]
    progress_json: bool,
    #[command(flatten)]
    cluster: ClusterArgs,
}

impl WorkArgs {
    /// Starts the workers that will make the runs of `source`.
    pub fn pool(&self, source: &SourceSpec) -> Result<Pool> {
        warn_if_no_compiler(source);
        let threads = self.jobs.map(usize::from);
        let time_limit = self.time_limit.map(Duration::from_secs_f64);
        let pool = match self.cluster.plan(threads)? {
            Some(plan) => Pool::remote(time_limit, |pool| Cluster::start(plan, pool))?,
            None => Pool::new(threads, time_limit, statmc_analysis::new_sampler)?,
        };
        pool.stop_on_signals();
        Ok(pool)
    }

    pub fn progress_form(&self) -> ProgressForm {
        match self {
            Self { quiet: true, .. } => ProgressForm::Hidden,
            Self { progress_json: true, .. } => ProgressForm::Json,
            _ => ProgressForm::Text,
        }
    }

    /// An empty cache of sources, which reads stored traces on as many threads as make runs.
    pub fn sources(&self) -> SourceCache {
        SourceCache::with_threads(self.jobs.map(usize::from))
    }

    pub fn console(&self) -> Console {
        Console::new(self.progress_form())
    }
}

#[derive(Debug, Args)]
pub struct AllowArgs {
    /// Continue if a run ends before its query is decided, and widen the interval to cover any
    /// value it could have had
    #[arg(long, help_heading = "Runs")]
    allow_truncated: bool,
    /// Continue if a run fails, and widen the interval to cover any value it could have had
    #[arg(long, help_heading = "Runs")]
    allow_failed: bool,
    /// Continue if a value is missing (empty, NA or NaN), and leave that run out of the results
    /// that need the value
    #[arg(long, help_heading = "Runs")]
    allow_missing: bool,
}

impl AllowArgs {
    pub fn apply_to(&self, limits: Limits) -> Limits {
        Limits {
            allow_truncated: limits.allow_truncated || self.allow_truncated,
            allow_failed: limits.allow_failed || self.allow_failed,
            allow_missing: limits.allow_missing || self.allow_missing,
            ..limits
        }
    }
}
