//! Tests whether two estimates differ.

use crate::Report;
use crate::special::{normal_tail, student_tail, student_upper_quantile};

/// The summary of a sample that Welch's test needs.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Group {
    pub mean: f64,
    /// The sample variance, with divisor `count - 1`.
    pub variance: f64,
    pub count: u64,
}

/// Welch's test of the difference between the means of two independent samples. Asymptotic.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Welch {
    /// The first mean minus the second.
    pub difference: f64,
    pub standard_error: f64,
    /// The Welch-Satterthwaite degrees of freedom.
    pub freedom: f64,
}

impl Welch {
    /// `None` if a sample has fewer than two values, a number is not finite, or neither varies.
    pub fn new(first: Group, second: Group) -> Option<Self> {
        let part = |group: Group| group.variance / group.count as f64;
        let (difference, total) = (first.mean - second.mean, part(first) + part(second));
        let is_usable = |group: Group| group.count > 1 && group.variance >= 0.0;
        if !(is_usable(first)
            && is_usable(second)
            && total > 0.0
            && (total + difference).is_finite())
        {
            return None;
        }
        let spread = |group: Group| (part(group) / total).powi(2) / (group.count - 1) as f64;
        Some(Self {
            difference,
            standard_error: total.sqrt(),
            freedom: (spread(first) + spread(second)).recip(),
        })
    }

    fn critical(&self, confidence: f64) -> f64 {
        student_upper_quantile((1.0 - confidence) / 2.0, self.freedom)
    }

    pub fn interval(&self, confidence: f64) -> (f64, f64) {
        let half_width = self.critical(confidence) * self.standard_error;
        (self.difference - half_width, self.difference + half_width)
    }

    /// The two-sided p-value.
    pub fn p_value(&self) -> f64 {
        2.0 * student_tail(self.difference.abs() / self.standard_error, self.freedom)
    }

    /// The probability that the interval excludes 0 when the means truly differ by `difference`.
    ///
    /// This is a non-central t probability: a normal probability, averaged over the estimated
    /// standard error. The average uses the trapezoid rule in the logarithm of the standard error.
    pub fn power(&self, difference: f64, confidence: f64) -> f64 {
        const POINTS: i32 = 2000;
        let (critical, shift) = (self.critical(confidence), difference / self.standard_error);
        let ln_range = 7.0 / self.freedom.sqrt() + 30.0 / self.freedom;
        let (mut weighted, mut total) = (0.0, 0.0);
        for point in -POINTS..=POINTS {
            let ln_scale = ln_range * f64::from(point) / f64::from(POINTS);
            let weight = (self.freedom * (ln_scale - (2.0 * ln_scale).exp_m1() / 2.0)).exp();
            let threshold = critical * ln_scale.exp();
            weighted += weight * (normal_tail(threshold - shift) + normal_tail(threshold + shift));
            total += weight;
        }
        weighted / total
    }
}

impl Report {
    /// True if two estimates of one value contradict each other, that is, their intervals are
    /// disjoint. A constant result counts as a point, with a tolerance for rounding.
    pub fn disagrees_with(&self, other: &Self) -> bool {
        let span = |report: &Self| {
            let constant = report.estimate.filter(|_| report.status == crate::Status::Constant);
            report
                .interval
                .or(constant.map(|value| (value - 1e-9 * value.abs(), value + 1e-9 * value.abs())))
        };
        span(self).zip(span(other)).is_some_and(|(one, other)| one.1 < other.0 || other.1 < one.0)
    }
}
