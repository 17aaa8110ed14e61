//! The words that sources, logics and the fold share: schema, event, monitor and outcome.

mod event;
mod monitor;
mod outcome;
mod routes;
mod schema;

pub use event::{End, Event, NoProbe, Probe};
pub use monitor::{Goal, Monitor};
pub use outcome::{Answer, Outcome, Outcomes, Recorder};
pub use routes::DisjunctDistances;
pub use schema::{ActionId, Binder, Observation, Schema, Variable, VariableId};
