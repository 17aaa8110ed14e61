//! Looks at a rule's interval again and again, and stops when it serves its purpose, or cannot.

use super::{Requirement, Rule};
use crate::interim::{Doubt, Finding, Moment, Precision};
use crate::interval::Interval;
use crate::{Guarantee, Observation, SampleError, Verdict, WarningKind};

/// From here on, an interval that 16 times the runs have hardly narrowed is given up.
const STALL_AFTER: u64 = 1 << 20;
/// From here on, values that are still too skewed for a t interval are given up.
const SKEW_BUDGET: u64 = 1 << 22;
/// An asymptotic interval is looked at after multiples of this many runs.
const ASYMPTOTIC_STEP: u64 = 50;
/// Fewer samples do not show what unknown runs or ties will do to an interval.
const ENOUGH_TO_JUDGE: u64 = 300;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Purpose {
    Narrow(Precision),
    /// Reach a verdict. With a precision, an interval that narrow ends the attempt.
    Decide(Requirement, Option<Precision>),
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Ending {
    Served,
    AroundZero,
    Stalled,
    TooSkewed,
    TooManyUnknown,
    TooClose,
}

impl Ending {
    fn warning(self) -> Option<(WarningKind, &'static str)> {
        Some(match self {
            Self::Served => return None,
            Self::AroundZero => (
                WarningKind::MayBeZero,
                "the value may be 0, and a width relative to 0 cannot be reached: type an absolute \
                 --epsilon E without --relative, or --max-runs N to go on for longer",
            ),
            Self::Stalled => (
                WarningKind::Stalled,
                "the interval has stopped narrowing, as it does for a divisor of 0 or a quantile \
                 between two values: type a wider --epsilon, or --max-runs N to go on for longer",
            ),
            Self::TooSkewed => (
                WarningKind::MeanMayNotExist,
                "a few extreme values still outweigh all others, so the mean may not even exist: \
                 estimate a quantile, or type --max-runs N to go on for longer",
            ),
            Self::TooManyUnknown => (
                WarningKind::TooManyUnknownRuns,
                "more runs would not help, as too many are truncated or failed: let them finish, \
                 for example with a larger --max-steps",
            ),
            Self::TooClose => (
                WarningKind::TooCloseToThreshold,
                "the value is too close to the threshold to tell: type --indifference D if either \
                 verdict will do within D of it, or allow more runs with --max-runs N",
            ),
        })
    }
}

pub(crate) struct Watch {
    rule: Box<dyn Rule>,
    purpose: Purpose,
    /// The runs between two looks, where the method fixes them.
    step: Option<u64>,
    /// The user set a budget, which replaces the default ones.
    has_budget: bool,
    runs: u64,
    next_look: u64,
    ending: Option<Ending>,
    /// A guarded asymptotic rule had enough samples to stop, and went on.
    has_gone_on: bool,
    /// Some earlier number of runs, and the width then.
    milestone: (u64, f64),
    projection: Option<f64>,
}

impl Watch {
    pub fn boxed(
        mut rule: Box<dyn Rule>,
        purpose: Purpose,
        step: Option<u64>,
        min_runs: u64,
        has_budget: bool,
    ) -> Box<dyn Rule> {
        if let Purpose::Narrow(Precision { epsilon, is_relative: false }) = purpose {
            rule.aim(epsilon);
        }
        Box::new(Self {
            rule,
            purpose,
            step,
            has_budget,
            runs: 0,
            next_look: min_runs.max(1).next_multiple_of(step.unwrap_or(1)),
            ending: None,
            has_gone_on: false,
            milestone: (0, f64::INFINITY),
            projection: None,
        })
    }

    fn look(&mut self) {
        let finding = self.rule.finding(Moment::Look);
        self.next_look = match self.step {
            Some(step) => self.runs + step,
            None if finding.guarantee == Guarantee::Exact => self.runs + (self.runs / 128).max(1),
            None => (self.runs + 1 + self.runs / 128).next_multiple_of(ASYMPTOTIC_STEP),
        };
        if let Some(target) = finding.estimate.map(|estimate| self.target(estimate)) {
            self.rule.aim(target);
            let excess = finding.interval.width() / (2.0 * target);
            self.projection =
                Some(self.runs as f64 * excess * excess).filter(|runs| runs.is_finite());
        }
        // A look may be stale, so what will be reported has to agree with it.
        self.ending =
            if self.is_served(&finding) && self.is_served(&self.rule.finding(Moment::Final)) {
                Some(Ending::Served)
            } else if self.rule.is_constant() {
                None
            } else {
                self.obstacle(&finding)
            };
        let is_guarded =
            finding.guarantee == Guarantee::Asymptotic || finding.doubt == Some(Doubt::Skewed);
        self.has_gone_on |= self.ending.is_none() && self.step.is_none() && is_guarded;
    }

    /// The half-width that would serve.
    fn target(&self, estimate: f64) -> f64 {
        match self.purpose {
            Purpose::Narrow(precision) => precision.half_width(estimate),
            Purpose::Decide(requirement, _) => {
                (estimate - requirement.threshold).abs() + requirement.indifference
            }
        }
    }

    fn is_served(&self, finding: &Finding) -> bool {
        let is_enough = finding.interval.width() > 0.0 || self.runs >= ENOUGH_TO_JUDGE;
        match self.purpose {
            _ if finding.doubt.is_some() || finding.is_constant => false,
            Purpose::Narrow(precision) => precision.is_met(finding) && is_enough,
            Purpose::Decide(..) => finding.is_decided(),
        }
    }

    fn obstacle(&mut self, finding: &Finding) -> Option<Ending> {
        if self.runs >= ENOUGH_TO_JUDGE
            && finding.cases.is_some_and(|cases| self.is_blocked(finding, cases))
        {
            return Some(Ending::TooManyUnknown);
        }
        match self.purpose {
            Purpose::Decide(_, Some(precision))
                if finding.doubt.is_none() && precision.is_met(finding) =>
            {
                Some(Ending::TooClose)
            }
            _ if self.has_budget => None,
            Purpose::Decide(requirement, precision)
                if precision.is_none() && self.runs >= requirement.budget() =>
            {
                Some(Ending::TooClose)
            }
            _ if finding.doubt == Some(Doubt::Skewed) && self.runs >= SKEW_BUDGET => {
                Some(Ending::TooSkewed)
            }
            Purpose::Narrow(precision) | Purpose::Decide(_, Some(precision))
                if is_lost_at_zero(finding, precision) =>
            {
                Some(Ending::AroundZero)
            }
            Purpose::Decide(_, None) => None,
            _ => self.has_stalled(finding.interval.width()).then_some(Ending::Stalled),
        }
    }

    /// Whether the gap between the worst and the best case, not chance, is what stands in the way.
    fn is_blocked(&self, finding: &Finding, cases: Interval) -> bool {
        let gap = cases.width();
        let by_chance = if gap.is_finite() { finding.interval.width() - gap } else { 0.0 };
        match self.purpose {
            _ if !gap.is_finite() => self.runs >= 100 * ENOUGH_TO_JUDGE,
            Purpose::Narrow(precision) => {
                let wanted = 2.0 * precision.half_width(finding.estimate.unwrap_or(0.0));
                gap >= 0.7 * wanted && by_chance <= wanted.max(gap / 10.0)
            }
            Purpose::Decide(requirement, _) => {
                cases.contains(requirement.threshold) && by_chance <= gap / 2.0
            }
        }
    }

    fn has_stalled(&mut self, width: f64) -> bool {
        let (runs, earlier) = self.milestone;
        if self.runs < (STALL_AFTER / 16).max(16 * runs) {
            return false;
        }
        self.milestone = (self.runs, width);
        runs > 0 && (width.is_infinite() || width > 0.9 * earlier)
    }
}

/// An interval that still holds 0 after n samples would need some n/ε² of them, or for ever.
fn is_lost_at_zero(finding: &Finding, precision: Precision) -> bool {
    let patience = (1e8 * precision.epsilon * precision.epsilon).clamp(1e4, 1e6);
    let is_around_zero = finding.interval.contains(0.0) && finding.interval.is_bounded();
    precision.is_relative && is_around_zero && finding.samples as f64 >= patience
}

impl Rule for Watch {
    fn push(&mut self, run: Observation<'_>) -> Result<(), SampleError> {
        if self.ending.is_none() {
            self.rule.push(run)?;
            self.runs += 1;
            if self.runs >= self.next_look {
                self.look();
            }
        }
        Ok(())
    }

    fn finding(&self, moment: Moment) -> Finding {
        let mut finding = self.rule.finding(if self.is_done() { Moment::Final } else { moment });
        if moment == Moment::Early && !self.is_done() && finding.guarantee == Guarantee::Asymptotic
        {
            finding.doubt(Doubt::Interrupted);
            finding.verdict = finding.verdict.map(|_| Verdict::Unknown);
        }
        if let (Purpose::Narrow(precision), Some(estimate)) = (self.purpose, finding.estimate)
            && self.has_gone_on
            && self.ending == Some(Ending::Served)
        {
            // The rule tends to stop when the spread is understated, so it claims no more than was asked.
            let middle = finding.interval.low.midpoint(finding.interval.high);
            finding.interval = Interval::around(middle, precision.half_width(estimate));
        }
        if let Some((kind, text)) = self.ending.and_then(Ending::warning) {
            finding.warn(moment, kind, || text.into());
        }
        finding
    }

    fn is_done(&self) -> bool {
        self.ending.is_some() || self.rule.is_done()
    }

    fn is_constant(&self) -> bool {
        self.rule.is_constant()
    }

    fn expected_runs(&self) -> Option<f64> {
        let runs = self.rule.expected_runs().or(self.projection)?.max(self.next_look as f64);
        Some(match self.purpose {
            Purpose::Decide(requirement, None) if !self.has_budget => {
                runs.min(requirement.budget() as f64)
            }
            _ => runs,
        })
    }
}
