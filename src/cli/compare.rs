//! `statmc compare A B`: estimates the differences between the results of two analyses.

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use clap::Args;
use statmc_stats::Settings;

use super::output::{print, warn};
use super::values::finite;
use super::{Exit, corrections};
use statmc_report::compare::{Options, compare};

#[derive(Debug, Args)]
pub struct CompareArgs {
    /// An analysis: its --out directory, or a file with its --json output
    #[arg(value_name = "A")]
    first: PathBuf,
    /// The analysis to compare with A. Differences are B minus A
    #[arg(value_name = "B")]
    second: PathBuf,
    /// The confidence level of each difference's interval
    #[arg(long, value_name = "C", value_parser = finite, default_value_t = 0.95)]
    confidence: f64,
    /// Report the power to detect a true difference of D [default: the width of the wider interval]
    #[arg(long, value_name = "D", value_parser = finite, allow_negative_numbers = true)]
    power_for: Option<f64>,
    /// Print the comparison as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &CompareArgs) -> Result<Exit> {
    let settings = Settings { confidence: Some(args.confidence), ..Settings::default() };
    settings.check().map_err(|error| anyhow!(error.0))?;
    let options = Options { confidence: args.confidence, power_for: args.power_for.map(f64::abs) };
    let paths = [&*args.first, &*args.second];
    let mut comparison = compare(paths, options)?;
    comparison.warnings.splice(0..0, corrections::of_comparison(paths)?);
    comparison.warnings.iter().for_each(warn);
    print(&if args.json { comparison.to_json() } else { comparison.to_table() })?;
    Ok(Exit::Answered)
}
