//! Runs that are pushed in bulk give the same stop, error and report as runs pushed one by one.

mod common;

use common::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use statmc_stats::*;

const BINARY: Range = Range { low: 0.0, high: 1.0, whole: true };
const WHOLE: Range = Range { whole: true, ..Range::UNKNOWN };
const POSITIVE: Range = Range::new(0.0, f64::INFINITY);

/// The runs at which the estimator's state changed, with the new state, and then its report or error.
/// Also returns the number of runs that were pushed in bulk.
fn history(
    mut estimator: Estimator,
    values: &[f64],
    width: usize,
    offered: usize,
) -> (String, usize) {
    let (mut run, mut in_bulk, mut changes) = (0, 0, vec![(0, false)]);
    let count = values.len() / width;
    while run < count && !estimator.is_done() {
        let runs = |count| AcceptedRuns::new(&values[run * width..], width, width, count);
        let size = estimator.bulk_size(runs(offered.min(count - run)));
        if size > 0 {
            estimator.push_all(runs(size)).unwrap();
        } else if let Err(error) =
            estimator.push(Observation::Accepted(&values[run * width..][..width]))
        {
            return (format!("run {run}: {error}"), in_bulk);
        }
        (run, in_bulk) = (run + size.max(1), in_bulk + size);
        if changes[changes.len() - 1].1 != estimator.is_constant() {
            changes.push((run, estimator.is_constant()));
        }
    }
    // `Debug` prints every bit of a float.
    (format!("{run} {changes:?} {:?}", estimator.report(Stop::Exhausted)), in_bulk)
}

fn statistics() -> Vec<(Statistic, Range)> {
    let mut all = Vec::new();
    for range in [BINARY, BINARY, UNIT, POSITIVE, WHOLE, Range::UNKNOWN] {
        let sum = mean(range).apply(Operator::Add, second_mean(range));
        let scaled = mean(range).apply(Operator::Multiply, Statistic::Number(3.0));
        let test = mean(range).compared(Relation::AtLeast, 0.4);
        let variance = Statistic::Variance(sample(range));
        let tail = Statistic::TailMean { sample: sample(range), level: 0.9 };
        let own = [mean(range), mean(range), mean(range), sum, scaled, test, variance, tail];
        all.extend(own.map(|statistic| (statistic, range)));
    }
    all.extend([(Statistic::Acceptance, BINARY), (quantile(0.9), Range::UNKNOWN)]);
    all
}

fn any_settings() -> impl Strategy<Value = Settings> {
    use Method::*;
    let methods = vec![Adaptive, ClopperPearson, Wilson, StudentT, Betting, ChernoffHoeffding, Dkw];
    let count = |share| prop::option::weighted(share, 1..4000_u64);
    let precision = (prop::sample::select(vec![0.02, 0.05, 0.1]), prop::bool::weighted(0.2));
    let method = prop::option::weighted(0.4, prop::sample::select(methods));
    (precision, method, count(0.25), count(0.2), count(0.2)).prop_map(
        |((epsilon, relative), method, runs, min_runs, max_runs)| Settings {
            epsilon: Some(epsilon).filter(|_| runs.is_none()),
            relative: Some(true).filter(|_| relative && runs.is_none()),
            method,
            runs,
            min_runs,
            max_runs,
            ..Settings::default()
        },
    )
}

proptest! {
    #![proptest_config(Config { cases: 1500, rng_seed: RngSeed::Fixed(1), ..Config::default() })]

    #[test]
    fn bulk_and_single_runs_agree(
        (statistic, range) in prop::sample::select(statistics()),
        settings in any_settings(),
        (seed, share) in (any::<u64>(), prop::sample::select(vec![0.0, 0.002, 0.1, 0.5, 0.97])),
        (width, offered) in (1..3_usize, 1..3000_usize),
        odd in prop::option::weighted(0.3, (0..2000_usize, prop::sample::select(
            vec![f64::NAN, f64::INFINITY, -1e-12, 1.0 + 1e-12, -0.0, 7.0, 1e200],
        ))),
        has_unknown in prop::bool::weighted(0.2),
    ) {
        let mut random = Random::new(seed);
        let mut draw = |_| random.coin(share) * if range.whole { 1.0 } else { random.uniform() };
        let mut values: Vec<f64> = (0..12_000 * width).map(&mut draw).collect();
        odd.into_iter().for_each(|(place, value)| values[place] = value);
        let start = || {
            let mut estimator = Estimator::new(&statistic, &settings).ok()?;
            if has_unknown {
                estimator.push(Observation::Unknown).ok()?;
            }
            Some(estimator)
        };
        if let Some((single, bulk)) = start().zip(start()) {
            prop_assert_eq!(
                history(bulk, &values, width, offered).0,
                history(single, &values, width, 0).0
            );
        }
    }
}

#[test]
fn the_default_methods_take_most_runs_in_bulk() {
    let mut random = Random::new(1);
    let values: Vec<f64> = (0..400_000).map(|_| random.coin(0.3)).collect();
    for range in [BINARY, UNIT, POSITIVE, Range::UNKNOWN] {
        for settings in [
            Settings { epsilon: Some(0.002), ..Settings::default() },
            Settings { runs: Some(200_000), ..Settings::default() },
        ] {
            let start = || Estimator::new(&mean(range), &settings).unwrap();
            let (report, in_bulk) = history(start(), &values, 1, 2048);
            assert_eq!(report, history(start(), &values, 1, 0).0);
            // Each takes about 1.96² × 0.21 / 0.002² = 200,000 runs, or more.
            assert!(in_bulk > 180_000, "{range:?} {settings:?}: {in_bulk}");
        }
    }
}

#[test]
fn a_relative_precision_is_given_up_at_the_same_run() {
    let settings = Settings { epsilon: Some(0.1), relative: Some(true), ..Settings::default() };
    let estimator = Estimator::new(&mean(BINARY), &settings).unwrap();
    let (report, _) = history(estimator, &vec![0.0; 1_001_000], 1, 4096);
    assert!(report.starts_with("1000000 "), "{report}");
}
