//! `statmc report`: makes an HTML report of stored analyses. Also holds `--histogram`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::Args;
use statmc_expr::Diagnostic;
use statmc_format::files;

use super::output::print;
use super::{Exit, corrections};
use statmc_report::{Stored, terminal};

const MAX_ANALYSES: usize = 8;

#[derive(Debug, Args)]
pub struct ReportArgs {
    /// The --out directory of an analysis. Several analyses share each plot
    #[arg(value_name = "DIR", required = true, num_args = 1..=MAX_ANALYSES)]
    directories: Vec<PathBuf>,
    /// Write report.html and plots/ to this directory [default: DIR, or A-vs-B for several]
    #[arg(long, short, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Also print a histogram of each result's samples
    #[arg(long)]
    histogram: bool,
}

pub fn run(args: &ReportArgs) -> Result<Exit> {
    let read = args.directories.iter().map(|directory| corrections::read_stored(directory));
    let mut analyses = read.collect::<Result<Vec<_>, _>>()?;
    let names: Vec<String> = analyses.iter().map(|analysis| analysis.name.clone()).collect();
    let directory = match (&args.out, &analyses[..]) {
        (Some(directory), _) | (None, [Stored { directory, .. }]) => directory.clone(),
        _ => names.join("-vs-").into(),
    };
    refuse_overwriting_other_report(&directory, &analyses)?;
    for (number, analysis) in analyses.iter_mut().enumerate() {
        if names.iter().filter(|name| **name == analysis.name).count() > 1 {
            analysis.name = format!("{}. {}", number + 1, analysis.directory.display());
        }
    }
    statmc_report::write(&analyses, &directory)?;
    for Stored { name, directory, results, .. } in analyses.iter().filter(|_| args.histogram) {
        let histograms = terminal::histograms(results, &directory.join(files::SAMPLES))?;
        print(&format!("{}\n{histograms}\n", statmc_report::plot::clip(name, 200)))?;
    }
    print(&format!("{}\n", directory.join(files::PAGE).display()))?;
    Ok(Exit::Answered)
}

/// The report in an analysis's directory must be of that analysis.
fn refuse_overwriting_other_report(directory: &Path, analyses: &[Stored]) -> Result<()> {
    let is_own = matches!(analyses, [only] if only.directory.canonicalize().ok() == directory.canonicalize().ok());
    if is_own || !directory.join(files::RESULT).exists() {
        return Ok(());
    }
    let cause = format!(
        "{} holds an analysis, and its own report would be overwritten",
        directory.display()
    );
    bail!(Diagnostic::new(cause).help("name another directory with --out"))
}
