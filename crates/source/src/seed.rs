//! Derives each run's seed from its index, by a bijection that the analysis's seed selects.

use std::hash::{BuildHasher, RandomState};

/// Seeds lie in [1, 2^31 - 2], which every common generator accepts.
pub const SEED_COUNT: u64 = (1 << 31) - 2;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Run {
    pub index: u64,
    pub seed: u64,
}

#[derive(Debug, Clone, Copy)]
pub struct Seeds {
    keys: [u64; 4],
}

impl Seeds {
    pub fn new(analysis_seed: u64) -> Self {
        let first = mix(analysis_seed);
        Self { keys: [1, 2, 3, 4].map(|round| mix(first.wrapping_add(round))) }
    }

    /// The run with this index. Only a model can have more than `SEED_COUNT` runs. The upper 32
    /// bits of its seeds then count how often the index has wrapped around.
    #[inline]
    pub fn run(&self, index: u64) -> Run {
        // Two 31-bit values are out of range. Permuting again until the value is in range (cycle
        // walking) keeps the mapping a bijection.
        let mut value = self.permute(index % SEED_COUNT);
        while value >= SEED_COUNT {
            value = self.permute(value);
        }
        Run { index, seed: (value + 1) | ((index / SEED_COUNT) << 32) }
    }

    /// Each round is a bijection on 31 bits: it adds a key, multiplies by an odd number, and xors
    /// the value with a shifted copy.
    #[inline]
    fn permute(&self, value: u64) -> u64 {
        self.keys.iter().fold(value, |value, &key| {
            let value = value.wrapping_add(key).wrapping_mul(0x2C1B_3C6D) & ((1 << 31) - 1);
            value ^ (value >> 15)
        })
    }
}

/// The output function of SplitMix64 (Steele, Lea and Flood 2014).
#[inline]
pub fn mix(value: u64) -> u64 {
    statmc_model::mix(value.wrapping_add(statmc_model::GOLDEN_GAMMA))
}

/// Draws a random seed for an analysis without `--seed`. It has at most nine digits, so that it is
/// easy to retype.
pub fn draw() -> u64 {
    RandomState::new().hash_one(0) % 1_000_000_000
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seeds_are_distinct_and_in_range() {
        let seeds = Seeds::new(7);
        let indices = (0..300_000).chain(SEED_COUNT - 1000..SEED_COUNT);
        let mut drawn: Vec<u64> = indices.map(|index| seeds.run(index).seed).collect();
        assert!(drawn.iter().all(|seed| (1..=SEED_COUNT).contains(seed)));
        drawn.sort_unstable();
        drawn.dedup();
        // This many independent random seeds would have about 21 collisions.
        assert_eq!(drawn.len(), 301_000);
    }

    #[test]
    fn neighbouring_runs_and_analyses_have_unrelated_seeds() {
        const PAIRS: u64 = 100_000;
        let (seven, eight) = (Seeds::new(7), Seeds::new(8));
        for (other, shift) in [(seven, 1), (eight, 0)] {
            for bit in 0..31 {
                let differs = |&run: &u64| {
                    (seven.run(run).seed ^ other.run(run + shift).seed) >> bit & 1 == 1
                };
                let count = (0..PAIRS).filter(differs).count() as f64;
                // Five standard deviations of a fair coin.
                assert!(
                    (count - PAIRS as f64 / 2.0).abs() < 2.5 * (PAIRS as f64).sqrt(),
                    "bit {bit}"
                );
            }
        }
    }
}
