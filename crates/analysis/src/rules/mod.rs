//! Checks rules in SE-LTL on the runs of an analysis, and records witnesses of their violations.

mod check;
mod witness;

pub use check::{RuleCheck, conclude};
