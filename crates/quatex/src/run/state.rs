//! Supplies the values of observations and arguments in one state of a run.

use statmc_expr::{EvalError, Scope, Slot, refuse_text_column};
use statmc_trace::{Observation, Probe};

use super::binding::{Access, BoundClauses, BuiltIn, access};
use crate::code::{LookaheadScope, Read, numbered_observation};

/// What is known of the rows after this one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Future {
    /// Nothing is known yet, and the run is assumed to continue.
    Unknown,
    Closed,
    Cut,
}

/// How far the run has advanced.
#[derive(Debug, Clone, Copy)]
pub struct Progress {
    pub steps: u64,
    pub time: f64,
    pub future: Future,
}

/// Caches the simulator's replies, so that each observation is requested at most once in a state.
#[derive(Debug, Clone)]
pub struct Replies {
    /// Indexed by read: the number of the state in which it was last answered, and the answer.
    values: Vec<(u64, f64)>,
    /// Indexed by read: the number of the last run in which the simulator refused it, so that a
    /// built-in was used instead.
    refusals: Vec<u64>,
    run: u64,
    state: u64,
}

impl Replies {
    pub fn new(bound: &BoundClauses) -> Self {
        let reads = bound.accesses.len();
        Self { values: vec![(0, 0.0); reads], refusals: vec![0; reads], run: 1, state: 1 }
    }

    pub fn next_run(&mut self) {
        self.run += 1;
    }

    pub fn next_state(&mut self) {
        self.state += 1;
    }

    /// The built-in that answers a read for the rest of this run.
    #[inline]
    pub fn built_in(&self, bound: &BoundClauses, read: usize) -> Option<BuiltIn> {
        match bound.accesses[read] {
            Access::BuiltIn(builtin) => Some(builtin),
            Access::OnDemand(_, builtin) if self.refusals[read] == self.run => builtin,
            _ => None,
        }
    }

    pub fn counts_steps(&self, bound: &BoundClauses, read: usize) -> bool {
        self.built_in(bound, read).is_some_and(|builtin| bound.counts_steps(builtin))
    }
}

/// The scope of future rows other than the last. All that is known of them is that the run has not
/// finished there.
pub struct FutureRows<'a>(pub &'a BoundClauses, pub &'a Replies);

impl Scope for FutureRows<'_> {
    fn read(&mut self, slot: Slot) -> Result<f64, EvalError> {
        let Slot::Observed(read) = slot else { return Err(EvalError::Unreadable) };
        match self.1.built_in(self.0, read) {
            Some(BuiltIn::Finished | BuiltIn::Deadlock) => Ok(0.0),
            _ => Err(EvalError::Unreadable),
        }
    }
}

impl LookaheadScope for FutureRows<'_> {
    fn counts_steps(&self, read: usize) -> bool {
        self.1.counts_steps(self.0, read)
    }
}

pub struct State<'a> {
    pub bound: &'a BoundClauses,
    pub columns: &'a [f64],
    pub progress: Progress,
    pub replies: &'a mut Replies,
    pub probe: &'a mut dyn Probe,
    /// True if an expression read whether this is the last state.
    pub read_future: bool,
    /// True if an expression read the step count, or the time of a discrete-time source.
    pub read_steps: bool,
    /// The cause of the last `EvalError::Unreadable`. `None` if the cause is that the run was cut,
    /// which leaves the clause undecided.
    pub error_cause: Option<String>,
}

impl<'a> State<'a> {
    pub fn new(
        bound: &'a BoundClauses,
        columns: &'a [f64],
        progress: Progress,
        replies: &'a mut Replies,
        probe: &'a mut dyn Probe,
    ) -> Self {
        let (read_future, read_steps, error_cause) = (false, false, None);
        Self { bound, columns, progress, replies, probe, read_future, read_steps, error_cause }
    }

    #[inline]
    fn built_in(&mut self, builtin: BuiltIn) -> Result<f64, EvalError> {
        let Progress { steps, time, future } = self.progress;
        if self.bound.counts_steps(builtin) {
            self.read_steps = true;
            return Ok(steps as f64);
        }
        if builtin == BuiltIn::Time {
            return Ok(time);
        }
        self.read_future = true;
        if builtin == BuiltIn::Deadlock && future == Future::Cut {
            self.error_cause = None;
            return Err(EvalError::Unreadable);
        }
        Ok(f64::from(future != Future::Unknown))
    }

    /// Obtains a value. If `read` is given, the simulator's reply is cached under that index.
    #[inline]
    fn fetch(&mut self, access: &Access, read: Option<usize>) -> Result<f64, EvalError> {
        match *access {
            Access::Column(column) => match self.columns[column] {
                value if value.is_nan() => Err(EvalError::Missing(column)),
                value => Ok(value),
            },
            Access::BuiltIn(builtin) => self.built_in(builtin),
            Access::OnDemand(ref observation, builtin) => self.ask(observation, builtin, read),
            Access::Computed | Access::Unused => {
                Err(self.unreadable("the observation is not bound".into()))
            }
        }
    }

    fn ask(
        &mut self,
        observation: &Observation,
        builtin: Option<BuiltIn>,
        read: Option<usize>,
    ) -> Result<f64, EvalError> {
        if let Some(builtin) = read.and_then(|read| self.replies.built_in(self.bound, read)) {
            return self.built_in(builtin);
        }
        if builtin == Some(BuiltIn::Time) && self.progress.time == f64::INFINITY {
            return Ok(f64::INFINITY);
        }
        let replies = &mut *self.replies;
        if let Some((state, value)) = read.map(|read| replies.values[read])
            && state == replies.state
        {
            return Ok(value);
        }
        match (self.probe.get(observation), builtin) {
            (Ok(value), _) if !value.is_nan() => {
                read.inspect(|&read| replies.values[read] = (replies.state, value));
                Ok(value)
            }
            (_, Some(builtin)) => {
                read.inspect(|&read| replies.refusals[read] = replies.run);
                self.built_in(builtin)
            }
            (Ok(_), None) => Err(self.unreadable(format!("`{observation}` is not a number"))),
            (Err(why), None) => Err(self.unreadable(format!("cannot read `{observation}`: {why}"))),
        }
    }

    fn unreadable(&mut self, error_cause: String) -> EvalError {
        self.error_cause = Some(error_cause);
        EvalError::Unreadable
    }
}

impl BoundClauses {
    /// True if the built-in's value is the number of steps taken.
    #[inline]
    pub fn counts_steps(&self, builtin: BuiltIn) -> bool {
        builtin == BuiltIn::Steps
            || (builtin == BuiltIn::Time && self.binder.schema().discrete_time)
    }
}

/// A state, and the arguments of the routine that runs in it.
pub struct Frame<'s, 'a> {
    pub state: &'s mut State<'a>,
    pub arguments: &'s [f64],
}

impl Scope for Frame<'_, '_> {
    #[inline]
    fn read(&mut self, slot: Slot) -> Result<f64, EvalError> {
        let bound = self.state.bound;
        match slot {
            Slot::Local(parameter) => Ok(self.arguments[parameter]),
            Slot::Observed(read) => match &bound.accesses[read] {
                Access::Computed => self.read_computed(&bound.code.reads[read].0),
                access => self.state.fetch(access, Some(read)),
            },
        }
    }
}

impl Frame<'_, '_> {
    #[cold]
    fn read_computed(&mut self, read: &Read) -> Result<f64, EvalError> {
        let observation = match read {
            Read::Fixed(observation) => observation.clone(),
            Read::Named(name) => Observation::Name(name.fill(self)?),
            Read::Numbered(number) => numbered_observation(number.evaluate(self)?)
                .map_err(|why| self.state.unreadable(why))?,
        };
        let BoundClauses { binder, numbering, .. } = self.state.bound;
        if let Observation::Name(name) = &observation {
            let is_number = refuse_text_column(binder, name);
            is_number.map_err(|error| self.state.unreadable(error.message().to_owned()))?;
        }
        match access(observation.clone(), binder, *numbering) {
            Some(access) => self.state.fetch(&access, None),
            None => Err(self.state.unreadable(format!("the source has no column `{observation}`"))),
        }
    }
}
