//! The errors for a row that cannot be decoded, with advice on the likely cause.

use super::cells::{Cells, Separator, value_of};
use super::date::{Date, unreadable_date};
use super::header::LineKind;
use super::layout::{Layout, TableOptions};
use super::{BadLine, excerpt};

const LOG_LINES_HELP: &str = "print log lines to standard error, or start them with `#`; \
    or filter them out first, as `grep ,` does for rows with commas";

#[cold]
pub fn mixed_times() -> BadLine {
    BadLine::new("some times of the run are dates, and others are numbers")
}

#[cold]
pub fn not_a_date(cell: &[u8], name: &str) -> BadLine {
    unreadable_date(cell, name).unwrap_or_else(|| {
        BadLine::new(format!("expected a date for `{name}`, got `{}`", excerpt(cell)))
    })
}

#[cold]
pub fn not_a_number(cell: &[u8], name: &str, layout: &Layout) -> BadLine {
    let is_time = layout.time_column().is_some_and(|column| layout.names[column] == name);
    if let Some(bad) = unreadable_date(cell, name).filter(|_| is_time) {
        return bad;
    }
    let bad = BadLine::new(format!("expected a number for `{name}`, got `{}`", excerpt(cell)));
    if value_of(cell, Separator::Semicolon).is_some() {
        bad.help("a decimal comma is only read where semicolons separate the cells")
    } else if cell == name.as_bytes() {
        bad.help("a trace has one header: the first line that does not start with `#`")
    } else if !layout.is_keyed() && layout.names[0] == name {
        bad.help(LOG_LINES_HELP)
    } else {
        bad
    }
}

#[cold]
pub fn wrong_width(line: &[u8], layout: &Layout) -> BadLine {
    let (found, expected) = (Cells::new(line, layout.separator).count(), layout.width);
    let has_date =
        || Cells::new(line, layout.separator).flatten().any(|it| Date::parse(it).is_some());
    let separator = Separator::of(line);
    let is_prose = || LineKind::of(line, TableOptions::default()) == LineKind::Prose;
    let cells = if found == 1 { "cell" } else { "cells" };
    let header = excerpt(layout.names().join(" ").as_bytes());
    let cause = format!("the row has {found} {cells}, but the header has {expected} ({header})");
    BadLine::new(cause).help(if !line.iter().any(u8::is_ascii_digit) {
        LOG_LINES_HELP
    } else if found == expected + 1 && line.starts_with(b"\"") {
        "if the first cell is a row's name from R, write the table with row.names=FALSE"
    } else if found > expected && layout.separator == Separator::Spaces && has_date() {
        "between cells that spaces separate, a date and its time of day need a `T` or quotes"
    } else if separator == Separator::Spaces && is_prose() {
        LOG_LINES_HELP
    } else if separator != layout.separator && found == 1 && Cells::new(line, separator).count() > 1
    {
        "the rows must use the separator that the header uses"
    } else if found > expected && layout.separator == Separator::Comma {
        "give each row a cell for each column; a decimal comma needs semicolons between the cells"
    } else {
        "give each row a cell for each column, and start any other line with `#`"
    })
}
