//! The values that the runs gave for one result, summarised in bounded memory.

use statmc_stats::{Moments, normal_upper_quantile, student_upper_quantile};

use crate::plot::{Point, quantile};

/// Distributions are fitted to at most this many values. Fitting costs a few hundred exponentials
/// per value, and more values would change the fit little.
const MAX_FITTED_VALUES: usize = 5000;
const MAX_EXTREMES: usize = 3;

#[derive(Debug, Default)]
pub struct Sample {
    /// The first `capacity` finite values, sorted once `finish` has been called.
    pub sorted: Vec<f64>,
    /// The first `MAX_FITTED_VALUES` finite values, sorted. Runs are independent, so these are an
    /// unbiased sample.
    pub head: Vec<f64>,
    /// The moments of all finite values.
    pub moments: Moments,
    pub minus_infinite: u64,
    pub plus_infinite: u64,
    pub has_fractions: bool,
    /// The extreme values, each with the index of its run. The most extreme comes first.
    pub lowest: Vec<(f64, u64)>,
    pub highest: Vec<(f64, u64)>,
    /// The moments at geometrically spaced counts.
    history: Vec<Moments>,
    next_history_count: u64,
    capacity: usize,
}

impl Sample {
    pub fn with_capacity(capacity: usize) -> Self {
        Self { capacity, ..Self::default() }
    }

    #[inline]
    pub fn push(&mut self, run: u64, value: f64) {
        keep_extreme(&mut self.lowest, (value, run), |new, old| new < old);
        keep_extreme(&mut self.highest, (value, run), |new, old| new > old);
        if value.is_infinite() {
            *(if value < 0.0 { &mut self.minus_infinite } else { &mut self.plus_infinite }) += 1;
            return;
        }
        self.has_fractions = self.has_fractions || value.fract() != 0.0;
        self.moments.push(value);
        if self.sorted.len() < self.capacity {
            self.sorted.push(value);
        }
        if self.moments.count() >= self.next_history_count {
            self.history.push(self.moments.clone());
            self.next_history_count = self.moments.count() + 1 + self.moments.count() / 14;
        }
    }

    pub fn finish(&mut self) {
        self.head = self.sorted[..self.sorted.len().min(MAX_FITTED_VALUES)].to_vec();
        self.head.sort_unstable_by(f64::total_cmp);
        self.sorted.sort_unstable_by(f64::total_cmp);
        self.history.pop_if(|last| last.count() == self.moments.count());
        self.history.push(self.moments.clone());
    }

    pub fn infinite(&self) -> u64 {
        self.minus_infinite + self.plus_infinite
    }

    pub fn count(&self) -> u64 {
        self.moments.count() + self.infinite()
    }

    pub fn is_constant(&self) -> bool {
        self.lowest.first().map(|low| low.0) == self.highest.first().map(|high| high.0)
    }

    /// True if both 0 and 1 occur, and no other value.
    pub fn is_binary(&self) -> bool {
        let ends = self.lowest.first().zip(self.highest.first());
        !self.has_fractions && ends.is_some_and(|(low, high)| (low.0, high.0) == (0.0, 1.0))
    }

    /// The smallest kept value that has at least the fraction `level` of them at or below it.
    pub fn quantile(&self, level: f64) -> f64 {
        quantile(&self.sorted, level)
    }

    /// The mean at increasing numbers of values, each with a pointwise interval: Wilson's for a
    /// probability, and otherwise Student's.
    pub fn running_mean(&self, confidence: f64) -> Vec<Point> {
        let tail = (1.0 - confidence) / 2.0;
        // Skip the first intervals, which are so wide that the rest of the plot would look flat.
        let first = (self.moments.count() / 10).clamp(1, 30).max(self.moments.count() / 2000);
        let point = |moments: &Moments| {
            let (count, mean) = (moments.count() as f64, moments.mean());
            let (centre, half_width) = if self.is_binary() {
                let weight = normal_upper_quantile(tail).powi(2) / count;
                let spread = weight * (mean * (1.0 - mean) + weight / 4.0);
                ((mean + weight / 2.0) / (1.0 + weight), spread.sqrt() / (1.0 + weight))
            } else if count >= 5.0 && moments.standard_error() > 0.0 {
                (mean, student_upper_quantile(tail, count - 1.0) * moments.standard_error())
            } else {
                (mean, f64::NAN)
            };
            Point::new(count, mean).with_interval(centre - half_width, centre + half_width)
        };
        self.history.iter().filter(|moments| moments.count() >= first).map(point).collect()
    }
}

#[inline]
fn keep_extreme(kept: &mut Vec<(f64, u64)>, new: (f64, u64), beats: impl Fn(f64, f64) -> bool) {
    if kept.get(MAX_EXTREMES - 1).is_none_or(|last| beats(new.0, last.0)) {
        kept.insert(kept.partition_point(|old| !beats(new.0, old.0)), new);
        kept.truncate(MAX_EXTREMES);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample(capacity: usize, values: impl IntoIterator<Item = f64>) -> Sample {
        let mut sample = Sample::with_capacity(capacity);
        values.into_iter().zip(0..).for_each(|(value, run)| sample.push(run, value));
        sample.finish();
        sample
    }

    #[test]
    fn extremes_and_mean_include_values_beyond_the_capacity() {
        let sample = sample(10, (0..=100).map(f64::from));
        assert_eq!((sample.sorted.len(), sample.moments.mean()), (10, 50.0));
        assert_eq!(sample.highest, [(100.0, 100), (99.0, 99), (98.0, 98)]);
    }

    /// Newcombe (1998), Table II: 81 of 263 gives 0.2553 to 0.3662.
    #[test]
    fn a_probability_gets_wilsons_interval() {
        let points = sample(0, (0..263).map(|run| f64::from(run < 81))).running_mean(0.95);
        let last = points.last().unwrap();
        assert!((last.low - 0.2553).abs() < 5e-5 && (last.high - 0.3662).abs() < 5e-5, "{last:?}");
    }
}
