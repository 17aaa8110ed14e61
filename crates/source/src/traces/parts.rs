//! Divides a file at the copies of its header, as if the parts were files of their own.
//!
//! `cat` leaves such copies between files. But a program may also print its header again in the middle
//! of a run. The times tell the two apart, if anything does.

use statmc_expr::Diagnostic;
use statmc_protocol::read::TimeKey;

use super::table::Table;

pub const DOUBT: &str = "a file's header comes again, and each part is read as a file with runs of \
                         its own; if a run goes on below the header, delete the copies of the header";

/// What a copy of the header means.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Boundary {
    /// Another file begins.
    NewFile,
    /// Another file is taken to begin, but the times cannot show it.
    Unproven,
    /// The time goes on, so a run that has rows on both sides may be one run or two.
    TimeGoesOn,
    /// The header is a comment, and is skipped as any other.
    Comment,
}

#[derive(Default)]
pub struct Parts {
    /// The time of the current part's first row.
    first_time: Option<TimeKey>,
    /// The meaning of the first copy. That decides for all copies whether they are only comments.
    first_boundary: Option<Boundary>,
}

impl Parts {
    /// Notes the first row of the file.
    pub fn begin(&mut self, table: &Table, row: &[u8]) {
        self.first_time = table.layout.time_key(row);
    }

    /// True if some copy of the header ends a run.
    pub fn has_split(&self) -> bool {
        self.first_boundary.is_some_and(|boundary| boundary != Boundary::Comment)
    }

    /// Judges a copy of the header by the rows around it.
    pub fn judge(&mut self, table: &Table, above: &[u8], below: &[u8]) -> Boundary {
        let time = table.layout.time_key(below).filter(|_| !table.takes_any_order);
        // Rows of interleaved runs go back in time all along, though not as far as to the first.
        let restarts = time <= self.first_time
            || !table.layout.has_run_column() && time < table.layout.time_key(above);
        let is_comment = table.keys.has_commented_header();
        let boundary = match (time, self.first_boundary) {
            _ if table.is_gathered() => Boundary::NewFile,
            (_, Some(Boundary::Comment)) => Boundary::Comment,
            (_, None) if is_comment && (table.row_per_run || time.is_none() || !restarts) => {
                Boundary::Comment
            }
            _ if table.row_per_run => Boundary::NewFile,
            (None, _) => Boundary::Unproven,
            _ if restarts => Boundary::NewFile,
            _ => Boundary::TimeGoesOn,
        };
        self.first_boundary.get_or_insert(boundary);
        if boundary == Boundary::NewFile {
            self.first_time = time;
        }
        boundary
    }
}

/// The error for a run with rows on both sides of [`Boundary::TimeGoesOn`]. `number` is the header's.
pub fn ambiguous(table: &Table, number: u64) -> Diagnostic {
    let cause = "the header comes again while the time goes on, so the rows below it may continue a \
                 run or start a new one";
    table.file.error_at(cause, number, table.keys.header().unwrap_or_default()).help(
        "if these are several files, pass each to --traces; otherwise delete the copies of the header",
    )
}
