//! The statmc line protocol, and the SDK for simulators written in Rust.
//!
//! A simulator that owns its main loop reports each event to a [`Run`]:
//!
//! ```no_run
//! use statmc_protocol::Simulator;
//!
//! fn main() -> std::process::ExitCode {
//!     Simulator::new(["arrivals"]).serve(|run| {
//!         let (mut time, mut arrivals) = (0.0, 0.0);
//!         loop {
//!             run.row(time, &[arrivals])?;
//!             time += run.rng().exponential(2.0);
//!             arrivals += 1.0;
//!         }
//!     })
//! }
//! ```
//!
//! A simulator that the SDK advances step by step implements [`Model`] instead. In both styles, the
//! program serves many runs when statmc starts it, and prints the trace of `STATMC_SEED` when it is
//! run by itself.

#[cfg(feature = "read")]
#[doc(hidden)]
pub mod read;
mod sdk;

pub use rand_mt;
pub use sdk::{End, Model, Observation, Rng, Run, Simulator, Step, Stop};
