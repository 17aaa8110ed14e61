//! A sequential test that a probability lies on one given side of a threshold.
//!
//! The evidence is the likelihood ratio against the threshold, averaged over Jeffreys's prior on
//! that side alone. On the other side, Ville's inequality bounds the chance that it ever reaches
//! `1 / error`.

use super::Accumulator;
use super::probability::proportion_result;
use crate::Verdict;
use crate::binomial::Counts;
use crate::interim::{InterimResult, MethodName, Timing};
use crate::interval::Interval;
use crate::special::{beta_tails, ln_beta_kernel};

/// The last look at a run limit is skipped if it would take more steps than this, or if there are
/// more samples than that.
const MAX_LAST_LOOK_STEPS: f64 = 2e8;
const MAX_LAST_LOOK_SAMPLES: u64 = 1_000_000;

/// A *hit* is the outcome that the test wants to show to be more frequent than at the threshold.
#[derive(Clone)]
pub(crate) struct ThresholdTest {
    hits_are_successes: bool,
    /// The probabilities of a hit and of a miss at the threshold.
    chances: (f64, f64),
    error: f64,
    /// The value of `ln_evidence` that proves the claim.
    ln_needed: f64,
    /// What the proof means for the requirement.
    verdict: Verdict,
    hits: Counts,
}

impl ThresholdTest {
    /// `threshold` must lie strictly between 0 and 1.
    pub fn new(threshold: f64, proves_above: bool, error: f64, verdict: Verdict) -> Self {
        let rest = 1.0 - threshold;
        let mut test = Self {
            hits_are_successes: proves_above,
            chances: if proves_above { (threshold, rest) } else { (rest, threshold) },
            error,
            ln_needed: 0.0,
            verdict,
            hits: Counts::default(),
        };
        test.ln_needed = test.ln_evidence(Counts::default()) - error.ln();
        test
    }

    /// The log of the averaged likelihood ratio, up to a constant.
    fn ln_evidence(&self, counts: Counts) -> f64 {
        let ((hits, misses), (hit, miss)) = (counts.split(), self.chances);
        let (hits, misses) = (hits + 0.5, misses + 0.5);
        beta_tails(hits, misses, hit, miss).1.ln() - ln_beta_kernel(hits, misses, hit, miss)
    }

    fn is_proof(&self, counts: Counts) -> bool {
        counts.proportion() > self.chances.0 && self.ln_evidence(counts) >= self.ln_needed
    }

    /// The last look spends whatever error the earlier looks have left. It is a proof if, at the
    /// threshold, an earlier proof and so few misses together are no more likely than `error`.
    fn is_proof_at_limit(&self) -> bool {
        let (Counts { trials, successes }, (hit, miss)) = (self.hits, self.chances);
        let misses = (trials - successes) as usize;
        let steps = trials as f64 * (misses.min(successes as usize) + 1) as f64;
        if steps > MAX_LAST_LOOK_STEPS
            || trials > MAX_LAST_LOOK_SAMPLES
            || Counts::new(misses as u64, trials).tails(miss).0 > self.error
        {
            return false;
        }
        // `open[m]` is the probability of m misses and no proof so far. More misses than were seen
        // give no proof at any time, so those paths are dropped.
        let mut open = vec![0.0; misses + 1];
        open[0] = 1.0;
        let (mut spent, mut fewest) = (0.0, 0);
        for trial in 1..=trials {
            let most = misses.min(trial as usize);
            for count in (fewest + 1..=most).rev() {
                open[count] = open[count] * hit + open[count - 1] * miss;
            }
            open[fewest] *= hit;
            // Counting a negligible path as a proof is safe, and keeps the loop short.
            while fewest < most
                && (open[fewest] < 1e-12 * self.error
                    || self.is_proof(Counts::new(trial - fewest as u64, trial)))
            {
                spent += std::mem::take(&mut open[fewest]);
                fewest += 1;
            }
        }
        spent + open.iter().sum::<f64>() <= self.error
    }
}

impl Accumulator for ThresholdTest {
    fn add(&mut self, value: f64) {
        self.hits.add(if self.hits_are_successes { value } else { 1.0 - value });
    }

    fn interim(&self, timing: Timing) -> InterimResult {
        let name = MethodName("beta-mixture", "a one-sided test that is valid at any stop");
        let is_proven =
            self.is_proof(self.hits) || timing == Timing::Limit && self.is_proof_at_limit();
        let mut interim = proportion_result(name, self.hits, Interval::UNIT);
        interim.verdict = Some(if is_proven { self.verdict } else { Verdict::Unknown });
        interim
    }
}
