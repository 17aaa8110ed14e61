//! The table output of NetLogo's BehaviorSpace. Six lines describe the experiment. The header then
//! has `[run number]`, the parameters, `[step]` and the reporters, and the rows of parallel runs are
//! interleaved.

mod records;
mod values;

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

use itertools::Itertools;
use statmc_expr::Result;

use self::records::{Header, Item, RUN, Records, STEP, TITLE};
use super::listing::Listing;
use super::parameters::{ABSENT, Parameters};
use super::row_writer::{Cell, PlacedRows, RowWriter};
use crate::traces::places::Place;
use crate::traces::trace_file::TraceFile;

const ERROR_WARNING: &str =
    "a reporter met a runtime error in NetLogo, so its value is missing in those rows";

pub fn detect(start: &[u8]) -> bool {
    // Excel takes a first line such as `sep=,` as a hint.
    let start = match start {
        [b's', b'e', b'p', b'=', _, rest @ ..] => rest.trim_ascii_start(),
        _ => start,
    };
    start.strip_prefix(b"\"").unwrap_or(start).starts_with(TITLE)
}

pub fn convert(files: Vec<TraceFile>, listing: &mut Listing) -> Result<()> {
    let mut survey = Survey::default();
    files.iter().try_for_each(|file| survey.add(file, listing))?;
    listing.spec.table.time_column.get_or_insert(STEP.into());
    if !listing.spec.row_per_run {
        listing.spec.run_column.get_or_insert(RUN.into());
    }
    survey.parameters.imply_groups(listing);
    listing.add_in_parallel(files, |file| write_tables(&file, &survey))
}

/// Concatenated tables number their runs anew, so each becomes a file.
fn write_tables(file: &TraceFile, survey: &Survey) -> Result<Vec<TraceFile>> {
    let names: Arc<[PathBuf]> = Arc::new([file.name.clone()]);
    let finish = |table: Table| -> Result<TraceFile> {
        Ok(TraceFile { states_parameters: true, ..table.rows.finish(names.clone())? })
    };
    let (mut records, mut table, mut done) = (Records::open(file)?, None::<Table>, Vec::new());
    while let Some(item) = records.advance()? {
        let place = Place { file: 0, line: records.line };
        match (item, &mut table) {
            (Item::Row, Some(table)) => table.write(&records, place)?,
            _ => {
                let next = Table::new(file, &records, survey, place)?;
                done.extend(table.replace(next).map(finish).transpose()?);
            }
        }
    }
    done.extend(table.map(finish).transpose()?);
    Ok(done)
}

/// What must be known of all the files before a row is written.
#[derive(Default)]
struct Survey {
    parameters: Parameters,
    has_lists: bool,
}

impl Survey {
    fn add(&mut self, file: &TraceFile, listing: &mut Listing) -> Result<()> {
        let (mut records, mut has_errors) = (Records::open(file)?, false);
        while let Some(item) = records.advance()? {
            let Header { names, step, renaming_warning } = &records.header;
            if item == Item::Header {
                renaming_warning.iter().for_each(|warning| listing.warn(warning.clone()));
                continue;
            }
            let cells = names.iter().map(String::as_str).zip(records.cells());
            self.parameters.add(cells.take(*step).skip(1));
            for cell in records.cells().skip(step + 1) {
                self.has_lists |= values::is_list(cell);
                has_errors |= values::is_error(cell);
            }
        }
        if has_errors {
            listing.warn(ERROR_WARNING.into());
        }
        Ok(())
    }
}

struct Table {
    rows: PlacedRows,
    /// The parameters that only other tables have.
    absent: Vec<String>,
}

impl Table {
    fn new(file: &TraceFile, records: &Records, survey: &Survey, place: Place) -> Result<Self> {
        let names = &records.header.names;
        let own: HashSet<&str> = names.iter().map(String::as_str).collect();
        let absent = survey.parameters.names().filter(|name| !own.contains(name));
        let absent = absent.map(String::from).collect_vec();
        let rows = if survey.has_lists {
            RowWriter::keyed(&file.name)?
        } else {
            // With the file's own separator, the decoder understands a spreadsheet's decimal commas.
            RowWriter::separated(&file.name, &[&names[..], &absent].concat(), records.separator)?
        };
        Ok(Self { rows: PlacedRows::new(rows, place)?, absent })
    }

    fn write(&mut self, records: &Records, place: Place) -> Result<()> {
        let (Header { names, step, .. }, rows) = (&records.header, &mut self.rows.rows);
        for (column, (name, cell)) in names.iter().zip(records.cells()).enumerate() {
            if column > *step && values::is_list(cell) {
                values::write_list(name, cell, rows).map_err(|cause| records.error(cause))?;
            } else if (1..*step).contains(&column) && values::unquoted(cell).is_empty() {
                rows.cell(name, Cell::Text(ABSENT.as_bytes()));
            } else {
                rows.cell(name, values::cell(cell));
            }
        }
        self.absent.iter().for_each(|name| rows.cell(name, Cell::Text(ABSENT.as_bytes())));
        self.rows.end_row(place)
    }
}
