//! Rules in SE-LTL: checked on the runs of an analysis, and mined from runs that are trusted.

mod check;
pub mod mining;
mod query;
mod stage;
mod witness;

pub use check::{RuleCheck, conclude};
pub use query::{load_rules, parse_rules};
