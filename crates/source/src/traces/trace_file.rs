//! One file of stored traces, which can be read repeatedly and from any offset.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::fs::File;
use std::path::PathBuf;

use statmc_expr::{Diagnostic, Result};
use statmc_protocol::read::{BadLine, excerpt};

use super::line_reader::{LineReader, ReadError};
use super::places::Places;
use super::temp_copy::TempCopy;
use crate::lines::quote_line;

pub struct TraceFile {
    /// The path as the user gave it, for messages.
    pub name: PathBuf,
    /// The file to read if there is no copy.
    pub path: PathBuf,
    /// The directory that the user gave, if the file was found by listing it.
    pub directory: Option<PathBuf>,
    /// A temporary file to read instead, if the original is a pipe or had to be converted.
    pub copy: Option<TempCopy>,
    /// Where the lines of that copy come from.
    pub places: Places,
    /// True if its format says which columns are parameters, so that none need be guessed.
    pub states_parameters: bool,
    /// Set if the rows are the matches of `--extract-all`.
    pub searched: Option<Box<SearchedText>>,
}

/// The text in which patterns have found a table's rows.
pub struct SearchedText {
    pub file: TraceFile,
    /// The names of the patterns, with commas between them.
    pub names: String,
}

impl SearchedText {
    /// The line with this number, counted from 1.
    fn line(&self, number: u64) -> Option<Vec<u8>> {
        let mut lines = LineReader::new(self.file.open().ok()?, false);
        (0..number).all(|_| lines.advance().unwrap_or(false)).then(|| lines.line().to_vec())
    }
}

impl TraceFile {
    pub fn new(name: PathBuf) -> Self {
        Self {
            path: name.clone(),
            name,
            directory: None,
            copy: None,
            places: Places::SameLines,
            states_parameters: false,
            searched: None,
        }
    }

    /// The folders between the directory that the user gave and the file, such as `policy=fifo`.
    pub fn partition_folders(&self) -> Vec<Cow<'_, str>> {
        let between = || self.name.parent()?.strip_prefix(self.directory.as_ref()?).ok();
        between().into_iter().flatten().map(OsStr::to_string_lossy).collect()
    }

    pub fn open(&self) -> Result<File> {
        File::open(self.copy.as_ref().map_or(&*self.path, TempCopy::path))
            .map_err(Diagnostic::io("read", &self.name))
    }

    /// Moves a reader of this file to its next line. Returns false if there is none.
    #[inline(always)]
    pub fn advance(&self, lines: &mut LineReader) -> Result<bool> {
        lines.advance().map_err(|error| self.read_error(error, lines.number()))
    }

    /// Shows a line with its place. `number` counts from 1.
    pub fn quote(&self, number: u64, line: &[u8]) -> String {
        let place = self.places.describe(&self.name, number);
        let original = self.searched.as_ref().zip(self.places.original_line(number));
        let original = original.and_then(|(text, number)| Some((&text.names, text.line(number)?)));
        let Some((names, original)) = original else { return quote_line(&place, line) };
        let has_gap = line.trim_ascii().split(|&byte| byte == b',').any(|cell| cell == b"NA");
        let gap = if has_gap { ", where NA means that a pattern has no match" } else { "" };
        let (quotation, values) = (quote_line(&place, &original), excerpt(line));
        format!("{quotation}\nfor {names}, the patterns give {values}{gap}")
    }

    #[cold]
    pub fn error_at(&self, cause: &str, number: u64, line: &[u8]) -> Diagnostic {
        Diagnostic::new(format!("{cause}\n{}", self.quote(number, line)))
    }

    #[cold]
    pub fn bad_line(&self, bad: BadLine, number: u64, line: &[u8]) -> Diagnostic {
        bad.help.into_iter().fold(self.error_at(&bad.cause, number, line), Diagnostic::help)
    }

    #[cold]
    pub fn read_error(&self, error: ReadError, number: u64) -> Diagnostic {
        match error {
            ReadError::Io(error) => Diagnostic::io("read", &self.name)(error),
            ReadError::Line(bad) => self.bad_line(bad, number, b""),
        }
    }
}
