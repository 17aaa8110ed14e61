//! Streams `samples.csv` into the samples of the results that a report shows.

use std::path::Path;

use csv::ByteRecord;
use indexmap::IndexMap;
use statmc_expr::{Diagnostic, Result};
use statmc_format::results::{QueryResult, Results, title};
use statmc_format::spreadsheet::escape_formula;

use crate::family::Family;
use crate::sample::Sample;

/// The number of values kept in memory for all samples together. They take 240 MB.
const MAX_VALUES: usize = 30_000_000;
/// Only this many families get distribution plots. Later ones get only their curves.
pub const MAX_SAMPLED_FAMILIES: usize = 24;
/// `run` and `seed` come before the swept constants.
const LEADING_COLUMNS: usize = 2;

/// Fills in the samples of those members of `families` that are from the analysis with index
/// `analysis`, and whose distributions are shown.
pub fn read(
    path: &Path,
    analysis: usize,
    results: &Results,
    families: &mut [Family<'_>],
    max_members: usize,
) -> Result<()> {
    let families: Vec<_> = families
        .iter_mut()
        .take(MAX_SAMPLED_FAMILIES)
        .map(|it| (it.chosen(max_members), it))
        .collect();
    let capacity =
        MAX_VALUES / families.iter().map(|(chosen, _)| chosen.len()).sum::<usize>().max(1);
    let mut reader = csv::ReaderBuilder::new()
        .buffer_capacity(1 << 16)
        .from_path(path)
        .map_err(Diagnostic::io("read", path))?;
    let header: Vec<String> =
        reader.headers().map_err(Diagnostic::io("read", path))?.iter().map(Into::into).collect();
    let swept = swept_count(&header).ok_or_else(|| {
        Diagnostic::new(format!("{} is damaged: it has no column `outcome`", path.display()))
    })?;
    let mut points = IndexMap::<Vec<u8>, Vec<(usize, &mut Sample)>>::new();
    for (chosen, family) in families {
        let members = family.members.iter_mut().enumerate();
        for (_, member) in members.filter(|(at, it)| chosen.contains(at) && it.analysis == analysis)
        {
            let Some(column) = column_of(&header, swept, &results.results[..=member.position])
            else {
                continue;
            };
            let cells = member.result.constants[..swept].iter().map(|(_, value)| value.to_string());
            let key: Vec<u8> = cells
                .flat_map(|cell| format!("{}\0", escape_formula(&cell)).into_bytes())
                .collect();
            let sample = member.sample.insert(Sample::with_capacity(capacity));
            points.entry(key).or_default().push((column, sample));
        }
    }
    let (mut record, mut key) = (ByteRecord::new(), Vec::new());
    while !points.is_empty()
        && reader.read_byte_record(&mut record).map_err(Diagnostic::io("read", path))?
    {
        key.clear();
        (LEADING_COLUMNS..LEADING_COLUMNS + swept)
            .for_each(|cell| key.extend(record[cell].iter().chain(&[0])));
        let place = if swept == 0 { Some(0) } else { points.get_index_of(&key) };
        if let Some(place) = place {
            push_row(&record, &mut points[place]).ok_or_else(|| {
                let line = record.position().map_or(0, csv::Position::line);
                Diagnostic::new(format!("{}:{line}: expected a number", path.display()))
            })?;
        }
    }
    points.into_values().flatten().for_each(|(_, sample)| sample.finish());
    Ok(())
}

/// The number of swept constants, whose columns precede `outcome`. The last column of that name
/// counts, because a constant may be named `outcome` too, while a result of that name gets a
/// suffix.
fn swept_count(header: &[String]) -> Option<usize> {
    header.iter().rposition(|name| name == "outcome")?.checked_sub(LEADING_COLUMNS)
}

fn push_row(record: &ByteRecord, samples: &mut [(usize, &mut Sample)]) -> Option<()> {
    let run = fast_float2::parse::<f64, _>(&record[0]).ok()? as u64;
    for (column, sample) in samples.iter_mut().filter(|(column, _)| !record[*column].is_empty()) {
        let value: f64 = fast_float2::parse(&record[*column]).ok()?;
        if !value.is_nan() {
            sample.push(run, value + 0.0);
        }
    }
    Some(())
}

/// The index of the column of the last of `results`. Results with the same title have the columns
/// `TITLE`, `TITLE#2` and so on, in order.
fn column_of(header: &[String], swept: usize, results: &[QueryResult]) -> Option<usize> {
    // A long-run mean that was estimated from a single run has no column.
    let has_column = |it: &&QueryResult| it.warmup.is_none() || it.runs > 1;
    let (result, earlier) = results.split_last().filter(|(last, _)| has_column(last))?;
    let has_same_title =
        |it: &&QueryResult| it.name == result.name && it.constants == result.constants;
    let name = title(&result.name, result.constants.get(swept..)?);
    let (plain, numbered) =
        (escape_formula(&name), escape_formula(&format!("{name}#")).into_owned());
    let is_numbered =
        |column: &str| column.strip_prefix(&numbered).is_some_and(|it| it.parse::<u32>().is_ok());
    let columns = header.iter().enumerate().skip(LEADING_COLUMNS + swept + 1);
    let mut matching = columns.filter(|(_, column)| **column == plain || is_numbered(column));
    matching
        .nth(earlier.iter().filter(has_column).filter(has_same_title).count())
        .map(|(place, _)| place)
}
