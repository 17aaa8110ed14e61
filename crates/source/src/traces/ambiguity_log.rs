//! Refuses, or warns about, the lines of stored tables that can be read in two ways.

use statmc_expr::{Diagnostic, Result};
use statmc_protocol::read::{Ambiguities, Ambiguity};

use super::table::Table;

/// Each row holds the kind of line to refuse, the kind of line that must also occur in the file for
/// that to be ambiguous, the cause and the help.
const REFUSALS: [(Ambiguity, Ambiguity, &str, &str); 2] = [
    (
        Ambiguity::SpreadsheetError,
        Ambiguity::SpreadsheetError,
        "the first cell holds a spreadsheet's error value, whose `#` would make the row a comment",
        "correct the cell, or leave it empty",
    ),
    (
        Ambiguity::WordLikeRow,
        Ambiguity::TextInFirstCell,
        "this may be a row, but its first word is a keyword of the protocol",
        "put the cell in quotes if it is a row, or move a column of numbers to the front",
    ),
];

/// The ambiguities of one file.
#[derive(Default)]
pub struct FileAmbiguities {
    seen: Ambiguities,
    /// For each of them, a quotation of its first line.
    lines: Vec<(Ambiguity, String)>,
}

impl FileAmbiguities {
    #[inline]
    pub fn add(&mut self, table: &Table, number: u64, line: &[u8], is_row: bool) {
        table.layout.find_ambiguities(line, is_row, |ambiguity| {
            if self.seen.insert(ambiguity) {
                self.lines.push((ambiguity, table.file.quote(number, line)));
            }
        });
    }
}

/// The ambiguities of all files.
#[derive(Default)]
pub struct AmbiguityLog {
    pub seen: Ambiguities,
    /// Those that show or may hide a decimal mark. A file's own numbers explain its others, so such
    /// numbers count only from files that leave them in doubt.
    marks: Ambiguities,
    /// For each kind, a quotation of its first line.
    lines: Vec<(Ambiguity, String)>,
}

impl AmbiguityLog {
    /// Adds a file that has been read to its end, or refuses it.
    pub fn add(&mut self, file: &FileAmbiguities) -> Result<()> {
        let (seen, lines) = (file.seen, &file.lines);
        for (ambiguity, companion, cause, help) in REFUSALS {
            if seen.has(ambiguity) && seen.has(companion) {
                let line = quotation(lines, ambiguity);
                return Err(Diagnostic::new(format!("{cause}\n{line}")).help(help));
            }
        }
        refuse_mixed_marks(seen, lines)?;
        for (ambiguity, line) in lines {
            let is_explained = match ambiguity {
                Ambiguity::GroupingComma => seen.marks_warning().is_none(),
                Ambiguity::GroupingPoint => seen.has(Ambiguity::DecimalPoint),
                _ => false,
            };
            self.seen.insert(*ambiguity);
            if !is_explained && self.marks.insert(*ambiguity) {
                self.lines.push((*ambiguity, line.clone()));
            }
        }
        Ok(())
    }

    /// The warnings about all files, or the error for files that contradict each other.
    pub fn conclude(&self) -> Result<Vec<String>> {
        refuse_mixed_marks(self.marks, &self.lines)?;
        let of_comment = self.seen.has(Ambiguity::CommentLikeRow).then(|| {
            "a line that starts with `#` looks like a row, but is skipped as a comment: if it is a \
             row, put its first cell in quotes"
                .into()
        });
        let at = |ambiguity, text: &str| format!("{text}\n{}", quotation(&self.lines, ambiguity));
        let of_total = self.seen.has(Ambiguity::TotalRow).then(|| {
            at(
                Ambiguity::TotalRow,
                "a row that looks like a total is counted; if it is one, delete it",
            )
        });
        let of_marks = self.marks.marks_warning().map(|text| at(Ambiguity::GroupingComma, &text));
        Ok([of_comment, of_total, of_marks].into_iter().flatten().collect())
    }
}

fn refuse_mixed_marks(marks: Ambiguities, lines: &[(Ambiguity, String)]) -> Result<()> {
    let Some((blamed, bad)) = marks.mixed_marks() else { return Ok(()) };
    let error = Diagnostic::new(format!("{}\n{}", bad.cause, quotation(lines, blamed)));
    Err(bad.help.into_iter().fold(error, Diagnostic::help))
}

fn quotation(lines: &[(Ambiguity, String)], ambiguity: Ambiguity) -> &str {
    lines.iter().find(|(kind, _)| *kind == ambiguity).map_or("", |(_, line)| line)
}
