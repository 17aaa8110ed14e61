//! Makes tables from files of any text, with `--extract` and `--extract-all`. Each file is one run.

mod records;

use std::io::{self, BufWriter, Write};
use std::path::Path;

use itertools::Itertools;
use statmc_expr::{Diagnostic, Result};
use statmc_format::source::TracesSpec;

use super::formats::{Listing, unpack, unreadable};
use super::places::Places;
use super::temp_copy::TempCopy;
use super::trace_file::TraceFile;
use crate::extract::{LastMatches, Patterns, csv_row};

/// The warnings about the files, and the names of those in which each pattern has no match.
struct Findings {
    warnings: Vec<String>,
    unmatched: Vec<Vec<String>>,
}

impl Findings {
    /// `has_match` is in the order of the table's columns.
    fn add(
        &mut self,
        file: &TraceFile,
        has_match: impl Iterator<Item = bool>,
        warnings: Vec<String>,
    ) {
        for (names, _) in self.unmatched.iter_mut().zip(has_match).filter(|(_, has)| !has) {
            names.push(file.name.display().to_string());
        }
        self.warnings = self.warnings.drain(..).chain(warnings).unique().collect();
    }
}

pub fn convert(
    files: Vec<TraceFile>,
    spec: &TracesSpec,
    patterns: &Patterns,
    threads: usize,
) -> Result<Listing> {
    let (mut spec, count) = (spec.clone(), files.len());
    let files = unpack::all(files, threads, |file, start| unreadable::refuse(start, &file.name))?;
    let files = files.into_iter().map(|(file, ())| file);
    let unmatched = patterns.columns().map(|_| Vec::new()).collect();
    let mut findings = Findings { warnings: Vec::new(), unmatched };
    let files = if patterns.all.is_empty() {
        spec.row_per_run = true;
        vec![table_of_summaries(files.collect(), patterns, &mut findings)?]
    } else {
        spec.table.read_matches();
        files.map(|file| records::table_of(file, patterns, &mut findings)).try_collect()?
    };
    for (pattern, names) in patterns.columns().zip(&findings.unmatched) {
        let place = match &names[..] {
            [] => continue,
            [name] => name.clone(),
            [name, others @ ..] => format!("{name} and {} more", others.len()),
        };
        let text = format!("{} in {place}", pattern.describe_no_match());
        // A run may well have no records, but a summary that no file has is a mistake.
        if patterns.all.is_empty() && names.len() == count {
            return Err(Diagnostic::new(text));
        }
        findings.warnings.push(text);
    }
    Ok(Listing { files, spec, warnings: findings.warnings, threads })
}

/// The file at `path`, without compression and with line feeds. Version 0.1.0 searched any bytes, so
/// a file that is not text is let through.
pub fn unpack_text(path: &Path) -> Result<TraceFile> {
    let mut files = unpack::all(vec![TraceFile::new(path.into())], 1, |_, _| Ok(()))?;
    Ok(files.swap_remove(0).0)
}

/// One table, with a row for each file.
fn table_of_summaries(
    files: Vec<TraceFile>,
    patterns: &Patterns,
    findings: &mut Findings,
) -> Result<TraceFile> {
    let name = files.first().map(|file| file.name.clone()).unwrap_or_default();
    let cannot_write = |error| Diagnostic::io("make a table from", &name)(error);
    let (copy, table) = TempCopy::create().map_err(cannot_write)?;
    let mut table = BufWriter::new(table);
    table.write_all(&patterns.header()).map_err(cannot_write)?;
    for file in &files {
        let mut matches = LastMatches::new(&patterns.last);
        io::copy(&mut file.open()?, &mut matches).map_err(Diagnostic::io("read", &file.name))?;
        let (values, warnings) = matches.finish();
        findings.add(file, values.iter().map(Option::is_some), warnings);
        table.write_all(&csv_row(values.iter().map(Option::as_ref))).map_err(cannot_write)?;
    }
    table.flush().map_err(cannot_write)?;
    let places = Places::Summaries(files.into_iter().map(|file| file.name).collect());
    Ok(TraceFile { copy: Some(copy), places, ..TraceFile::new(name) })
}
