//! Provides the random number generator that the SDK seeds for each run.

use rand_mt::Mt64;

/// A 64-bit Mersenne Twister, with the draws that most simulators need.
///
/// No draw is cached, and each is the same on every platform. For other distributions, `as_mut`
/// gives the generator itself, which has the traits of the `rand` crates.
#[derive(Clone, Debug)]
pub struct Rng {
    twister: Mt64,
    seed: u64,
}

impl Rng {
    pub fn new(seed: u64) -> Self {
        Self { twister: Mt64::new(seed), seed }
    }

    /// The seed that the current draws come from.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    #[inline]
    pub fn next_u64(&mut self) -> u64 {
        self.twister.next_u64()
    }

    /// Uniform on the open interval (0, 1).
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        ((self.next_u64() >> 12) as f64 + 0.5) * f64::EPSILON
    }

    /// Exponential with mean `1 / rate`.
    #[inline]
    pub fn exponential(&mut self, rate: f64) -> f64 {
        -libm::log(self.uniform()) / rate
    }

    /// Normal, by the method of Box and Muller.
    pub fn normal(&mut self, mean: f64, deviation: f64) -> f64 {
        let radius = self.exponential(0.5).sqrt();
        mean + deviation * radius * libm::cos(std::f64::consts::TAU * self.uniform())
    }

    /// True with this probability.
    #[inline]
    pub fn chance(&mut self, probability: f64) -> bool {
        self.uniform() < probability
    }

    /// Uniform on `0..count`, without bias (Lemire, 2019). Panics if `count` is 0.
    #[inline]
    pub fn below(&mut self, count: usize) -> usize {
        assert!(count > 0, "cannot draw from an empty range");
        let count = count as u64;
        loop {
            let product = u128::from(self.next_u64()) * u128::from(count);
            let low = product as u64;
            if low >= count || low >= count.wrapping_neg() % count {
                return (product >> 64) as usize;
            }
        }
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last + 1));
        }
    }
}

impl AsMut<Mt64> for Rng {
    fn as_mut(&mut self) -> &mut Mt64 {
        &mut self.twister
    }
}

#[cfg(test)]
mod tests {
    use super::Rng;

    const DRAWS: usize = 100_000;

    /// Allows 4.5 standard errors. `deviation` is the standard deviation of one draw.
    fn assert_mean(mut draw: impl FnMut(&mut Rng) -> f64, mean: f64, deviation: f64) {
        let mut rng = Rng::new(1);
        let found = (0..DRAWS).map(|_| draw(&mut rng)).sum::<f64>() / DRAWS as f64;
        assert!(
            (found - mean).abs() < 4.5 * deviation / (DRAWS as f64).sqrt(),
            "{found} for {mean}"
        );
    }

    fn assert_probability(mut event: impl FnMut(&mut Rng) -> bool, chance: f64) {
        assert_mean(|rng| event(rng).into(), chance, (chance * (1.0 - chance)).sqrt());
    }

    /// The C++ standard requires this value of `std::mt19937_64`.
    #[test]
    fn the_generator_matches_mt19937_64() {
        let mut rng = Rng::new(5489);
        let draws = std::iter::repeat_with(|| rng.next_u64());
        assert_eq!(draws.take(10_000).last(), Some(9_981_545_732_273_789_042));
    }

    #[test]
    fn draws_have_their_distributions() {
        assert_mean(|rng| rng.exponential(4.0), 0.25, 0.25);
        assert_mean(|rng| rng.normal(3.0, 2.0), 3.0, 2.0);
        assert_probability(|rng| rng.normal(3.0, 2.0) < 5.0, 0.841_344_746);
        assert_probability(|rng| rng.chance(0.3), 0.3);
    }

    #[test]
    fn integer_draws_are_unbiased() {
        // Without rejection, half of these would be multiples of 3.
        assert_probability(|rng| rng.below(3 << (usize::BITS - 2)).is_multiple_of(3), 1.0 / 3.0);
        let stays_in_order = |rng: &mut Rng| {
            let mut items = [0, 1, 2];
            rng.shuffle(&mut items);
            items.is_sorted()
        };
        assert_probability(stays_in_order, 1.0 / 6.0);
    }
}
