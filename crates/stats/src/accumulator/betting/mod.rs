//! A confidence sequence for a bounded mean, by betting (after Waudby-Smith and Ramdas).
//!
//! For values x in [0, 1] and stakes s in [0, 1) that depend only on the past, the capital
//! K(m) = Π (1 - s + s x / m) is a martingale when m is the mean. By Ville's inequality it then
//! ever reaches 2 / alpha with probability at most alpha / 2. The log of each factor is convex in
//! ln m, so its tangent at any point (the anchor) bounds it from below, and the tangents add up to
//! one line. Solving that line gives a lower bound in constant time, with no grid of candidates.
//! The same bets on 1 - x give the upper bound.

mod lower_bound;
mod star;

pub(crate) use lower_bound::LowerBound;
pub(crate) use star::StarBets;

use super::means::mean_result;
use super::{Accumulator, Summary};
use crate::Moments;
use crate::interim::{InterimResult, MethodName, Timing};
use crate::interval::Interval;

const MAX_STAKE: f64 = 0.95;

/// A prior sum of squared deviations, added to that of the samples so that the first bets are
/// small.
const PRIOR_SQUARES: f64 = 0.8;

/// Stakes are this multiple of Kelly's. Slightly larger bets narrow the interval sooner, because
/// the tightest bound so far is the one that is reported.
const KELLY_MULTIPLIER: f64 = 1.3;

/// About this many first bets are stored, so that their tangents can be taken again at a better
/// anchor once the mean is better known.
const EARLY_BETS: u64 = 1024;

/// A lower bound on the log of some bets' capital: `intercept - slope * ln m`.
#[derive(Clone, Copy, Default)]
struct Line {
    intercept: f64,
    slope: f64,
}

impl Line {
    fn at(self, mean: f64) -> f64 {
        self.intercept - self.slope * mean.ln()
    }
}

/// Bets whose tangents share an anchor, so that they need only one logarithm in total.
#[derive(Clone, Copy, Default)]
struct Block {
    inverse_anchor: f64,
    gain: f64,
    slope: f64,
}

impl Block {
    fn new(inverse_anchor: f64) -> Self {
        Self { inverse_anchor, gain: 1.0, slope: 0.0 }
    }

    fn add(&mut self, stake: f64, value: f64) {
        let won = stake * self.inverse_anchor * value;
        let factor = 1.0 - stake + won;
        self.gain *= factor;
        self.slope += won / factor;
    }

    /// True if the gain is close to overflow or underflow.
    fn is_full(&self) -> bool {
        !(1e-200..1e200).contains(&self.gain)
    }

    fn add_to(self, line: Line) -> Line {
        let intercept = line.intercept + self.gain.ln() - self.slope * self.inverse_anchor.ln();
        Line { intercept, slope: line.slope + self.slope }
    }
}

/// The bets on one side of the mean.
#[derive(Clone, Default)]
struct OneSidedBets {
    /// The stake and the value of each stored early bet.
    early_bets: Vec<(f64, f64)>,
    early_line: Line,
    later_line: Line,
    block: Block,
    stake: f64,
    best_bound: f64,
}

impl OneSidedBets {
    fn new() -> Self {
        Self { block: Block::new(1.0), ..Self::default() }
    }

    fn add(&mut self, value: f64, is_early: bool) {
        self.block.add(self.stake, value);
        if is_early {
            self.early_bets.push((self.stake, value));
        }
    }

    fn line(&self) -> Line {
        let (early, later) = (self.early_line, self.block.add_to(self.later_line));
        Line { intercept: early.intercept + later.intercept, slope: early.slope + later.slope }
    }

    fn bound(&self, ln_threshold: f64) -> f64 {
        let Line { intercept, slope } = self.line();
        if slope > 0.0 { ((intercept - ln_threshold) / slope).exp().min(1.0) } else { 0.0 }
    }

    /// Starts a block that bets `odds` per unit against a mean that lies `gap` below `mean`.
    fn bet(&mut self, mean: f64, gap: f64, odds: f64, ln_threshold: f64) {
        self.best_bound = self.best_bound.max(self.bound(ln_threshold));
        self.later_line = self.block.add_to(self.later_line);
        let anchor = if mean > 0.0 { (mean - gap).max(mean / 2.0) } else { gap }.clamp(1e-50, 1.0);
        self.stake = (odds * anchor).min(MAX_STAKE);
        self.block = Block::new(anchor.recip());
    }

    /// Takes the tangents of the early bets at the current anchor. Unlike a stake, an anchor may be
    /// chosen in hindsight.
    fn reanchor_early_bets(&mut self, is_early: bool) {
        let (mut line, mut block) = (Line::default(), Block::new(self.block.inverse_anchor));
        for &(stake, value) in &self.early_bets {
            block.add(stake, value);
            if block.is_full() {
                (line, block) = (block.add_to(line), Block::new(block.inverse_anchor));
            }
        }
        self.early_line = block.add_to(line);
        if is_early {
            self.later_line = Line::default();
        }
    }
}

#[derive(Clone)]
pub(crate) struct Betting {
    bounds: Interval,
    /// One over the width of `bounds`.
    scale: f64,
    /// ln(2 / alpha): the log of the capital at which a candidate mean is rejected.
    ln_threshold: f64,
    moments: Moments,
    below: OneSidedBets,
    above: OneSidedBets,
    block_end: u64,
    is_early: bool,
    next_anchoring: u64,
    /// The half-width that the bets are tuned for, as a fraction of the range.
    target: Option<f64>,
    min_runs: Option<u64>,
    max_runs: Option<u64>,
    skipped: u64,
}

impl Betting {
    pub fn new(bounds: Interval, alpha: f64, min_runs: Option<u64>, max_runs: Option<u64>) -> Self {
        let mut betting = Self {
            bounds,
            scale: bounds.width().recip(),
            ln_threshold: (2.0 / alpha).ln(),
            moments: Moments::default(),
            below: OneSidedBets::new(),
            above: OneSidedBets::new(),
            block_end: 0,
            is_early: true,
            next_anchoring: 8,
            target: None,
            min_runs,
            max_runs,
            skipped: 0,
        };
        betting.start_block();
        betting
    }

    /// The variance of the values scaled to [0, 1], including the prior.
    fn variance(&self) -> f64 {
        let count = self.moments.count() as f64;
        let deviation = self.moments.standard_error() * self.scale * count;
        (PRIOR_SQUARES + deviation * deviation) / (count + 1.0)
    }

    /// The distance from the mean at which the bets should reject a candidate soonest.
    fn gap(&self, variance: f64) -> f64 {
        let count = self.moments.count() as f64 + 1.0;
        let after = |samples: f64| (2.0 * self.ln_threshold * variance / samples).sqrt();
        let samples = |runs: u64| runs as f64 * count / (count + self.skipped as f64);
        let min_size = self.min_runs.map(samples).filter(|size| *size >= count - 1.0);
        let gap = match (self.target, min_size) {
            // A tiny target from a poor early estimate must not shrink the bets to nothing.
            (Some(target), _) => target.max(after(1000.0 * count)).min(min_size.map_or(1.0, after)),
            (None, Some(size)) => after(size),
            (None, None) => after(2.0 * count * (count + 20.0).ln()),
        };
        gap.max(self.max_runs.map(samples).map_or(0.0, after))
    }

    /// Kelly's odds against a low and against a high candidate are `gap` over these risks. Skew
    /// lowers the risk of the bets that gain from the long tail, and raises that of the others.
    fn risks(&self, gap: f64, variance: f64) -> [f64; 2] {
        let skew = 2.0 / 3.0 * gap * self.moments.skewness() * variance.sqrt();
        let skew = if skew.is_finite() { skew } else { 0.0 };
        [variance - skew, variance + skew].map(|risk| risk.clamp(variance / 2.0, 2.0 * variance))
    }

    fn start_block(&mut self) {
        let count = self.moments.count();
        let variance = self.variance();
        let gap = self.gap(variance).min(1.0);
        let mean = if count > 0 { self.scaled_mean() } else { 0.5 };
        let [below, above] = self.risks(gap, variance).map(|risk| KELLY_MULTIPLIER * gap / risk);
        self.below.bet(mean, gap, below, self.ln_threshold);
        self.above.bet(1.0 - mean, gap, above, self.ln_threshold);
        self.block_end = count + (count / 128).clamp(1, 1024);
        if count >= self.next_anchoring {
            self.below.reanchor_early_bets(self.is_early);
            self.above.reanchor_early_bets(self.is_early);
            self.is_early = count < EARLY_BETS;
            self.next_anchoring = count + count / 4;
        }
    }

    fn scaled_mean(&self) -> f64 {
        (self.moments.mean() - self.bounds.low) * self.scale
    }

    /// The interval from lower bounds on the means of x and of 1 - x.
    fn between(&self, below: f64, above: f64) -> Interval {
        let span = self.bounds.width();
        Interval::new(self.bounds.low + span * below, self.bounds.high - span * above)
    }

    fn interval(&self) -> Interval {
        let (below, above) =
            (self.below.bound(self.ln_threshold), self.above.bound(self.ln_threshold));
        let tightest =
            self.between(below.max(self.below.best_bound), above.max(self.above.best_bound));
        // The tightest bounds so far can cross, though only if one of them is wrong.
        let kept = if tightest.low < tightest.high { tightest } else { self.between(below, above) };
        if self.moments.count() == 0 {
            kept
        } else {
            kept.hull(Interval::point(self.moments.mean()))
        }
    }
}

impl Accumulator for Betting {
    fn add(&mut self, value: f64) {
        self.moments.push(value);
        self.below.add((value - self.bounds.low) * self.scale, self.is_early);
        self.above.add((self.bounds.high - value) * self.scale, self.is_early);
        if self.moments.count() >= self.block_end
            || self.below.block.is_full()
            || self.above.block.is_full()
        {
            self.start_block();
        }
    }

    fn bulk_size(&self, offered: u64) -> u64 {
        offered
    }

    fn skip(&mut self) {
        self.skipped += 1;
    }

    fn interim(&self, _: Timing) -> InterimResult {
        let name =
            MethodName("betting", "a betting confidence sequence, valid whenever it is stopped");
        mean_result(name, &self.moments, self.interval())
    }

    fn tune_for(&mut self, half_width: f64) {
        self.target = Some(half_width * self.scale).filter(|target| target.is_finite());
    }

    fn expected_samples(&self) -> Option<f64> {
        let target = self.target.filter(|target| *target > 0.0)?;
        let variance = self.moments.variance() * self.scale * self.scale;
        Some(self.ln_threshold * (0.9 * variance / (target * target)).max(0.6 / target))
    }
}

/// Betting on a stored sample, whose size is known only at its end. If the sample is small enough,
/// it is kept and replayed at the end with bets that are tuned for its size.
#[derive(Clone)]
pub(crate) struct StoredBetting {
    unplanned: Betting,
    kept: Vec<f64>,
    /// True if the replay is by [`StarBets`].
    is_aimed: bool,
}

impl StoredBetting {
    const MAX_KEPT_SAMPLES: usize = 1 << 20;

    pub fn new(bounds: Interval, alpha: f64, is_aimed: bool) -> Self {
        Self { unplanned: Betting::new(bounds, alpha, None, None), kept: Vec::new(), is_aimed }
    }
}

impl Summary for StoredBetting {
    fn add(&mut self, value: f64) {
        self.unplanned.add(value);
        if self.kept.len() < Self::MAX_KEPT_SAMPLES {
            self.kept.push(value);
        }
    }

    fn interim(&self, alpha: f64, timing: Timing) -> InterimResult {
        let count = self.unplanned.moments.count();
        if !timing.is_planned() || count == 0 || count > self.kept.len() as u64 {
            return self.unplanned.interim(timing);
        }
        let (bounds, size) = (self.unplanned.bounds, Some(count));
        let mut planned: Box<dyn Accumulator> = if self.is_aimed {
            Box::new(StarBets::new(bounds, alpha, size, size))
        } else {
            Box::new(Betting::new(bounds, alpha, size, None))
        };
        self.kept.iter().for_each(|value| planned.add(*value));
        planned.interim(timing)
    }
}
