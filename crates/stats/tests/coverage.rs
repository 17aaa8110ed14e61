//! Coverage and cost by seeded repetition. With `--nocapture` it prints the manual's tables.

mod common;

use Operator::*;
use common::*;
use statmc_stats::*;

struct Study {
    coverage: f64,
    runs: f64,
}

/// Fails if the coverage is clearly below `floor`.
fn study(
    label: &str,
    statistic: &Statistic,
    words: &str,
    truth: f64,
    floor: f64,
    law: impl Fn(&mut Random, &mut Vec<f64>) -> Run,
) -> Study {
    let (settings, mut random) = (settings(words), Random::new(1));
    let trials = repetitions(200, 2000);
    let reports: Vec<Report> = (0..trials)
        .map(|_| drive(statistic, &settings, |values| law(&mut random, values)))
        .collect();
    let hits = reports.iter().filter(|report| covers(report, truth)).count() as u32;
    let runs = reports.iter().map(|report| report.runs as f64).sum::<f64>() / f64::from(trials);
    let (coverage, last) = (f64::from(hits) / f64::from(trials), &reports[0]);
    println!(
        "| {label} | {words} | {} | {:?} | {coverage:.3} | {runs:.0} |",
        last.method, last.guarantee
    );
    assert!(hits >= fewest_hits(trials, floor), "{label} with {words}: {coverage}");
    Study { coverage, runs }
}

fn scalar(law: impl Fn(&mut Random) -> f64) -> impl Fn(&mut Random, &mut Vec<f64>) -> Run {
    move |random, values| accept(values, &[law(random)])
}

fn spikes(random: &mut Random) -> f64 {
    if random.uniform() < 0.02 { 1.0 } else { 0.1 * random.uniform() }
}

type FittedDistribution = fn(&mut Random) -> f64;

/// With their means and second moments.
const BOUNDED: [(&str, FittedDistribution, f64, f64); 3] = [
    ("Beta(1,9)", |random| 1.0 - random.uniform().powf(1.0 / 9.0), 0.1, 1.0 / 55.0),
    ("U^9", |random| random.uniform().powi(9), 0.1, 1.0 / 19.0),
    ("spikes", spikes, 0.069, 0.02 + 0.98 / 300.0),
];

#[test]
fn bounded_means_are_exact_and_thrifty() {
    for (label, law, truth, square) in BOUNDED {
        let ideal = 1.96_f64.powi(2) * (square - truth * truth) / 1e-4;
        let default = study(label, &mean(UNIT), "epsilon=0.01", truth, 0.95, scalar(law));
        assert!(default.runs <= 2.2 * ideal, "{label}: {} of the ideal", default.runs / ideal);
        for words in [
            "epsilon=0.1 relative",
            "runs=500",
            "epsilon=0.03 method=chernoff-hoeffding",
            "epsilon=0.03 method=dkw",
            "max_runs=300",
        ] {
            study(label, &mean(UNIT), words, truth, 0.95, scalar(law));
        }
    }
}

#[test]
fn the_guard_mends_what_plain_rules_get_wrong() {
    let unbounded = mean(Range::UNKNOWN);
    for (label, law, truth, _) in BOUNDED {
        study(label, &unbounded, "epsilon=0.01", truth, 0.94, scalar(law));
        for words in ["epsilon=0.01 method=chow-robbins", "epsilon=0.01 method=student-t"] {
            let is_hostile = label == "spikes";
            let plain = study(
                label,
                &unbounded,
                words,
                truth,
                if is_hostile { 0.5 } else { 0.93 },
                scalar(law),
            );
            assert_eq!(plain.coverage < 0.8, is_hostile);
        }
    }
}

#[test]
fn lognormal_means() {
    for (sigma, floor) in [(1.0_f64, 0.92), (2.0, 0.84)] {
        let law = scalar(|random| (sigma * random.normal() - sigma * sigma / 2.0).exp());
        study(
            &format!("lognormal, σ = {sigma}"),
            &mean(Range::UNKNOWN),
            "epsilon=0.1",
            1.0,
            floor,
            law,
        );
    }
}

#[test]
fn relative_and_budgeted_probabilities() {
    for (p, words) in [
        (0.001, "epsilon=0.4 relative"),
        (0.3, "epsilon=0.1 relative"),
        (0.01, "epsilon=0.2 relative max_runs=9500"),
        (0.2, "max_runs=7000"),
        (0.001, "method=betting"),
        (0.05, "min_runs=1000"),
    ] {
        study(
            &format!("p = {p}"),
            &mean(Range::BINARY),
            words,
            p,
            0.95,
            scalar(|random| random.coin(p)),
        );
    }
}

#[test]
fn quantiles_and_tail_means() {
    let exponential = || scalar(Random::exponential);
    for words in ["epsilon=0.1 relative", "runs=400", "runs=4000 method=dkw"] {
        study(
            "exponential, 0.95 quantile",
            &quantile(0.95),
            words,
            20_f64.ln(),
            0.95,
            exponential(),
        );
    }
    study(
        "die, 0.6 quantile",
        &quantile(0.6),
        "",
        4.0,
        0.95,
        scalar(|random| (6.0 * random.uniform()).ceil()),
    );
    let tail = |range| Statistic::TailMean { sample: sample(range), level: 0.9 };
    study(
        "exponential, CVaR 0.9",
        &tail(Range::UNKNOWN),
        "epsilon=0.05 relative",
        1.0 + 10_f64.ln(),
        0.94,
        exponential(),
    );
    for words in ["", "runs=1000 method=dkw"] {
        study("uniform, CVaR 0.9", &tail(UNIT), words, 0.95, 0.95, scalar(Random::uniform));
    }
}

#[test]
fn variances_and_arithmetic() {
    let words = "epsilon=0.1 relative";
    let variance = |range| Statistic::Variance(sample(range));
    study("uniform, variance", &variance(UNIT), words, 1.0 / 12.0, 0.95, scalar(Random::uniform));
    let far = scalar(|random| 1e9 + random.exponential());
    study("1e9 + exponential, variance", &variance(Range::UNKNOWN), words, 1.0, 0.93, far);
    let pairs = |random: &mut Random, values: &mut Vec<f64>| {
        let value = random.uniform();
        if random.uniform() < 0.25 {
            Run::Rejected
        } else {
            accept(values, &[value * value, value])
        }
    };
    for (range, floor) in [(UNIT, 0.95), (Range::UNKNOWN, 0.94)] {
        let with = |operator| apply(mean(range), operator, second_mean(range));
        study("E(U²)/E(U)", &with(Divide), "epsilon=0.02 relative", 2.0 / 3.0, floor, pairs);
        study("E(U²)-E(U)", &with(Subtract), "epsilon=0.01", -1.0 / 6.0, floor, pairs);
        study(
            "PROB*E(U²)",
            &apply(Statistic::Acceptance, Multiply, mean(range)),
            words,
            0.25,
            floor,
            pairs,
        );
    }
    let mixed = apply(quantile(0.5), Divide, mean(Range::UNKNOWN));
    study(
        "exponential, median/mean",
        &mixed,
        "epsilon=0.1",
        2_f64.ln(),
        0.95,
        scalar(Random::exponential),
    );
}

/// The waits in one busy period of an M/M/1 queue with service rate 1 and load 1/2. Pooled over
/// such periods they have the stationary law: P(wait > t) = exp(-t/2) / 2.
fn busy_period(random: &mut Random, waits: &mut Vec<f64>) -> Run {
    let mut wait = 0.0;
    while wait >= 0.0 {
        waits.push(wait);
        wait += random.exponential() - 2.0 * random.exponential();
    }
    Run::Accepted
}

#[test]
fn waits_per_customer() {
    let total = |value: fn(f64) -> f64| {
        move |random: &mut Random, values: &mut Vec<f64>| {
            busy_period(random, values);
            let totals = [values.iter().copied().map(value).sum(), values.len() as f64];
            values.clear();
            accept(values, &totals)
        }
    };
    let pooled = |range| Statistic::PooledMean { sum: 0, count: 1, range };
    study(
        "M/M/1, mean wait",
        &pooled(Range::UNKNOWN),
        "epsilon=0.1",
        1.0,
        0.93,
        total(|wait| wait),
    );
    study(
        "M/M/1, P(wait > 2)",
        &pooled(Range::BINARY),
        "",
        0.5 / 1_f64.exp(),
        0.93,
        total(|wait| f64::from(wait > 2.0)),
    );
    for (level, truth) in [(0.95, 2.0 * 10_f64.ln()), (0.3, 0.0)] {
        let statistic = Statistic::PooledQuantile { sample: sample(Range::UNKNOWN), level };
        study(
            &format!("M/M/1, {level} quantile of the wait"),
            &statistic,
            "epsilon=0.1 relative",
            truth,
            0.93,
            busy_period,
        );
    }
}

/// The unknown runs are those with the largest values, so leaving them out would be far off.
#[test]
fn unknown_runs_do_not_bias() {
    let censored = |value: fn(f64) -> f64| {
        move |random: &mut Random, values: &mut Vec<f64>| match random.uniform() {
            high if high > 0.9 => Run::Unknown,
            low => accept(values, &[value(low)]),
        }
    };
    study(
        "10 % unknown, probability",
        &mean(Range::BINARY),
        "epsilon=0.03",
        0.3,
        0.95,
        censored(|u| f64::from(u > 0.7)),
    );
    study("10 % unknown, mean", &mean(UNIT), "epsilon=0.02", 0.5, 0.95, censored(|u| u));
    study("10 % unknown, median", &quantile(0.5), "epsilon=0.03", 0.5, 0.95, censored(|u| u));
    study(
        "10 % unknown, variance",
        &Statistic::Variance(sample(UNIT)),
        "epsilon=0.01",
        1.0 / 12.0,
        0.95,
        censored(|u| u),
    );
}

#[test]
fn the_band_holds_everywhere() {
    let (mut random, trials) = (Random::new(2), repetitions(200, 2000));
    let (statistic, settings) =
        (Statistic::Distribution(sample(Range::UNKNOWN)), settings("epsilon=0.07"));
    let hits = (0..trials).filter(|_| {
        let band = drive(&statistic, &settings, |values| accept(values, &[random.uniform()]))
            .band
            .unwrap();
        assert!(band.half_width <= 0.07 && band.points.len() == 377);
        band.points.iter().all(|(x, share)| (x - share).abs() <= band.half_width)
    });
    assert!(hits.count() as u32 >= fewest_hits(trials, 0.95));
}

#[test]
fn verdicts_err_no_more_than_allowed() {
    let coin: FittedDistribution = |random| random.coin(0.5);
    let cases: [(Statistic, FittedDistribution, &str); 5] = [
        (mean(Range::BINARY), coin, "max_runs=2000"),
        (mean(UNIT), Random::uniform, "max_runs=2000"),
        (mean(UNIT), Random::uniform, "runs=200"),
        (mean(Range::UNKNOWN), |random| random.exponential() / 2.0, "max_runs=2000"),
        (quantile(0.5), Random::uniform, "max_runs=2000"),
    ];
    let (mut random, trials) = (Random::new(3), repetitions(100, 2000));
    for (value, law, words) in cases {
        let mut count = |threshold, verdict| {
            let (test, settings) =
                (compare(value.clone(), Relation::AtMost, threshold, None), settings(words));
            let mut once = || drive(&test, &settings, |values| accept(values, &[law(&mut random)]));
            (0..trials).filter(|_| once().verdict == Some(verdict)).count() as u32
        };
        assert!(count(0.5, Verdict::Unknown) >= fewest_hits(trials, 0.95), "{value:?}");
        assert!(count(0.65, Verdict::True) >= fewest_hits(trials, 0.99), "{value:?}");
        assert!(count(0.35, Verdict::False) >= fewest_hits(trials, 0.99), "{value:?}");
    }
}
