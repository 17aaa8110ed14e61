//! Finds the header of a trace file, below any title.

use statmc_expr::{Diagnostic, Result};
use statmc_protocol::read::{HeaderSearch, Layout, LineKind, TableOptions};

use super::line_reader::{LinePosition, LineReader};
use super::trace_file::TraceFile;
use crate::text_file::UTF8_MARK;

const MAX_TITLE_LINES: u64 = 20;

pub struct Header {
    pub layout: Layout,
    /// The line that names the columns, without the spaces at its end. It may be a comment.
    pub line: Option<Vec<u8>>,
    /// A quotation of that line, or of the first row if there is none.
    pub quotation: String,
    /// True if text above the header was skipped.
    pub has_title: bool,
    pub first_row: LinePosition,
}

impl Header {
    pub fn read(file: &TraceFile, options: TableOptions) -> Result<Self> {
        let mut lines = LineReader::new(file.open()?, false);
        let has_title = skip_title(file, &mut lines, options)?;
        let (mut search, mut comment) = (HeaderSearch::default(), None);
        while file.advance(&mut lines)? {
            let (line, number) = (without_mark(&lines), lines.number());
            let found = search.feed(line, options);
            let Some(found) = found.map_err(|bad| file.bad_line(bad, number, line))? else {
                if line.starts_with(b"#") {
                    comment = Some(line.trim_ascii_end().to_vec());
                }
                continue;
            };
            let mut first_row = lines.next_position();
            let names = if found.is_row {
                first_row = lines.position();
                first_row.offset += (lines.line().len() - line.len()) as u64;
                comment.filter(|_| options.columns.is_none() && !found.layout.has_keys(line))
            } else {
                Some(line.trim_ascii_end().to_vec())
            };
            let quotation = file.quote(number, line);
            return Ok(Self { layout: found.layout, line: names, quotation, has_title, first_row });
        }
        let name = file.name.display();
        Err(Diagnostic::new(format!("{name} holds no trace: it has no header and no rows")))
    }
}

fn without_mark(lines: &LineReader) -> &[u8] {
    let line = lines.line();
    line.strip_prefix(UTF8_MARK).filter(|_| lines.position().offset == 0).unwrap_or(line)
}

/// Moves to the header, which is the last line above the rows that names the time column. If there is
/// no such line, moves back to the start of the file. Returns true if text was skipped.
fn skip_title(file: &TraceFile, lines: &mut LineReader, options: TableOptions) -> Result<bool> {
    let (mut header, mut header_text) = (LinePosition::default(), Vec::new());
    let (mut title_lines, mut has_title) = (0, false);
    while options.columns.is_none() && title_lines <= MAX_TITLE_LINES && file.advance(lines)? {
        let line = without_mark(lines);
        match LineKind::of(line, options) {
            LineKind::Row => break,
            LineKind::Either if !header_text.is_empty() => break,
            LineKind::Blank => continue,
            // The header is repeated, so the lines since its first copy were rows.
            LineKind::Header if line.strip_prefix(UTF8_MARK).unwrap_or(line) == header_text => {
                break;
            }
            LineKind::Header => {
                (header, header_text, has_title) =
                    (lines.position(), line.to_vec(), title_lines > 0)
            }
            LineKind::Prose | LineKind::Either => {}
        }
        title_lines += 1;
    }
    lines.seek(header, u64::MAX);
    Ok(has_title)
}
