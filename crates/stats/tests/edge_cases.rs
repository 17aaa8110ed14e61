//! Tests degenerate data, run limits and early stops.

mod common;

use Operator::*;
use common::*;
use statmc_stats::*;

fn estimator_after(statistic: &Statistic, options: &str, runs: u32) -> Estimator {
    let (mut estimator, mut random) =
        (Estimator::new(statistic, &settings(options)).unwrap(), Random::new(1));
    (0..runs).for_each(|_| estimator.push(Observation::Accepted(&[random.coin(0.5)])).unwrap());
    estimator
}

#[track_caller]
fn assert_warns(report: &Report, kind: WarningKind, text: &str) {
    let matches = |warning: &Warning| warning.kind == kind && warning.text.contains(text);
    assert!(report.warnings.iter().any(matches), "{report:?}");
}

#[test]
fn equal_samples_give_no_interval() {
    for method in ["auto", "chow-robbins", "student-t"] {
        let report = report_on(&mean(Range::UNKNOWN), &format!("method={method}"), |_| 7.0);
        assert_eq!(
            (report.status, report.runs, report.guarantee),
            (Status::Constant, 300, Guarantee::None)
        );
        assert_eq!((report.estimate, report.interval), (Some(7.0), None));
        assert_warns(&report, WarningKind::AllSamplesEqual, "9.94e-3"); // 1 - 0.05^(1/300)
    }
    assert_eq!(report_on(&mean(Range::UNKNOWN), "runs=1000", |_| 7.0).runs, 1000);
    assert_eq!(report_on(&mean(Range::UNKNOWN), "min_runs=500", |_| 7.0).runs, 500);
    assert_eq!(
        report_on(&Statistic::Variance(sample(Range::UNKNOWN)), "", |_| 7.0).status,
        Status::Constant
    );
    assert!(half_width(&report_on(&mean(Range::BINARY), "method=chow-robbins", |_| 0.0)) > 0.009);
}

#[test]
fn equal_samples_of_an_unbounded_value_decide_nothing() {
    let (first, second) = (mean(Range::UNKNOWN), second_mean(Range::UNKNOWN));
    let median = Statistic::Quantile { sample: Sample { index: 1, range: UNIT }, level: 0.5 };
    for value in [
        first.clone(),
        Statistic::Variance(sample(Range::UNKNOWN)),
        Statistic::TailMean { sample: sample(Range::UNKNOWN), level: 0.9 },
        Statistic::PooledMean { sum: 0, count: 0, range: Range::UNKNOWN },
        apply(first.clone(), Divide, second.clone()),
        apply(first.clone(), Add, second),
        apply(first, Add, median),
    ] {
        for options in ["", "runs=500", "max_runs=100", "revision=1"] {
            let (test, mut random) =
                (compare(value.clone(), Relation::AtMost, 9.0, None), Random::new(1));
            let report =
                drive(&test, &settings(options), |it| accept(it, &[1.0, random.uniform()]));
            assert_eq!(report.verdict, Some(Verdict::Unknown), "{value:?} {options}");
            assert!(report.runs <= 500 && report.guarantee == Guarantee::None, "{report:?}");
            assert_warns(&report, WarningKind::AllSamplesEqual, "--range");
        }
    }
}

#[test]
fn equal_samples_of_a_bounded_or_constant_value_do_decide() {
    for (value, options) in [
        (mean(Range::UNKNOWN), "range=[0,10]"),
        (mean(Range::point(2.0)), ""),
        (mean(Range::point(2.0)), "method=student-t runs=5"),
        (Statistic::Variance(sample(Range::point(2.0))), ""),
        (Statistic::PooledMean { sum: 0, count: 0, range: Range::new(0.0, 10.0) }, ""),
    ] {
        let report = report_on(&compare(value, Relation::AtMost, 3.0, None), options, |_| 2.0);
        assert_eq!((report.verdict, report.status), (Some(Verdict::True), Status::Done));
    }
}

#[test]
fn finite_samples_never_give_an_infinite_result_with_a_guarantee() {
    let feed = |statistic: &Statistic, values: &[f64]| {
        let mut estimator = Estimator::new(statistic, &settings("stored_sample")).unwrap();
        values.iter().try_for_each(|value| estimator.push(Observation::Accepted(&[*value; 2])))?;
        Ok::<_, SampleError>(estimator.report(Stop::Exhausted))
    };
    let (first, second) = (mean(Range::UNKNOWN), second_mean(Range::UNKNOWN));
    for (values, expected) in [
        (&[1e308, -1e308][..], 0.0),
        (&[0.0, 1e-300, 3e300], 1e300),
        (&[1.6e308, -1.6e308, -1.6e308, -1.6e308], -8e307),
    ] {
        let estimate = feed(&first, values).unwrap().estimate.unwrap();
        assert!((estimate - expected).abs() <= 1e-15 * f64::abs(expected), "{estimate}");
    }
    for statistic in [
        Statistic::Variance(sample(Range::UNKNOWN)),
        apply(first.clone(), Add, second.clone()),
        apply(first.clone(), Divide, second),
    ] {
        let error = feed(&statistic, &[1e308, 1.5e308, 1.2e308]).unwrap_err();
        assert!(error.0.contains("overflow"), "{statistic:?}");
    }
    let tenfold =
        feed(&apply(Statistic::Number(10.0), Multiply, first), &[1e308, 1.1e308]).unwrap();
    assert_eq!(tenfold.guarantee, Guarantee::None);
}

#[test]
fn an_infinite_operand_leaves_the_others_to_be_estimated() {
    let (first, second) = (mean(Range::UNKNOWN), second_mean(Range::UNKNOWN));
    let report =
        |statistic: &Statistic, centre: f64| {
            let (mut random, mut is_first) = (Random::new(1), true);
            drive(statistic, &settings("max_runs=2000 confidence=0.9999"), |values| {
                match std::mem::take(&mut is_first) {
                    true => accept(values, &[f64::INFINITY, -centre - 1.0]),
                    false => accept(values, &[1.0, centre + random.normal()]),
                }
            })
        };
    for operator in [Divide, Multiply] {
        let value = apply(first.clone(), operator, second.clone());
        assert_eq!(report(&value, 2.0).interval, Some((f64::INFINITY, f64::INFINITY)));
        let test = compare(value, Relation::AtLeast, 0.0, None);
        let verdicts = [2.0, -2.0, 0.0].map(|centre| report(&test, centre).verdict.unwrap());
        assert_eq!(verdicts, [Verdict::True, Verdict::False, Verdict::Unknown]);
    }
}

#[test]
fn a_value_that_changes_is_not_constant() {
    let mut estimator = Estimator::new(&mean(Range::UNKNOWN), &settings("")).unwrap();
    (0..400).for_each(|_| estimator.push(Observation::Accepted(&[1.0])).unwrap());
    assert!(estimator.is_constant() && !estimator.is_done());
    estimator.push(Observation::Accepted(&[2.0])).unwrap();
    assert!(!estimator.is_constant() && !estimator.is_done());
}

#[test]
fn variance_is_accurate_at_extreme_scales() {
    for (offset, scale) in [(1e9, 1.0), (0.0, 1e-200), (0.0, 1e200)] {
        let report = report_on(&mean(Range::UNKNOWN), "runs=10000", |random| {
            offset + scale * random.normal()
        });
        assert!((half_width(&report) / scale / 0.0196 - 1.0).abs() < 0.04, "{report:?}");
    }
}

#[test]
fn analyses_that_cannot_converge_stop() {
    let never =
        |statistic: &Statistic, options| drive(statistic, &settings(options), |_| Run::Rejected);
    let undefined = never(&mean(UNIT), "");
    assert_eq!(
        (undefined.status, undefined.runs, undefined.estimate),
        (Status::Undefined, 10_000, None)
    );
    assert_warns(&undefined, WarningKind::NoAcceptedRun, "3.00e-4");
    assert_eq!(never(&quantile(0.5), "max_runs=20000").runs, 20_000);

    let no_success = never(&Statistic::Acceptance, "relative");
    assert_eq!((no_success.status, no_success.guarantee), (Status::Imprecise, Guarantee::Exact));
    assert!(covers(&no_success, 0.0) && covers(&no_success, 3e-6) && !covers(&no_success, 3e-5));

    let unseen = never(&Statistic::SomeAccepted, "");
    assert_eq!((unseen.status, unseen.interval), (Status::Imprecise, Some((0.0, 1.0))));
    let seen = never(&Statistic::SomeRejected, "");
    assert_eq!((seen.status, seen.runs, seen.interval), (Status::Done, 1, Some((1.0, 1.0))));

    assert_warns(
        &report_on(&mean(Range::UNKNOWN), "", Random::normal),
        WarningKind::MayBeZero,
        "relative to 0",
    );
    assert_warns(&report_on(&mean(UNIT), "", |_| 0.0), WarningKind::MayBeZero, "relative to 0");
    let between = report_on(&quantile(0.5), "confidence=0.9999", |random| 1.0 + random.coin(0.5));
    assert_warns(&between, WarningKind::Stalled, "stopped narrowing");
    let inverse = apply(Statistic::Number(1.0), Divide, mean(Range::UNKNOWN));
    assert_warns(
        &report_on(&inverse, "", Random::normal),
        WarningKind::DivisorMayBeZero,
        "divisor",
    );
    let cauchy = report_on(&mean(Range::UNKNOWN), "", |random| random.uniform().recip());
    assert_eq!(cauchy.status, Status::Imprecise);
    assert_warns(&cauchy, WarningKind::HeavyTails, "heavy-tailed");
}

#[test]
fn infinite_samples_give_an_infinite_mean() {
    let sometimes = |random: &mut Random| {
        if random.uniform() < 0.02 { f64::INFINITY } else { random.uniform() }
    };
    let open = sample(Range::new(0.0, f64::INFINITY));
    for statistic in [
        Statistic::Mean(open),
        Statistic::Variance(open),
        Statistic::TailMean { sample: open, level: 0.9 },
    ] {
        let report = report_on(&statistic, "", sometimes);
        assert_eq!(
            (report.status, report.estimate),
            (Status::Done, Some(f64::INFINITY)),
            "{statistic:?}"
        );
    }
    assert!(covers(&report_on(&quantile(0.49), "epsilon=0.02", sometimes), 0.5));
    let both =
        report_on(&mean(Range::UNKNOWN), "runs=100", |random| f64::INFINITY * random.normal());
    assert_eq!((both.status, both.estimate), (Status::Undefined, None));
}

#[test]
fn bad_samples_are_errors_but_rounding_is_not() {
    let mut estimator = estimator_after(&mean(Range::UNKNOWN), "range=[0,1]", 0);
    let mut push = |value: f64| estimator.push(Observation::Accepted(&[value]));
    assert!(push(f64::NAN).unwrap_err().0.contains("NaN"));
    assert!(push(1.001).unwrap_err().0.contains("--range"));
    assert!(push(f64::INFINITY).is_err());
    assert_eq!(push(1.0 + 4.0 * f64::EPSILON).and(push(-1e-17)), Ok(()));
}

#[test]
fn an_early_stop_is_valid_or_says_that_it_is_not() {
    for (range, options, guarantee) in [
        (Range::BINARY, "", Guarantee::Exact),
        (UNIT, "", Guarantee::Exact),
        (Range::BINARY, "runs=5000", Guarantee::None),
        (Range::BINARY, "method=adaptive", Guarantee::None),
        (UNIT, "method=chernoff-hoeffding", Guarantee::None),
        (Range::UNKNOWN, "", Guarantee::None),
    ] {
        let report = estimator_after(&mean(range), options, 1000).report(Stop::Early);
        assert_eq!((report.status, report.guarantee), (Status::Imprecise, guarantee), "{options}");
        assert_eq!(
            report.warnings.iter().any(|warning| warning.kind == WarningKind::Interrupted),
            guarantee == Guarantee::None
        );
    }
}

#[test]
fn stored_runs_are_all_used_unless_a_precision_is_given() {
    let requirement = compare(mean(Range::BINARY), Relation::Greater, 0.1, None);
    for statistic in
        [mean(Range::BINARY), mean(UNIT), mean(Range::UNKNOWN), quantile(0.9), requirement]
    {
        let estimator = estimator_after(&statistic, "stored_sample", 20_000);
        let report = estimator.report(Stop::Exhausted);
        assert!(
            !estimator.is_done() && report.status == Status::Done && half_width(&report) < 0.011,
            "{report:?}"
        );
    }
    let short = estimator_after(&mean(Range::BINARY), "stored_sample epsilon=0.01", 100)
        .report(Stop::Exhausted);
    assert_eq!((short.status, short.guarantee), (Status::Imprecise, Guarantee::Exact));
    assert_warns(&short, WarningKind::TooFewStoredRuns, "stored runs are too few");
}

#[test]
fn unknown_runs_widen_the_interval_or_remove_the_guarantee() {
    let with_unknown = |statistic: &Statistic, share: f64| {
        let mut random = Random::new(1);
        drive(statistic, &settings("epsilon=0.02"), |values| match random.uniform() < share {
            true => Run::Unknown,
            false => accept(values, &[random.coin(0.5)]),
        })
    };
    for range in [Range::BINARY, UNIT] {
        let report = with_unknown(&mean(range), 0.2);
        assert_eq!((report.status, report.guarantee), (Status::Imprecise, Guarantee::Exact));
        assert!(
            covers(&report, 0.42) && covers(&report, 0.58) && report.runs < 10_000,
            "{report:?}"
        );
    }
    assert_eq!(with_unknown(&mean(UNIT), 0.002).status, Status::Done);
    assert_eq!(with_unknown(&mean(Range::UNKNOWN), 0.2).guarantee, Guarantee::None);
    for indifference in [None, Some(0.01)] {
        let test =
            |threshold| compare(mean(Range::BINARY), Relation::AtLeast, threshold, indifference);
        assert_eq!(with_unknown(&test(0.5), 0.2).verdict, Some(Verdict::Unknown));
        assert_eq!(with_unknown(&test(0.3), 0.2).verdict, Some(Verdict::True));
    }
    assert_eq!(with_unknown(&Statistic::Acceptance, 1.0).status, Status::Undefined);
}

#[test]
fn thresholds_of_zero_and_one() {
    use {Relation::*, Verdict::*};
    for (p, relation, threshold, indifference, verdict) in [
        (0.0, AtLeast, 0.0, None, True),
        (1.0, Greater, 1.0, Some(0.01), False),
        (0.01, Greater, 0.0, None, True),
        (0.01, AtMost, 0.0, None, False),
        (0.0, Greater, 0.0, None, Unknown),
        (0.0, Greater, 0.0, Some(0.01), False),
        (0.99, AtLeast, 1.0, None, False),
        (1.0, AtLeast, 1.0, None, Unknown),
        (1.0, AtLeast, 1.0, Some(0.01), True),
        (0.5, Less, 0.5, None, Unknown),
    ] {
        let test = compare(mean(Range::BINARY), relation, threshold, indifference);
        let report = report_on(&test, "confidence=0.9999", |random| random.coin(p));
        assert_eq!(report.verdict, Some(verdict), "{test:?} at {p}");
        assert_eq!(report.status == Status::Done, verdict != Unknown);
        assert!(covers(&report, p));
    }
}

#[test]
fn requirements_combine_in_three_valued_logic() {
    let above =
        |threshold| Box::new(compare(mean(Range::BINARY), Relation::Greater, threshold, None));
    let flipped = apply(Statistic::Number(1.0), Subtract, mean(Range::BINARY));
    for (statistic, verdict) in [
        (Statistic::And(above(0.1), above(0.2)), Verdict::True),
        (Statistic::And(above(0.3), above(0.9)), Verdict::False),
        (Statistic::And(above(0.3), above(0.1)), Verdict::Unknown),
        (Statistic::Or(above(0.3), above(0.1)), Verdict::True),
        (Statistic::Not(above(0.9)), Verdict::True),
        (compare(flipped, Relation::AtLeast, 0.6, Some(0.01)), Verdict::True),
    ] {
        let report =
            report_on(&statistic, "confidence=0.9999 max_runs=20000", |random| random.coin(0.3));
        assert_eq!(report.verdict, Some(verdict), "{statistic:?}");
        assert_eq!(report.runs == 20_000, verdict == Verdict::Unknown);
    }
}

#[test]
fn a_multiple_keeps_its_method_and_gets_the_precision() {
    let fourfold = apply(Statistic::Number(4.0), Multiply, mean(Range::BINARY));
    let report = report_on(&fourfold, "epsilon=0.04", |random| random.coin(0.785));
    assert_eq!(report.method, "tuned");
    assert!((half_width(&report) - 0.04).abs() < 1e-12);
    assert_eq!(report.runs, report_on(&mean(Range::BINARY), "", |random| random.coin(0.785)).runs);
}

#[test]
fn bins_are_closed_below_and_open_above() {
    let sample = sample(Range::UNKNOWN);
    let (bin, up_to) = (
        Statistic::Mass { sample, low: 1.0, high: 2.0 },
        Statistic::Cumulative { sample, at: 2.0 },
    );
    for (statistic, value, expected) in
        [(&bin, 1.0, 1.0), (&bin, 2.0, 0.0), (&up_to, 2.0, 1.0), (&up_to, 2.1, 0.0)]
    {
        assert_eq!(report_on(statistic, "", |_| value).estimate, Some(expected));
        assert_eq!(statistic.sample_of(Observation::Accepted(&[value])), Some(expected));
    }
}

#[test]
fn many_events_are_subsampled_without_bias() {
    let (statistic, mut random) =
        (Statistic::PooledQuantile { sample: sample(UNIT), level: 0.25 }, Random::new(1));
    let report = drive(&statistic, &settings("runs=100 confidence=0.9999"), |values| {
        values.resize_with(100_000, || random.uniform());
        Run::Accepted
    });
    assert!(covers(&report, 0.25) && half_width(&report) < 0.001, "{report:?}");
}

#[test]
fn a_variance_is_the_sample_variance_whatever_its_range() {
    for range in [Range::new(0.0, 10.0), Range::UNKNOWN] {
        let mut values = [1.0, 2.0, 3.0, 4.0, 5.0].into_iter();
        let report =
            report_on(&Statistic::Variance(sample(range)), "runs=5", |_| values.next().unwrap());
        assert_eq!((report.estimate, report.samples), (Some(2.5), 5));
    }
}
