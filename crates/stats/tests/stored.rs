//! Stored runs in any order, and stored runs whose number a stopping rule chose.

mod common;

use common::*;
use statmc_stats::*;

fn report_on_stored(statistic: &Statistic, settings: &Settings, values: &[f64]) -> Option<Report> {
    let mut estimator = Estimator::new(statistic, settings).ok()?;
    for value in values {
        if !estimator.is_done() {
            estimator.push(Observation::Accepted(&[*value, 1.0 - value])).unwrap();
        }
    }
    Some(estimator.report(Stop::Exhausted))
}

fn statistics() -> Vec<Statistic> {
    let ranges = [Range::BINARY, UNIT, Range::new(0.0, f64::INFINITY), Range::UNKNOWN];
    let of_range = |range| {
        [
            mean(range),
            Statistic::Variance(sample(range)),
            Statistic::Quantile { sample: sample(range), level: 0.5 },
            Statistic::TailMean { sample: sample(range), level: 0.5 },
            apply(mean(range), Operator::Subtract, second_mean(range)),
            apply(mean(range), Operator::Divide, second_mean(range)),
            compare(mean(range), Relation::AtLeast, 0.2, None),
            compare(mean(range), Relation::AtLeast, 0.2, Some(0.05)),
        ]
    };
    ranges.into_iter().flat_map(of_range).collect()
}

#[test]
fn a_method_that_claims_to_ignore_the_order_does() {
    let mut random = Random::new(1);
    let mixed: Vec<f64> = (0..400).map(|_| random.coin(0.4)).collect();
    let mut sorted = mixed.clone();
    sorted.sort_by(f64::total_cmp);
    let mut claims = 0;
    for method in Method::names().into_iter().filter(|&name| name != "okamoto") {
        for size in
            ["", "runs=400", "runs=400 epsilon=0.1", "runs=99", "max_runs=99", "epsilon=0.1"]
        {
            let settings = settings(&format!("stored_sample method={method} {size}"));
            for statistic in statistics().iter().filter(|it| settings.ignores_order(it, 400)) {
                let reports =
                    [&mixed, &sorted].map(|it| report_on_stored(statistic, &settings, it));
                let [Some(first), Some(second)] = reports else { continue };
                let numbers = |it: &Report| {
                    [
                        it.estimate,
                        it.interval.map(|it| it.0),
                        it.interval.map(|it| it.1),
                        it.exact_lower,
                    ]
                };
                let is_close = |(a, b): (Option<f64>, Option<f64>)| {
                    a == b || a.zip(b).is_some_and(|(a, b)| (a - b).abs() < 1e-9)
                };
                let is_same = numbers(&first).into_iter().zip(numbers(&second)).all(is_close);
                assert!(
                    is_same && first.verdict == second.verdict,
                    "{method} {size} {statistic:?}"
                );
                claims += 1;
            }
        }
    }
    assert!(claims > 100, "{claims}");
}

/// The runs are stopped as soon as their mean is two standard errors below the truth. An interval for
/// a fixed size then misses, which the last assertion confirms.
#[test]
fn intervals_and_verdicts_hold_for_a_sample_that_was_stopped_to_mislead() {
    let (trials, mut random) = (repetitions(200, 3000), Random::new(2));
    let mut draw = || {
        let (mut values, mut excess) = (Vec::new(), 0.0);
        while values.len() < 10 || values.len() < 300 && excess > -(values.len() as f64).sqrt() {
            values.push(random.coin(0.5));
            excess += values[values.len() - 1] - 0.5;
        }
        values
    };
    let samples: Vec<Vec<f64>> = (0..trials).map(|_| draw()).collect();
    let requirement = compare(mean(Range::BINARY), Relation::AtLeast, 0.5, None);
    for (statistic, options) in [
        (mean(Range::BINARY), ""),
        (mean(Range::BINARY), "epsilon=0.01"),
        (mean(Range::BINARY), "runs=300"),
        (mean(Range::BINARY), "method=clopper-pearson"),
        (mean(UNIT), ""),
        (mean(Range::UNKNOWN), ""),
        (requirement.clone(), ""),
        (requirement, "epsilon=0.01"),
    ] {
        for in_run_order in [true, false] {
            let is_right = |values: &&Vec<f64>| {
                let stopped_sample =
                    Some(StoppedSample { runs: values.len() as u64, in_run_order });
                let settings =
                    Settings { stopped_sample, ..settings(&format!("stored_sample {options}")) };
                let report = report_on_stored(&statistic, &settings, values).unwrap();
                let is_right =
                    report.verdict.map_or(covers(&report, 0.5), |it| it != Verdict::False);
                is_right || report.guarantee == Guarantee::None
            };
            let hits = samples.iter().filter(is_right).count() as u32;
            assert!(hits >= min_hits(trials, 0.95), "{statistic:?} {options}: {hits}");
        }
    }
    let fixed = settings("stored_sample");
    let is_covered =
        |it: &&Vec<f64>| covers(&report_on_stored(&mean(Range::UNKNOWN), &fixed, it).unwrap(), 0.5);
    assert!((samples.iter().filter(is_covered).count() as f64) < 0.95 * f64::from(trials));
}
