//! Decodes a simulator's output or a stored trace into events. This is statmc's side of the
//! protocol, and it does no I/O itself.

mod actions;
mod advice;
mod ambiguity;
mod bad_rows;
mod binary;
mod by_name;
mod byte_masks;
mod cells;
mod date;
mod decimal;
mod decoder;
pub mod encoding;
mod entity;
mod frames;
mod header;
mod json_row;
mod layout;
mod logfmt;
mod origin;
mod precision;
mod row;
mod summary;
mod survey;
mod text_cells;
mod texts;
mod time_key;

pub use advice::normalised_name;
pub use ambiguity::{Ambiguities, Ambiguity};
pub use date::TimeOrigin;
pub use decimal::Decimal;
pub use decoder::{Decoder, Line, Position};
pub use frames::{Frames, MAX_LINE};
pub use header::{Found, HeaderSearch, LineKind};
pub use layout::{GIVEN_COLUMN, Layout, NO_RECORD, TableOptions};
pub use precision::{Loss, too_large};
pub use summary::SummaryLabel;
pub use survey::{SURVEYED_ROWS, Survey};
pub use text_cells::TextCell;
pub use time_key::TimeKey;

/// An error in one line of input. The caller adds the file or run, and the line number.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct BadLine {
    pub cause: String,
    pub help: Option<&'static str>,
}

impl BadLine {
    fn new(cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), help: None }
    }

    fn help(self, help: &'static str) -> Self {
        Self { help: Some(help), ..self }
    }
}

/// The start of `bytes`, with control characters escaped so that it is safe to show in a terminal.
pub fn excerpt(bytes: &[u8]) -> String {
    const MAX_BYTES: usize = 200;
    let text = String::from_utf8_lossy(&bytes[..bytes.len().min(MAX_BYTES)]);
    let mut shown = String::new();
    for character in text.trim_end_matches(['\r', '\n']).chars() {
        if character.is_control() && character != '\t' {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    if bytes.len() > MAX_BYTES { shown + "..." } else { shown }
}

/// True if the line is blank or a comment.
pub fn is_skipped(line: &[u8]) -> bool {
    matches!(line.trim_ascii_start().first(), None | Some(b'#'))
}

/// Parses a single cell. Returns NaN for a missing value, and `None` for text.
pub fn number(cell: &[u8]) -> Option<f64> {
    cells::value_of(cell, cells::Separator::Spaces)
}
