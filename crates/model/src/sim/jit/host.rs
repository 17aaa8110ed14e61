//! Defines the Rust functions that compiled code calls.

use statmc_expr::{BinaryOp, UnaryOp};
use strum::VariantArray;

use super::BAILOUT;
use crate::ir::distribution::Distribution;
use crate::ir::random::Stream;
use crate::sim::engine::choice::Policy;
use crate::sim::engine::interpreter::Interpreter;
use crate::sim::engine::state::State;
use crate::sim::engine::timed::DelayInterval;
use crate::sim::plan::Layer;

/// `unary` and `binary` apply the operators that have no instructions of their own. `op` is the
/// discriminant.
pub extern "C" fn unary(op: usize, operand: f64) -> f64 {
    UnaryOp::VARIANTS[op].apply(operand)
}

pub extern "C" fn binary(op: usize, left: f64, right: f64) -> f64 {
    BinaryOp::VARIANTS[op].apply(left, right)
}

pub extern "C" fn word(stream: &mut Stream) -> u64 {
    stream.word()
}

pub extern "C" fn exponential(stream: &mut Stream, first_word: u64) -> f64 {
    stream.exponential_from(first_word)
}

/// Gives NaN if the parameters are outside the distribution's domain.
///
/// # Safety
///
/// `parameters` must point to `count` doubles.
pub unsafe extern "C" fn sample(
    distribution: &Distribution,
    stream: &mut Stream,
    parameters: *const f64,
    count: usize,
) -> f64 {
    // SAFETY: the caller promises it.
    let parameters = unsafe { std::slice::from_raw_parts(parameters, count) };
    distribution.sample(parameters, stream).unwrap_or(f64::NAN)
}

/// Chooses a delay of at most `limit`. Gives infinity if the model waits for ever, and NaN on an
/// error.
///
/// # Safety
///
/// `intervals` must point to `count` intervals.
pub unsafe extern "C" fn delay(
    host: &mut Interpreter<'_, '_>,
    state: &mut State,
    intervals: *const DelayInterval,
    count: usize,
    limit: f64,
) -> f64 {
    host.scratch.intervals.clear();
    // SAFETY: the caller promises it.
    host.scratch.intervals.extend(unsafe { std::slice::from_raw_parts(intervals, count) });
    match host.choose_delay(state, limit) {
        Ok(moment) => moment.map_or(f64::INFINITY, |moment| moment.delay),
        Err(_) => f64::NAN,
    }
}

/// The scheduler's answer to a nondeterministic choice, or [`BAILOUT`] if the policy is not a
/// scheduler.
pub extern "C" fn decide(
    host: &Interpreter<'_, '_>,
    state: &State,
    stage: u64,
    count: usize,
) -> i64 {
    let Policy::Scheduler(id) = host.policy else { return BAILOUT };
    let key = host.executable.view.key(&state.cells, stage);
    host.executable.decisions.schedule(id, key, count) as i64
}

/// Fires a move in the interpreter. Gives 1 if the move had one way to fire, which changed nothing,
/// [`BAILOUT`] on an error, and 0 otherwise.
pub extern "C" fn fire(
    host: &mut Interpreter<'_, '_>,
    state: &mut State,
    step: usize,
    is_rated: u64,
) -> i64 {
    let layer = if is_rated == 0 { Layer::Instant } else { Layer::Rated };
    let slopes = host.executable.find_slopes(&state.cells, &mut host.scratch.slopes);
    slopes.and_then(|_| host.fire(state, step, layer)).map_or(BAILOUT, i64::from)
}
