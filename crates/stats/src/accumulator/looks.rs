//! Decides when a summary of the samples is turned into an interval, and at what error probability.

use super::Accumulator;
use crate::interim::{Caveat, InterimResult, Timing};

/// The samples, or a summary of them from which a method can give an interval at any confidence.
pub(crate) trait Summary: Clone + Send + 'static {
    /// True if the summary keeps its samples, so that a result takes time in proportion to their
    /// number.
    const IS_COSTLY: bool = false;

    fn add(&mut self, value: f64);

    fn add_all(&mut self, values: &[f64]) {
        values.iter().for_each(|&value| self.add(value));
    }

    /// Does work that speeds up later results, such as sorting.
    fn prepare(&mut self) {}

    fn interim(&self, alpha: f64, timing: Timing) -> InterimResult;

    /// The error probability at which the half-width is at most `epsilon`.
    fn alpha_for(&self, _epsilon: f64) -> Option<f64> {
        None
    }

    fn is_constant(&self) -> bool {
        false
    }

    /// True if [`Self::is_constant`] holds, or may hold after more samples.
    fn may_be_constant(&self) -> bool {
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

/// Up to this many samples, even a costly result is fast enough for a live display.
const MAX_LIVE_SAMPLES: u64 = 20_000;

/// An accumulator that looks at a summary on a schedule.
#[derive(Clone)]
pub(crate) struct Scheduled<S> {
    summary: S,
    alpha: f64,
    schedule: Schedule,
    samples: u64,
    checkpoints: f64,
    next_checkpoint: u64,
    at_checkpoint: InterimResult,
}

impl<S: Summary> Scheduled<S> {
    pub fn boxed(summary: S, alpha: f64, schedule: Schedule) -> Box<dyn Accumulator> {
        let next_checkpoint = match schedule {
            Schedule::Spending => 32,
            _ if S::IS_COSTLY => 8,
            _ => u64::MAX,
        };
        let at_checkpoint = summary.interim(alpha, Timing::Look);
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
        self.summary.prepare();
        self.at_checkpoint = self.summary.interim(self.alpha / share, Timing::Look);
    }

    fn current(&self, timing: Timing) -> InterimResult {
        let derived_alpha = match self.schedule {
            Schedule::Derived(epsilon) if self.samples > 0 => self.summary.alpha_for(epsilon),
            _ => None,
        };
        // A confidence closer to 1 than this would be printed as 1.
        let derived_alpha = derived_alpha.map(|alpha| alpha.max(1e-15));
        let mut interim = self.summary.interim(derived_alpha.unwrap_or(self.alpha), timing);
        interim.derived_alpha = derived_alpha;
        if self.schedule == Schedule::Spending {
            interim.interval = self.at_checkpoint.interval;
            interim.estimate = interim.estimate.map(|estimate| interim.interval.nearest(estimate));
        }
        interim
    }
}

impl<S: Summary> Accumulator for Scheduled<S> {
    fn add(&mut self, value: f64) {
        self.summary.add(value);
        self.samples += 1;
        if self.samples == self.next_checkpoint {
            self.checkpoint();
        }
    }

    fn bulk_size(&self, offered: u64) -> u64 {
        if self.summary.may_be_constant() {
            return 0;
        }
        let next_change = self.next_checkpoint.min(self.max_samples().unwrap_or(u64::MAX));
        offered.min(next_change.saturating_sub(self.samples + 1))
    }

    fn add_all(&mut self, values: &[f64]) {
        self.summary.add_all(values);
        self.samples += values.len() as u64;
    }

    fn interim(&self, timing: Timing) -> InterimResult {
        let may_be_stale =
            timing == Timing::Look || timing == Timing::Early && self.samples > MAX_LIVE_SAMPLES;
        let mut interim = if S::IS_COSTLY && may_be_stale {
            InterimResult { samples: self.samples, ..self.at_checkpoint.clone() }
        } else {
            self.current(timing)
        };
        let is_repeatable = matches!(self.schedule, Schedule::Spending | Schedule::Free);
        if !timing.is_planned() && !is_repeatable && !self.is_done() {
            interim.add_caveat(Caveat::Interrupted);
        }
        interim
    }

    fn is_done(&self) -> bool {
        self.max_samples().is_some_and(|planned| self.samples >= planned)
    }

    fn is_constant(&self) -> bool {
        self.summary.is_constant()
    }

    fn keeps_samples(&self) -> bool {
        S::IS_COSTLY
    }

    fn max_samples(&self) -> Option<u64> {
        match self.schedule {
            Schedule::Planned(samples) => Some(samples),
            _ => None,
        }
    }
}
