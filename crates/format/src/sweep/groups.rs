//! The groups of stored runs, which act as the points of a sweep.

use std::cmp::Ordering;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use statmc_expr::{Constant, Diagnostic, Result};

use super::axis::{Axis, constant};

pub const MAX_GROUPS: usize = 10_000;
const MAX_LISTED_VALUES: usize = 10;

/// The combinations of values that the columns of `--group-by` have.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Groups {
    pub names: Vec<String>,
    /// For each group, a value for each name.
    pub values: Vec<Vec<Constant>>,
}

/// The constant that a cell of a group's column stands for.
pub fn value_of_cell(text: &str) -> Constant {
    match constant(text) {
        // Python writes `True`, and R `TRUE`.
        Constant::Text(text) => {
            text.to_lowercase().parse().map_or(Constant::Text(text), Constant::Bool)
        }
        // Adding 0 turns -0 into 0.
        Constant::Number(number) => Constant::Number(number + 0.0),
        truth => truth,
    }
}

/// Orders groups column by column. Numbers come before texts, and `node9` before `node10`.
pub fn natural_order(left: &[Constant], right: &[Constant]) -> Ordering {
    let pieces = |value: &Constant| -> Vec<(usize, String)> {
        let text = value.to_string();
        let runs = text.chars().chunk_by(char::is_ascii_digit);
        let piece = |(is_number, run): (bool, _)| match String::from_iter(run) {
            digits if is_number => (digits.trim_start_matches('0').len(), digits),
            other => (usize::MAX, other),
        };
        runs.into_iter().map(piece).collect()
    };
    let compare = |(left, right): (&Constant, &Constant)| match (left.number(), right.number()) {
        (Some(left), Some(right)) => left.total_cmp(&right),
        (None, None) => pieces(left).cmp(&pieces(right)),
        (left, right) => left.is_none().cmp(&right.is_none()),
    };
    left.iter().zip(right).map(compare).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
}

impl Groups {
    pub(super) fn is_valid(&self) -> bool {
        (1..=MAX_GROUPS).contains(&self.values.len())
            && self.values.iter().all(|values| values.len() == self.names.len())
    }

    pub(super) fn column(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|own| own == name)
    }

    /// The value that `text` stands for, if some group has it in this column.
    pub(super) fn find(&self, column: usize, text: &str) -> Option<Constant> {
        let wanted = value_of_cell(text);
        self.values.iter().any(|values| values[column] == wanted).then_some(wanted)
    }

    /// Keeps only the groups that have one of the values of `axis` in this column.
    pub(super) fn choose(&mut self, column: usize, axis: &Axis) -> Result<()> {
        let known = || self.values.iter().map(|values| &values[column]);
        // A cell may itself hold a list in brackets.
        let list = format!("[{}]", axis.values.iter().join(",")).replace(' ', "");
        let as_whole =
            known().find(|value| axis.swept && value.to_string().replace(' ', "") == list);
        let find = |value: &Constant| {
            self.find(column, &value.to_string()).ok_or_else(|| {
                let known: Vec<String> = known().map(ToString::to_string).unique().collect();
                let more = if known.len() > MAX_LISTED_VALUES { ", ..." } else { "" };
                let listed = known.iter().take(MAX_LISTED_VALUES).join(", ");
                Diagnostic::new(format!("--const: no group has {}={value}", axis.name))
                    .help(format!("its values are {listed}{more}"))
            })
        };
        let chosen: Vec<Constant> = match as_whole {
            Some(value) => vec![value.clone()],
            None => axis.values.iter().map(find).collect::<Result<_>>()?,
        };
        self.values.retain(|values| chosen.contains(&values[column]));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_ordered_by_value_and_texts_by_their_numbers() {
        let sorted = ["-3", "0.5", "2", "10", "a", "node9", "node10", "node10b", "z"];
        let mut values: Vec<_> = sorted.iter().rev().map(|text| [value_of_cell(text)]).collect();
        values.sort_by(|left, right| natural_order(left, right));
        assert_eq!(values.iter().map(|[value]| value.to_string()).collect::<Vec<_>>(), sorted);
    }
}
