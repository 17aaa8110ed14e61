//! Reads the label and the values of a row that may sum up the others, as a spreadsheet's `Total`
//! does.

use super::cells::{Cells, text_of, value_of};
use super::layout::{Layout, Role};

const TOTALS: [&str; 10] = [
    "total",
    "totals",
    "subtotal",
    "summe",
    "gesamt",
    "gesamtsumme",
    "gesamtergebnis",
    "somme",
    "totale",
    "totaal",
];
const AVERAGES: [&str; 9] =
    ["sum", "mean", "average", "avg", "median", "overall", "mittelwert", "durchschnitt", "moyenne"];
const STATISTICS: [&str; 20] = [
    "min",
    "max",
    "minimum",
    "maximum",
    "count",
    "n",
    "std",
    "sd",
    "stdev",
    "stddev",
    "standard",
    "deviation",
    "dev",
    "error",
    "se",
    "var",
    "variance",
    "25%",
    "50%",
    "75%",
];

/// The label of a row, from the least to the most sure sign of a summary.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum SummaryLabel {
    /// Such as `Max`, which may well be the name of a run.
    Statistic,
    /// Such as `Mean`.
    Average,
    /// Such as `Grand Total`.
    Total,
}

impl SummaryLabel {
    fn of(cell: &[u8]) -> Option<Self> {
        // A total may say of what, as in `Total cost`. But `mean field` is no mean.
        let is_made_of = |list| words(cell).count() > 0 && words(cell).all(|it| is_in(list, it));
        let lists = [(&AVERAGES[..], Self::Average), (&STATISTICS[..], Self::Statistic)];
        let other =
            || lists.into_iter().find_map(|(list, label)| is_made_of(list).then_some(label));
        Self::is_total(cell).then_some(Self::Total).or_else(other)
    }

    pub(super) fn is_total(cell: &[u8]) -> bool {
        words(cell).any(|word| is_in(&TOTALS, word)) && words(cell).count() <= 3
    }
}

fn words(cell: &[u8]) -> impl Iterator<Item = &[u8]> {
    cell.split(|byte| matches!(byte, b' ' | b':' | b'.' | b'(' | b')')).filter(|it| !it.is_empty())
}

fn is_in(list: &[&str], word: &[u8]) -> bool {
    list.iter().any(|label| word.eq_ignore_ascii_case(label.as_bytes()))
}

impl Layout {
    /// The label in the first filled cell of a row, with its text. If each row is a run, the label
    /// may also follow the row's number.
    pub fn summary_label(&self, line: &[u8]) -> Option<(SummaryLabel, String)> {
        let cells = Cells::new(line, self.separator).flatten().zip(&self.roles);
        let filled = cells.filter(|(cell, _)| !cell.is_empty() && !self.is_keyed());
        let mut leading = filled.take(1 + usize::from(self.row_per_run));
        let (cell, role) = leading.find(|(cell, _)| !cell.iter().all(u8::is_ascii_digit))?;
        let label = SummaryLabel::of(cell).filter(|_| *role != Role::Action)?;
        Some((label, text_of(cell)))
    }

    /// The value of each cell of a row, which is NaN unless it is a number. Spreadsheets write no
    /// JSON, so such a row has none.
    pub fn spreadsheet_values(&self, line: &[u8]) -> Vec<f64> {
        let cells = Cells::new(line, self.separator).flatten().take_while(|_| !self.is_keyed());
        cells.map(|cell| value_of(cell, self.separator).unwrap_or(f64::NAN)).collect()
    }
}
