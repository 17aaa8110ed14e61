//! The input of an estimator: one run, and the error for a value that cannot be used.

/// The outcome of one run, as input to a statistic.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Observation<'a> {
    Accepted(&'a [f64]),
    Rejected,
    /// The run was truncated or failed. Where possible, the interval covers both its worst and its
    /// best case.
    Unknown,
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
