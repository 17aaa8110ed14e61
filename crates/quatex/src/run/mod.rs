//! Evaluates compiled clauses along a run.

mod binding;
mod distance;
mod frozen;
mod gauge;
mod monitor;
mod sleepers;
mod state;
mod thread;
mod wait;

pub use binding::{Bound, built_in, numbered};
pub use gauge::StateGauge;
pub use monitor::ClauseMonitor;
pub use wait::Wait;
