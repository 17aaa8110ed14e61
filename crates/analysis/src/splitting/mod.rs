//! Importance splitting: a run that gets closer to a rare event is copied, and each copy gets a
//! smaller weight.
//!
//! A job with a [`Splitting`](statmc_format::splitting::Splitting) answers one question. Each of
//! its run indices is a root run with all its copies, and yields their weighted sums. Pilots are
//! such jobs too.

mod compiled;
mod ensembles;
mod learning;
mod level_search;
mod monitored;
mod particle;
mod pilot;
mod restart;
mod sampler;
mod stages;
mod technique;
mod terms;
#[cfg(test)]
mod tests;
mod trial;
mod weighted;

pub use ensembles::{EnsembleSampler, plan_ensembles};
pub use level_search::MIN_PROBABILITY;
pub use particle::{Abort, too_long};
pub use pilot::{SplittingPilot, run_pilots};
pub use sampler::{SplittingSampler, record_weighted};
pub use technique::{WORDING, propose_splitting};
pub use terms::Terms;
pub use trial::Trial;
pub use weighted::{
    DOMINANT_RUN, Doubts, Proposal, RareEstimand, WeightedJob, Wording, estimate_weighted,
    with_rare_precision, withdraw_claims,
};
