//! The plain data that statmc stores, hashes, sends to workers or prints as JSON.
//!
//! Serialised names enter the job hash and the stored format, so they never change: a renamed field
//! or variant keeps its old name through `#[serde(rename)]`. A new field needs `#[serde(default)]`,
//! with a default of `None`, `false` or an empty list. This crate makes no runs.

pub mod choice;
pub mod command;
pub mod files;
pub mod function;
pub mod inputs;
pub mod job;
pub mod learning_result;
pub mod learnt;
pub mod manifest;
pub mod number;
pub mod query;
mod replay;
pub mod request;
pub mod results;
pub mod scheduler;
pub mod search;
pub mod sensitivity;
pub mod source;
pub mod splitting;
pub mod spreadsheet;
pub mod sweep;
pub mod terminal;
pub mod tilting;
