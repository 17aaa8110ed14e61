//! Finishes the evaluation of a clause after the run has closed.
//!
//! The last state repeats while the step count keeps rising. If that does not decide the clause,
//! the time is set to infinity, which decides a clause that waits for a time bound.

use statmc_expr::{EvalError, Scope, Slot};

use super::continuation::{Answer, Continuation, Evaluator};
use super::state::{Frame, State};
use crate::code::LookaheadScope;

/// The maximum number of steps to evaluate. Steps that a clause skips while it waits for a given
/// step count are free.
const MAX_STEPS: u64 = 100_000;

/// Decides the clause. `state` is the run's last state, in which the continuation has already been
/// evaluated.
pub fn finish(
    evaluator: &mut Evaluator,
    continuation: &mut Continuation,
    state: &mut State<'_>,
) -> Answer {
    let last = state.progress;
    let mut answer = keep_stepping(evaluator, continuation, state);
    if answer.is_none() {
        state.progress.time = f64::INFINITY;
        answer = keep_stepping(evaluator, continuation, state)
            .filter(|answer| !matches!(answer, Answer::Failed(_)));
    }
    state.progress = last;
    answer.unwrap_or_else(|| truncated(continuation, state, "would wait for ever"))
}

/// Repeats the last state until the clause is decided. Returns `None` once no further step can
/// change anything.
fn keep_stepping(
    evaluator: &mut Evaluator,
    continuation: &mut Continuation,
    state: &mut State<'_>,
) -> Option<Answer> {
    // Brent's cycle detection: returning to the marked continuation is a cycle, unless the step
    // count was read on the way.
    let mut steps_matter = false;
    for iteration in 1..=MAX_STEPS {
        if iteration.is_power_of_two() {
            evaluator.mark(continuation);
            steps_matter = false;
        }
        let next = next_wake_step(continuation, state)?;
        state.read_steps = next > state.progress.steps + 1;
        state.progress.steps = next;
        if let Some(answer) = evaluator.advance(continuation, state) {
            return Some(answer);
        }
        steps_matter |= state.read_steps;
        if !steps_matter && continuation.is_same(evaluator.marked()) {
            return None;
        }
    }
    Some(truncated(continuation, state, &format!("had no value {MAX_STEPS} steps later")))
}

/// The next step at which the continuation may stop waiting, or `None` if it never does.
fn next_wake_step(continuation: &Continuation, state: &mut State<'_>) -> Option<u64> {
    /// Beyond this, a float cannot count steps.
    const MAX_EXACT_STEP: f64 = 9e15;
    let bound = state.bound;
    let next = state.progress.steps + 1;
    let Some(wait) = &bound.code.routines[continuation.routine].wait else { return Some(next) };
    let Some(key) = wait.key(&continuation.arguments) else { return Some(next) };
    let step = wait.wakes_at(key, next as f64, &mut LastState(Frame { state, arguments: &[] }));
    (step <= MAX_EXACT_STEP).then_some(step as u64)
}

fn truncated(continuation: &Continuation, state: &State<'_>, how: &str) -> Answer {
    let routine = continuation.describe(state.bound);
    Answer::Truncated(format!("the run closed, and {routine} {how}"))
}

/// The last state of a closed run at all later steps, in which everything but the step count is
/// known.
struct LastState<'s, 'a>(Frame<'s, 'a>);

impl Scope for LastState<'_, '_> {
    fn read(&mut self, slot: Slot) -> Result<f64, EvalError> {
        self.0.state.read_steps = false;
        let value = self.0.read(slot);
        if self.0.state.read_steps { Err(EvalError::Unreadable) } else { value }
    }
}

impl LookaheadScope for LastState<'_, '_> {
    fn counts_steps(&self, read: usize) -> bool {
        self.0.state.replies.counts_steps(self.0.state.bound, read)
    }
}
