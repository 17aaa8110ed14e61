//! Tests HASL through its public interface.

mod automata;
mod corpus;
mod driver;
mod errors;
mod files;
mod formulas;
mod measures;
mod properties;
