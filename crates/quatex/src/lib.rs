//! QuaTEx and MultiQuaTEx, in the dialects of PVeStA, MultiVeStA and umaudemc.
//!
//! `syntax` reads and checks files, `compile` turns them into the `code` of their operators, and
//! `run` evaluates that code along a run.

mod code;
mod compile;
mod options;
mod program;
mod run;
mod syntax;

pub use options::{Numbering, Options};
pub use program::{Program, lint};
pub use syntax::Import;
