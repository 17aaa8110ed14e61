//! Simulates a network of automata, with an interpreter or with native code.
//!
//! `plan` prepares a network for stepping, `engine` takes the steps, and `jit` compiles them. A
//! caller either reads every event from a `simulator`, or lets `check` decide compiled properties.
//! This module knows no model language.

pub mod branches;
mod chain;
pub mod check;
mod delays;
pub mod engine;
pub mod ensemble;
pub mod excursions;
pub mod guide;
mod importance;
#[cfg(feature = "jit")]
mod jit;
pub mod modes;
#[cfg(not(feature = "jit"))]
mod no_jit;
mod plan;
pub mod simulator;
mod start_states;

pub use chain::Solution;
pub use chain::elimination::Factors;
pub use delays::SampledDelays;
#[cfg(feature = "jit")]
pub use jit::NativeFastPath;
#[cfg(not(feature = "jit"))]
pub use no_jit::NativeFastPath;
