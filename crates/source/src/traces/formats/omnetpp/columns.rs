//! Gives each scalar and vector a column, under a name that a query can write.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use itertools::Itertools;

use crate::traces::formats::unique_names::UniqueNames;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct ResultName {
    pub module: String,
    pub name: String,
    pub is_vector: bool,
}

/// The columns of all runs. OMNeT++ declares a vector only once it has a value, so a run may lack
/// some.
#[derive(Default)]
pub struct Columns {
    pub names: Vec<String>,
    /// A run may record several results under one name. Each then has a column.
    by_result: HashMap<ResultName, ColumnsOfName>,
    unique: UniqueNames,
}

#[derive(Default)]
struct ColumnsOfName {
    columns: Vec<u32>,
    /// The run that was read last, and how many of the columns it has used.
    run: usize,
    used: usize,
}

impl Columns {
    /// The column for the next result of this name in a run.
    pub fn next(&mut self, result: ResultName, run: usize) -> u32 {
        let mut entry = match self.by_result.entry(result) {
            Entry::Occupied(entry) => entry,
            vacant => vacant.insert_entry(ColumnsOfName::default()),
        };
        let used = if entry.get().run == run { entry.get().used } else { 0 };
        if used == entry.get().columns.len() {
            let name = self.unique.give(&column_name(entry.key()));
            entry.get_mut().columns.push(self.names.len() as u32);
            self.names.push(name);
        }
        let of_name = entry.get_mut();
        (of_name.run, of_name.used) = (run, used + 1);
        of_name.columns[used]
    }

    pub fn warning(&self) -> Option<String> {
        self.unique.warning()
    }
}

/// `Net.host[0].app` and `end-to-end delay:mean` give `Net.host[0].app.end_to_end_delay.mean`.
fn column_name(result: &ResultName) -> String {
    let name = result.name.strip_suffix(":vector").unwrap_or(&result.name);
    // ns-3 writes `.` for a result that belongs to no node.
    let module = if result.module == "." { "global" } else { &result.module };
    module.split('.').chain(name.split([':', '.'])).map(identifier).join(".")
}

/// Joins the words of `text` by underscores, and keeps an index at its end.
pub fn identifier(text: &str) -> String {
    let is_index =
        |digits: &str| !digits.is_empty() && digits.bytes().all(|it| it.is_ascii_digit());
    let (text, index) = match text.strip_suffix(']').and_then(|text| text.rsplit_once('[')) {
        Some((before, digits)) if is_index(digits) => text.split_at(before.len()),
        _ => (text, ""),
    };
    let words = text.split(|c: char| !c.is_alphanumeric() && c != '_');
    let name = words.filter(|word| !word.is_empty()).join("_");
    let prefix = if name.chars().next().is_none_or(char::is_numeric) { "_" } else { "" };
    format!("{prefix}{name}{index}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_keep_their_module_and_lose_what_a_query_cannot_write() {
        for (module, name, column) in [
            ("Net.host[12].app", "delay:vector", "Net.host[12].app.delay"),
            ("Net.sink", "end-to-end delay:mean", "Net.sink.end_to_end_delay.mean"),
            ("Net", "bytes:vector(packetBytes)", "Net.bytes.vector_packetBytes"),
            ("Net", "throughput (%)", "Net.throughput"),
            ("Net", "95th [s]", "Net._95th_s"),
            ("Net", "", "Net._"),
        ] {
            let result = ResultName { module: module.into(), name: name.into(), is_vector: false };
            assert_eq!(column_name(&result), column);
        }
    }
}
