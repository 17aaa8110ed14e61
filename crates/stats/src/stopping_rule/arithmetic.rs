//! Stopping rules for arithmetic on estimates, based on arithmetic on their intervals.

use super::StoppingRule;
use crate::interim::{Caveat, InterimResult, MethodName, Timing};
use crate::interval::Interval;
use crate::{AcceptedRuns, Observation, Operator, SampleError, Statistic, WarningKind};

/// A number that needs no sampling.
pub(crate) struct KnownNumber {
    value: f64,
    runs: u64,
}

impl KnownNumber {
    pub fn new(value: f64) -> Self {
        Self { value, runs: 0 }
    }
}

impl StoppingRule for KnownNumber {
    fn push(&mut self, _: Observation<'_>) -> Result<(), SampleError> {
        self.runs += 1;
        Ok(())
    }

    fn interim(&self, _: Timing) -> InterimResult {
        let name = MethodName("number", "a number that needs no runs");
        InterimResult::exact(name, self.runs, self.value, Interval::point(self.value))
    }

    fn is_done(&self) -> bool {
        true
    }
}

/// `offset + scale × rule`, which keeps the rule's own method.
pub(crate) struct Scaled {
    pub rule: Box<dyn StoppingRule>,
    pub scale: f64,
    pub offset: f64,
}

impl StoppingRule for Scaled {
    fn push(&mut self, run: Observation<'_>) -> Result<(), SampleError> {
        self.rule.push(run)
    }

    fn bulk_size(&self, runs: AcceptedRuns<'_>) -> usize {
        self.rule.bulk_size(runs)
    }

    fn push_all(&mut self, runs: AcceptedRuns<'_>) -> Result<(), SampleError> {
        self.rule.push_all(runs)
    }

    fn interim(&self, timing: Timing) -> InterimResult {
        let at = |value: f64| self.offset + self.scale * value;
        let over = |interval: Interval| {
            Interval::point(at(interval.low)).hull(Interval::point(at(interval.high)))
        };
        let mut interim = self.rule.interim(timing);
        if interim
            .estimate
            .is_some_and(|estimate| estimate.is_finite() && at(estimate).is_infinite())
        {
            interim.add_caveat(Caveat::Overflow);
        }
        InterimResult {
            estimate: interim.estimate.map(at),
            interval: over(interim.interval),
            cases: interim.cases.map(over),
            variance: interim.variance.map(|variance| variance * self.scale * self.scale),
            ..interim
        }
    }

    fn is_done(&self) -> bool {
        self.rule.is_done()
    }

    fn is_constant(&self) -> bool {
        self.rule.is_constant()
    }

    fn has_equal_tails(&self) -> bool {
        self.rule.has_equal_tails()
    }

    fn tune_for(&mut self, half_width: f64) {
        self.rule.tune_for(half_width / self.scale.abs());
    }

    fn max_runs(&self) -> Option<u64> {
        self.rule.max_runs()
    }

    fn expected_runs(&self) -> Option<f64> {
        self.rule.expected_runs()
    }
}

/// Estimates any expression. Its operands share the error probability, so that all their intervals
/// are valid simultaneously.
pub(crate) struct IntervalArithmetic {
    expression: Statistic,
    operands: Vec<Statistic>,
    rules: Vec<Box<dyn StoppingRule>>,
}

impl IntervalArithmetic {
    /// `rules` estimate the expression's operands, in their order.
    pub fn new(expression: &Statistic, rules: Vec<Box<dyn StoppingRule>>) -> Self {
        let operands = expression.operands().into_iter().cloned().collect();
        Self { expression: expression.clone(), operands, rules }
    }

    fn evaluate<T: Copy>(
        &self,
        values: &[T],
        number: fn(f64) -> T,
        apply: fn(Operator, T, T) -> T,
    ) -> T {
        let index = |operand: &Statistic| self.operands.iter().position(|known| known == operand);
        let operand = |operand: &Statistic| match operand {
            Statistic::Number(value) => number(*value),
            _ => values[index(operand).expect("listed in `new`")],
        };
        self.expression.fold(&operand, &apply)
    }

    fn enclose(&self, intervals: impl Iterator<Item = Interval>) -> Interval {
        let intervals: Vec<Interval> = intervals.collect();
        self.evaluate(&intervals, Interval::point, |operator, left, right| {
            left.apply(operator, right)
        })
    }

    fn parts(&self, timing: Timing) -> Vec<InterimResult> {
        let mut parts: Vec<InterimResult> =
            self.rules.iter().map(|rule| rule.interim(timing)).collect();
        for part in parts.iter_mut().filter(|part| part.is_constant) {
            part.interval = part.estimate.map_or(Interval::ALL, Interval::point);
        }
        parts
    }
}

impl StoppingRule for IntervalArithmetic {
    fn push(&mut self, run: Observation<'_>) -> Result<(), SampleError> {
        self.rules.iter_mut().try_for_each(|rule| rule.push(run))
    }

    fn interim(&self, timing: Timing) -> InterimResult {
        let parts = self.parts(timing);
        let estimates: Vec<f64> =
            parts.iter().map(|part| part.estimate.unwrap_or(f64::NAN)).collect();
        let estimate = self.evaluate(&estimates, |value| value, Operator::apply);
        let samples = parts.iter().map(|part| part.samples).min().unwrap_or(0);
        let name = MethodName(
            "interval-arithmetic",
            "arithmetic on intervals that share the error probability",
        );
        let interval = self.enclose(parts.iter().map(|part| part.interval));
        let mut whole = InterimResult::exact(name, samples, estimate, interval);
        if parts.iter().any(|part| part.cases.is_some()) {
            let cases = parts
                .iter()
                .zip(estimates)
                .map(|(part, at)| part.cases.unwrap_or(Interval::point(at)));
            whole.cases = Some(self.enclose(cases));
        }
        whole.is_constant =
            parts.iter().any(|part| part.is_constant) && whole.interval.width() == 0.0;
        if !whole.interval.is_bounded() && whole.interval.width() > 0.0 {
            whole.warn(timing, WarningKind::UnboundedInterval, || {
                "the interval is unbounded: a divisor may be 0, or an operand has too few samples"
                    .into()
            });
        }
        parts.into_iter().for_each(|part| whole.inherit(part));
        whole
    }

    fn is_done(&self) -> bool {
        self.rules.iter().all(|rule| rule.is_done())
    }

    fn is_constant(&self) -> bool {
        self.rules.iter().all(|rule| rule.is_constant())
    }

    /// One end of the expression can depend on both ends of an operand.
    fn has_equal_tails(&self) -> bool {
        false
    }

    /// Tunes every operand to narrow by the factor that the whole expression needs.
    fn tune_for(&mut self, half_width: f64) {
        let parts = self.parts(Timing::Look);
        let width = self.enclose(parts.iter().map(|part| part.interval)).width();
        if width.is_finite() && width > 0.0 {
            for (rule, part) in self.rules.iter_mut().zip(parts) {
                rule.tune_for(part.interval.width() * half_width / width);
            }
        }
    }
}
