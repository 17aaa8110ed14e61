//! Defines the points at which an automaton's monitor can be watched.

use statmc_trace::ActionId;

use super::configuration::Configuration;
use super::graph::{Edge, Program};

/// Is told what a monitor does. Each branch of a nondeterministic automaton reports separately.
pub trait Observer: Clone + Send + 'static {
    /// The time of the calls that follow.
    fn set_time(&mut self, _time: f64) {}

    fn started(&mut self, _program: &Program, _state: &Configuration) {}

    /// An event's row is in the registers, and no edge has been tried.
    fn reads(&mut self, _program: &Program, _state: &Configuration, _action: ActionId) {}

    /// `state` is that after the edge.
    fn took(&mut self, _program: &Program, _edge: &Edge, _state: &Configuration) {}

    /// The run has ended, and no edge has decided it.
    fn ended(&mut self, _program: &Program, _state: &Configuration) {}
}

/// The observer of an analysis. It has no size and its calls are empty, so it costs nothing.
#[derive(Clone)]
pub struct Unobserved;

impl Observer for Unobserved {}
