//! Methods that read one number per sample.

mod betting;
mod hypothesis;
mod looks;
mod means;
mod order_statistics;
mod probability;

pub(crate) use betting::{Betting, StoredBetting};
pub(crate) use hypothesis::{Procedure, Test};
pub(crate) use looks::{Looks, Schedule, Summary};
pub(crate) use means::{Hoeffding, Student};
pub(crate) use order_statistics::{Functional, Ordered, order_statistic};
pub(crate) use probability::{Boundary, Formula, Proportion, Sequential};

use crate::interim::{Finding, Moment};

pub(crate) trait Tally: Fork + Send {
    fn add(&mut self, value: f64);

    /// Notes a run that gave no sample.
    fn skip(&mut self) {}

    fn finding(&self, moment: Moment) -> Finding;

    /// Whether its own stopping rule, if it has one, is met.
    fn is_done(&self) -> bool {
        false
    }

    fn is_constant(&self) -> bool {
        false
    }

    fn keeps_samples(&self) -> bool {
        false
    }

    /// Tunes the method for a half-width. That changes its cost, never its validity.
    fn aim(&mut self, _half_width: f64) {}

    fn most_samples(&self) -> Option<u64> {
        None
    }

    fn expected_samples(&self) -> Option<f64> {
        self.most_samples().map(|samples| samples as f64)
    }
}

pub(crate) trait Fork {
    fn fork(&self) -> Box<dyn Tally>;
}

impl<T: Tally + Clone + 'static> Fork for T {
    fn fork(&self) -> Box<dyn Tally> {
        Box::new(self.clone())
    }
}
