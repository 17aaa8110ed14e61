//! What a worker is asked to do, and what it sends back.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use statmc_expr::Diagnostic;
use statmc_source::RunError;
use statmc_trace::Outcomes;

use super::PreparedJob;

#[derive(Clone)]
pub struct BatchRequest {
    pub job: Arc<PreparedJob>,
    pub runs: Range<u64>,
    /// By query, whether it still needs runs.
    pub live: Arc<[bool]>,
    /// Hash each run, to tell whether the seed has any effect.
    pub fingerprints: bool,
    /// Send each run back as text too.
    pub traces: bool,
    /// Set once nobody needs the answer.
    pub cancel: Arc<AtomicBool>,
}

impl BatchRequest {
    /// Fails once nobody needs the answer.
    #[inline]
    pub fn check_cancelled(&self) -> Result<(), RunError> {
        if self.cancel.load(std::sync::atomic::Ordering::Relaxed) {
            Err(RunError::Cancelled)
        } else {
            Ok(())
        }
    }
}

/// The outcomes of the first runs of an order. A worker may stop early, and the rest is ordered again.
#[derive(Debug, Clone, Default)]
pub struct Batch {
    pub first: u64,
    pub outcomes: Outcomes,
    /// One a run, if they were ordered and the source has them.
    pub fingerprints: Vec<u64>,
    /// Each with the run at which it came up.
    pub warnings: Vec<(u64, String)>,
    /// The source's account of the last run, if that ended in a way that the job does not allow.
    pub context: String,
    /// Why the run after the last cannot be made at all.
    pub fatal: Option<String>,
    /// The source has no room for this worker at the moment.
    pub busy: bool,
    /// True if a run failed because its simulator was killed from outside. Only the worker that made
    /// the batch needs this, so it is not encoded.
    pub killed: bool,
    pub seconds: f64,
    /// One a run, if they were ordered.
    pub traces: Vec<String>,
}

impl Batch {
    /// The answer to a request of which not even the first run can be made.
    pub fn fatal(request: &BatchRequest, error: &Diagnostic) -> Self {
        Self { first: request.runs.start, fatal: Some(error.to_string()), ..Self::default() }
    }

    /// The index after its last run.
    pub fn end(&self) -> u64 {
        self.first + self.outcomes.len() as u64
    }

    /// Some of its runs, as a batch of their own.
    pub fn slice(&self, runs: Range<u64>) -> Self {
        self.select(runs, |_| true)
    }

    /// Likewise, with the answers to some queries only.
    pub fn select(&self, runs: Range<u64>, is_asked: impl Fn(usize) -> bool) -> Self {
        let offsets = (runs.start - self.first) as usize..(runs.end - self.first) as usize;
        let mut outcomes = Outcomes::default();
        for run in offsets.clone() {
            let answers = self.outcomes.run(run).filter(|answer| is_asked(answer.query));
            answers.for_each(|answer| outcomes.push(answer));
            outcomes.end_run();
        }
        Self {
            first: runs.start,
            outcomes,
            fingerprints: self.fingerprints.get(offsets.clone()).unwrap_or_default().to_vec(),
            warnings: self.warnings.iter().filter(|(run, _)| runs.contains(run)).cloned().collect(),
            context: if runs.end == self.end() { self.context.clone() } else { String::new() },
            fatal: None,
            busy: false,
            killed: false,
            seconds: self.seconds * offsets.len() as f64 / self.outcomes.len().max(1) as f64,
            traces: self.traces.get(offsets).unwrap_or_default().to_vec(),
        }
    }
}
