//! `report.html` and its plots, made from stored analyses alone.

mod automaton;
mod bins;
mod columns;
mod curves;
mod distribution;
mod family;
mod page;
pub mod sample;
mod sections;
pub mod terminal;

use std::path::{Path, PathBuf};

use maud::Markup;
use statmc_expr::{Constants, Diagnostic, Result};
use statmc_format::files::{self, PAGE};
use statmc_format::manifest::Manifest;
use statmc_format::results::Results;

use self::family::Family;
use self::page::Page;

/// More distributions than this cannot be told apart on one chart.
const MOST_OVERLAID: usize = 4;

/// The page, from top to bottom. A section with nothing to say gives empty markup.
const SECTIONS: &[fn(&Report<'_>, &mut Page) -> Markup] = &[
    sections::summary::warnings,
    sections::summary::results,
    sections::rules::verdicts,
    sections::rules::witnesses,
    sections::schedulers::histograms,
    sections::values::all,
    sections::automata,
    sections::commands::repeat,
];

/// One stored analysis.
pub struct Stored {
    pub name: String,
    pub directory: PathBuf,
    pub results: Results,
    /// Without it, the page lacks the automaton and the commands.
    pub manifest: Option<Manifest>,
    /// The constants at the first point of its sweep.
    first_point: Constants,
}

struct Report<'a> {
    analyses: &'a [Stored],
    families: Vec<Family<'a>>,
}

impl Stored {
    pub fn read(directory: &Path) -> Result<Self> {
        let has = |name| directory.join(name).exists();
        let manifest =
            (has(files::MANIFEST) || !has(files::RESULT)).then(|| Manifest::read(directory));
        let manifest = manifest.transpose()?;
        if !has(files::RESULT) {
            let cause = format!("the analysis in {} has no results yet", directory.display());
            return Err(Diagnostic::new(cause).help("`statmc resume` goes on with it"));
        }
        let whole = directory.canonicalize().unwrap_or(directory.into());
        let mut points = manifest.iter().flat_map(|manifest| manifest.request.sweep.points());
        Ok(Self {
            first_point: points.next().unwrap_or_default(),
            name: whole.file_name().unwrap_or(whole.as_os_str()).to_string_lossy().into_owned(),
            directory: directory.into(),
            results: Results::read(&directory.join(files::RESULT))?,
            manifest,
        })
    }
}

/// Writes the page and its plots into `directory`.
pub fn write(analyses: &[Stored], directory: &Path) -> Result<()> {
    let named: Vec<_> = analyses.iter().map(|it| (it.name.as_str(), &it.results)).collect();
    let mut families = family::families(&named);
    for (number, analysis) in analyses.iter().enumerate() {
        let samples = analysis.directory.join(files::SAMPLES);
        if samples.exists() {
            columns::read(&samples, number, &analysis.results, &mut families, MOST_OVERLAID)?;
        }
    }
    let (report, mut page) = (Report { analyses, families }, Page::beside(directory));
    let sections: Vec<Markup> =
        SECTIONS.iter().map(|section| section(&report, &mut page)).collect();
    page.write(&report, &sections, directory)
}

/// For an analysis that has just ended, whose results must outlive any failure to draw them.
pub fn write_beside(directory: &Path) {
    let written = std::panic::catch_unwind(|| write(&[Stored::read(directory)?], directory));
    let cause = match written {
        Ok(Ok(())) => return,
        Ok(Err(error)) => error.one_line(),
        Err(_) => "drawing it failed".to_owned(),
    };
    // An earlier page would show other results.
    let _ = std::fs::remove_file(directory.join(PAGE));
    crate::output::warn(format_args!("the results are stored, but not {PAGE}: {cause}"));
}
