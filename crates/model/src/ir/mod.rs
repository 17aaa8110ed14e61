//! The intermediate representation: a network of automata, to which every model language lowers.
//!
//! This module knows neither the languages nor the simulator.

pub mod delay;
pub mod display;
pub mod distribution;
pub mod guard;
pub mod hazard;
mod incidence;
pub mod initial;
mod model;
pub mod net;
pub mod network;
pub mod parameters;
pub mod path_automaton;
pub mod random;
pub mod reader;
pub mod tail;
pub mod terms;

pub use model::{Lowered, Model, Names};
