//! The exact lower bound that accompanies the asymptotic interval of a mean with no upper bound.

use crate::accumulator::LowerBound;
use crate::choose::Plan;
use crate::stopping_rule::{Reader, Reading};
use crate::structure::Linear;
use crate::{AcceptedRuns, Observation, SampleError, Settings, Statistic};

pub(crate) struct ExactLower {
    reader: Reader,
    /// The smallest value that `reader` can give.
    least: f64,
    offset: f64,
    excess: LowerBound,
}

impl ExactLower {
    /// `None` unless the statistic's value is a sum of means that is bounded only from below.
    pub fn new(statistic: &Statistic, settings: &Settings) -> Option<Self> {
        // The bound depends on the order of the runs, and 0.1.0 read stored runs from top to bottom.
        if settings.stored_sample && settings.revision.is_first() {
            return None;
        }
        let value = statistic.value();
        let (linear, bounds) = (Linear::of(value), value.bounds());
        let reader = match linear.weighted_samples()?[..] {
            [] => return None,
            [(1.0, sample)] => Reader::Value(sample),
            ref terms => Reader::Sum(terms.to_vec()),
        };
        (bounds.low.is_finite() && !bounds.high.is_finite()).then(|| Self {
            reader,
            least: bounds.low - linear.offset,
            offset: linear.offset,
            excess: LowerBound::new(Plan::new(value, settings).alpha, settings.runs),
        })
    }

    pub fn push(&mut self, run: Observation<'_>) -> Result<(), SampleError> {
        match self.reader.read(run)? {
            Reading::Value(value) => self.excess.add((value - self.least).max(0.0)),
            Reading::Unknown => self.excess.add(0.0),
            Reading::Nothing => {}
        }
        Ok(())
    }

    pub fn bulk_size(&self, runs: AcceptedRuns<'_>) -> usize {
        self.reader.count_finite(runs)
    }

    pub fn push_all(&mut self, runs: AcceptedRuns<'_>) -> Result<(), SampleError> {
        for value in self.reader.read_all(runs)?.iter() {
            self.excess.add((value - self.least).max(0.0));
        }
        Ok(())
    }

    pub fn bound(&self) -> f64 {
        self.offset + self.least + self.excess.bound()
    }
}
