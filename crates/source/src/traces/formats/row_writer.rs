//! Writes native rows to a temporary file.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use statmc_expr::{Diagnostic, Result};
use statmc_protocol::read::{encoding, number};

use crate::traces::places::{Place, Places};
use crate::traces::temp_copy::TempCopy;
use crate::traces::trace_file::TraceFile;

#[derive(Debug, Clone, Copy)]
pub enum Cell<'a> {
    Missing,
    /// A number or a Boolean, spelt as in JSON.
    Plain(&'a [u8]),
    /// Anything else. The decoder still reads a number in it, such as `inf`.
    Text(&'a [u8]),
}

impl<'a> Cell<'a> {
    /// The cell for text of an unknown type.
    pub fn of(text: &'a [u8]) -> Self {
        match text {
            [] => Self::Missing,
            b"true" | b"false" => Self::Plain(text),
            [b'0'..=b'9' | b'-', ..] if serde_json::from_slice::<f64>(text).is_ok() => {
                Self::Plain(text)
            }
            _ => Self::Text(text),
        }
    }

    pub fn float(value: f64, buffer: &'a mut zmij::Buffer) -> Self {
        let text = buffer.format(value).as_bytes();
        if value.is_finite() { Self::Plain(text) } else { Self::Text(text) }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Syntax {
    /// Each row has a cell for each column. That is the quickest to read.
    Separated(u8),
    /// JSON Lines, in which a row names the cells that it has.
    Keyed,
}

pub struct RowWriter {
    name: PathBuf,
    copy: TempCopy,
    writer: BufWriter<File>,
    syntax: Syntax,
    /// The row so far, with a separator after each cell.
    row: Vec<u8>,
    pub lines: u64,
    pub bytes: u64,
}

impl RowWriter {
    /// A writer for rows that may have any cells. `name` is that of the original.
    pub fn keyed(name: &Path) -> Result<Self> {
        let (copy, file) = TempCopy::create().map_err(Diagnostic::io("make a copy of", name))?;
        let (name, writer) = (name.to_owned(), BufWriter::with_capacity(64 << 10, file));
        Ok(Self { name, copy, writer, syntax: Syntax::Keyed, row: Vec::new(), lines: 0, bytes: 0 })
    }

    /// A writer for rows that each have a cell for each of `columns`, in their order.
    pub fn separated(name: &Path, columns: &[String], separator: u8) -> Result<Self> {
        let mut writer = Self::keyed(name)?;
        // A header of numbers would be taken for a row, and one of a single name shows no separator.
        if columns.len() > 1 && columns.iter().all(|name| number(name.as_bytes()).is_none()) {
            writer.syntax = Syntax::Separated(separator);
            columns.iter().for_each(|name| writer.cell(name, Cell::Text(name.as_bytes())));
            writer.end_row()?;
        }
        Ok(writer)
    }

    pub fn cell(&mut self, column: &str, cell: Cell) {
        let row = &mut self.row;
        let Syntax::Separated(separator) = self.syntax else {
            push_json_string(row, column);
            row.push(b':');
            match cell {
                Cell::Missing => row.extend_from_slice(b"null"),
                Cell::Plain(text) => row.extend_from_slice(text),
                Cell::Text(text) => match std::str::from_utf8(text) {
                    Ok(text) => push_json_string(row, text),
                    Err(_) => push_json_string(row, &encoding::decode(text).0),
                },
            }
            return row.push(b',');
        };
        match cell {
            // A line of bare separators would be taken for a spreadsheet's padding.
            Cell::Missing if row.is_empty() => row.extend_from_slice(b"\"\""),
            Cell::Missing => {}
            Cell::Plain(text) => row.extend_from_slice(text),
            Cell::Text(text) => {
                row.push(b'"');
                for &byte in text {
                    match byte {
                        b'"' => row.extend_from_slice(b"\"\""),
                        b'\n' | b'\r' | 0 => row.push(b' '),
                        _ => row.push(byte),
                    }
                }
                row.push(b'"');
            }
        }
        row.push(separator);
    }

    /// The length of the row so far, in bytes.
    pub fn row_bytes(&self) -> usize {
        self.row.len()
    }

    pub fn end_row(&mut self) -> Result<()> {
        self.row.pop();
        let (start, end): (&[u8], &[u8]) =
            if self.syntax == Syntax::Keyed { (b"{", b"}\n") } else { (b"", b"\n") };
        for part in [start, &self.row, end] {
            self.writer.write_all(part).map_err(Diagnostic::io("make a copy of", &self.name))?;
            self.bytes += part.len() as u64;
        }
        self.row.clear();
        self.lines += 1;
        Ok(())
    }

    pub fn finish(mut self, places: Places) -> Result<TraceFile> {
        self.writer.flush().map_err(Diagnostic::io("make a copy of", &self.name))?;
        Ok(TraceFile { copy: Some(self.copy), places, ..TraceFile::new(self.name) })
    }
}

fn push_json_string(row: &mut Vec<u8>, text: &str) {
    serde_json::to_writer(row, text).expect("a vector takes any string");
}

/// A [`RowWriter`] that records where each row comes from.
pub struct PlacedRows {
    pub rows: RowWriter,
    list: TempCopy,
    places: BufWriter<File>,
}

impl PlacedRows {
    /// `header` is the place of the line that `rows` may have written already.
    pub fn new(rows: RowWriter, header: Place) -> Result<Self> {
        let created = TempCopy::create().and_then(|(list, file)| {
            let mut places = BufWriter::new(file);
            (0..rows.lines).try_for_each(|_| places.write_all(&header.to_bytes()))?;
            Ok((list, places))
        });
        let (list, places) = created.map_err(Diagnostic::io("make a copy of", &rows.name))?;
        Ok(Self { rows, list, places })
    }

    pub fn end_row(&mut self, place: Place) -> Result<()> {
        self.places.write_all(&place.to_bytes()).map_err(|error| self.cannot_copy(error))?;
        self.rows.end_row()
    }

    /// `names` is indexed by [`Place::file`].
    pub fn finish(mut self, names: Arc<[PathBuf]>) -> Result<TraceFile> {
        self.places.flush().map_err(|error| self.cannot_copy(error))?;
        self.rows.finish(Places::Listed { names, list: Arc::new(self.list) })
    }

    fn cannot_copy(&self, error: io::Error) -> Diagnostic {
        Diagnostic::io("make a copy of", &self.rows.name)(error)
    }
}
