//! Evaluates compiled clauses along a run.

mod binding;
mod closed_run;
mod continuation;
mod distance;
mod fast_path;
mod monitor;
mod state;
mod state_function;
mod wait_queues;

pub use binding::{BoundClauses, built_in};
pub use fast_path::Writer;
pub use monitor::ClauseMonitor;
pub use state_function::BoundStateFunction;
