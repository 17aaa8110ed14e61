//! The main command, `statmc SOURCE QUERY`.

use anyhow::Result;
use clap::{ArgMatches, Args};
use statmc_engine::SourceCache;
use statmc_format::request::Request;
use statmc_format::results::Results;

use super::Exit;
use super::choice_args::ChoiceArgs;
use super::design_args::DesignArgs;
use super::format_args::FormatArgs;
use super::out::OutArgs;
use super::output::temporary_directory;
use super::precision_args::PrecisionArgs;
use super::query_args::QueryArgs;
use super::rare_args::RareArgs;
use super::rules_args::RulesArgs;
use super::run_args::{AllowArgs, WorkArgs};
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
    /// In a sweep, estimate each point's difference from this point, using common random numbers; or each group's from this group
    #[arg(long, value_name = "NAME=VALUE", help_heading = "Runs")]
    baseline: Vec<String>,
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    choice: ChoiceArgs,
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

impl CheckArgs {
    pub(super) fn request(&self, matches: &ArgMatches) -> Result<(Request, SourceCache)> {
        let mut sources = self.work.sources();
        let seed = self.source.seed_or_random();
        let sweep = self.design.add_to(self.source.sweep()?, &self.source.model, seed)?;
        let (source, sweep) = self.source.source_and_groups(sweep, &mut sources)?;
        let mut queries =
            self.query.queries(matches, (&source, &mut sources), &sweep.points()[0])?;
        queries.extend(self.rules.query(None, true)?);
        let request = Request {
            source,
            queries,
            warmup: self.query.warmup,
            horizon: self.query.horizon,
            baseline: sweep.parse_baseline(&self.baseline)?,
            sweep,
            choice: self.choice.spec(),
            settings: self.precision.settings(),
            joint: self.precision.joint,
            given_settings: self.precision.typed(),
            seed,
            limits: self.allow.apply_to(self.source.limits()),
            rare: self.rare.spec(),
            search: self.schedulers.spec(),
            sensitivity: self.design.sensitivity.clone(),
            policy: self.source.policy(),
        };
        Ok((request, sources))
    }
}

pub fn run(args: &CheckArgs, matches: &ArgMatches) -> Result<Exit> {
    if args.design.print_columns()? {
        return Ok(Exit::Answered);
    }
    let (request, sources) = args.request(matches)?;
    if !args.histogram {
        return args.format.print(&analyse(args, &request, sources)?);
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
    let results = args.out.analyse(&request, sources, is_seeded, &args.work, Some(&samples))?;
    args.format.print_with_histograms(&results, &samples)
}

pub(super) fn analyse(
    args: &CheckArgs,
    request: &Request,
    sources: SourceCache,
) -> Result<Results> {
    args.out.analyse(request, sources, args.source.seed.is_some(), &args.work, None)
}
