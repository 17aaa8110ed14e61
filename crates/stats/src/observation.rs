//! The input of an estimator: one run, and the error for a value that cannot be used.

/// One run, as a statistic sees it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Observation<'a> {
    Accepted(&'a [f64]),
    Rejected,
    /// Truncated or failed: it counts as its worst case and as its best.
    Unknown,
}

/// A value that the method cannot take. The message says what to do about it.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct SampleError(pub String);
