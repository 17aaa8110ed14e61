//! The interfaces that every source of runs implements.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use statmc_expr::{Diagnostic, Result};
use statmc_model::{Choice, Policy};
use statmc_trace::{ActionId, Binder, End, Event, Probe, Schema, VariableId};

use crate::error::RunError;
use crate::loaded_model::LoadedModel;
use crate::seed::{Run, SEED_COUNT};
use crate::thread::ThreadContext;

/// A source that has been checked and is ready, shared by the threads of one process.
pub trait LoadedSource: Send + Sync {
    /// Makes the source's instance for one worker thread.
    fn open(&self, thread: &ThreadContext) -> Box<dyn Source>;

    /// The schema, if it is known before any run.
    fn schema(&self) -> Option<&Schema> {
        None
    }

    /// The number of runs, if they are a stored sample.
    fn stored_runs(&self) -> Option<u64> {
        None
    }

    /// The number of different runs that the source can give.
    fn run_limit(&self) -> u64 {
        self.stored_runs().unwrap_or(SEED_COUNT)
    }

    /// The model, if the source is one. Queries can be compiled with a model.
    fn model(&self) -> Option<&Arc<LoadedModel>> {
        None
    }

    /// What the user should know about the source as a whole.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}

/// Makes runs one at a time, on one thread: `begin`, `bind` if need be, `next` until the queries are
/// decided, and `finish`.
pub trait Source: Details {
    /// Starts a run. Returns true if the schema is new, and so must be bound.
    fn begin(&mut self, run: Run, options: RunOptions) -> Result<bool, RunError>;

    fn schema(&self) -> Schema;

    /// Tells the source which columns and actions the queries read.
    fn bind(&mut self, binder: &Binder) -> Result<()>;

    /// Advances the run. A simulator that needs a new turn for this is granted at most `max_rows`.
    fn next(&mut self, max_rows: u64) -> Result<Signal, RunError>;

    /// The last event, and a probe that reads further values of its state.
    fn event(&mut self) -> (Event<'_>, &mut dyn Probe);

    /// Leaves the run, whether its queries are decided or not.
    fn finish(&mut self, _failed: bool) {}

    /// The means to resolve nondeterminism, if the source can have any.
    fn choices(&mut self) -> Option<&mut dyn Choices> {
        None
    }

    /// The means to split the run that has begun, or else an error that says what the source lacks.
    fn snapshots(&mut self) -> Result<&mut dyn Snapshots> {
        Err(Diagnostic::new(
            "--rare must split runs, which needs a model, or a simulator that offers `reseed`",
        ))
    }

    /// While this is on, a model also signals an end when its run is trapped in a cycle. If it is
    /// switched off after such an end, the run goes on. Returns true if it was on before the call.
    fn report_traps(&mut self, _report: bool) -> bool {
        false
    }
}

/// What a source can tell about the run under way, apart from its events.
pub trait Details {
    fn action_name(&self, _action: ActionId) -> Option<&str> {
        None
    }

    /// The text of a cell of the last row that is not a number, once every column is bound.
    fn text_of(&self, _variable: VariableId) -> Option<&str> {
        None
    }

    /// What helps to understand an error at this point, such as the line that was read last and the
    /// end of the simulator's standard error.
    fn context(&mut self) -> String {
        String::new()
    }

    /// Fails if a probe broke the simulator, which voids the answers that were given since.
    fn check_probe(&mut self) -> Result<(), RunError> {
        Ok(())
    }

    /// What the user should know about the schema.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }

    /// A hash of the run so far, from a source that could be ignoring its seed.
    fn fingerprint(&self) -> Option<u64> {
        None
    }
}

/// Resolves a source's nondeterminism. A model follows [`RunOptions::policy`] by itself and never
/// signals a choice, so it needs only `set_chooser`.
pub trait Choices {
    /// Has a learner make the scheduler's choices, until this is called with `None`.
    fn set_chooser(&mut self, chooser: Option<SharedChooser>);

    /// Answers [`Signal::Choose`] with the option that has this number.
    fn pick(&mut self, _choice: u64) {}

    /// Answers [`Signal::Choose`] as the scheduler with this number does. `is_first` is true for the
    /// first choice since the run began or was restored.
    fn schedule(&mut self, _scheduler: u64, _count: u64, _is_first: bool) {}
}

/// Keeps states of the run under way in numbered slots.
pub trait Snapshots {
    /// To be saved after an event, the source must not have run ahead of it.
    fn saves_in_place(&self) -> bool;

    /// Keeps the state after the last signal, which was an event.
    fn save(&mut self, slot: usize);

    /// Goes back to a saved state, from which later draws come from `seed`.
    fn restore(&mut self, slot: usize, seed: u64) -> Result<(), RunError>;
}

/// Makes a scheduler's choices in its place.
pub trait Chooser {
    /// Forgets the choices of the run under way.
    fn restart(&mut self);

    fn choose(&mut self, choice: Choice) -> usize;
}

pub type SharedChooser = Rc<RefCell<dyn Chooser>>;

/// What a run does next.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Signal {
    /// An event, which [`Source::event`] returns.
    Event,
    /// Nothing has changed up to this time.
    Wait(f64),
    End(End, EndReason),
    /// The simulator waits for one of this many options to be picked.
    Choose(u64),
}

/// How a source knows that a run has ended. It decides what the user is advised to do if a query
/// needed more of the run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum EndReason {
    /// The simulator, the trace or the model said so.
    Stated,
    /// The output merely stopped. `--closed` decides what that means.
    EndOfOutput,
    /// The run went on, but `--keep-traces` kept only this much of it.
    Abridged,
}

/// How to make one run.
#[derive(Debug, Clone, Copy, Default)]
pub struct RunOptions {
    /// Grant a simulator one row in each turn. Only then does a crash or a timeout fail the run.
    pub lockstep: bool,
    /// Hash what is read, for [`Details::fingerprint`].
    pub fingerprint: bool,
    /// How nondeterminism is resolved.
    pub policy: Policy,
    /// The number of the state to start in, for a model that has several initial states.
    pub initial_state: Option<usize>,
}
