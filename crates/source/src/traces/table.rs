//! Reads one trace file, line by line and run by run.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Arc;

use statmc_expr::{Diagnostic, Result};
use statmc_format::source::TracesSpec;
use statmc_protocol::read::{
    Ambiguities, Ambiguity, BadLine, Decoder, Frames, HeaderSearch, Layout, LineKind, TableOptions,
    excerpt,
};

use super::files::TraceFile;
use super::places::Places;
use crate::lines::{quote_line, table_options};
use crate::text_file::UTF8_MARK;

const MAX_TITLE_LINES: u64 = 20;

/// The start of a line.
#[derive(Debug, Clone, Copy, Default)]
pub struct LinePosition {
    pub offset: u64,
    lines_before: u64,
}

pub struct Table {
    name: PathBuf,
    places: Places,
    file: File,
    /// The offsets of the bytes that are still to be read. The file seems to end after them.
    unread: Range<u64>,
    frames: Frames,
    position: LinePosition,
    next_position: LinePosition,
    /// True if the next `advance` must stay on the current line, which has only been peeked at.
    repeats_line: bool,
    pub layout: Arc<Layout>,
    header: String,
    /// True if text above the header was skipped.
    pub has_title: bool,
    /// True if the header starts as that of kept traces does.
    pub has_kept_header: bool,
    /// The ambiguities that `advance_to_next_run` has passed.
    pub ambiguities: Ambiguities,
    /// For each of them, a quotation of its first line.
    pub ambiguous_lines: Vec<(Ambiguity, String)>,
    first_row: LinePosition,
    /// Used only to tell rows from other lines, and to read their run column.
    scanner: Decoder,
    pub row_per_run: bool,
    run: Option<Vec<u8>>,
    peeked_run: Vec<u8>,
    at_start_of_run: bool,
}

impl Table {
    /// Opens a file and reads its header.
    pub fn open(file: &TraceFile, spec: &TracesSpec) -> Result<Self> {
        let mut table = Self {
            name: file.name.clone(),
            places: file.places.clone(),
            file: file.open()?,
            unread: 0..u64::MAX,
            frames: Frames::default(),
            position: LinePosition::default(),
            next_position: LinePosition::default(),
            repeats_line: false,
            layout: Arc::default(),
            header: String::new(),
            has_title: false,
            has_kept_header: false,
            ambiguities: Ambiguities::default(),
            ambiguous_lines: Vec::new(),
            first_row: LinePosition::default(),
            scanner: Decoder::new(Layout::default()),
            row_per_run: spec.row_per_run,
            run: None,
            peeked_run: Vec::new(),
            at_start_of_run: false,
        };
        table.skip_title(spec)?;
        let mut search = HeaderSearch::default();
        while table.advance()? {
            if let Some(found) =
                search.feed(table.line(), options_of(spec)).map_err(|bad| table.error(bad))?
            {
                (table.repeats_line, table.header) = (found.is_row, table.quote_line());
                table.first_row = if found.is_row { table.position } else { table.next_position };
                let start = table.line().trim_ascii_end().split(|&byte| byte == b' ').take(2);
                table.has_kept_header = start.eq([&b"run"[..], b"time"]);
                table.scanner = Decoder::new(found.layout.clone());
                table.layout = Arc::new(found.layout);
                return Ok(table);
            }
        }
        Err(Diagnostic::new(format!(
            "{} holds no trace: it has no header and no rows",
            table.name()
        )))
    }

    /// Moves to the header, which is the last line above the rows that names the time column. If
    /// there is no such line, moves back to the start of the file.
    fn skip_title(&mut self, spec: &TracesSpec) -> Result<()> {
        let (mut header, mut header_text, mut text_above) =
            (LinePosition::default(), Vec::new(), false);
        let mut title_lines = 0;
        while spec.table.columns.is_none() && title_lines <= MAX_TITLE_LINES && self.advance()? {
            match LineKind::of(self.line(), options_of(spec)) {
                LineKind::Row => break,
                LineKind::Either if !header_text.is_empty() => break,
                LineKind::Blank => continue,
                // The header is repeated, so the lines since its first copy were rows.
                LineKind::Header if self.line() == header_text => break,
                LineKind::Header => {
                    (header, header_text, self.has_title) =
                        (self.position, self.line().to_vec(), text_above)
                }
                LineKind::Prose | LineKind::Either => {}
            }
            (text_above, title_lines) = (true, title_lines + 1);
        }
        self.seek(header, u64::MAX);
        Ok(())
    }

    pub fn name(&self) -> impl std::fmt::Display {
        self.name.display()
    }

    #[inline]
    pub fn line(&self) -> &[u8] {
        let line = self.frames.current();
        if self.position.offset == 0 { line.strip_prefix(UTF8_MARK).unwrap_or(line) } else { line }
    }

    pub fn position(&self) -> LinePosition {
        self.position
    }

    /// The cell that names the current run, if there is a column for that.
    pub fn run_name(&self) -> Option<&[u8]> {
        self.run.as_deref().filter(|_| self.layout.has_run_column())
    }

    /// The offset from which nothing is read.
    pub fn end(&self) -> u64 {
        self.unread.end
    }

    pub fn is_at_start_of_run(&self) -> bool {
        self.at_start_of_run
    }

    /// Moves to just before the line at `position`, which must be the header or start a run. Nothing
    /// is read from the offset `end` on.
    pub fn seek(&mut self, position: LinePosition, end: u64) {
        self.unread = position.offset..end;
        self.frames.reset();
        (self.next_position, self.repeats_line, self.run) = (position, false, None);
    }

    /// Reads nothing from the offset `end` on. The table must be just after its header.
    pub fn end_at(&mut self, end: u64) {
        self.seek(self.first_row, end);
    }

    /// Shows `visit` the lines between the header and the offset `end`, for as long as it returns
    /// true. Then moves back to just after the header.
    pub fn for_each_line(
        &mut self,
        end: u64,
        mut visit: impl FnMut(&Layout, &[u8]) -> bool,
    ) -> Result<()> {
        self.end_at(end);
        while self.advance()? && visit(&self.layout, self.line()) {}
        self.end_at(u64::MAX);
        Ok(())
    }

    /// The offsets of all that follows the header.
    pub fn row_bytes(&self) -> Result<Range<u64>> {
        let length = self.file.metadata().map_err(Diagnostic::io("read", &self.name))?.len();
        Ok(self.first_row.offset.min(length)..length)
    }

    pub fn read_bytes(&self, offsets: Range<u64>) -> Result<Vec<u8>> {
        let mut bytes = vec![0; (offsets.end - offsets.start) as usize];
        let read = self.file.read_exact_at(&mut bytes, offsets.start);
        read.map(|()| bytes).map_err(Diagnostic::io("read", &self.name))
    }

    /// False for a keyword, a comment or a blank line that is skipped.
    pub fn is_row(&self, line: &[u8]) -> bool {
        self.scanner.peek_run(line, &mut Vec::new()) != Ok(false)
    }

    #[inline]
    fn advance(&mut self) -> Result<bool> {
        if std::mem::take(&mut self.repeats_line) {
            return Ok(true);
        }
        self.position = self.next_position;
        while !self.frames.advance() {
            if self.fill()? == 0 {
                if self.frames.advance_to_unfinished() {
                    break;
                }
                return Ok(false);
            }
        }
        self.next_position.offset += self.frames.current().len() as u64 + 1;
        self.next_position.lines_before += 1;
        Ok(true)
    }

    fn fill(&mut self) -> Result<usize> {
        let Range { start, end } = self.unread;
        let count = match self.frames.spare() {
            Ok(_) if start >= end => 0,
            Ok(spare) => {
                let length = (end - start).min(spare.len() as u64) as usize;
                let read = self.file.read_at(&mut spare[..length], start);
                read.map_err(Diagnostic::io("read", &self.name))?
            }
            Err(bad) => return Err(self.error(bad)),
        };
        self.unread.start += count as u64;
        self.frames.filled(count);
        Ok(count)
    }

    /// Returns `None` if the current line is not a row, and otherwise whether it starts a new run.
    fn starts_run(&mut self) -> Result<Option<bool>> {
        let mut peeked = std::mem::take(&mut self.peeked_run);
        let is_row =
            self.scanner.peek_run(self.line(), &mut peeked).map_err(|bad| self.error(bad))?;
        let starts = self.row_per_run || self.run.as_ref() != Some(&peeked);
        self.peeked_run = peeked;
        Ok(is_row.then_some(starts))
    }

    /// Skips to the first row of the next run, which is then the line to read next.
    pub fn advance_to_next_run(&mut self) -> Result<bool> {
        if std::mem::take(&mut self.at_start_of_run) {
            self.repeats_line = false;
        }
        let mut ended = false;
        while self.advance()? {
            let starts = self.starts_run()?;
            self.record_ambiguities(starts.is_some());
            match starts {
                Some(true) => {
                    self.run.get_or_insert_default().clone_from(&self.peeked_run);
                    (self.repeats_line, self.at_start_of_run) = (true, true);
                    return Ok(true);
                }
                Some(false) if ended => {
                    return Err(self
                        .error_here("a row follows the `end` of its run")
                        .help("several runs in one file need a `run` column, or --run-column"));
                }
                None => ended |= self.line().trim_ascii_start().starts_with(b"end"),
                Some(false) => {}
            }
        }
        Ok(false)
    }

    fn record_ambiguities(&mut self, is_row: bool) {
        let (mut seen, mut new) = (self.ambiguities, Vec::new());
        self.layout.find_ambiguities(self.line(), is_row, |ambiguity| {
            new.extend(seen.insert(ambiguity).then_some(ambiguity));
        });
        for ambiguity in new {
            self.ambiguities = seen;
            self.ambiguous_lines.push((ambiguity, self.quote_line()));
        }
    }

    /// Moves to the next line. Returns false at the end of the run or the file.
    #[inline]
    pub fn advance_within_run(&mut self) -> Result<bool> {
        if !self.advance()? {
            return Ok(false);
        }
        let has_several_runs = self.row_per_run || self.layout.has_run_column();
        if !std::mem::take(&mut self.at_start_of_run) && has_several_runs {
            self.repeats_line = self.starts_run()? == Some(true);
        }
        Ok(!self.repeats_line)
    }

    pub fn quote_line(&self) -> String {
        quote_line(&self.places.describe(&self.name, self.position.lines_before + 1), self.line())
    }

    pub fn quote_header(&self) -> String {
        format!("the header is in {}", self.header)
    }

    pub fn describe_run(&self) -> String {
        let run =
            self.run_name().map_or("the run".into(), |name| format!("run `{}`", excerpt(name)));
        let line = self.position.lines_before;
        match self.places {
            Places::SameLines => format!("{run} of {} ends with line {line}", self.name()),
            _ => format!("{run} ends with {}", self.places.describe(&self.name, line)),
        }
    }

    pub fn error_here(&self, cause: &str) -> Diagnostic {
        Diagnostic::new(format!("{cause}\n{}", self.quote_line()))
    }

    fn error(&self, bad: BadLine) -> Diagnostic {
        bad.help.into_iter().fold(self.error_here(&bad.cause), Diagnostic::help)
    }
}

fn options_of(spec: &TracesSpec) -> TableOptions<'_> {
    let (run_column, several_runs) = (spec.run_column.as_deref(), !spec.row_per_run);
    TableOptions {
        run_column,
        several_runs,
        row_per_run: spec.row_per_run,
        ..table_options(&spec.table)
    }
}
