//! Expressions over registers that move at constant rates.
//!
//! One evaluation gives a value, its slope, and how long both hold. Guards are solved and path
//! operators integrated by stepping from one such breakpoint to the next.

mod evaluator;

pub use evaluator::{LinearEvaluator, LinearValue, NONLINEAR};

/// Instants that differ by less than this share of their size are one.
pub const TIME_TOLERANCE: f64 = 4.0 * f64::EPSILON;
/// Wider than that of time, so that a guard holds at any instant that ties with its crossing.
const VALUE_TOLERANCE: f64 = 2.0 * TIME_TOLERANCE;

/// A sum that keeps its rounding error, so that a million short steps make one exact long one.
#[inline]
fn add_compensated(sum: &mut f64, carry: &mut f64, term: f64) {
    let rounded = *sum + term;
    let added = rounded - *sum;
    let error = *carry + ((*sum - (rounded - added)) + (term - added));
    *sum = rounded + error;
    *carry = error - (*sum - rounded);
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Clock {
    time: f64,
    carry: f64,
}

impl Clock {
    pub fn at(time: f64) -> Self {
        Self { time, carry: 0.0 }
    }

    pub fn time(self) -> f64 {
        self.time
    }

    #[inline]
    pub fn until(self, time: f64) -> f64 {
        let delay = (time - self.time) - self.carry;
        if delay > 0.0 { delay } else { 0.0 }
    }

    pub fn advance(&mut self, delay: f64) {
        add_compensated(&mut self.time, &mut self.carry, delay);
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Register {
    pub value: f64,
    pub rate: f64,
    pub carry: f64,
    /// The size of the numbers whose rounding has entered the value. It is 0 until the value flows.
    pub rounding_scale: f64,
}

impl Register {
    #[inline]
    pub fn new(value: f64, rate: f64) -> Self {
        Self { value, rate, carry: 0.0, rounding_scale: 0.0 }
    }

    /// Takes the value of another register, and keeps its own rate.
    #[inline]
    pub fn assign(&mut self, other: Self) {
        *self = Self { rate: self.rate, ..other };
    }

    /// Moves on by `delay` from the time of `clock`.
    #[inline]
    pub fn flow(&mut self, clock: Clock, delay: f64) {
        if self.rate != 0.0 {
            add_compensated(&mut self.value, &mut self.carry, self.rate * delay);
            let scale = self.value.abs() + self.rate.abs() * (clock.time.abs() + delay);
            self.rounding_scale =
                if scale > self.rounding_scale { scale } else { self.rounding_scale };
        }
    }

    /// Takes the value `mark`, if only rounding tells the two apart.
    pub fn snap(&mut self, bound: f64) {
        if (self.value - bound).abs() < VALUE_TOLERANCE * self.rounding_scale {
            (self.value, self.carry) = (bound, 0.0);
        }
    }
}
