//! What a worker does for a job: a sampler turns a range of run indices into a batch of outcomes.

mod compiled;
mod fast_path;
mod monitors;
mod plain;
mod run_loop;
mod trace_recorder;

use std::sync::Arc;

use statmc_expr::Result;
use statmc_source::{Source, ThreadContext};

pub use self::fast_path::FastPathRunner;
pub use self::plain::{PlainSampler, describe_early_end};
pub use self::run_loop::{MAX_BATCH_TIME, RunLoop};
use crate::batch::{Batch, BatchRequest};
use crate::job::PreparedJob;

/// Makes the runs of one job on one thread. The outcome at an index must depend only on the job and
/// that index.
pub trait Sampler {
    /// Makes the first runs of a request, or all of them. The pool asks again for the rest.
    fn sample(&mut self, request: &BatchRequest, source: &mut dyn Source) -> Batch;
}

/// Makes the sampler that a job's fields call for. The engine is given this function, so that it
/// needs to know no technique.
pub type NewSampler = fn(&Arc<PreparedJob>, &ThreadContext) -> Result<Box<dyn Sampler>>;

/// Serves requests for any job, and keeps the last job's sampler until the job changes.
pub struct SamplerCache {
    new_sampler: NewSampler,
    thread: ThreadContext,
    last: Option<(Arc<PreparedJob>, Box<dyn Sampler>)>,
}

impl SamplerCache {
    pub fn new(new_sampler: NewSampler, thread: &ThreadContext) -> Self {
        Self { new_sampler, thread: thread.clone(), last: None }
    }

    pub fn sample(&mut self, request: &BatchRequest, source: &mut dyn Source) -> Batch {
        let same_job = self.last.take().filter(|(job, _)| Arc::ptr_eq(job, &request.job));
        let new = || (self.new_sampler)(&request.job, &self.thread);
        match same_job.map_or_else(new, |(_, sampler)| Ok(sampler)) {
            Ok(sampler) => {
                self.last.insert((request.job.clone(), sampler)).1.sample(request, source)
            }
            Err(error) => Batch::fatal(request, &error),
        }
    }
}
