//! Tests whether the values of runs drift or linger, even if no two runs are equal.
//!
//! Each value is replaced by the quarter of all values in which it lies. That does not depend on
//! their order, so for independent runs all orders of the quarters are still equally likely.

use statmc_stats::OrderTest;

/// Only the first so many values of a run are tested.
const MAX_SERIES: usize = 8;

/// One test for each place among the values of a run.
#[derive(Clone, Default)]
pub struct QuarterTests {
    /// The runs of the current stretch. NaN stands for a value that a run lacks.
    runs: Vec<[f64; MAX_SERIES]>,
    /// Empty until a stretch has ended, as a model's many jobs never need them.
    tests: Vec<OrderTest>,
}

impl QuarterTests {
    pub fn push<'a>(&mut self, mut values: impl Iterator<Item = &'a f64>) {
        self.runs.push(std::array::from_fn(|_| values.next().copied().unwrap_or(f64::NAN)));
    }

    /// Tests the runs so far and frees them, as [`OrderTest::end_stretch`] does.
    pub fn end_stretch(&mut self) {
        let runs = std::mem::take(&mut self.runs);
        if runs.is_empty() {
            return;
        }
        self.tests.resize_with(MAX_SERIES, OrderTest::default);
        for (place, test) in self.tests.iter_mut().enumerate() {
            let mut sorted: Vec<f64> = runs.iter().map(|run| run[place]).collect();
            sorted.sort_unstable_by(f64::total_cmp);
            let quartiles = [1, 2, 3].map(|quarter| sorted[quarter * sorted.len() / 4]);
            for run in &runs {
                // A value that equals a quartile counts half, so that ties do not merge two
                // quarters that hold different values.
                let sides = quartiles.iter().map(|it| run[place].total_cmp(it) as i32 + 1);
                test.push(sides.sum::<i32>() as u32);
            }
            test.end_stretch();
        }
    }

    /// As [`OrderTest::rejects`], with `alpha` for all places together.
    pub fn rejects(&self, number: u64, alpha: f64) -> bool {
        let mut ended = self.clone();
        ended.end_stretch();
        ended.tests.iter().any(|test| test.rejects(number, alpha / MAX_SERIES as f64))
    }
}

#[cfg(test)]
mod tests {
    use statmc_source::seed::mix;

    use super::*;

    /// Counts the alarms in 100 analyses. `value` gets a run's own draw, and the mean of all so far.
    fn alarms(runs: u64, alpha: f64, value: fn(f64, f64) -> f64) -> usize {
        let rejects = |analysis: &u64| {
            let (mut tests, mut total) = (QuarterTests::default(), 0.0);
            for run in 1..=runs {
                let draw = mix(mix(analysis << 32 | run)) as f64 / u64::MAX as f64;
                total += draw;
                tests.push([1.0, value(draw, total / run as f64)].iter());
            }
            tests.rejects(0, alpha)
        };
        (0..100).filter(rejects).count()
    }

    /// At the level 0.01, 100 analyses have more than 6 alarms with a probability below 1e-4.
    #[test]
    fn independent_values_keep_the_level_with_ties_and_gaps_too() {
        let laws: [fn(f64, f64) -> f64; 4] = [
            |draw, _| draw,
            |draw, _| (draw + 0.1).floor(),
            |draw, _| (3.0 * draw).floor(),
            |draw, _| (draw - 0.5).ln(),
        ];
        assert!(laws.into_iter().all(|law| alarms(200, 0.01, law) <= 6));
    }

    #[test]
    fn a_mean_over_all_earlier_runs_is_caught() {
        assert!(alarms(200, 0.0005, |_, mean| mean) >= 95);
    }
}
