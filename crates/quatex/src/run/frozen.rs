//! Takes a clause to its end after a run has closed.
//!
//! The state stays as it is while the steps go on. If that gets the clause nowhere, the next event
//! is taken to come after infinitely long, which decides a clause that waits for some time.

use statmc_expr::{EvalError, Scope, Slot};

use super::state::{Frame, State};
use super::thread::{Machine, Thread, Verdict};
use crate::code::Foresight;

/// Steps that a clause spends waiting for a given step do not count.
const MOST_STEPS: u64 = 100_000;

/// `state` is the last one, and the thread has had its turn in it.
pub fn finish(machine: &mut Machine, thread: &mut Thread, state: &mut State<'_>) -> Verdict {
    let last = state.moment;
    let mut verdict = step_on(machine, thread, state);
    if verdict.is_none() {
        state.moment.time = f64::INFINITY;
        verdict = step_on(machine, thread, state)
            .filter(|verdict| !matches!(verdict, Verdict::Failed(_)));
    }
    state.moment = last;
    verdict.unwrap_or_else(|| endless(thread, state, "would wait for ever"))
}

/// Gives `None` once no further step can change anything.
fn step_on(machine: &mut Machine, thread: &mut Thread, state: &mut State<'_>) -> Option<Verdict> {
    // Brent's method: a return to the mark is a cycle, unless the steps had a say on the way.
    let mut steps_matter = false;
    for turn in 1..=MOST_STEPS {
        if turn.is_power_of_two() {
            machine.mark(thread);
            steps_matter = false;
        }
        let next = next_step_of_note(thread, state)?;
        state.read_steps = next > state.moment.steps + 1;
        state.moment.steps = next;
        if let Some(verdict) = machine.advance(thread, state) {
            return Some(verdict);
        }
        steps_matter |= state.read_steps;
        if !steps_matter && thread.is_same(machine.marked()) {
            return None;
        }
    }
    Some(endless(thread, state, &format!("had no value {MOST_STEPS} steps later")))
}

/// The next step at which the thread may do something other than wait.
fn next_step_of_note(thread: &Thread, state: &mut State<'_>) -> Option<u64> {
    /// Beyond this, a float cannot count steps.
    const LAST_STEP: f64 = 9e15;
    let bound = state.bound;
    let next = state.moment.steps + 1;
    let Some(wait) = &bound.code.routines[thread.routine].wait else { return Some(next) };
    let Some(key) = wait.key(&thread.arguments) else { return Some(next) };
    let step = wait.wakes_at(key, next as f64, &mut Frozen(Frame { state, arguments: &[] }));
    (step <= LAST_STEP).then_some(step as u64)
}

fn endless(thread: &Thread, state: &State<'_>, how: &str) -> Verdict {
    Verdict::Endless(format!("the run closed, and {} {how}", thread.describe(state.bound)))
}

struct Frozen<'s, 'a>(Frame<'s, 'a>);

impl Scope for Frozen<'_, '_> {
    fn read(&mut self, slot: Slot) -> Result<f64, EvalError> {
        self.0.state.read_steps = false;
        let value = self.0.read(slot);
        if self.0.state.read_steps { Err(EvalError::Unreadable) } else { value }
    }
}

impl Foresight for Frozen<'_, '_> {
    fn counts_steps(&self, read: usize) -> bool {
        self.0.state.replies.counts_steps(self.0.state.bound, read)
    }
}
