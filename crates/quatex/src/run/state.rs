//! The state that expressions are evaluated in.

use statmc_expr::{EvalError, Scope, Slot};
use statmc_trace::{Observation, Probe};

use super::binding::{Access, Bound, BuiltIn, access};
use crate::code::{Foresight, Read, numbered};

/// What is known of the rows after this one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Future {
    /// Nothing yet. The run is taken to go on.
    Unseen,
    Closed,
    Cut,
}

#[derive(Debug, Clone, Copy)]
pub struct Moment {
    pub steps: u64,
    pub time: f64,
    pub future: Future,
}

/// What the simulator has said in this run, so that it is asked once in each state.
#[derive(Debug, Clone)]
pub struct Replies {
    /// By read: the state in which it was last answered, and the answer.
    values: Vec<(u64, f64)>,
    /// By read: the run in which it was last refused, and a built-in stood in.
    refusals: Vec<u64>,
    run: u64,
    state: u64,
}

impl Replies {
    pub fn new(bound: &Bound) -> Self {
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
    pub fn built_in(&self, bound: &Bound, read: usize) -> Option<BuiltIn> {
        match bound.accesses[read] {
            Access::BuiltIn(own) => Some(own),
            Access::Ask(_, own) if self.refusals[read] == self.run => own,
            _ => None,
        }
    }

    pub fn counts_steps(&self, bound: &Bound, read: usize) -> bool {
        self.built_in(bound, read).is_some_and(|own| bound.counts_steps(own))
    }
}

/// What is known of rows yet to come, other than the last: the run has not finished there.
pub struct Unseen<'a>(pub &'a Bound, pub &'a Replies);

impl Scope for Unseen<'_> {
    fn read(&mut self, slot: Slot) -> Result<f64, EvalError> {
        let Slot::Observed(read) = slot else { return Err(EvalError::Unreadable) };
        match self.1.built_in(self.0, read) {
            Some(BuiltIn::Finished | BuiltIn::Deadlock) => Ok(0.0),
            _ => Err(EvalError::Unreadable),
        }
    }
}

impl Foresight for Unseen<'_> {
    fn counts_steps(&self, read: usize) -> bool {
        self.1.counts_steps(self.0, read)
    }
}

pub struct State<'a> {
    pub bound: &'a Bound,
    pub columns: &'a [f64],
    pub moment: Moment,
    pub replies: &'a mut Replies,
    pub probe: &'a mut dyn Probe,
    /// Something asked whether this is the last state.
    pub read_future: bool,
    /// Something read a value that grows with the steps.
    pub read_steps: bool,
    /// The cause of the last `EvalError::Unreadable`, or none if the run was cut too early to tell.
    pub complaint: Option<String>,
}

impl<'a> State<'a> {
    pub fn new(
        bound: &'a Bound,
        columns: &'a [f64],
        moment: Moment,
        replies: &'a mut Replies,
        probe: &'a mut dyn Probe,
    ) -> Self {
        let (read_future, read_steps, complaint) = (false, false, None);
        Self { bound, columns, moment, replies, probe, read_future, read_steps, complaint }
    }

    #[inline]
    fn built_in(&mut self, own: BuiltIn) -> Result<f64, EvalError> {
        let Moment { steps, time, future } = self.moment;
        if self.bound.counts_steps(own) {
            self.read_steps = true;
            return Ok(steps as f64);
        }
        if own == BuiltIn::Time {
            return Ok(time);
        }
        self.read_future = true;
        if own == BuiltIn::Deadlock && future == Future::Cut {
            self.complaint = None;
            return Err(EvalError::Unreadable);
        }
        Ok(f64::from(future != Future::Unseen))
    }

    /// `read` is where to remember the simulator's reply, if anywhere.
    #[inline]
    fn fetch(&mut self, access: &Access, read: Option<usize>) -> Result<f64, EvalError> {
        match *access {
            Access::Column(column) => match self.columns[column] {
                value if value.is_nan() => Err(EvalError::Missing(column)),
                value => Ok(value),
            },
            Access::BuiltIn(own) => self.built_in(own),
            Access::Ask(ref observation, own) => self.ask(observation, own, read),
            Access::Computed | Access::Unused => Err(self.complain("it is not bound".into())),
        }
    }

    fn ask(
        &mut self,
        observation: &Observation,
        own: Option<BuiltIn>,
        read: Option<usize>,
    ) -> Result<f64, EvalError> {
        if let Some(own) = read.and_then(|read| self.replies.built_in(self.bound, read)) {
            return self.built_in(own);
        }
        if own == Some(BuiltIn::Time) && self.moment.time == f64::INFINITY {
            return Ok(f64::INFINITY);
        }
        let replies = &mut *self.replies;
        if let Some((state, value)) = read.map(|read| replies.values[read])
            && state == replies.state
        {
            return Ok(value);
        }
        match (self.probe.get(observation), own) {
            (Ok(value), _) if !value.is_nan() => {
                read.inspect(|&read| replies.values[read] = (replies.state, value));
                Ok(value)
            }
            (_, Some(own)) => {
                read.inspect(|&read| replies.refusals[read] = replies.run);
                self.built_in(own)
            }
            (Ok(_), None) => Err(self.complain(format!("`{observation}` is not a number"))),
            (Err(why), None) => Err(self.complain(format!("cannot read `{observation}`: {why}"))),
        }
    }

    fn complain(&mut self, complaint: String) -> EvalError {
        self.complaint = Some(complaint);
        EvalError::Unreadable
    }
}

impl Bound {
    /// Its value is the number of steps taken.
    #[inline]
    pub fn counts_steps(&self, own: BuiltIn) -> bool {
        own == BuiltIn::Steps || (own == BuiltIn::Time && self.source.schema().discrete_time)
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
            Read::Numbered(number) => {
                numbered(number.evaluate(self)?).map_err(|why| self.state.complain(why))?
            }
        };
        let Bound { source, numbering, .. } = self.state.bound;
        match access(observation.clone(), source, *numbering) {
            Some(access) => self.state.fetch(&access, None),
            None => Err(self.state.complain(format!("the source has no column `{observation}`"))),
        }
    }
}
