//! Tests what settings mean, which are refused, and that every combination gives a coherent report.

mod common;

use common::*;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use statmc_stats::*;

#[test]
fn impossible_settings_suggest_a_fix() {
    let test = compare(Statistic::Acceptance, Relation::AtLeast, 0.5, None);
    for (statistic, options, advice) in [
        (Statistic::Acceptance, "confidence=95", "--confidence 0.95"),
        (Statistic::Acceptance, "confidence=0.9 epsilon=0.1 runs=10", "leave one out"),
        (Statistic::Acceptance, "epsilon=0", "--epsilon 0.01"),
        (Statistic::Acceptance, "epsilon=5 relative", "--epsilon 0.05"),
        (Statistic::Acceptance, "epsilon=1e-12 method=chernoff-hoeffding", "larger --epsilon"),
        (Statistic::Acceptance, "epsilon=0.01 runs=10 method=chernoff-hoeffding", "--runs 18445"),
        (Statistic::Acceptance, "min_runs=10 max_runs=5", "--min-runs"),
        (Statistic::Acceptance, "runs=0", "--runs"),
        (Statistic::Acceptance, "method=sprt", "threshold"),
        (test.clone(), "alpha=5", "--alpha 0.05"),
        (test, "method=sprt indifference=0", "--indifference"),
        (mean(Range::UNKNOWN), "method=betting", "--range LOW,HIGH"),
        (mean(Range::UNKNOWN), "range=[2,1]", "--range 0,1"),
        (mean(UNIT), "range=[2,3]", "leave it out"),
        (mean(UNIT), "method=wilson", "--method auto"),
        (quantile(99.0), "", "0.99"),
    ] {
        let error = Estimator::new(&statistic, &settings(options)).err().unwrap();
        assert!(error.0.contains(advice), "{options}: {error}");
    }
}

#[test]
fn own_settings_come_before_the_command_line() {
    for (own, command_line, merged) in [
        ("epsilon=2", "epsilon=0.1 relative confidence=0.9", "epsilon=2 confidence=0.9"),
        ("epsilon=2", "runs=10 confidence=0.9", "epsilon=2 confidence=0.9"),
        ("runs=10", "epsilon=0.1 confidence=0.9 min_runs=50", "runs=10 confidence=0.9"),
        ("runs=10 epsilon=2", "confidence=0.9", "runs=10 epsilon=2"),
        ("confidence=0.9", "runs=10 epsilon=2", "confidence=0.9 epsilon=2"),
        (
            "range=[0,1]",
            "epsilon=0.1 relative method=dkw",
            "range=[0,1] epsilon=0.1 relative method=dkw",
        ),
    ] {
        assert_eq!(
            settings(own).or(&settings(command_line)),
            settings(merged),
            "{own} over {command_line}"
        );
    }
}

#[test]
fn two_of_confidence_epsilon_and_runs_fix_the_third() {
    let run = |options: &str| {
        let options = format!("method=chernoff-hoeffding {options}");
        drive(&mean(Range::new(0.0, 10.0)), &settings(&options), |values| accept(values, &[5.0]))
    };
    assert_eq!(run("epsilon=0.1").runs, 18_445);
    assert!((half_width(&run("runs=18445")) - 0.1).abs() < 1e-5);
    assert!((run("epsilon=0.1 runs=18445").confidence - 0.95).abs() < 1e-5);
}

#[test]
fn names_of_methods_round_trip() {
    for name in Method::names() {
        let shown = name.parse::<Method>().unwrap().to_string();
        assert_eq!(shown, name.replace("okamoto", "chernoff-hoeffding"));
    }
}

fn statistics() -> impl Strategy<Value = Statistic> {
    let ranges = [Range::BINARY, UNIT, Range::new(0.0, f64::INFINITY), Range::UNKNOWN];
    let sampled = ranges.map(sample).into_iter().flat_map(|sample| {
        [
            Statistic::Mean(sample),
            Statistic::Variance(sample),
            Statistic::Distribution(sample),
            Statistic::Quantile { sample, level: 0.9 },
            Statistic::TailMean { sample, level: 0.5 },
            Statistic::Cumulative { sample, at: 0.5 },
            Statistic::PooledMean { sum: 0, count: 1, range: sample.range },
            Statistic::PooledQuantile { sample, level: 0.5 },
        ]
    });
    let plain = [
        Statistic::Acceptance,
        Statistic::SomeRejected,
        Statistic::Number(0.0),
        Statistic::Number(-2.0),
    ];
    let operators = [Operator::Add, Operator::Subtract, Operator::Multiply, Operator::Divide];
    let leaves = select(sampled.chain(plain.clone()).chain(plain).collect::<Vec<_>>());
    let numbers = leaves.prop_recursive(2, 4, 2, move |inner| {
        (inner.clone(), select(operators.to_vec()), inner)
            .prop_map(|(left, operator, right)| apply(left, operator, right))
    });
    let tests = (numbers.clone(), select(vec![0.0, 0.4, 1.0]), select(vec![None, Some(0.1)]));
    prop_oneof![
        numbers,
        tests.prop_map(|(value, threshold, width)| compare(
            value,
            Relation::AtMost,
            threshold,
            width
        ))
    ]
}

const PRECISIONS: &[&str] = &[
    "runs=1",
    "runs=150",
    "runs=150 epsilon=0.2",
    "stored_sample",
    "epsilon=0.1",
    "epsilon=3 joint=4",
    "epsilon=0.3 relative",
    "epsilon=0.1 min_runs=70 max_runs=90",
    "max_runs=400",
];

proptest! {
    #![proptest_config(ProptestConfig { cases: repetitions(3000, 100_000), rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_report_is_coherent(
        statistic in statistics(),
        method in prop_oneof![Just("auto"), select(Method::names())],
        precision in select(PRECISIONS),
        shares in proptest::array::uniform3(select(vec![0.0, 0.0, 0.05, 0.5, 1.0])),
        seed: u64,
    ) {
        let settings = Settings { method: method.parse().ok(), ..settings(precision) };
        let mut estimator = match Estimator::new(&statistic, &settings) {
            Ok(estimator) => estimator,
            Err(error) => return if error.0.contains("--") { Ok(()) } else { Err(TestCaseError::fail(error.0)) },
        };
        let ([rejected, unknown, ones], mut random) = (shares, Random::new(seed));
        check(&estimator.report(Stop::Early))?;
        for _ in 0..500 {
            let values = [random.coin(ones), 1.0];
            let run = if random.uniform() < unknown / 2.0 { Observation::Unknown } else { Observation::Accepted(&values) };
            if !estimator.is_done() {
                estimator.push(if random.uniform() < rejected { Observation::Rejected } else { run }).unwrap();
            }
        }
        check(&estimator.report(Stop::Early))?;
        let report = estimator.report(Stop::Exhausted);
        check(&report)?;
        prop_assert!(settings.runs.is_none_or(|runs| runs == report.runs));
        prop_assert!(estimator.run_limit().is_none_or(|limit| report.runs <= limit));
        prop_assert!(estimator.expected_runs().is_none_or(|runs| report.runs <= runs));
    }
}

fn check(report: &Report) -> Result<(), TestCaseError> {
    prop_assert!(!format!("{report:?}").contains("NaN"), "{report:?}");
    prop_assert!(report.status == Status::Done || !report.warnings.is_empty(), "{report:?}");
    prop_assert!(report.estimate.is_some() || report.status == Status::Undefined, "{report:?}");
    if let (Some(estimate), Some(_)) = (report.estimate, report.interval) {
        prop_assert!(covers(report, estimate), "{report:?}");
    }
    Ok(())
}
