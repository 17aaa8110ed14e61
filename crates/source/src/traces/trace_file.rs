//! One file of stored traces, which can be read repeatedly and from any offset.

use std::fs::File;
use std::path::PathBuf;

use statmc_expr::{Diagnostic, Result};

use super::places::Places;
use super::temp_copy::TempCopy;

pub struct TraceFile {
    /// The path as the user gave it, for messages.
    pub name: PathBuf,
    /// The directory that the user gave, if the file was found by listing it.
    pub directory: Option<PathBuf>,
    /// A temporary file to read instead, if the original is a pipe or had to be converted.
    pub copy: Option<TempCopy>,
    /// Where the lines of that copy come from.
    pub places: Places,
    /// The offset after its last row of data, once that is known.
    pub end: u64,
}

impl TraceFile {
    pub fn new(name: PathBuf) -> Self {
        Self { name, directory: None, copy: None, places: Places::SameLines, end: u64::MAX }
    }

    pub fn open(&self) -> Result<File> {
        File::open(self.copy.as_ref().map_or(&*self.name, TempCopy::path))
            .map_err(Diagnostic::io("read", &self.name))
    }
}
