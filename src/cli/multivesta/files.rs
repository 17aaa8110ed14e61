//! MultiVeStA's CSV files, and data and a script for gnuplot.

use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::{Result, bail};
use statmc_format::spreadsheet::escape_formula;
use statmc_report::plot::csv_of;

use super::figures::{Figures, Table, java, tables};
use crate::cli::output::{create_directory, write_file};

const DIRECTORY: &str = "MultiVeStA_OUTPUT";
/// What follows an expression's label in the header of a parametric table.
pub const SUFFIXES: [&str; 4] = ["", "_CI/2", "_Var", "_NSamples"];
/// The last column of a table whose results need a caveat. No other table has it.
pub const STATUS: &str = "Status";

/// Writes the results to [`DIRECTORY`], and returns the paths of the files.
pub fn write(results: &[Figures], caveat: Option<&str>) -> Result<Vec<PathBuf>> {
    create_directory(Path::new(DIRECTORY))?;
    let mut paths = Vec::new();
    let plain: Vec<_> = results.iter().filter(|result| result.point.is_none()).collect();
    if !plain.is_empty() {
        let header = ["Property", "ObtainedValue", "Variance", "CI", "Problems", "NSamples"];
        let path = create_timestamped("multiQuaTExExprResult")?;
        let rows = plain.iter().map(|result| (plain_row(result), status(caveat, [*result])));
        write_with_status(&path, header.map(str::to_owned).into(), rows.collect())?;
        paths.push(path);
    }
    for table in tables(results) {
        let path = create_timestamped("parametricMultiQuaTExExprResult")?;
        let (header, rows) = parametric_cells(&table);
        let status = status(caveat, table.iter().copied().flatten());
        let with_status = rows.iter().map(|row| (row.clone(), status.clone()));
        write_with_status(&path, header.clone(), with_status.collect())?;
        let (data, script) = (path.with_extension("dat"), path.with_extension("gnuplot"));
        let lines: String = rows.iter().map(|row| row.join(" ") + "\n").collect();
        let [comment, title] = status.map_or_else(Default::default, |status| {
            [format!("# {STATUS}: {status}\n"), format!("set title '{STATUS}: {status}'\n")]
        });
        write_file(&data, format!("# {}\n{comment}{lines}", header.join("\t")))?;
        write_file(&script, title + &gnuplot(&table, &data))?;
        paths.extend([path, data, script]);
    }
    Ok(paths)
}

/// What the column [`STATUS`] says about a row with these results.
fn status<'a>(
    caveat: Option<&str>,
    results: impl IntoIterator<Item = &'a Figures>,
) -> Option<String> {
    let bound = results.into_iter().find_map(|result| Some(result.bound?.describe()));
    caveat
        .into_iter()
        .chain(bound)
        .map(str::to_owned)
        .reduce(|caveat, bound| caveat + "; " + &bound)
}

fn write_with_status(
    path: &Path,
    mut header: Vec<String>,
    rows: Vec<(Vec<String>, Option<String>)>,
) -> Result<()> {
    let has_status = rows.iter().any(|(_, status)| status.is_some());
    header.extend(has_status.then(|| STATUS.to_owned()));
    let rows = rows.into_iter().map(|(mut row, status)| {
        row.extend(has_status.then(|| status.unwrap_or_default()));
        row
    });
    write_csv(path, &header, &rows.collect::<Vec<_>>())
}

pub fn write_csv(path: &Path, header: &[String], rows: &[Vec<String>]) -> Result<()> {
    write_file(path, csv_of(std::iter::once(header).chain(rows.iter().map(Vec::as_slice))))
}

fn plain_row(result: &Figures) -> Vec<String> {
    let numbers = [result.mean, result.variance, result.width].map(java);
    let counts = [result.problems, result.samples].map(|count| count.to_string());
    [result.label.clone()].into_iter().chain(numbers).chain(counts).collect()
}

fn parametric_cells(table: &Table<'_>) -> (Vec<String>, Vec<Vec<String>>) {
    let mut header = vec!["x".to_owned()];
    let points = table[0].iter().flat_map(|result| &result.point);
    let mut rows: Vec<_> = points.map(|(_, at)| vec![java(*at)]).collect();
    for series in table {
        header
            .extend(SUFFIXES.map(|suffix| {
                escape_formula(&format!("{}{suffix}", series[0].label)).into_owned()
            }));
        for (row, result) in rows.iter_mut().zip(*series) {
            row.extend([result.mean, result.width / 2.0, result.variance].map(java));
            row.push(result.samples.to_string());
        }
    }
    (header, rows)
}

fn gnuplot(table: &Table<'_>, data: &Path) -> String {
    let quoted = |text: &str| format!("'{}'", text.replace('\'', "''"));
    let data = quoted(&data.to_string_lossy());
    let curves = table.iter().enumerate().map(|(index, series)| {
        let (mean, title) = (2 + SUFFIXES.len() * index, quoted(&series[0].label));
        format!("{data} using 1:{mean}:{} with yerrorlines title {title} noenhanced", mean + 1)
    });
    let variable = table[0][0].point.as_ref().map_or("x", |(name, _)| name);
    let curves = curves.collect::<Vec<_>>().join(", \\\n    ");
    format!("set xlabel {} noenhanced\nplot {curves}\n", quoted(variable))
}

/// Creates a CSV file with the current time in its name, or the first later second that is free.
fn create_timestamped(stem: &str) -> Result<PathBuf> {
    let mut second = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
    loop {
        let path = Path::new(DIRECTORY).join(format!("{stem}_{}.csv", timestamp(second)));
        match File::create_new(&path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => second += 1,
            Err(error) => bail!("cannot write {}: {error}", path.display()),
            Ok(_) => return Ok(path),
        }
    }
}

/// `yyyyMMdd_HH-mm-ss` in UTC.
fn timestamp(second: u64) -> String {
    let time = chrono::DateTime::from_timestamp(second as i64, 0).unwrap_or_default();
    time.format("%Y%m%d_%H-%M-%S").to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timestamps_follow_the_calendar() {
        assert_eq!(timestamp(951_868_799), "20000229_23-59-59");
        assert_eq!(timestamp(1_234_567_890), "20090213_23-31-30");
    }
}
