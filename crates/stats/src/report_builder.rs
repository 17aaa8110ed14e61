//! Turns a rule's finding into a report: its status, its promise and its warnings.

use crate::binomial::unseen_bound;
use crate::interim::{Doubt, Finding};
use crate::interval::Interval;
use crate::stopping_rule::{Junction, Witness};
use crate::text::{counted, percent, rounded_down, upper_bound};
use crate::{Guarantee, Report, Settings, Statistic, Status, Stop, Warning, WarningKind};

/// How an estimator's runs came to an end.
pub(crate) struct Ending<'a> {
    pub statistic: &'a Statistic,
    pub settings: &'a Settings,
    pub stop: Stop,
    pub runs: u64,
    pub accepted: u64,
    pub unknown: u64,
}

impl Ending<'_> {
    pub fn report(&self, mut finding: Finding) -> Report {
        let settings = self.settings;
        let derived =
            finding.derived_alpha.map(|alpha| (1.0 - alpha * settings.sharers()).max(0.0));
        let confidence = derived.unwrap_or(settings.level());
        if confidence == 0.0 {
            finding.guarantee = Guarantee::None;
            let text = "these runs give no confidence at that --epsilon: type more --runs";
            finding.warnings.push(Warning::new(WarningKind::NoConfidence, text));
        }
        let status = self.status(&finding);
        if status == Status::Undefined {
            finding.guarantee = Guarantee::None;
        }
        let advice = self.advice(&finding, status);
        finding.warnings.extend(advice);
        let interval = finding.interval.clipped(self.statistic_bounds());
        let interval = finding.estimate.map_or(interval, |at| interval.hull(Interval::point(at)));
        let has_interval = finding.estimate.is_some()
            && !finding.is_constant
            && (finding.samples > 1 || finding.interval != Interval::ALL);
        Report {
            status,
            estimate: finding.estimate,
            interval: has_interval.then_some((interval.low, interval.high)),
            confidence,
            method: finding.method.0,
            promise: self.promise(&finding, status, derived.map_or(confidence, rounded_down)),
            guarantee: finding.guarantee,
            runs: self.runs,
            samples: finding.samples,
            variance: finding.variance,
            verdict: finding.verdict,
            band: finding.band,
            warnings: finding.warnings.iter().map(|warning| warning.text.clone()).collect(),
            caveats: finding.warnings,
        }
    }

    fn statistic_bounds(&self) -> Interval {
        let mut value = self.statistic;
        while let Statistic::Compare { value: inner, .. } | Statistic::Not(inner) = value {
            value = inner;
        }
        value.bounds()
    }

    fn is_short_of_runs(&self) -> bool {
        self.stop == Stop::Early
            || self.settings.runs.is_some_and(|runs| self.runs < runs)
            || self.stop == Stop::Exhausted && self.unmet_minimum().is_some()
    }

    fn unmet_minimum(&self) -> Option<u64> {
        self.settings.min_runs.filter(|least| self.runs < *least)
    }

    fn status(&self, finding: &Finding) -> Status {
        let precision = self.settings.precision(self.statistic);
        let is_answered = match finding.verdict {
            Some(_) => finding.is_decided(),
            None if finding.method == Witness::NAME => finding.interval.width() == 0.0,
            None => {
                finding.doubt.is_none()
                    && precision.is_none_or(|precision| precision.is_met(finding))
            }
        };
        let is_enough = finding.doubt.is_none() || precision.is_none() && finding.verdict.is_none();
        if finding.samples == 0 || finding.estimate.is_none() && finding.method != Junction::NAME {
            Status::Undefined
        } else if self.is_short_of_runs() {
            Status::Imprecise
        } else if finding.is_constant && is_enough {
            Status::Constant
        } else if is_answered {
            Status::Done
        } else {
            Status::Imprecise
        }
    }

    fn advice(&self, finding: &Finding, status: Status) -> Vec<Warning> {
        use WarningKind::*;
        let runs = counted(self.runs, "run");
        let are = if self.runs == 1 { "is" } else { "are" };
        let is_at_budget = self.settings.max_runs == Some(self.runs);
        let cause = match (status, self.stop) {
            (Status::Done | Status::Constant, _) => None,
            (Status::Undefined, _) if finding.samples == 0 => return vec![self.why_no_sample()],
            (Status::Undefined, _) => {
                return vec![Warning::new(UndefinedValue, "the value is undefined, as 0/0 is")];
            }
            (_, Stop::Early) => Some((StoppedEarly, format!("stopped early, after {runs}"))),
            _ if is_at_budget => Some((
                MaxRunsReached,
                format!("--max-runs {} was reached first: raise it, or ask for less", self.runs),
            )),
            (_, Stop::Exhausted) if self.unmet_minimum().is_some() => Some((
                BelowMinRuns,
                format!("there {are} only {runs}: lower --min-runs, or give more"),
            )),
            (_, Stop::Exhausted)
                if self.settings.epsilon.is_some() || self.settings.runs.is_some() =>
            {
                Some((
                    TooFewStoredRuns,
                    format!(
                        "the {} {are} too few for what was asked: leave out --epsilon, --width and --runs \
                     for the narrowest interval that there is",
                        counted(self.runs, "stored run")
                    ),
                ))
            }
            _ if !finding.warnings.is_empty() => None,
            _ if finding.verdict.is_some() => {
                Some((Undecided, format!("after {runs} the interval still holds the threshold")))
            }
            _ => Some((TooWide, format!("{runs} {are} too few for the precision"))),
        };
        let doubt = finding.doubt.filter(|_| !finding.is_constant).map(|doubt| match doubt {
            Doubt::FewSamples => (
                FewSamples,
                "there are too few samples for the interval to have a guarantee".into(),
            ),
            Doubt::Skewed => (
                Skewed,
                "the values are too skewed for the interval to have a guarantee yet".into(),
            ),
            Doubt::Interrupted => (
                Interrupted,
                "the method did not reach its own end, so the interval has no guarantee".into(),
            ),
        });
        cause.into_iter().chain(doubt).map(|(kind, text)| Warning::new(kind, text)).collect()
    }

    fn why_no_sample(&self) -> Warning {
        let finished = self.runs - self.unknown;
        if finished == 0 {
            let text = "no run has finished, so the value is undefined";
            return Warning::new(WarningKind::NoFinishedRun, text);
        }
        let (kind, lack, event) = match self.accepted {
            0 => (WarningKind::NoAcceptedRun, "was accepted", "acceptance"),
            _ => (WarningKind::NoSample, "gave enough for a value", "one that does"),
        };
        let more = if self.stop == Stop::Done {
            ": type a larger --max-runs to look for longer"
        } else {
            ""
        };
        let text = format!(
            "in {}, none {lack}, so the value is undefined. The probability of {event} \
             is below {}, with {} confidence{more}",
            counted(finished, "run"),
            upper_bound(unseen_bound(finished, 1.0 - self.settings.level())),
            percent(self.settings.level())
        );
        Warning::new(kind, text)
    }

    fn promise(&self, finding: &Finding, status: Status, confidence: f64) -> String {
        let about = finding.method.1;
        let (kind, when) = match finding.guarantee {
            _ if status == Status::Undefined => return format!("{about}; there is no value"),
            Guarantee::None => return format!("{about}; no guarantee"),
            Guarantee::Asymptotic => ("asymptotic", ", in the limit of many runs"),
            Guarantee::Exact => ("exact", ""),
        };
        let together = match self.settings.joint {
            Some(results) if results > 1 => format!(", for all {results} results together"),
            _ => String::new(),
        };
        let claim = if finding.verdict.is_some() {
            let (alpha, beta) = self.settings.verdict_errors();
            let unless = match finding.indifference {
                0.0 => String::new(),
                width => format!(", unless the value is within {width} of the threshold"),
            };
            format!(
                "wrongly false at most {} of the time, wrongly true at most {}{unless}",
                percent(alpha),
                percent(beta)
            )
        } else {
            format!(
                "the interval holds the true value at least {} of the time",
                percent(confidence)
            )
        };
        format!("{about}; {kind}: {claim}{together}{when}")
    }
}
