//! A statistical model checker for any stochastic simulator.
//!
//! This library checks a simulator that is part of your own program. Implement [`Model`], add
//! queries to a [`Check`], and run it. The `statmc` program does the same for simulators in any
//! language, for JANI and PRISM models, and for stored traces.
//!
//! ```
//! use statmc::{Check, Model, Rng, Step};
//!
//! /// Calls arrive at a rate of 2.
//! struct Calls {
//!     time: f64,
//!     count: f64,
//! }
//!
//! impl Model for Calls {
//!     fn time(&self) -> f64 {
//!         self.time
//!     }
//!
//!     fn values(&self, row: &mut [f64]) {
//!         row[0] = self.count;
//!     }
//!
//!     fn step(&mut self, rng: &mut Rng) -> Step {
//!         self.time += rng.exponential(2.0);
//!         self.count += 1.0;
//!         Step::Event
//!     }
//! }
//!
//! let results = Check::new(["calls"], |_| Calls { time: 0.0, count: 0.0 })
//!     .prop("P=? [ F<=1 calls>=2 ]")
//!     .confidence(0.999)
//!     .seed(1)
//!     .run()?;
//!
//! let (low, high) = results.answers()[0].interval.unwrap();
//! let truth = 1.0 - 3.0 * f64::exp(-2.0);
//! assert!(low <= truth && truth <= high && high - low < 0.021);
//! # Ok::<(), statmc::Error>(())
//! ```

#![warn(missing_docs, unnameable_types)]

mod api;
mod cli;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;

pub use api::{Answer, Check, Error, Guarantee, Results};
#[doc(hidden)]
pub use cli::main as command_line;

pub use statmc_protocol::{End, Model, Observation, Rng, Step};
