//! Reads a text file that is to be converted, line by line.

use std::fmt::Display;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use statmc_expr::{Diagnostic, Result};
use statmc_protocol::read::MAX_LINE;

use crate::lines::quote_line;
use crate::text_file::UTF8_MARK;
use crate::traces::trace_file::TraceFile;

pub struct TextLines<'a> {
    name: &'a Path,
    reader: BufReader<File>,
    line: Vec<u8>,
    /// The number of the current line, counted from 1.
    pub number: u64,
}

impl<'a> TextLines<'a> {
    pub fn open(file: &'a TraceFile) -> Result<Self> {
        let reader = BufReader::with_capacity(64 << 10, file.open()?);
        Ok(Self { name: &file.name, reader, line: Vec::new(), number: 0 })
    }

    /// Moves to the next line. Returns false at the end of the file.
    pub fn advance(&mut self) -> Result<bool> {
        self.line.clear();
        let read = self.reader.by_ref().take(MAX_LINE as u64 + 1).read_until(b'\n', &mut self.line);
        let length = read.map_err(Diagnostic::io("read", self.name))?;
        self.number += u64::from(length > 0);
        if length > MAX_LINE {
            let cause = format!("a line is longer than the limit of {} MiB", MAX_LINE >> 20);
            return Err(self.error(cause));
        }
        Ok(length > 0)
    }

    /// The current line, without its line end or a byte-order mark.
    pub fn line(&self) -> &[u8] {
        let line = self.line.strip_prefix(UTF8_MARK).unwrap_or(&self.line);
        let length = line.iter().rposition(|byte| !b"\r\n".contains(byte)).map_or(0, |at| at + 1);
        &line[..length]
    }

    pub fn has_line_end(&self) -> bool {
        self.line.ends_with(b"\n")
    }

    /// An error that quotes the current line.
    pub fn error(&self, cause: impl Display) -> Diagnostic {
        let place = format!("{}, line {}", self.name.display(), self.number);
        Diagnostic::new(format!("{cause}\n{}", quote_line(&place, self.line())))
    }
}
