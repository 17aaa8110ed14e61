//! Reads the headers and rows of BehaviorSpace's tables.

use std::fmt::Display;
use std::fs::File;
use std::io::{Chain, Read};
use std::path::Path;

use csv::{ByteRecord, Reader, ReaderBuilder, Terminator};
use itertools::Itertools;
use memchr::memmem;
use statmc_expr::{Diagnostic, Result};
use statmc_protocol::read::encoding;

use crate::lines::quote_line;
use crate::traces::formats::unique_names::UniqueNames;
use crate::traces::formats::unpack;
use crate::traces::trace_file::TraceFile;

pub const TITLE: &[u8] = b"BehaviorSpace results";
pub const RUN: &str = "[run number]";
pub const STEP: &str = "[step]";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Item {
    Header,
    Row,
}

#[derive(Default)]
pub struct Header {
    pub names: Vec<String>,
    /// The index of `[step]`. The parameters are before it, and the reporters after it.
    pub step: usize,
    pub renaming_warning: Option<String>,
}

pub struct Records<'a> {
    name: &'a Path,
    reader: Reader<Chain<File, &'static [u8]>>,
    file_bytes: u64,
    record: ByteRecord,
    pub separator: u8,
    pub header: Header,
    /// True above a table's header.
    is_in_title: bool,
    /// The line in which the current record ends.
    pub line: u64,
}

impl<'a> Records<'a> {
    pub fn open(file: &'a TraceFile) -> Result<Self> {
        let start = unpack::start_of(file)?;
        // A spreadsheet may have saved the file with another separator.
        let after_run = memmem::find(&start, RUN.as_bytes()).map(|at| &start[at + RUN.len()..]);
        let separator = match after_run {
            Some([b'"', next @ (b';' | b'\t'), ..] | [next @ (b';' | b'\t'), ..]) => *next,
            _ => b',',
        };
        let opened = file.open()?;
        let file_bytes = opened.metadata().map_err(Diagnostic::io("read", &file.name))?.len();
        // With one more line feed, only a record with an open quote runs to the end of the input.
        let reader = ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(separator)
            .terminator(Terminator::Any(b'\n'))
            .from_reader(opened.chain(&b"\n"[..]));
        let (name, record, header) = (&*file.name, ByteRecord::new(), Header::default());
        Ok(Self { name, reader, file_bytes, record, separator, header, is_in_title: true, line: 0 })
    }

    /// The cells of the current record. A row has at least one for each name of its header.
    pub fn cells(&self) -> impl Iterator<Item = &[u8]> {
        self.record.iter().map(<[u8]>::trim_ascii)
    }

    /// Moves to the next header or row. Returns `None` at the end of the file.
    pub fn advance(&mut self) -> Result<Option<Item>> {
        while self.read_record()? {
            let first = self.cells().next().unwrap_or_default();
            if !first.first().is_some_and(u8::is_ascii_digit)
                && memmem::find(first, TITLE).is_some()
            {
                self.is_in_title = true;
            } else if first == RUN.as_bytes() || self.is_in_title && self.step_index().is_some() {
                (self.header, self.is_in_title) = (self.read_header()?, false);
                return Ok(Some(Item::Header));
            } else if !self.is_in_title && !self.cells().all(<[u8]>::is_empty) {
                return self.check_row().map(|()| Some(Item::Row));
            }
        }
        if self.is_in_title {
            return Err(Diagnostic::new(format!(
                "{} is cut short: it ends with line {}, before the header with `{RUN}`",
                self.name.display(),
                self.line
            )));
        }
        Ok(None)
    }

    fn read_record(&mut self) -> Result<bool> {
        let read = self.reader.read_byte_record(&mut self.record);
        if !read.map_err(Diagnostic::io("read", self.name))? {
            return Ok(false);
        }
        self.line = self.reader.position().line() - 1;
        let text = self.record.as_slice();
        if self.reader.position().byte() > self.file_bytes && text.ends_with(b"\n") {
            self.line -= memchr::memchr_iter(b'\n', text).count() as u64 - 1;
            return Err(self.error("a quote is never closed, so the file is cut short or damaged"));
        }
        Ok(true)
    }

    fn step_index(&self) -> Option<usize> {
        self.cells().position(|cell| cell == STEP.as_bytes())
    }

    fn read_header(&self) -> Result<Header> {
        let first = self.cells().next().unwrap_or_default();
        let step = match self.step_index() {
            Some(step) if first == RUN.as_bytes() => step,
            step => {
                let output = match step {
                    None => "spreadsheet",
                    Some(_) if first == b"[reporter]" => "lists",
                    Some(_) if self.cells().any(|cell| cell.starts_with(b"(mean)")) => "statistics",
                    Some(_) => return Err(self.error(format!("the first column must be `{RUN}`"))),
                };
                let cause = format!("this is BehaviorSpace's {output} output, and not its table");
                return Err(self.error(cause).help(
                    "choose `Table output` in the experiment's run options, or pass --table to \
                     NetLogo",
                ));
            }
        };
        let mut cells = self.cells().collect_vec();
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        let mut unique = UniqueNames::default();
        let name = |cell| unique.give(&encoding::decode(cell).0.replace(['\r', '\n'], " "));
        let names = cells.into_iter().map(name).collect();
        Ok(Header { names, step, renaming_warning: unique.warning() })
    }

    fn check_row(&self) -> Result<()> {
        let (found, expected) = (self.record.len(), self.header.names.len());
        if found < expected || self.cells().skip(expected).any(|cell| !cell.is_empty()) {
            return Err(self.error(format!(
                "the row has {found} cells, but the header has {expected}, so the file is cut \
                 short or damaged"
            )));
        }
        Ok(())
    }

    /// An error that quotes the current record.
    pub fn error(&self, cause: impl Display) -> Diagnostic {
        let place = format!("{}, line {}", self.name.display(), self.line);
        let text = self.cells().collect_vec().join(&self.separator);
        Diagnostic::new(format!("{cause}\n{}", quote_line(&place, &text)))
    }
}
