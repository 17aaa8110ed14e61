//! From syntax trees to code and questions.

mod evals;
mod expressions;
mod range;
mod routines;
mod selectors;
mod settings;
mod sweep;

pub use evals::{Compiled, QuestionSpec, compile};
pub use range::result_range;
