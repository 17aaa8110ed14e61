//! Estimates a long-run mean mode by mode, where a survey has found rare branches that replications
//! would take too seldom.

use statmc_model::{Findings, ModeControl, ModeEstimate};
use statmc_stats::normal_upper_quantile;

use super::pilot::Pilot;
use crate::forced::{Forced, ROUNDING};
use crate::rare_branches::{self, ModelQuery};

/// The variance of the survey's windows exceeds that of the pilot's by less than this factor by chance.
const MAX_VARIANCE_RATIO: f64 = 4.0;

impl Pilot {
    /// True if the survey's windows, each of this duration, vary far more than the pilot's run did. A slow
    /// mode that the survey has entered by chance then hides in their variance, and no probe shows it.
    pub(super) fn has_missed_variation(&self, findings: &Findings, duration: f64) -> bool {
        let report = self.detector.report();
        let half_width = report.interval.map_or(0.0, |(low, high)| (high - low) / 2.0);
        let error = half_width / normal_upper_quantile((1.0 - report.confidence) / 2.0);
        let expected = error * error * self.reached / duration;
        let rounding = (ROUNDING * findings.values.mean()).powi(2);
        findings.values.variance() > MAX_VARIANCE_RATIO * expected + rounding
    }

    /// `None` if replications serve as well, or if the model's modes
    /// cannot be told apart.
    pub(super) fn estimate_by_modes(
        &self,
        query: &ModelQuery<'_>,
        (findings, duration): (&Findings, f64),
        must_stop: &mut dyn FnMut() -> bool,
    ) -> Option<ModeEstimate> {
        let relevant = rare_branches::relevant(findings, &self.settings);
        // The survey underrates a branch that only a slow mode enables, so any lasting one counts.
        let is_needed = findings.branches.iter().any(|branch| branch.effect.is_lasting)
            || findings.is_correlated
            || self.has_missed_variation(findings, duration)
            || relevant.iter().any(|branch| !rare_branches::is_within_reach(branch, findings));
        is_needed.then_some(())?;
        let branches: Vec<_> = relevant.iter().map(|branch| branch.name.clone()).collect();
        let is_enough = |it: &ModeEstimate| self.goal().is_enough(Forced::Modes(it));
        query.loaded.model.estimate_by_modes(
            query.long_run_reward()?,
            (query.start, query.policy),
            &query.loaded.spec.options,
            query.survey_seed(),
            ModeControl { branches: &branches, is_enough: &is_enough, must_stop },
        )
    }
}
