//! Estimates how far a clause is from yielding a non-zero value, to guide importance splitting.

use statmc_expr::{Expr, Slot};
use statmc_trace::DisjunctDistances;

use super::binding::{BoundClauses, built_in};
use super::continuation::Continuation;
use super::state::{Frame, State};
use crate::code::{Body, Call, Read, RoutineId};

/// Calls that are nested deeper, or have more arguments, count as infinitely far.
pub const MAX_CALL_DEPTH: usize = 4;
pub const MAX_ARGUMENTS: usize = 16;

/// The minimum, over the branches that lead to a non-zero value, of the summed distances of the
/// conditions along the branch.
pub fn of(
    continuation: &Continuation,
    state: &mut State<'_>,
    disjuncts: &mut DisjunctDistances,
) -> f64 {
    let body = &state.bound.code.routines[continuation.routine].body;
    let mut walk =
        Walk { state, disjuncts, callers: [continuation.routine; MAX_CALL_DEPTH], depth: 1 };
    walk.body(body, &continuation.arguments)
}

struct Walk<'s, 'a> {
    state: &'s mut State<'a>,
    disjuncts: &'s mut DisjunctDistances,
    callers: [RoutineId; MAX_CALL_DEPTH],
    depth: usize,
}

impl Walk<'_, '_> {
    fn body(&mut self, body: &Body, arguments: &[f64]) -> f64 {
        match body {
            Body::Value(value) => {
                value.distance(true, &mut Frame { state: self.state, arguments }, self.disjuncts)
            }
            Body::Discard(_) => f64::INFINITY,
            Body::Call(call) => self.call(call, arguments),
            Body::If(condition, then, otherwise) => {
                let mut by = |wanted, branch| match self.body(branch, arguments) {
                    f64::INFINITY => f64::INFINITY,
                    rest => rest + self.condition(condition, wanted, arguments),
                };
                let (by_then, by_otherwise) = (by(true, then), by(false, otherwise));
                self.disjuncts.nearest((body, true), by_then, by_otherwise)
            }
        }
    }

    /// The distance of a condition from the value `wanted`. It is 0 if the condition reads only
    /// built-ins, because time passes and runs end without bringing the rare event any closer.
    fn condition(&mut self, condition: &Expr, wanted: bool, arguments: &[f64]) -> f64 {
        if reads_only_built_ins(condition, self.state.bound) {
            return 0.0;
        }
        condition.distance(wanted, &mut Frame { state: self.state, arguments }, self.disjuncts)
    }

    fn call(&mut self, call: &Call, arguments: &[f64]) -> f64 {
        let is_loop = self.callers[..self.depth].contains(&call.routine);
        if is_loop || self.depth == MAX_CALL_DEPTH || call.arguments.len() > MAX_ARGUMENTS {
            return f64::INFINITY;
        }
        let mut passed = [0.0; MAX_ARGUMENTS];
        for (value, argument) in passed.iter_mut().zip(&call.arguments) {
            let mut frame = Frame { state: self.state, arguments };
            *value = argument.evaluate(&mut frame).unwrap_or(f64::NAN);
        }
        let body = &self.state.bound.code.routines[call.routine].body;
        self.callers[self.depth] = call.routine;
        self.depth += 1;
        let distance = self.body(body, &passed);
        self.depth -= 1;
        distance
    }
}

pub fn reads_only_built_ins(condition: &Expr, bound: &BoundClauses) -> bool {
    let (mut reads, mut built_ins) = (0, 0);
    condition.for_each_slot(&mut |slot| {
        let Slot::Observed(read) = slot else { return };
        reads += 1;
        if let Read::Fixed(observation) = &bound.code.reads[read].0 {
            built_ins += usize::from(built_in(observation, bound.numbering).is_some());
        }
    });
    reads > 0 && reads == built_ins
}
