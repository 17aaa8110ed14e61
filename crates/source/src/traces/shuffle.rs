//! Puts stored runs in a random order.
//!
//! The order is drawn from the seed and from the runs' own digits. With the seed alone, the default
//! seed would pick the same ranks from every sorted file of one length, so an unlucky pick would be
//! wrong for all of them. The runs are first sorted by a hash, so their order in the files plays no
//! part at all.

use std::sync::Arc;

use statmc_protocol::read::is_skipped;

use crate::seed::mix;

/// Adds a line to the hash of its run. Only its words and numbers count, so that the same table gives
/// the same order with any separator, quotes, decimal mark or line end.
#[inline]
pub fn hash_line(hash: u64, line: &[u8]) -> u64 {
    const FNV_PRIME: u64 = 0x100_0000_01B3;
    let add = |hash: u64, byte: &u8| (hash ^ u64::from(byte | 0x20)).wrapping_mul(FNV_PRIME);
    let words = line.split(|&byte| !byte.is_ascii_alphanumeric() && byte != b'-');
    let words = words.filter(|word| !word.is_empty());
    if is_skipped(line) {
        hash
    } else {
        words.fold(hash, |hash, word| mix(word.iter().fold(hash, add)))
    }
}

/// The indices of the runs with these hashes, in the order that `seed` selects.
pub fn order(hashes: &[u64], seed: u64) -> Arc<[u64]> {
    let mut runs: Vec<(u64, u64)> = hashes.iter().copied().zip(0..).collect();
    runs.sort_unstable();
    let key = runs.iter().fold(mix(seed), |key, &(hash, _)| mix(key ^ hash));
    // The shuffle of Fisher and Yates.
    for last in (1..runs.len()).rev() {
        let random = u128::from(mix(key ^ mix(last as u64)));
        runs.swap(last, ((random * (last as u128 + 1)) >> 64) as usize);
    }
    runs.into_iter().map(|(_, run)| run).collect()
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    /// Pearson's statistic has 23 degrees of freedom, and exceeds 57.1 with probability 0.0001.
    #[test]
    fn all_orders_are_equally_likely_over_seeds_and_over_files() {
        let by_seed = |draw| order(&[1, 2, 3, 4], draw);
        let by_file = |draw| order(&[1, 2, 3, 4 + draw], 0);
        for draw in [&by_seed as &dyn Fn(u64) -> Arc<[u64]>, &by_file] {
            let mut counts = HashMap::<_, f64>::new();
            (0..24_000).for_each(|number| *counts.entry(draw(number)).or_default() += 1.0);
            let pearson: f64 = counts.values().map(|count| (count - 1000.0).powi(2) / 1000.0).sum();
            assert!(counts.len() == 24 && pearson < 57.1, "{counts:?}");
        }
    }
}
