//! Advancing a run, by compiled code where there is some and by the interpreter otherwise.

pub mod choice;
pub mod decisions;
mod enabled;
pub mod explore;
pub mod fire;
pub mod flow;
pub mod interpreter;
pub mod state;
mod timed;
mod view;

use std::fmt::Write;
use std::sync::Arc;

use statmc_expr::{Diagnostic, EvalError};

use crate::ir::display;
use crate::ir::network::Network;
use crate::ir::random::Generator;
use crate::ir::reader::{Reader, explain};
use crate::sim::plan::{Plan, Watch};
use choice::{Guide, Policy};
use decisions::Decisions;
use interpreter::{Interpreter, Scratch};
use state::State;
use view::View;

/// How a model is to be compiled.
#[derive(Debug, Clone, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Options {
    pub generator: Generator,
    /// Use the interpreter, even in a build that can compile to native code.
    pub interpret: bool,
    /// The variables that a scheduler sees. By default it sees them all.
    pub visible: Option<Vec<String>>,
    /// They go before those of a [`Policy::Scheduler`].
    #[serde(default)]
    pub decisions: Option<Decisions>,
}

/// What the runs of one plan share, on any number of threads.
pub struct Machine {
    pub network: Arc<Network>,
    pub plan: Plan,
    pub view: View,
    pub decisions: Decisions,
    pub generator: Generator,
    first_search: u64,
    #[cfg(feature = "jit")]
    native: Option<crate::sim::jit::Native>,
}

#[derive(Debug, Clone, Copy)]
pub struct Limits {
    /// Pause once the run has this many steps. At least one is always taken.
    pub steps: u64,
    /// Stop before a step that is newly drawn to come after this time.
    pub horizon: f64,
    pub stop_if_absorbed: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stop {
    /// After a step: an alarm rang, a reward had no value, or the steps ran out.
    Paused,
    /// After a step that will repeat for ever.
    Absorbed,
    /// Before a step, whose time has been drawn.
    Horizon,
    /// No step will ever be taken.
    Deadlock,
}

/// What went wrong in a step, and the edges to blame.
#[derive(Debug)]
pub struct Trouble(Box<(String, Vec<usize>)>);

/// How the message for a choice that [`Policy::Refuse`] met begins.
pub const NONDETERMINISTIC: &str = "the model is nondeterministic";

impl Trouble {
    #[cold]
    fn new(what: impl Into<String>, edges: impl IntoIterator<Item = usize>) -> Self {
        Self(Box::new((what.into(), edges.into_iter().collect())))
    }

    fn fault(fault: EvalError, edge: usize) -> Self {
        Self::new(explain(fault), [edge])
    }

    fn open(what: String, edges: impl IntoIterator<Item = usize>) -> Self {
        Self::new(format!("{NONDETERMINISTIC}: {what}"), edges)
    }

    fn choice(edges: impl Iterator<Item = usize>) -> Self {
        let edges: Vec<usize> = edges.collect();
        Self::open(format!("there are {} choices", edges.len()), edges)
    }
}

impl Machine {
    pub fn new(
        network: &Arc<Network>,
        watch: Watch,
        options: &Options,
    ) -> Result<Self, Diagnostic> {
        let plan = Plan::new(network, watch);
        Ok(Self {
            network: Arc::clone(network),
            view: View::new(network, options.visible.as_deref())?,
            decisions: options.decisions.clone().unwrap_or_default(),
            generator: options.generator,
            first_search: Self::first_search(&plan),
            #[cfg(feature = "jit")]
            native: (!options.interpret)
                .then(|| crate::sim::jit::Native::compile(&plan, options.generator))
                .flatten(),
            plan,
        })
    }

    pub fn is_native(&self) -> bool {
        #[cfg(feature = "jit")]
        return self.native.is_some();
        #[cfg(not(feature = "jit"))]
        false
    }

    #[inline]
    pub fn reader<'a>(&'a self, cells: &'a [u64]) -> Reader<'a> {
        Reader { variables: &self.plan.variables, cells }
    }

    pub fn earned(&self, state: &State) -> f64 {
        self.plan.meters.first().map_or(state.time, |it| f64::from_bits(state.cells[it.variable]))
    }

    #[cold]
    pub fn explain(&self, trouble: Trouble, state: &State) -> String {
        const LISTED: usize = 10;
        let (mut text, mut edges) = *trouble.0;
        edges.dedup();
        for &edge in edges.iter().take(LISTED) {
            let _ = write!(text, "\n  in {}", self.plan.edges[edge].origin);
        }
        if edges.len() > LISTED {
            let _ = write!(text, "\n  and {} more", edges.len() - LISTED);
        }
        self.locate(&text, state)
    }

    /// Adds the state to a message.
    #[cold]
    pub fn locate(&self, what: &str, state: &State) -> String {
        let values = display::state(&self.plan.variables, &state.cells);
        format!("{what}\n  in the state {values}, after {} steps", state.steps)
    }
}

/// One thread's means to advance runs. It holds nothing of any run.
pub struct Engine {
    pub machine: Arc<Machine>,
    pub policy: Policy,
    pub scratch: Scratch,
    #[cfg(feature = "jit")]
    workspace: crate::sim::jit::Workspace,
}

impl Clone for Engine {
    fn clone(&self) -> Self {
        Self::new(&self.machine, self.policy)
    }
}

impl Engine {
    pub fn new(machine: &Arc<Machine>, policy: Policy) -> Self {
        Self {
            machine: Arc::clone(machine),
            policy,
            scratch: Scratch::default(),
            #[cfg(feature = "jit")]
            workspace: Default::default(),
        }
    }

    /// Takes steps until something calls for attention.
    #[inline]
    pub fn advance(
        &mut self,
        state: &mut State,
        limits: &Limits,
        guide: Guide<'_>,
    ) -> Result<Stop, String> {
        let Self { machine, policy, scratch, .. } = self;
        #[cfg(feature = "jit")]
        if let (Some(native), Guide::None) = (&machine.native, &guide)
            && let Some(stop) =
                native.advance((machine, *policy), (&mut self.workspace, scratch), state, limits)
        {
            return Ok(stop);
        }
        let mut interpreter = Interpreter { machine, policy: *policy, guide, scratch };
        interpreter.advance(state, limits).map_err(|trouble| machine.explain(trouble, state))
    }

    /// The rate of each variable in a state, with 0 for one that has no derivative.
    pub fn refresh_slopes(&mut self, state: &State) -> Result<(), String> {
        let found = self.machine.find_slopes(&state.cells, &mut self.scratch.slopes);
        self.scratch.slopes.iter_mut().filter(|slope| !slope.is_finite()).for_each(|it| *it = 0.0);
        found.map_err(|trouble| self.machine.explain(trouble, state))
    }
}
