//! Confidence intervals for a probability, computed from a count of successes.

use crate::interval::Interval;
use crate::special::{
    beta_tails, bisect_count, bisect_real, ln_beta_kernel, normal_upper_quantile,
};

/// Clopper and Pearson's exact one-sided bound on a probability, after a fixed number of trials.
pub fn upper_confidence_bound(successes: u64, trials: u64, confidence: f64) -> f64 {
    let counts = Counts::new(successes, trials);
    bisect_real(0.0, 1.0, |p| counts.tails(p).0 <= 1.0 - confidence)
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Counts {
    pub trials: u64,
    pub successes: u64,
}

impl Counts {
    pub fn new(successes: u64, trials: u64) -> Self {
        Self { trials, successes }
    }

    pub fn add(&mut self, value: f64) {
        self.trials += 1;
        self.successes += u64::from(value > 0.5);
    }

    pub fn add_all(&mut self, values: &[f64]) {
        self.trials += values.len() as u64;
        self.successes += values.iter().filter(|&&value| value > 0.5).count() as u64;
    }

    /// The successes and the failures.
    pub fn split(self) -> (f64, f64) {
        (self.successes as f64, (self.trials - self.successes) as f64)
    }

    pub fn proportion(self) -> f64 {
        self.successes as f64 / self.trials.max(1) as f64
    }

    pub fn is_all_equal(self) -> bool {
        self.successes == 0 || self.successes == self.trials
    }

    /// The probabilities of at most `self.successes` successes, and of more, if each trial succeeds
    /// with probability `p`.
    pub fn tails(self, p: f64) -> (f64, f64) {
        if self.successes >= self.trials {
            return (1.0, 0.0);
        }
        let (successes, failures) = self.split();
        let (more, at_most) = beta_tails(successes + 1.0, failures, p, 1.0 - p);
        (at_most, more)
    }

    /// The Clopper-Pearson interval, which is exact if the number of trials does not depend on
    /// their outcomes.
    pub fn clopper_pearson(self, alpha: f64) -> Interval {
        let tail = alpha / 2.0;
        let low = match self.successes.checked_sub(1) {
            None => 0.0,
            Some(_) if self.is_all_equal() => tail.powf((self.trials as f64).recip()),
            Some(successes) => bisect_real(0.0, self.proportion(), |p| {
                Self { successes, ..self }.tails(p).1 >= tail
            }),
        };
        let high = match self.successes {
            0 => zero_success_bound(self.trials, tail),
            _ => bisect_real(self.proportion(), 1.0, |p| self.tails(p).0 <= tail),
        };
        Interval::new(low, high)
    }

    pub fn wilson(self, alpha: f64) -> Interval {
        let (z, trials, centre) = self.padded(alpha);
        let (successes, failures) = self.split();
        let half_width = z / trials * (self.proportion() * failures + z * z / 4.0).sqrt();
        // The product of the two roots gives the lower one without cancellation.
        let low = successes * self.proportion() / trials / (centre + half_width);
        Interval::new(low, if failures == 0.0 { 1.0 } else { centre + half_width })
    }

    pub fn agresti_coull(self, alpha: f64) -> Interval {
        let (z, trials, centre) = self.padded(alpha);
        Interval::around(centre, z * (centre * (1.0 - centre) / trials).sqrt())
            .clipped(Interval::UNIT)
    }

    /// The normal critical value z, then the number of trials and the proportion of successes after
    /// adding z²/2 successes and z²/2 failures.
    fn padded(self, alpha: f64) -> (f64, f64, f64) {
        let z = normal_upper_quantile(alpha / 2.0);
        let trials = self.trials as f64 + z * z;
        (z, trials, (self.successes as f64 + z * z / 2.0) / trials)
    }

    /// True if the counts are at least `1 / alpha` times as likely under a beta mixture as under
    /// `p`. For the true `p`, the probability that this ever happens is at most `alpha`, by Ville's
    /// inequality.
    pub fn refutes(self, p: f64, prior: (f64, f64), alpha: f64) -> bool {
        let (successes, failures) = self.split();
        let before = ln_beta_kernel(prior.0, prior.1, p, 1.0 - p);
        before - ln_beta_kernel(prior.0 + successes, prior.1 + failures, p, 1.0 - p) >= -alpha.ln()
    }

    /// Robbins's confidence sequence, which is valid at all sample sizes simultaneously.
    pub fn mixture(self, alpha: f64) -> Interval {
        let refutes = |p| self.refutes(p, (0.5, 0.5), alpha);
        let share = self.proportion();
        let low = if share > 0.0 { bisect_real(1e-300, share, |p| !refutes(p)) } else { 0.0 };
        Interval::new(low, bisect_real(share.max(1e-300), 1.0, refutes))
    }
}

/// An upper confidence bound, at confidence `1 - tail`, on the probability of an event that
/// occurred in none of the trials.
pub(crate) fn zero_success_bound(trials: u64, tail: f64) -> f64 {
    -(tail.ln() / trials as f64).exp_m1()
}

/// The ranks, from 1, of the order statistics that enclose a quantile at a fixed sample size.
/// A rank of 0 or of `count + 1` stands for an end of the support.
pub(crate) fn binomial_ranks(count: u64, level: f64, alpha: f64) -> (u64, u64) {
    let tails = |successes| Counts::new(successes, count).tails(level);
    let low = bisect_count(0, count, |rank| tails(rank).0 >= alpha / 2.0);
    (low, bisect_count(0, count, |rank| tails(rank).1 <= alpha / 2.0) + 1)
}

/// Like [`binomial_ranks`], but valid at all sample sizes simultaneously.
pub(crate) fn sequence_ranks(count: u64, level: f64, alpha: f64) -> (u64, u64) {
    // This prior is tightest when the count below the quantile has a variance of a few hundred.
    let prior = (25.0 / (1.0 - level), 25.0 / level);
    let refutes = |successes| Counts::new(successes, count).refutes(level, prior, alpha);
    let middle = (count as f64 * level).round() as u64;
    (bisect_count(0, middle, |rank| !refutes(rank)), bisect_count(middle, count + 1, refutes))
}
