//! Summarises a column of text, or a family of such columns: which texts it holds, which follows
//! which, and how many members hold each at once.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use statmc_trace::{Recorder, VariableId};

use super::extent::{Extent, ValueCount};

/// A column with more distinct texts than this holds names or messages, and not a state.
pub const MAX_TEXTS: usize = 20;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TextSummary {
    /// The name of the column, or of the family with its `[*]`.
    pub name: String,
    pub is_family: bool,
    pub members: usize,
    pub has_gaps: bool,
    /// It stops growing once there are more than `MAX_TEXTS`.
    pub texts: BTreeMap<String, TextRecord>,
    rows: u64,
    runs: u64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TextRecord {
    /// The rows, counted for each member, and the runs in which the text was seen.
    pub seen: ValueCount,
    /// How often each other text replaced this one.
    pub successors: BTreeMap<String, u64>,
    /// The number of members that held the text in one row.
    pub holders: Extent,
}

impl TextSummary {
    /// Adds the summary of other runs.
    pub fn merge(&mut self, other: &Self) {
        self.members = self.members.max(other.members);
        self.has_gaps |= other.has_gaps;
        for (_, record) in self.texts.iter_mut().filter(|it| !other.texts.contains_key(it.0)) {
            record.holders.merge(&Extent::zeros(other.rows, other.runs));
        }
        for (text, more) in &other.texts {
            let Some(record) = self.record(text) else { continue };
            record.seen.add(more.seen);
            record.holders.merge(&more.holders);
            for (next, count) in &more.successors {
                *record.successors.entry(next.clone()).or_default() += count;
            }
        }
        self.rows += other.rows;
        self.runs += other.runs;
    }

    pub fn has_too_many(&self) -> bool {
        self.texts.len() > MAX_TEXTS
    }

    /// The record of a text, which no member held in the rows so far if it is new.
    fn record(&mut self, text: &str) -> Option<&mut TextRecord> {
        if self.has_too_many() {
            return None;
        }
        if !self.texts.contains_key(text) {
            let seen = ValueCount { value: 0.0, rows: 0, runs: 0 };
            let holders = Extent::zeros(self.rows, self.runs);
            let record = TextRecord { seen, successors: BTreeMap::new(), holders };
            self.texts.insert(text.to_owned(), record);
        }
        self.texts.get_mut(text)
    }
}

/// Makes the summary of one run.
#[derive(Clone)]
pub struct TextObserver {
    pub summary: TextSummary,
    /// Each member's column, and its text in the last row.
    members: Vec<(VariableId, Option<String>)>,
    holders: BTreeMap<String, u64>,
}

impl TextObserver {
    pub fn new(name: &str, is_family: bool, columns: &[VariableId]) -> Self {
        let summary = TextSummary {
            name: name.to_owned(),
            is_family,
            members: columns.len(),
            has_gaps: false,
            texts: BTreeMap::new(),
            rows: 0,
            runs: 1,
        };
        let members = columns.iter().map(|&column| (column, None)).collect();
        Self { summary, members, holders: BTreeMap::new() }
    }

    /// Reads the row whose texts the recorder holds.
    pub fn read(&mut self, recorder: &Recorder) {
        for (column, last) in &mut self.members {
            let text = recorder.text(*column);
            self.summary.has_gaps |= text.is_none();
            if text == last.as_deref() || self.summary.has_too_many() {
                continue;
            }
            if let Some(text) = text {
                self.summary.record(text);
                *self.holders.entry(text.to_owned()).or_default() += 1;
            }
            let Some(old) = std::mem::replace(last, text.map(str::to_owned)) else { continue };
            if let Some((record, text)) = self.summary.record(&old).zip(text) {
                *record.successors.entry(text.to_owned()).or_default() += 1;
            }
            self.holders.entry(old).and_modify(|count| *count -= 1);
        }
        // Both maps have the same keys.
        for (record, &holders) in self.summary.texts.values_mut().zip(self.holders.values()) {
            record.seen = ValueCount { rows: record.seen.rows + holders, runs: 1, ..record.seen };
            record.holders.observe(holders as f64);
        }
        self.summary.rows += 1;
    }
}
