//! JANI and PRISM models in one form, and their simulator.
//!
//! ```
//! use std::sync::atomic::AtomicBool;
//!
//! use statmc_expr::{Constants, SourceText};
//! use statmc_model::{Model, Options, Policy};
//! use statmc_trace::{Outcome, Outcomes};
//!
//! let text = "dtmc module m x : [0..3]; [] x<3 -> (x'=x+1); endmodule";
//! let model = Model::load(&SourceText::new("count.prism", text), &Constants::default())?;
//! let file = statmc_prism::parse_properties(&SourceText::new("--prop", "T=? [ F x=3 ]"))?;
//! let property = model.lower_property(&file.properties[0], &[], &Constants::default())?;
//! let program = model.compile(&[property.expect("it fits")], &Options::default())?;
//!
//! let mut outcomes = Outcomes::default();
//! let mut runner = program.runner(0, Policy::Refuse)?;
//! runner.run(1..=10, &[true], 1000, &AtomicBool::new(false), &mut outcomes);
//! assert!(outcomes.run(9).all(|answer| answer.outcome == Outcome::Accepted(&[3.0])));
//! # Ok::<(), statmc_expr::Diagnostic>(())
//! ```

mod check;
mod display;
mod distribution;
mod engine;
mod formula;
mod importance;
mod initial;
mod jani;
#[cfg(feature = "jit")]
mod jit;
mod model;
mod network;
mod parameters;
mod plan;
mod prism;
mod random;
mod simulator;
mod terms;

pub use check::{Program, Run, Runner};
pub use engine::choice::{Choice, Policy};
pub use engine::decisions::Decisions;
pub use engine::{NONDETERMINISTIC, Options};
pub use model::Model;
pub use network::ModelKind;
pub use random::{GOLDEN_GAMMA, Generator, mix};
pub use simulator::{Simulator, Step};
