//! Evaluates compiled clauses along a run.

mod binding;
mod distance;
mod frozen;
mod monitor;
mod sleepers;
mod state;
mod state_function;
mod thread;

pub use binding::{Bound, built_in};
pub use monitor::ClauseMonitor;
pub use state_function::BoundStateFunction;
