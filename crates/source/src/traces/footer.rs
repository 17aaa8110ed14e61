//! Finds the lines at the end of a table that are not data: a spreadsheet's padding, and rows such
//! as `Total` that sum up the others.

use statmc_expr::Result;
use statmc_protocol::read::{Layout, SummaryLabel, excerpt, is_skipped};

use super::table::Table;

const FIRST_READ_BYTES: u64 = 4 << 10;
/// More labelled rows than this are data.
const MAX_SUMMARY_ROWS: usize = 16;
/// Adding up the columns takes a pass of its own, so only a table of a spreadsheet's size gets it.
const MAX_SUMMED_BYTES: u64 = 1 << 20;
/// A spreadsheet saves a total as it shows it, which may be rounded.
const SUM_TOLERANCE: f64 = 1e-3;
/// With fewer terms, a value is their sum by chance too often.
const MIN_TERMS: usize = 3;

#[derive(Default)]
pub struct Footer {
    /// The offset at which the data ends, if anything is left out.
    pub start: Option<u64>,
    pub warnings: Vec<String>,
    /// True if a line is left out that statmc 0.1.0 read as a row.
    pub has_rows: bool,
    /// True if the last line of data is a keyword, such as `end`.
    pub follows_keyword: bool,
}

/// The end of a file, back to its last line of data.
#[derive(Default)]
struct Tail {
    /// The offset and the label of each row that has one, starting with the last.
    labelled: Vec<(u64, SummaryLabel, String)>,
    /// The offset of each empty line that would be a row, and whether it has a separator.
    empty: Vec<(u64, bool)>,
    /// The last line of data, and the offset after it. `None` if the rows all have labels.
    data: Option<(Vec<u8>, u64)>,
}

impl Footer {
    pub fn find(table: &Table) -> Result<Self> {
        let Tail { mut labelled, mut empty, data } = Tail::read(table)?;
        let mut footer = Self::default();
        let Some((last_data, mut end)) = data else { return Ok(footer) };
        footer.follows_keyword = !table.is_row(&last_data);
        if let Some(&(last, ..)) = labelled.first() {
            if !footer.is_summary(table, &labelled, end)? {
                labelled.clear();
                empty.retain(|&(offset, _)| offset > last);
                end = empty.last().map_or(u64::MAX, |&(offset, _)| offset);
            }
        } else if lacks_name(table, &last_data)? {
            footer.warnings.push(format!(
                "the last row of {} has no name in its first cell, and is counted; if it holds \
                 totals, delete it",
                table.name()
            ));
        } else if table.row_per_run && holds_sums(table, &last_data, end)? {
            footer.warnings.push(format!(
                "the last row of {} holds the sums of the rows above it, and is counted; if it is \
                 a total, delete it",
                table.name()
            ));
        }
        let padding = empty.iter().filter(|&&(_, has_separator)| has_separator).count();
        if padding > 0 && labelled.is_empty() {
            footer.warnings.push(
                "the empty rows at the end of a file are taken to be padding, and not runs or \
                 events whose values are missing"
                    .into(),
            );
        }
        footer.has_rows = padding > 0 || !labelled.is_empty();
        footer.start = (footer.has_rows || !empty.is_empty()).then_some(end);
        Ok(footer)
    }

    /// True if the labelled rows after the offset `end` sum up those before it. Warns about them,
    /// unless they are plainly data.
    fn is_summary(
        &mut self,
        table: &Table,
        labelled: &[(u64, SummaryLabel, String)],
        end: u64,
    ) -> Result<bool> {
        let is_among = |text: &str| labelled.iter().filter(|(.., label)| label == text).count();
        // A label that earlier rows have too is a value, such as the policy `max`.
        let mut is_value = false;
        table.for_each_line(end, |layout, line| {
            is_value = layout.summary_label(line).is_some_and(|(_, text)| is_among(&text) > 0);
            !is_value
        })?;
        let is_summary = !is_value
            && labelled.iter().all(|(.., text)| is_among(text) == 1)
            && labelled.iter().any(|&(_, label, _)| label > SummaryLabel::Statistic);
        let mut names: Vec<String> = labelled
            .iter()
            .rev()
            .map(|(.., text)| format!("`{}`", excerpt(text.as_bytes())))
            .collect();
        names.dedup();
        let rows = format!("the rows at the end of a file that are labelled {}", names.join(", "));
        if is_summary {
            self.warnings.push(format!(
                "{rows} are taken to sum up the others, and are left out; if they are data, rename \
                 them"
            ));
        } else if !is_value {
            self.warnings
                .push(format!("{rows} are counted; if they sum up the others, delete them"));
        }
        Ok(is_summary)
    }
}

/// True if the first cell of `last` is empty, though that of the first row is text.
fn lacks_name(table: &Table, last: &[u8]) -> Result<bool> {
    let first_cell = |layout: &Layout, line: &[u8], test: fn(&[u8]) -> bool| {
        layout.with_cell(line, 0, test) == Ok(Some(true))
    };
    let mut has_names = false;
    if first_cell(&table.layout, last, <[u8]>::is_empty) {
        table.for_each_line(u64::MAX, |layout, line| {
            has_names =
                first_cell(layout, line, |cell| statmc_protocol::read::number(cell).is_none());
            is_skipped(line)
        })?;
    }
    Ok(has_names)
}

/// True if at least half of the numbers in `last`, the row that ends at the offset `end`, are the
/// sums of their columns. That finds a total whatever it is called, and wherever its label is.
fn holds_sums(table: &Table, last: &[u8], end: u64) -> Result<bool> {
    if end > MAX_SUMMED_BYTES {
        return Ok(false);
    }
    let totals = table.layout.spreadsheet_values(last);
    let mut columns = vec![(0.0, 0); totals.len()];
    table.for_each_line(end, |layout, line| {
        let values = if is_skipped(line) { Vec::new() } else { layout.spreadsheet_values(line) };
        for ((sum, terms), value) in columns.iter_mut().zip(values) {
            // Terms of both signs cancel, so their sum is too often near some value by chance.
            if value < 0.0 {
                *sum = f64::NAN;
            } else if value > 0.0 {
                (*sum, *terms) = (*sum + value, *terms + 1);
            }
        }
        true
    })?;
    // The sums and the terms include the last row itself.
    let is_sum = |&(&total, &(sum, terms)): &(&f64, &(f64, usize))| {
        terms > MIN_TERMS && (sum - 2.0 * total).abs() < SUM_TOLERANCE * total.abs()
    };
    let sums = totals.iter().zip(&columns).filter(is_sum).count();
    Ok(sums > 0 && 2 * sums >= totals.iter().filter(|total| total.is_finite()).count())
}

impl Tail {
    fn read(table: &Table) -> Result<Self> {
        let (layout, rows) = (&table.layout, table.row_bytes());
        let mut length = FIRST_READ_BYTES;
        loop {
            let start = rows.end.saturating_sub(length).max(rows.start);
            let bytes = table.read_bytes(start..rows.end)?;
            let mut lines: Vec<&[u8]> = bytes.split_inclusive(|&byte| byte == b'\n').collect();
            if start > rows.start && !lines.is_empty() {
                lines.remove(0);
            }
            let (mut tail, mut end) = (Self::default(), start + bytes.len() as u64);
            for whole in lines.into_iter().rev() {
                let line = whole.strip_suffix(b"\n").unwrap_or(whole);
                let (offset, is_row) = (end - whole.len() as u64, table.is_row(line));
                if layout.is_empty_line(line) || is_skipped(line) {
                    tail.empty.extend(is_row.then_some((offset, !is_skipped(line))));
                } else if let Some((label, text)) = layout.summary_label(line).filter(|_| is_row) {
                    tail.labelled.push((offset, label, text));
                } else {
                    return Ok(Self { data: Some((line.to_vec(), end)), ..tail });
                }
                if tail.labelled.len() > MAX_SUMMARY_ROWS {
                    return Ok(Self::default());
                }
                end = offset;
            }
            if start == rows.start {
                return Ok(tail);
            }
            length *= 4;
        }
    }
}
