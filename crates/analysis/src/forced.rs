//! Judges and reports an estimate from runs in which a model was forced through its unlikely steps:
//! mode by mode, or in weighted ensembles.

use statmc_model::{EnsembleEstimate, ModeEstimate};
use statmc_stats::{
    Guarantee, Moments, Range, Relation, Report, Settings, Status, Verdict, WarningKind,
    student_upper_quantile,
};

use crate::rare_branches::{make_imprecise, verdict_of, wanted_half_width};

/// The work, in steps, after which no further round begins: for an estimate and for a requirement. The
/// steps of ensembles are interpreted.
const MAX_MODE_WORK: (u64, u64) = (1 << 33, 1 << 29);
const MAX_ENSEMBLE_WORK: (u64, u64) = (1 << 26, 1 << 23);
/// A requirement is tested after each round, so each test gets this part of the error probability.
/// Its limit on the work allows fewer rounds.
const MAX_LOOKS: f64 = 24.0;
/// If one value has more than this share of the variance, large values are still too few.
const MAX_VARIANCE_SHARE: f64 = 0.4;
/// By default, the part of a mean that needs ensembles is as precise as a value under `--rare`.
const RARE_PRECISION: f64 = 0.1;
/// A few skewed ensembles look more precise than they are. So that part gets at least this precision,
/// as long as the work is below the second number.
const LEAST_RARE_PRECISION: (f64, u64) = (0.15, 1 << 21);
/// A smaller part counts as this share of the mean.
const SMALL_PART: f64 = 0.25;
/// An allowance for rounding, as a share of the mean.
pub const ROUNDING: f64 = 1e-9;

#[derive(Clone, Copy)]
pub enum Forced<'a> {
    Modes(&'a ModeEstimate),
    Ensembles(&'a EnsembleEstimate),
}

impl Forced<'_> {
    fn values(&self) -> &[f64] {
        match self {
            Self::Modes(it) => &it.values,
            Self::Ensembles(it) => &it.values,
        }
    }

    fn moments(self) -> Moments {
        self.values().iter().copied().collect()
    }

    /// The numbers of runs and of steps.
    pub fn counts(self) -> (u64, u64) {
        match self {
            Self::Modes(it) => (it.cycles, it.work),
            Self::Ensembles(it) => (it.values.len() as u64, it.work),
        }
    }

    /// What the skewness of ensembles adds to a quantile of Student's t, by the first term of its
    /// Cornish-Fisher expansion.
    fn skew_allowance(self, quantile: f64) -> f64 {
        let (Self::Ensembles(estimate), moments) = (self, self.moments()) else { return 0.0 };
        let (mean, deviation) = (moments.mean(), moments.variance().sqrt());
        let cubes = estimate.values.iter().map(|value| ((value - mean) / deviation).powi(3));
        let count = moments.count() as f64;
        let skewness = if deviation > 0.0 { cubes.sum::<f64>() / count } else { 0.0 };
        skewness.abs() * (2.0 * quantile * quantile + 1.0) / (6.0 * count.sqrt())
    }
}

/// Judges an estimate by the user's settings.
pub struct Goal {
    pub requirement: Option<(Relation, f64)>,
    pub range: Range,
    pub settings: Settings,
}

impl Goal {
    fn interval(&self, estimate: Forced<'_>) -> (f64, f64) {
        let (Settings { alpha, beta, joint, .. }, moments) = (&self.settings, estimate.moments());
        let mut error = 1.0 - self.settings.confidence_level();
        if self.requirement.is_some() {
            error = alpha.unwrap_or(error).min(beta.unwrap_or(error)) / MAX_LOOKS;
        }
        let tail = error / 2.0 / joint.unwrap_or(1).max(1) as f64;
        let quantile = student_upper_quantile(tail, moments.count() as f64 - 1.0);
        let quantile = quantile + estimate.skew_allowance(quantile);
        let half_width = quantile * moments.standard_error() + ROUNDING * moments.mean().abs();
        (moments.mean() - half_width, moments.mean() + half_width)
    }

    fn verdict(&self, estimate: Forced<'_>) -> Option<Verdict> {
        let (low, high) = self.interval(estimate);
        self.requirement.map(|requirement| verdict_of(low, high, requirement))
    }

    fn is_met(&self, estimate: Forced<'_>) -> bool {
        let ((low, high), mean) = (self.interval(estimate), estimate.moments().mean());
        let squares = || estimate.values().iter().map(|value| (value - mean).powi(2));
        let allowed = MAX_VARIANCE_SHARE * squares().sum::<f64>() + (ROUNDING * mean).powi(2);
        let mut wanted = wanted_half_width(mean, &self.settings);
        if let (Forced::Ensembles(it), None) = (estimate, self.settings.epsilon) {
            wanted = wanted.max(RARE_PRECISION * it.rare_part.min(mean.abs()));
        }
        // A reward has been seen before, so a mean of exactly 0 has only missed it.
        mean != 0.0
            && squares().all(|square| square <= allowed)
            && match self.verdict(estimate) {
                Some(verdict) => verdict != Verdict::Unknown,
                None => high - low <= 2.0 * wanted,
            }
    }

    /// True if the estimate meets the goal, or has had all the work that it may.
    pub fn is_enough(&self, estimate: Forced<'_>) -> bool {
        let limits = match estimate {
            Forced::Modes(_) => MAX_MODE_WORK,
            Forced::Ensembles(_) => MAX_ENSEMBLE_WORK,
        };
        let limit = if self.requirement.is_some() { limits.1 } else { limits.0 };
        let (low, high) = self.interval(estimate);
        let is_coarse = matches!(estimate, Forced::Ensembles(it) if self.requirement.is_none()
            && high - low > 2.0 * LEAST_RARE_PRECISION.0 * it.rare_part.max(SMALL_PART * low.abs())
            && it.work < LEAST_RARE_PRECISION.1);
        (self.is_met(estimate) && !is_coarse) || estimate.counts().1 > limit
    }

    /// The fields that do not concern the estimate are those of `other`.
    pub fn report(&self, estimate: Forced<'_>, other: Report) -> Report {
        let (low, high) = self.interval(estimate);
        let clip = |value: f64| value.max(self.range.low).min(self.range.high);
        let (method, method_description, promise, variance) = match estimate {
            Forced::Modes(_) => (
                "slow-modes",
                "runs in each slow mode, and the chain between the modes",
                "runs in each slow mode and the chain between the modes, by the jackknife; \
                 asymptotic: the confidence holds in the limit of many runs that settle in their modes",
                other.variance,
            ),
            Forced::Ensembles(_) => (
                "weighted-ensemble",
                "ensembles of weighted runs",
                "ensembles of weighted runs, by Student's t with an allowance for skewness; \
                 asymptotic: the confidence holds in the limit of many ensembles",
                Some(estimate.moments().variance()),
            ),
        };
        let mut report = Report {
            status: Status::Done,
            estimate: Some(clip(estimate.moments().mean())),
            interval: Some((clip(low), clip(high))),
            exact_lower: None,
            confidence: self.settings.confidence_level(),
            method,
            method_description,
            promise: promise.into(),
            claim: None,
            guarantee: Guarantee::Asymptotic,
            runs: estimate.counts().0,
            samples: estimate.values().len() as u64,
            variance,
            control_gain: None,
            verdict: self.verdict(estimate),
            band: None,
            warnings: Vec::new(),
            remarks: Vec::new(),
        };
        if !self.is_met(estimate) {
            report
                .warn(WarningKind::TooWide, "the runs ended before the interval was narrow enough");
            make_imprecise(&mut report);
        }
        report
    }
}
