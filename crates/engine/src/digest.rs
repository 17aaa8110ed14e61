//! Short hashes of a live simulator's runs, from which an analysis tests their independence.
//!
//! A digest reads only a few rows of a run, and only a few runs have one, so that the cost does not
//! grow with the analysis. Digests are stored in the journal, so what they hash must never change.

use statmc_source::Source;
use statmc_source::seed::mix;
use statmc_trace::VariableId;

const FIRST_RUNS: u64 = 2048;
const BURST_RUNS: u64 = 64;
const FIRST_SIGNALS: u64 = 16;

/// True for the first runs, and then for four bursts of consecutive runs in each doubling.
#[inline]
pub fn is_digested(index: u64) -> bool {
    next_digested(index) == index
}

/// The first index from this one on for which [`is_digested`] is true.
#[inline]
pub fn next_digested(index: u64) -> u64 {
    if index < FIRST_RUNS {
        return index;
    }
    let within_period = (1 << (index.ilog2() - 2)) - 1;
    if index & within_period < BURST_RUNS { index } else { (index | within_period).wrapping_add(1) }
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Digest(u64);

impl Digest {
    #[inline]
    pub fn add(&mut self, word: u64) {
        self.0 = (self.0.rotate_left(26) ^ !word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }

    pub fn finish(self) -> u32 {
        (mix(self.0) >> 32) as u32
    }
}

/// The digest of one run's trace.
#[derive(Debug, Clone, Copy, Default)]
pub struct TraceDigest {
    pub digest: Digest,
    /// The time of the first row.
    pub origin: Option<f64>,
}

impl TraceDigest {
    /// The number of the next signal to digest, after the one with this number.
    pub fn next_signal(signal: u64) -> u64 {
        if signal < FIRST_SIGNALS { signal + 1 } else { 2 * signal }
    }

    /// Adds the source's last row. Only the `columns` that queries read count, and time counts from
    /// the first row, because independent runs may well print a process id or the date.
    pub fn add_row(&mut self, source: &mut dyn Source, columns: &[VariableId]) {
        let (event, _) = source.event();
        let (action, origin) = (event.action, *self.origin.get_or_insert(event.time));
        self.digest.add((event.time - origin).to_bits());
        columns.iter().for_each(|&column| self.digest.add(event.values[column].to_bits()));
        // The ids of actions can depend on the thread's earlier runs, but their names cannot.
        let name = source.action_name(action).unwrap_or_default();
        name.bytes().for_each(|byte| self.digest.add(byte.into()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_doubling_of_the_runs_adds_the_same_number_of_digests() {
        let digested = |runs: u64| (0..runs).filter(|&index| is_digested(index)).count();
        assert_eq!([2048, 4096, 1 << 18].map(digested), [2048, 2048 + 256, 2048 + 7 * 256]);
    }
}
