//! An index of the runs of one job that the journal holds, and of the requests that they can
//! answer.

use std::ops::Range;

use indexmap::IndexSet;
use statmc_expr::Result;

use crate::batch::BatchRequest;
use crate::codec::{Malformed, Reader, put_count, put_flags};

/// How the runs of a record were made.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct RecordConditions {
    pub fingerprints: bool,
    /// True if the record holds a failed run. A failed run always has a record of its own.
    pub failed: bool,
    pub truncated: bool,
    pub max_steps: u64,
    pub live: Vec<bool>,
}

impl RecordConditions {
    pub fn put(&self, out: &mut Vec<u8>) {
        put_flags(out, &[self.fingerprints, self.failed, self.truncated]);
        put_count(out, self.max_steps);
        put_flags(out, &self.live);
    }

    pub fn read(reader: &mut Reader<'_>) -> Result<Self, Malformed> {
        let [fingerprints, failed, truncated] = reader.flags()?[..] else {
            return Err("its conditions have a newer format");
        };
        Ok(Self {
            fingerprints,
            failed,
            truncated,
            max_steps: reader.count()?,
            live: reader.flags()?,
        })
    }

    /// True if the record has the answers that a worker would give to the request's live queries.
    fn satisfy(&self, request: &BatchRequest) -> bool {
        let max_steps = request.job.spec.limits.max_steps;
        (self.max_steps == max_steps || self.max_steps < max_steps && !self.truncated)
            && (!self.failed || request.job.spec.limits.allow_failed)
            && self.fingerprints >= request.fingerprints
            && self.live.len() == request.live.len()
            && self.live.iter().zip(request.live.iter()).all(|(answered, asked)| answered >= asked)
    }
}

struct Entry {
    runs: Range<u64>,
    /// The largest `runs.end` of this entry and those before it. Entries may overlap, so this tells
    /// a backward search when to stop.
    max_end: u64,
    /// The record's position in the journal, in bytes.
    offset: u64,
    /// An index into [`JournalIndex::conditions`].
    conditions: usize,
}

#[derive(Default)]
pub struct JournalIndex {
    entries: Vec<Entry>,
    conditions: IndexSet<RecordConditions>,
}

impl JournalIndex {
    pub fn add(&mut self, runs: Range<u64>, offset: u64, conditions: RecordConditions) {
        let (position, _) = self.conditions.insert_full(conditions);
        self.entries.push(Entry { runs, max_end: 0, offset, conditions: position });
    }

    /// Sorts the entries, which the searches below require. Returns the number of distinct runs.
    pub fn sort(&mut self) -> u64 {
        self.entries.sort_by_key(|entry| entry.runs.start);
        let (mut max_end, mut runs) = (0, 0);
        for entry in &mut self.entries {
            runs += entry.runs.end.saturating_sub(entry.runs.start.max(max_end));
            max_end = max_end.max(entry.runs.end);
            entry.max_end = max_end;
        }
        runs
    }

    fn split(&self, request: &BatchRequest) -> (&[Entry], &[Entry]) {
        let start = request.runs.start;
        self.entries.split_at(self.entries.partition_point(|entry| entry.runs.start <= start))
    }

    /// The offset of a usable record that holds the request's first run. A record in which the run
    /// did not fail is preferred, and then the latest.
    pub fn find(&self, request: &BatchRequest) -> Option<u64> {
        let start = request.runs.start;
        let near = self.split(request).0.iter().rev().take_while(|entry| entry.max_end > start);
        near.filter(|entry| {
            entry.runs.end > start && self.conditions[entry.conditions].satisfy(request)
        })
        .max_by_key(|entry| (!self.conditions[entry.conditions].failed, entry.offset))
        .map(|entry| entry.offset)
    }

    /// The index of the next usable stored run within the request, after its first run.
    pub fn next_stored(&self, request: &BatchRequest) -> Option<u64> {
        let later = self.split(request).1.iter();
        let mut within = later.take_while(|entry| entry.runs.start < request.runs.end);
        Some(within.find(|entry| self.conditions[entry.conditions].satisfy(request))?.runs.start)
    }
}
