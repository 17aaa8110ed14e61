//! Writes the fast path of measures. It reads the events that come before the next breakpoint, and
//! that neither open nor close the window.

use statmc_expr::DistanceCheck;
use statmc_expr::fast_path::Builder;

use super::{Measure, Window};
use crate::fast_path::{OperatorCells, RegisterCells};
use crate::flow::TIME_TOLERANCE;

/// The first cells. Each measure then has a cell that is 1 while it is open, one for its breakpoint,
/// and those of its registers and path operators.
pub const CLOCK: usize = 0;
pub const IN_WINDOW: usize = 1;
pub const START: usize = 2;
/// The end of the window, or the time of the next `AT` if that is earlier.
pub const END: usize = 3;

pub fn write(
    measures: &[Measure],
    window: Window,
    code: &Builder,
    goal: Option<DistanceCheck<'_>>,
) {
    if measures.iter().any(|measure| !measure.windows.is_empty()) {
        return code.decline();
    }
    code.reserve(END + 1);
    let (time, from) = (code.time(), code.get(CLOCK));
    let delay = time - from;
    code.set(CLOCK, time);
    code.require(time.at_most(code.get(END)));
    let has_warmup = window.warmup.unwrap_or(0.0) != 0.0;
    let in_window = if has_warmup { code.get(IN_WINDOW).differs(0.0) } else { code.constant(1.0) };
    code.require(in_window | time.less(code.get(START)));
    for (query, measure) in measures.iter().enumerate() {
        let (flag, breakpoint) = (code.reserve(1), code.reserve(1));
        let registers = RegisterCells::new(code, &measure.layout, |_| false);
        let operators = OperatorCells::new(registers, &measure.formulas.plan, |_| false);
        if goal.is_some_and(|(goal, _)| goal.query != query) {
            continue;
        }
        // Only an operand that reads the time can have a breakpoint.
        if measure.layout.time.is_none() {
            code.assume(breakpoint, code.constant(f64::INFINITY));
        }
        let read_in_window = || {
            if measure.layout.time.is_some() {
                code.require(delay.at_most(code.get(breakpoint) + time * TIME_TOLERANCE));
            }
            code.when(delay.greater(0.0), || operators.flow(from, delay));
            registers.load();
            code.set(breakpoint, code.constant(f64::INFINITY));
            operators.start_piece(breakpoint);
            operators.count();
        };
        let is_open = if measures.len() == 1 { code.constant(1.0) } else { code.get(flag) };
        code.when(is_open, || code.branch(in_window, read_in_window, || registers.load()));
        if let Some((goal, check)) = goal {
            goal.value.and_then(|it| operators.distance(it)).map_or_else(|| code.decline(), check);
        }
    }
}
