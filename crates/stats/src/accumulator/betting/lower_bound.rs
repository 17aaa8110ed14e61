//! An exact lower bound on the mean of a value that is never negative, valid at every stop.
//!
//! The bets against a low candidate can lose only as much as a sample can fall short of it, so they
//! need no upper bound.

use super::{EARLY_BETS, KELLY_MULTIPLIER, OneSidedBets};
use crate::Moments;

/// The bets take values of at most 1, so the first positive sample is scaled to this size. A sample
/// that is still too large is cut down, which only lowers the bound.
const FIRST_SAMPLE: f64 = 1e-25;

/// A prior sum of squared deviations, relative to the mean, which keeps the first bets moderate.
const PRIOR_SQUARES: f64 = 2.0;

pub(crate) struct LowerBound {
    ln_threshold: f64,
    /// The number of samples that the bets are tuned for, if that is known.
    size: Option<u64>,
    /// The first positive sample, or 0 before it. Nothing is staked until then.
    unit: f64,
    moments: Moments,
    bets: OneSidedBets,
    block_end: u64,
    is_early: bool,
    next_anchoring: u64,
}

impl LowerBound {
    pub fn new(alpha: f64, size: Option<u64>) -> Self {
        Self {
            ln_threshold: -alpha.ln(),
            size,
            unit: 0.0,
            moments: Moments::default(),
            bets: OneSidedBets::new(),
            block_end: 0,
            is_early: true,
            next_anchoring: 0,
        }
    }

    #[inline]
    pub fn add(&mut self, value: f64) {
        if self.unit == 0.0 {
            self.moments.push(if value.is_normal() { FIRST_SAMPLE } else { 0.0 });
            if value.is_normal() {
                self.unit = value;
                self.start_block();
            }
            return;
        }
        let scaled = (value / self.unit * FIRST_SAMPLE).min(1.0);
        self.moments.push(scaled);
        self.bets.add(scaled, self.is_early);
        if self.moments.count() >= self.block_end || self.bets.block.is_full() {
            self.start_block();
        }
    }

    fn start_block(&mut self) {
        let (count, mean) = (self.moments.count(), self.moments.mean());
        let samples = count as f64;
        let squares = (self.moments.standard_error() * samples).powi(2);
        let variance = (PRIOR_SQUARES * mean * mean + squares) / (samples + 1.0);
        let size = self.size.map_or(200.0 + 4.0 * samples, |size| size as f64);
        let gap = (2.0 * self.ln_threshold * variance / size).sqrt();
        self.bets.bet(mean, gap, KELLY_MULTIPLIER * gap / variance, self.ln_threshold);
        self.block_end = count + (count / 16).max(1);
        if count >= self.next_anchoring {
            self.bets.reanchor_early_bets(self.is_early);
            self.is_early = self.is_early && (self.bets.early_bets.len() as u64) < EARLY_BETS;
            self.next_anchoring = count + count / 4;
        }
    }

    pub fn bound(&self) -> f64 {
        self.bets.bound(self.ln_threshold).max(self.bets.best_bound) / FIRST_SAMPLE * self.unit
    }
}
