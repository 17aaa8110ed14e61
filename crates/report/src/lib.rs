//! Presents results: as a table, as CSV, as `report.html` with its plots, or as a comparison of two
//! analyses. All of it is made from results and samples alone. This crate makes no runs, and returns
//! text instead of printing it.

mod automaton;
mod bins;
pub mod compare;
pub mod csv_table;
mod curves;
mod distribution;
mod family;
mod page;
pub mod plot;
mod sample;
mod samples_csv;
mod sections;
mod stored;
pub mod table;
pub mod terminal;

use std::path::Path;

use statmc_expr::Result;
use statmc_format::files::{self, PAGE};
use statmc_format::results::Results;

use self::family::MAX_OVERLAID;
use self::page::Page;
use self::sections::SECTIONS;
use self::stored::Report;
pub use self::stored::Stored;

/// Renders the results for the terminal: the sections, and then the counts of the runs.
pub fn to_text(results: &Results) -> String {
    let sections = SECTIONS.iter().filter_map(|section| section.text);
    sections.map(|render| render(results)).collect::<String>() + &table::summary(results)
}

/// Writes `report.html` and its plots into `directory`.
pub fn write(analyses: &[Stored], directory: &Path) -> Result<()> {
    let named: Vec<_> = analyses.iter().map(|it| (it.name.as_str(), &it.results)).collect();
    let mut families = family::families(&named);
    for (number, analysis) in analyses.iter().enumerate() {
        let members = families.iter_mut().flat_map(|family| &mut family.members);
        members
            .filter(|member| member.analysis == number)
            .for_each(|it| analysis.describe_runs(it));
        let samples = analysis.directory.join(files::SAMPLES);
        if samples.exists() {
            samples_csv::read(&samples, number, &analysis.results, &mut families, MAX_OVERLAID)?;
        }
    }
    let (report, mut page) = (Report { analyses, families }, Page::beside(directory));
    let sections: Vec<_> =
        SECTIONS.iter().map(|section| (section.html)(&report, &mut page)).collect();
    let names: Vec<_> = analyses.iter().map(|analysis| plot::clip(&analysis.name, 80)).collect();
    page.write(&names.join(" vs "), &sections::summary::counts(&report), &sections, directory)
}

/// Writes the report of the analysis that has just ended in `directory`. No error or panic escapes,
/// because a failure to draw must not lose the results.
///
/// Returns a warning if the page could not be written.
pub fn write_beside(directory: &Path) -> Option<String> {
    let written = std::panic::catch_unwind(|| write(&[Stored::read(directory)?], directory));
    let cause = match written {
        Ok(Ok(())) => return None,
        Ok(Err(error)) => error.one_line(),
        Err(_) => "an internal error occurred while drawing it".to_owned(),
    };
    // Remove any earlier report, because it shows other results.
    let _ = std::fs::remove_file(directory.join(PAGE));
    Some(format!("the results are stored, but not {PAGE}: {cause}"))
}
