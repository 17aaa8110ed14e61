//! `statmc worker`.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};
use clap::Args;
use statmc_engine::cluster::worker::{ExitReason, Options, serve};
use statmc_expr::Diagnostic;

use super::Exit;
use super::args::{finite, seconds, threads};

#[derive(Debug, Args)]
pub struct WorkerArgs {
    /// Join the statmc that has --listen there [default: serve on standard input and output]
    #[arg(long, value_name = "HOST:PORT")]
    join: Option<String>,
    /// The file that the coordinator has as its --secret
    #[arg(long, value_name = "FILE")]
    secret: Option<PathBuf>,
    /// Make so many runs at a time [default: the coordinator's -j, or one for each core]
    #[arg(short = 'j', long, value_name = "N", value_parser = threads())]
    jobs: Option<u16>,
    /// Start relative paths here [default: the coordinator's directory, if this machine has it]
    #[arg(long, value_name = "DIR")]
    working_directory: Option<PathBuf>,
    /// Wait so long for the coordinator to appear
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "60")]
    wait: f64,
    /// For benchmarks: sleep so long for each run, and make up its outcome
    #[arg(long, value_name = "SECONDS", value_parser = finite, hide = true)]
    synthetic: Option<f64>,
}

pub fn run(args: &WorkerArgs) -> Result<Exit> {
    if args.join.is_none() && std::io::stdin().is_terminal() {
        bail!(Diagnostic::new("a worker talks to another statmc, and not to a terminal").help(
            "have --launch start it, with no terminal (ssh -T, docker run -i), or pass --join",
        ));
    }
    let exit_reason = serve(&Options {
        join: args.join.clone().zip(args.secret.clone()),
        threads: args.jobs.map(usize::from),
        directory: args.working_directory.clone(),
        wait: Duration::from_secs_f64(args.wait),
        synthetic_seconds: args.synthetic,
        new_sampler: statmc_analysis::new_sampler,
    })?;
    Ok(match exit_reason {
        ExitReason::ShutDown => Exit::Answered,
        ExitReason::Signalled => Exit::Interrupted,
    })
}
