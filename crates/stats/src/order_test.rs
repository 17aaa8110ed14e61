//! Tests whether equal keys cluster in a sequence, as they do not if the keys are independent.
//!
//! Take the first `m` of some independent keys of one law. Given how often each key occurs among
//! them, all their orders are equally likely, so they are draws without replacement from a known
//! urn. A bettor who guesses the next key from the earlier ones, and is paid at the urn's odds, has
//! a fair game: its capital is a martingale that starts at 1. By Ville's inequality, the capital
//! ever reaches `x` with a probability of at most `1 / x`. That holds for any law and any guesses.
//!
//! Union bounds do the rest. They cover all bettors, all stretches, and all `m`, so it does not
//! matter what chose the number of keys.

/// A stretch ignores any further keys.
const MAX_KEYS: usize = 1 << 13;
/// At least the sum of `1 / m` up to [`MAX_KEYS`].
const HARMONIC_SUM: f64 = 10.0;
/// A bettor guesses the key that followed when the last so many keys were last seen. With 0 that is
/// the previous key, as under a clock. The others find a sequence that is repeated at any lag.
const CONTEXT_LENGTHS: [u32; 4] = [0, 1, 4, 16];
/// One for each context length, and one that only guesses that the next key is a repeat.
const WAYS_TO_GUESS: usize = CONTEXT_LENGTHS.len() + 1;
/// The shares of its capital that a bettor stakes on each guess.
const STAKES: [f64; 3] = [0.2, 0.6, 0.95];
/// Betting ends once the best capital leaves this range, which saves time and avoids overflow.
const CAPITAL_RANGE: std::ops::Range<f64> = 1e-30..1e100;

/// The test of one sequence. It may consist of several stretches, each with a law of its own.
#[derive(Debug, Clone, Default)]
pub struct OrderTest {
    keys: Vec<u32>,
    ended_stretches: u64,
    /// The reciprocal of the p-value of the stretches that have ended.
    evidence: f64,
}

impl OrderTest {
    pub fn push(&mut self, key: u32) {
        if self.keys.len() < MAX_KEYS {
            self.keys.push(key);
        }
    }

    /// Tests the keys so far and frees them. Later keys may have another law. The decision to call
    /// this may depend on earlier keys, but not on later ones.
    pub fn end_stretch(&mut self) {
        if !self.keys.is_empty() {
            self.evidence = self.total_evidence();
            (self.keys, self.ended_stretches) = (Vec::new(), self.ended_stretches + 1);
        }
    }

    /// True if the keys are not independent. Number the tests of one analysis 0, 1, 2 and so on:
    /// however many there are, the probability that any rejects wrongly is then at most `alpha`.
    pub fn rejects(&self, number: u64, alpha: f64) -> bool {
        self.total_evidence() * share(number) * alpha >= 1.0
    }

    fn total_evidence(&self) -> f64 {
        let bettors = (WAYS_TO_GUESS * STAKES.len()) as f64;
        let share_of_length = 1.0 / (HARMONIC_SUM * self.keys.len().max(1) as f64);
        let share = share(self.ended_stretches) * share_of_length / bettors;
        self.evidence.max(highest_capital(&self.keys) * share)
    }
}

/// Shares of an error probability that sum to 1 over all numbers.
fn share(number: u64) -> f64 {
    1.0 / ((number as f64 + 1.0) * (number as f64 + 2.0))
}

/// The highest capital that any bettor ever has.
fn highest_capital(keys: &[u32]) -> f64 {
    let mut distinct = keys.to_vec();
    distinct.sort_unstable();
    let urn: Vec<u16> = distinct.chunk_by(u32::eq).map(|equal| equal.len() as u16).collect();
    if urn.len() <= 1 || urn.len() == keys.len() {
        return 1.0;
    }
    distinct.dedup();
    let rank = |key| distinct.partition_point(|other| other < key) as u16;
    let draws: Vec<u16> = keys.iter().map(rank).collect();
    let capitals = CONTEXT_LENGTHS.map(|length| bet_on_followers(&draws, urn.clone(), length));
    capitals.into_iter().fold(bet_on_repeats(&draws, urn), f64::max)
}

/// Bettors who make the same guesses, one for each stake.
struct Bettors {
    capitals: [f64; STAKES.len()],
    highest: f64,
}

impl Bettors {
    const AT_START: Self = Self { capitals: [1.0; STAKES.len()], highest: 1.0 };

    /// Settles a guess that is right for `winning` of the draws that are `left`. Returns false once
    /// betting has ended.
    fn settle(&mut self, is_right: bool, winning: u16, left: usize) -> bool {
        if winning == 0 {
            return true;
        }
        let gain = if is_right { left as f64 / f64::from(winning) - 1.0 } else { -1.0 };
        self.capitals = std::array::from_fn(|at| self.capitals[at] * (1.0 + STAKES[at] * gain));
        let best = self.capitals.into_iter().fold(0.0, f64::max);
        self.highest = self.highest.max(best);
        CAPITAL_RANGE.contains(&best)
    }
}

/// The highest capital from guessing that each draw is of a kind that has been drawn before. This
/// finds repeats that come soon, in whatever order. `urn` counts each kind of draw.
fn bet_on_repeats(draws: &[u16], mut urn: Vec<u16>) -> f64 {
    let (mut bettors, mut repeats_left) = (Bettors::AT_START, 0);
    for (&draw, left) in draws.iter().zip((1..=draws.len()).rev()) {
        let of_new_kind = std::mem::take(&mut urn[usize::from(draw)]);
        if !bettors.settle(of_new_kind == 0, repeats_left, left) {
            break;
        }
        repeats_left = repeats_left + of_new_kind - 1;
    }
    bettors.highest
}

/// The highest capital of the bettors with one context length.
fn bet_on_followers(draws: &[u16], mut urn: Vec<u16>, context_length: u32) -> f64 {
    const SPREAD: u64 = 0x9e37_79b9_7f4a_7c15;
    let slot_bits = draws.len().ilog2() + 2;
    // By the hash of a context: more bits of that hash, and the draw that last followed it. A
    // collision only spoils a guess.
    let mut followers = vec![None::<(u16, u16)>; 1 << slot_bits];
    let (mut bettors, mut context) = (Bettors::AT_START, 0_u64);
    for (&draw, left) in draws.iter().zip((1..=draws.len()).rev()) {
        let hash = (context ^ context >> 29).wrapping_mul(SPREAD);
        let (slot, tag) = ((hash >> (64 - slot_bits)) as usize, (hash >> 32) as u16);
        if let Some((known, guess)) = followers[slot].replace((tag, draw))
            && known == tag
            && !bettors.settle(guess == draw, urn[usize::from(guess)], left)
        {
            break;
        }
        urn[usize::from(draw)] -= 1;
        // Each draw is shifted out of the context after `context_length` more.
        if let Some(shift) = u64::BITS.checked_div(context_length) {
            let word = (u64::from(draw) + 1).wrapping_mul(SPREAD);
            context = context.unbounded_shl(shift).wrapping_add(word ^ word >> 32);
        }
    }
    bettors.highest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shares_of_all_lengths_sum_to_at_most_one() {
        assert!((1..=MAX_KEYS).map(|length| 1.0 / length as f64).sum::<f64>() <= HARMONIC_SUM);
    }

    /// Goes through every order of an urn, so the probabilities are exact.
    #[test]
    fn a_capital_reaches_x_in_at_most_one_of_x_orders() {
        for urn in [vec![6, 6], vec![2, 10], vec![3, 3, 3], vec![1, 2, 2, 2]] {
            let (kinds, length) = (urn.len() as u32, u32::from(urn.iter().sum::<u16>()));
            let order = |code: u32| -> Vec<u16> {
                (0..length).map(|place| (code / kinds.pow(place) % kinds) as u16).collect()
            };
            let fits = |draws: &Vec<u16>| {
                let count = |kind| draws.iter().filter(|&&draw| draw == kind).count();
                (0..).zip(&urn).all(|(kind, &wanted)| count(kind) == usize::from(wanted))
            };
            let orders: Vec<_> = (0..kinds.pow(length)).map(order).filter(fits).collect();
            for way in 0..WAYS_TO_GUESS {
                let bet = |draws: &Vec<u16>| match CONTEXT_LENGTHS.get(way) {
                    Some(&length) => bet_on_followers(draws, urn.clone(), length),
                    None => bet_on_repeats(draws, urn.clone()),
                };
                let mut highest: Vec<f64> = orders.iter().map(bet).collect();
                highest.sort_by(|one, other| other.total_cmp(one));
                for (capital, reached) in highest.into_iter().zip(1..) {
                    let probability = f64::from(reached) / orders.len() as f64;
                    assert!(probability * capital <= STAKES.len() as f64, "{urn:?}");
                }
            }
        }
    }

    #[test]
    fn a_bettor_who_is_always_right_wins_at_the_urns_odds() {
        // After the first of five equal keys among ten, the odds are 9/4, 8/3, 7/2 and 6/1.
        let won: f64 = [2.25, 8.0 / 3.0, 3.5, 6.0].iter().map(|odds| 0.05 + 0.95 * odds).product();
        assert!((highest_capital(&[7, 7, 7, 7, 7, 3, 3, 3, 3, 3]) - won).abs() < 1e-9);
    }
}
