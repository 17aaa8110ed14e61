//! What the lines of the protocol mean for a run, alike from a simulator and from a stored trace.

use statmc_expr::Diagnostic;
use statmc_format::source::TableSpec;
use statmc_protocol::read::{Decoder, Line, TableOptions, excerpt};
use statmc_trace::End;

use crate::error::RunError;
use crate::interface::{EndReason, Signal};

pub const NO_TIME_COLUMN: &str = "no column is named `time`, so the row number from 0 stands in for it; \
                              --time-column names another";

/// What a decoded line means to the run loop.
#[inline]
pub fn signal_of(line: Line) -> Result<Option<Signal>, RunError> {
    Ok(Some(match line {
        Line::Row => Signal::Event,
        Line::Skipped => return Ok(None),
        Line::End(end) => Signal::End(end, EndReason::Stated),
        Line::Wait(time) => Signal::Wait(time),
        Line::Choose(count) => Signal::Choose(count),
        Line::Error(text) => {
            return Err(RunError::Failed(Diagnostic::new(format!(
                "the simulator reported: {text}"
            ))));
        }
    }))
}

/// What the end of a file or a clean exit means.
pub fn end_of_output(decoder: &Decoder, closed: bool) -> Result<Signal, RunError> {
    let position = decoder.position();
    if position.rows == 0 {
        return Err(RunError::failed("the output ends before its first row"));
    }
    let end = if closed { End::Closed } else { End::Cut(position.time) };
    Ok(Signal::End(end, EndReason::EndOfOutput))
}

pub fn quote_line(place: &str, line: &[u8]) -> String {
    format!("{place}:\n  | {}", excerpt(line))
}

pub fn table_options(spec: &TableSpec) -> TableOptions<'_> {
    let (columns, time_column) = (spec.columns.as_deref(), spec.time_column.as_deref());
    TableOptions { columns, time_column, ..TableOptions::default() }
}
