//! The words that sources, logics and the fold share: schema, event, monitor and outcome.

mod disjunct_distances;
mod event;
mod monitor;
mod outcome;
mod schema;

pub use disjunct_distances::DisjunctDistances;
pub use event::{End, Event, NoProbe, Probe};
pub use monitor::{Goal, Monitor};
pub use outcome::{Answer, Outcome, Outcomes, Recorder};
pub use schema::{ActionId, Binder, Observation, Schema, Variable, VariableId};
