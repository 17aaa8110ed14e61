//! Intervals for a mean, from its moments.

use super::{Accumulator, Summary};
use crate::asymptotic::{Asymptotic, MIN_CONSTANT_SAMPLES, around_constant};
use crate::interim::{InterimResult, MethodName, Timing};
use crate::interval::Interval;
use crate::sample_size::{dkw_half_width, hoeffding_alpha};
use crate::special::{normal_tail, student_tail};
use crate::{Method, Moments};

pub(super) fn mean_result(
    name: MethodName,
    moments: &Moments,
    interval: Interval,
) -> InterimResult {
    let mut interim = InterimResult::exact(name, moments.count(), moments.mean(), interval);
    interim.variance = (moments.count() > 1).then(|| moments.variance());
    interim
}

/// The mean of a value whose range is a single point. One sample shows that the mean is defined.
#[derive(Clone)]
pub(crate) struct KnownValue {
    value: f64,
    samples: u64,
}

impl KnownValue {
    pub fn new(value: f64) -> Self {
        Self { value, samples: 0 }
    }
}

impl Accumulator for KnownValue {
    fn add(&mut self, _: f64) {
        self.samples += 1;
    }

    fn interim(&self, _: Timing) -> InterimResult {
        let name = MethodName("number", "a value that is known to be constant");
        InterimResult::exact(name, self.samples, self.value, Interval::point(self.value))
    }

    fn is_done(&self) -> bool {
        self.samples > 0
    }
}

/// Hoeffding (1963). Needs a known range, and a sample size that is fixed beforehand.
#[derive(Clone)]
pub(crate) struct Hoeffding {
    moments: Moments,
    span: f64,
}

impl Hoeffding {
    pub fn new(bounds: Interval) -> Self {
        Self { moments: Moments::default(), span: bounds.width() }
    }
}

impl Summary for Hoeffding {
    fn add(&mut self, value: f64) {
        self.moments.push(value);
    }

    fn add_all(&mut self, values: &[f64]) {
        self.moments.push_all(values);
    }

    fn interim(&self, alpha: f64, _: Timing) -> InterimResult {
        let half_width = self.span * dkw_half_width(self.moments.count(), alpha);
        let name = MethodName("chernoff-hoeffding", "the Chernoff-Hoeffding bound");
        mean_result(name, &self.moments, Interval::around(self.moments.mean(), half_width))
    }

    fn alpha_for(&self, epsilon: f64) -> Option<f64> {
        Some(hoeffding_alpha(self.moments.count(), epsilon / self.span))
    }
}

/// The sample mean, plus or minus a multiple of its standard error.
#[derive(Clone)]
pub(crate) struct Student {
    moments: Moments,
    asymptotic: Asymptotic,
    bounds: Interval,
}

impl Student {
    pub fn new(asymptotic: Asymptotic, bounds: Interval) -> Self {
        Self { moments: Moments::default(), asymptotic, bounds }
    }
}

impl Summary for Student {
    fn add(&mut self, value: f64) {
        self.moments.push(value);
    }

    fn add_all(&mut self, values: &[f64]) {
        self.moments.push_all(values);
    }

    fn interim(&self, alpha: f64, timing: Timing) -> InterimResult {
        let moments = &self.moments;
        let asymptotic = self.asymptotic.at(timing, moments.count());
        let mut interim = mean_result(asymptotic.name(), moments, Interval::ALL);
        if !moments.is_constant() {
            let half_width = asymptotic.critical(moments.count(), alpha) * moments.standard_error();
            interim.interval = Interval::around(moments.mean(), half_width);
        } else if self.bounds.is_bounded() {
            interim.interval = around_constant(moments.mean(), moments.count(), self.bounds, alpha);
        } else {
            asymptotic.label_constant(&mut interim, alpha, timing);
            return interim;
        }
        asymptotic.label(&mut interim, std::slice::from_ref(moments), timing);
        interim
    }

    fn alpha_for(&self, epsilon: f64) -> Option<f64> {
        let errors = epsilon / self.moments.standard_error();
        (!self.moments.is_constant()).then(|| match self.asymptotic.method {
            Method::ChowRobbins => 2.0 * normal_tail(errors),
            _ => 2.0 * student_tail(errors, (self.moments.count() - 1) as f64),
        })
    }

    fn is_constant(&self) -> bool {
        self.may_be_constant() && self.moments.count() >= MIN_CONSTANT_SAMPLES
    }

    fn may_be_constant(&self) -> bool {
        self.moments.is_constant() && !self.bounds.is_bounded()
    }
}
