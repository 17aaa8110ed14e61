//! Writes a run as rows, by merging its vectors.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::path::Path;

use itertools::{Itertools, chain};
use statmc_expr::{Diagnostic, Result};
use statmc_format::source::TracesSpec;

use super::parse::Results;
use super::run::{REPETITION, Run, SEED_SET, TIME};
use super::spool::{StreamReader, Value};
use crate::traces::formats::parameters::{ABSENT, Parameters};
use crate::traces::formats::row_writer::{Cell, PlacedRows, RowWriter};

/// The columns that describe a run as a whole.
pub struct Labels {
    /// The run column and the groups' columns.
    in_each_row: Vec<String>,
    /// The others, which hold their first value.
    in_first_row: Vec<String>,
}

impl Labels {
    pub fn new(runs: &[Run], parameters: &Parameters, spec: &TracesSpec) -> Self {
        // A name that no run has stays out of the rows, and is then refused as in any table.
        let is_known = |name: &&str| runs.iter().any(|run| run.label(name).is_some());
        let chosen = chain(&spec.run_column, &spec.group_by).map(String::as_str);
        let in_each_row = chosen.unique().filter(is_known).map(String::from).collect_vec();
        let in_first_row = chain(parameters.names(), [REPETITION, SEED_SET])
            .unique()
            .filter(|name| is_known(name) && !in_each_row.iter().any(|known| known == name));
        Self { in_first_row: in_first_row.map(String::from).collect(), in_each_row }
    }
}

/// The values that share a row are those with the same key.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct RowKey {
    /// The bits of a float that is not negative, which are ordered as the float is.
    time: u64,
    event: u64,
    /// The number of values that the same vector recorded earlier in this event.
    repeat: u64,
}

impl RowKey {
    fn of(value: &Value, previous: Option<Self>) -> Self {
        let (time, event) = (value.time.abs().to_bits(), value.event);
        let same_event = previous.filter(|it| (it.time, it.event) == (time, event));
        Self { time, event, repeat: same_event.map_or(0, |previous| previous.repeat + 1) }
    }
}

pub fn write_run(run: &Run, results: &Results, labels: &Labels, name: &Path) -> Result<PlacedRows> {
    let cannot_read = |error| Diagnostic::io("read the copy of", name)(error);
    let columns = &results.columns.names;
    let mut first_row = vec![None; columns.len()];
    let mut scalars = results.spool.read(run.scalars, 1);
    while let Some(scalar) = scalars.next_value().map_err(cannot_read)? {
        first_row[scalar.column as usize] = Some(scalar.number);
    }
    let (mut vectors, mut next) = (Vec::<(StreamReader, Value)>::new(), BinaryHeap::new());
    for &stream in &run.vectors {
        let mut reader = results.spool.read(stream, run.vectors.len());
        let Some(value) = reader.next_value().map_err(cannot_read)? else { continue };
        // What `initialize` records is the initial state. It gets a row of its own too, because
        // OMNeT++'s own statistics count it as an observation.
        if value.time == 0.0 && value.event == 0 {
            first_row[value.column as usize] = Some(value.number);
        }
        next.push(Reverse((RowKey::of(&value, None), vectors.len())));
        vectors.push((reader, value));
    }

    let label = |name| Cell::of(run.label(name).unwrap_or(ABSENT).as_bytes());
    let in_each_row = labels.in_each_row.iter().map(|name| (name, label(name))).collect_vec();
    let mut output = PlacedRows::new(RowWriter::keyed(name)?, run.place)?;
    let begin_row = |rows: &mut RowWriter, time| {
        rows.cell(TIME, Cell::float(time, &mut zmij::Buffer::new()));
        in_each_row.iter().for_each(|&(name, cell)| rows.cell(name, cell));
    };
    let mut buffer = zmij::Buffer::new();
    begin_row(&mut output.rows, 0.0);
    labels.in_first_row.iter().for_each(|name| output.rows.cell(name, label(name)));
    for (column, number) in columns.iter().zip(first_row) {
        output.rows.cell(column, number.map_or(Cell::Missing, |it| Cell::float(it, &mut buffer)));
    }
    output.end_row(run.place)?;

    while let Some(&Reverse((row, first))) = next.peek() {
        let Value { time, place, .. } = vectors[first].1;
        begin_row(&mut output.rows, time);
        while let Some(&Reverse((_, vector))) = next.peek().filter(|it| it.0.0 == row) {
            next.pop();
            let (reader, value) = &mut vectors[vector];
            output
                .rows
                .cell(&columns[value.column as usize], Cell::float(value.number, &mut buffer));
            if let Some(following) = reader.next_value().map_err(cannot_read)? {
                next.push(Reverse((RowKey::of(&following, Some(row)), vector)));
                *value = following;
            }
        }
        output.end_row(place)?;
    }
    Ok(output)
}
