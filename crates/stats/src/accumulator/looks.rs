//! When a summary of the samples is turned into an interval, and at what error probability.

use super::Tally;
use crate::interim::{Doubt, Finding, Moment};

/// Samples, or as much of them as a method needs to give an interval at any confidence.
pub(crate) trait Summary: Clone + Send + 'static {
    /// A finding takes time in proportion to the samples.
    const IS_COSTLY: bool = false;

    fn add(&mut self, value: f64);

    /// Prepares for a finding.
    fn settle(&mut self) {}

    fn finding(&self, alpha: f64, moment: Moment) -> Finding;

    /// The error probability at which the half-width is at most `epsilon`.
    fn alpha_for(&self, _epsilon: f64) -> Option<f64> {
        None
    }

    fn is_constant(&self) -> bool {
        false
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Schedule {
    /// One look, when the runs end.
    Once,
    /// One look, after this many samples.
    Planned(u64),
    /// One look, at the confidence that this half-width allows.
    Derived(f64),
    /// Looks at fixed sample sizes, of which the j-th spends alpha / (j (j + 1)).
    Spending,
    /// Any number of looks: the summary allows for them, or is only asymptotic.
    Free,
}

/// Up to this many samples, even a costly finding is quick enough for a live display.
const QUICK: u64 = 20_000;

#[derive(Clone)]
pub(crate) struct Looks<S> {
    summary: S,
    alpha: f64,
    schedule: Schedule,
    samples: u64,
    checkpoints: f64,
    next_checkpoint: u64,
    at_checkpoint: Finding,
}

impl<S: Summary> Looks<S> {
    pub fn boxed(summary: S, alpha: f64, schedule: Schedule) -> Box<dyn Tally> {
        let next_checkpoint = match schedule {
            Schedule::Spending => 32,
            _ if S::IS_COSTLY => 8,
            _ => u64::MAX,
        };
        let at_checkpoint = summary.finding(alpha, Moment::Look);
        Box::new(Self {
            summary,
            alpha,
            schedule,
            samples: 0,
            checkpoints: 0.0,
            next_checkpoint,
            at_checkpoint,
        })
    }

    fn checkpoint(&mut self) {
        self.checkpoints += 1.0;
        let (share, growth) = match self.schedule {
            Schedule::Spending => (self.checkpoints * (self.checkpoints + 1.0), 4),
            Schedule::Free => (1.0, 8),
            _ => (1.0, 2),
        };
        self.next_checkpoint += self.next_checkpoint / growth;
        self.summary.settle();
        self.at_checkpoint = self.summary.finding(self.alpha / share, Moment::Look);
    }

    fn current(&self, moment: Moment) -> Finding {
        let derived_alpha = match self.schedule {
            Schedule::Derived(epsilon) if self.samples > 0 => self.summary.alpha_for(epsilon),
            _ => None,
        };
        // A confidence closer to 1 than this would be printed as 1.
        let derived_alpha = derived_alpha.map(|alpha| alpha.max(1e-15));
        let mut finding = self.summary.finding(derived_alpha.unwrap_or(self.alpha), moment);
        finding.derived_alpha = derived_alpha;
        if self.schedule == Schedule::Spending {
            finding.interval = self.at_checkpoint.interval;
            finding.estimate = finding.estimate.map(|estimate| finding.interval.nearest(estimate));
        }
        finding
    }
}

impl<S: Summary> Tally for Looks<S> {
    fn add(&mut self, value: f64) {
        self.summary.add(value);
        self.samples += 1;
        if self.samples == self.next_checkpoint {
            self.checkpoint();
        }
    }

    fn finding(&self, moment: Moment) -> Finding {
        let is_hurried = moment == Moment::Look || moment == Moment::Early && self.samples > QUICK;
        let mut finding = if S::IS_COSTLY && is_hurried {
            Finding { samples: self.samples, ..self.at_checkpoint.clone() }
        } else {
            self.current(moment)
        };
        let is_repeatable = matches!(self.schedule, Schedule::Spending | Schedule::Free);
        if moment != Moment::Final && !is_repeatable && !self.is_done() {
            finding.doubt(Doubt::Interrupted);
        }
        finding
    }

    fn is_done(&self) -> bool {
        self.most_samples().is_some_and(|planned| self.samples >= planned)
    }

    fn is_constant(&self) -> bool {
        self.summary.is_constant()
    }

    fn keeps_samples(&self) -> bool {
        S::IS_COSTLY
    }

    fn most_samples(&self) -> Option<u64> {
        match self.schedule {
            Schedule::Planned(samples) => Some(samples),
            _ => None,
        }
    }
}
