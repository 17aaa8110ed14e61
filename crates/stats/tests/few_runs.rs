//! Tests that a question takes no more runs than it needs, and what results promise together.

mod common;

use Relation::*;
use common::*;
use statmc_stats::*;

fn normal(random: &mut Random) -> f64 {
    146.0 + 2.6 * random.normal()
}

#[test]
fn clean_runs_prove_a_probability_or_a_quantile_as_soon_as_they_can() {
    // 0.9^29 and 0.99^299 are the first powers below 0.05.
    for (level, needed) in [(0.9, 29), (0.99, 299)] {
        for test in [
            compare(mean(Range::BINARY), AtLeast, level, None),
            compare(quantile(level), AtMost, 1.0, None),
            compare(quantile(1.0 - level), Greater, 0.0, None),
        ] {
            for limit in ["runs", "max_runs"] {
                let after = |runs| report_on(&test, &format!("{limit}={runs}"), |_| 1.0);
                assert_eq!(after(needed - 1).verdict, Some(Verdict::Unknown), "{test:?}");
                let report = after(needed);
                assert_eq!(
                    (report.verdict, report.guarantee),
                    (Some(Verdict::True), Guarantee::Exact)
                );
            }
        }
    }
}

#[test]
fn the_interval_of_a_requirement_keeps_its_stated_confidence() {
    let test = compare(mean(Range::BINARY), AtLeast, 0.9, None);
    for rates in ["", "beta=0.3", "alpha=0.001"] {
        let report = report_on(&test, &format!("runs=29 {rates}"), |_| 1.0);
        assert!((report.interval.unwrap().0 - 0.025_f64.powf(1.0 / 29.0)).abs() < 1e-12);
        assert!(report.remarks[0].contains("one-sided"));
    }
}

#[test]
fn a_mean_is_judged_by_the_one_sided_critical_value() {
    // These values have the mean 3 and the standard error 0.7071, and t(0.95, 4) is 2.132.
    for (threshold, verdict) in
        [(4.52, Verdict::True), (4.5, Verdict::Unknown), (1.48, Verdict::False)]
    {
        let mut values = [1.0, 2.0, 3.0, 4.0, 5.0].into_iter();
        let test = compare(mean(Range::UNKNOWN), AtMost, threshold, None);
        assert_eq!(report_on(&test, "runs=5", |_| values.next().unwrap()).verdict, Some(verdict));
    }
}

#[test]
fn a_quantile_requirement_takes_the_runs_of_its_probability() {
    let below = Statistic::Cumulative { sample: sample(Range::UNKNOWN), at: 3.0 };
    let negated = apply(Statistic::Number(-2.0), Operator::Multiply, quantile(0.9));
    // Ties at the threshold count as "at most".
    for draw in
        [Random::exponential, |it: &mut Random| (3.6 * it.uniform()).ceil(), |_: &mut Random| 3.0]
    {
        let outcome = |value: &Statistic, relation, threshold| {
            let report = report_on(&compare(value.clone(), relation, threshold, None), "", draw);
            (report.verdict, report.runs)
        };
        let expected = outcome(&below, AtLeast, 0.9);
        assert_eq!(outcome(&quantile(0.9), AtMost, 3.0), expected);
        assert_eq!(outcome(&negated, AtLeast, -6.0), expected);
    }
    let strict = report_on(&compare(quantile(0.9), Less, 3.0, None), "", |_| 3.0);
    assert_eq!(strict.verdict, Some(Verdict::False));
}

#[test]
fn a_reached_limit_gives_the_result_of_a_fixed_size() {
    let unbounded = mean(Range::UNKNOWN);
    let skewed: fn(&mut Random) -> f64 = |random| (2.0 * random.normal()).exp();
    for (statistic, runs, draw) in [
        (unbounded.clone(), 30, normal as fn(&mut Random) -> f64),
        (unbounded.clone(), 400, skewed),
        (compare(unbounded, AtMost, 150.0, None), 150, normal),
        (Statistic::Variance(sample(Range::UNKNOWN)), 30, normal),
        (Statistic::TailMean { sample: sample(Range::UNKNOWN), level: 0.5 }, 30, normal),
        (mean(UNIT), 300, Random::uniform),
        (mean(Range::BINARY), 30, |random| random.coin(0.5)),
    ] {
        let [fixed, limited] = ["runs", "max_runs"].map(|limit| {
            let report = report_on(&statistic, &format!("{limit}={runs}"), draw);
            (report.runs, report.guarantee, report.interval, report.verdict)
        });
        assert!(fixed == limited && fixed.1 != Guarantee::None, "{fixed:?} and {limited:?}");
    }
}

#[test]
fn min_runs_lowers_the_floor_with_a_remark() {
    let with = |options| report_on(&mean(Range::UNKNOWN), options, normal);
    let lowered = with("epsilon=10 min_runs=5");
    assert_eq!((lowered.runs, lowered.guarantee), (5, Guarantee::Asymptotic));
    assert!(lowered.remarks[0].contains("--min-runs"));
    for options in ["epsilon=10", "epsilon=10 min_runs=5 revision=1"] {
        assert_eq!((with(options).runs, with(options).remarks.len()), (200, 0));
    }
    let mut raised = settings("");
    raised.raise_min_runs(50);
    assert_eq!(raised.min_runs, None);
}

#[test]
fn settings_that_name_no_revision_have_the_first() {
    let stored: Settings = serde_json::from_str("{}").unwrap();
    assert_eq!(Settings::default().or(&stored).revision, Revision::FIRST);
    let written = serde_json::to_string(&Settings::default()).unwrap();
    assert_eq!(serde_json::from_str::<Settings>(&written).unwrap().revision, Revision::NEWEST);
    assert!(settings("revision=1000").check().unwrap_err().0.contains("later statmc"));
}

#[test]
fn joint_results_state_the_sum_of_their_errors() {
    let test = compare(mean(Range::BINARY), AtLeast, 0.5, None);
    let report = |statistic: &Statistic, options: &str| {
        report_on(statistic, &format!("joint=2 runs=50 {options}"), |random| random.coin(0.5))
    };
    let mut reports = ["confidence=0.999", "confidence=0.8"].map(|it| report(&mean(UNIT), it));
    state_jointly(reports.iter_mut().collect());
    assert!(reports.iter().all(|it| it.confidence == 0.8995 && it.promise.contains("89.95 %")));

    let mut reports = ["beta=0.001", "beta=0.2"].map(|it| report(&test, it));
    state_jointly(reports.iter_mut().collect());
    assert!(reports[0].promise.contains("10.05 % if it does not"), "{}", reports[0].promise);

    let mut reports = [UNIT, Range::UNKNOWN].map(|range| report(&mean(range), ""));
    state_jointly(reports.iter_mut().collect());
    assert!(reports[0].confidence == 0.95 && reports[0].promise.contains("asymptotic ones"));
}
