//! Prints the results in the form that the flags ask for, and derives the exit status from them.

use std::path::Path;

use anyhow::Result;
use clap::Args;
use statmc_format::results::{ChoiceStatus, EarlyEnd, Results};
use statmc_report::csv_table;
use statmc_stats::Verdict;

use super::Exit;
use super::output::{print, print_stderr};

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
        if let Some(first) = results.unanswered.first() {
            let more = match results.unanswered.len() - 1 {
                0 => String::new(),
                others => format!("\nand {others} more, which the results list"),
            };
            print_stderr(format_args!("error: {}{more}", first.describe()));
        }
        Ok(exit_status(results))
    }

    /// `samples` is the analysis's `samples.csv`.
    pub(super) fn print_with_histograms(&self, results: &Results, samples: &Path) -> Result<Exit> {
        let exit = self.print(results)?;
        let histograms = statmc_report::terminal::histograms(results, samples)?;
        // Standard output is kept free for JSON or CSV.
        match self.json || self.csv {
            true => print_stderr(format_args!("{}", histograms.trim_end())),
            false => print(&histograms)?,
        }
        Ok(exit)
    }
}

pub(super) fn exit_status(results: &Results) -> Exit {
    if results.stopped == Some(EarlyEnd::Interrupted) {
        Exit::Interrupted
    } else if !results.unanswered.is_empty() {
        Exit::Error
    } else if let Some(choice) = &results.choice {
        match choice.status {
            ChoiceStatus::Chosen => Exit::Answered,
            ChoiceStatus::Infeasible => Exit::Violated,
            ChoiceStatus::Undecided => Exit::Undecided,
        }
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
