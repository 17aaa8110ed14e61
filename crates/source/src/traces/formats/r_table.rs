//! Tables from R's `write.table`. They differ from native rows in three ways: the header has no cell
//! for the rows' names, a quote inside text is `\"`, and a date and time is not quoted, though it
//! holds a space.

use std::borrow::Cow;
use std::io::{self, BufWriter, Write};

use itertools::iproduct;
use statmc_expr::{Diagnostic, Result};
use statmc_protocol::read::{is_skipped, number};

use super::listing::Listing;
use super::text_lines::TextLines;
use super::unpack::{self, DETECTION_BYTES};
use crate::text_file::UTF8_MARK;
use crate::traces::temp_copy::TempCopy;
use crate::traces::trace_file::TraceFile;

const BARE_NAMES_WARNING: &str = "the header has one name fewer than the rows have cells, so their \
    first cells 1, 2, 3 and so on are taken to be row names from R; if they are data, name them";

pub fn detect(start: &[u8]) -> bool {
    Dialect::of(start).is_some()
}

pub fn convert(files: Vec<TraceFile>, listing: &mut Listing) -> Result<()> {
    let mut tables = Vec::new();
    for file in files {
        let dialect = Dialect::of(&unpack::start_of(&file)?)
            .ok_or_else(|| Diagnostic::io("read", &file.name)("it changed while it was read"))?;
        if dialect.row_names == RowNames::Bare {
            listing.warn(BARE_NAMES_WARNING.into());
        }
        tables.push((file, dialect));
    }
    listing.add_in_parallel(tables, |(file, dialect)| {
        Ok(vec![TraceFile { copy: Some(dialect.rewrite(&file)?), ..file }])
    })
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum RowNames {
    None,
    Quoted,
    /// With `quote = FALSE`.
    Bare,
}

struct Dialect {
    separator: u8,
    row_names: RowNames,
    header: Vec<u8>,
    columns: usize,
}

/// A cell as a native row would have it.
type Cell<'a> = Cow<'a, [u8]>;

impl Dialect {
    /// `None` unless the rows need conversion, so that a file that is fine as it is stays unchanged.
    fn of(start: &[u8]) -> Option<Self> {
        let whole_lines = if start.len() + UTF8_MARK.len() < DETECTION_BYTES {
            start
        } else {
            &start[..memchr::memrchr(b'\n', start)?]
        };
        let mut lines = (whole_lines.split(|&byte| byte == b'\n'))
            .map(|line| line.strip_suffix(b"\r").unwrap_or(line))
            .filter(|line| !is_skipped(line));
        let header = lines.next()?;
        // Most files are ruled out by their first row, so the others are split lazily.
        let rows = lines.filter(|line| *line != header);
        b" \t,;".iter().find_map(|&separator| Self::with_separator(separator, header, rows.clone()))
    }

    fn with_separator<'a>(
        separator: u8,
        header: &[u8],
        mut rows: impl Iterator<Item = &'a [u8]> + Clone,
    ) -> Option<Self> {
        let names = split(header.trim_ascii_end(), separator, true)?;
        let dialect =
            |row_names| Self { separator, row_names, header: header.into(), columns: names.len() };
        if !names.iter().all(is_quoted) {
            // Between commas, the extra cell may as well come from a decimal comma.
            let is_name = |name: &Cell| number(name).is_none() && !is_quoted(name);
            let bare = dialect(RowNames::Bare);
            let counts = |(row, count): (_, u64)| {
                bare.cells(row).is_some_and(|cells| *cells[0] == *count.to_string().as_bytes())
            };
            let fits = separator.is_ascii_whitespace()
                && names.iter().all(is_name)
                && rows.clone().zip(1..).all(counts)
                && rows.clone().nth(1).is_some()
                && bare.fills_last_column(rows);
            return fits.then_some(bare);
        }
        let (named, plain) = (dialect(RowNames::Quoted), dialect(RowNames::None));
        let first_row = rows.clone().next()?;
        if let Some(first) = named.cells(first_row) {
            let is_counted = *first[0] == *b"\"1\"" && *names[0] != *b"\"\"";
            // The extra cell may also be a date's time. A line of quoted cells may be a header below
            // a title.
            if is_counted || plain.cells(first_row).is_none() {
                let is_row = is_counted || is_quoted(&first[0]) && !first.iter().all(is_quoted);
                return (is_row && named.fills_last_column(rows)).then_some(named);
            }
        }
        let is_native =
            |row| split(row, separator, false).is_some_and(|cells| cells.len() == plain.columns);
        rows.any(|row| !is_native(row) && plain.cells(row).is_some()).then_some(plain)
    }

    /// False if the extra cell is there only because each row ends with the separator.
    fn fills_last_column<'a>(&self, rows: impl Iterator<Item = &'a [u8]>) -> bool {
        let is_filled = |cell: &Cell| !matches!(cell.trim_ascii(), b"" | b"\"\"");
        rows.filter_map(|row| self.cells(row)).any(|cells| cells.last().is_some_and(is_filled))
    }

    /// `None` if the line is not a row of the table.
    fn cells<'a>(&self, line: &'a [u8]) -> Option<Vec<Cell<'a>>> {
        let width = self.columns + usize::from(self.row_names != RowNames::None);
        // R leaves a backslash as it is, so `\"` may also end a text. Spaces at the end of a line are
        // empty cells with `na = ""`, and otherwise padding.
        iproduct!([line, line.trim_ascii_end()], [true, false]).find_map(|(line, has_escapes)| {
            let mut cells = split(line, self.separator, has_escapes)?;
            if cells.len() > width && self.separator == b' ' {
                join_dates(&mut cells);
            }
            (cells.len() == width).then_some(cells)
        })
    }

    /// Each line keeps its number. One that is not a row is copied, for the decoder to judge.
    fn rewrite(&self, file: &TraceFile) -> Result<TempCopy> {
        let cannot_copy = |error: io::Error| Diagnostic::io("make a copy of", &file.name)(error);
        let (copy, writer) = TempCopy::create().map_err(cannot_copy)?;
        let (mut lines, mut writer) = (TextLines::open(file)?, BufWriter::new(writer));
        while lines.advance()? {
            let line = lines.line();
            let mut cells = match line == self.header {
                true => split(line.trim_ascii_end(), self.separator, true),
                false => self.cells(line).filter(|_| !is_skipped(line)),
            };
            if let Some(cells) = &mut cells {
                // A column without a name is passed over, as the one that `write.csv` makes.
                if line == self.header && self.row_names != RowNames::None {
                    cells.insert(0, Cell::default());
                }
                let empty = cells.iter_mut().filter(|cell| cell.is_empty());
                empty.for_each(|cell| *cell = Cell::Borrowed(b"\"\""));
            }
            let row = cells.map_or(line.to_vec(), |cells| cells.join(&self.separator));
            writer.write_all(&row).and_then(|()| writer.write_all(b"\n")).map_err(cannot_copy)?;
        }
        writer.flush().map_err(cannot_copy)?;
        Ok(copy)
    }
}

fn is_quoted(cell: &Cell) -> bool {
    cell.starts_with(b"\"")
}

/// `None` if a quote is not closed, or not at the end of its cell.
fn split(mut line: &[u8], separator: u8, has_escapes: bool) -> Option<Vec<Cell<'_>>> {
    let mut cells = Vec::new();
    loop {
        let (cell, length) = if line.starts_with(b"\"") {
            quoted_cell(line, has_escapes)?
        } else {
            let length = memchr::memchr(separator, line).unwrap_or(line.len());
            (Cell::Borrowed(&line[..length]), length)
        };
        cells.push(cell);
        match line.get(length) {
            None => return Some(cells),
            Some(&next) if next == separator => line = &line[length + 1..],
            Some(_) => return None,
        }
    }
}

/// The quoted cell at the start of `line`, with `""` for each quote inside it, and its length.
fn quoted_cell(line: &[u8], has_escapes: bool) -> Option<(Cell<'_>, usize)> {
    let (mut at, mut escapes) = (1, Vec::new());
    loop {
        match &line[at..] {
            [] => return None,
            [b'\\', b'"', ..] if has_escapes => {
                escapes.push(at);
                at += 2;
            }
            [b'"', b'"', ..] => at += 2,
            [b'"', ..] => break,
            _ => at += 1,
        }
    }
    let mut cell = Cell::Borrowed(&line[..=at]);
    escapes.into_iter().for_each(|escape| cell.to_mut()[escape] = b'"');
    Some((cell, at + 1))
}

/// Makes one cell of each date that a time of day follows.
fn join_dates(cells: &mut Vec<Cell>) {
    cells.dedup_by(|time, date| {
        let is_pair = matches!(**date, [b'0'..=b'9', _, _, _, b'-', _, _, b'-', _, _])
            && matches!(**time, [b'0'..=b'9', _, b':', _, _, b':', _, _, ..]);
        if is_pair {
            *date = [&**date, b"T", &**time].concat().into();
        }
        is_pair
    });
}
