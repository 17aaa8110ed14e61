//! Runs jobs: loads their queries, has threads or remote workers make their runs, and hands the
//! outcomes to a fold in index order, through the journal if the analysis is stored.
//!
//! The engine knows no technique. Its caller supplies the [`Fold`], and the function that makes a
//! [`Sampler`] for each job.

mod batch;
pub mod cluster;
mod codec;
mod corrections;
pub mod debugging;
mod digest;
mod job;
mod missed_corrections;
mod notes;
mod pool;
pub mod query;
pub mod run_error;
mod sampler;
mod store;
mod stored_order;
mod watch;

pub use self::batch::{Batch, BatchRequest};
pub use self::digest::{Digest, is_digested, next_digested};
pub use self::job::{PreparedJob, SourceCache};
pub use self::missed_corrections::missed_corrections;
pub use self::notes::Note;
pub use self::pool::{
    Demand, Fold, NoProgress, Pool, Progress, ProgressSink, STACK_BYTES, StopReason,
};
pub use self::sampler::{
    FastPathRunner, MAX_BATCH_TIME, NewSampler, PlainSampler, RunLoop, Sampler, SamplerCache,
    describe_early_end,
};
pub use self::store::AnalysisDir;
