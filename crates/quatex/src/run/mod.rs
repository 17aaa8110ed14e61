//! Evaluates compiled clauses along a run.

mod binding;
mod distance;
mod frozen;
mod monitor;
mod sleepers;
mod state;
mod state_function;
mod thread;
mod wait;

pub use binding::{Bound, built_in, numbered};
pub use monitor::ClauseMonitor;
pub use state_function::BoundStateFunction;
pub use wait::Wait;
