//! Turns decoded lines of the protocol into signals, for both simulators and stored traces.

use statmc_format::source::TableSpec;
use statmc_protocol::read::{Decoder, Line, TableOptions, excerpt};
use statmc_trace::End;

use crate::error::RunError;
use crate::interface::{EndReason, Signal};

pub const NO_TIME_COLUMN: &str = "no column is named `time`, so the row number, counted from 0, is \
                                  used as the time; --time-column chooses another column";

/// The signal for a decoded line, or `None` if the line is skipped.
#[inline]
pub fn signal_of(line: Line) -> Result<Option<Signal>, RunError> {
    Ok(Some(match line {
        Line::Row => Signal::Event,
        Line::Skipped => return Ok(None),
        Line::End(end) => Signal::End(end, EndReason::Stated),
        Line::Wait(time) => Signal::Wait(time),
        Line::Choose(count) => Signal::Choose(count),
        Line::Error(text) => {
            return Err(RunError::failed(format!("the simulator reported: {text}")));
        }
    }))
}

/// The signal for the end of a file, or for a simulator's successful exit. `closed` is `--closed`.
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
