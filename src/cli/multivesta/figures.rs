//! A result in MultiVeStA's terms.

use statmc_format::results::Bound;

/// The numbers that MultiVeStA reports for one result. An unknown number is NaN.
pub struct Figures {
    /// The expression without its quotes, as in `At(x,queue)`.
    pub label: String,
    /// The swept variable and its value.
    pub point: Option<(String, f64)>,
    pub is_long_run: bool,
    pub mean: f64,
    pub variance: f64,
    /// The full width of the interval.
    pub width: f64,
    pub samples: u64,
    /// The number of runs that gave no sample, for MultiVeStA's column `Problems`.
    pub problems: u64,
    pub verdict: Option<statmc_stats::Verdict>,
    pub bound: Option<Bound>,
}

/// Expressions that are swept over the same points. Each has one result for each point.
pub type Table<'a> = Vec<&'a [Figures]>;

/// Sorts the results of parametric queries into tables.
pub fn tables(results: &[Figures]) -> Vec<Table<'_>> {
    let mut tables: Vec<Table<'_>> = Vec::new();
    let mut rest = results;
    while let [first, later @ ..] = rest {
        let continues_series = |next: &&Figures| {
            next.label == first.label && next.point.is_some() && next.point != first.point
        };
        let length =
            first.point.as_ref().map_or(0, |_| later.iter().take_while(continues_series).count());
        let series;
        (series, rest) = rest.split_at(1 + length);
        let fits = |table: &&mut Table<'_>| {
            table[0]
                .iter()
                .map(|result| &result.point)
                .eq(series.iter().map(|result| &result.point))
        };
        match tables.iter_mut().find(fits) {
            Some(table) => table.push(series),
            None if first.point.is_some() => tables.push(vec![series]),
            None => {}
        }
    }
    tables
}

/// A number as Java's `Double.toString` writes it.
pub fn java(number: f64) -> String {
    if number.is_infinite() {
        return format!("{}Infinity", if number < 0.0 { "-" } else { "" });
    }
    if number == 0.0 || number.is_nan() || (1e-3..1e7).contains(&number.abs()) {
        return format!("{number:?}");
    }
    let text = format!("{number:E}");
    if text.contains('.') { text } else { text.replace('E', ".0E") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_written_as_java_writes_them() {
        let numbers = [0.0, 3.0, 0.001, 0.0005, -1.25e-7, 9_999_999.0, 1e7, f64::NEG_INFINITY];
        let texts =
            ["0.0", "3.0", "0.001", "5.0E-4", "-1.25E-7", "9999999.0", "1.0E7", "-Infinity"];
        assert_eq!(numbers.map(java), texts);
    }
}
