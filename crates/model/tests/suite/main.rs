//! The tests are one program, which is quicker to build than several.

mod common;
mod compiling;
mod corpus;
mod corrections;
mod jani;
mod prism;
mod random_models;
mod random_timed;
mod semantics;
mod stepping;
mod timed;
