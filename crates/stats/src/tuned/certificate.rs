//! Proves the coverage of a tuned rule for every probability, in double precision.

use std::ops::Range;

use super::TunedRule;

/// At this many successes inside the boundary, all but 1e-20 of the paths to a point have never
/// stopped.
const BOUNDARY_DEPTH: usize = 40;

/// A count of successes and failures at which the rule stops.
#[derive(Clone, Copy)]
struct StoppingPoint {
    successes: f64,
    failures: f64,
    /// The log of the number of paths that reach it without stopping before.
    ln_paths: f64,
    centre: f64,
}

impl TunedRule {
    fn stopping_point(&self, successes: f64, failures: f64, ln_paths: f64) -> StoppingPoint {
        StoppingPoint { successes, failures, ln_paths, centre: self.centre(successes, failures) }
    }
}

/// All stopping points of a rule, sorted by the centre of the interval that each one gives.
pub struct Certificate {
    stops: Vec<StoppingPoint>,
    epsilon: f64,
    max_samples: f64,
}

impl Certificate {
    pub fn new(rule: &TunedRule) -> Self {
        let mut stops = lower_stops(rule);
        let mirrored: Vec<StoppingPoint> = (stops.iter().rev())
            .filter(|stop| stop.successes < stop.failures)
            .map(|stop| rule.stopping_point(stop.failures, stop.successes, stop.ln_paths))
            .collect();
        stops.extend(mirrored);
        Self { stops, epsilon: rule.epsilon, max_samples: rule.max_samples() as f64 }
    }

    /// The probability that the interval contains `p`, for `p` strictly between 0 and 1.
    pub fn coverage(&self, p: f64) -> f64 {
        // An interval contains its endpoints, however they were rounded.
        self.probabilities(self.covering(p - 1e-14).start..self.covering(p + 1e-14).end, p).sum()
    }

    /// The expected number of samples if the true probability is `p`.
    pub fn mean_samples(&self, p: f64) -> f64 {
        let probabilities = self.probabilities(0..self.stops.len(), p);
        let sizes = self.stops.iter().map(|stop| stop.successes + stop.failures);
        probabilities.zip(sizes).map(|(probability, size)| probability * size).sum()
    }

    /// True if, for every `p`, the probability that the interval misses `p` is proved to be at most
    /// `alpha`.
    pub fn bounds_error_by(&self, alpha: f64) -> bool {
        let alpha = alpha - self.max_samples * 1e-14; // Rounding in `ln_paths`.
        if !self.stops.is_sorted_by_key(|stop| stop.centre) {
            return false;
        }
        // Up to the first endpoint of an interval, the probability of a miss increases with p.
        let from_zero = self.covering(0.0);
        let mut from = self.next_change(&from_zero).min(0.5);
        if 1.0 - self.probabilities(from_zero, from).sum::<f64>() > alpha {
            return false;
        }
        // The rule is symmetric about one half.
        let mut step = self.epsilon / 16.0;
        while from < 0.5 && step > self.epsilon * 1e-7 {
            let to = (from + step).min(0.5);
            if self.error_between(from, to) <= alpha {
                (from, step) = (to, step * 1.15);
            } else {
                step /= 2.0;
            }
        }
        from >= 0.5
    }

    /// The indices of the stopping points whose interval contains the values just above `p`.
    fn covering(&self, p: f64) -> Range<usize> {
        let start = self.stops.partition_point(|stop| stop.centre + self.epsilon <= p);
        start..self.stops.partition_point(|stop| stop.centre - self.epsilon <= p)
    }

    /// The next value of p at which an interval leaves or joins `covering`.
    fn next_change(&self, covering: &Range<usize>) -> f64 {
        let centre = |index: usize| self.stops.get(index).map_or(f64::INFINITY, |stop| stop.centre);
        (centre(covering.start) + self.epsilon).min(centre(covering.end) - self.epsilon)
    }

    fn probabilities(&self, stops: Range<usize>, p: f64) -> impl Iterator<Item = f64> {
        let (ln_p, ln_q) = (p.ln(), (-p).ln_1p());
        let probability = move |stop: &StoppingPoint| {
            (stop.ln_paths + stop.successes * ln_p + stop.failures * ln_q).exp()
        };
        self.stops[stops].iter().map(probability)
    }

    /// An upper bound on the probability of a miss for every p in `[from, to]`, with `to` at most
    /// one half.
    ///
    /// For a fixed set of stopping points that probability, e(p), is smooth: -e'' is at most
    /// N/(p(1-p)), and at most e·N/p², where N is the maximum sample size. So e stays close to its
    /// chord.
    fn error_between(&self, from: f64, to: f64) -> f64 {
        let mut covering = self.covering(from);
        let (first, last) = (covering.start, self.covering(to).end);
        let totals = [from, to].map(|p| {
            let running = self.probabilities(first..last, p).scan(0.0, |sum, probability| {
                *sum += probability;
                Some(*sum)
            });
            std::iter::once(0.0).chain(running).collect::<Vec<f64>>()
        });
        let (mut p, mut on_chord, mut at_ends) = (from, 0.0_f64, 0.0_f64);
        while p < to {
            let [left, right] = totals
                .each_ref()
                .map(|total| 1.0 - (total[covering.end - first] - total[covering.start - first]));
            let chord = |p: f64| left + (right - left) * (p - from) / (to - from);
            let next = self.next_change(&covering).min(to);
            on_chord = on_chord.max(chord(p)).max(chord(next));
            at_ends = at_ends.max(left).max(right);
            if self.stops[covering.start].centre + self.epsilon <= next {
                covering.start += 1;
            } else {
                covering.end += 1;
            }
            p = next;
        }
        let curvature = (to - from).powi(2) * self.max_samples / (8.0 * from);
        let relative =
            if curvature < from { at_ends * curvature / (from - curvature) } else { f64::INFINITY };
        on_chord + relative.min(curvature / (1.0 - from))
    }
}

/// The stopping points with no more successes than failures: one for each count of successes.
///
/// `unstopped[k]` is the fraction of the paths to k successes that have not stopped. The fraction
/// does not depend on the probability, and differs from 1 only near the boundary.
fn lower_stops(rule: &TunedRule) -> Vec<StoppingPoint> {
    let mut unstopped = vec![1.0; rule.max_samples() as usize / 2 + 2];
    let mut stops = Vec::with_capacity(unstopped.len());
    let mut trials = 0;
    while stops.len() <= trials / 2 {
        trials += 1;
        let (lowest, half) = (stops.len(), trials / 2);
        if trials % 2 == 0 {
            unstopped[half] = unstopped[half - 1];
        }
        let per_trial = (trials as f64).recip();
        for count in (lowest..=half.min(lowest + BOUNDARY_DEPTH)).rev() {
            let by_success = if count > lowest { unstopped[count - 1] } else { 0.0 };
            unstopped[count] += (by_success - unstopped[count]) * (count as f64 * per_trial);
        }
        for (count, share) in unstopped.iter().enumerate().take(half + 1).skip(lowest) {
            let (successes, failures) = (count as f64, (trials - count) as f64);
            if !rule.stops(successes, failures) {
                break;
            }
            let ln_factorial = |count: f64| libm::lgamma(count + 1.0);
            let ln_all =
                ln_factorial(trials as f64) - ln_factorial(successes) - ln_factorial(failures);
            stops.push(rule.stopping_point(successes, failures, share.ln() + ln_all));
        }
    }
    stops
}
