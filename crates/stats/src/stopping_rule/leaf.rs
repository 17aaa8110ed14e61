//! The leaf of a tree of stopping rules, which feeds one number from each run to an accumulator.

use super::StoppingRule;
use super::reader::{Reader, Reading};
use crate::accumulator::Accumulator;
use crate::interim::{InterimResult, MethodName, Timing};
use crate::interval::Interval;
use crate::{AcceptedRuns, Observation, SampleError, Verdict, WarningKind};

/// The limit for a method that keeps its samples, which then fill 2 GiB.
const MAX_KEPT_SAMPLES: u64 = 1 << 28;

/// From the first unknown (truncated or failed) run on, there are two accumulators: `lower` gets
/// the smallest possible value for each such run, and `upper` the largest. This also covers the
/// case that the run would have been rejected, since one more sample at an extreme only moves a
/// mean or a quantile towards that extreme.
pub(crate) struct Leaf {
    reader: Reader,
    bounds: Interval,
    /// True for a mean, which one infinite sample makes infinite.
    is_mean: bool,
    lower: Box<dyn Accumulator>,
    upper: Option<Box<dyn Accumulator>>,
    runs: u64,
    known: u64,
    unknown: u64,
    /// The sum of the infinite samples of a mean.
    infinite: f64,
    /// True if the bounds can stand in for an unknown run. Otherwise such runs are left out.
    can_impute_bounds: bool,
}

impl Leaf {
    /// The leaf for a mean. If the value is unbounded, unknown runs are left out.
    pub fn mean(
        reader: Reader,
        bounds: Interval,
        accumulator: Box<dyn Accumulator>,
    ) -> Box<dyn StoppingRule> {
        let leaf = Self::new(reader, bounds, accumulator, bounds.is_bounded());
        Box::new(Self { is_mean: true, ..leaf })
    }

    pub fn new(
        reader: Reader,
        bounds: Interval,
        lower: Box<dyn Accumulator>,
        can_impute_bounds: bool,
    ) -> Self {
        let (runs, known, unknown) = (0, 0, 0);
        Self {
            reader,
            bounds,
            is_mean: false,
            lower,
            upper: None,
            runs,
            known,
            unknown,
            infinite: 0.0,
            can_impute_bounds,
        }
    }

    fn add(&mut self, low: f64, high: f64) {
        self.lower.add(low);
        if let Some(upper) = &mut self.upper {
            upper.add(high);
        }
    }

    fn accumulators(&mut self) -> impl Iterator<Item = &mut Box<dyn Accumulator>> {
        std::iter::once(&mut self.lower).chain(&mut self.upper)
    }

    fn widen(&self, interim: &mut InterimResult, upper: InterimResult, timing: Timing) {
        let cases = interim
            .estimate
            .zip(upper.estimate)
            .map(|(low, high)| Interval::new(low.min(high), high.max(low)));
        interim.interval = interim.interval.hull(upper.interval);
        interim.cases = cases;
        interim.estimate = cases.map(middle).filter(|_| self.known > 0);
        interim.variance = None;
        if interim.verdict != upper.verdict {
            interim.verdict = Some(Verdict::Unknown);
        }
        if let Some(band) = &mut interim.band {
            band.half_width += self.unknown as f64 / (self.known + self.unknown) as f64;
        }
        interim.inherit(upper);
        interim.warn(timing, WarningKind::WidenedForUnknownRuns, || {
            "the interval is widened to cover the worst and the best case of the truncated or failed runs".into()
        });
    }
}

/// The midpoint, or the finite endpoint if the other is infinite.
fn middle(cases: Interval) -> f64 {
    match (cases.low.is_finite(), cases.high.is_finite()) {
        (true, true) => cases.low.midpoint(cases.high),
        (false, true) => cases.high,
        (_, false) => cases.low,
    }
}

/// The result for a mean with an infinite sample. Infinities of both signs make it undefined.
pub(super) fn infinite_result(value: f64, samples: u64, timing: Timing) -> InterimResult {
    let name =
        MethodName("infinite-sample", "some run has an infinite value, so the mean is infinite");
    let mut interim = InterimResult::exact(name, samples, value, Interval::point(value));
    if value.is_nan() {
        interim.interval = Interval::ALL;
        interim.warn(timing, WarningKind::InfinitiesCancel, || {
            "infinite values cancel each other, so the result is undefined".into()
        });
    }
    interim
}

impl StoppingRule for Leaf {
    fn push(&mut self, run: Observation<'_>) -> Result<(), SampleError> {
        self.runs += 1;
        match self.reader.read(run)? {
            Reading::Value(value) => {
                self.known += 1;
                if self.known == MAX_KEPT_SAMPLES && self.lower.keeps_samples() {
                    return Err(SampleError(format!(
                        "this method keeps every sample, and has room for {MAX_KEPT_SAMPLES}: use a larger --epsilon, or fewer --runs"
                    )));
                }
                if value.is_infinite() && self.is_mean {
                    self.infinite += value;
                } else {
                    self.add(value, value);
                }
            }
            Reading::Nothing => self.accumulators().for_each(|accumulator| accumulator.skip()),
            Reading::Unknown => {
                self.unknown += 1;
                if self.can_impute_bounds {
                    self.upper.get_or_insert_with(|| dyn_clone::clone_box(&*self.lower));
                    self.add(self.bounds.low, self.bounds.high);
                }
            }
        }
        Ok(())
    }

    fn bulk_size(&self, runs: AcceptedRuns<'_>) -> usize {
        let mut size = runs.count() as u64;
        if self.lower.keeps_samples() {
            size = size.min(MAX_KEPT_SAMPLES.saturating_sub(self.known + 1));
        }
        for accumulator in std::iter::once(&self.lower).chain(&self.upper) {
            size = accumulator.bulk_size(size);
        }
        self.reader.count_finite(runs.at_most(size))
    }

    fn push_all(&mut self, runs: AcceptedRuns<'_>) -> Result<(), SampleError> {
        self.runs += runs.count() as u64;
        self.known += runs.count() as u64;
        let values = self.reader.read_all(runs)?;
        self.accumulators().for_each(|accumulator| accumulator.add_all(&values));
        Ok(())
    }

    fn interim(&self, timing: Timing) -> InterimResult {
        if self.infinite != 0.0 {
            return infinite_result(self.infinite, self.known, timing);
        }
        let mut interim = self.lower.interim(timing);
        match &self.upper {
            Some(upper) => self.widen(&mut interim, upper.interim(timing), timing),
            None => interim.leave_out(self.unknown, timing),
        }
        interim.interval = interim.interval.clipped(self.bounds);
        interim.samples = self.known;
        if let Reader::Pairs(_, _, moments) = &self.reader {
            interim.samples = moments.count();
            interim.variance = None;
            if self.upper.is_none() && interim.estimate.is_some() {
                interim.estimate = Some(moments.variance());
                interim.interval = interim.interval.hull(Interval::point(moments.variance()));
            }
        }
        interim
    }

    fn is_done(&self) -> bool {
        self.lower.is_done() && self.upper.as_ref().is_none_or(|upper| upper.is_done())
            || self.infinite != 0.0
    }

    fn is_constant(&self) -> bool {
        self.lower.is_constant() && self.upper.is_none() && self.infinite == 0.0
    }

    fn tune_for(&mut self, half_width: f64) {
        self.accumulators().for_each(|accumulator| accumulator.tune_for(half_width));
    }

    fn max_runs(&self) -> Option<u64> {
        self.lower.max_samples().filter(|_| matches!(self.reader, Reader::Acceptance))
    }

    fn expected_runs(&self) -> Option<f64> {
        let runs_per_sample = (self.runs + 1) as f64 / (self.known + self.unknown + 1) as f64;
        let upper = self.upper.as_ref().and_then(|upper| upper.expected_samples());
        let samples = self.lower.expected_samples().into_iter().chain(upper).reduce(f64::max);
        Some(samples? * runs_per_sample)
    }
}
