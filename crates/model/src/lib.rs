//! Reads models, such as JANI and PRISM files, and simulates them.
//!
//! `front` lowers each language to `ir`, a network of automata, and `sim` interprets or compiles
//! that network. `front` and `sim` both use `ir`, and do not use each other.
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

mod front;
mod ir;
#[cfg(test)]
mod net_tests;
mod sim;

pub use front::{FRONT_ENDS, FrontEnd, NetChoice, extensions, language_of};
pub use ir::Model;
pub use ir::network::ModelKind;
pub use ir::random::{GOLDEN_GAMMA, Generator, Stream, fraction_of, mix};
pub use sim::branches::{Findings, RareBranch};
pub use sim::check::{Budget, Program, Run, Runner, SteeredRunner};
pub use sim::engine::Options;
pub use sim::engine::choice::{Choice, Chooser, Policy};
pub use sim::engine::decisions::Decisions;
pub use sim::engine::error::Failure;
pub use sim::engine::state::State;
pub use sim::engine::steered::{Branch, Race, SteeredRuns, Steering, pick};
pub use sim::ensemble::{
    EnsembleEstimate, EnsembleFault, EnsembleRunner, Exploration, PlainRuns, TrainedEnsembles,
};
pub use sim::excursions::{
    Ageing, FeatureKind, RewardChain, Stepper, Successor, Successors, never_leaves, never_returns,
};
pub use sim::guide::{Guide, GuidedRunner};
pub use sim::modes::{ModeControl, ModeEstimate};
pub use sim::simulator::{MonitoredValue, Simulator, Skipped, Step};
pub use sim::{Factors, NativeFastPath, SampledDelays, Solution};

/// True if this build can compile models to native code. Otherwise it interprets them, which is
/// far slower.
pub const HAS_COMPILER: bool = cfg!(feature = "jit");
