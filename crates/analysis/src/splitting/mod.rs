//! Importance splitting: a run that nears a rare event is copied, and each copy counts for less.
//!
//! A job with a [`Splitting`] answers one question. Each of its runs is a root with all of its
//! offspring, and yields their weighted sums. Pilots are such jobs too.

mod compiled;
mod level_search;
mod monitored;
mod particle;
mod pilot;
mod restart;
mod sampler;
mod score;
mod stages;
mod technique;
#[cfg(test)]
mod tests;

pub use pilot::{SplittingPilot, run_pilots};
pub use sampler::SplittingSampler;
pub use score::Terms;
pub use technique::ImportanceSplitting;
