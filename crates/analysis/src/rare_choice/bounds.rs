//! Checks a result against the bounds that solving the model's chain has proved.

use statmc_model::Guide;
use statmc_stats::{Relation, Report, Status, Verdict, WarningKind};

use crate::splitting::withdraw_claims;

/// An estimate that is more standard errors than this outside the bounds is not so by chance.
const STANDARD_ERRORS: f64 = 6.0;

#[derive(Clone, Copy)]
pub struct Bounds {
    pub lower: f64,
    upper: f64,
    requirement: Option<(Relation, f64)>,
}

impl Bounds {
    pub fn new(guide: &Guide, requirement: Option<(Relation, f64)>) -> Option<Self> {
        guide.is_exact.then_some(Self { lower: guide.lower, upper: guide.upper, requirement })
    }

    /// The verdict that all values within the bounds share, if they do.
    pub fn verdict(self) -> Option<Verdict> {
        let (relation, threshold) = self.requirement?;
        match [self.lower, self.upper].map(|value| relation.holds(value, threshold)) {
            [true, true] => Some(Verdict::True),
            [false, false] => Some(Verdict::False),
            _ => None,
        }
    }

    pub fn check(self, report: &mut Report, remarks: &mut Vec<String>) {
        let Self { lower, upper, .. } = self;
        let shown = match [lower, upper].map(|bound| format!("{bound:.3e}")) {
            [low, high] if low == high => format!("is {low}"),
            [low, _] if upper > 1e3 * lower => format!("is at least {low}"),
            [low, high] => format!("lies between {low} and {high}"),
        };
        let shown = format!("solving the model's chain shows that the probability {shown}");
        if let Some(verdict) = self.verdict().filter(|&it| Some(it) != report.verdict) {
            (report.verdict, report.status) = (Some(verdict), Status::Done);
            report.warnings.clear();
            remarks.push(format!("the verdict is not that of the runs: {shown}"));
        } else if lower > 0.0 {
            remarks.push(shown.clone());
        }
        let Some((estimate, (low, high))) = report.estimate.zip(report.interval) else { return };
        if low <= upper && lower <= high {
            return;
        }
        let shift = estimate.clamp(lower, upper) - estimate;
        let error = report.variance.map_or(high - low, |it| (it / report.samples as f64).sqrt());
        // Beyond a loose bound, the truth may lie much further off than the bound does.
        if shift.abs() <= STANDARD_ERRORS * error && upper - lower <= (high - low) / 2.0 {
            report.estimate = Some(estimate + shift);
            report.interval = Some(((low + shift).max(0.0), high + shift));
            remarks.push("the runs missed that by chance, so the interval was moved there".into());
        } else if self.verdict().is_some() {
            (report.estimate, report.interval) = (Some(estimate + shift), Some((lower, upper)));
            remarks.push("the runs missed that, so the interval is the solution's".into());
        } else {
            let text = format!("the runs have missed a part of the probability: {shown}");
            let text = if shift > 0.0 { text } else { format!("the runs gave too much: {shown}") };
            report.warn(WarningKind::Custom("outside_solved_bounds"), text);
            withdraw_claims(report);
        }
    }
}

#[cfg(test)]
pub(super) mod tests {
    use statmc_stats::Guarantee;

    use super::*;
    use crate::conclusion::tests::report_with;

    /// A result of 100 runs with a standard error of 1 %.
    pub fn report_of(estimate: f64) -> Report {
        Report {
            status: Status::Done,
            guarantee: Guarantee::Asymptotic,
            estimate: Some(estimate),
            interval: Some((0.98 * estimate, 1.02 * estimate)),
            variance: Some(0.01 * estimate * estimate),
            samples: 100,
            ..report_with(&[])
        }
    }

    fn checked(estimate: f64, (lower, upper): (f64, f64)) -> Report {
        let mut report = report_of(estimate);
        Bounds { lower, upper, requirement: None }.check(&mut report, &mut Vec::new());
        report
    }

    #[test]
    fn an_interval_that_meets_the_bounds_is_left_alone() {
        assert_eq!(checked(1.0, (1.01, 50.0)), report_of(1.0));
    }

    #[test]
    fn a_chance_miss_of_tight_bounds_moves_the_interval() {
        let report = checked(1.0, (1.03, 1.031));
        let (low, high) = report.interval.unwrap();
        assert!(report.status == Status::Done && low < 1.03 && 1.031 < high, "{report:?}");
    }

    #[test]
    fn a_wide_miss_or_one_of_a_loose_bound_is_imprecise() {
        for bounds in [(4.0, 4.0), (0.25, 0.25), (1.03, 50.0)] {
            let Report { status, guarantee, warnings, .. } = checked(1.0, bounds);
            assert_eq!(
                (status, guarantee, warnings.len()),
                (Status::Imprecise, Guarantee::None, 1)
            );
        }
    }
}
