//! One row of a trace, and the ways in which a trace ends.

use crate::{ActionId, Observation};

/// The state after an event. The first event of a run is its initial state.
#[derive(Debug, Clone, Copy)]
pub struct Event<'a> {
    pub time: f64,
    /// By column. A missing value is NaN. A column that nothing bound holds anything.
    pub values: &'a [f64],
    /// The rate of each column until the next event, if the schema has slopes.
    pub slopes: Option<&'a [f64]>,
    pub action: ActionId,
    /// Some bound column is NaN.
    pub has_missing: bool,
}

impl<'a> Event<'a> {
    /// An event with no action and no slopes.
    pub fn new(time: f64, values: &'a [f64]) -> Self {
        let has_missing = values.iter().any(|value| value.is_nan());
        Self { time, values, slopes: None, action: ActionId::NONE, has_missing }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum End {
    /// Nothing more ever happens, and the last state holds for ever.
    Closed,
    /// Every event up to and at this time was seen, and nothing is known after it.
    Cut(f64),
    /// The run goes on for ever among states that it has already visited since it entered their
    /// cycle or bottom component, and visits each of them again and again.
    Trapped,
}

/// Reads observations on demand, in the state of the last event.
pub trait Probe {
    /// The value, or what the simulator said instead.
    fn get(&mut self, observation: &Observation) -> Result<f64, String>;
}

/// The probe of a source that offers nothing on demand.
#[derive(Debug, Clone, Copy)]
pub struct NoProbe;

impl Probe for NoProbe {
    fn get(&mut self, observation: &Observation) -> Result<f64, String> {
        Err(format!("the source cannot read `{observation}` on demand"))
    }
}
