//! Implements the simulator's side of the protocol. The other side, statmc, is the *observer*.

mod command;
mod connection;
mod model;
mod output;
mod rng;
mod run;
mod simulator;
mod transport;

pub use command::Observation;
pub use model::{Model, Step};
pub use rng::Rng;
pub use run::{End, Run, Stop};
pub use simulator::Simulator;
