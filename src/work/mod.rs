//! Jobs, and the workers that run them in batches whose outcomes are folded in index order.

mod batch;
mod batch_store;
pub mod codec;
mod compiled;
mod job;
mod means;
mod monitors;
mod pool;
mod queue;
pub mod run_error;
mod runner;
mod slots;
mod trace_recorder;
mod traps;
mod worker;

pub use batch::{Batch, BatchRequest};
pub use batch_store::BatchStore;
pub use job::{PreparedJob, SourceCache};

pub use pool::{Fold, Pool, StopReason};
pub use queue::Demand;
pub use runner::PlainSampler;
pub use runner::describe_early_end;
pub use slots::{Inbox, Node};
pub use traps::TrapHandling;
pub use worker::{Message, STACK_BYTES, spawn as spawn_worker};
