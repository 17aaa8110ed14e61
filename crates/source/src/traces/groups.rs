//! Finds the groups that the columns of `--group-by` divide the runs into.

use std::collections::HashMap;

use statmc_expr::{Constant, Result};
use statmc_format::sweep::{MAX_GROUPS, value_of_cell};
use statmc_protocol::read::{encoding, excerpt};

use super::run_key::CELL_END;
use super::table::Table;

pub const MEASURED_HELP: &str =
    "--group-by takes the columns that hold a scenario's parameters, and not a measured value";

/// Numbers the groups in the order in which they appear.
#[derive(Default)]
pub struct GroupNumbers {
    /// The values of each group's columns.
    pub values: Vec<Vec<Constant>>,
    by_identity: HashMap<Vec<String>, usize>,
    /// The same by the cells as they are written, so that each spelling is parsed only once.
    by_cells: HashMap<Vec<u8>, usize>,
    /// The cells and the number of the group that was asked for last.
    last: Option<(Vec<u8>, usize)>,
}

/// A key that is equal for equal values.
pub fn identity<'a>(values: impl IntoIterator<Item = &'a Constant>) -> Vec<String> {
    values.into_iter().map(ToString::to_string).collect()
}

/// The value of a cell as a constant, which is the same for all spellings of a number.
pub fn value_of(table: &Table, cell: &[u8]) -> Constant {
    let text = encoding::decode(cell).0.replace("\"\"", "\"");
    match value_of_cell(&text.replacen(',', ".", 1)) {
        number @ Constant::Number(_) if table.layout.allows_decimal_commas() => number,
        _ => value_of_cell(&text),
    }
}

/// Warns about two texts in a column that are probably one value, typed in two ways.
pub fn spelling_warning<'a>(
    name: &str,
    mut values: impl Iterator<Item = &'a Constant>,
) -> Option<String> {
    let mut spellings = HashMap::new();
    values.find_map(|value| {
        let Constant::Text(text) = value else { return None };
        let first = *spellings.entry(text.trim_end_matches('.').to_lowercase()).or_insert(text);
        (first != text).then(|| {
            let [first, text] = [first, text].map(|text| excerpt(text.as_bytes()));
            format!(
                "`{first}` and `{text}` in the column `{name}` are different groups; if they are \
                 one, spell them alike"
            )
        })
    })
}

impl GroupNumbers {
    /// The group of the row with these cells. `number` and `row` are for the error.
    #[inline]
    pub fn number_of(
        &mut self,
        table: &Table,
        cells: &[u8],
        number: u64,
        row: &[u8],
    ) -> Result<usize> {
        if let Some((_, group)) = self.last.as_ref().filter(|(last, _)| last == cells) {
            return Ok(*group);
        }
        let group = match self.by_cells.get(cells) {
            Some(&group) => group,
            None => self.add(table, cells).ok_or_else(|| {
                let cause = format!("there are more than the limit of {MAX_GROUPS} groups");
                table.file.error_at(&cause, number, row).help(MEASURED_HELP)
            })?,
        };
        let last = self.last.get_or_insert_default();
        cells.clone_into(&mut last.0);
        last.1 = group;
        Ok(group)
    }

    /// `None` if there are too many groups.
    #[cold]
    fn add(&mut self, table: &Table, cells: &[u8]) -> Option<usize> {
        let each = cells.split(|&byte| byte == CELL_END).take(table.keys.groups.len());
        let values: Vec<Constant> = each.map(|cell| value_of(table, cell)).collect();
        let group = *self.by_identity.entry(identity(&values)).or_insert(self.values.len());
        self.values.extend((group == self.values.len()).then_some(values));
        if self.by_cells.len() >= 2 * MAX_GROUPS {
            self.by_cells.clear();
        }
        self.by_cells.insert(cells.to_vec(), group);
        (group < MAX_GROUPS).then_some(group)
    }
}
