//! Methods that need the samples in order: quantiles, tail means and the distribution function.

use std::borrow::Cow;

use super::Summary;
use crate::asymptotic::{Asymptotic, MIN_CONSTANT_SAMPLES};
use crate::binomial::{binomial_ranks, sequence_ranks};
use crate::interim::{InterimResult, MethodName, Timing};
use crate::interval::Interval;
use crate::sample_size::{dkw_half_width, hoeffding_alpha};
use crate::{Band, Moments};

const DKW: MethodName = MethodName("dkw", "the Dvoretzky-Kiefer-Wolfowitz band");
const BAND_POINTS: usize = 400;

/// The statistic that is computed from the sorted samples, and its method. Each `f64` is the level
/// of a quantile.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Functional {
    Quantile(f64),
    /// A quantile, with an interval that is valid at all sample sizes simultaneously.
    QuantileSequence(f64),
    QuantileByDkw(f64),
    /// A tail mean by the Dvoretzky-Kiefer-Wolfowitz band. At level 0 this is the mean.
    TailMeanByDkw(f64),
    /// A tail mean by a band that narrows towards the largest values, where a loose upper bound
    /// would otherwise dominate.
    TailMeanByRanks(f64),
    /// A tail mean by the central limit theorem.
    TailMeanByClt(f64, Asymptotic),
    /// The confidence band of the whole distribution function, with the median as the estimate.
    Distribution,
}

#[derive(Clone)]
pub(crate) struct OrderStatistics {
    functional: Functional,
    bounds: Interval,
    sorted: Vec<f64>,
    pending: Vec<f64>,
    /// The largest value, and how often it occurred.
    top: (f64, u64),
}

/// The rank, from 1, of the quantile at `level`. It tolerates rounding errors, as in 100 × 0.07.
fn rank(count: usize, level: f64) -> u64 {
    (count as f64 * level * (1.0 - 1e-14)).ceil() as u64
}

/// The quantile at `level` of values in any order, or an end of `bounds` if it lies beyond them.
pub(crate) fn order_statistic(values: &mut [f64], level: f64, bounds: Interval) -> f64 {
    match rank(values.len(), level) as usize {
        0 => bounds.low,
        rank if rank > values.len() => bounds.high,
        rank => *values.select_nth_unstable_by(rank - 1, f64::total_cmp).1,
    }
}

/// Merges `pending` into `sorted` in place, starting with the largest values.
fn merge(sorted: &mut Vec<f64>, pending: &mut Vec<f64>) {
    pending.sort_unstable_by(f64::total_cmp);
    let mut unmoved = sorted.len();
    sorted.resize(unmoved + pending.len(), 0.0);
    while let Some(value) = pending.pop() {
        while unmoved > 0 && sorted[unmoved - 1] > value {
            sorted[unmoved + pending.len()] = sorted[unmoved - 1];
            unmoved -= 1;
        }
        sorted[unmoved + pending.len()] = value;
    }
}

/// The mean of the upper `tail` of a distribution that puts `mass(0)` on `bounds.high`, `mass(i)`
/// on that bound and the `i` largest samples together, and the rest on `bounds.low`.
fn upper_tail_mean(sorted: &[f64], bounds: Interval, tail: f64, mass: impl Fn(f64) -> f64) -> f64 {
    let values = std::iter::once(&bounds.high).chain(sorted.iter().rev());
    let masses = (0..=sorted.len()).map(|count| mass(count as f64));
    // Sums are taken relative to a sample, so that a large common offset causes no cancellation.
    let origin = sorted.last().copied().filter(|top| top.is_finite()).unwrap_or(0.0);
    let (mut sum, mut covered) = (0.0, 0.0);
    for (value, mass) in values.zip(masses).chain([(&bounds.low, 1.0)]) {
        let mass = mass.min(tail);
        if mass > covered {
            sum += (mass - covered) * (value - origin);
            covered = mass;
        }
        if covered >= tail {
            break;
        }
    }
    origin + sum / tail
}

impl OrderStatistics {
    pub fn new(functional: Functional, bounds: Interval) -> Self {
        Self {
            functional,
            bounds,
            sorted: Vec::new(),
            pending: Vec::new(),
            top: (f64::NEG_INFINITY, 0),
        }
    }

    fn count(&self) -> u64 {
        (self.sorted.len() + self.pending.len()) as u64
    }

    fn all_sorted(&self) -> Cow<'_, [f64]> {
        if self.pending.is_empty() {
            return Cow::Borrowed(&self.sorted);
        }
        let mut sorted = self.sorted.clone();
        merge(&mut sorted, &mut self.pending.clone());
        Cow::Owned(sorted)
    }

    fn at_rank(&self, sorted: &[f64], rank: u64) -> f64 {
        let index = rank.checked_sub(1);
        index.map_or(self.bounds.low, |index| {
            *sorted.get(index as usize).unwrap_or(&self.bounds.high)
        })
    }

    fn quantile(
        &self,
        name: MethodName,
        sorted: &[f64],
        level: f64,
        ranks: (u64, u64),
    ) -> InterimResult {
        let estimate = self.at_rank(sorted, rank(sorted.len(), level));
        let interval = Interval::new(self.at_rank(sorted, ranks.0), self.at_rank(sorted, ranks.1));
        InterimResult::exact(name, self.count(), estimate, interval.hull(Interval::point(estimate)))
    }

    fn quantile_by_dkw(&self, sorted: &[f64], level: f64, alpha: f64) -> InterimResult {
        let margin = dkw_half_width(self.count(), alpha);
        let ranks = (rank(sorted.len(), level - margin), rank(sorted.len(), level + margin));
        self.quantile(DKW, sorted, level, ranks)
    }

    /// `tail_bounds(i)` gives a lower bound on the probability of a value at or above the i-th
    /// largest sample, and an upper bound on the probability of a value above it.
    fn tail_mean(
        &self,
        name: MethodName,
        sorted: &[f64],
        level: f64,
        tail_bounds: impl Fn(f64) -> (f64, f64),
    ) -> InterimResult {
        let count = sorted.len() as f64;
        let mean =
            |mass: &dyn Fn(f64) -> f64| upper_tail_mean(sorted, self.bounds, 1.0 - level, mass);
        let low = mean(&|rank| if rank > 0.0 { tail_bounds(rank).0 } else { 0.0 });
        let high = mean(&|rank| if rank < count { tail_bounds(rank + 1.0).1 } else { 1.0 });
        let interval = Interval::new(low.max(self.bounds.low), high.min(self.bounds.high));
        InterimResult::exact(name, self.count(), mean(&|rank| rank / count), interval)
    }

    fn tail_mean_by_ranks(&self, sorted: &[f64], level: f64, alpha: f64) -> InterimResult {
        let (count, margin) = (sorted.len() as f64, dkw_half_width(self.count(), alpha / 2.0));
        let name = MethodName(
            "tail-band",
            "a distribution-free confidence band that narrows in the upper tail",
        );
        self.tail_mean(name, sorted, level, |rank| {
            // Chernoff's bounds on each order statistic share the half of alpha that DKW leaves.
            let cost = (4.0 * rank * (rank + 1.0) / alpha).ln();
            let lower = (rank - (2.0 * rank * cost).sqrt()) / count;
            let upper = (rank + cost + (cost * (cost + 2.0 * rank)).sqrt()) / count;
            (lower.max(rank / count - margin), upper.min((rank - 1.0) / count + margin))
        })
    }

    /// The tail mean is the quantile plus the mean excess over it, divided by the tail's
    /// probability. To first order, the error of the quantile does not matter.
    fn tail_mean_by_clt(
        &self,
        sorted: &[f64],
        level: f64,
        asymptotic: Asymptotic,
        alpha: f64,
        timing: Timing,
    ) -> InterimResult {
        let (name, count) = (asymptotic.name(), self.count());
        let below = rank(sorted.len(), level).max(1).min(count);
        let quantile = self.at_rank(sorted, below);
        if sorted.last() == Some(&f64::INFINITY) {
            return InterimResult::exact(
                name,
                count,
                f64::INFINITY,
                Interval::point(f64::INFINITY),
            );
        }
        let mut excess = Moments::repeated(0.0, below);
        sorted[below as usize..].iter().for_each(|value| excess.push(value - quantile));
        let estimate = quantile + excess.mean() / (1.0 - level);
        let half_width =
            asymptotic.critical(count, alpha) * excess.standard_error() / (1.0 - level);
        let mut interim =
            InterimResult::exact(name, count, estimate, Interval::around(estimate, half_width));
        if !excess.is_constant() {
            asymptotic.label(&mut interim, &[excess], timing);
        } else if self.top.1 > 1 {
            asymptotic.label_constant(&mut interim, alpha, timing);
        } else {
            interim.interval = Interval::ALL;
            interim.add_caveat(crate::interim::Caveat::FewSamples);
        }
        interim
    }

    fn distribution(&self, sorted: &[f64], alpha: f64) -> InterimResult {
        let at_or_below = |x: f64| sorted.partition_point(|value| *value <= x) as f64;
        let picks = sorted.len().min(BAND_POINTS);
        let mut points: Vec<(f64, f64)> = (0..picks)
            .map(|pick| sorted[pick * (sorted.len() - 1) / (picks - 1).max(1)])
            .filter(|x| x.is_finite())
            .map(|x| (x, at_or_below(x) / sorted.len() as f64))
            .collect();
        points.dedup();
        let band = Band { half_width: dkw_half_width(self.count(), alpha).min(1.0), points };
        let mut interim = self.quantile_by_dkw(sorted, 0.5, alpha);
        interim.method.1 =
            "the median, and the Dvoretzky-Kiefer-Wolfowitz band around the whole distribution";
        interim.band = Some(band);
        interim
    }
}

impl Summary for OrderStatistics {
    const IS_COSTLY: bool = true;

    fn add(&mut self, value: f64) {
        self.pending.push(value);
        if value >= self.top.0 {
            self.top = (value, if value == self.top.0 { self.top.1 + 1 } else { 1 });
        }
    }

    fn prepare(&mut self) {
        merge(&mut self.sorted, &mut self.pending);
    }

    fn interim(&self, alpha: f64, timing: Timing) -> InterimResult {
        let (sorted, count) = (&*self.all_sorted(), self.count());
        match self.functional {
            Functional::Quantile(level) => {
                let name = MethodName("binomial-ranks", "order statistics at binomial ranks");
                self.quantile(name, sorted, level, binomial_ranks(count, level, alpha))
            }
            Functional::QuantileSequence(level) => {
                let name = MethodName(
                    "rank-sequence",
                    "order statistics, at ranks that are valid at any stop",
                );
                self.quantile(name, sorted, level, sequence_ranks(count, level, alpha))
            }
            Functional::QuantileByDkw(level) => self.quantile_by_dkw(sorted, level, alpha),
            Functional::TailMeanByDkw(level) => {
                let (count, margin) = (count as f64, dkw_half_width(count, alpha));
                self.tail_mean(DKW, sorted, level, |rank| {
                    (rank / count - margin, (rank - 1.0) / count + margin)
                })
            }
            Functional::TailMeanByRanks(level) => self.tail_mean_by_ranks(sorted, level, alpha),
            Functional::TailMeanByClt(level, asymptotic) => {
                self.tail_mean_by_clt(sorted, level, asymptotic.at(timing, count), alpha, timing)
            }
            Functional::Distribution => self.distribution(sorted, alpha),
        }
    }

    fn alpha_for(&self, epsilon: f64) -> Option<f64> {
        match self.functional {
            Functional::Distribution => Some(hoeffding_alpha(self.count(), epsilon)),
            Functional::TailMeanByDkw(0.0) if self.bounds.is_bounded() => {
                Some(hoeffding_alpha(self.count(), epsilon / self.bounds.width()))
            }
            _ => None,
        }
    }

    fn may_be_constant(&self) -> bool {
        matches!(self.functional, Functional::TailMeanByClt(..))
    }

    fn is_constant(&self) -> bool {
        let Functional::TailMeanByClt(level, _) = self.functional else { return false };
        let (count, ties) = (self.count(), self.top.1);
        ties >= MIN_CONSTANT_SAMPLES && count - ties < rank(count as usize, level).max(1)
    }
}
