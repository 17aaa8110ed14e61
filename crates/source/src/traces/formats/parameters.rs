//! Makes groups of the parameters that an experiment varies.

use std::collections::HashMap;

use itertools::Itertools;

use super::listing::Listing;

/// The cell for a parameter that other runs have, but this one lacks.
pub const ABSENT: &str = "-";

/// A parameter of such a name only tells repetitions apart. As a group, it would leave one run in
/// each.
const SEED_NAMES: [&str; 11] = [
    "seed",
    "myseed",
    "randomseed",
    "randseed",
    "rndseed",
    "rngseed",
    "rseed",
    "rep",
    "repetition",
    "replicate",
    "replication",
];

#[derive(Default)]
pub struct Parameters {
    /// In the order of their first appearance.
    all: Vec<Parameter>,
    by_name: HashMap<String, usize>,
    settings: u64,
}

struct Parameter {
    name: String,
    first_value: Vec<u8>,
    /// The number of settings that give it that value.
    agreeing: u64,
}

impl Parameters {
    /// Adds the names and values of one run's parameters.
    pub fn add<'a>(&mut self, setting: impl IntoIterator<Item = (&'a str, &'a [u8])>) {
        self.settings += 1;
        for (name, value) in setting {
            match self.by_name.get(name).map(|&index| &mut self.all[index]) {
                Some(known) => known.agreeing += u64::from(known.first_value == value),
                None => {
                    self.by_name.insert(name.into(), self.all.len());
                    let (name, first_value) = (name.into(), value.into());
                    self.all.push(Parameter { name, first_value, agreeing: 1 });
                }
            }
        }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.all.iter().map(|parameter| parameter.name.as_str())
    }

    /// Groups the runs by the parameters that differ between them, unless the user chose the groups.
    pub fn imply_groups(&self, listing: &mut Listing) {
        let (seeds, varied): (Vec<&String>, Vec<&String>) = (self.all.iter())
            .filter(|parameter| parameter.agreeing != self.settings)
            .map(|parameter| &parameter.name)
            .filter(|&name| listing.spec.run_column.as_ref() != Some(name))
            .partition(|name| is_seed(name));
        let quoted = |names: &[&String]| names.iter().map(|name| format!("`{name}`")).join(", ");
        let chosen = &mut listing.spec.group_by;
        if chosen.is_empty() {
            chosen.extend(varied.into_iter().cloned());
            if !seeds.is_empty() {
                listing.warn(format!(
                    "{} is taken to tell repetitions apart, so it makes no groups; if it is a \
                     parameter of the model, name the groups with --group-by",
                    quoted(&seeds)
                ));
            }
        } else if chosen.iter().any(|name| !name.is_empty()) {
            let pooled = varied.into_iter().filter(|name| !chosen.contains(name)).collect_vec();
            if !pooled.is_empty() {
                listing.warn(format!(
                    "runs that differ in {} are pooled, because --group-by leaves that out",
                    quoted(&pooled)
                ));
            }
        }
    }
}

fn is_seed(name: &str) -> bool {
    SEED_NAMES.contains(&&*name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), ""))
}
