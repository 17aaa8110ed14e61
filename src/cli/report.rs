//! `statmc report`: makes an HTML report of stored analyses. Also holds `--histogram`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::Args;
use statmc_expr::Diagnostic;
use statmc_format::files;

use super::output::print;
use super::{Exit, corrections};
use statmc_report::{Stored, methods, scenes, terminal};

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
    /// The title of the report [default: the analysis's own, or the name of its directory]
    #[arg(long, value_name = "TEXT", value_parser = title)]
    title: Option<String>,
    /// Only print the methods paragraph of each analysis
    #[arg(long)]
    methods: bool,
    /// Only print the figures of this result of the first analysis, for the Python package to draw
    #[arg(long, value_name = "NAME", hide = true)]
    figures: Option<String>,
}

/// Parses the value of `--title`.
pub fn title(text: &str) -> Result<String, &'static str> {
    if text.trim().is_empty() { Err("a title cannot be blank") } else { Ok(text.to_owned()) }
}

pub fn run(args: &ReportArgs) -> Result<Exit> {
    let read = args.directories.iter().map(|directory| corrections::read_stored(directory));
    let mut analyses = read.collect::<Result<Vec<_>, _>>()?;
    if let Some(name) = &args.figures {
        print(&scenes::to_json(analyses.swap_remove(0), name)?)?;
        return Ok(Exit::Answered);
    }
    if args.methods {
        let paragraphs: Vec<_> = analyses.iter().map(methods_paragraph).collect::<Result<_>>()?;
        print(&paragraphs.join("\n"))?;
        return Ok(Exit::Answered);
    }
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
    statmc_report::write(&analyses, args.title.as_deref(), &directory)?;
    for Stored { name, directory, results, .. } in analyses.iter().filter(|_| args.histogram) {
        let histograms = terminal::histograms(results, &directory.join(files::SAMPLES))?;
        print(&format!("{}\n{histograms}\n", statmc_report::plot::clip(name, 200)))?;
    }
    print(&format!("{}\n", directory.join(files::PAGE).display()))?;
    Ok(Exit::Answered)
}

fn methods_paragraph(Stored { directory, results, manifest, .. }: &Stored) -> Result<String> {
    let Some(manifest) = manifest else {
        bail!(
            "{} has no {}, which says how its runs were made",
            directory.display(),
            files::MANIFEST
        );
    };
    Ok(methods::paragraph(results, manifest) + "\n")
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
