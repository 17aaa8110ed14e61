//! The journal of a stored analysis. It records batches as they arrive, and supplies them in place
//! of new runs when the analysis is resumed.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::{Arc, Weak};

use statmc_expr::Result;
use statmc_format::job::{Key, key_of};
use statmc_trace::Outcome;

use super::index::{JournalIndex, RecordConditions};
use super::log::Log;
use super::traces::KeptTraces;
use crate::batch::{Batch, BatchRequest};
use crate::codec::{Malformed, Reader, put_batch};
use crate::job::PreparedJob;
use crate::pool::{BatchStore, Fold, ProgressSink};

const BATCH_RECORD: u8 = 1;

pub struct Journal {
    log: Log,
    /// For each job, the records that the journal held when it was opened.
    indexes: HashMap<Key, JournalIndex>,
    /// Each job's hash, cached by the job's address. The weak reference keeps that address from
    /// being reused.
    keys: HashMap<usize, (Weak<PreparedJob>, Key)>,
    /// The record that was read last, and its offset.
    last_read: Option<(u64, Batch)>,
    traces: Option<KeptTraces>,
    pub stored_runs: u64,
    pub stored_failures: bool,
}

impl Journal {
    /// With `retry_failed`, runs that are recorded as failed are made again.
    ///
    /// Runs in the first `outdated_bytes` may be from before a correction, so they are not counted.
    pub fn open(
        path: &Path,
        retry_failed: bool,
        outdated_bytes: u64,
        traces: Option<KeptTraces>,
    ) -> Result<Self> {
        let (mut indexes, mut stored_failures) = (HashMap::<Key, JournalIndex>::new(), false);
        let mut current = HashSet::new();
        let log = Log::open(path, &mut |offset, payload| {
            let (key, conditions, mut batch) = parse(payload)?;
            if !(conditions.failed && retry_failed) {
                if offset >= outdated_bytes {
                    current.insert(key);
                    stored_failures |= conditions.failed;
                }
                indexes.entry(key).or_default().add(batch.runs()?, offset, conditions);
            }
            Ok(())
        })?;
        let counts = indexes.iter_mut().map(|(key, index)| (key, index.sort()));
        let stored_runs =
            counts.filter(|(key, _)| current.contains(*key)).map(|(_, runs)| runs).sum();
        let keys = HashMap::new();
        Ok(Self { log, indexes, keys, last_read: None, traces, stored_runs, stored_failures })
    }

    fn key(&mut self, job: &Arc<PreparedJob>) -> Result<Key> {
        Ok(match self.keys.entry(Arc::as_ptr(job).addr()) {
            Entry::Occupied(known) => known.get().1,
            Entry::Vacant(new) => new.insert((Arc::downgrade(job), key_of(&job.spec)?)).1,
        })
    }

    fn load(&mut self, offset: u64, queries: usize) -> Result<&Batch> {
        let batch = match self.last_read.take() {
            Some((at, batch)) if at == offset => batch,
            _ => parse(&self.log.read(offset)?)
                .and_then(|(.., batch)| batch.batch(queries))
                .map_err(|cause| self.log.damaged(offset, cause))?,
        };
        Ok(&self.last_read.insert((offset, batch)).1)
    }

    fn append(&mut self, request: &BatchRequest, batch: &Batch, flags: RunFlags) -> Result<()> {
        if batch.outcomes.is_empty() || flags.is_fatal {
            return Ok(());
        }
        let key = self.key(&request.job)?;
        let conditions = RecordConditions {
            fingerprints: request.fingerprints,
            failed: flags.failed,
            truncated: flags.truncated,
            max_steps: request.job.spec.limits.max_steps,
            live: request.live.to_vec(),
        };
        self.log.append(|out| {
            out.push(BATCH_RECORD);
            out.extend_from_slice(&key);
            conditions.put(out);
            put_batch(out, batch);
        })
    }
}

fn parse(payload: &[u8]) -> Result<(Key, RecordConditions, Reader<'_>), Malformed> {
    let mut reader = Reader(payload);
    if reader.bytes()? != [BATCH_RECORD] {
        return Err("it is a record of a newer format");
    }
    Ok((reader.bytes()?, RecordConditions::read(&mut reader)?, reader))
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
struct RunFlags {
    failed: bool,
    truncated: bool,
    /// True if the job does not allow an outcome of the run. Such a run is not stored, so that
    /// resuming makes it again.
    is_fatal: bool,
}

impl RunFlags {
    #[inline]
    fn of(job: &PreparedJob, batch: &Batch, run: usize) -> Self {
        batch.outcomes.run(run).fold(Self::default(), |so_far, answer| Self {
            failed: so_far.failed || matches!(answer.outcome, Outcome::Failed(..)),
            truncated: so_far.truncated || matches!(answer.outcome, Outcome::Truncated(_)),
            is_fatal: so_far.is_fatal || !job.spec.limits.allow(answer.outcome),
        })
    }
}

impl BatchStore for Journal {
    fn look_up(&mut self, request: &mut BatchRequest) -> Result<Option<Batch>> {
        if self.traces.is_some() && KeptTraces::wants(&request.job) {
            // Keep every query live, so that a trace's length does not depend on which queries had
            // finished when its run was requested.
            (request.traces, request.live) = (true, vec![true; request.live.len()].into());
        }
        let key = self.key(&request.job)?;
        let Some(index) = self.indexes.get(&key) else { return Ok(None) };
        let Some(offset) = index.find(request) else {
            request.runs.end = index.next_stored(request).unwrap_or(request.runs.end);
            return Ok(None);
        };
        let batch = self.load(offset, request.live.len())?;
        let runs = request.runs.start..request.runs.end.min(batch.end());
        Ok(Some(batch.select(runs, |query| request.live[query])))
    }

    fn record(&mut self, request: &BatchRequest, batch: &Batch) -> Result<()> {
        let (mut start, mut pending_flags) = (batch.first, RunFlags::default());
        for (run, index) in (batch.first..batch.end()).enumerate() {
            let flags = RunFlags::of(&request.job, batch, run);
            if flags.failed || flags.is_fatal {
                self.append(
                    request,
                    &batch.slice(start..index),
                    std::mem::take(&mut pending_flags),
                )?;
                self.append(request, &batch.slice(index..index + 1), flags)?;
                start = index + 1;
            } else {
                pending_flags.truncated |= flags.truncated;
            }
        }
        if start == batch.first && batch.fatal.is_none() && !batch.busy {
            return self.append(request, batch, pending_flags);
        }
        self.append(request, &batch.slice(start..batch.end()), pending_flags)
    }

    fn fold(
        &mut self,
        job: &Arc<PreparedJob>,
        queue: usize,
        batch: &Batch,
        fold: &mut dyn Fold,
    ) -> Result<()> {
        let key = self.key(job)?;
        let Some(traces) = self.traces.as_mut().filter(|_| KeptTraces::wants(job)) else {
            return fold.absorb(queue, batch);
        };
        for index in batch.first..batch.end() {
            if fold.demand(queue).is_none() {
                break;
            }
            let run = batch.slice(index..index + 1);
            fold.absorb(queue, &run)?;
            traces.keep(key, job, &run)?;
        }
        Ok(())
    }

    fn sync(&mut self) -> Result<()> {
        self.log.sync()
    }

    fn close_jobs(&mut self, sink: &mut dyn ProgressSink) -> Result<()> {
        self.traces.as_mut().map_or(Ok(()), |traces| traces.flush(sink))
    }
}
