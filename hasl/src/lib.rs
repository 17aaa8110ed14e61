//! HASL: automata in the `.lha` format of Cosmos, and measures, which need no automaton.
//!
//! Both are parsed by `syntax`, and lowered by `names` to expressions over one file of registers.
//! `motion` evaluates those between events, `formula` turns formulas into questions, and `path`
//! accumulates the values that the questions need.

mod automaton;
mod failure;
mod flow;
mod formula;
mod layout;
mod lower;
mod measures;
mod names;
mod path;
mod row;
mod spanned;
mod syntax;

pub use automaton::{Automaton, Lint, Picture, PictureEdge, PictureLocation, lint};
pub use measures::{Measures, Window};
