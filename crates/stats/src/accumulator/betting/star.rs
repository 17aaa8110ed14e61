//! Bets that aim at the stopping point (after STaR-Bets, by Voráček and Orabona).
//!
//! Against each candidate mean, a gambler starts with the capital alpha / 2, and rejects the
//! candidate on reaching 1. Capital beyond 1, or left over at the end, is wasted. So each stake is
//! recalculated from the capital and the samples that remain, as a bank hedges an option that pays
//! all or nothing. The stakes depend only on the past and never risk more than the capital, so
//! Ville's inequality holds at every stop, however wrong the forecast of the end turns out to be.
//!
//! A stake is a concave function of the capital, which makes the new capital increase with the old
//! one, and decrease with the candidate. So a rejected candidate implies that all lower ones are
//! rejected, and bisection finds the bound with no grid. It replays the bets, which are kept as
//! sums over blocks: about the square root of the number of samples.
//!
//! The first samples get the plain bets of [`Betting`], while the variance becomes known.

use std::sync::LazyLock;

use super::{Betting, OneSidedBets};
use crate::accumulator::Accumulator;
use crate::accumulator::means::mean_result;
use crate::interim::{InterimResult, MethodName, Timing};
use crate::interval::Interval;
use crate::special::normal_upper_quantile;

/// The share of the forecast samples that get plain bets.
const OPENING_SHARE: f64 = 1.0 / 12.0;
/// The bets aim at the capital `1 / AIM`, because those that aim at 1 only approach it.
const AIM: f64 = 0.9;
/// Stakes are this multiple of the hedge, to make up for those that the limits cut down.
const HEDGE_MULTIPLIER: f64 = 1.05;
/// The share of the capital that one block may lose.
const MAX_LOSS: f64 = 0.99;
/// A block is short enough to lose about `1 / BLOCK_MARGIN` of the capital at worst.
const BLOCK_MARGIN: f64 = 2.5;
/// Towards a width, stakes are at most this multiple of Kelly's. A gambler who misses the forecast
/// end then has enough capital left to finish soon after it.
const MAX_KELLY_MULTIPLE: f64 = 5.0;
/// The bets aim at this share of the requested width, because the width at their end varies.
const WIDTH_MARGIN: f64 = 0.945;
/// Towards a width, bets are aimed only if the variance is at least this multiple of the half-width
/// times an extreme deviation. Otherwise a few samples decide the end, which then has no forecast.
const MIN_SMOOTHNESS: f64 = 4.0;
/// Where the bets would need more blocks than this, the plain bets go on instead.
const MAX_BLOCKS: usize = 1 << 18;
/// Up to this many blocks, a replay is fast enough for a live display.
const MAX_LIVE_BLOCKS: usize = 4096;
const LOOK_BISECTIONS: u32 = 11;
const FINAL_BISECTIONS: u32 = 24;

/// The hedge φ(Φ⁻¹(AIM × capital)) / AIM, as a table of chords. Chords of a concave function are
/// concave too, so the table is as valid as the function.
struct Hedge(Vec<(f64, f64)>);

static HEDGE: LazyLock<Hedge> = LazyLock::new(Hedge::new);

impl Hedge {
    /// The table is indexed by the exponent and the four leading bits of the capital.
    const SHIFT: u32 = 48;
    const CHORDS: u64 = 1024;
    const FIRST: u64 = (1_f64.to_bits() >> Self::SHIFT) - Self::CHORDS;

    fn new() -> Self {
        let point = |index: u64| {
            if index == 0 {
                return (0.0, 0.0);
            }
            let capital = f64::from_bits((Self::FIRST + index) << Self::SHIFT);
            let z = normal_upper_quantile(AIM * capital);
            (capital, (-z * z / 2.0).exp() / std::f64::consts::TAU.sqrt() / AIM)
        };
        let chord = |index| {
            let ((from, low), (to, high)) = (point(index), point(index + 1));
            let slope = (high - low) / (to - from);
            (low - slope * from, slope)
        };
        Self((0..Self::CHORDS).map(chord).collect())
    }

    /// `capital` must lie between 0 and 1.
    fn at(&self, capital: f64) -> f64 {
        let index = (capital.to_bits() >> Self::SHIFT).saturating_sub(Self::FIRST);
        let (intercept, slope) = self.0[index as usize];
        intercept + slope * capital
    }
}

/// Samples that share one stake.
#[derive(Clone, Copy)]
struct Block {
    /// The sum of the samples so far, scaled to [0, 1].
    sum: f64,
    count: u32,
    size: u32,
    /// The stake for each unit of the hedge.
    weight: f64,
    /// The largest stake for each unit of capital, against low and against high candidates.
    max_odds: [f64; 2],
}

/// How far the bets towards a width have come, in the normal approximation. Both fields are in
/// units of the standard deviation of the bets that remain.
#[derive(Clone, Copy)]
struct Progress {
    /// The gain that rejects a candidate.
    goal: f64,
    /// The gain so far against a candidate at a distance of 1.
    gain: f64,
}

#[derive(Clone)]
pub(crate) struct StarBets {
    /// The plain bets. After the opening, only its moments and its limits are kept up to date.
    plain: Betting,
    /// The number of standard errors at which the aimed bets reject a candidate.
    critical: f64,
    blocks: Vec<Block>,
    progress: Progress,
    /// The sample count at which the forecast end came, once it has.
    ended_at: Option<u64>,
    /// The interval at the latest replay, and the sample count at that time.
    replayed: (Interval, u64),
}

impl StarBets {
    const NAME: MethodName = MethodName(
        "star-bets",
        "bets that aim at the stopping point, valid whenever they are stopped",
    );

    /// For a fixed size, `min_runs` equals `max_runs`.
    pub fn new(bounds: Interval, alpha: f64, min_runs: Option<u64>, max_runs: Option<u64>) -> Self {
        let mut plain = Betting::new(bounds, alpha, min_runs, max_runs);
        // Until a width is known, bet for the run limit, as a fixed size would.
        plain.tune_for(0.0);
        plain.start_block();
        Self {
            plain,
            critical: normal_upper_quantile(AIM * alpha / 2.0),
            blocks: Vec::new(),
            progress: Progress { goal: 0.0, gain: 0.0 },
            ended_at: None,
            replayed: (bounds, 0),
        }
    }

    fn count(&self) -> u64 {
        self.plain.moments.count()
    }

    fn target(&self) -> Option<f64> {
        self.plain.target.filter(|target| *target > 0.0)
    }

    /// The variance of the scaled samples, with no prior.
    fn observed_variance(&self) -> f64 {
        let deviation = self.plain.moments.standard_error() * self.plain.scale;
        deviation * deviation * self.count() as f64
    }

    /// The size of the deviations that make up most of the variance.
    fn extreme_deviation(&self) -> f64 {
        (self.observed_variance() * self.plain.moments.kurtosis()).sqrt()
    }

    /// The samples that the target needs in all. The width is a multiple of the standard error,
    /// plus the effect of two extreme samples.
    fn size_for_target(&self, variance: f64) -> f64 {
        let Some(target) = self.target() else { return f64::INFINITY };
        let (target, spread) = (WIDTH_MARGIN * target, self.critical * variance.sqrt());
        let jumps = 2.0 * self.extreme_deviation();
        ((spread + (spread * spread + 4.0 * target * jumps).sqrt()) / (2.0 * target)).powi(2)
    }

    /// The samples that remain if the target needs `wanted` more, and whether a run limit ends them
    /// before that.
    fn within_limits(&self, wanted: f64) -> (f64, bool) {
        let (count, skipped) = (self.count() as f64, self.plain.skipped as f64);
        let left =
            |runs: u64| (runs as f64 - count - skipped) * (count + 1.0) / (count + 1.0 + skipped);
        let wanted = wanted.max(self.plain.min_runs.map_or(0.0, left));
        match self.plain.max_runs.map(left) {
            Some(allowed) if allowed <= wanted => (allowed.max(1.0), true),
            _ => (wanted, false),
        }
    }

    fn remaining(&self) -> (f64, bool) {
        let variance = self.plain.variance();
        let size = self.size_for_target(variance);
        self.within_limits(if self.blocks.is_empty() {
            size - self.count() as f64
        } else if self.ended_at.is_some() {
            0.0
        } else {
            let Progress { goal, gain } = self.progress;
            (goal / self.critical * size.sqrt() - gain * variance.sqrt()).max(0.0).powi(2)
        })
    }

    /// Ends the opening if the time has come, and if aimed bets would do better. They do not where
    /// the range is so wide that the plain bets already stake all that they may.
    fn consider_aiming(&mut self) {
        let (count, (remaining, is_limited)) = (self.count() as f64, self.remaining());
        let size = count + remaining;
        if !(OPENING_SHARE * size..=size / 2.0).contains(&count) {
            return;
        }
        let observed = self.observed_variance();
        let blocks = size.min(2.0 * BLOCK_MARGIN * (size / observed).sqrt());
        let needed = (MIN_SMOOTHNESS * self.extreme_deviation()).max(1.0);
        let has_room =
            is_limited || self.target().is_some_and(|target| needed * target <= observed);
        if has_room && blocks <= MAX_BLOCKS as f64 {
            self.progress = Progress {
                goal: self.critical * (size / remaining).sqrt(),
                gain: count / (self.plain.variance() * remaining).sqrt(),
            };
            self.replayed = (self.plain.interval(), self.count());
            self.start_block();
        }
    }

    fn start_block(&mut self) {
        let (count, variance) = (self.count(), self.plain.variance());
        let (remaining, is_limited) = self.remaining();
        let (weight, multiple) = if remaining < 1.0 {
            self.ended_at.get_or_insert(count);
            (f64::INFINITY, 1.0)
        } else {
            let multiple = if is_limited { f64::INFINITY } else { MAX_KELLY_MULTIPLE };
            ((variance * remaining).sqrt().recip(), multiple)
        };
        let gap = self.target().unwrap_or(1.0);
        let max_odds = self.plain.risks(gap, variance).map(|risk| multiple * gap / risk);
        let safe_size = (BLOCK_MARGIN * weight.min(multiple * gap / variance / 2.0)).recip() as u64;
        let min_size = if self.blocks.len() < 2 * MAX_BLOCKS { 1 } else { count >> 16 };
        let size = safe_size.min(count / 64).max(min_size).min(u32::MAX.into()) as u32;
        self.blocks.push(Block { sum: 0.0, count: 0, size, weight, max_odds });

        let wait = match self.ended_at {
            Some(end) => (count / 64).max((count - end) / 8),
            None if !is_limited && remaining < count as f64 / 8.0 => count / 64,
            None if !is_limited || self.blocks.len() > MAX_LIVE_BLOCKS => count / 3,
            None => u64::MAX,
        };
        if count - self.replayed.1 >= wait {
            self.replayed = (self.replay(LOOK_BISECTIONS), count);
        }
    }

    /// Counts the variance that the block really had, so that a rare large value, which moves every
    /// gambler's capital, puts the end off.
    fn advance(&mut self, block: Block) {
        if block.weight.is_finite() {
            let count = f64::from(block.count);
            let surprise = block.weight * (block.sum - count * self.plain.scaled_mean());
            let growth = (1.0 + (surprise * surprise).min(3.0)).sqrt();
            self.progress.goal *= growth;
            self.progress.gain = (self.progress.gain + block.weight * count) * growth;
        }
    }

    /// True if the bets reject `candidate` as too low. With `is_mirrored`, they are bets on 1 - x.
    fn rejects(&self, opening: &OneSidedBets, is_mirrored: bool, candidate: f64) -> bool {
        let (hedge, ln_threshold) = (&*HEDGE, self.plain.ln_threshold);
        let (safe_odds, ruin) = (MAX_LOSS / candidate, (-ln_threshold - 30.0).exp());
        let mut capital = (opening.line().at(candidate) - ln_threshold).exp();
        for block in &self.blocks {
            if !(ruin..1.0).contains(&capital) {
                break;
            }
            let count = f64::from(block.count);
            let sum = if is_mirrored { count - block.sum } else { block.sum };
            let odds =
                block.max_odds[usize::from(is_mirrored)].min(safe_odds / f64::from(block.size));
            let stake = (hedge.at(capital) * (HEDGE_MULTIPLIER * block.weight)).min(odds * capital);
            capital += stake * (sum - count * candidate);
        }
        capital >= 1.0
    }

    fn replay(&self, bisections: u32) -> Interval {
        let bound = |opening: &OneSidedBets, is_mirrored, mean: f64| {
            let (mut rejected, mut kept) = (opening.best_bound.min(mean), mean);
            for _ in 0..bisections {
                let middle = rejected.midpoint(kept);
                if middle > 0.0 && self.rejects(opening, is_mirrored, middle) {
                    rejected = middle;
                } else {
                    kept = middle;
                }
            }
            rejected
        };
        let mean = self.plain.scaled_mean();
        self.plain.between(
            bound(&self.plain.below, false, mean),
            bound(&self.plain.above, true, 1.0 - mean),
        )
    }
}

impl Accumulator for StarBets {
    fn add(&mut self, value: f64) {
        let Some(block) = self.blocks.last_mut() else {
            let block_end = self.plain.block_end;
            self.plain.add(value);
            if self.plain.block_end != block_end {
                self.consider_aiming();
            }
            return;
        };
        self.plain.moments.push(value);
        block.sum += (value - self.plain.bounds.low) * self.plain.scale;
        block.count += 1;
        if block.count == block.size {
            let block = *block;
            self.advance(block);
            self.start_block();
        }
    }

    fn bulk_size(&self, offered: u64) -> u64 {
        offered
    }

    fn skip(&mut self) {
        self.plain.skip();
    }

    fn interim(&self, timing: Timing) -> InterimResult {
        let interval = match timing {
            _ if self.blocks.is_empty() => self.plain.interval(),
            Timing::Look => self.replayed.0,
            Timing::Early if self.blocks.len() > MAX_LIVE_BLOCKS => self.replayed.0,
            _ => self.replay(FINAL_BISECTIONS),
        };
        mean_result(Self::NAME, &self.plain.moments, interval)
    }

    fn tune_for(&mut self, half_width: f64) {
        self.plain.tune_for(half_width);
    }

    fn expected_samples(&self) -> Option<f64> {
        if self.blocks.is_empty() {
            return self.plain.expected_samples();
        }
        Some(self.count() as f64 + self.remaining().0).filter(|samples| samples.is_finite())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The proof of the bound needs both properties.
    #[test]
    fn the_hedge_is_concave_and_vanishes_with_the_capital() {
        assert_eq!(HEDGE.at(0.0), 0.0);
        assert!(HEDGE.0.windows(2).all(|pair| pair[0].1 > pair[1].1));
        // φ(0) = 0.3989
        assert!((AIM * HEDGE.at(0.5 / AIM) - 0.3989).abs() < 1e-3);
    }

    #[test]
    fn a_rejected_candidate_implies_that_all_lower_ones_are() {
        for (size, power) in [(30, 1), (500, 9), (5000, 2)] {
            let mut bets = StarBets::new(Interval::UNIT, 0.05, Some(size), Some(size));
            (0..size).for_each(|run| bets.add((run as f64 * 0.618_034).fract().powi(power)));
            let rejected = (1..1000)
                .map(|step| bets.rejects(&bets.plain.below, false, f64::from(step) / 1000.0));
            let rejected: Vec<bool> = rejected.collect();
            assert!(!bets.blocks.is_empty() && rejected[0] && !rejected[998]);
            assert!(rejected.is_sorted_by(|lower, higher| lower >= higher));
        }
    }
}
