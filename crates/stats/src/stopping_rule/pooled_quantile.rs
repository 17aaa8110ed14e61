//! Estimates a quantile over the events of all runs, with whole runs as the independent unit.
//!
//! The method is Woodruff's. The fraction of events at or below the estimate is a ratio of two
//! means over runs. The t interval of that ratio, mapped back through the empirical distribution
//! function, encloses the quantile.

use super::StoppingRule;
use crate::accumulator::order_statistic;
use crate::asymptotic::Asymptotic;
use crate::interim::{Caveat, InterimResult, MethodName, Timing};
use crate::interval::Interval;
use crate::{Moments, Observation, Sample, SampleError};

/// When more values than this are kept, a pseudo-random half is dropped, and later events are
/// sampled at half the rate.
const MAX_KEPT_SAMPLES: usize = 1 << 23;
/// Up to this many values, a result is fast enough for a live display.
const MAX_LIVE_SAMPLES: usize = 100_000;

pub(crate) struct PooledQuantile {
    sample: Sample,
    level: f64,
    asymptotic: Asymptotic,
    alpha: f64,
    values: Vec<f64>,
    /// How many values each run has, for the runs that have any.
    sizes: Vec<u32>,
    halvings: u32,
    rng_state: u64,
    accepted: u64,
    unknown: u64,
    next_checkpoint: u64,
    at_checkpoint: Option<InterimResult>,
}

/// The next output of the SplitMix64 generator, without its last shift, which does not change the
/// leading zeros.
fn split_mix(state: &mut u64) -> u64 {
    *state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let mixed = (*state ^ (*state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb)
}

impl PooledQuantile {
    pub fn new(sample: Sample, level: f64, asymptotic: Asymptotic, alpha: f64) -> Self {
        Self {
            sample,
            level,
            asymptotic,
            alpha,
            values: Vec::new(),
            sizes: Vec::new(),
            halvings: 0,
            rng_state: 0,
            accepted: 0,
            unknown: 0,
            next_checkpoint: 1,
            at_checkpoint: None,
        }
    }

    fn keep(&mut self, events: &[f64], halvings: u32) -> Result<(), SampleError> {
        let before = self.values.len();
        for event in events {
            let value = self.sample.range.check(*event)?;
            if halvings == 0 || split_mix(&mut self.rng_state).leading_zeros() >= halvings {
                self.values.push(value);
            }
        }
        if self.values.len() > before {
            self.sizes.push((self.values.len() - before) as u32);
        }
        Ok(())
    }

    fn halve(&mut self) -> Result<(), SampleError> {
        self.halvings += 1;
        let (values, sizes) = (std::mem::take(&mut self.values), std::mem::take(&mut self.sizes));
        by_run(&values, &sizes).try_for_each(|events| self.keep(events, 1))
    }

    /// The moments, over runs, of the number of a run's events that pass `test` minus the number
    /// expected from its size.
    fn residuals(&self, test: impl Fn(f64) -> bool) -> Moments {
        let passing = |values: &[f64]| values.iter().filter(|value| test(**value)).count() as f64;
        let share = passing(&self.values) / self.values.len() as f64;
        let mut residuals = Moments::repeated(0.0, self.accepted - self.sizes.len() as u64);
        for events in by_run(&self.values, &self.sizes) {
            residuals.push(passing(events) - share * events.len() as f64);
        }
        residuals
    }

    fn current(&self, timing: Timing) -> InterimResult {
        let name = MethodName(
            "woodruff",
            "Woodruff's quantile interval, with whole runs as the independent unit",
        );
        let mut interim = InterimResult::exact(name, 0, f64::NAN, Interval::ALL);
        if self.values.is_empty() {
            interim.add_caveat(Caveat::FewSamples);
            return interim;
        }
        let mut scratch = self.values.clone();
        let mut at = |level| order_statistic(&mut scratch, level, self.sample.range.into());
        let estimate = at(self.level);
        // With ties at the estimate, both the fraction below it and the fraction up to it matter.
        let residuals =
            [self.residuals(|value| value <= estimate), self.residuals(|value| value < estimate)];
        let events = self.values.len() as f64;
        let of_runs = residuals[0].standard_error().max(residuals[1].standard_error());
        let if_independent = (self.level * (1.0 - self.level) / events).sqrt();
        let error = (of_runs * self.accepted as f64 / events).max(if_independent);
        let asymptotic = self.asymptotic.at(timing, self.accepted);
        let margin = asymptotic.critical(self.accepted, self.alpha) * error;
        interim.samples = self.accepted;
        interim.estimate = Some(estimate);
        interim.interval =
            Interval::new(at(self.level - margin), at(self.level + margin + events.recip()));
        // The fraction up to the estimate needs the check for skew only if it is near enough to the
        // level to move the interval's endpoints.
        let up_to = self.values.iter().filter(|value| **value <= estimate).count() as f64 / events;
        let decisive = if up_to - self.level <= 4.0 * margin { &residuals[..1] } else { &[] };
        asymptotic.label(&mut interim, decisive, timing);
        interim
    }
}

fn by_run<'a>(mut values: &'a [f64], sizes: &'a [u32]) -> impl Iterator<Item = &'a [f64]> {
    sizes.iter().filter_map(move |size| values.split_off(..*size as usize))
}

impl StoppingRule for PooledQuantile {
    fn push(&mut self, run: Observation<'_>) -> Result<(), SampleError> {
        match run {
            Observation::Accepted(values) => {
                self.accepted += 1;
                self.keep(values.get(self.sample.index..).unwrap_or_default(), self.halvings)?;
                while self.values.len() > MAX_KEPT_SAMPLES {
                    self.halve()?;
                }
                if self.accepted == self.next_checkpoint {
                    self.next_checkpoint += self.next_checkpoint.div_ceil(4);
                    self.at_checkpoint = Some(self.current(Timing::Look));
                }
            }
            Observation::Rejected => {}
            Observation::Unknown => self.unknown += 1,
        }
        Ok(())
    }

    fn interim(&self, timing: Timing) -> InterimResult {
        let may_be_stale = timing == Timing::Look
            || timing == Timing::Early && self.values.len() > MAX_LIVE_SAMPLES;
        let stale = self.at_checkpoint.as_ref().filter(|_| may_be_stale);
        let mut interim = stale.cloned().unwrap_or_else(|| self.current(timing));
        interim.leave_out(self.unknown, timing);
        interim
    }
}
