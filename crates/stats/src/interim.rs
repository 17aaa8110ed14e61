//! What a rule knows at some moment: a report in the making.

use crate::interval::Interval;
use crate::{Band, Guarantee, Verdict, Warning, WarningKind};

/// The moment at which a rule is asked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Timing {
    /// To decide whether to go on. The answer may be a little stale, and needs no warnings.
    Look,
    /// A moment that may depend on the values in any way.
    Early,
    /// The rule is done, or a budget that was fixed beforehand is spent.
    Final,
}

/// Why an interval cannot be relied on yet.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Caveat {
    FewSamples,
    Skewed,
    Interrupted,
}

/// A method's stable name, and what it is in a few words.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct MethodName(pub &'static str, pub &'static str);

#[derive(Debug, Clone)]
pub(crate) struct InterimResult {
    pub method: MethodName,
    pub guarantee: Guarantee,
    pub samples: u64,
    pub estimate: Option<f64>,
    pub interval: Interval,
    /// The estimates in the worst and the best case, once some run is unknown.
    pub cases: Option<Interval>,
    pub variance: Option<f64>,
    pub caveat: Option<Caveat>,
    /// The samples show no spread, so that no interval can be given.
    pub is_constant: bool,
    /// The error probability, where it follows from the width and the runs.
    pub derived_alpha: Option<f64>,
    pub verdict: Option<Verdict>,
    /// Within this distance of the threshold, either verdict may be given.
    pub indifference: f64,
    pub band: Option<Band>,
    pub warnings: Vec<Warning>,
}

impl InterimResult {
    pub fn exact(method: MethodName, samples: u64, estimate: f64, interval: Interval) -> Self {
        Self {
            method,
            guarantee: Guarantee::Exact,
            samples,
            estimate: (samples > 0 && !estimate.is_nan()).then_some(estimate),
            interval,
            cases: None,
            variance: None,
            caveat: None,
            is_constant: false,
            derived_alpha: None,
            verdict: None,
            indifference: 0.0,
            band: None,
            warnings: Vec::new(),
        }
    }

    pub fn warn(&mut self, timing: Timing, kind: WarningKind, text: impl FnOnce() -> String) {
        if timing != Timing::Look {
            self.warnings.push(Warning::new(kind, text()));
        }
    }

    pub fn add_caveat(&mut self, caveat: Caveat) {
        self.guarantee = Guarantee::None;
        self.caveat = self.caveat.max(Some(caveat));
    }

    /// Takes on the weaknesses of a part.
    pub fn inherit(&mut self, part: InterimResult) {
        self.guarantee = self.guarantee.min(part.guarantee);
        self.caveat = self.caveat.max(part.caveat);
        self.indifference = self.indifference.max(part.indifference);
        for warning in part.warnings {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
    }

    /// Leaves unknown runs out, as no worst case exists.
    pub fn leave_out(&mut self, unknown: u64, timing: Timing) {
        if unknown > 0 {
            self.guarantee = Guarantee::None;
            self.warn(timing, WarningKind::UnknownRunsLeftOut, || {
                format!(
                    "{unknown} truncated or failed runs are left out, as their values have no known \
                     bounds: the result may be biased, and has no guarantee"
                )
            });
        }
    }

    pub fn is_decided(&self) -> bool {
        matches!(self.verdict, Some(Verdict::True | Verdict::False))
    }
}

/// The half-width that is asked for.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Precision {
    pub epsilon: f64,
    pub is_relative: bool,
}

impl Precision {
    pub fn half_width(self, estimate: f64) -> f64 {
        if self.is_relative { self.epsilon * estimate.abs() } else { self.epsilon }
    }

    pub fn is_met(self, interim: &InterimResult) -> bool {
        let Some(estimate) = interim.estimate else { return false };
        if let Some(band) = &interim.band {
            return band.half_width <= self.epsilon;
        }
        let width = interim.interval.width();
        let rounding = 4.0 * f64::EPSILON * estimate.abs();
        width.is_finite() && width <= 2.0 * self.half_width(estimate) * (1.0 + 1e-9) + rounding
    }
}
