//! Evaluates expressions over registers that change at constant rates between events.
//!
//! One evaluation gives a value, its slope, and the delay until the next *breakpoint*, where the
//! value may jump or the slope change. Guards are solved and path operators integrated by stepping
//! from one breakpoint to the next.

mod evaluator;

pub use evaluator::{LinearEvaluator, LinearValue, NONLINEAR};

/// Two times whose relative difference is below this count as the same instant.
pub const TIME_TOLERANCE: f64 = 4.0 * f64::EPSILON;
/// The relative tolerance for values. It is wider than `TIME_TOLERANCE`, so that a guard holds at
/// any instant that ties with the time at which its bound is crossed.
pub const VALUE_TOLERANCE: f64 = 2.0 * TIME_TOLERANCE;

/// True if `time` is earlier than `other` by more than rounding. `operand` is a term that was added
/// to get one of them. Whole numbers, such as ticks, are taken to be exact.
#[inline]
pub fn is_before(time: f64, other: f64, operand: f64) -> bool {
    time < other
        && (other - time >= TIME_TOLERANCE * (time.abs() + operand.abs())
            || (time.fract() == 0.0 && other.fract() == 0.0))
}

/// Compensated summation: `carry` keeps the rounding error, so that a million short steps add up to
/// the same as one long step.
#[inline]
fn add_compensated(sum: &mut f64, carry: &mut f64, term: f64) {
    let rounded = *sum + term;
    let added = rounded - *sum;
    let error = *carry + ((*sum - (rounded - added)) + (term - added));
    *sum = rounded + error;
    *carry = error - (*sum - rounded);
}

/// The current time of a run, as a compensated sum.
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

/// A value that changes at a constant rate.
#[derive(Debug, Clone, Copy, Default)]
pub struct Register {
    pub value: f64,
    pub rate: f64,
    /// The rounding error of `value`, for compensated summation.
    pub carry: f64,
    /// The magnitude of the numbers whose rounding errors have entered the value. Comparisons scale
    /// their tolerance by it. It is 0 until the value flows.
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

    /// Advances the value by `delay`, starting at the time of `clock`.
    #[inline]
    pub fn flow(&mut self, clock: Clock, delay: f64) {
        if self.rate != 0.0 {
            add_compensated(&mut self.value, &mut self.carry, self.rate * delay);
            let scale = self.value.abs() + self.rate.abs() * (clock.time.abs() + delay);
            self.rounding_scale =
                if scale > self.rounding_scale { scale } else { self.rounding_scale };
        }
    }

    /// Sets the value to `bound`, if the two differ only by rounding.
    pub fn snap(&mut self, bound: f64) {
        if (self.value - bound).abs() < VALUE_TOLERANCE * self.rounding_scale {
            (self.value, self.carry) = (bound, 0.0);
        }
    }
}
