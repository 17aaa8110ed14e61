//! Detects lines of a stored table whose author may have meant something other than what the
//! protocol reads in them. The caller decides which combinations to warn about or reject.

use super::cells::{Cells, Separator, value_of};
use super::header::Layout;

const SPREADSHEET_ERRORS: [&str; 7] =
    ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Ambiguity {
    /// A row starts with text, so a line that starts with a keyword might be a row too.
    TextInFirstCell,
    /// An `end`, `wait` or `error` line that has as many cells as a row.
    WordLikeRow,
    /// A comment that has as many cells as a row, with a number among them.
    CommentLikeRow,
    /// A line that starts with an error value such as `#N/A`, and so is read as a comment.
    SpreadsheetError,
    /// A number such as `1,5`, in a table separated by semicolons.
    DecimalComma,
    /// A number such as `1.234`, in a table separated by semicolons. The point may group thousands.
    GroupedNumber,
}

impl Layout {
    /// Calls `report` with each ambiguity in a line below the header.
    pub fn find_ambiguities(&self, line: &[u8], is_row: bool, mut report: impl FnMut(Ambiguity)) {
        let separator = self.separator;
        let starts_with_digit = line.first().is_some_and(u8::is_ascii_digit);
        if (starts_with_digit && separator != Separator::Semicolon) || line.starts_with(b"{") {
            return;
        }
        let cells = || Cells::new(line, separator).flatten();
        let first = cells().next().unwrap_or_default();
        let is_number = |cell| value_of(cell, separator).is_some();
        if is_row {
            (!is_number(first)).then(|| report(Ambiguity::TextInFirstCell));
            for cell in cells().filter(|_| separator == Separator::Semicolon) {
                (cell.contains(&b',') && is_number(cell)).then(|| report(Ambiguity::DecimalComma));
                is_grouped(cell).then(|| report(Ambiguity::GroupedNumber));
            }
        } else if SPREADSHEET_ERRORS.iter().any(|error| error.as_bytes() == first) {
            report(Ambiguity::SpreadsheetError);
        } else if !first.is_empty() && cells().count() == self.names.len() {
            match first {
                [b'#', _, ..] if cells().skip(1).any(is_number) => {
                    report(Ambiguity::CommentLikeRow)
                }
                [b'#', ..] => {}
                _ => report(Ambiguity::WordLikeRow),
            }
        }
    }
}

fn is_grouped(cell: &[u8]) -> bool {
    let are_digits = |part: &[u8]| part.iter().all(u8::is_ascii_digit);
    match cell.strip_prefix(b"-").unwrap_or(cell) {
        [b'1'..=b'9', more @ .., b'.', a, b, c] => {
            more.len() < 3 && are_digits(more) && are_digits(&[*a, *b, *c])
        }
        _ => false,
    }
}
