//! The parallel half of indexing: finds the few lines in a block of a file that the index must see.
//!
//! Most lines are rows that go on with the run of the row above, and show nothing new. They are only
//! counted.

use std::ops::Range;

use statmc_expr::Result;
use statmc_protocol::read::{Ambiguities, SURVEYED_ROWS, Survey};

use super::line_reader::{LinePosition, LineReader, ReadError};
use super::run_key::{RunTracker, Step};
use super::table::Table;

const BLOCK_BYTES: u64 = 256 << 10;
const ROWS_BETWEEN_BULKS: u32 = 16;

/// The notable lines among those that start in a range of offsets: all that are not rows, the first
/// row after each of those, each row that changes the key, and each line with a new ambiguity. The
/// last row before any of these, and the last of the block, are included too.
#[derive(Default)]
pub struct Block {
    start: u64,
    bytes: Vec<u8>,
    entries: Vec<Entry>,
    /// The number of lines that start in the range.
    pub lines: u64,
    pub survey: Survey,
    /// Why the line after those could not be read.
    pub error: Option<ReadError>,
}

struct Entry {
    lines_before: u64,
    /// The line's offset from the start of the block.
    offset: u32,
    /// The end of the line in `bytes`.
    end: u32,
    rows_skipped: u32,
}

pub struct NotableLine<'a> {
    pub text: &'a [u8],
    /// It counts the lines from the start of the block, unless the table is gathered.
    pub position: LinePosition,
    /// The number of rows between the last notable line and this one.
    pub rows_skipped: u64,
}

/// Divides a table into at least one range.
pub fn ranges(table: &Table) -> impl Iterator<Item = Range<u64>> {
    let Range { start, end } = table.row_bytes();
    let starts = (start..end.max(start + 1)).step_by(BLOCK_BYTES as usize);
    starts.map(move |start| start..end.min(start + BLOCK_BYTES))
}

impl Block {
    pub fn read(table: &Table, range: Range<u64>) -> Result<Self> {
        let mut block = Self { start: range.start, ..Self::default() };
        block.error = block.fill(table, &mut table.lines()?, range).err();
        Ok(block)
    }

    fn fill(
        &mut self,
        table: &Table,
        lines: &mut LineReader,
        range: Range<u64>,
    ) -> Result<(), ReadError> {
        // The line that holds the byte before the range belongs to an earlier block.
        let is_first = range.start == table.first_row.offset;
        let offset = range.start - u64::from(!is_first);
        lines.seek(LinePosition { offset, lines_before: 0 }, table.end);
        if !is_first {
            lines.advance()?;
        }
        let uncounted = u64::from(!is_first && !table.is_gathered());
        let (mut tracker, mut seen) = (RunTracker::new(true), Ambiguities::default());
        let has_marks = table.layout.allows_decimal_commas();
        let mut unsurveyed = match (table.layout.needs_full_survey(), is_first) {
            (true, _) => usize::MAX,
            (false, true) => SURVEYED_ROWS,
            (false, false) => 0,
        };
        // The last row that was passed over.
        let (mut skipped, mut rows_skipped) = (Vec::new(), 0_u32);
        let (mut skipped_at, mut next_bulk) = (LinePosition::default(), ROWS_BETWEEN_BULKS);
        while lines.next_position().offset < range.end && lines.advance()? {
            let (line, mut position) = (lines.line(), lines.position());
            position.lines_before -= uncounted;
            self.lines += 1;
            if unsurveyed > 0 && table.keys.is_data(line) {
                self.survey.add(&table.layout, line);
                unsurveyed -= 1;
            }
            let is_plain = !has_marks && tracker.surely_continues(line);
            if is_plain || !is_notable(table, line, &mut tracker, &mut seen) {
                skipped.clear();
                skipped.extend_from_slice(line);
                (skipped_at, rows_skipped) = (position, rows_skipped + 1);
                // A try that finds no lines costs as much as several, so short runs are spared it.
                if let Some(start) = tracker.usual_start()
                    && (is_plain && unsurveyed == 0 && rows_skipped >= next_bulk)
                {
                    let count = lines.skip_lines(start, range.end);
                    (self.lines, rows_skipped) =
                        (self.lines + u64::from(count), rows_skipped + count);
                    next_bulk = rows_skipped + ROWS_BETWEEN_BULKS;
                }
                continue;
            }
            if let Some(earlier) = std::mem::take(&mut rows_skipped).checked_sub(1) {
                self.push(&skipped, skipped_at, earlier);
            }
            self.push(line, position, 0);
            next_bulk = ROWS_BETWEEN_BULKS;
        }
        if rows_skipped > 0 {
            self.push(&skipped, skipped_at, rows_skipped - 1);
        }
        Ok(())
    }

    fn push(&mut self, line: &[u8], position: LinePosition, rows_skipped: u32) {
        self.bytes.extend_from_slice(line);
        self.entries.push(Entry {
            lines_before: position.lines_before,
            offset: (position.offset - self.start) as u32,
            end: self.bytes.len() as u32,
            rows_skipped,
        });
    }

    pub fn notable_lines(&self) -> impl Iterator<Item = NotableLine<'_>> {
        let mut start = 0;
        self.entries.iter().map(move |entry| NotableLine {
            text: &self.bytes
                [std::mem::replace(&mut start, entry.end) as usize..entry.end as usize],
            position: LinePosition {
                offset: self.start + u64::from(entry.offset),
                lines_before: entry.lines_before,
            },
            rows_skipped: entry.rows_skipped.into(),
        })
    }
}

fn is_notable(
    table: &Table,
    line: &[u8],
    tracker: &mut RunTracker,
    seen: &mut Ambiguities,
) -> bool {
    match tracker.step(&table.keys, line) {
        Ok(Step::SameRun) => {
            let mut is_new = false;
            table.layout.find_ambiguities(line, true, |ambiguity| is_new |= seen.insert(ambiguity));
            is_new
        }
        Ok(Step::NewRun) => true,
        // An error is reported when the line is read again, and its number is known.
        Ok(Step::Header | Step::Other) | Err(_) => {
            tracker.reset();
            true
        }
    }
}
