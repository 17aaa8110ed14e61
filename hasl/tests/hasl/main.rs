//! Tests HASL through its public interface.

mod at_end;
mod automata;
mod corpus;
mod driver;
mod errors;
mod files;
mod formulas;
mod instants;
mod measures;
mod properties;
mod sliding_windows;
