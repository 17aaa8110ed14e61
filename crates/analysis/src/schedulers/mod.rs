//! Scheduler sampling: a search for the way to resolve nondeterminism that makes a value extreme.
//!
//! The search is a heuristic on runs of its own. Its winner is then estimated like any other
//! scheduler, so that nothing here can affect the confidence of a result.

mod learner;
mod learning;
mod planner;
mod rounds;
mod sampler;
mod search;
mod table;
mod technique;
mod trial;
mod verdicts;
mod witness;

pub use self::sampler::SearchSampler;
pub use self::technique::Schedulers;
