//! Defines the types that sources, logics and analyses share: the schema of a source, the events of
//! a run, the monitor that reads them, and the outcomes that it records.

mod disjunct_distances;
mod event;
mod monitor;
mod outcome;
mod schema;

pub use disjunct_distances::DisjunctDistances;
pub use event::{End, Event, NoProbe, Probe, RowTime};
pub use monitor::{Goal, Monitor};
pub use outcome::{Answer, ErrorKind, Outcome, Outcomes, Recorder};
pub use schema::{
    ActionId, Binder, Content, OTHER_TEXT, Observation, Schema, Variable, VariableId,
};
