//! What a fold has found so far: its reports, its rejected runs and its warnings.

use statmc_engine::run_error;
use statmc_format::results::Label;
use statmc_stats::{Report, Stop};

use super::JobFold;
use crate::estimation::running_estimate::RunningEstimate;
use crate::estimation::samples::RunOutcome;
use crate::rejections::RejectedRuns;
use crate::seed_check;

impl JobFold {
    /// The current report of each estimate. A report from an unfinished job counts as an early
    /// stop.
    pub fn reports(&self) -> impl Iterator<Item = (&Label, Report)> {
        let stop = match (self.is_finished(), self.needing_runs) {
            (false, _) => Stop::Early,
            (true, 0) => Stop::Done,
            _ if self.is_stopped_by_rule() => Stop::Early,
            (true, _) => Stop::Exhausted,
        };
        self.estimates
            .iter()
            .filter(|estimate| !estimate.is_baseline)
            .map(move |estimate| (&estimate.label, self.report(estimate, stop)))
    }

    fn report(&self, estimate: &RunningEstimate, stop: Stop) -> Report {
        let mut report = estimate.report(stop);
        let lists_actions = self.job.source.schema().is_some_and(|it| it.actions.is_some());
        if !lists_actions && !self.notes.knows_actions() && seed_check::saw_nothing_happen(&report)
        {
            let part = self.job.part_of(estimate.query);
            let actions = part.logic.actions(estimate.query - part.base);
            report.warnings.extend(seed_check::spelling_warning(actions));
        }
        report
    }

    pub fn rejections(&self) -> impl Iterator<Item = RejectedRuns<'_>> {
        self.rejections.iter().map(|(&(query, reason), &(count, first))| RejectedRuns {
            job: &self.job,
            query,
            reason,
            count,
            first,
        })
    }

    pub fn warnings(&self) -> Vec<String> {
        let incomplete = self.first_incomplete.iter().map(|(kind, first)| {
            let effect = match kind {
                RunOutcome::Missing => {
                    "lacked a value, and are left out of the results that needed it"
                }
                RunOutcome::Truncated => {
                    "were truncated, so the interval of each bounded value covers their worst \
                     and best case"
                }
                _ => {
                    "failed, so the interval of each bounded value covers their worst and best \
                     case"
                }
            };
            let is_missing = *kind == RunOutcome::Missing;
            let advice = if is_missing { run_error::advice_on_gaps(&self.job) } else { "" };
            format!("some runs {effect}; the first is {first}{advice}")
        });
        self.warnings.iter().cloned().chain(self.seed_check.warning()).chain(incomplete).collect()
    }

    pub(in crate::estimation) fn lacking_warnings(&self) -> Vec<String> {
        let mut first_labels = vec![None; self.job.query_count];
        self.estimates.iter().rev().for_each(|it| first_labels[it.query] = Some(&it.label));
        self.notes.lacking_warnings(|query| first_labels[query].map_or(String::new(), Label::title))
    }
}
