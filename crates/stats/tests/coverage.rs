//! Measures coverage and cost by seeded repetition. With `--nocapture`, it prints the manual's
//! tables.

mod common;

use Operator::*;
use common::*;
use statmc_stats::*;

struct Measurement {
    coverage: f64,
    runs: f64,
    half_width: f64,
}

/// Fails if the coverage is clearly below `floor`.
fn measure(
    label: &str,
    statistic: &Statistic,
    options: &str,
    truth: f64,
    floor: f64,
    draw: impl Fn(&mut Random, &mut Vec<f64>) -> Run,
) -> Measurement {
    let (settings, mut random) = (settings(options), Random::new(1));
    let trials = repetitions(200, 2000);
    let reports: Vec<Report> = (0..trials)
        .map(|_| drive(statistic, &settings, |values| draw(&mut random, values)))
        .collect();
    let hits = reports.iter().filter(|report| covers(report, truth)).count() as u32;
    let runs = reports.iter().map(|report| report.runs as f64).sum::<f64>() / f64::from(trials);
    let (coverage, first) = (f64::from(hits) / f64::from(trials), &reports[0]);
    println!(
        "| {label} | {options} | {} | {:?} | {coverage:.3} | {runs:.0} |",
        first.method, first.guarantee
    );
    assert!(hits >= min_hits(trials, floor), "{label} with {options}: {coverage}");
    let half_width = reports.iter().map(half_width).sum::<f64>() / f64::from(trials);
    Measurement { coverage, runs, half_width }
}

fn scalar(draw: impl Fn(&mut Random) -> f64) -> impl Fn(&mut Random, &mut Vec<f64>) -> Run {
    move |random, values| accept(values, &[draw(random)])
}

fn spikes(random: &mut Random) -> f64 {
    if random.uniform() < 0.02 { 1.0 } else { 0.1 * random.uniform() }
}

type Draw = fn(&mut Random) -> f64;

/// Distributions on [0, 1]: the name, a sampler, the mean and the second moment.
const BOUNDED: [(&str, Draw, f64, f64); 3] = [
    ("Beta(1,9)", |random| 1.0 - random.uniform().powf(1.0 / 9.0), 0.1, 1.0 / 55.0),
    ("U^9", |random| random.uniform().powi(9), 0.1, 1.0 / 19.0),
    ("spikes", spikes, 0.069, 0.02 + 0.98 / 300.0),
];

#[test]
fn bounded_means_cover_and_need_few_runs() {
    for (label, draw, truth, square) in BOUNDED {
        let ideal = 1.96_f64.powi(2) * (square - truth * truth) / 1e-4;
        let default = measure(label, &mean(UNIT), "epsilon=0.01", truth, 0.95, scalar(draw));
        assert!(default.runs <= 2.0 * ideal, "{label}: {} of the ideal", default.runs / ideal);
        for options in [
            "epsilon=0.1 relative",
            "epsilon=0.01 method=betting",
            "runs=20",
            "runs=500",
            "epsilon=0.01 max_runs=1500",
            "epsilon=0.03 method=chernoff-hoeffding",
            "epsilon=0.03 method=dkw",
            "max_runs=300",
        ] {
            measure(label, &mean(UNIT), options, truth, 0.95, scalar(draw));
        }
    }
}

#[test]
fn aimed_bets_come_close_to_the_normal_size() {
    for (label, draw, truth, square) in BOUNDED {
        let ideal = 1.96_f64.powi(2) * (square - truth * truth) / 0.003_f64.powi(2);
        let cost = |options: &str| measure(label, &mean(UNIT), options, truth, 0.95, scalar(draw));
        let fixed = cost(&format!("runs={:.0}", 1.1 * ideal));
        let at_fixed_size = fixed.runs * (fixed.half_width / 0.003).powi(2) / ideal;
        let to_a_width = cost("epsilon=0.003").runs / ideal;
        let plain = cost("epsilon=0.003 method=betting").runs / ideal;
        println!("| {label} | {ideal:.0} | {at_fixed_size:.2} | {to_a_width:.2} | {plain:.2} |");
        assert!(at_fixed_size <= 1.25 && to_a_width <= 1.35, "{label}");
    }
}

/// A value of 0 or 1 makes the largest steps, and a fair game is then hardest to keep up.
#[test]
fn aimed_bets_cover_extreme_distributions() {
    for p in [0.01, 0.3, 0.97] {
        for options in ["runs=12", "runs=400", "epsilon=0.02", "epsilon=0.02 min_runs=1000"] {
            let draw = scalar(|random| random.coin(p));
            let cost = measure(&format!("0 or 1, p = {p}"), &mean(UNIT), options, p, 0.95, draw);
            // A gambler who is ruined at the forecast end would never finish.
            assert!(
                cost.runs <= 1000.0 + 2.0 * 1.96_f64.powi(2) * p * (1.0 - p) / 0.02_f64.powi(2)
            );
        }
    }
}

/// The analyst stops at the first moment at which the interval is wrong.
#[test]
fn aimed_bets_and_lower_bounds_hold_at_every_stop() {
    let (mut random, trials) = (Random::new(4), repetitions(200, 2000));
    for (range, options) in [(UNIT, "runs=150"), (Range::new(0.0, f64::INFINITY), "runs=150")] {
        let hits = (0..trials).filter(|_| {
            let mut estimator = Estimator::new(&mean(range), &settings(options)).unwrap();
            (0..150).all(|_| {
                estimator.push(Observation::Accepted(&[random.uniform().powi(3)])).unwrap();
                let report = estimator.report(Stop::Early);
                report.exact_lower.map_or(covers(&report, 0.25), |bound| bound <= 0.25)
            })
        });
        assert!(hits.count() as u32 >= min_hits(trials, 0.95), "{range:?}");
    }
}

#[test]
fn an_exact_lower_bound_holds_and_is_close_at_any_scale() {
    let (mut random, trials) = (Random::new(5), repetitions(200, 2000));
    let cases: [(Draw, f64, &str, f64); 5] = [
        (Random::exponential, 1.0, "runs=30", 0.5),
        (|random| 1e-120 * random.exponential(), 1e-120, "runs=1000", 0.9),
        (|random| 1e120 * random.exponential(), 1e120, "epsilon=0.1 relative", 0.8),
        (|random| (2.0 * random.normal() - 2.0).exp(), 1.0, "runs=1000", 0.5),
        (|random| 50.0 * random.coin(0.02), 1.0, "runs=2000", 0.55),
    ];
    for (draw, truth, options, closeness) in cases {
        let statistic = mean(Range::new(0.0, f64::INFINITY));
        let mut once =
            || drive(&statistic, &settings(options), |it| accept(it, &[draw(&mut random)]));
        let shares: Vec<f64> = (0..trials).map(|_| once().exact_lower.unwrap() / truth).collect();
        let hits = shares.iter().filter(|share| **share <= 1.0).count() as u32;
        let average = shares.iter().sum::<f64>() / f64::from(trials);
        println!("| exact_lower | {options} | {hits} of {trials} | {average:.3} |");
        assert!(hits >= min_hits(trials, 0.95) && average >= closeness, "{options}: {average}");
    }
}

#[test]
fn a_low_floor_covers_normal_values() {
    let normal = scalar(|random| 10.0 + random.normal());
    let unbounded = mean(Range::UNKNOWN);
    let low = measure("normal", &unbounded, "epsilon=0.5 min_runs=5", 10.0, 0.9, normal);
    // Normal theory takes 16 runs.
    assert!((12.0..25.0).contains(&low.runs));
    measure("spikes", &unbounded, "epsilon=0.01 min_runs=5", 0.069, 0.2, scalar(spikes));
}

#[test]
fn guarded_t_covers_where_plain_rules_do_not() {
    let unbounded = mean(Range::UNKNOWN);
    for (label, draw, truth, _) in BOUNDED {
        measure(label, &unbounded, "epsilon=0.01", truth, 0.94, scalar(draw));
        for options in ["epsilon=0.01 method=chow-robbins", "epsilon=0.01 method=student-t"] {
            let has_rare_values = label == "spikes";
            let plain = measure(
                label,
                &unbounded,
                options,
                truth,
                if has_rare_values { 0.5 } else { 0.93 },
                scalar(draw),
            );
            assert_eq!(plain.coverage < 0.8, has_rare_values);
        }
    }
}

#[test]
fn lognormal_means_are_covered() {
    for (sigma, floor) in [(1.0_f64, 0.92), (2.0, 0.84)] {
        let draw = scalar(|random| (sigma * random.normal() - sigma * sigma / 2.0).exp());
        measure(
            &format!("lognormal, σ = {sigma}"),
            &mean(Range::UNKNOWN),
            "epsilon=0.1",
            1.0,
            floor,
            draw,
        );
    }
}

#[test]
fn probabilities_are_covered_with_relative_widths_and_run_limits() {
    for (p, options) in [
        (0.001, "epsilon=0.4 relative"),
        (0.3, "epsilon=0.1 relative"),
        (0.01, "epsilon=0.2 relative max_runs=9500"),
        (0.2, "max_runs=7000"),
        (0.001, "method=betting"),
        (0.05, "min_runs=1000"),
    ] {
        measure(
            &format!("p = {p}"),
            &mean(Range::BINARY),
            options,
            p,
            0.95,
            scalar(|random| random.coin(p)),
        );
    }
}

#[test]
fn quantiles_and_tail_means_are_covered() {
    let exponential = || scalar(Random::exponential);
    for options in ["epsilon=0.1 relative", "runs=400", "runs=4000 method=dkw"] {
        measure(
            "exponential, 0.95 quantile",
            &quantile(0.95),
            options,
            20_f64.ln(),
            0.95,
            exponential(),
        );
    }
    measure(
        "die, 0.6 quantile",
        &quantile(0.6),
        "",
        4.0,
        0.95,
        scalar(|random| (6.0 * random.uniform()).ceil()),
    );
    let tail = |range| Statistic::TailMean { sample: sample(range), level: 0.9 };
    measure(
        "exponential, CVaR 0.9",
        &tail(Range::UNKNOWN),
        "epsilon=0.05 relative",
        1.0 + 10_f64.ln(),
        0.94,
        exponential(),
    );
    for options in ["", "runs=1000 method=dkw"] {
        measure("uniform, CVaR 0.9", &tail(UNIT), options, 0.95, 0.95, scalar(Random::uniform));
    }
}

#[test]
fn variances_and_expressions_are_covered() {
    let options = "epsilon=0.1 relative";
    let variance = |range| Statistic::Variance(sample(range));
    measure(
        "uniform, variance",
        &variance(UNIT),
        options,
        1.0 / 12.0,
        0.95,
        scalar(Random::uniform),
    );
    let far = scalar(|random| 1e9 + random.exponential());
    measure("1e9 + exponential, variance", &variance(Range::UNKNOWN), options, 1.0, 0.93, far);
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
        measure("E(U²)/E(U)", &with(Divide), "epsilon=0.02 relative", 2.0 / 3.0, floor, pairs);
        measure("E(U²)-E(U)", &with(Subtract), "epsilon=0.01", -1.0 / 6.0, floor, pairs);
        measure(
            "PROB*E(U²)",
            &apply(Statistic::Acceptance, Multiply, mean(range)),
            options,
            0.25,
            floor,
            pairs,
        );
    }
    let mixed = apply(quantile(0.5), Divide, mean(Range::UNKNOWN));
    measure(
        "exponential, median/mean",
        &mixed,
        "epsilon=0.1",
        2_f64.ln(),
        0.95,
        scalar(Random::exponential),
    );
}

/// The waits in one busy period of an M/M/1 queue with service rate 1 and load 1/2. Pooled over
/// such periods, they have the stationary distribution: P(wait > t) = exp(-t/2) / 2.
fn busy_period(random: &mut Random, waits: &mut Vec<f64>) -> Run {
    let mut wait = 0.0;
    while wait >= 0.0 {
        waits.push(wait);
        wait += random.exponential() - 2.0 * random.exponential();
    }
    Run::Accepted
}

#[test]
fn per_event_statistics_are_covered() {
    let total = |value: fn(f64) -> f64| {
        move |random: &mut Random, values: &mut Vec<f64>| {
            busy_period(random, values);
            let totals = [values.iter().copied().map(value).sum(), values.len() as f64];
            values.clear();
            accept(values, &totals)
        }
    };
    let pooled = |range| Statistic::PooledMean { sum: 0, count: 1, range };
    measure(
        "M/M/1, mean wait",
        &pooled(Range::UNKNOWN),
        "epsilon=0.1",
        1.0,
        0.93,
        total(|wait| wait),
    );
    measure(
        "M/M/1, P(wait > 2)",
        &pooled(Range::BINARY),
        "",
        0.5 / 1_f64.exp(),
        0.93,
        total(|wait| f64::from(wait > 2.0)),
    );
    for (level, truth) in [(0.95, 2.0 * 10_f64.ln()), (0.3, 0.0)] {
        let statistic = Statistic::PooledQuantile { sample: sample(Range::UNKNOWN), level };
        measure(
            &format!("M/M/1, {level} quantile of the wait"),
            &statistic,
            "epsilon=0.1 relative",
            truth,
            0.93,
            busy_period,
        );
    }
}

/// The unknown runs are those with the largest values, so leaving them out would cause a large
/// bias.
#[test]
fn unknown_runs_do_not_bias() {
    let censored = |value: fn(f64) -> f64| {
        move |random: &mut Random, values: &mut Vec<f64>| match random.uniform() {
            high if high > 0.9 => Run::Unknown,
            low => accept(values, &[value(low)]),
        }
    };
    measure(
        "10 % unknown, probability",
        &mean(Range::BINARY),
        "epsilon=0.03",
        0.3,
        0.95,
        censored(|u| f64::from(u > 0.7)),
    );
    measure("10 % unknown, mean", &mean(UNIT), "epsilon=0.02", 0.5, 0.95, censored(|u| u));
    measure("10 % unknown, median", &quantile(0.5), "epsilon=0.03", 0.5, 0.95, censored(|u| u));
    measure(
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
    assert!(hits.count() as u32 >= min_hits(trials, 0.95));
}

#[test]
fn verdicts_err_no_more_than_allowed() {
    let coin: Draw = |random| random.coin(0.5);
    let cases: [(Statistic, Draw, &str); 8] = [
        (mean(Range::BINARY), coin, "max_runs=2000"),
        (mean(UNIT), Random::uniform, "max_runs=2000"),
        (mean(UNIT), Random::uniform, "runs=200"),
        (mean(Range::UNKNOWN), |random| random.exponential() / 2.0, "max_runs=2000"),
        (mean(Range::UNKNOWN), |random| 0.5 + 0.1 * random.normal(), "min_runs=3 max_runs=500"),
        (mean(Range::UNKNOWN), |random| 0.5 + 0.1 * random.normal(), "max_runs=30"),
        (quantile(0.5), Random::uniform, "runs=400"),
        (quantile(0.5), Random::uniform, "max_runs=2000"),
    ];
    let (mut random, trials) = (Random::new(3), repetitions(100, 2000));
    for (value, draw, options) in cases {
        let mut count = |threshold, verdict| {
            let (test, settings) =
                (compare(value.clone(), Relation::AtMost, threshold, None), settings(options));
            let mut once =
                || drive(&test, &settings, |values| accept(values, &[draw(&mut random)]));
            (0..trials).filter(|_| once().verdict == Some(verdict)).count() as u32
        };
        for (threshold, wrong) in [(0.5, Verdict::False), (0.5 - 1e-9, Verdict::True)] {
            assert!(trials - count(threshold, wrong) >= min_hits(trials, 0.95), "{value:?}");
        }
        assert!(count(0.65, Verdict::True) >= min_hits(trials, 0.99), "{value:?}");
        assert!(count(0.35, Verdict::False) >= min_hits(trials, 0.99), "{value:?}");
    }
}
