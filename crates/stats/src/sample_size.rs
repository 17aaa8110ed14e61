//! Computes how many samples a method needs.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use crate::binomial::Counts;
use crate::settings::MAX_RUNS;
use crate::special::{bisect_count, gamma_quantile, gamma_tails, normal_upper_quantile};

/// A cache keyed by `(alpha, epsilon)`, because every bin of a histogram needs the same result.
pub(crate) struct Memo<T>(Mutex<BTreeMap<(u64, u64), T>>);

impl<T: Copy> Memo<T> {
    pub const fn new() -> Self {
        Self(Mutex::new(BTreeMap::new()))
    }

    pub fn get(&self, alpha: f64, epsilon: f64, compute: impl FnOnce() -> T) -> T {
        let mut answers = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *answers.entry((alpha.to_bits(), epsilon.to_bits())).or_insert_with(compute)
    }
}

/// The distance within which an empirical distribution function stays of the true one, except
/// with probability `alpha` (Dvoretzky, Kiefer and Wolfowitz, with Massart's constant).
/// It is also Hoeffding's half-width for a mean in a range of length 1.
pub fn dkw_half_width(count: u64, alpha: f64) -> f64 {
    ((2.0 / alpha).ln() / (2.0 * count as f64)).sqrt()
}

/// Hoeffding's sample size, saturating at `u64::MAX`. `epsilon` is a fraction of the range.
pub(crate) fn hoeffding_samples(alpha: f64, epsilon: f64) -> u64 {
    (((2.0 / alpha).ln() / (2.0 * epsilon * epsilon)).ceil() as u64).max(1)
}

pub(crate) fn hoeffding_alpha(count: u64, epsilon: f64) -> f64 {
    (2.0 * (-2.0 * count as f64 * epsilon * epsilon).exp()).min(1.0)
}

pub(crate) fn widest_clopper_pearson(trials: u64, alpha: f64) -> f64 {
    Counts::new(trials / 2, trials).clopper_pearson(alpha).width()
}

pub(crate) fn clopper_pearson_samples(alpha: f64, epsilon: f64) -> u64 {
    static SAMPLES: Memo<u64> = Memo::new();
    let enough = hoeffding_samples(alpha, epsilon);
    if enough > MAX_RUNS {
        return enough;
    }
    let suffices = |trials| widest_clopper_pearson(trials, alpha) <= 2.0 * epsilon;
    SAMPLES.get(alpha, epsilon, || bisect_count(1, enough, suffices))
}

/// The number of samples at which Chen and Xu's rule stops, if the fraction `share` of them
/// succeed.
pub(crate) fn adaptive_threshold(share: f64, alpha: f64, epsilon: f64) -> f64 {
    let offset = (share - 0.5).abs() - 2.0 * epsilon / 3.0;
    2.0 * (2.0 / alpha).ln() / (epsilon * epsilon) * (0.25 - offset * offset)
}

/// The number of successes after which Huber's gamma scheme has a relative error of at most
/// `epsilon`.
pub(crate) fn gamma_scheme_successes(alpha: f64, epsilon: f64) -> u64 {
    bisect_count(2, MAX_RUNS, |successes| {
        let shape = successes as f64;
        let too_high = gamma_tails(shape, (shape - 1.0) / (1.0 + epsilon)).0;
        too_high + gamma_tails(shape, (shape - 1.0) / (1.0 - epsilon)).1 <= alpha
    })
}

/// The number of successes after which the exact interval has a relative half-width of at most
/// `epsilon`, however small the probability. As the probability tends to 0, the interval's
/// endpoints tend to quantiles of a gamma distribution.
pub(crate) fn relative_successes(alpha: f64, epsilon: f64) -> u64 {
    static SUCCESSES: Memo<u64> = Memo::new();
    let normal = (normal_upper_quantile(alpha / 2.0) / epsilon).powi(2);
    if normal > 1e9 || alpha < 1e-12 {
        // Here the gamma distribution is close to normal, or its upper quantile cannot be computed
        // accurately.
        return (normal * 1.000_001 - alpha.ln()).ceil() as u64;
    }
    let suffices = |successes: &u64| {
        let shape = *successes as f64;
        let width = gamma_quantile(shape, 1.0 - alpha / 2.0) - gamma_quantile(shape, alpha / 2.0);
        width <= 2.0 * epsilon * shape
    };
    SUCCESSES.get(alpha, epsilon, || {
        (gamma_scheme_successes(alpha, epsilon)..MAX_RUNS).find(suffices).unwrap_or(MAX_RUNS)
    })
}

/// A test of `p >= high` against `p <= low`. `alpha` bounds the probability of wrongly answering
/// "low", and `beta` that of wrongly answering "high".
#[derive(Debug, Clone, Copy)]
pub(crate) struct Hypotheses {
    pub high: f64,
    pub low: f64,
    pub alpha: f64,
    pub beta: f64,
}

impl Hypotheses {
    /// What a success and a failure add to the log of the likelihood ratio in favour of "low".
    pub fn steps(self) -> (f64, f64) {
        ((self.low / self.high).ln(), ((self.high - self.low) / (1.0 - self.high)).ln_1p())
    }

    /// The smallest single sampling plan. It answers "high" if the observed successes exceed the
    /// returned `successes`.
    pub fn sampling_plan(self) -> Option<Counts> {
        const MAX_TRIALS: u64 = 10_000_000_000;
        if self.high + self.low > 1.0 {
            let (high, low) = (1.0 - self.low, 1.0 - self.high);
            let plan = Self { high, low, alpha: self.beta, beta: self.alpha }.sampling_plan()?;
            return Some(Counts::new(plan.trials - plan.successes - 1, plan.trials));
        }
        // Whether a plan exists is not monotone in its size, so bisection cannot find it. The best
        // randomised test is monotone, and its size is a lower bound.
        let enough = hoeffding_samples(self.alpha.min(self.beta), (self.high - self.low) / 2.0);
        let mut trials = bisect_count(1, enough.min(MAX_TRIALS), |trials| {
            self.randomised_beta(trials) <= self.beta
        });
        let mut successes = self.critical(trials).saturating_sub(1);
        while trials < MAX_TRIALS {
            let keeps_alpha =
                |trials| Counts::new(successes, trials).tails(self.high).0 <= self.alpha;
            let mut stride = 1;
            while trials + stride < MAX_TRIALS && !keeps_alpha(trials + stride) {
                stride *= 2;
            }
            trials = bisect_count(trials, trials + stride, keeps_alpha);
            let plan = Counts::new(successes, trials);
            if keeps_alpha(trials) && plan.tails(self.low).1 <= self.beta {
                return Some(plan);
            }
            successes += 1;
        }
        None
    }

    /// The smallest count of successes at which answering "low" would exceed the error probability
    /// `alpha`.
    fn critical(self, trials: u64) -> u64 {
        bisect_count(0, trials, |count| Counts::new(count, trials).tails(self.high).0 > self.alpha)
    }

    fn randomised_beta(self, trials: u64) -> f64 {
        let critical = self.critical(trials);
        let at = |p| Counts::new(critical, trials).tails(p);
        let below = |p| {
            critical.checked_sub(1).map_or((0.0, 1.0), |count| Counts::new(count, trials).tails(p))
        };
        let probability =
            (self.alpha - below(self.high).0) / (at(self.high).0 - below(self.high).0);
        probability * at(self.low).1 + (1.0 - probability) * below(self.low).1
    }
}
