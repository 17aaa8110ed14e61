//! Reads each result's values back from `samples.csv`.

use std::collections::HashMap;
use std::path::Path;

use statmc_expr::{Diagnostic, Result};
use statmc_format::results::{QueryResult, title};
use statmc_format::spreadsheet::escape_formula;

/// A result's value for each run index, with NaN for a run that gave none.
pub type Column = Vec<f64>;

/// Returns each result's column, or `None` if the file lacks some of its samples or its runs have
/// no seeds.
pub fn read(path: &Path, results: &[QueryResult]) -> Result<Vec<Option<Column>>> {
    let mut columns = vec![Column::new(); results.len()];
    let mut reader = csv::Reader::from_path(path).map_err(Diagnostic::io("read", path))?;
    let header = reader.headers().map_err(Diagnostic::io("read", path))?.clone();
    // Take the last `outcome`, because a swept constant may have that name too.
    let outcome_columns = header.iter().skip(2).enumerate().filter(|(_, name)| *name == "outcome");
    let swept = outcome_columns.last().map_or(0, |(index, _)| index);
    let wanted = result_columns(&header, swept, results);
    let mut row = csv::StringRecord::new();
    while reader.read_record(&mut row).map_err(Diagnostic::io("read", path))? {
        let point: Vec<String> = row.iter().skip(2).take(swept).map(Into::into).collect();
        let (Some(Ok(run)), Some(Ok(_seed))) =
            (row.get(0).map(str::parse::<usize>), row.get(1).map(str::parse::<u64>))
        else {
            continue;
        };
        for &(index, cell) in wanted.get(&point).into_iter().flatten() {
            if run == columns[index].len() && (run as u64) < results[index].runs {
                columns[index].push(row[cell].parse().unwrap_or(f64::NAN));
            }
        }
    }
    let if_complete = |(column, result): (Column, &QueryResult)| {
        let samples = column.iter().filter(|value| !value.is_nan()).count() as u64;
        (samples == result.samples && column.len() as u64 == result.runs).then_some(column)
    };
    Ok(columns.into_iter().zip(results).map(if_complete).collect())
}

/// Maps the cells that identify a point to that point's results, as pairs of the result's index and
/// its column's index.
fn result_columns(
    header: &csv::StringRecord,
    swept: usize,
    results: &[QueryResult],
) -> HashMap<Vec<String>, Vec<(usize, usize)>> {
    let cells: HashMap<&str, usize> = header.iter().zip(0..).skip(swept + 3).collect();
    let mut result_columns = HashMap::<_, Vec<_>>::new();
    for (number, result) in results.iter().enumerate() {
        let Some((point, parameters)) = result.constants.split_at_checked(swept) else { continue };
        let name = escape_formula(&title(&result.name, parameters)).into_owned();
        let has_duplicate_name = cells.contains_key(format!("{name}#2").as_str());
        if let Some(&cell) = cells.get(name.as_str()).filter(|_| !has_duplicate_name) {
            let point =
                point.iter().map(|(_, value)| escape_formula(&value.to_string()).into_owned());
            result_columns.entry(point.collect()).or_default().push((number, cell));
        }
    }
    result_columns
}
