//! The formats of trace files that must be converted before they can be read.
//!
//! Each file is first unpacked: decompressed, and re-encoded if need be. Its content then tells its
//! format, which converts it once to a temporary file of native rows: the lines that a simulator
//! would print. Indexing, seeking and grouping rows into runs work on that copy. To add a format,
//! write a module in this folder and add a row to [`TRACE_FORMATS`].

mod compressed;
mod listing;
mod r_table;
mod reencoded;
mod text_lines;
mod unpack;
mod unreadable;

use itertools::Itertools;
use statmc_expr::{Diagnostic, Result};
use statmc_format::source::TracesSpec;

pub use self::listing::Listing;
use super::trace_file::TraceFile;

/// The first row that detects a file converts it. A file that no row detects is read as it is.
const TRACE_FORMATS: &[TraceFormat] =
    &[TraceFormat { name: "a table from R", detect: r_table::detect, convert: r_table::convert }];

struct TraceFormat {
    name: &'static str,
    /// True if a file with these first bytes, up to 64 KiB, is in the format.
    detect: fn(start: &[u8]) -> bool,
    /// Adds native rows for these files to the listing, and fills in the options that the format
    /// implies and the user has not set.
    convert: fn(files: Vec<TraceFile>, listing: &mut Listing) -> Result<()>,
}

/// Makes files of native rows from files in any format.
pub fn convert(files: Vec<TraceFile>, spec: &TracesSpec) -> Result<Listing> {
    let files = unpack::all(files, |file, start| {
        let format = TRACE_FORMATS.iter().position(|format| (format.detect)(start));
        if format.is_none() {
            unreadable::refuse(start, &file.name)?;
        }
        Ok(format)
    })?;
    let mut listing = Listing { files: Vec::new(), spec: spec.clone(), warnings: Vec::new() };
    for (format, alike) in &files.into_iter().chunk_by(|(_, format)| *format) {
        let alike: Vec<TraceFile> = alike.map(|(file, _)| file).collect();
        match format.map(|format| &TRACE_FORMATS[format]) {
            Some(format) if spec.table.columns.is_some() => {
                let (file, format) = (alike[0].name.display(), format.name);
                let cause = format!("{file} is {format}, which names its own columns");
                return Err(Diagnostic::new(cause).help("leave out --columns"));
            }
            Some(format) => (format.convert)(alike, &mut listing)?,
            None => listing.files.extend(alike),
        }
    }
    listing.spec.group_by.retain(|name| !name.is_empty());
    Ok(listing)
}
