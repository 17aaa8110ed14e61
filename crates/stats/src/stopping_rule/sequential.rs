//! The sequential rule, which looks at another rule's interval repeatedly. It stops when the
//! interval is narrow enough or gives a verdict, or when more runs would not help.

use super::{Requirement, StoppingRule};
use crate::interim::{Caveat, InterimResult, Precision, Timing};
use crate::interval::Interval;
use crate::settings::DEFAULT_FLOOR;
use crate::{AcceptedRuns, Guarantee, Observation, SampleError, WarningKind};

/// From this many runs on, the rule gives up if 16 times as many runs have hardly narrowed the
/// interval.
const MIN_STALL_RUNS: u64 = 1 << 20;
/// From this many runs on, the rule gives up if the samples are still too skewed for a t interval.
const SKEW_BUDGET: u64 = 1 << 22;
/// An asymptotic interval is looked at after multiples of this many runs.
const ASYMPTOTIC_STEP: u64 = 50;
/// Fewer runs than this do not show how unknown runs or ties affect an interval.
const MIN_DIAGNOSIS_RUNS: u64 = 300;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Purpose {
    Narrow(Precision),
    /// Reach a verdict. If a precision is given, give up once the interval is that narrow.
    Decide(Requirement, Option<Precision>),
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum StopCause {
    PurposeMet,
    /// More runs would not help. The fields are the warning that says why.
    GaveUp(WarningKind, &'static str),
}

const MAY_BE_ZERO: StopCause = StopCause::GaveUp(
    WarningKind::MayBeZero,
    "the value may be 0, and a width relative to 0 cannot be reached. The width is relative \
     with --relative, and by default for a mean or a long-run value: give --epsilon E alone for \
     an absolute width, or --max-runs N to allow more runs",
);
const STALLED: StopCause = StopCause::GaveUp(
    WarningKind::Stalled,
    "the interval has stopped narrowing, as it does for a divisor of 0 or a quantile \
     between two values: use a wider --epsilon, or --max-runs N to allow more runs",
);
const TOO_SKEWED: StopCause = StopCause::GaveUp(
    WarningKind::MeanMayNotExist,
    "a few extreme values still outweigh all others, so the mean may not exist: estimate \
     a quantile, or use --max-runs N to allow more runs",
);
const TOO_MANY_UNKNOWN: StopCause = StopCause::GaveUp(
    WarningKind::TooManyUnknownRuns,
    "more runs would not help, as too many are truncated or failed: let them finish, \
     for example with a larger --max-steps",
);
const TOO_CLOSE: StopCause = StopCause::GaveUp(
    WarningKind::TooCloseToThreshold,
    "the value is too close to the threshold to decide: use --indifference D if either \
     verdict is acceptable within D of it, or allow more runs with --max-runs N",
);

pub(crate) struct SequentialRule {
    rule: Box<dyn StoppingRule>,
    purpose: Purpose,
    /// The number of runs between two looks, if the method fixes it.
    step: Option<u64>,
    /// Each look is put off until the number of runs is a multiple of this.
    batch: u64,
    /// True if `--min-runs` has lowered the floor. Runs are then costly, so the rule looks after each
    /// of the first ones.
    has_low_floor: bool,
    /// True if the user gave `--max-runs`, which replaces the default limits.
    has_budget: bool,
    runs: u64,
    next_look: u64,
    stop_cause: Option<StopCause>,
    /// True if a guarded asymptotic rule continued past a look at which it had enough samples to
    /// stop.
    has_continued: bool,
    /// An earlier number of runs, and the width of the interval at that time.
    stall_reference: (u64, f64),
    projected_runs: Option<f64>,
}

impl SequentialRule {
    pub fn boxed(
        mut rule: Box<dyn StoppingRule>,
        purpose: Purpose,
        (step, batch): (Option<u64>, u64),
        min_runs: u64,
        has_low_floor: bool,
        has_budget: bool,
    ) -> Box<dyn StoppingRule> {
        if let Purpose::Narrow(Precision { epsilon, is_relative: false }) = purpose {
            rule.tune_for(epsilon);
        }
        Box::new(Self {
            rule,
            purpose,
            step,
            batch,
            has_low_floor,
            has_budget,
            runs: 0,
            next_look: min_runs.max(1).next_multiple_of(step.unwrap_or(1)).next_multiple_of(batch),
            stop_cause: None,
            has_continued: false,
            stall_reference: (0, f64::INFINITY),
            projected_runs: None,
        })
    }

    fn look(&mut self) {
        let interim = self.rule.interim(Timing::Look);
        let next_look = match self.step {
            Some(step) => self.runs + step,
            None if self.has_low_floor && self.runs < DEFAULT_FLOOR => self.runs + 1,
            None if interim.guarantee == Guarantee::Exact || self.batch >= ASYMPTOTIC_STEP => {
                self.runs + (self.runs / 128).max(1)
            }
            None => (self.runs + 1 + self.runs / 128).next_multiple_of(ASYMPTOTIC_STEP),
        };
        self.next_look = next_look.next_multiple_of(self.batch);
        if let Some(target) = interim.estimate.map(|estimate| self.target(estimate)) {
            self.rule.tune_for(target);
            let excess = interim.interval.width() / (2.0 * target);
            self.projected_runs =
                Some(self.runs as f64 * excess * excess).filter(|runs| runs.is_finite());
        }
        // A look may be stale, so the final result must meet the purpose too.
        self.stop_cause = if self.meets_purpose(&interim)
            && self.meets_purpose(&self.rule.interim(Timing::Final))
        {
            Some(StopCause::PurposeMet)
        } else if self.rule.is_constant() {
            None
        } else {
            self.reason_to_give_up(&interim)
        };
        let is_guarded =
            interim.guarantee == Guarantee::Asymptotic || interim.caveat == Some(Caveat::Skewed);
        self.has_continued |= self.stop_cause.is_none() && self.step.is_none() && is_guarded;
    }

    /// The half-width that would meet the purpose.
    fn target(&self, estimate: f64) -> f64 {
        match self.purpose {
            Purpose::Narrow(precision) => precision.half_width(estimate),
            Purpose::Decide(requirement, _) => {
                (estimate - requirement.threshold).abs() + requirement.indifference
            }
        }
    }

    fn meets_purpose(&self, interim: &InterimResult) -> bool {
        let is_enough = interim.interval.width() > 0.0 || self.runs >= MIN_DIAGNOSIS_RUNS;
        match self.purpose {
            _ if interim.caveat.is_some() || interim.is_constant => false,
            Purpose::Narrow(precision) => precision.is_met(interim) && is_enough,
            Purpose::Decide(..) => interim.is_decided(),
        }
    }

    fn reason_to_give_up(&mut self, interim: &InterimResult) -> Option<StopCause> {
        if self.runs >= MIN_DIAGNOSIS_RUNS
            && interim.cases.is_some_and(|cases| self.is_blocked_by_unknown(interim, cases))
        {
            return Some(TOO_MANY_UNKNOWN);
        }
        match self.purpose {
            Purpose::Decide(_, Some(precision))
                if interim.caveat.is_none() && precision.is_met(interim) =>
            {
                Some(TOO_CLOSE)
            }
            _ if self.has_budget => None,
            Purpose::Decide(requirement, precision)
                if precision.is_none() && self.runs >= requirement.budget() =>
            {
                Some(TOO_CLOSE)
            }
            _ if interim.caveat == Some(Caveat::Skewed) && self.runs >= SKEW_BUDGET => {
                Some(TOO_SKEWED)
            }
            Purpose::Narrow(precision) | Purpose::Decide(_, Some(precision))
                if gives_up_near_zero(interim, precision) =>
            {
                Some(MAY_BE_ZERO)
            }
            Purpose::Decide(_, None) => None,
            _ => self.has_stalled(interim.interval.width()).then_some(STALLED),
        }
    }

    /// True if the purpose cannot be met because of the gap between the worst and the best case of
    /// the unknown runs, rather than because of sampling error.
    fn is_blocked_by_unknown(&self, interim: &InterimResult, cases: Interval) -> bool {
        let gap = cases.width();
        let sampling_width = if gap.is_finite() { interim.interval.width() - gap } else { 0.0 };
        match self.purpose {
            _ if !gap.is_finite() => self.runs >= 100 * MIN_DIAGNOSIS_RUNS,
            Purpose::Narrow(precision) => {
                let wanted = 2.0 * precision.half_width(interim.estimate.unwrap_or(0.0));
                gap >= 0.7 * wanted && sampling_width <= wanted.max(gap / 10.0)
            }
            Purpose::Decide(requirement, _) => {
                cases.contains(requirement.threshold) && sampling_width <= gap / 2.0
            }
        }
    }

    fn has_stalled(&mut self, width: f64) -> bool {
        let (runs, earlier) = self.stall_reference;
        if self.runs < (MIN_STALL_RUNS / 16).max(16 * runs) {
            return false;
        }
        self.stall_reference = (self.runs, width);
        runs > 0 && (width.is_infinite() || width > 0.9 * earlier)
    }
}

/// True if a relative width should be given up. An interval that still contains 0 after n samples
/// needs about n/ε² samples to reach it, and never does if the value is 0.
fn gives_up_near_zero(interim: &InterimResult, precision: Precision) -> bool {
    let max_samples = (1e8 * precision.epsilon * precision.epsilon).clamp(1e4, 1e6);
    let is_around_zero = interim.interval.contains(0.0) && interim.interval.is_bounded();
    precision.is_relative && is_around_zero && interim.samples as f64 >= max_samples
}

impl StoppingRule for SequentialRule {
    fn push(&mut self, run: Observation<'_>) -> Result<(), SampleError> {
        if self.stop_cause.is_none() {
            self.rule.push(run)?;
            self.runs += 1;
            if self.runs >= self.next_look {
                self.look();
            }
        }
        Ok(())
    }

    fn bulk_size(&self, runs: AcceptedRuns<'_>) -> usize {
        let before_look = self.next_look.saturating_sub(self.runs + 1);
        if self.stop_cause.is_some() { 0 } else { self.rule.bulk_size(runs.at_most(before_look)) }
    }

    fn push_all(&mut self, runs: AcceptedRuns<'_>) -> Result<(), SampleError> {
        self.runs += runs.count() as u64;
        self.rule.push_all(runs)
    }

    fn interim(&self, timing: Timing) -> InterimResult {
        let mut interim = self.rule.interim(if self.is_done() { Timing::Final } else { timing });
        if timing == Timing::Early && !self.is_done() {
            interim.interrupt();
        }
        if let (Purpose::Narrow(precision), Some(estimate)) = (self.purpose, interim.estimate)
            && self.has_continued
            && estimate.is_finite()
            && self.stop_cause == Some(StopCause::PurposeMet)
        {
            // The rule tends to stop when the variance is underestimated, so report the requested
            // width rather than the narrower computed one.
            let middle = interim.interval.low.midpoint(interim.interval.high);
            interim.interval = Interval::around(middle, precision.half_width(estimate));
        }
        if let Some(StopCause::GaveUp(kind, text)) = self.stop_cause {
            interim.warn(timing, kind, || text.into());
        }
        interim
    }

    fn is_done(&self) -> bool {
        self.stop_cause.is_some() || self.rule.is_done()
    }

    fn is_constant(&self) -> bool {
        self.rule.is_constant()
    }

    fn expected_runs(&self) -> Option<f64> {
        let runs = self.rule.expected_runs().or(self.projected_runs)?.max(self.next_look as f64);
        Some(match self.purpose {
            Purpose::Decide(requirement, None) if !self.has_budget => {
                runs.min(requirement.budget() as f64)
            }
            _ => runs,
        })
    }
}
