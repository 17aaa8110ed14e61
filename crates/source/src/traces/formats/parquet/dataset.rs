//! Joins the parts into which Spark, Dask, Arrow and others split one table.

use std::path::Path;

use itertools::Itertools;
use statmc_expr::{Diagnostic, Result};

use super::part::Part;
use crate::traces::formats::listing::Listing;
use crate::traces::formats::row_writer::RowWriter;
use crate::traces::places::Places;
use crate::traces::trace_file::TraceFile;

const NULL_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";
const NO_RUN_COLUMN: &str = "the Parquet files look like the parts of one table, but have no run \
    column, so each is read as one run; if that is wrong, pass --run-column or --row-per-run";

pub fn convert(files: Vec<TraceFile>, listing: &mut Listing) -> Result<()> {
    let is_same_table =
        |a: &TraceFile, b: &TraceFile| table_of(a).is_some_and(|it| table_of(b) == Some(it));
    let mut tables = Vec::new();
    for parts in files.chunk_by(is_same_table) {
        let mut described = Vec::new();
        for file in parts {
            let part = Part::open(file, partition(file))?;
            // A writer leaves an empty part for each of its tasks that had no rows.
            if part.has_rows() {
                described.push((file, part.names()));
            }
        }
        if described.is_empty() {
            return Err(Diagnostic::new(format!("{} has no rows", parts[0].name.display())));
        }
        let run_column = listing.spec.run_column.as_deref().unwrap_or("run");
        let has_runs =
            described[0].1.iter().flatten().any(|it| it.eq_ignore_ascii_case(run_column));
        // A run may go on in the next part.
        let is_joined = has_runs || listing.spec.row_per_run;
        let is_split = described.len() > 1 && parts.iter().any(|file| has_part_name(&file.name));
        if !is_joined && is_split && parts.iter().all(|file| file.partition_folders().is_empty()) {
            listing.warn(NO_RUN_COLUMN.into());
        }
        let size = if is_joined { described.len() } else { 1 };
        tables.extend(described.chunks(size).map(<[_]>::to_vec));
    }
    listing.add_in_parallel(tables, |parts| Ok(vec![join(&parts)?]))
}

/// Writes files as one. Each comes with its [`Part::names`].
fn join(parts: &[(&TraceFile, Vec<Option<String>>)]) -> Result<TraceFile> {
    let name = match parts {
        [(only, _)] => &only.name,
        _ => table_of(parts[0].0).unwrap_or(&parts[0].0.name),
    };
    let shared = parts.iter().map(|(_, names)| names).all_equal_value().ok();
    let mut rows = match shared.and_then(|names| names.iter().cloned().collect::<Option<Vec<_>>>())
    {
        Some(columns) => RowWriter::separated(name, &columns, b',')?,
        None => RowWriter::keyed(name)?,
    };
    let mut first_lines = Vec::new();
    for (file, _) in parts {
        first_lines.push((file.name.clone(), rows.lines + 1));
        Part::open(file, partition(file))?.write(&mut rows)?;
    }
    rows.finish(Places::Rows(first_lines.into()))
}

/// The directory of the table of which the file is a part, if it is one.
fn table_of(file: &TraceFile) -> Option<&Path> {
    let is_table = |directory: &&Path| {
        !file.partition_folders().is_empty()
            || ["_SUCCESS", "_metadata"].iter().any(|marker| directory.join(marker).exists())
    };
    let parent = file.name.parent().filter(|_| has_part_name(&file.name));
    let here = |path| if path == Path::new("") { Path::new(".") } else { path };
    file.directory.as_deref().filter(is_table).or(parent.map(here))
}

/// True for `part-00000-….parquet` and `part.0.parquet`.
fn has_part_name(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    matches!(name.strip_prefix(b"part"), Some([b'-' | b'.', b'0'..=b'9', ..]))
}

/// The names and values of folders such as `policy=fifo`.
fn partition(file: &TraceFile) -> Vec<(String, String)> {
    let column = |folder: &str| {
        let (name, value) = folder.split_once('=')?;
        Some((
            unescape(name),
            if value == NULL_PARTITION { String::new() } else { unescape(value) },
        ))
    };
    file.partition_folders().iter().filter_map(|folder| column(folder)).collect()
}

/// Replaces `%20` and the like.
fn unescape(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        match piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].into_iter().chain(piece[2..].bytes())),
            None => bytes.extend("%".bytes().chain(piece.bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
