//! Tells apart the columns that a format would give one name.

use std::collections::HashMap;

#[derive(Default)]
pub struct UniqueNames {
    /// For each name that is taken, the last number that was tried after it.
    taken: HashMap<String, u64>,
    /// The first name that was taken already, and the one given in its place.
    first_renamed: Option<(String, String)>,
}

impl UniqueNames {
    /// `wanted` or, if that is taken, `wanted_2`, `wanted_3` and so on.
    pub fn give(&mut self, wanted: &str) -> String {
        let mut name = wanted.to_owned();
        while self.taken.contains_key(&name) {
            let number = self.taken.entry(wanted.into()).or_default();
            *number += 1;
            name = format!("{wanted}_{number}");
        }
        self.taken.insert(name.clone(), 1);
        if name != wanted {
            self.first_renamed.get_or_insert_with(|| (wanted.into(), name.clone()));
        }
        name
    }

    pub fn warning(&self) -> Option<String> {
        self.first_renamed.as_ref().map(|(wanted, name)| {
            format!(
                "columns that share a name are numbered in the order of the files: `{wanted}` is \
                 the first of its name, and `{name}` the next"
            )
        })
    }
}
