//! What a worker is asked to do, and what it sends back.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use statmc_expr::Diagnostic;
use statmc_source::RunError;
use statmc_trace::Outcomes;

use super::{Note, PreparedJob};

/// With fewer runs, folding a batch in bulk saves less than it costs.
const MIN_COMPACT_RUNS: usize = 32;

/// Asks a worker for a range of runs of one job.
#[derive(Clone)]
pub struct BatchRequest {
    pub job: Arc<PreparedJob>,
    pub runs: Range<u64>,
    /// For each query of the job, whether it still needs runs. Such a query is called live.
    pub live: Arc<[bool]>,
    /// If true, each run is hashed, to detect a simulator that ignores its seed.
    pub fingerprints: bool,
    /// If true, each run's trace is sent back as text, for `--keep-traces`.
    pub traces: bool,
    /// Set when the batch is no longer needed.
    pub cancel: Arc<AtomicBool>,
}

impl BatchRequest {
    /// Fails if the batch is no longer needed.
    #[inline]
    pub fn check_cancelled(&self) -> Result<(), RunError> {
        if self.cancel.load(std::sync::atomic::Ordering::Relaxed) {
            Err(RunError::Cancelled)
        } else {
            Ok(())
        }
    }
}

/// The outcomes of the first runs of a [`BatchRequest`]. A worker may stop early, and the pool then
/// requests the remaining runs again.
#[derive(Debug, Clone, Default)]
pub struct Batch {
    /// The index of the first run.
    pub first: u64,
    pub outcomes: Outcomes,
    /// One hash for each run, if they were requested and the source can compute them.
    pub fingerprints: Vec<u64>,
    /// The index and the digest of each run that has one, in index order.
    pub digests: Vec<(u64, u32)>,
    /// Each warning with the index of the run that caused it.
    pub warnings: Vec<(u64, String)>,
    /// Each note with the index of its run, in index order.
    pub notes: Vec<(u64, Note)>,
    /// The source's details about the last run, such as its last lines of output, if the job's
    /// limits do not allow that run's outcome.
    pub context: String,
    /// Why the run after the last one cannot be made at all. This ends the analysis if that run is
    /// needed.
    pub fatal: Option<String>,
    /// True if the source is a server that has no free connection for this worker at the moment.
    pub busy: bool,
    /// True if a run failed because its simulator was killed from outside. Only the worker that made
    /// the batch needs this, so it is not encoded.
    pub killed: bool,
    /// The wall-clock time that the runs took.
    pub seconds: f64,
    /// One trace for each run, if they were requested.
    pub traces: Vec<String>,
}

impl Batch {
    /// The reply to a request whose first run cannot be made.
    pub fn fatal(request: &BatchRequest, error: &Diagnostic) -> Self {
        Self { first: request.runs.start, fatal: Some(error.to_string()), ..Self::default() }
    }

    /// The index after the last run.
    pub fn end(&self) -> u64 {
        self.first + self.outcomes.len() as u64
    }

    /// Prepares a finished batch to be folded in bulk. Workers do this, to spare the coordinator.
    pub fn compacted(mut self) -> Self {
        if self.outcomes.len() >= MIN_COMPACT_RUNS {
            self.outcomes.compact();
        }
        self
    }

    pub fn digest_of(&self, index: u64) -> Option<u32> {
        let place = self.digests.binary_search_by_key(&index, |&(run, _)| run).ok()?;
        Some(self.digests[place].1)
    }

    /// A copy that holds only these runs.
    pub fn slice(&self, runs: Range<u64>) -> Self {
        self.select(runs, |_| true)
    }

    /// A copy that holds only these runs, and only the answers to the queries that `is_asked`
    /// accepts.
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
            digests: self.digests.iter().filter(|(run, _)| runs.contains(run)).copied().collect(),
            warnings: self.warnings.iter().filter(|(run, _)| runs.contains(run)).cloned().collect(),
            notes: self.notes.iter().filter(|(run, _)| runs.contains(run)).cloned().collect(),
            context: if runs.end == self.end() { self.context.clone() } else { String::new() },
            fatal: None,
            busy: false,
            killed: false,
            seconds: self.seconds * offsets.len() as f64 / self.outcomes.len().max(1) as f64,
            traces: self.traces.get(offsets).unwrap_or_default().to_vec(),
        }
    }
}
