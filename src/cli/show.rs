//! `statmc show DIR`: prints the results of a stored analysis, and makes no runs.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use statmc_format::files;

use super::format_args::FormatArgs;
use super::{Exit, corrections};

#[derive(Debug, Args)]
pub struct ShowArgs {
    /// The --out directory of the analysis
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    #[command(flatten)]
    format: FormatArgs,
    /// Also print a histogram of each result's samples
    #[arg(long, help_heading = "Output")]
    histogram: bool,
}

pub fn run(args: &ShowArgs) -> Result<Exit> {
    let results = corrections::read_stored(&args.directory)?.results;
    match args.histogram {
        true => args.format.print_with_histograms(&results, &args.directory.join(files::SAMPLES)),
        false => args.format.print(&results),
    }
}
