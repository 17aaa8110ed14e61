//! The default sequential rule for a probability, and its certified constants.

mod certificate;

pub use certificate::Certificate;

use crate::sample_size::Memo;
use crate::special::normal_upper_quantile;

/// The fraction of the error probability that a rule reserves for the interval of an early stop.
pub(crate) const EARLY_STOP_SHARE: f64 = 1e-3;

/// A rule that may need more samples than this is not certified at run time, because that would
/// delay the start.
const MAX_SAMPLES_TO_CERTIFY: f64 = 300_000.0;

/// After k successes in n samples, with q = (k + b) / (n + 2b), stop once nε² ≥ c·q(1 - q).
/// The interval is (k + a) / (n + 2a) ± ε, moved into [0, 1]. A variant of Frey's rule.
///
/// Coverage is not monotone in any constant, so each rule needs its own [`Certificate`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TunedRule {
    /// One minus the confidence.
    pub alpha: f64,
    pub epsilon: f64,
    pub a: f64,
    pub b: f64,
    pub c: f64,
}

const fn entry(alpha: f64, epsilon: f64, a: f64, b: f64, c: f64) -> TunedRule {
    TunedRule { alpha, epsilon, a, b, c }
}

impl TunedRule {
    /// The rules for common settings. The `certify` example checks them and finds more.
    pub const TABLE: &[Self] = &[
        entry(0.1, 0.1, 1.0, 3.0, 3.031),
        entry(0.05, 0.1, 2.0, 3.0, 4.045),
        entry(0.01, 0.1, 3.0, 5.0, 6.732),
        entry(0.001, 0.1, 5.0, 8.0, 10.729),
        entry(0.1, 0.05, 1.0, 3.0, 2.903),
        entry(0.05, 0.05, 2.0, 3.0, 3.999),
        entry(0.01, 0.05, 3.0, 5.0, 6.765),
        entry(0.001, 0.05, 5.0, 8.0, 10.915),
        entry(0.1, 0.02, 1.0, 3.0, 2.814),
        entry(0.05, 0.02, 2.0, 3.0, 3.92),
        entry(0.01, 0.02, 3.0, 5.0, 6.716),
        entry(0.001, 0.02, 5.0, 8.0, 10.897),
        entry(0.1, 0.01, 1.0, 3.0, 2.784),
        entry(0.05, 0.01, 2.0, 3.0, 3.897),
        entry(0.01, 0.01, 3.0, 5.0, 6.693),
        entry(0.001, 0.01, 5.0, 8.0, 10.889),
        entry(0.1, 0.005, 1.0, 3.0, 2.772),
        entry(0.05, 0.005, 2.0, 3.0, 3.888),
        entry(0.01, 0.005, 3.0, 5.0, 6.673),
        entry(0.001, 0.005, 5.0, 8.0, 10.855),
        entry(0.05, 0.002, 2.0, 3.0, 3.885),
        entry(0.05, 0.001, 2.0, 3.0, 3.897),
    ];

    /// A certified rule that meets `alpha` and `epsilon`: the table's entry for them, else one
    /// found by a search, else the cheapest stricter entry of the table.
    pub(crate) fn find(alpha: f64, epsilon: f64) -> Option<Self> {
        static RULES: Memo<Option<TunedRule>> = Memo::new();
        // The tolerance is needed because 1 - 0.95 is not exactly 0.05 in floating point.
        let at_most = |own: f64, asked: f64| own <= asked * (1.0 + 1e-10);
        let tabled = Self::TABLE
            .iter()
            .filter(|rule| at_most(rule.alpha, alpha) && at_most(rule.epsilon, epsilon))
            .min_by_key(|rule| rule.max_samples())
            .copied();
        let is_match = |rule: &Self| at_most(alpha, rule.alpha) && at_most(epsilon, rule.epsilon);
        let samples = (normal_upper_quantile(alpha / 2.0) / (2.0 * epsilon)).powi(2);
        if tabled.as_ref().is_some_and(is_match) || samples > MAX_SAMPLES_TO_CERTIFY || alpha < 1e-7
        {
            return tabled;
        }
        RULES.get(alpha, epsilon, || Self::search(alpha, epsilon)).or(tabled)
    }

    /// Tries increasing values of `c` until one is certified.
    pub fn search(alpha: f64, epsilon: f64) -> Option<Self> {
        let square = normal_upper_quantile(alpha / 2.0).powi(2);
        let (a, b) = ((square / 2.0 + 0.1).floor().max(1.0), (0.75 * square).round().max(3.0));
        (1..=24)
            .map(|step| 1.0 + 0.004 * f64::from(step) + 0.0008 * f64::from(step * step))
            .map(|factor| entry(alpha, epsilon, a, b, (square * factor * 1e3).ceil() / 1e3))
            .find(|rule| rule.is_certified())
    }

    /// True if the coverage is proved for every probability, without using the part of `alpha` that
    /// is reserved for an early stop.
    pub fn is_certified(&self) -> bool {
        Certificate::new(self).bounds_error_by(self.alpha * (1.0 - EARLY_STOP_SHARE))
    }

    pub(crate) fn stops(&self, successes: f64, failures: f64) -> bool {
        self.may_stop_by(successes + failures, successes, failures)
    }

    /// False if the rule cannot stop from these counts on, up to `trials` samples in all. Both sides
    /// of the comparison only grow with more samples, also when they are rounded.
    pub(crate) fn may_stop_by(&self, trials: f64, successes: f64, failures: f64) -> bool {
        let padded = (trials + 2.0 * self.b) * self.epsilon;
        trials * padded * padded >= self.c * ((successes + self.b) * (failures + self.b))
    }

    pub(crate) fn centre(&self, successes: f64, failures: f64) -> f64 {
        let centre = (successes + self.a) / (successes + failures + 2.0 * self.a);
        centre.max(self.epsilon).min(1.0 - self.epsilon)
    }

    /// An upper bound on the number of samples that the rule takes.
    pub fn max_samples(&self) -> u64 {
        (self.c / (4.0 * self.epsilon * self.epsilon)) as u64 + 1
    }
}
