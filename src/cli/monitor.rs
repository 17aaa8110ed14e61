//! `statmc monitor`: an analysis with no queries, which only checks rules on each run.

use anyhow::Result;
use clap::Args;
use statmc_expr::Diagnostic;
use statmc_format::request::Request;
use statmc_stats::Settings;

use super::Exit;
use super::format_args::FormatArgs;
use super::out::OutArgs;
use super::rules_args::RulesArgs;
use super::run_args::{AllowArgs, WorkArgs};
use super::source_args::SourceArgs;
use super::values::{finite, positive_count};

#[derive(Debug, Args)]
pub struct MonitorArgs {
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    rules: RulesArgs,
    /// Check N runs at each point of a sweep [default: 1000, or all stored runs]
    #[arg(long, value_name = "N", value_parser = positive_count, help_heading = "Runs")]
    runs: Option<u64>,
    /// Stop each run at time T [default: at its end, or at --max-steps]
    #[arg(long, value_name = "T", value_parser = finite, allow_negative_numbers = true, help_heading = "Runs")]
    horizon: Option<f64>,
    #[command(flatten)]
    work: WorkArgs,
    #[command(flatten)]
    allow: AllowArgs,
    #[command(flatten)]
    format: FormatArgs,
    #[command(flatten)]
    out: OutArgs,
}

pub fn run(args: &MonitorArgs) -> Result<Exit> {
    let rules = args.rules.query(args.horizon, false)?.ok_or_else(|| {
        Diagnostic::new("there are no rules").help("pass --rules FILE or --ltl 'G(queue >= 0)'")
    })?;
    let mut sources = args.work.sources();
    let (source, sweep) = args.source.source_and_sweep(&mut sources)?;
    let request = Request {
        sweep,
        settings: Settings { runs: args.runs, ..Settings::default() },
        limits: args.allow.apply_to(args.source.limits()),
        policy: args.source.policy(),
        ..Request::new(source, vec![rules], args.source.seed_or_random())
    };
    let is_seeded = args.source.seed.is_some();
    args.format.print(&args.out.analyse(&request, sources, is_seeded, &args.work, None)?)
}
