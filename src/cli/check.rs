//! The main command, `statmc SOURCE QUERY`, and the groups of flags that subcommands share with it.

use std::time::Duration;

use anyhow::Result;
use clap::{ArgMatches, Args};
use statmc_engine::Pool;
use statmc_engine::cluster::Cluster;
use statmc_format::request::{Limits, Request};
use statmc_format::results::{EarlyEnd, Results};
use statmc_format::source::SourceSpec;
use statmc_report::csv_table;
use statmc_stats::Verdict;

use super::Exit;
use super::args::{seconds, threads};
use super::cluster_args::ClusterArgs;
use super::model_args::warn_if_no_compiler;
use super::out::OutArgs;
use super::output::{print, print_stderr, temporary_directory};
use super::precision_args::PrecisionArgs;
use super::progress::Console;
use super::query_args::QueryArgs;
use super::rare_args::RareArgs;
use super::rules_args::RulesArgs;
use super::scheduler_args::SchedulerArgs;
use super::source_args::SourceArgs;

#[derive(Debug, Args)]
pub struct CheckArgs {
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    query: QueryArgs,
    #[command(flatten)]
    rules: RulesArgs,
    #[command(flatten)]
    precision: PrecisionArgs,
    #[command(flatten)]
    work: WorkArgs,
    /// In a sweep, estimate each point's difference from this point, using common random numbers
    #[arg(long, value_name = "NAME=VALUE", help_heading = "Runs")]
    baseline: Vec<String>,
    #[command(flatten)]
    allow: AllowArgs,
    #[command(flatten)]
    rare: RareArgs,
    #[command(flatten)]
    schedulers: SchedulerArgs,
    #[command(flatten)]
    format: FormatArgs,
    #[command(flatten)]
    out: OutArgs,
    /// Also print a histogram of each result's samples
    #[arg(long, help_heading = "Output")]
    histogram: bool,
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

#[derive(Debug, Args)]
#[command(next_help_heading = "Output")]
pub struct FormatArgs {
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
    /// Print the results as CSV
    #[arg(long)]
    csv: bool,
}

impl FormatArgs {
    pub(super) fn print(&self, results: &Results) -> Result<Exit> {
        print(&match self {
            Self { json: true, .. } => results.to_json(),
            Self { csv: true, .. } => csv_table::render(results),
            _ => statmc_report::to_text(results) + &statmc_report::terminal::curves(results),
        })?;
        Ok(exit_status(results))
    }
}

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
    pub quiet: bool,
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

    pub fn console(&self) -> Console {
        Console::new(!self.quiet)
    }
}

impl CheckArgs {
    pub(super) fn request(&self, matches: &ArgMatches) -> Result<Request> {
        let sweep = self.source.sweep()?;
        let mut queries = self.query.queries(matches, &sweep.points()[0])?;
        queries.extend(self.rules.query(None, true)?);
        Ok(Request {
            source: self.source.source()?,
            queries,
            warmup: self.query.warmup,
            horizon: self.query.horizon,
            baseline: sweep.parse_baseline(&self.baseline)?,
            sweep,
            settings: self.precision.settings(),
            joint: self.precision.joint,
            given_settings: self.precision.typed(),
            seed: self.source.seed_or_random(),
            limits: self.allow.apply_to(self.source.limits()),
            rare: self.rare.spec(),
            search: self.schedulers.spec(),
            policy: self.source.policy(),
        })
    }
}

pub fn run(args: &CheckArgs, matches: &ArgMatches) -> Result<Exit> {
    let request = args.request(matches)?;
    if !args.histogram {
        return args.format.print(&analyse(args, &request)?);
    }
    // Histograms are drawn from `samples.csv`. Without --out, it goes to a temporary directory.
    let scratch;
    let directory = match &args.out.out {
        Some(directory) => directory,
        None => {
            scratch = temporary_directory("statmc-samples-")?;
            scratch.path()
        }
    };
    let samples = directory.join(statmc_format::files::SAMPLES);
    let is_seeded = args.source.seed.is_some();
    let results = args.out.analyse(&request, is_seeded, &args.work, Some(&samples))?;
    let exit = args.format.print(&results)?;
    let histograms = statmc_report::terminal::histograms(&results, &samples)?;
    // Standard output is kept free for JSON or CSV.
    match args.format.json || args.format.csv {
        true => print_stderr(format_args!("{}", histograms.trim_end())),
        false => print(&histograms)?,
    }
    Ok(exit)
}

pub(super) fn analyse(args: &CheckArgs, request: &Request) -> Result<Results> {
    args.out.analyse(request, args.source.seed.is_some(), &args.work, None)
}

pub(super) fn exit_status(results: &Results) -> Exit {
    if results.stopped == Some(EarlyEnd::Interrupted) {
        Exit::Interrupted
    } else if results.results.iter().any(|result| result.verdict == Some(Verdict::False))
        || results.rules.iter().any(|rule| rule.verdict == Verdict::False)
    {
        Exit::Violated
    } else if !results.is_conclusive() {
        Exit::Undecided
    } else {
        Exit::Answered
    }
}
