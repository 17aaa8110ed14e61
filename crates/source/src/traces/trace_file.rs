//! One file of stored traces, which can be read repeatedly and from any offset.

use std::borrow::Cow;
use std::ffi::OsStr;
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

    /// The folders between the directory that the user gave and the file, such as `policy=fifo`.
    pub fn partition_folders(&self) -> Vec<Cow<'_, str>> {
        let between = || self.name.parent()?.strip_prefix(self.directory.as_ref()?).ok();
        between().into_iter().flatten().map(OsStr::to_string_lossy).collect()
    }

    pub fn open(&self) -> Result<File> {
        File::open(self.copy.as_ref().map_or(&*self.name, TempCopy::path))
            .map_err(Diagnostic::io("read", &self.name))
    }
}
