//! Implements HASL: automata in the `.lha` format of Cosmos, and measures, which are formulas that
//! need no automaton.
//!
//! `syntax` parses both, and `names` lowers them to expressions over an array of registers, which
//! `layout` describes. `flow` evaluates those expressions between events, `formula` turns formulas
//! into questions, `path` accumulates the values that the questions need, and `sliding` keeps the
//! totals of `WINDOW`. `automaton` and `measures` each put these parts together as a monitor.

mod automaton;
mod failure;
mod fast_path;
mod flow;
mod formula;
mod layout;
mod lower;
mod measures;
mod names;
mod path;
mod row;
mod sliding;
mod spanned;
mod syntax;

pub use automaton::{
    Automaton, Lint, Picture, PictureEdge, PictureLocation, Reading, Refusal, RejectionFinder,
    RejectionPlace, Step, StepKind, StepLog, lint,
};
pub use measures::{Measures, Window};
