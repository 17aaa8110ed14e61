//! Evaluates one clause in one state. Every call is a tail call, so no call stack is needed.

use statmc_expr::EvalError;
use statmc_trace::{Outcome, Recorder, VariableId};

use super::binding::BoundClauses;
use super::state::{Frame, State};
use crate::code::{Body, RoutineId};

const MAX_CALLS_PER_STATE: u64 = 10_000_000;

/// The state of an undecided clause: the routine that it runs next, and the arguments.
#[derive(Debug, Clone, Default)]
pub struct Continuation {
    pub routine: RoutineId,
    pub arguments: Vec<f64>,
}

/// How a clause ends.
#[derive(Debug, Clone)]
pub enum Answer {
    Value(f64),
    Discard(u32),
    Missing(VariableId),
    Failed(String),
    Truncated(String),
    /// The clause stays undecided, because it depends on what happens after the run was cut.
    Open,
}

impl Answer {
    #[inline]
    pub fn record(self, query: usize, recorder: &mut Recorder) {
        match self {
            Self::Value(value) => recorder.accept(query, &[value]),
            Self::Discard(reason) => recorder.reject(query, reason),
            Self::Missing(column) => recorder.record_missing(query, column),
            Self::Failed(why) => recorder.fail(query, &why),
            Self::Truncated(why) => recorder.answer(query, Outcome::Truncated(&why)),
            Self::Open => {}
        }
    }
}

impl Continuation {
    #[inline]
    pub fn set(&mut self, routine: RoutineId, arguments: &[f64]) {
        self.routine = routine;
        self.arguments.clear();
        self.arguments.extend_from_slice(arguments);
    }

    pub fn is_same(&self, other: &Self) -> bool {
        let same_bits = |(left, right): (&f64, &f64)| left.to_bits() == right.to_bits();
        self.routine == other.routine && self.arguments.iter().zip(&other.arguments).all(same_bits)
    }

    /// Names the routine and its place, to begin a message.
    pub fn describe(&self, bound: &BoundClauses) -> String {
        let name = &bound.code.routines[self.routine].name;
        format!("`{}` at {}", name.text(), name.position())
    }
}

/// Reusable buffers for evaluation, so that nothing is allocated per event.
#[derive(Debug, Clone, Default)]
pub struct Evaluator {
    passed: Vec<f64>,
    /// An earlier call in this state, for Brent's detection of a cycle.
    cycle_start: Continuation,
    marked: Continuation,
}

impl Evaluator {
    /// Saves a copy of the continuation, which [`Self::marked`] returns.
    #[inline]
    pub fn mark(&mut self, continuation: &Continuation) {
        self.marked.set(continuation.routine, &continuation.arguments);
    }

    pub fn marked(&self) -> &Continuation {
        &self.marked
    }

    /// Runs the continuation in this state. Returns the clause's outcome, or `None` if it needs the
    /// next state.
    #[inline]
    pub fn advance(
        &mut self,
        continuation: &mut Continuation,
        state: &mut State<'_>,
    ) -> Option<Answer> {
        let why = match self.run(continuation, state) {
            Ok(answer) => return answer,
            Err(EvalError::Missing(column)) => return Some(Answer::Missing(column)),
            Err(EvalError::Unreadable) => state.error_cause.take(),
            Err(error) => Some(error.to_string()),
        };
        let failure =
            |why| Answer::Failed(format!("in {}: {why}", continuation.describe(state.bound)));
        Some(why.map_or(Answer::Open, failure))
    }

    #[inline]
    fn run(
        &mut self,
        continuation: &mut Continuation,
        state: &mut State<'_>,
    ) -> Result<Option<Answer>, EvalError> {
        const CALLS_BEFORE_CYCLE_CHECK: u64 = 16;
        let routines = &state.bound.code.routines;
        for calls in 1..=MAX_CALLS_PER_STATE {
            let mut frame = Frame { state, arguments: &continuation.arguments };
            let mut body = &routines[continuation.routine].body;
            let call = loop {
                match body {
                    Body::If(test, then, otherwise) => {
                        body = if test.holds(&mut frame)? { then } else { otherwise };
                    }
                    Body::Value(value) => {
                        let value = value.evaluate(&mut frame)?;
                        return finite(value, state).map(Some);
                    }
                    Body::Discard(reason) => return Ok(Some(Answer::Discard(*reason))),
                    Body::Call(call) => break call,
                }
            };
            self.passed.clear();
            for argument in &call.arguments {
                self.passed.push(argument.evaluate(&mut frame)?);
            }
            continuation.set(call.routine, &self.passed);
            if call.next {
                return Ok(None);
            }
            if calls > CALLS_BEFORE_CYCLE_CHECK && continuation.is_same(&self.cycle_start) {
                state.error_cause =
                    Some("the operator recurses for ever without a step (`#`)".into());
                return Err(EvalError::Unreadable);
            }
            if calls.is_power_of_two() && calls >= CALLS_BEFORE_CYCLE_CHECK {
                self.cycle_start.set(continuation.routine, &continuation.arguments);
            }
        }
        state.error_cause =
            Some(format!("{MAX_CALLS_PER_STATE} calls were made without a step (`#`)"));
        Err(EvalError::Unreadable)
    }
}

#[inline]
fn finite(value: f64, state: &mut State<'_>) -> Result<Answer, EvalError> {
    if value.is_finite() {
        return Ok(Answer::Value(value));
    }
    state.error_cause = Some(format!("the result is {value}, which has no mean"));
    Err(EvalError::Unreadable)
}
