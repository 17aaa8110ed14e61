//! Computes the exact coverage and error rates of the rules for a probability, by dynamic
//! programming.
//!
//! These rules depend only on the counts of successes and failures. So one path to each pair of
//! counts shows what the estimator does there, and the number of paths gives the probability of
//! getting there.

mod common;

use common::*;
use statmc_stats::*;

struct StoppingPoint {
    successes: i32,
    failures: i32,
    /// The probability of stopping here if each run succeeds with probability one half.
    chance_if_fair: f64,
    report: Report,
}

struct Lattice(Vec<StoppingPoint>);

impl Lattice {
    /// With `interrupt`, every path that has not stopped after that many runs is stopped early.
    fn new(statistic: &Statistic, options: &str, interrupt: Option<usize>) -> Self {
        let (settings, mut ends) = (settings(options), Vec::new());
        let mut row = std::collections::BTreeMap::from([(0, (Vec::new(), 1.0))]);
        while !row.is_empty() {
            for (successes, (path, chance)) in std::mem::take(&mut row) {
                let mut estimator = Estimator::new(statistic, &settings).unwrap();
                let observe = |is_success| {
                    if is_success { Observation::Accepted(&[]) } else { Observation::Rejected }
                };
                path.iter().for_each(|step| estimator.push(observe(*step)).unwrap());
                if estimator.is_done() || Some(path.len()) == interrupt {
                    let (failures, report) =
                        (path.len() as i32 - successes, estimator.report(Stop::Early));
                    ends.push(StoppingPoint {
                        successes,
                        failures,
                        chance_if_fair: chance,
                        report,
                    });
                    continue;
                }
                for step in [false, true] {
                    let longer = || ([&path[..], &[step]].concat(), 0.0);
                    row.entry(successes + i32::from(step)).or_insert_with(longer).1 += chance / 2.0;
                }
            }
        }
        Self(ends)
    }

    fn expectation(&self, p: f64, value: impl Fn(&Report) -> f64) -> f64 {
        let likelihood_ratio = |end: &StoppingPoint| {
            (2.0 * p).powi(end.successes) * (2.0 - 2.0 * p).powi(end.failures)
        };
        self.0
            .iter()
            .map(|end| end.chance_if_fair * likelihood_ratio(end) * value(&end.report))
            .sum()
    }

    fn coverage(&self, p: f64) -> f64 {
        self.expectation(p, |report| covers(report, p).into())
    }

    /// The minimum coverage, which occurs just outside an endpoint of some interval.
    fn worst_coverage(&self) -> f64 {
        let ends = self.0.iter().filter_map(|end| end.report.interval);
        let points =
            ends.flat_map(|(low, high)| [low - 1e-12, high + 1e-12]).chain([0.0, 0.001, 1.0]);
        points.filter(|p| (0.0..=1.0).contains(p)).map(|p| self.coverage(p)).fold(1.0, f64::min)
    }
}

fn show(options: &str, lattice: &Lattice) -> f64 {
    let worst = lattice.worst_coverage();
    let runs = [0.001, 0.05, 0.2, 0.5]
        .map(|p| format!("{:.0}", lattice.expectation(p, |report| report.runs as f64)));
    println!("| {options} | {worst:.4} | {} |", runs.join(" | "));
    worst
}

#[test]
fn exact_methods_cover_every_probability() {
    for (options, confidence) in [
        ("epsilon=0.05", 0.95),
        ("epsilon=0.05 method=clopper-pearson", 0.95),
        ("epsilon=0.05 method=adaptive", 0.95),
        ("epsilon=0.1 method=chernoff-hoeffding", 0.95),
        ("epsilon=0.13 confidence=0.8", 0.8),
        ("epsilon=0.12 joint=7", 1.0 - 0.05 / 7.0),
        ("epsilon=0.3", 0.95),
        ("epsilon=0.4 method=adaptive", 0.95),
        ("epsilon=0.07 max_runs=150", 0.95),
        ("epsilon=0.07 max_runs=20", 0.95),
        ("epsilon=0.1 min_runs=80", 0.95),
        ("epsilon=0.4 relative max_runs=150", 0.95),
        ("runs=100", 0.95),
    ] {
        let lattice = Lattice::new(&Statistic::Acceptance, options, None);
        assert!(lattice.0.iter().all(|end| end.report.guarantee == Guarantee::Exact), "{options}");
        assert!(show(options, &lattice) >= confidence, "{options}");
    }
}

#[test]
fn an_early_stop_keeps_the_confidence() {
    for (options, interrupt) in
        [("epsilon=0.1", 40), ("epsilon=0.1", 95), ("epsilon=0.4 relative", 200)]
    {
        let lattice = Lattice::new(&Statistic::Acceptance, options, Some(interrupt));
        assert!(lattice.0.iter().all(|end| end.report.guarantee == Guarantee::Exact));
        assert!(lattice.worst_coverage() >= 0.95, "{options}");
    }
}

#[test]
fn a_derived_confidence_holds() {
    let lattice = Lattice::new(&Statistic::Acceptance, "epsilon=0.1 runs=104", None);
    let confidence = lattice.0[0].report.confidence;
    assert!((0.95..0.953).contains(&confidence) && lattice.worst_coverage() >= confidence);
    assert!(
        lattice
            .0
            .iter()
            .all(|end| end.report.status == Status::Done && end.report.confidence == confidence)
    );
}

#[test]
fn asymptotic_methods_undercover_and_warn() {
    for (method, floor) in [("wilson", 0.8), ("agresti-coull", 0.9)] {
        let options = format!("epsilon=0.05 method={method}");
        let lattice = Lattice::new(&Statistic::Acceptance, &options, None);
        assert!((floor..0.95).contains(&show(&options, &lattice)));
        assert!(lattice.0.iter().all(|end| end.report.guarantee == Guarantee::Asymptotic));
        assert_eq!(lattice.0[0].report.warnings[0].kind, WarningKind::FewSuccessesOrFailures);
    }
}

#[test]
fn tests_keep_both_error_rates() {
    let of = |verdict| move |report: &Report| f64::from(report.verdict == Some(verdict));
    for options in ["method=sprt max_runs=200", "method=sampling-plan"] {
        let options = format!("alpha=0.01 beta=0.1 {options}");
        for (relation, holds_at, fails_at) in
            [(Relation::AtLeast, 0.85, 0.55), (Relation::Less, 0.55, 0.85)]
        {
            let lattice = Lattice::new(
                &compare(Statistic::Acceptance, relation, 0.7, Some(0.15)),
                &options,
                None,
            );
            assert!(
                (0.002..=0.01).contains(&lattice.expectation(holds_at, of(Verdict::False))),
                "{options}"
            );
            assert!(
                (0.04..=0.1).contains(&lattice.expectation(fails_at, of(Verdict::True))),
                "{options}"
            );
            assert!(lattice.worst_coverage() >= 0.95);
        }
    }
}

/// At the threshold, each wrong verdict is as likely as it can be.
#[test]
fn one_sided_verdicts_keep_both_error_rates_over_every_way_of_stopping() {
    let of = |verdict| move |report: &Report| f64::from(report.verdict == Some(verdict));
    for size in ["runs=29", "max_runs=29", "max_runs=50", "max_runs=70"] {
        for (relation, threshold) in [(Relation::AtLeast, 0.9), (Relation::Less, 0.4)] {
            let test = compare(Statistic::Acceptance, relation, threshold, None);
            for (rates, alpha, beta) in [("", 0.05, 0.05), ("alpha=0.2 beta=0.06", 0.2, 0.06)] {
                let options = format!("{size} {rates}");
                let lattice = Lattice::new(&test, &options, None);
                for (verdict, allowed) in [(Verdict::False, alpha), (Verdict::True, beta)] {
                    let spent = lattice.expectation(threshold, of(verdict));
                    assert!(allowed / 4.0 < spent && spent <= allowed, "{options}: {spent}");
                }
                assert!(lattice.0.iter().all(|end| end.report.guarantee == Guarantee::Exact));
                assert!(lattice.worst_coverage() >= 0.95, "{options}");
            }
        }
    }
}

#[test]
fn the_default_needs_at_most_5_percent_more_runs_than_the_normal_size() {
    let rule =
        TunedRule::TABLE.iter().find(|rule| (rule.alpha, rule.epsilon) == (0.05, 0.01)).unwrap();
    let certificate = Certificate::new(rule);
    for p in (5..=95).map(|percent| f64::from(percent) / 100.0) {
        assert!(certificate.mean_samples(p) <= 1.05 * 1.959_964_f64.powi(2) * p * (1.0 - p) / 1e-4);
    }
}

#[test]
fn the_table_is_certified_and_a_near_miss_is_not() {
    let is_quick = |rule: &&TunedRule| rule.epsilon >= 0.002;
    assert!(TunedRule::TABLE.iter().filter(is_quick).all(TunedRule::is_certified));
    assert!(!TunedRule { alpha: 0.05, epsilon: 0.01, a: 2.0, b: 2.0, c: 3.945 }.is_certified());
}
