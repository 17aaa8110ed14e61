//! Compiles syntax trees into code, and into the questions that a file asks.

mod columns;
mod evals;
mod expressions;
mod range;
mod routines;
mod selectors;
mod settings;
mod sweep;

pub use evals::{Compiled, QuestionSpec, compile};
pub use range::result_range;
