//! Evaluates one clause in one state, with no stack.

use statmc_expr::EvalError;
use statmc_trace::{Outcome, Recorder, VariableId};

use super::binding::Bound;
use super::state::{Frame, State};
use crate::code::{Body, RoutineId};

const MOST_CALLS_IN_A_STATE: u64 = 10_000_000;

/// A clause under way: the routine that it is to run next.
#[derive(Debug, Clone, Default)]
pub struct Thread {
    pub routine: RoutineId,
    pub arguments: Vec<f64>,
}

/// How a clause ends.
#[derive(Debug, Clone)]
pub enum Verdict {
    Value(f64),
    Discard(u32),
    Missing(VariableId),
    Failed(String),
    Endless(String),
    /// It needs to know what follows a cut.
    Open,
}

impl Verdict {
    #[inline]
    pub fn record(self, query: usize, recorder: &mut Recorder) {
        match self {
            Self::Value(value) => recorder.accept(query, &[value]),
            Self::Discard(reason) => recorder.reject(query, reason),
            Self::Missing(column) => recorder.miss(query, column),
            Self::Failed(why) => recorder.fail(query, &why),
            Self::Endless(why) => recorder.answer(query, Outcome::Truncated(&why)),
            Self::Open => {}
        }
    }
}

impl Thread {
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
    pub fn describe(&self, bound: &Bound) -> String {
        let name = &bound.code.routines[self.routine].name;
        format!("`{}` at {}", name.text(), name.position())
    }
}

/// Room for evaluating, so that nothing is allocated per event.
#[derive(Debug, Clone, Default)]
pub struct Machine {
    passed: Vec<f64>,
    /// An earlier call in this state, for Brent's detection of a cycle.
    landmark: Thread,
    marked: Thread,
}

impl Machine {
    /// Remembers where a thread stands.
    #[inline]
    pub fn mark(&mut self, thread: &Thread) {
        self.marked.set(thread.routine, &thread.arguments);
    }

    pub fn marked(&self) -> &Thread {
        &self.marked
    }

    /// Runs the thread until it ends or, giving `None`, needs the next state.
    #[inline]
    pub fn advance(&mut self, thread: &mut Thread, state: &mut State<'_>) -> Option<Verdict> {
        let why = match self.run(thread, state) {
            Ok(verdict) => return verdict,
            Err(EvalError::Missing(column)) => return Some(Verdict::Missing(column)),
            Err(EvalError::Unreadable) => state.complaint.take(),
            Err(fault) => Some(fault.to_string()),
        };
        let failure = |why| Verdict::Failed(format!("in {}: {why}", thread.describe(state.bound)));
        Some(why.map_or(Verdict::Open, failure))
    }

    #[inline]
    fn run(
        &mut self,
        thread: &mut Thread,
        state: &mut State<'_>,
    ) -> Result<Option<Verdict>, EvalError> {
        const CALLS_UNWATCHED: u64 = 16;
        let routines = &state.bound.code.routines;
        for calls in 1..=MOST_CALLS_IN_A_STATE {
            let mut frame = Frame { state, arguments: &thread.arguments };
            let mut body = &routines[thread.routine].body;
            let call = loop {
                match body {
                    Body::If(test, then, otherwise) => {
                        body = if test.holds(&mut frame)? { then } else { otherwise };
                    }
                    Body::Value(value) => {
                        let value = value.evaluate(&mut frame)?;
                        return finite(value, state).map(Some);
                    }
                    Body::Discard(reason) => return Ok(Some(Verdict::Discard(*reason))),
                    Body::Call(call) => break call,
                }
            };
            self.passed.clear();
            for argument in &call.arguments {
                self.passed.push(argument.evaluate(&mut frame)?);
            }
            thread.set(call.routine, &self.passed);
            if call.next {
                return Ok(None);
            }
            if calls > CALLS_UNWATCHED && thread.is_same(&self.landmark) {
                state.complaint = Some("it recurses for ever without a step (`#`)".into());
                return Err(EvalError::Unreadable);
            }
            if calls.is_power_of_two() && calls >= CALLS_UNWATCHED {
                self.landmark.set(thread.routine, &thread.arguments);
            }
        }
        state.complaint =
            Some(format!("{MOST_CALLS_IN_A_STATE} calls went by without a step (`#`)"));
        Err(EvalError::Unreadable)
    }
}

#[inline]
fn finite(value: f64, state: &mut State<'_>) -> Result<Verdict, EvalError> {
    if value.is_finite() {
        return Ok(Verdict::Value(value));
    }
    state.complaint = Some(format!("the result is {value}, which has no mean"));
    Err(EvalError::Unreadable)
}
