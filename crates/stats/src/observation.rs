//! The input of an estimator: one run or many, and the error for a value that cannot be used.

/// The outcome of one run, as input to a statistic.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Observation<'a> {
    Accepted(&'a [f64]),
    Rejected,
    /// The run was truncated or failed. Where possible, the interval covers both its worst and its
    /// best case.
    Unknown,
}

/// Consecutive accepted runs, whose values lie at equal distances in one array.
#[derive(Debug, Clone, Copy)]
pub struct AcceptedRuns<'a> {
    values: &'a [f64],
    stride: usize,
    width: usize,
    count: usize,
}

impl<'a> AcceptedRuns<'a> {
    /// `count` runs, of which run `i` has the `width` values from `values[i * stride]` on.
    pub fn new(values: &'a [f64], stride: usize, width: usize, count: usize) -> Self {
        Self { values, stride, width, count }
    }

    pub fn count(self) -> usize {
        self.count
    }

    pub(crate) fn at_most(self, count: u64) -> Self {
        Self { count: count.min(self.count as u64) as usize, ..self }
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = &'a [f64]> {
        (0..self.count).map(move |run| &self.values[run * self.stride..][..self.width])
    }

    /// The values, if each run has one and nothing lies between them.
    pub(crate) fn as_slice(self) -> Option<&'a [f64]> {
        (self.stride == 1 && self.width == 1).then(|| &self.values[..self.count])
    }
}

/// A value that the method cannot use. The message says what to do about it.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct SampleError(pub String);

impl SampleError {
    #[cold]
    pub(crate) fn overflow() -> Self {
        Self(
            "the values are so large that their sums or squares overflow: measure them in a larger \
             unit"
                .into(),
        )
    }
}
