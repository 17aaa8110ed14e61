//! Extracts a sample from a run, and checks it against its range.

use std::borrow::Cow;

use crate::interval::Interval;
use crate::{AcceptedRuns, Moments, Observation, Range, Sample, SampleError};

#[derive(Debug, Clone)]
pub(crate) enum Reader {
    Acceptance,
    Value(Sample),
    /// A weighted sum of values.
    Sum(Vec<(f64, Sample)>),
    /// 1 if the value at this index lies in a closed interval, else 0.
    Within(usize, Interval),
    /// Half the squared difference of two successive values, whose mean is their variance. The
    /// variant holds the first of a pair until the second arrives, and the moments of all values.
    Pairs(Sample, Option<Reading>, Moments),
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Reading {
    Value(f64),
    Nothing,
    Unknown,
}

impl Reader {
    #[inline]
    pub fn read(&mut self, run: Observation<'_>) -> Result<Reading, SampleError> {
        let values = match (run, &mut *self) {
            (Observation::Accepted(values), _) => values,
            (Observation::Rejected, Self::Acceptance) => return Ok(Reading::Value(0.0)),
            (Observation::Rejected, _) => return Ok(Reading::Nothing),
            (Observation::Unknown, Self::Pairs(_, first, _)) => {
                return Ok(pair(first, Reading::Unknown));
            }
            (Observation::Unknown, _) => return Ok(Reading::Unknown),
        };
        let value = self.value(values)?;
        let Self::Pairs(_, first, moments) = self else { return Ok(Reading::Value(value)) };
        moments.push(value);
        match pair(first, Reading::Value(value)) {
            Reading::Value(square) if square.is_infinite() => Err(SampleError::overflow()),
            reading => Ok(reading),
        }
    }

    /// How many of the runs, from the first on, each give a finite sample that needs no clamping.
    pub fn count_finite(&self, runs: AcceptedRuns<'_>) -> usize {
        let is_usable = |sample: &Sample, value: f64| {
            (sample.range.low.max(f64::MIN) <= value) & (value <= sample.range.high.min(f64::MAX))
        };
        match (self, runs.as_slice()) {
            (Self::Acceptance, _) => runs.count(),
            (Self::Pairs(..), _) => 0,
            // With no early exit, the loop uses vector instructions.
            (Self::Value(sample @ Sample { index: 0, .. }), Some(values))
                if values.iter().fold(true, |all, &value| all & is_usable(sample, value)) =>
            {
                runs.count()
            }
            (Self::Value(sample), _) => {
                let has =
                    |run: &&[f64]| run.get(sample.index).is_some_and(|&it| is_usable(sample, it));
                runs.iter().take_while(has).count()
            }
            _ => runs.iter().take_while(|run| self.value(run).is_ok_and(f64::is_finite)).count(),
        }
    }

    /// The samples of runs that [`Self::count_finite`] has counted.
    pub fn read_all<'a>(&self, runs: AcceptedRuns<'a>) -> Result<Cow<'a, [f64]>, SampleError> {
        Ok(match (self, runs.as_slice()) {
            (Self::Value(_), Some(values)) => values.into(),
            (Self::Value(sample), None) => runs.iter().map(|run| run[sample.index]).collect(),
            (Self::Acceptance, _) => vec![1.0; runs.count()].into(),
            _ => runs.iter().map(|run| self.value(run)).collect::<Result<_, _>>()?,
        })
    }

    /// The number that an accepted run gives, before any pairing.
    #[inline(always)]
    fn value(&self, values: &[f64]) -> Result<f64, SampleError> {
        Ok(match self {
            Self::Acceptance => 1.0,
            Self::Value(sample) | Self::Pairs(sample, ..) => sample.read(values)?,
            Self::Sum(terms) => {
                let parts = terms.iter().map(|(weight, sample)| Ok(weight * sample.read(values)?));
                let sum = parts.sum::<Result<f64, _>>()?;
                if !sum.is_finite()
                    && terms.iter().all(|(_, sample)| values[sample.index].is_finite())
                {
                    return Err(SampleError::overflow());
                }
                Range::UNKNOWN.check(sum)?
            }
            Self::Within(index, interval) => {
                let sample = Sample { index: *index, range: Range::UNKNOWN };
                f64::from(interval.contains(sample.read(values)?))
            }
        })
    }
}

fn pair(first: &mut Option<Reading>, second: Reading) -> Reading {
    match (first.take(), second) {
        (None, _) => {
            *first = Some(second);
            Reading::Nothing
        }
        (Some(Reading::Value(first)), Reading::Value(second)) => {
            Reading::Value((first - second).powi(2) / 2.0)
        }
        _ => Reading::Unknown,
    }
}

impl Sample {
    #[inline]
    pub(crate) fn read(&self, values: &[f64]) -> Result<f64, SampleError> {
        let value =
            values.get(self.index).ok_or_else(|| SampleError("the run gave no value".into()))?;
        self.range.check(*value)
    }
}

impl Range {
    /// The value, clamped to the range if only rounding took it outside. Any other value outside
    /// the range is an error.
    #[inline]
    pub(crate) fn check(&self, value: f64) -> Result<f64, SampleError> {
        if self.low <= value && value <= self.high { Ok(value) } else { self.check_outlier(value) }
    }

    #[cold]
    fn check_outlier(&self, value: f64) -> Result<f64, SampleError> {
        if value.is_nan() {
            return Err(SampleError(
                "the value is not a number (NaN): look for 0/0, inf-inf or a mean over no time"
                    .into(),
            ));
        }
        let nearest = Interval::from(*self).nearest(value);
        let span = if self.is_bounded() { self.high - self.low } else { 1.0 };
        if (value - nearest).abs() <= 1e-9 * span + 16.0 * f64::EPSILON * nearest.abs() {
            return Ok(nearest);
        }
        Err(SampleError(format!(
            "the value {value} lies outside its range [{}, {}]: give a --range LOW,HIGH that contains \
             every possible value, or leave it out",
            self.low, self.high
        )))
    }
}
