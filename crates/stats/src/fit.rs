//! Fits distributions to a sample by maximum likelihood, and measures how well they fit.

use crate::special::{bisect_real, horner};
use crate::{FittedDistribution, Moments};

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Fit {
    pub law: FittedDistribution,
    /// Akaike's information criterion. Lower is better.
    pub aic: f64,
    /// The Kolmogorov-Smirnov distance between the fitted and the empirical distribution function.
    pub distance: f64,
}

/// Fits every family whose support can contain the ascending values, and returns the best fit
/// first. Returns no fit if there are fewer than three values, all are equal, or one is not finite.
pub fn fit_distributions(sorted: &[f64]) -> Vec<Fit> {
    let &[low, _, .., high] = sorted else { return Vec::new() };
    if low >= high || !sorted.iter().all(|value| value.is_finite()) {
        return Vec::new();
    }
    let (mean, deviation) = mean_and_deviation(sorted);
    let mut candidates = vec![
        FittedDistribution::Normal { mean, deviation },
        FittedDistribution::Uniform { low, high },
    ];
    if low >= 0.0 {
        candidates.push(FittedDistribution::Exponential { rate: mean.recip() });
    }
    if low > 0.0 {
        let logs: Vec<f64> = sorted.iter().map(|value| (value / high).ln()).collect();
        let (mean_log, sigma) = mean_and_deviation(&logs);
        candidates.extend([
            FittedDistribution::Lognormal { mu: high.ln() + mean_log, sigma },
            gamma(mean, (mean / high).ln() - mean_log),
            weibull(&logs, mean_log, high),
        ]);
    }
    let mut fits: Vec<Fit> =
        candidates.into_iter().map(|distribution| assess(distribution, sorted)).collect();
    fits.retain(|fit| fit.aic.is_finite());
    fits.sort_by(|one, other| one.aic.total_cmp(&other.aic));
    fits
}

/// The mean and the maximum-likelihood standard deviation, whose divisor is n.
fn mean_and_deviation(values: &[f64]) -> (f64, f64) {
    let moments: Moments = values.iter().copied().collect();
    (moments.mean(), moments.standard_error() * (values.len() as f64 - 1.0).sqrt())
}

/// `gap` is the log of the mean minus the mean of the logs.
fn gamma(mean: f64, gap: f64) -> FittedDistribution {
    let expected_gap = |shape: f64| match shape {
        ..100.0 => shape.ln() - statrs::function::gamma::digamma(shape),
        _ => horner(&[0.0, 0.5, 1.0 / 12.0, 0.0, -1.0 / 120.0], shape.recip()),
    };
    let shape = bisect_real(1e-4, 1e12, |shape| expected_gap(shape) <= gap);
    FittedDistribution::Gamma { shape, scale: mean / shape }
}

/// `logs` holds ln(value / top), where `top` is the largest value, so that no power overflows.
fn weibull(logs: &[f64], mean_log: f64, top: f64) -> FittedDistribution {
    let sums = |shape: f64| {
        logs.iter().fold((0.0, 0.0), |(powers, weighted), log| {
            let power = (shape * log).exp();
            (powers + power, weighted + power * log)
        })
    };
    let shape = bisect_real(1e-4, 1e12, |shape| {
        let (powers, weighted) = sums(shape);
        weighted / powers - mean_log >= shape.recip()
    });
    FittedDistribution::Weibull {
        shape,
        scale: top * (sums(shape).0 / logs.len() as f64).powf(shape.recip()),
    }
}

fn assess(distribution: FittedDistribution, sorted: &[f64]) -> Fit {
    let ln_likelihood: f64 = sorted.iter().map(|value| distribution.ln_pdf(*value)).sum();
    let count = sorted.len() as f64;
    let gaps = sorted.iter().enumerate().map(|(index, value)| {
        let gap = distribution.cdf(*value) - index as f64 / count;
        gap.max(count.recip() - gap)
    });
    Fit {
        law: distribution,
        aic: 2.0 * (distribution.parameters().len() as f64 - ln_likelihood),
        distance: gaps.fold(0.0, f64::max),
    }
}
