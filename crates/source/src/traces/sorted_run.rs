//! The lines of one run, held in memory to be put in the order of their times.

use std::ops::Range;

use statmc_protocol::read::{TimeKey, is_skipped};

use super::table::Table;

/// Where a line goes. Lines of equal rank keep their order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    /// A row with no valid time comes first, so that decoding it reports what is wrong.
    Row(Option<TimeKey>),
    /// A keyword such as `end` speaks of the time after all rows.
    Keyword,
}

struct Entry {
    rank: Rank,
    bytes: Range<usize>,
    number: u64,
}

#[derive(Default)]
pub struct SortedRun {
    bytes: Vec<u8>,
    entries: Vec<Entry>,
    /// The number of entries that have been given.
    given: usize,
    last_rank: Option<Rank>,
    is_out_of_order: bool,
}

impl SortedRun {
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.entries.clear();
        (self.given, self.last_rank, self.is_out_of_order) = (0, None, false);
    }

    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }

    /// True if the lines so far need no sorting.
    pub fn is_in_order(&self) -> bool {
        !self.is_out_of_order
    }

    /// Notes whether a line is in order, without keeping it.
    pub fn check(&mut self, table: &Table, line: &[u8]) {
        self.rank(table, line);
    }

    /// `None` for a comment or a blank line.
    fn rank(&mut self, table: &Table, line: &[u8]) -> Option<Rank> {
        let rank = match line.first() {
            Some(b'0'..=b'9') => Rank::Row(table.layout.time_key(line)),
            _ if table.is_row(line) => Rank::Row(table.layout.time_key(line)),
            _ if is_skipped(line) || table.layout.is_empty_line(line) => return None,
            _ => Rank::Keyword,
        };
        // With `--hold`, a row that gives no time has that of the row above it.
        let is_held = rank == Rank::Row(None) && table.layout.schema().rows.hold;
        let rank = self.last_rank.filter(|&last| is_held && last != Rank::Keyword).unwrap_or(rank);
        self.is_out_of_order |= self.last_rank.replace(rank) > Some(rank);
        Some(rank)
    }

    pub fn push(&mut self, table: &Table, number: u64, line: &[u8]) {
        let Some(rank) = self.rank(table, line) else { return };
        // A `wait` only says that nothing happened before the rows that follow it.
        let is_wait = |last: &mut Entry| {
            last.rank == Rank::Keyword
                && self.bytes[last.bytes.clone()].trim_ascii_start().starts_with(b"wait")
        };
        while rank != Rank::Keyword && self.entries.pop_if(is_wait).is_some() {}
        let start = self.bytes.len();
        self.bytes.extend_from_slice(line);
        self.entries.push(Entry { rank, bytes: start..self.bytes.len(), number });
    }

    pub fn sort(&mut self) {
        if self.is_out_of_order {
            // The offset breaks ties, which spares the memory of a stable sort.
            self.entries.sort_unstable_by_key(|entry| (entry.rank, entry.bytes.start));
        }
    }

    pub fn is_at_start(&self) -> bool {
        self.given == 0
    }

    /// Moves to the next line. Returns false if there is none.
    #[inline]
    pub fn advance(&mut self) -> bool {
        let has_next = self.given < self.entries.len();
        self.given += usize::from(has_next);
        has_next
    }

    #[inline]
    fn current(&self) -> &Entry {
        &self.entries[self.given.saturating_sub(1)]
    }

    #[inline]
    pub fn line(&self) -> &[u8] {
        &self.bytes[self.current().bytes.clone()]
    }

    pub fn number(&self) -> u64 {
        self.current().number
    }
}
