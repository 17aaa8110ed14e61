//! Builds the result of a long-run mean, from its pilot's long run and from its replications.

use statmc_expr::LongRunMethod;
use statmc_format::number::rounded;
use statmc_format::results::Label;
use statmc_stats::{Guarantee, Relation, Report, Status, WarningKind, counted};

use super::pilot::Pilot;
use super::solved;
use crate::forced::Forced;
use crate::rare_branches::make_imprecise;

impl Pilot {
    /// The result, from the long run and from the replications if there were any.
    pub fn conclude(&self, replicated: Option<Report>) -> (Label, Report) {
        let (mut label, long_run) = (self.label.clone(), self.detector.report());
        if let Some(estimate) = &self.by_modes {
            let modes = counted(estimate.modes as u64, "slow mode");
            label
                .remarks
                .push(format!("from runs in {modes}, in which unlikely steps were forced"));
            return (label, self.goal().report(Forced::Modes(estimate), long_run));
        }
        if let Some(outcome) = self.rare_rewards.as_ref().filter(|it| it.has_estimate()) {
            let mut report = long_run;
            outcome.amend(&mut label, &mut report);
            return (label, report);
        }
        let disagree =
            replicated.as_ref().is_some_and(|replicated| replicated.disagrees_with(&long_run))
                && (self.detector.warm_up().is_some() || self.by_decay.is_some());
        let shown = |report: &Report| Some(rounded(Some(report.estimate?), report.interval).0);
        let figures = replicated.as_ref().and_then(shown).zip(shown(&long_run));
        let (mut report, warmup) = match replicated.filter(|_| self.replicates()) {
            Some(report) => (of_replications(report), self.window().map(|(warmup, _)| warmup)),
            None => {
                let warmup =
                    self.detector.warm_up().map(|warmup| self.start() + warmup * self.first_length);
                (self.of_long_run(long_run, warmup), warmup)
            }
        };
        label.warmup = warmup;
        let solved = self.solution.and_then(|it| solved::replacement(it, &self.question, &report));
        if let Some(solved) = solved {
            return (label, solved);
        }
        self.warn_of_rare_branches(&mut report);
        self.rare_rewards.iter().for_each(|outcome| outcome.amend(&mut label, &mut report));
        if let (true, Some((replicated, long_run))) = (disagree, figures) {
            let text = format!(
                "replications ({replicated}) and the batch means of one long run ({long_run}) \
                 disagree. Either the warm-up is too short, or the model may not be ergodic, in \
                 which case only replications estimate the expected long-run mean"
            );
            report.warn(WarningKind::Custom("methods_disagree"), text);
            if !self.replicates() {
                report.guarantee = Guarantee::None;
            }
            // That warm-up has too little margin for states that the long run did not see.
            if self.by_decay.is_some() {
                make_imprecise(&mut report);
            }
        }
        let is_unsettled = self.first_length > 0.0 && self.detected().is_none();
        if is_unsettled && self.replicates() && warmup.is_some() {
            report.warn(
                WarningKind::NoSteadyState,
                "one long run did not settle after the given warm-up: it may be too short for that \
                 test, or there may be no steady state, in which case this is only the mean over \
                 the observed period",
            );
        }
        label.remarks.extend(warmup.map(|warmup| self.describe(warmup)));
        (label, report)
    }

    fn of_long_run(&self, mut report: Report, warmup: Option<f64>) -> Report {
        if self.replicates() {
            report.status = report.estimate.map_or(Status::Undefined, |_| Status::Imprecise);
            (report.guarantee, report.interval) = (Guarantee::None, None);
            report.confidence = self.settings.confidence.unwrap_or(0.95);
        }
        if self.question.method == LongRunMethod::Warmup {
            report.status = if warmup.is_some() { Status::Done } else { Status::Undefined };
            (report.estimate, report.interval, report.guarantee) = (warmup, None, Guarantee::None);
            report.promise = "the length after which one long run passed a test for a steady \
                state; no guarantee"
                .into();
            report.warnings.retain(|_| warmup.is_none());
        } else if self.settings.epsilon.is_none()
            && self.stored_runs.is_some()
            && warmup.is_some()
            && report.interval.is_some()
        {
            // With stored runs and no requested precision, any interval is precise enough.
            (report.status, report.warnings) = (Status::Done, Vec::new());
        }
        report.verdict = self
            .question
            .requirement
            .map(|(relation, threshold)| verdict(&report, relation, threshold));
        if let Some(why) = &self.cut_short {
            let text = format!("the long run could not be extended: {}", why.one_line());
            report.warn(WarningKind::Custom("long_run_cut_short"), text);
        }
        report
    }

    fn describe(&self, warmup: f64) -> String {
        let show = |length| statmc_format::number::rounded(Some(length), None).0;
        let (unit, weight) = super::units(&self.question);
        let origin = if self.question.warmup == Some(warmup) { "given" } else { "detected" };
        let length = match self.window().filter(|_| self.replicates()) {
            Some((_, Some(end))) => format!("replications of {}", show(end)),
            Some((_, None)) => "whole runs".into(),
            None => format!("one run of {}", show(self.start() + self.reached)),
        };
        format!(
            "weighted by {weight}, after a {origin} warm-up of {} {unit}, in {length}",
            show(warmup)
        )
    }
}

/// Some bias from the initial state remains in every replication, so no method is exact here.
fn of_replications(mut report: Report) -> Report {
    (report.exact_lower, report.claim) = (None, None);
    if report.guarantee != Guarantee::None {
        let method = report.method_description;
        report.promise = format!(
            "independent replications, by {method}; asymptotic: the confidence holds in the \
             limit of a long warm-up"
        );
        report.guarantee = Guarantee::Asymptotic;
    }
    report
}

fn verdict(report: &Report, relation: Relation, threshold: f64) -> statmc_stats::Verdict {
    use statmc_stats::Verdict::{False, True, Unknown};
    let wants_above = matches!(relation, Relation::AtLeast | Relation::Greater);
    match report.interval.filter(|_| report.guarantee != Guarantee::None) {
        Some((low, high)) if low > threshold || high < threshold => {
            if (low > threshold) == wants_above { True } else { False }
        }
        _ => Unknown,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::conclusion::tests::report_with;

    #[test]
    fn replications_name_their_method_and_are_never_exact() {
        let (guarantee, method_description) = (Guarantee::Exact, "one method; of two parts");
        let report = of_replications(Report { guarantee, method_description, ..report_with(&[]) });
        assert_eq!(report.guarantee, Guarantee::Asymptotic);
        assert!(report.promise.contains(method_description), "{}", report.promise);
    }
}
