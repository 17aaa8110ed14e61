//! The formats of trace files that must be converted before they can be read.
//!
//! A file in such a format is converted once, to a temporary file of native rows: the lines that a
//! simulator would print. Indexing, seeking and grouping rows into runs then work on that copy. To
//! add a format, write a module in this folder and add a row to [`TRACE_FORMATS`].

mod reencoded;

use std::io::{Read, Write};
use std::path::Path;

use statmc_expr::Result;

/// The first row that detects a file converts it. A file that no row detects is read as it is.
const TRACE_FORMATS: &[TraceFormat] =
    &[TraceFormat { detect: reencoded::detect, convert: reencoded::convert }];

pub struct TraceFormat {
    /// True if a file with this name and these first bytes, up to 64 KiB, is in the format.
    detect: fn(name: &Path, start: &[u8]) -> bool,
    /// Writes the whole of `file` as native rows. `name` is for error messages.
    pub convert: fn(name: &Path, file: &mut dyn Read, rows: &mut dyn Write) -> Result<()>,
}

pub fn detect(name: &Path, start: &[u8]) -> Option<&'static TraceFormat> {
    TRACE_FORMATS.iter().find(|format| (format.detect)(name, start))
}
