//! The function of the state inside `autoRD` and `autoBM`.

use std::sync::Arc;

use statmc_expr::{Diagnostic, StateFunction};
use statmc_trace::{Event, Probe};

use super::binding::{Access, Bound, BuiltIn};
use super::state::{Future, Moment, Replies, State};
use super::thread::{Machine, Thread, Verdict};

#[derive(Clone)]
pub struct BoundStateFunction {
    /// It has one clause.
    bound: Arc<Bound>,
    replies: Replies,
    machine: Machine,
    thread: Thread,
}

const NOT_OF_THE_STATE: &str = "the number of steps and the end of the run have no long-run mean";

impl BoundStateFunction {
    pub fn new(bound: Bound) -> Result<Self, Diagnostic> {
        let of_the_run =
            |access: &Access| matches!(access, Access::BuiltIn(own) if *own != BuiltIn::Time);
        if let Some(read) = bound.accesses.iter().position(of_the_run) {
            return Err(bound.code.reads[read].1.error(NOT_OF_THE_STATE));
        }
        let replies = Replies::new(&bound);
        Ok(Self {
            bound: Arc::new(bound),
            replies,
            machine: Machine::default(),
            thread: Thread::default(),
        })
    }
}

impl StateFunction for BoundStateFunction {
    fn read(&mut self, event: &Event<'_>, probe: &mut dyn Probe) -> Result<f64, String> {
        let bound = &*self.bound;
        self.thread.set(bound.clauses[0].routine, &[]);
        self.replies.next_run();
        self.replies.next_state();
        // Where time counts steps, the time is read through them.
        let moment = Moment { steps: event.time as u64, time: event.time, future: Future::Unseen };
        let mut state = State::new(bound, event.values, moment, &mut self.replies, probe);
        let verdict = self.machine.advance(&mut self.thread, &mut state);
        match verdict {
            _ if state.read_future
                || (state.read_steps && !bound.source.schema().discrete_time) =>
            {
                Err(NOT_OF_THE_STATE.to_owned())
            }
            Some(Verdict::Value(value)) => Ok(value),
            Some(Verdict::Missing(column)) => {
                Err(format!("`{}` has no value", bound.source.name_of(column)))
            }
            Some(Verdict::Failed(why)) => Err(why),
            _ => Err(format!("{} is no function of one state", self.thread.describe(bound))),
        }
    }

    fn fork(&self) -> Box<dyn StateFunction> {
        Box::new(self.clone())
    }
}
