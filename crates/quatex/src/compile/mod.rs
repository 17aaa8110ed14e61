//! From syntax trees to code and questions.

mod evals;
mod naming;
mod range;
mod routines;
mod settings;
mod state;
mod sweep;

pub use evals::{Compiled, Request, compile};
pub use range::result_range;
