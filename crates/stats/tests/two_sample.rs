//! The coverage of differences between independent samples of unequal size.

mod common;

use common::*;
use statmc_stats::*;
use statrs::distribution::{Binomial, Discrete};

/// The report on one side, whose runs each give the values that `draw` returns.
fn side(
    statistic: &Statistic,
    settings: &Settings,
    runs: u64,
    mut draw: impl FnMut(u64) -> Option<[f64; 2]>,
) -> Report {
    let mut estimator = Estimator::new(statistic, &TwoSample::settings_of_side(settings)).unwrap();
    for values in (0..runs).map(&mut draw) {
        let run = values.as_ref().map_or(Observation::Unknown, |it| Observation::Accepted(it));
        estimator.push(run).unwrap();
    }
    estimator.report(Stop::Exhausted)
}

fn two_sample(statistic: &Statistic, settings: &Settings) -> TwoSample {
    TwoSample::new([Side { statistic: Some(statistic), settings }; 2], true)
}

/// Sums the probabilities of all pairs of counts, so there is no sampling error.
#[test]
fn each_end_for_two_probabilities_is_wrong_at_most_half_as_often_as_stated() {
    let (statistic, settings) = (mean(Range::BINARY), settings("stored_sample confidence=0.9"));
    let method = two_sample(&statistic, &settings);
    for sizes in [[1, 1], [4, 25], [16, 15]] {
        let [own, baseline] = sizes.map(|runs| {
            let report =
                |hits| side(&statistic, &settings, runs, |run| Some([f64::from(run < hits); 2]));
            (0..=runs).map(report).collect::<Vec<_>>()
        });
        let mut outcomes = Vec::new();
        for (own, own_hits) in own.iter().zip(0..) {
            for (baseline, baseline_hits) in baseline.iter().zip(0..) {
                let report = method.report(own, baseline);
                assert_eq!(
                    (report.method, report.guarantee),
                    ("two-proportions", Guarantee::Exact)
                );
                outcomes.push(([own_hits, baseline_hits], report.interval.unwrap()));
            }
        }
        let grid = || (0..=40).map(|step| f64::from(step) / 40.0);
        for chances in grid().flat_map(|own| grid().map(move |baseline| [own, baseline])) {
            let laws = [0, 1].map(|side| Binomial::new(chances[side], sizes[side]).unwrap());
            let (truth, mut wrong) = (chances[0] - chances[1], [0.0, 0.0]);
            for &([own, baseline], (low, high)) in &outcomes {
                let chance = laws[0].pmf(own) * laws[1].pmf(baseline);
                wrong[0] += chance * f64::from(low > truth);
                wrong[1] += chance * f64::from(high < truth);
            }
            assert!(wrong.iter().all(|&it| it <= 0.05), "{sizes:?} {chances:?}: {wrong:?}");
        }
    }
}

#[test]
fn two_large_proportions_get_an_interval_near_the_normal_one() {
    let (statistic, settings) = (mean(Range::BINARY), settings("stored_sample"));
    let half = side(&statistic, &settings, 10_000, |run| Some([(run % 2) as f64; 2]));
    let normal = 1.96 * (2.0 * 0.25 / 10_000_f64).sqrt();
    let ratio = half_width(&two_sample(&statistic, &settings).report(&half, &half)) / normal;
    assert!((1.0..1.25).contains(&ratio), "{ratio}");
}

#[test]
fn other_differences_are_covered_as_often_as_stated() {
    let per_event = Statistic::PooledMean { sum: 0, count: 1, range: Range::UNKNOWN };
    type Draw = fn(&mut Random, f64) -> [f64; 2];
    let normal: Draw = |random, scale| [scale + scale * random.normal(), 0.0];
    let bounded: Draw = |random, scale| [scale / 2.0 * random.uniform().powi(3), 0.0];
    let events: Draw = |random, scale| {
        let count = (1.0 + 5.0 * random.uniform()).floor();
        [count * scale + count.sqrt() * scale * random.normal(), count]
    };
    // The smaller sample has twice the scale, which is where pooling the variances would fail.
    for (statistic, draw, truth, method, guarantee, rate) in [
        (mean(Range::UNKNOWN), normal, 1.0, "welch", Guarantee::Asymptotic, 0.9),
        (per_event, events, 1.0, "welch", Guarantee::Asymptotic, 0.885),
        (mean(UNIT), bounded, 0.125, "interval-arithmetic", Guarantee::Exact, 0.9),
        (quantile(0.5), normal, 1.0, "interval-arithmetic", Guarantee::Exact, 0.9),
    ] {
        let (settings, mut random) = (settings("stored_sample confidence=0.9"), Random::new(1));
        let trials = if method == "welch" { 4000 } else { repetitions(200, 4000) };
        let mut hits = 0;
        for _ in 0..trials {
            let [own, baseline] = [(20, 2.0), (90, 1.0)].map(|(runs, scale)| {
                side(&statistic, &settings, runs, |_| Some(draw(&mut random, scale)))
            });
            let report = two_sample(&statistic, &settings).report(&own, &baseline);
            assert_eq!((report.method, report.guarantee), (method, guarantee));
            assert!(half_width(&report).is_finite());
            hits += u32::from(covers(&report, truth));
        }
        assert!(hits >= min_hits(trials, rate), "{statistic:?}: {hits} of {trials}");
        // Welch's interval is not conservative either.
        assert!(method != "welch" || hits < trials * 95 / 100, "{statistic:?}: {hits} of {trials}");
    }
}

#[test]
fn failed_runs_count_at_their_worst_and_their_best() {
    let (statistic, settings) = (mean(Range::BINARY), settings("stored_sample"));
    let half_failed = side(&statistic, &settings, 2000, |run| (run % 2 == 0).then_some([0.0; 2]));
    let zeros = side(&statistic, &settings, 2000, |_| Some([0.0; 2]));
    let report = two_sample(&statistic, &settings).report(&half_failed, &zeros);
    assert!(covers(&report, 0.0) && covers(&report, 0.5) && !covers(&report, 0.6), "{report:?}");
}

#[test]
fn joint_results_share_the_error_probability() {
    let statistic = mean(Range::UNKNOWN);
    let interval = |options| {
        let settings = settings(options);
        let [own, baseline] =
            [5, 9].map(|runs| side(&statistic, &settings, runs, |run| Some([run as f64; 2])));
        two_sample(&statistic, &settings).report(&own, &baseline).interval.unwrap()
    };
    let (joint, single) =
        (interval("stored_sample joint=5"), interval("stored_sample confidence=0.99"));
    assert!((joint.0 - single.0).abs() + (joint.1 - single.1).abs() < 1e-9);
}
