//! Bounds the values that a clause can yield, by interval analysis through its recursive calls.

use std::collections::HashMap;

use statmc_expr::{Expr, Slot};
use statmc_stats::Range;

use crate::code::{Body, Code, RoutineId};

/// After a routine's argument ranges have grown this many times, a bound that grows again becomes
/// infinite, so that the analysis terminates.
const MAX_EXACT_UPDATES: usize = 8;

/// A range that holds every result of the routine `entry`, given the ranges of its arguments.
pub fn result_range(
    code: &Code,
    entry: RoutineId,
    arguments: Vec<Range>,
    read_range: &impl Fn(usize) -> Range,
) -> Range {
    let mut known = HashMap::from([(entry, (arguments, 0))]);
    let mut pending = vec![entry];
    let mut result: Option<Range> = None;
    while let Some(routine) = pending.pop() {
        let parameters = known[&routine].0.clone();
        let range = |expression: &Expr| {
            expression.range(&|slot| match slot {
                Slot::Local(parameter) => parameters[parameter],
                Slot::Observed(read) => read_range(read),
            })
        };
        code.routines[routine].body.visit(&mut |body| match body {
            Body::Value(value) => {
                let value = range(value);
                result = Some(result.map_or(value, |result| result.hull(value)));
            }
            Body::Call(call) => {
                let passed: Vec<Range> = call.arguments.iter().map(range).collect();
                if let Some((ranges, updates)) = known.get_mut(&call.routine) {
                    if !widen(ranges, &passed, *updates >= MAX_EXACT_UPDATES) {
                        return;
                    }
                    *updates += 1;
                } else {
                    known.insert(call.routine, (passed, 0));
                }
                pending.push(call.routine);
            }
            Body::If(..) | Body::Discard(_) => {}
        });
    }
    result.unwrap_or(Range::UNKNOWN)
}

/// Extends `ranges` to include `passed`. Returns true if any range grew.
fn widen(ranges: &mut [Range], passed: &[Range], to_infinity: bool) -> bool {
    let mut grew = false;
    for (range, &passed) in ranges.iter_mut().zip(passed) {
        let mut hull = range.hull(passed);
        if to_infinity && hull.low < range.low {
            hull.low = f64::NEG_INFINITY;
        }
        if to_infinity && hull.high > range.high {
            hull.high = f64::INFINITY;
        }
        grew |= hull != *range;
        *range = hull;
    }
    grew
}
