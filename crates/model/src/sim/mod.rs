//! Simulates a network of automata, with an interpreter or with native code.
//!
//! `plan` prepares a network for stepping, `engine` takes the steps, and `jit` compiles them. A
//! caller either reads every event from a `simulator`, or lets `check` decide compiled properties.
//! This module knows no model language.

pub mod check;
pub mod engine;
mod importance;
#[cfg(feature = "jit")]
mod jit;
mod plan;
pub mod simulator;
