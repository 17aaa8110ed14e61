//! Prints the results in the form that the flags ask for, and derives the exit status from them.

use anyhow::Result;
use clap::Args;
use statmc_format::results::{EarlyEnd, Results};
use statmc_report::csv_table;
use statmc_stats::Verdict;

use super::Exit;
use super::output::print;

#[derive(Debug, Args)]
#[command(next_help_heading = "Output")]
pub struct FormatArgs {
    /// Print the results as JSON
    #[arg(long)]
    pub json: bool,
    /// Print the results as CSV
    #[arg(long)]
    pub csv: bool,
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
