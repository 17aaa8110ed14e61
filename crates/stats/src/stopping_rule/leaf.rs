//! One method, fed with one number per run.

use super::Rule;
use super::reader::{Reader, Reading};
use crate::accumulator::Tally;
use crate::interim::{Finding, Moment, Name};
use crate::interval::Interval;
use crate::{Observation, SampleError, Verdict, WarningKind};

/// A method that keeps its samples takes no more than this many: 2 GiB of them.
const MOST_KEPT: u64 = 1 << 28;

/// From the first unknown run on there are two tallies: one gets the least possible value for
/// each such run, and the other the greatest. That also covers the run having been rejected,
/// since one more sample at an extreme only moves a mean or a quantile towards it.
pub(crate) struct Leaf {
    reader: Reader,
    bounds: Interval,
    /// An infinite sample makes the statistic infinite.
    is_mean: bool,
    worst: Box<dyn Tally>,
    best: Option<Box<dyn Tally>>,
    runs: u64,
    known: u64,
    unknown: u64,
    /// The sum of the infinite samples of a mean.
    infinite: f64,
    can_take_extremes: bool,
}

impl Leaf {
    /// For a mean. Unknown runs are left out of an unbounded one.
    pub fn mean(reader: Reader, bounds: Interval, tally: Box<dyn Tally>) -> Box<dyn Rule> {
        Box::new(Self { is_mean: true, ..Self::new(reader, bounds, tally, bounds.is_bounded()) })
    }

    pub fn new(
        reader: Reader,
        bounds: Interval,
        worst: Box<dyn Tally>,
        can_take_extremes: bool,
    ) -> Self {
        let (runs, known, unknown) = (0, 0, 0);
        Self {
            reader,
            bounds,
            is_mean: false,
            worst,
            best: None,
            runs,
            known,
            unknown,
            infinite: 0.0,
            can_take_extremes,
        }
    }

    fn add(&mut self, least: f64, most: f64) {
        self.worst.add(least);
        if let Some(best) = &mut self.best {
            best.add(most);
        }
    }

    fn tallies(&self) -> impl Iterator<Item = &Box<dyn Tally>> {
        std::iter::once(&self.worst).chain(&self.best)
    }

    fn widen(&self, finding: &mut Finding, best: Finding, moment: Moment) {
        let cases = finding
            .estimate
            .zip(best.estimate)
            .map(|(low, high)| Interval::new(low.min(high), high.max(low)));
        finding.interval = finding.interval.hull(best.interval);
        finding.cases = cases;
        finding.estimate = cases.map(middle).filter(|_| self.known > 0);
        finding.variance = None;
        if finding.verdict != best.verdict {
            finding.verdict = Some(Verdict::Unknown);
        }
        if let Some(band) = &mut finding.band {
            band.half_width += self.unknown as f64 / (self.known + self.unknown) as f64;
        }
        finding.inherit(best);
        finding.warn(moment, WarningKind::WidenedForUnknownRuns, || {
            "the interval is widened to hold the worst and the best case of the truncated or failed runs".into()
        });
    }
}

/// Half way, or else the finite end.
fn middle(cases: Interval) -> f64 {
    match (cases.low.is_finite(), cases.high.is_finite()) {
        (true, true) => cases.low.midpoint(cases.high),
        (false, true) => cases.high,
        (_, false) => cases.low,
    }
}

/// What an infinite sample proves of a mean. Infinities of both signs leave it undefined.
pub(super) fn infinite_finding(value: f64, samples: u64, moment: Moment) -> Finding {
    let name = Name("infinite-sample", "some run has an infinite value, and so has the mean");
    let mut finding = Finding::exact(name, samples, value, Interval::point(value));
    if value.is_nan() {
        finding.interval = Interval::ALL;
        finding.warn(moment, WarningKind::InfinitiesCancel, || {
            "infinite values cancel each other, so the result is undefined".into()
        });
    }
    finding
}

impl Rule for Leaf {
    fn push(&mut self, run: Observation<'_>) -> Result<(), SampleError> {
        self.runs += 1;
        match self.reader.read(run)? {
            Reading::Value(value) => {
                self.known += 1;
                if self.known == MOST_KEPT && self.worst.keeps_samples() {
                    return Err(SampleError(format!(
                        "this method keeps every sample, and has room for {MOST_KEPT}: type a larger --epsilon, or fewer --runs"
                    )));
                }
                if value.is_infinite() && self.is_mean {
                    self.infinite += value;
                } else {
                    self.add(value, value);
                }
            }
            Reading::Nothing => std::iter::once(&mut self.worst)
                .chain(&mut self.best)
                .for_each(|tally| tally.skip()),
            Reading::Unknown => {
                self.unknown += 1;
                if self.can_take_extremes {
                    self.best.get_or_insert_with(|| self.worst.fork());
                    self.add(self.bounds.low, self.bounds.high);
                }
            }
        }
        Ok(())
    }

    fn finding(&self, moment: Moment) -> Finding {
        if self.infinite != 0.0 {
            return infinite_finding(self.infinite, self.known, moment);
        }
        let mut finding = self.worst.finding(moment);
        match &self.best {
            Some(best) => self.widen(&mut finding, best.finding(moment), moment),
            None => finding.leave_out(self.unknown, moment),
        }
        finding.interval = finding.interval.clipped(self.bounds);
        finding.samples = self.known;
        if let Reader::Pairs(_, _, moments) = &self.reader {
            finding.samples = moments.count();
            finding.variance = None;
            if self.best.is_none() && finding.estimate.is_some() {
                finding.estimate = Some(moments.variance());
                finding.interval = finding.interval.hull(Interval::point(moments.variance()));
            }
        }
        finding
    }

    fn is_done(&self) -> bool {
        self.worst.is_done() && self.best.as_ref().is_none_or(|best| best.is_done())
            || self.infinite != 0.0
    }

    fn is_constant(&self) -> bool {
        self.worst.is_constant() && self.best.is_none() && self.infinite == 0.0
    }

    fn aim(&mut self, half_width: f64) {
        std::iter::once(&mut self.worst)
            .chain(&mut self.best)
            .for_each(|tally| tally.aim(half_width));
    }

    fn most_runs(&self) -> Option<u64> {
        self.worst.most_samples().filter(|_| matches!(self.reader, Reader::Acceptance))
    }

    fn expected_runs(&self) -> Option<f64> {
        let runs_per_sample = (self.runs + 1) as f64 / (self.known + self.unknown + 1) as f64;
        let samples = self.tallies().filter_map(|tally| tally.expected_samples()).reduce(f64::max);
        Some(samples? * runs_per_sample)
    }
}
