//! OMNeT++'s result files, `.sca` and `.vec`, which share one format. All that the files hold under
//! one run ID becomes one trace. Its first row has the scalars, and the rows after it have the values
//! of the vectors, in the order in which they were recorded.

mod columns;
mod merge;
mod parse;
mod run;
mod spool;
mod tokens;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use itertools::Itertools;
use statmc_expr::{Diagnostic, Result};
use statmc_protocol::read::is_skipped;

use self::parse::Results;
use self::run::{REPETITION, RUN_ID, Run, SEED_SET};
use super::listing::Listing;
use super::parameters::Parameters;
use crate::traces::trace_file::TraceFile;

/// Files of versions 2 and 3 start with their version. Older ones, and those of ns-3, start with a
/// run and its attributes.
pub fn detect(start: &[u8]) -> bool {
    let mut lines = (start.split(|&byte| byte == b'\n'))
        .filter(|line| !is_skipped(line))
        .map(|line| tokens::split(line).unwrap_or_default());
    let is = |line: &[tokens::Token], word: &str, length| {
        line.len() == length && *line[0] == *word.as_bytes()
    };
    match (lines.next(), lines.next()) {
        (Some(first), second) if is(&first, "version", 2) => {
            first[1].iter().all(u8::is_ascii_digit)
                && second.is_none_or(|second| is(&second, "run", 2) || is(&second, "version", 2))
                && !detect_index(start)
        }
        (Some(first), Some(second)) => is(&first, "run", 2) && is(&second, "attr", 3),
        _ => false,
    }
}

/// The first line of a `.vci` file has the size and date of its `.vec`, or spaces until that is
/// complete.
pub fn detect_index(start: &[u8]) -> bool {
    let mut lines = start.split(|&byte| byte == b'\n');
    let (first, second) = (lines.next().unwrap_or_default(), lines.next().unwrap_or_default());
    (first.starts_with(b"file ") || first.starts_with(&[b' '; 64]))
        && second.starts_with(b"version ")
}

pub fn refuse_index(files: Vec<TraceFile>, _: &mut Listing) -> Result<()> {
    let cause = "it is the index of an OMNeT++ vector file, and holds no results";
    Err(Diagnostic::io("read", &files[0].name)(cause).help("give the .vec file"))
}

/// True for what else OMNeT++ keeps beside its results: indices, event logs and analysis files.
pub fn is_companion(start: &[u8]) -> bool {
    detect_index(start)
        || start.trim_ascii_start().starts_with(b"SB ")
        || start.starts_with(b"<?xml")
}

pub fn convert(files: Vec<TraceFile>, listing: &mut Listing) -> Result<()> {
    let names: Arc<[PathBuf]> = files.iter().map(|file| file.name.clone()).collect();
    let results = Results::read(files)?;
    if results.runs.is_empty() {
        return Err(Diagnostic::new(format!("{} holds no run", names[0].display())));
    }
    let mut parameters = Parameters::default();
    for run in &results.runs {
        parameters.add(run.parameters.iter().map(|(name, value)| (&**name, value.as_bytes())));
    }
    listing.spec.table.hold = true;
    if !listing.spec.row_per_run {
        let are_numbered = results.runs.iter().all(|run| run.label(REPETITION).is_some());
        listing
            .spec
            .run_column
            .get_or_insert(if are_numbered { REPETITION } else { RUN_ID }.into());
    }
    parameters.imply_groups(listing);
    listing.warnings.extend(results.columns.warning());
    listing.warnings.extend(results.column_with_gap.map(|column| {
        format!(
            "`{}`, and perhaps other vectors, record `nan` between their values; it is passed \
             over, so the value before it holds, also for MEAN and INTEGRAL",
            results.columns.names[column as usize]
        )
    }));
    listing.warnings.extend(shared_seed_warning(&results.runs, &listing.spec.group_by, &names));
    let labels = merge::Labels::new(&results.runs, &parameters, &listing.spec);
    listing.add_in_parallel(results.runs.iter().collect(), |run| {
        let rows = merge::write_run(run, &results, &labels, &names[run.place.file as usize])?;
        Ok(vec![TraceFile { states_parameters: true, ..rows.finish(names.clone())? }])
    })
}

/// Runs with one seed set draw the same random numbers, as when an experiment was run twice.
fn shared_seed_warning(runs: &[Run], group_by: &[String], names: &[PathBuf]) -> Option<String> {
    let mut seen = HashMap::new();
    runs.iter().find_map(|run| {
        let (seeds, group) = (run.label(SEED_SET)?, group_by.iter().map(|name| run.label(name)));
        let earlier = seen.insert((seeds, group.collect_vec()), run)?;
        let [first, second] = [earlier, run].map(|run| names[run.place.file as usize].display());
        Some(format!(
            "two runs of one group, in {first} and {second}, have the seed set {seeds}; such runs \
             are not independent, so the intervals may be too narrow"
        ))
    })
}
