//! Tracks one job's runs in the pool: which to request next, and which to fold next.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::PreparedJob;
use super::fold::Demand;
use crate::batch::{Batch, BatchRequest};

/// The target duration of a batch: long enough to hide the cost of a request, and short enough that
/// few runs are wasted after the last one that is needed.
const BATCH_SECONDS: f64 = 0.04;
/// With many workers, batches are made longer so that about this many arrive per second.
const BATCHES_PER_SECOND: f64 = 2000.0;
const MAX_BATCH_SECONDS: f64 = 0.25;
const MAX_BATCH_ANSWERS: u64 = 16_000;
/// The limit on the batches that wait to be folded behind a slow run. No new runs are requested
/// while it is exceeded.
const WAITING_BYTES_PER_WORKER: usize = 2 << 20;
const MAX_WAITING_BYTES: usize = 256 << 20;

#[derive(derive_new::new)]
pub struct JobQueue {
    pub job: Arc<PreparedJob>,
    #[new(default)]
    cancel: Arc<AtomicBool>,
    /// The number of runs that have been folded.
    #[new(default)]
    folded: u64,
    /// No run from this index on has been requested yet.
    #[new(default)]
    requested: u64,
    /// The ranges to request again because they were not delivered, as a map from start to end.
    #[new(default)]
    requeued: BTreeMap<u64, u64>,
    /// Delivered batches that are not yet folded, by their first index.
    #[new(default)]
    waiting: BTreeMap<u64, Batch>,
    #[new(default)]
    waiting_bytes: usize,
    /// Exponentially weighted sums of the durations and the sizes of recent batches.
    #[new(default)]
    seconds: f64,
    #[new(default)]
    runs: f64,
}

impl JobQueue {
    pub fn is_finished(&self) -> bool {
        self.cancel.load(Ordering::Relaxed)
    }

    pub fn finish(&mut self) {
        self.cancel.store(true, Ordering::Relaxed);
        self.waiting.clear();
    }

    /// True if this job's batches are short enough that a worker should have its next request
    /// queued.
    pub fn is_quick(&self, is_remote: bool) -> bool {
        let limit = if is_remote { MAX_BATCH_SECONDS } else { BATCH_SECONDS / 10.0 };
        self.seconds_per_run().is_some_and(|seconds| seconds < limit)
    }

    /// The recent mean duration of a run, or `None` before any has been delivered.
    pub fn seconds_per_run(&self) -> Option<f64> {
        (self.runs > 0.0).then(|| self.seconds / self.runs)
    }

    /// The next runs to request, if any. The pool has `workers` workers, of which `sharers` are
    /// expected to run this job.
    pub fn next_request(
        &mut self,
        demand: Demand,
        workers: u64,
        sharers: u64,
    ) -> Option<BatchRequest> {
        let size = self.batch_size(&demand, workers);
        let room = MAX_WAITING_BYTES.min(WAITING_BYTES_PER_WORKER * workers as usize);
        let runs = match self.take_requeued(size) {
            Some(runs) => runs,
            None if self.waiting_bytes > room => return None,
            None => {
                // The estimate may be too low, so stay far enough ahead of the fold to occupy every
                // worker.
                let wanted = demand.expected.max(self.folded + self.folded / 16 + sharers);
                let left = wanted
                    .min(demand.limit)
                    .checked_sub(self.requested)
                    .filter(|&left| left > 0)?;
                let start = self.requested;
                self.requested += size.min(left.div_ceil(sharers));
                start..self.requested
            }
        };
        let Demand { live, fingerprints, .. } = demand;
        Some(BatchRequest {
            job: self.job.clone(),
            runs,
            live,
            fingerprints,
            traces: false,
            cancel: self.cancel.clone(),
        })
    }

    fn take_requeued(&mut self, size: u64) -> Option<Range<u64>> {
        loop {
            let (start, end) = self.requeued.pop_first()?;
            if let Some(gap) = self.first_gap(start..end) {
                let cut = gap.end.min(gap.start + size);
                self.requeue(cut..end);
                return Some(gap.start..cut);
            }
        }
    }

    /// The first range within `runs` that is neither folded nor waiting.
    fn first_gap(&self, runs: Range<u64>) -> Option<Range<u64>> {
        let mut start = runs.start.max(self.folded);
        while start < runs.end {
            match self.waiting.range(..=start).next_back().map(|(_, batch)| covered_end(batch)) {
                Some(end) if end > start => start = end,
                _ => {
                    let next = self.waiting.range(start..runs.end).next();
                    return Some(start..next.map_or(runs.end, |(&first, _)| first));
                }
            }
        }
        None
    }

    pub fn has_all(&self, runs: &Range<u64>) -> bool {
        self.first_gap(runs.clone()).is_none()
    }

    /// The number of runs for a batch. It is limited to four times the recently measured runs,
    /// because a few quick runs say little about the rest.
    fn batch_size(&self, demand: &Demand, workers: u64) -> u64 {
        let seconds = (workers as f64 / BATCHES_PER_SECOND).clamp(BATCH_SECONDS, MAX_BATCH_SECONDS);
        let by_time = (seconds * self.runs / self.seconds).min(4.0 * self.runs) as u64;
        let answers = demand.live.iter().filter(|&&live| live).count().max(1) as u64;
        by_time.min(MAX_BATCH_ANSWERS / answers).max(1)
    }

    /// Marks runs to be requested again.
    pub fn requeue(&mut self, runs: Range<u64>) {
        if !runs.is_empty() {
            self.requeued.insert(runs.start, runs.end);
        }
    }

    /// The parts of a batch that no other batch has delivered yet.
    pub fn new_parts(&self, batch: Batch) -> Vec<Batch> {
        let (mut start, end) = (batch.first, covered_end(&batch));
        let mut parts = Vec::new();
        while let Some(gap) = self.first_gap(start..end) {
            if gap == (batch.first..end) {
                return vec![batch];
            }
            let fatal = batch.fatal.clone().filter(|_| gap.end == end);
            parts.push(Batch { fatal, ..batch.slice(gap.start..gap.end.min(batch.end())) });
            start = gap.end;
        }
        parts
    }

    /// Queues a batch for folding. It must not overlap earlier ones, which [`Self::new_parts`]
    /// ensures.
    pub fn deliver(&mut self, batch: Batch) {
        self.seconds = self.seconds * 0.75 + batch.seconds;
        self.runs = self.runs * 0.75 + batch.outcomes.len() as f64;
        self.waiting_bytes += memory_bytes(&batch);
        self.waiting.insert(batch.first, batch);
    }

    /// The batch that comes next in index order, if it has arrived.
    pub fn next_to_fold(&mut self) -> Option<Batch> {
        let batch = self.waiting.remove(&self.folded)?;
        self.waiting_bytes -= memory_bytes(&batch);
        self.folded = batch.end();
        Some(batch)
    }
}

impl Drop for JobQueue {
    fn drop(&mut self) {
        self.finish();
    }
}

/// The index after the last run that a batch covers, counting a run that it reports as impossible
/// to make.
fn covered_end(batch: &Batch) -> u64 {
    batch.end() + u64::from(batch.fatal.is_some())
}

fn memory_bytes(batch: &Batch) -> usize {
    size_of::<Batch>() + batch.outcomes.size() + batch.traces.iter().map(String::len).sum::<usize>()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;
    use crate::job::SourceCache;

    fn queue() -> JobQueue {
        let source =
            r#"{"simulator": {"command": "sim", "extract": [], "table": {"closed": false}}}"#;
        let limits = serde_json::to_string(&statmc_format::request::Limits::default()).unwrap();
        let job = format!(
            r#"{{"source": {source}, "queries": [], "points": [{{}}], "seed": 1, "first_run": 0,
                "limits": {limits}}}"#
        );
        let job =
            PreparedJob::new(serde_json::from_str(&job).unwrap(), &mut SourceCache::default());
        JobQueue::new(Arc::new(job.unwrap()))
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), ..Config::default() })]

        #[test]
        fn overlapping_batches_fold_each_run_once(
            ranges in prop::collection::vec((0..40_u64, 0..10_u64), 0..30),
        ) {
            let (mut queue, mut folded) = (queue(), Vec::new());
            for (first, length) in ranges.into_iter().chain([(0, 50)]) {
                let fingerprints = (first..first + length).collect();
                let mut batch = Batch { first, fingerprints, ..Batch::default() };
                (0..length).for_each(|_| batch.outcomes.end_run());
                queue.new_parts(batch).into_iter().for_each(|part| queue.deliver(part));
                prop_assert!(queue.has_all(&(first..first + length)));
                while let Some(batch) = queue.next_to_fold() {
                    folded.extend(batch.fingerprints);
                }
            }
            prop_assert_eq!(folded, (0..50).collect::<Vec<_>>());
            prop_assert_eq!(queue.waiting_bytes, 0);
        }
    }
}
