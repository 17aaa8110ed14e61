//! `statmc worker`: makes runs for a coordinator, over standard streams or a TCP connection.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};
use clap::Args;
use statmc_engine::cluster::worker::{ExitReason, Options, serve};
use statmc_expr::Diagnostic;

use super::Exit;
use super::values::{finite, seconds, threads};

#[derive(Debug, Args)]
pub struct WorkerArgs {
    /// Connect to a coordinator that was started with --listen [default: use standard input and
    /// output]
    #[arg(long, value_name = "HOST:PORT")]
    join: Option<String>,
    /// A copy of the coordinator's --secret file
    #[arg(long, value_name = "FILE")]
    secret: Option<PathBuf>,
    /// Make N runs at a time [default: the coordinator's -j, or the number of cores]
    #[arg(short = 'j', long, value_name = "N", value_parser = threads())]
    jobs: Option<u16>,
    /// Resolve relative paths against DIR [default: the coordinator's directory, if this machine
    /// has it]
    #[arg(long, value_name = "DIR")]
    working_directory: Option<PathBuf>,
    /// Wait up to SECONDS for the first contact with the coordinator
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "60")]
    wait: f64,
    /// For benchmarks: sleep for SECONDS instead of making each run, and invent its outcome
    #[arg(long, value_name = "SECONDS", value_parser = finite, hide = true)]
    synthetic: Option<f64>,
}

pub fn run(args: &WorkerArgs) -> Result<Exit> {
    if args.join.is_none() && std::io::stdin().is_terminal() {
        let help = "pass --join, or start it by --launch with no terminal (ssh -T, docker run -i)";
        bail!(
            Diagnostic::new("a worker needs a coordinator, but its input is a terminal").help(help)
        );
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
