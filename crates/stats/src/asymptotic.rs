//! Critical values and validity checks for the methods that rely on the central limit theorem.

use crate::binomial::zero_success_bound;
use crate::interim::{Caveat, InterimResult, MethodName, Timing};
use crate::interval::Interval;
use crate::settings::DEFAULT_FLOOR;
use crate::special::{normal_upper_quantile, student_upper_quantile};
use crate::{Guarantee, Method, Moments, WarningKind};

/// After this many equal samples, a value of unknown range is taken to be constant.
pub(crate) const MIN_CONSTANT_SAMPLES: u64 = 300;

/// Cochran's rule: a sample mean is close to normal once the sample size exceeds this factor times
/// the squared skewness.
pub(crate) const COCHRAN_FACTOR: f64 = 25.0;

const LOW_FLOOR: &str = "--min-runs let this stop before 200 samples. So few can miss a rare large \
    value and understate the variance, and the confidence then does not hold";

/// The interval for equal samples of a bounded value. It assumes that the runs with another value,
/// of which none was seen, all lie at a bound.
pub(crate) fn around_constant(value: f64, samples: u64, bounds: Interval, alpha: f64) -> Interval {
    let chance = zero_success_bound(samples, alpha / 2.0);
    let towards = |bound: f64| value + chance * (bound - value);
    Interval::new(towards(bounds.low), towards(bounds.high))
}

/// How often an interval is computed, and for what purpose.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Usage {
    /// Once, at a sample size fixed beforehand.
    Once,
    /// Repeatedly, until the interval is narrow enough.
    Narrowing,
    /// Repeatedly, until the interval excludes a threshold. It must then be valid at all looks
    /// simultaneously.
    Deciding,
}

/// An asymptotic method, and the way in which its interval is used.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Asymptotic {
    pub method: Method,
    pub usage: Usage,
    /// A sequential rule does not stop with fewer samples.
    pub min_samples: u64,
    /// True if a run limit stopped the rule, so that it needs no safeguards against stopping.
    pub is_at_limit: bool,
}

impl Asymptotic {
    /// The method for a result at `timing`. A run limit is a fixed size, except that a test must
    /// still allow for the looks at which it could have stopped.
    pub fn at(self, timing: Timing, samples: u64) -> Self {
        match timing {
            Timing::Limit if self.usage == Usage::Deciding && samples > self.min_samples => {
                Self { is_at_limit: true, ..self }
            }
            Timing::Limit => Self { usage: Usage::Once, is_at_limit: true, ..self },
            _ => self,
        }
    }

    pub fn name(self) -> MethodName {
        match (self.method, self.usage) {
            (Method::ChowRobbins, _) => {
                MethodName("chow-robbins", "Chow and Robbins's normal interval")
            }
            (Method::StudentT, _) | (_, Usage::Once) => {
                MethodName("student-t", "Student's t interval")
            }
            (_, Usage::Narrowing) => MethodName(
                "guarded-t",
                "Student's t interval, with checks against skew and stopping too soon",
            ),
            (_, Usage::Deciding) => MethodName(
                "guarded-t",
                "Student's t interval, checked for skew and widened for repeated looks",
            ),
        }
    }

    /// The critical value: the half-width of the interval, in standard errors.
    pub fn critical(self, samples: u64, alpha: f64) -> f64 {
        let count = samples as f64;
        if samples < 2 {
            f64::INFINITY
        } else if self.usage == Usage::Deciding && self.min_samples < DEFAULT_FLOOR {
            // Lai's mixture, which allows for the error of a variance from few samples.
            let prior = (self.min_samples.pow(2) as f64 / 400.0).max(1.0);
            let root = ((2.0 * alpha.ln() - (count / prior).ln_1p()) / count).exp();
            let divisor = root - prior / (count + prior);
            ((count - 1.0) * (1.0 - root) / divisor.max(0.0)).sqrt()
        } else if self.usage == Usage::Deciding {
            // Robbins's normal mixture, which is tightest at about 800 samples.
            const PRIOR: f64 = 100.0;
            ((1.0 + PRIOR / count) * ((count / PRIOR).ln_1p() - 2.0 * alpha.ln())).sqrt()
        } else if self.method == Method::ChowRobbins {
            normal_upper_quantile(alpha / 2.0)
        } else {
            student_upper_quantile(alpha / 2.0, count - 1.0)
        }
    }

    /// Sets the guarantee, caveat and warnings of an interval that assumes that the sample means of
    /// `terms` are close to normal.
    pub fn label(self, interim: &mut InterimResult, terms: &[Moments], timing: Timing) {
        let count = interim.samples as f64;
        let is_sequential = self.usage != Usage::Once && !self.is_at_limit;
        let is_guarded = self.method == Method::Auto;
        let is_below_floor = is_sequential
            && is_guarded
            && (self.min_samples..DEFAULT_FLOOR).contains(&interim.samples);
        // The skewness of so few samples is mostly noise, so two standard errors of it are forgiven.
        let noise = if is_below_floor { 2.0 * (6.0 / count).sqrt() } else { 0.0 };
        let is_skewed = terms.iter().any(|term| {
            let skewness = term.skewness();
            skewness.is_nan() || count < COCHRAN_FACTOR * (skewness.abs() - noise).max(0.0).powi(2)
        });
        // At such a kurtosis, a hundred samples or fewer carry most of the variance.
        let is_heavy = terms.iter().any(|term| term.kurtosis() > 50_f64.max(count / 100.0));
        interim.guarantee = Guarantee::Asymptotic;
        if interim.samples < 2 || is_sequential && interim.samples < self.min_samples {
            interim.add_caveat(Caveat::FewSamples);
        } else if is_sequential && is_guarded && is_skewed {
            interim.add_caveat(Caveat::Skewed);
        } else if is_below_floor {
            interim.remarks.push(LOW_FLOOR);
        }
        if is_heavy || is_skewed && terms.iter().any(|term| term.skewness().abs() > 1.0) {
            interim.warn(timing, WarningKind::HeavyTails, || {
                "the values are heavy-tailed or very skewed, so this asymptotic interval may be too \
                 narrow: use more runs, estimate a quantile, or give --range LOW,HIGH if the value is \
                 bounded"
                    .into()
            });
        } else if is_sequential && !is_guarded && interim.samples < 1000 {
            interim.warn(timing, WarningKind::MayStopTooSoon, || {
                format!(
                    "--method {} can stop too soon when some values are rare, and its coverage is \
                     then below the stated confidence: --method auto guards against that",
                    self.method
                )
            });
        }
    }

    /// Marks an estimate whose samples are all equal, and which therefore has no interval.
    pub fn label_constant(self, interim: &mut InterimResult, alpha: f64, timing: Timing) {
        let samples = interim.samples;
        interim.interval = Interval::ALL;
        interim.guarantee = Guarantee::None;
        interim.is_constant = samples >= 2;
        if samples < MIN_CONSTANT_SAMPLES {
            interim.add_caveat(Caveat::FewSamples);
        }
        if interim.is_constant {
            interim.warn(timing, WarningKind::AllSamplesEqual, || {
                format!(
                    "all {samples} samples agree, so there is no interval. If the value cannot \
                     vary, nothing is wrong. Otherwise, at the stated confidence, \
                     the probability of another value is below {}, but its size is unknown: give \
                     --range LOW,HIGH for a guarantee, or --min-runs N for more runs",
                    crate::upper_bound(zero_success_bound(samples, alpha))
                )
            });
        }
    }
}
