//! `statmc show DIR`: prints the results of a stored analysis, and makes no runs.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::format_args::FormatArgs;
use super::{Exit, corrections};

#[derive(Debug, Args)]
pub struct ShowArgs {
    /// The --out directory of the analysis
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    #[command(flatten)]
    format: FormatArgs,
}

pub fn run(args: &ShowArgs) -> Result<Exit> {
    args.format.print(&corrections::read_stored(&args.directory)?.results)
}
