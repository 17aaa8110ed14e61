//! Everything that one run has to remember, and the reading of expressions in it.

use statmc_expr::{EvalError, Expr, Scope, Slot, Type};

use super::flow::Moment;
use crate::network::{MAX_INTEGER, Variable};
use crate::random::Stream;

#[derive(Debug)]
pub struct State {
    pub time: f64,
    /// When the next step is taken, once that has been drawn. Until then, NaN.
    pub next_time: f64,
    pub steps: u64,
    /// The action of the last step.
    pub action: u32,
    pub stream: Stream,
    /// In a timed model, the delay that leads to `next_time`.
    pub moment: Moment,
    /// By variable.
    pub cells: Vec<u64>,
}

impl State {
    pub fn new(stream: Stream) -> Self {
        let (moment, cells) = (Moment::NOW, Vec::new());
        Self { time: 0.0, next_time: f64::NAN, steps: 0, action: 0, stream, moment, cells }
    }

    #[inline]
    pub fn start(&mut self, cells: &[u64], seed: u64) {
        self.time = 0.0;
        self.next_time = f64::NAN;
        self.steps = 0;
        self.action = statmc_trace::ActionId::NONE.0;
        self.stream.seed(seed);
        self.cells.clear();
        self.cells.extend_from_slice(cells);
    }
}

impl Clone for State {
    fn clone(&self) -> Self {
        Self { stream: self.stream.clone(), cells: self.cells.clone(), ..*self }
    }

    #[inline]
    fn clone_from(&mut self, other: &Self) {
        (self.time, self.next_time, self.steps) = (other.time, other.next_time, other.steps);
        (self.action, self.moment) = (other.action, other.moment);
        self.stream.clone_from(&other.stream);
        self.cells.clone_from(&other.cells);
    }
}

#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub variables: &'a [Variable],
    pub cells: &'a [u64],
}

impl Reader<'_> {
    #[inline]
    pub fn get(&self, variable: usize) -> f64 {
        self.variables[variable].decode(self.cells[variable])
    }
}

impl Scope for Reader<'_> {
    #[inline]
    fn read(&mut self, slot: Slot) -> Result<f64, EvalError> {
        let (Slot::Observed(variable) | Slot::Local(variable)) = slot;
        Ok(self.get(variable))
    }

    #[inline]
    fn check(&mut self, operation: &Expr, result: f64) -> Result<f64, EvalError> {
        if result.abs() > MAX_INTEGER && operation.value_type() == Type::Int {
            return Err(OVERFLOW);
        }
        Ok(result)
    }
}

const OVERFLOW: EvalError = EvalError::Unreadable;
/// A model's variables always have values, which leaves this fault free for another use.
pub const NONLINEAR: EvalError = EvalError::Missing(usize::MAX);

pub fn explain(fault: EvalError) -> String {
    match fault {
        OVERFLOW => "an integer overflows: it exceeds 2^53".to_owned(),
        NONLINEAR => {
            "an expression is not linear in the clocks and continuous variables".to_owned()
        }
        EvalError::Index { index, .. } => format!("index {index} is outside its array"),
        _ => fault.to_string(),
    }
}
