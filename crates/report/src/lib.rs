//! Presents results: as a table, as CSV, as `report.html` with its plots, or as a comparison of two
//! analyses. All of it is made from results and samples alone. This crate makes no runs, and returns
//! text instead of printing it.

mod automaton;
mod bins;
pub mod compare;
pub mod csv_table;
mod distribution;
mod family;
mod figures;
pub mod methods;
mod page;
pub mod plot;
mod sample;
mod samples_csv;
pub mod scenes;
mod sections;
mod stored;
pub mod table;
pub mod terminal;

use std::path::Path;

use itertools::Itertools;
use statmc_expr::Result;
use statmc_format::files::PAGE;
use statmc_format::results::Results;

use self::page::Page;
use self::sections::SECTIONS;
use self::stored::Report;
pub use self::stored::Stored;

/// Renders the results for the terminal: the sections, and then the counts of the runs.
pub fn to_text(results: &Results) -> String {
    let sections = SECTIONS.iter().filter_map(|section| section.text);
    sections.map(|render| render(results)).collect::<String>() + &table::summary(results)
}

/// Writes `report.html` and its plots into `directory`. Without a `title`, the page is named after
/// its analyses.
pub fn write(analyses: &[Stored], title: Option<&str>, directory: &Path) -> Result<()> {
    let (mut report, mut page) = (Report::new(analyses), Page::beside(directory));
    report.read_samples()?;
    let sections: Vec<_> =
        SECTIONS.iter().map(|section| (section.html)(&report, &mut page)).collect();
    let own_title = |analysis: &Stored| {
        let stored = analysis.manifest.as_ref().and_then(|manifest| manifest.title.clone());
        stored.unwrap_or_else(|| plot::clip(&analysis.name, 80))
    };
    let own_titles = analyses.iter().map(own_title).dedup().join(" vs ");
    let title = plot::clip(title.unwrap_or(&own_titles), usize::MAX);
    page.write(&title, &sections::summary::counts(&report), &sections, directory)
}

/// Writes the report of the analysis that has just ended in `directory`. No error or panic escapes,
/// because a failure to draw must not lose the results.
///
/// Returns a warning if the page could not be written.
pub fn write_beside(directory: &Path) -> Option<String> {
    let written = std::panic::catch_unwind(|| write(&[Stored::read(directory)?], None, directory));
    let cause = match written {
        Ok(Ok(())) => return None,
        Ok(Err(error)) => error.one_line(),
        Err(_) => "an internal error occurred while drawing it".to_owned(),
    };
    // Remove any earlier report, because it shows other results.
    let _ = std::fs::remove_file(directory.join(PAGE));
    Some(format!("the results are stored, but not {PAGE}: {cause}"))
}
