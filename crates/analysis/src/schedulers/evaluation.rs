//! Rough estimates under many schedulers. All get the same seeds, which makes comparing them more
//! precise.

use std::cmp::Ordering;

use statmc_engine::BatchRequest;
use statmc_expr::Diagnostic;
use statmc_format::search::Evaluation;
use statmc_source::{RunError, Source};
use statmc_stats::{Estimator, Observation, Settings, Stop};

use super::sampler::SearchSampler;
use crate::sample_mean::is_mean;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Score {
    sum: f64,
    weight: f64,
    pub runs: u64,
    pub steps: u64,
    /// The number of steps of the longest decided run.
    pub longest: u64,
    /// True if a run under this scheduler failed or reached the step limit.
    pub is_endless: bool,
}

/// Makes one slice of the runs of one scheduler, and returns its score as numbers.
pub fn evaluate(
    task: &Evaluation,
    index: u64,
    sampler: &mut SearchSampler,
    request: &BatchRequest,
    source: &mut dyn Source,
) -> Result<Vec<f64>, RunError> {
    let scheduler = index.checked_div(task.slices).and_then(|at| task.schedulers.get(at as usize));
    sampler.set_scheduler(*scheduler.ok_or(RunError::Cancelled)?);
    let (statistic, mut score) = (sampler.statistic.clone(), Score::default());
    let settings = Settings { runs: Some(task.slice_runs), ..Settings::default() };
    let estimator = (!is_mean(&statistic)).then(|| Estimator::new(&statistic, &settings));
    let mut estimator =
        estimator.transpose().map_err(|error| RunError::Fatal(Diagnostic::new(error.0)))?;
    let first = index % task.slices * task.slice_runs;
    sampler.make_runs(first..first + task.slice_runs, request, source, |run, steps| {
        (score.runs, score.steps) = (score.runs + 1, score.steps + steps);
        if matches!(run, Observation::Unknown) {
            score.is_endless = true;
            return false;
        }
        score.longest = score.longest.max(steps);
        match &mut estimator {
            // Ignore a value that is out of its range. The final estimate will report the error.
            Some(estimator) => _ = estimator.push(run),
            None => score.add(statistic.sample_of(run)),
        }
        // No later run can change an infinite mean, and each such run may be a long one.
        score.sum.is_finite()
    })?;
    score.add(estimator.and_then(|estimator| estimator.report(Stop::Exhausted).estimate));
    let Score { sum, weight, runs, steps, longest, is_endless } = score;
    Ok(vec![sum, weight, runs as f64, longest as f64, f64::from(is_endless), steps as f64])
}

impl Score {
    /// The score of a value that was computed without runs.
    pub fn of_solution(value: f64) -> Self {
        Self { sum: value, weight: 1.0, ..Self::default() }
    }

    fn add(&mut self, value: Option<f64>) {
        if let Some(value) = value {
            (self.sum, self.weight) = (self.sum + value, self.weight + 1.0);
        }
    }

    /// Adds the values that [`evaluate`] returned.
    pub fn merge(&mut self, values: &[f64]) {
        if let [sum, weight, runs, longest, is_endless, ref steps @ ..] = *values {
            // statmc 0.1.0 stored no steps.
            self.steps += steps.iter().sum::<f64>() as u64;
            (self.sum, self.weight) = (self.sum + sum, self.weight + weight);
            self.runs += runs as u64;
            self.longest = self.longest.max(longest as u64);
            self.is_endless |= is_endless != 0.0;
        }
    }

    /// NaN if no run gave a value.
    pub fn value(&self) -> f64 {
        self.sum / self.weight
    }

    /// Orders the better score first. An endless scheduler comes last, as its value cannot be
    /// estimated.
    pub fn rank(&self, other: &Self, sign: f64) -> Ordering {
        let flaws = |score: &Self| (score.is_endless, score.value().is_nan());
        let by_value = (sign * other.value()).partial_cmp(&(sign * self.value()));
        flaws(self).cmp(&flaws(other)).then(by_value.unwrap_or(Ordering::Equal))
    }
}
