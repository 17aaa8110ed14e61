//! Evaluates QuaTEx and MultiQuaTEx queries, in the dialects of PVeStA, MultiVeStA and umaudemc.
//!
//! `syntax` reads and checks files, `compile` turns them into `code`, and `run` evaluates that code
//! along a run.
//!
//! An *operator* is a function that a file defines. A *routine* is an operator compiled for
//! particular constant arguments. A *clause* is one `E[...]` at one point of its sweep, and a
//! *read* is one distinct observation that the code asks for with `s.rval`.

mod code;
mod compile;
mod options;
mod program;
mod run;
mod syntax;

pub use options::{Numbering, Options};
pub use program::{Program, lint};
pub use syntax::Import;
