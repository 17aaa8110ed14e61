//! Accumulators, each of which applies one statistical method to a stream of numbers.

mod betting;
mod hypothesis;
mod looks;
mod means;
mod order_statistics;
mod probability;
mod threshold;

pub(crate) use betting::{Betting, LowerBound, StarBets, StoredBetting};
pub(crate) use hypothesis::{HypothesisTest, Procedure};
pub(crate) use looks::{Schedule, Scheduled, Summary};
pub(crate) use means::{Hoeffding, KnownValue, Student};
pub(crate) use order_statistics::{Functional, OrderStatistics, order_statistic};
pub(crate) use probability::{Boundary, BoundaryCrossing, Formula, Proportion};
pub(crate) use threshold::ThresholdTest;

use crate::interim::{InterimResult, Timing};

pub(crate) trait Accumulator: dyn_clone::DynClone + Send {
    fn add(&mut self, value: f64);

    /// How many of the next `offered` samples cannot change [`Self::is_done`] or
    /// [`Self::is_constant`], whatever their values. A number that is too small only costs time.
    fn bulk_size(&self, _offered: u64) -> u64 {
        0
    }

    /// The same as [`Self::add`] for each value, of which there are at most [`Self::bulk_size`].
    fn add_all(&mut self, values: &[f64]) {
        values.iter().for_each(|&value| self.add(value));
    }

    /// Notes a run that gave no sample.
    fn skip(&mut self) {}

    fn interim(&self, timing: Timing) -> InterimResult;

    /// True if the method has a stopping condition of its own, and that condition is met.
    fn is_done(&self) -> bool {
        false
    }

    fn is_constant(&self) -> bool {
        false
    }

    fn keeps_samples(&self) -> bool {
        false
    }

    /// Tunes the method for a half-width. Tuning changes the number of samples needed, never the
    /// validity.
    fn tune_for(&mut self, _half_width: f64) {}

    fn max_samples(&self) -> Option<u64> {
        None
    }

    fn expected_samples(&self) -> Option<f64> {
        self.max_samples().map(|samples| samples as f64)
    }
}
