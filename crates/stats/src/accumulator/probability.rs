//! Methods for samples that are 0 or 1.

use super::{Accumulator, Summary};
use crate::binomial::Counts;
use crate::interim::{Caveat, InterimResult, MethodName, Timing};
use crate::interval::Interval;
use crate::sample_size::{adaptive_threshold, widest_clopper_pearson};
use crate::special::{bisect_count, bisect_real};
use crate::{Guarantee, TunedRule, WarningKind};

/// If this many samples have no success, a relative precision is given up.
const NO_SUCCESS_BUDGET: u64 = 1_000_000;

pub(super) fn proportion_result(
    name: MethodName,
    counts: Counts,
    interval: Interval,
) -> InterimResult {
    let mut interim = InterimResult::exact(name, counts.trials, counts.proportion(), interval);
    let (_, failures) = counts.split();
    interim.variance =
        (counts.trials > 1).then(|| counts.proportion() * failures / (counts.trials - 1) as f64);
    interim
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Formula {
    ClopperPearson,
    Wilson,
    AgrestiCoull,
    Mixture,
}

impl Formula {
    fn interim(self, counts: Counts, alpha: f64) -> InterimResult {
        let name = match self {
            Self::ClopperPearson => {
                MethodName("clopper-pearson", "Clopper and Pearson's binomial interval")
            }
            Self::Wilson => MethodName("wilson", "Wilson's score interval"),
            Self::AgrestiCoull => MethodName("agresti-coull", "Agresti and Coull's interval"),
            Self::Mixture => {
                MethodName("beta-mixture", "a confidence sequence, valid whenever it is stopped")
            }
        };
        proportion_result(name, counts, self.interval(counts, alpha))
    }

    fn interval(self, counts: Counts, alpha: f64) -> Interval {
        match self {
            _ if counts.trials == 0 => Interval::UNIT,
            Self::ClopperPearson => counts.clopper_pearson(alpha),
            Self::Wilson => counts.wilson(alpha),
            Self::AgrestiCoull => counts.agresti_coull(alpha),
            Self::Mixture => counts.mixture(alpha),
        }
    }
}

/// A count of successes, and a formula for its interval.
#[derive(Clone)]
pub(crate) struct Proportion {
    counts: Counts,
    formula: Formula,
}

impl Proportion {
    pub fn new(formula: Formula) -> Self {
        Self { counts: Counts::default(), formula }
    }
}

impl Summary for Proportion {
    fn add(&mut self, value: f64) {
        self.counts.add(value);
    }

    fn add_all(&mut self, values: &[f64]) {
        self.counts.add_all(values);
    }

    fn interim(&self, alpha: f64, timing: Timing) -> InterimResult {
        let mut interim = self.formula.interim(self.counts, alpha);
        if matches!(self.formula, Formula::Wilson | Formula::AgrestiCoull) {
            interim.guarantee = Guarantee::Asymptotic;
            let (successes, failures) = self.counts.split();
            if successes.min(failures) < 100.0 {
                let method = interim.method.0;
                interim.warn(timing, WarningKind::FewSuccessesOrFailures, || {
                    format!(
                        "with fewer than 100 successes or failures, the coverage of --method {method} \
                         can be below the stated confidence: --method auto is exact"
                    )
                });
            }
        }
        interim
    }

    /// An exact confidence must not depend on the outcomes, so Clopper-Pearson uses the count with
    /// the widest interval.
    fn alpha_for(&self, epsilon: f64) -> Option<f64> {
        let width = |alpha| match self.formula {
            Formula::ClopperPearson => widest_clopper_pearson(self.counts.trials, alpha),
            formula => formula.interval(self.counts, alpha).width(),
        };
        Some(bisect_real(1e-15, 1.0, |alpha| width(alpha) <= 2.0 * epsilon))
    }
}

/// Where a sequential rule stops.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Boundary {
    Tuned(TunedRule),
    /// Chen and Xu's rule.
    Adaptive {
        alpha: f64,
        epsilon: f64,
    },
    /// Inverse sampling: a fixed number of successes gives a fixed relative width.
    Successes {
        count: u64,
        alpha: f64,
    },
}

impl Boundary {
    fn is_reached(&self, counts: Counts) -> bool {
        match *self {
            Self::Tuned(rule) => {
                let (successes, failures) = counts.split();
                rule.stops(successes, failures)
            }
            Self::Adaptive { alpha, epsilon } => {
                counts.trials as f64 >= adaptive_threshold(counts.proportion(), alpha, epsilon)
            }
            Self::Successes { count, .. } => counts.successes >= count,
        }
    }

    /// True if `more` samples cannot reach the boundary, whatever their values and their order.
    fn is_out_of_reach(&self, counts: Counts, more: u64) -> bool {
        let trials = (counts.trials + more) as f64;
        match *self {
            Self::Tuned(rule) => {
                let (successes, failures) = counts.split();
                !rule.may_stop_by(trials, successes, failures)
            }
            Self::Adaptive { alpha, epsilon } => {
                // On each side of 1/2 the threshold is concave, so it is least there or at an end
                // of the shares that can be reached. The margin covers rounding.
                let [low, high] = [0, more].map(|new| (counts.successes + new) as f64 / trials);
                let shares = [low, high, 0.5_f64.clamp(low, high)];
                let threshold = |share| adaptive_threshold(share, alpha, epsilon);
                let margin = 1.0 + 1e-12 * threshold(0.5);
                shares.into_iter().all(|share| trials + margin < threshold(share))
            }
            Self::Successes { count, .. } => counts.successes + more < count,
        }
    }

    /// The number of samples at which the boundary is reached if the fraction `share` of them
    /// succeed.
    fn samples_at(&self, share: f64) -> u64 {
        let reaches = |trials| self.is_reached(Counts::new((trials as f64 * share) as u64, trials));
        bisect_count(1, crate::settings::MAX_RUNS, reaches)
    }

    pub fn min_samples(&self) -> u64 {
        self.samples_at(1.0)
    }

    pub fn max_samples(&self) -> Option<u64> {
        match *self {
            Self::Tuned(rule) => Some(rule.max_samples()),
            Self::Adaptive { alpha, epsilon } => {
                Some(crate::sample_size::hoeffding_samples(alpha, epsilon))
            }
            Self::Successes { .. } => None,
        }
    }

    fn interim(&self, counts: Counts) -> InterimResult {
        let (successes, failures) = counts.split();
        let (name, interval) = match *self {
            Self::Tuned(rule) => (
                MethodName(
                    "tuned",
                    "a sequential rule whose coverage is certified for every probability",
                ),
                Interval::around(rule.centre(successes, failures), rule.epsilon),
            ),
            Self::Adaptive { epsilon, .. } => (
                MethodName("adaptive", "Chen and Xu's sequential rule"),
                Interval::around(counts.proportion(), epsilon),
            ),
            Self::Successes { count, alpha } => {
                // Needing at least n trials means having fewer than `count` successes in the first
                // n - 1.
                let before = Counts::new(count - 1, counts.trials - 1);
                (
                    MethodName("inverse-sampling", "sampling until a fixed number of successes"),
                    Interval::new(
                        counts.clopper_pearson(alpha).low,
                        before.clopper_pearson(alpha).high,
                    ),
                )
            }
        };
        proportion_result(name, counts, interval.hull(Interval::point(counts.proportion())))
    }
}

/// A boundary that is tested after every sample, with fallback intervals for a stop before the
/// boundary.
#[derive(Clone)]
pub(crate) struct BoundaryCrossing {
    boundary: Boundary,
    counts: Counts,
    is_done: bool,
    alpha: f64,
    /// The error probability that is reserved for an early stop at any time.
    reserve: Option<f64>,
    /// The error probability of the interval at a run limit that was fixed beforehand.
    at_budget: Option<f64>,
}

impl BoundaryCrossing {
    pub fn new(
        boundary: Boundary,
        alpha: f64,
        reserve: Option<f64>,
        at_budget: Option<f64>,
    ) -> Self {
        Self { boundary, counts: Counts::default(), is_done: false, alpha, reserve, at_budget }
    }

    fn has_given_up(&self) -> bool {
        let is_relative = matches!(self.boundary, Boundary::Successes { .. });
        let has_none = self.counts.successes == 0 && self.counts.trials >= NO_SUCCESS_BUDGET;
        has_none && is_relative && self.at_budget.is_none()
    }

    fn cut_short(&self, timing: Timing) -> InterimResult {
        match (self.at_budget.filter(|_| timing.is_planned()), self.reserve) {
            (Some(alpha), _) => Formula::ClopperPearson.interim(self.counts, alpha),
            (None, Some(alpha)) => Formula::Mixture.interim(self.counts, alpha),
            (None, None) => {
                let mut interim = Formula::ClopperPearson.interim(self.counts, self.alpha);
                interim.add_caveat(Caveat::Interrupted);
                interim
            }
        }
    }
}

impl Accumulator for BoundaryCrossing {
    fn add(&mut self, value: f64) {
        // The guarantee is about the first crossing, so later samples cannot count.
        if !self.is_done {
            self.counts.add(value);
            self.is_done = self.boundary.is_reached(self.counts);
        }
    }

    fn bulk_size(&self, offered: u64) -> u64 {
        if self.is_done() {
            return 0;
        }
        let most = match NO_SUCCESS_BUDGET.checked_sub(self.counts.trials + 1) {
            Some(before_giving_up) => offered.min(before_giving_up),
            None => offered,
        };
        let halves = std::iter::successors(Some(most), |size| Some(size / 2));
        let mut sizes = halves.take_while(|&size| size > 0);
        sizes.find(|&size| self.boundary.is_out_of_reach(self.counts, size)).unwrap_or(0)
    }

    fn add_all(&mut self, values: &[f64]) {
        self.counts.add_all(values);
    }

    fn interim(&self, timing: Timing) -> InterimResult {
        if self.is_done {
            return self.boundary.interim(self.counts);
        }
        let mut interim = self.cut_short(timing);
        if self.has_given_up() {
            interim.warn(timing, WarningKind::NoSuccess, || {
                format!(
                    "no success in {} runs, so there is only an upper bound: use --max-runs N to \
                     allow more runs, or --rare for a rare event",
                    self.counts.trials
                )
            });
        }
        interim
    }

    fn is_done(&self) -> bool {
        self.is_done || self.has_given_up()
    }

    fn max_samples(&self) -> Option<u64> {
        self.boundary.max_samples()
    }

    fn expected_samples(&self) -> Option<f64> {
        let share = (self.counts.successes as f64 + 0.5) / (self.counts.trials as f64 + 1.0);
        Some(self.boundary.samples_at(share) as f64)
    }
}
