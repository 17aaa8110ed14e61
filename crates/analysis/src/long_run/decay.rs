//! Finds a warm-up from how fast the correlation of a run's batch means decays.
//!
//! The test for a steady state waits for batches that are uncorrelated, and so far longer than the slowest
//! mode. Where modes switch slowly, neither that run nor the replications after it are affordable. But a
//! run with some dozens of switches already shows the *relaxation time*, in which the correlation falls by
//! a factor of e. The effect of the initial state decays at that same rate.

use statmc_stats::{Moments, Replications, Settings};

use crate::forced::ROUNDING;
use crate::rare_branches::wanted_half_width;

/// The numbers of first batches that are dropped in turn.
const DROPPED: [usize; 4] = [4, 8, 16, 32];
/// The lag-1 correlation of batches that last 0.8 relaxation times. A random walk shows about 0.95.
const MAX_CORRELATION: f64 = 0.6;
/// Merging this many batches lowers a correlation that decays, and raises one that comes from a trend.
const MERGED: usize = 4;
/// Independent merged batches exceed this lag-1 correlation about one time in fifty.
const MAX_MERGED_CORRELATION: f64 = 0.35;
/// Merged batches are more skewed than this if the run has entered some mode only a few times.
const MAX_MERGED_SKEWNESS: f64 = 2.0;
/// The relaxation times in a warm-up, beyond those after which the bias is as large as the half-width.
const MARGIN: f64 = 2.5;
/// However coarse the request, the fewest replications give about this share of the batch means' deviation
/// as their half-width.
const COARSEST: f64 = 0.1;
/// The least and the greatest length over which a replication averages, in warm-ups.
const AVERAGED: (f64, f64) = (0.5, 3.0);

/// What one run shows after its first batches.
#[derive(Clone, Copy)]
struct Fit {
    /// The length of the dropped batches.
    transient: f64,
    relaxation: f64,
    mean: f64,
    /// The standard deviation of the batch means.
    deviation: f64,
    /// The variance of the mean over a long stretch, times that stretch's length.
    variance_rate: f64,
}

impl Fit {
    /// `None` unless the batches, each of this length, look stationary and soon forget their past.
    fn new(means: &[f64], dropped: usize, batch: f64) -> Option<Self> {
        let kept = &means[dropped..];
        let merged: Vec<f64> =
            kept.chunks(MERGED).map(|it| it.iter().sum::<f64>() / it.len() as f64).collect();
        let ((moments, correlation), (of_merged, merged_correlation)) =
            (describe(kept), describe(&merged));
        let (mean, deviation) = (moments.mean(), moments.variance().sqrt());
        let score = |value: &f64| (value - of_merged.mean()) / of_merged.variance().sqrt();
        let skewness = merged.iter().map(|it| score(it).powi(3)).sum::<f64>() / merged.len() as f64;
        let passes = deviation > ROUNDING * mean.abs()
            && correlation <= MAX_CORRELATION
            && merged_correlation <= MAX_MERGED_CORRELATION
            && skewness.abs() <= MAX_MERGED_SKEWNESS;
        let correlation = correlation.max(0.0);
        passes.then(|| Self {
            transient: dropped as f64 * batch,
            relaxation: relaxation_in_batches(correlation) * batch,
            mean,
            deviation,
            variance_rate: moments.variance() * batch * (1.0 + correlation) / (1.0 - correlation),
        })
    }
}

/// The moments and the lag-1 correlation of a series.
fn describe(values: &[f64]) -> (Moments, f64) {
    let moments: Moments = values.iter().copied().collect();
    let product = |pair: &[f64]| (pair[0] - moments.mean()) * (pair[1] - moments.mean());
    let products: f64 = values.windows(2).map(product).sum();
    let correlation = products / ((values.len() - 1) as f64 * moments.variance());
    (moments, correlation)
}

/// The relaxation time of a process with an exponential decay, if its batch means have this lag-1
/// correlation. Batches of x relaxation times have the correlation (1 - e^-x)² / 2(x - 1 + e^-x).
fn relaxation_in_batches(correlation: f64) -> f64 {
    let correlation_at = |relaxation: f64| {
        let lost = 1.0 - libm::exp(-1.0 / relaxation);
        lost * lost / (2.0 * (1.0 / relaxation - lost))
    };
    let mut relaxations = (1..=128).map(|step| f64::from(step) / 64.0);
    relaxations.find(|&it| correlation_at(it) >= correlation).unwrap_or(2.0)
}

/// The fits of a pilot's last two runs. One alone may have passed by luck.
#[derive(Default)]
pub struct Decay([Option<Fit>; 2]);

impl Decay {
    /// Takes the batch means of a run of this length.
    pub fn feed(&mut self, means: &[f64], length: f64) {
        let batch = length / means.len() as f64;
        self.0 = [self.0[1], DROPPED.iter().find_map(|&dropped| Fit::new(means, dropped, batch))];
    }

    /// The lengths for at least so many replications, in the unit of the lengths that were fed. One fit is
    /// enough if the run `is_steady` by the stricter test.
    pub fn replications(
        &self,
        is_steady: bool,
        settings: &Settings,
        least_runs: u64,
    ) -> Option<Replications> {
        let last = self.0[1]?;
        let earlier = self.0[0].or(is_steady.then_some(last))?;
        let wanted = wanted_half_width(last.mean, settings).max(ROUNDING * last.deviation);
        let relaxations = MARGIN - libm::log(COARSEST.min(wanted / last.deviation));
        let warm_up = (relaxations * (earlier.relaxation + last.relaxation) / 2.0)
            .max(earlier.transient.min(last.transient));
        // At this length, the fewest replications would have the wanted half-width as two standard errors.
        let enough = last.variance_rate * (2.0 / wanted).powi(2) / least_runs as f64;
        let averaged = enough.clamp(AVERAGED.0 * warm_up, AVERAGED.1 * warm_up);
        Some(Replications { warm_up, length: warm_up + averaged })
    }
}
