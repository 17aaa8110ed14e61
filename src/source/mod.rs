//! Where runs come from. Any query works on any source.

mod choices;
mod in_process;
mod model;
mod simulator;
mod thread;
mod traces;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use statmc_expr::{Constants, Diagnostic, Result};
use statmc_format::source::{SourceSpec, TableSpec};
use statmc_model::{Choice, Policy};
use statmc_protocol::read::{BadLine, Decoder, Line, TableOptions, excerpt};
use statmc_trace::{ActionId, Binder, End, Event, Probe, Schema, VariableId};

use crate::seed::{Run, SEED_COUNT};
pub use choices::ChoiceResolver;
pub use in_process::InProcess;
pub use model::{LoadedModel, NONDETERMINISM_HELP, load_model, read_model};
pub use simulator::{Capabilities, SimulatorSource};
pub use thread::ThreadContext;
pub use traces::ABRIDGED;

/// What a run does next.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Signal {
    /// [`Source::view`] has it.
    Event,
    Wait(f64),
    End(End),
    /// The simulator waits for one of so many choices.
    Choose(u64),
}

/// Why a run cannot go on.
#[derive(Debug)]
pub enum RunError {
    Failed(Diagnostic),
    /// The simulator broke, perhaps while running ahead. The run must be redone in lock-step.
    Redo,
    /// The server has no connection to spare for now, so another worker should take the run.
    Busy,
    Cancelled,
    /// No run can succeed, so that `--allow-failed` does not apply.
    Fatal(Diagnostic),
}

/// How to play a run.
#[derive(Debug, Clone, Copy, Default)]
pub struct RunOptions {
    /// One row a turn. Only such an attempt can fail by a crash or a timeout.
    pub lockstep: bool,
    /// Hash what is read, for [`Source::fingerprint`].
    pub fingerprint: bool,
}

/// Makes a scheduler's choices in its place.
pub trait Chooser {
    /// Forgets the choices of the run under way.
    fn restart(&mut self);

    fn choose(&mut self, choice: Choice) -> usize;
}

pub type SharedChooser = Rc<RefCell<dyn Chooser>>;

/// Plays runs one at a time, on one thread: `begin`, `bind` if need be, `next` and `finish`.
pub trait Source {
    /// Starts a run. It returns true if the schema is new, and must be bound.
    fn begin(&mut self, run: Run, attempt: RunOptions) -> Result<bool, RunError>;

    fn schema(&self) -> Schema;

    fn bind(&mut self, binder: &Binder) -> Result<()>;

    /// If a simulator needs a new turn for this, it is granted at most `most_rows`.
    fn next(&mut self, most_rows: u64) -> Result<Signal, RunError>;

    /// The last event, and the way to read more of its state.
    fn event(&mut self) -> (Event<'_>, &mut dyn Probe);

    /// Answers [`Signal::Choose`].
    fn pick(&mut self, _choice: u64) {}

    /// Tells a model how to resolve its choices, and which initial state to start in.
    fn steer(&mut self, _policy: Policy, _initial_state: Option<usize>) {}

    fn chooser(&mut self, _guide: Option<SharedChooser>) {}

    /// While this is on, a model also ends a run that is trapped. If it is switched off after such
    /// an end, the run goes on. Returns whether it was on.
    fn report_traps(&mut self, _report: bool) -> bool {
        false
    }

    /// The means to split the run that has begun, or else what the source lacks for that.
    fn snapshots(&mut self) -> Result<&mut dyn Snapshots> {
        Err(Diagnostic::new(
            "--rare must split runs, which needs a model, or a simulator that offers `reseed`",
        ))
    }

    /// The simulator itself, for what only the line protocol can do.
    fn as_simulator(&mut self) -> Option<&mut SimulatorSource> {
        None
    }

    /// Fails if a probe broke the simulator, which voids the answers given since.
    fn check_probe(&mut self) -> Result<(), RunError> {
        Ok(())
    }

    /// Leaves the run, decided or not.
    fn finish(&mut self, _failed: bool) {}

    /// What helps to understand trouble at this point: the line, and the simulator's last words.
    fn context(&mut self) -> String;

    /// What the user should know about the schema.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }

    /// A hash of the run so far, where a source could be ignoring its seed.
    fn fingerprint(&self) -> Option<u64> {
        None
    }

    /// The last cut was the mere end of the output, which `--closed` would read otherwise.
    fn was_cut_by_end_of_output(&self) -> bool {
        false
    }

    /// The last cut was no end of the run, but only of the part that was kept.
    fn was_abridged(&self) -> bool {
        false
    }

    fn action_name(&self, action: ActionId) -> Option<&str>;

    /// The text of a cell of the last row that is no number, once everything is bound.
    fn text_of(&self, _variable: VariableId) -> Option<&str> {
        None
    }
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

/// A source that is checked and ready, shared by the threads of one process.
pub enum LoadedSource {
    Simulator(Arc<simulator::Launcher>),
    Traces(Arc<traces::Index>),
    Model(Arc<LoadedModel>),
    InProcess(InProcess),
}

impl LoadedSource {
    pub fn new(spec: &SourceSpec, constants: &Constants) -> Result<Self> {
        Ok(match spec {
            SourceSpec::Simulator(spec) => {
                Self::Simulator(Arc::new(simulator::Launcher::new(spec, constants)?))
            }
            SourceSpec::Traces(spec) => Self::Traces(Arc::new(traces::Index::new(spec)?)),
            SourceSpec::Model(spec) => Self::Model(Arc::new(LoadedModel::new(spec, constants)?)),
            SourceSpec::InProcess => {
                return Err(Diagnostic::new("the in-process simulator was not supplied"));
            }
        })
    }

    pub fn open(&self, thread: &ThreadContext) -> Box<dyn Source> {
        match self {
            Self::Simulator(launcher) => launcher.open(thread),
            Self::Traces(index) => Box::new(traces::TraceSource::new(index)),
            Self::Model(loaded) => Box::new(model::ModelSource::new(loaded)),
            Self::InProcess(simulator) => simulator.open(),
        }
    }

    pub fn model(&self) -> Option<&Arc<LoadedModel>> {
        if let Self::Model(loaded) = self { Some(loaded) } else { None }
    }

    /// The schema, if it is known before any run.
    pub fn schema(&self) -> Option<&Schema> {
        match self {
            Self::Model(loaded) => Some(loaded.model.schema()),
            Self::InProcess(simulator) => Some(simulator.schema()),
            Self::Simulator(_) | Self::Traces(_) => None,
        }
    }

    /// The number of runs, if they are a stored sample.
    pub fn stored_runs(&self) -> Option<u64> {
        match self {
            Self::Traces(index) => Some(index.run_count()),
            Self::Simulator(_) | Self::Model(_) | Self::InProcess(_) => None,
        }
    }

    /// How many different runs there are.
    pub fn run_limit(&self) -> u64 {
        self.stored_runs().unwrap_or(if self.model().is_some() { MODEL_RUNS } else { SEED_COUNT })
    }

    pub fn warnings(&self) -> Vec<String> {
        match self {
            Self::Traces(index) => index.warnings().to_vec(),
            Self::Simulator(_) | Self::Model(_) | Self::InProcess(_) => Vec::new(),
        }
    }
}

/// A model's generator takes seeds of 64 bits.
const MODEL_RUNS: u64 = 1 << 62;

const NO_TIME_COLUMN: &str = "no column is named `time`, so the row number from 0 stands in for it; \
                              --time-column names another";

impl From<BadLine> for RunError {
    fn from(bad: BadLine) -> Self {
        Self::Failed(diagnose(bad))
    }
}

fn diagnose(BadLine { cause, help }: BadLine) -> Diagnostic {
    help.into_iter().fold(Diagnostic::new(cause), Diagnostic::help)
}

/// What a decoded line means to the run loop.
#[inline]
fn signal_of(line: Line) -> Result<Option<Signal>, RunError> {
    Ok(Some(match line {
        Line::Row => Signal::Event,
        Line::Skipped => return Ok(None),
        Line::End(end) => Signal::End(end),
        Line::Wait(time) => Signal::Wait(time),
        Line::Choose(count) => Signal::Choose(count),
        Line::Error(text) => {
            return Err(RunError::Failed(Diagnostic::new(format!(
                "the simulator reported: {text}"
            ))));
        }
    }))
}

/// What the end of a file or a clean exit means.
fn end_of_output(decoder: &Decoder, closed: bool) -> Result<Signal, RunError> {
    let position = decoder.position();
    if position.rows == 0 {
        return Err(RunError::Failed(Diagnostic::new("the output ends before its first row")));
    }
    Ok(Signal::End(if closed { End::Closed } else { End::Cut(position.time) }))
}

fn quote_line(place: &str, line: &[u8]) -> String {
    format!("{place}:\n  | {}", excerpt(line))
}

fn table_options(spec: &TableSpec) -> TableOptions<'_> {
    let (columns, time_column) = (spec.columns.as_deref(), spec.time_column.as_deref());
    TableOptions { columns, time_column, ..TableOptions::default() }
}
