//! The bins of a histogram.

use crate::plot::{round_step, show};
use crate::sample::Sample;

/// Bins of equal width. Each includes its lower edge and excludes its upper one.
pub struct Bins {
    edges: Vec<f64>,
    pub width: f64,
    /// True if every value and every edge is an integer.
    whole: bool,
    /// True if each bin can hold only the value at its lower edge.
    is_single: bool,
}

impl Bins {
    /// Chooses common bins for all the samples by the Freedman-Diaconis rule, but not many more
    /// than `max_bins`. Returns `None` if there is no finite value.
    pub fn new(samples: &[&Sample], max_bins: usize) -> Option<Self> {
        let samples: Vec<_> = samples.iter().filter(|it| !it.sorted.is_empty()).collect();
        let span = |tail: f64| {
            let low = samples.iter().map(|it| it.quantile(tail)).reduce(f64::min)?;
            Some((low, samples.iter().map(|it| it.quantile(1.0 - tail)).reduce(f64::max)?))
        };
        let (all, bulk) = (span(0.0)?, span(0.005)?);
        // Leave out distant outliers, which would squeeze all other values into one bin.
        let has_outliers = bulk.0 < bulk.1 && all.1 - all.0 > 3.0 * (bulk.1 - bulk.0);
        let (low, high) = if has_outliers { bulk } else { all };
        let ideal = |sample: &&&Sample| {
            2.0 * (sample.quantile(0.75) - sample.quantile(0.25))
                / (sample.sorted.len() as f64).cbrt()
        };
        let width_for = |count: usize| high / count as f64 - low / count as f64;
        let narrowest = samples.iter().map(ideal).fold(f64::MAX, f64::min);
        let rough_width = narrowest.min(width_for(6)).max(width_for(max_bins));
        let size = low.abs().max(high.abs());
        let whole = size < 1e13 && samples.iter().all(|it| !it.has_fractions);
        let min_width = if low == high { size / 100.0 } else { size * 1e-14 };
        let width = match whole {
            true if high - low < max_bins as f64 => 1.0,
            true => round_step(rough_width).max(1.0),
            false => round_step(rough_width.max(min_width).max(1e-300)),
        };
        if low == high {
            return Some(Self { edges: vec![low, low + width], width, whole, is_single: true });
        }
        // Round each edge through its decimal form, so that 0.3 falls in the bin that starts at
        // 0.3.
        let first = (low / width).floor() - 1.0;
        let edge = |at: usize| show((first + at as f64) * width, width).parse().unwrap_or(f64::NAN);
        let mut edges: Vec<f64> = (0..2 * max_bins + 4).map(edge).collect();
        edges.truncate(edges.partition_point(|edge| *edge <= high) + 1);
        edges.drain(..edges.partition_point(|edge| *edge <= low).saturating_sub(1));
        Some(Self { edges, width, whole, is_single: whole && width == 1.0 })
    }

    /// The edges of each bin, and how many of the values it holds.
    pub fn counts<'a>(&'a self, sample: &'a Sample) -> impl Iterator<Item = (f64, f64, u64)> + 'a {
        let below = |edge: f64| sample.sorted.partition_point(|value| *value < edge) as u64;
        self.edges
            .array_windows()
            .map(move |&[from, to]| (from, to, below(to).saturating_sub(below(from))))
    }

    /// How many finite values fall in no bin.
    pub fn outside(&self, sample: &Sample) -> u64 {
        (sample.sorted.len() as u64)
            .saturating_sub(self.counts(sample).map(|(.., count)| count).sum())
    }

    pub fn label(&self, from: f64, to: f64) -> String {
        let show = |edge| show(edge, self.width);
        if self.is_single {
            from.to_string()
        } else if self.whole {
            format!("{from} to {}", to - 1.0)
        } else {
            format!("[{}, {})", show(from), show(to))
        }
    }

    /// How far to move a bar to the left, so that it is centred on the values that its bin can
    /// hold.
    pub fn shift(&self) -> f64 {
        if self.is_single {
            self.width / 2.0
        } else if self.whole {
            0.5
        } else {
            0.0
        }
    }
}
