//! Marks a value under one scheduler, which only bounds the maximum or minimum over all.

use serde::{Deserialize, Serialize};
use statmc_expr::property::Direction;
use statmc_stats::{Guarantee, Status};

use super::QueryResult;

/// Which kind of bound a value is. Only that end of its interval says anything about the optimum.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Bound {
    Lower,
    Upper,
}

/// How the remarks of version 0.1.0 end. Its results have no other sign of a bound under a given or
/// uniform scheduler.
const RELEASED_REMARKS: [(&str, Bound); 2] = [
    (" scheduler, and not the maximum, which is no lower", Bound::Lower),
    (" scheduler, and not the minimum, which is no higher", Bound::Upper),
];

impl Bound {
    /// The kind of bound that one scheduler gives on this optimum.
    pub fn on(optimum: Direction) -> Self {
        match optimum {
            Direction::Max => Self::Lower,
            Direction::Min => Self::Upper,
        }
    }

    pub fn word(self) -> &'static str {
        match self {
            Self::Lower => "lower",
            Self::Upper => "upper",
        }
    }

    pub fn describe(self) -> &'static str {
        match self {
            Self::Lower => "lower bound on max",
            Self::Upper => "upper bound on min",
        }
    }
}

impl QueryResult {
    /// Sets the bound of a result that was stored without that field.
    pub(super) fn recognise_bound(&mut self) {
        let has_remark = |end| self.remarks.iter().any(|remark| remark.ends_with(end));
        let remarked = RELEASED_REMARKS.into_iter().find(|&(end, _)| has_remark(end));
        self.bound = self.scheduler.as_ref().map(|it| it.bound).or(remarked.map(|it| it.1));
        self.withdraw_difference_of_bounds();
    }

    /// The difference of two lower bounds, or of two upper bounds, bounds nothing.
    pub fn withdraw_difference_of_bounds(&mut self) {
        if !self.baseline.is_empty() && self.bound.take().is_some() {
            (self.guarantee, self.interval, self.variance) = (Guarantee::None, None, None);
            self.status = Status::Imprecise;
            self.promise = "no interval, because the difference under one scheduler says nothing \
                about that of two optima; for that scheduler's own, leave out min or max"
                .into();
        }
    }
}
