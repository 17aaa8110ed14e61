//! Generates the random numbers of one run.

use std::convert::Infallible;

use rand_distr::{Distribution, Exp1};
use rand_mt::Mt;

#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    serde::Serialize,
    serde::Deserialize,
    strum::EnumString,
    strum::VariantNames,
)]
#[strum(serialize_all = "lowercase")]
pub enum Generator {
    /// xoshiro256++, by Blackman and Vigna, seeded through SplitMix64.
    #[default]
    Xoshiro,
    Mt19937,
}

/// The factor that turns the top 53 bits of a random word into a fraction in [0, 1).
pub const FRACTION_UNIT: f64 = 1.0 / (1u64 << 53) as f64;

/// A run's generator. xoshiro256++ is written out here, not taken from a library, because compiled
/// code updates its state, `words`, in place.
#[derive(Debug, Clone)]
pub struct Stream {
    pub words: [u64; 4],
    twister: Option<Box<Mt>>,
}

/// The finaliser of SplitMix64: a bijection in which every bit affects every other.
#[inline]
pub fn mix(mut word: u64) -> u64 {
    word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

/// The increment of SplitMix64: 2^64 divided by the golden ratio.
pub const GOLDEN_GAMMA: u64 = 0x9e37_79b9_7f4a_7c15;

/// The number in [0, 1) that the top 53 bits of a word give.
#[inline]
pub fn fraction_of(word: u64) -> f64 {
    (word >> 11) as i64 as f64 * FRACTION_UNIT
}

impl Stream {
    pub fn new(generator: Generator) -> Self {
        let twister = (generator == Generator::Mt19937).then(Box::default);
        let mut stream = Self { words: [0; 4], twister };
        stream.seed(0);
        stream
    }

    #[inline]
    pub fn seed(&mut self, seed: u64) {
        match (&mut self.twister, u32::try_from(seed)) {
            (None, _) => {
                let word = |index: u64| mix(seed.wrapping_add(GOLDEN_GAMMA.wrapping_mul(index)));
                self.words = [word(1), word(2), word(3), word(4)];
            }
            (Some(twister), Ok(seed)) => twister.reseed(seed),
            (Some(twister), Err(_)) => twister.reseed_with_key([seed as u32, (seed >> 32) as u32]),
        }
    }

    #[inline]
    pub fn word(&mut self) -> u64 {
        if let Some(twister) = &mut self.twister {
            return next_twister_word(twister);
        }
        let [a, b, c, d] = self.words;
        let (c, e) = (c ^ a, d ^ b);
        self.words = [a ^ e, b ^ c, c ^ (b << 17), e.rotate_left(45)];
        a.wrapping_add(d).rotate_left(23).wrapping_add(a)
    }

    #[inline]
    pub fn fraction(&mut self) -> f64 {
        fraction_of(self.word())
    }

    /// An exponential value of mean 1.
    #[inline]
    pub fn exponential(&mut self) -> f64 {
        Exp1.sample(self)
    }

    /// As [`exponential`](Self::exponential), when its first word has been drawn already.
    #[cfg(feature = "jit")]
    pub fn exponential_from(&mut self, first: u64) -> f64 {
        Exp1.sample(&mut Prefixed(Some(first), self))
    }
}

/// Gives one word, and then those of a stream.
#[cfg(feature = "jit")]
struct Prefixed<'a>(Option<u64>, &'a mut Stream);

#[cfg(feature = "jit")]
impl rand_core::TryRng for Prefixed<'_> {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.try_next_u64()? >> 32) as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.0.take().unwrap_or_else(|| self.1.word()))
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.1.try_fill_bytes(bytes)
    }
}

/// The widths of the 256 layers of the ziggurat behind [`Stream::exponential`], and a last 0. The
/// library keeps its table private. But a word that holds only a layer's number gives exactly
/// 2^-53 of that layer's width, a point so near 0 that the density is above it.
#[cfg(feature = "jit")]
pub static LAYER_WIDTHS: std::sync::LazyLock<[f64; 257]> = std::sync::LazyLock::new(|| {
    let mut stream = Stream::new(Generator::Xoshiro);
    std::array::from_fn(|layer| match layer {
        256 => 0.0,
        _ => stream.exponential_from(layer as u64) / FRACTION_UNIT,
    })
});

#[cold]
#[inline(never)]
fn next_twister_word(twister: &mut Mt) -> u64 {
    twister.next_u64()
}

impl rand_core::TryRng for Stream {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.word() >> 32) as u32)
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.word())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes.fill_with(|| (self.word() >> 56) as u8);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_generators_give_their_published_values() {
        let mut xoshiro = Stream { words: [1, 2, 3, 4], twister: None };
        let first = [41_943_041, 58_720_359, 3_588_806_011_781_223, 3_591_011_842_654_386];
        assert_eq!(first.map(|_| xoshiro.word()), first);

        // The C++ standard gives the 10000th value from this seed.
        let mut twister = Stream::new(Generator::Mt19937);
        twister.seed(5489);
        let last = (0..5000).map(|_| twister.word()).last();
        assert_eq!(last.map(|word| word as u32), Some(4_123_659_995));
    }
}
