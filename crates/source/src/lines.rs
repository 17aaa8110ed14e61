//! Turns decoded lines of the protocol into signals, for both simulators and stored traces.

use statmc_format::source::TableSpec;
use statmc_protocol::read::{Decoder, Line, TableOptions, excerpt};
use statmc_trace::End;

use crate::error::RunError;
use crate::interface::{EndReason, Signal};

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
    if position.rows == 0 && !decoder.schema().rows.records {
        return Err(RunError::failed("the output ends before its first row"));
    }
    let end = if closed { End::Closed } else { End::Cut(position.time) };
    Ok(Signal::End(end, EndReason::EndOfOutput))
}

pub fn quote_line(place: &str, line: &[u8]) -> String {
    format!("{place}:\n  | {}", excerpt(line))
}

pub fn table_options(spec: &TableSpec) -> TableOptions<'_> {
    TableOptions {
        columns: spec.columns.as_deref(),
        time_column: spec.time_column.as_deref(),
        action_column: spec.action_column.as_deref(),
        entity_column: spec.entity_column.as_deref(),
        time_origin: spec.origin(),
        hold: spec.hold,
        records: spec.records,
        ..TableOptions::default()
    }
}
