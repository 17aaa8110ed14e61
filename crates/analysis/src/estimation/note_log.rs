//! Gathers the notes of the runs, and words the warnings that they call for.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;
use statmc_engine::{Batch, Note};
use statmc_format::number::count;
use statmc_format::terminal::escape_controls;
use statmc_trace::{NameKind, Remark};

/// Of warnings that differ only in a name or a count, no more than this many are given.
const MAX_ALIKE: usize = 20;

#[derive(Debug, Default)]
pub struct NoteLog {
    /// For each name in the queries, the nearest one that a run has shown, after its distance.
    nearest: IndexMap<(NameKind, String), (u32, String)>,
    /// The names that the first run listed. Runs that an earlier version stored list none, and a
    /// name may have occurred in just those.
    listed: BTreeSet<(NameKind, String)>,
    remarks: BTreeSet<Remark>,
    /// The number of records that are left out, by query and by the column that they lack.
    lacking: BTreeMap<(usize, String), u64>,
}

impl NoteLog {
    /// Reads the notes of a run. Only what the queries that are still needed have read may count,
    /// since it depends on timing whether a worker read further for others.
    #[inline]
    pub fn observe(&mut self, batch: &Batch, index: u64, live: &[bool], steps: impl Fn() -> u64) {
        let first = batch.notes.partition_point(|(run, _)| *run < index);
        for (_, note) in batch.notes[first..].iter().take_while(|(run, _)| *run == index) {
            match note {
                Note::Remark { query, .. } if !live[*query] => {}
                Note::Remark { query, remark: Remark::LackingRecords { name, count } } => {
                    let total = self.lacking.entry((*query, name.clone())).or_default();
                    *total = total.saturating_add(*count);
                }
                Note::Remark { remark, .. } => _ = self.remarks.insert(remark.clone()),
                Note::Sighting { step, .. } if *step > steps() => {}
                Note::Sighting { kind, name, found, distance, .. } => {
                    let name = (*kind, name.clone());
                    self.listed.extend((index == 0).then(|| name.clone()));
                    keep_nearer(&mut self.nearest, name, (*distance, found.clone()));
                }
            }
        }
    }

    /// True if it is known which actions of the queries have occurred.
    pub fn knows_actions(&self) -> bool {
        self.listed.iter().any(|(kind, _)| *kind == NameKind::Action)
    }

    /// The warnings about the records that are left out. `title_of` names the result of a query.
    pub fn lacking_warnings(&self, title_of: impl Fn(usize) -> String) -> Vec<String> {
        let warning = |((query, name), &records): (&(usize, String), &u64)| {
            let (lack, are) =
                if records == 1 { ("record lacks", "is") } else { ("records lack", "are") };
            let (title, records) = (title_of(*query), count(records));
            format!("`{title}`: {records} {lack} a value of `{name}`, and {are} left out")
        };
        self.lacking.iter().map(warning).collect()
    }
}

fn keep_nearer(
    nearest: &mut IndexMap<(NameKind, String), (u32, String)>,
    name: (NameKind, String),
    found: (u32, String),
) {
    let known = nearest.entry(name).or_insert_with(|| found.clone());
    if found.0 < known.0 {
        *known = found;
    }
}

/// The warnings about all jobs. A name need not occur at every point of a sweep. `lacking` holds
/// the [`NoteLog::lacking_warnings`] of the jobs.
pub fn warnings(logs: &[&NoteLog], lacking: Vec<String>) -> Vec<String> {
    let mut nearest = IndexMap::new();
    for (name, found) in logs.iter().flat_map(|log| &log.nearest) {
        keep_nearer(&mut nearest, name.clone(), found.clone());
    }
    nearest.retain(|name, found| found.0 > 0 && logs.iter().any(|log| log.listed.contains(name)));
    let unseen =
        nearest.iter().map(|((kind, name), (_, found))| unseen_warning(*kind, name, found));
    let remarks: BTreeSet<_> = logs.iter().flat_map(|log| &log.remarks).collect();
    (remarks.into_iter().filter_map(remark_warning).map(String::from))
        .chain(abridged(unseen.collect(), "more names in the queries have not occurred"))
        .chain(abridged(lacking, "more results leave out records"))
        .collect()
}

fn abridged(mut warnings: Vec<String>, what: &str) -> Vec<String> {
    if warnings.len() > MAX_ALIKE {
        let rest = warnings.drain(MAX_ALIKE - 1..).count();
        warnings.push(format!("{} {what}", count(rest as u64)));
    }
    warnings
}

fn unseen_warning(kind: NameKind, name: &str, found: &str) -> String {
    let what = match kind {
        NameKind::Action => "that action never occurred",
        NameKind::Text => "that text never occurred in the columns that are compared",
        NameKind::Column => "that key never occurred",
    };
    let advice = match found {
        "" => String::new(),
        found => format!("; did you mean `{}`?", escape_controls(found)),
    };
    format!("check the spelling of `{name}`: {what}, in any run as far as it was read{advice}")
}

fn remark_warning(remark: &Remark) -> Option<&'static str> {
    Some(match remark {
        Remark::FirstRowUncounted => {
            "the first row of a run is its initial state, so COUNT, SUM and EACH leave it out; if \
             each row is a record, pass --records; if the first row is an event, give the state \
             before it with --initial NAME=VALUE"
        }
        Remark::LateFirstRow => {
            "a run's first row is later than time 0, but is taken for its initial state, so time \
             bounds, clocks, --warmup, --horizon and AT count from it; if the run began at 0, pass \
             --initial NAME=VALUE,... with its state then, or --time-origin 0 if that was the state \
             of the first row, or --records if each row is a record"
        }
        Remark::NumberedRecords => {
            "no column is named `time`, so --warmup and --horizon count records, from 0; \
             --time-column chooses another column"
        }
        Remark::LackingRecords { .. } => return None,
    })
}
