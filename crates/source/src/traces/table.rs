//! A trace file whose header has been read. All threads share it.

use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use statmc_expr::{Diagnostic, Result};
use statmc_format::source::TracesSpec;
use statmc_protocol::read::{Layout, TableOptions};
use statmc_system::files::FileExt;

use super::header::Header;
use super::line_reader::{LinePosition, LineReader};
use super::run_key::KeyColumns;
use super::temp_copy::TempCopy;
use super::trace_file::TraceFile;
use crate::lines::table_options;

pub struct Table {
    pub file: TraceFile,
    pub layout: Arc<Layout>,
    pub keys: Arc<KeyColumns>,
    header: String,
    /// True if text above the header was skipped.
    pub has_title: bool,
    pub first_row: LinePosition,
    /// The offset after the last row of data.
    pub end: u64,
    /// A numbered copy of the rows, in which those of each run and of each group are consecutive. If
    /// there is one, all offsets refer to it.
    gathered: Option<TempCopy>,
    pub row_per_run: bool,
    /// True if a simulator wrote the file as one run.
    pub is_one_run: bool,
    /// True if a run's rows have times, and need not be in their order.
    pub takes_any_order: bool,
    /// True if the header comes again, and ends a run there.
    pub has_parts: bool,
}

impl Table {
    /// Reads the header. If `is_one_run`, a column named `run` is an ordinary one.
    pub fn open(file: TraceFile, spec: &TracesSpec, is_one_run: bool) -> Result<Self> {
        let options = TableOptions {
            run_column: spec.run_column.as_deref(),
            several_runs: !spec.row_per_run && !is_one_run,
            row_per_run: spec.row_per_run,
            ..table_options(&spec.table)
        };
        let Header { layout, line, quotation, has_title, first_row } =
            Header::read(&file, options)?;
        let keys = KeyColumns::new(&layout, line, spec)
            .map_err(|error| error.reword(|cause| format!("{cause}\n{quotation}")))?;
        let length = file.open()?.metadata().map_err(Diagnostic::io("read", &file.name))?.len();
        let has_times = !layout.schema().discrete_time;
        Ok(Self {
            file,
            layout: Arc::new(layout),
            keys: Arc::new(keys),
            header: quotation,
            has_title,
            first_row: LinePosition { offset: first_row.offset.min(length), ..first_row },
            end: length,
            gathered: None,
            row_per_run: spec.row_per_run,
            is_one_run,
            takes_any_order: (spec.table.sort || spec.table.records)
                && has_times
                && !spec.row_per_run,
            has_parts: false,
        })
    }

    /// Drops this table's description of its columns if `other` has the same, as most files do.
    pub fn share_columns_with(&mut self, other: &Self) {
        if self.layout == other.layout && self.keys.header() == other.keys.header() {
            (self.layout, self.keys) = (other.layout.clone(), other.keys.clone());
        }
    }

    /// From now on, reads the rows from a numbered copy of this length.
    pub fn use_gathered(&mut self, copy: TempCopy, length: u64) {
        (self.gathered, self.first_row, self.end) = (Some(copy), LinePosition::default(), length);
        // Nothing reads a converted copy any more, and it may be large.
        self.file.copy = None;
    }

    /// True if the file is one run even if it has no rows, as a log of no records is.
    pub fn may_be_empty(&self) -> bool {
        let has_keys = self.layout.has_run_column() || !self.keys.groups.is_empty();
        self.layout.schema().rows.records && !self.row_per_run && !has_keys
    }

    pub fn is_gathered(&self) -> bool {
        self.gathered.is_some()
    }

    pub fn name(&self) -> impl std::fmt::Display {
        self.file.name.display()
    }

    /// A reader that is just before the first row.
    pub fn lines(&self) -> Result<LineReader> {
        let file = match &self.gathered {
            Some(copy) => File::open(copy.path()).map_err(Diagnostic::io("read", copy.path()))?,
            None => self.file.open()?,
        };
        let mut lines = LineReader::new(file, self.is_gathered());
        lines.seek(self.first_row, self.end);
        Ok(lines)
    }

    /// Shows `visit` the lines between the header and the offset `end`, for as long as it returns
    /// true.
    pub fn for_each_line(
        &self,
        end: u64,
        mut visit: impl FnMut(&Layout, &[u8]) -> bool,
    ) -> Result<()> {
        let mut lines = self.lines()?;
        lines.seek(self.first_row, end);
        while self.file.advance(&mut lines)? && visit(&self.layout, lines.line()) {}
        Ok(())
    }

    /// The offsets of the rows.
    pub fn row_bytes(&self) -> Range<u64> {
        self.first_row.offset..self.end
    }

    /// Reads bytes of the original file.
    pub fn read_bytes(&self, offsets: Range<u64>) -> Result<Vec<u8>> {
        let mut bytes = vec![0; (offsets.end - offsets.start) as usize];
        let read = self.file.open()?.read_exact_at(&mut bytes, offsets.start);
        read.map(|()| bytes).map_err(Diagnostic::io("read", &self.file.name))
    }

    /// False for a keyword, a comment or a blank line that is skipped.
    pub fn is_row(&self, line: &[u8]) -> bool {
        self.keys.is_row(line)
    }

    pub fn quote_header(&self) -> String {
        if self.file.searched.is_none() {
            return format!("the header is in {}", self.header);
        }
        let mut first = None;
        _ = self.for_each_line(self.end, |_, row| {
            first = Some(format!("the first match is in {}", self.file.quote(2, row)));
            false
        });
        first.unwrap_or_else(|| format!("no pattern has a match in {}", self.name()))
    }
}
