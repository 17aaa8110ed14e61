//! Copies a table so that the rows of each run, and the runs of each group, are consecutive.

use std::io::{self, BufWriter, Seek, Write};

use statmc_expr::{Diagnostic, Result};

use super::groups::GroupNumbers;
use super::line_reader::write_numbered;
use super::parts::{self, Boundary, Parts};
use super::run_key::{LineRole, RunKey};
use super::sorter::Sorter;
use super::table::Table;
use super::temp_copy::TempCopy;

/// The memory for all tables that are copied at the same time.
pub const MEMORY_BYTES: usize = 32 << 20;

/// Makes the numbered copy, and returns it with its length. The rows of a run keep their order, and
/// the runs of a group are put in the order of their names.
pub fn gather(table: &Table, max_bytes: usize) -> Result<(TempCopy, u64)> {
    let failed = |error| cannot_sort(table, error);
    let mut sorter = Sorter::new(max_bytes).map_err(failed)?;
    for_each_line(table, |key, number, line| {
        sorter.push(key, |bytes| write_numbered(bytes, number, line)).map_err(failed)
    })?;
    let write = || {
        let (copy, file) = TempCopy::create()?;
        let mut out = BufWriter::with_capacity(64 << 10, file);
        sorter.finish(|_, lines| out.write_all(lines))?;
        Ok((copy, out.stream_position()?))
    };
    write().map_err(failed)
}

/// True if the rows of some run are not consecutive. This is for more runs than memory holds names.
pub fn is_interleaved(table: &Table, max_bytes: usize) -> Result<bool> {
    let failed = |error| cannot_sort(table, error);
    let (mut sorter, mut last) = (Sorter::new(max_bytes).map_err(failed)?, Vec::new());
    for_each_line(table, |key, _, _| {
        if key != last {
            key.clone_into(&mut last);
            sorter.push(key, |starts| starts.push(1)).map_err(failed)?;
        }
        Ok(())
    })?;
    let mut has_repeat = false;
    last.clear();
    let compare = |key: &[u8], starts: &[u8]| {
        has_repeat |= starts.len() > 1 || key == last;
        key.clone_into(&mut last);
        Ok(())
    };
    sorter.finish(compare).map_err(failed)?;
    Ok(has_repeat)
}

fn cannot_sort(table: &Table, error: io::Error) -> Diagnostic {
    Diagnostic::io("sort the rows of", &table.file.name)(error)
        .help("that needs room for two copies of the file, in the directory that TMPDIR names")
}

/// Shows `visit` the lines to keep, each with its sort key and its number. A line that is no row has
/// the key of the row above it, except that a copy of the header precedes all rows of its part.
fn for_each_line(
    table: &Table,
    mut visit: impl FnMut(&[u8], u64, &[u8]) -> Result<()>,
) -> Result<()> {
    let (file, mut lines) = (&table.file, table.lines()?);
    let (mut groups, mut parts, mut part) = (GroupNumbers::default(), Parts::default(), 0_u32);
    let (mut key, mut sort_key) = (RunKey::default(), part.to_be_bytes().to_vec());
    let (mut last_row, mut header_number) = (None::<Vec<u8>>, None);
    while file.advance(&mut lines)? {
        let (line, number) = (lines.line(), lines.number());
        match table.keys.read(line, &mut key).map_err(|bad| file.bad_line(bad, number, line))? {
            LineRole::Header => {
                header_number = Some(number);
                continue;
            }
            LineRole::Other if line.trim_ascii().is_empty() => continue,
            LineRole::Other => {
                visit(&sort_key, number, line)?;
                continue;
            }
            LineRole::Row => {}
        }
        match (&last_row, header_number.take()) {
            (None, _) => parts.begin(table, line),
            (Some(above), Some(header)) => match parts.judge(table, above, line) {
                Boundary::TimeGoesOn => return Err(parts::ambiguous(table, header)),
                Boundary::NewFile | Boundary::Unproven => {
                    part += 1;
                    visit(&part.to_be_bytes(), header, table.keys.header().unwrap_or_default())?;
                }
                Boundary::Comment => {}
            },
            (Some(_), None) => {}
        }
        line.clone_into(last_row.get_or_insert_default());
        let group = groups.number_of(table, &key.group, number, line)? as u32;
        let name = if table.row_per_run { &[][..] } else { &key.run };
        sort_key.clear();
        // Shorter names come first, so that run 9 precedes run 10.
        sort_key.extend([part, group, name.len() as u32].map(u32::to_be_bytes).as_flattened());
        sort_key.extend_from_slice(name);
        visit(&sort_key, number, line)?;
    }
    Ok(())
}
