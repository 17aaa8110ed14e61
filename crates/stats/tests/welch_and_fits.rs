//! Checks Welch's test and the fitted distributions against closed forms and SciPy 1.17.

use statmc_stats::*;

#[track_caller]
fn assert_near(actual: f64, expected: f64, tolerance: f64) {
    assert!((actual - expected).abs() <= tolerance * expected.abs(), "{actual} is not {expected}");
}

#[test]
fn welch_matches_scipy() {
    let group = |mean, variance| Group { mean, variance, count: 15 };
    let test = Welch::new(group(20.8, 7.9), group(23.0, 3.8)).unwrap();
    assert_near(test.freedom, 24.937_670_787_247_88, 1e-12);
    assert_near(test.p_value(), 0.019_756_024_470_304_5, 1e-10);
    assert_near(test.interval(0.95).0, -2.2 - 1.819_165_747_427_241, 1e-10);
    assert_near(test.power(2.0, 0.95), 0.585_862_224_266_494_5, 1e-9);
    assert_near(test.power(0.0, 0.95), 0.05, 1e-9);
    assert_eq!(Welch::new(group(1.0, 0.0), group(2.0, 0.0)), None);
}

#[test]
fn power_at_no_difference_is_the_error_rate_at_any_size() {
    for count in [2, 1_000_000_000] {
        let group = |variance| Group { mean: 0.0, variance, count };
        assert_near(Welch::new(group(1.0), group(0.0)).unwrap().power(0.0, 0.99), 0.01, 1e-6);
    }
}

const DISTRIBUTIONS: [FittedDistribution; 6] = [
    FittedDistribution::Normal { mean: -3.0, deviation: 2.0 },
    FittedDistribution::Lognormal { mu: 1.0, sigma: 0.5 },
    FittedDistribution::Exponential { rate: 4.0 },
    FittedDistribution::Gamma { shape: 3.0, scale: 2.0 },
    FittedDistribution::Weibull { shape: 2.0, scale: 5.0 },
    FittedDistribution::Uniform { low: 1.0, high: 3.0 },
];

#[test]
fn distributions_match_their_closed_forms() {
    let one_sigma = 0.841_344_746_068_542_9;
    let erlang = 1.0 - 2.5 / 1_f64.exp();
    let unit = -(-1_f64).exp_m1();
    let points = [
        (-1.0, one_sigma),
        (1.5_f64.exp(), one_sigma),
        (0.25, unit),
        (2.0, erlang),
        (5.0, unit),
        (1.5, 0.25),
    ];
    for (distribution, (x, level)) in DISTRIBUTIONS.into_iter().zip(points) {
        assert_near(distribution.cdf(x), level, 1e-9);
        assert_near(distribution.quantile(level), x, 1e-9);
        assert_near(
            distribution.pdf(x),
            (distribution.cdf(x + 1e-5) - distribution.cdf(x - 1e-5)) / 2e-5,
            1e-6,
        );
    }
    assert_eq!(DISTRIBUTIONS[3].to_string(), "gamma(shape 3.000, scale 2.000)");
}

#[test]
fn the_true_family_fits_best() {
    for distribution in DISTRIBUTIONS {
        let values: Vec<f64> =
            (0..2000).map(|rank| distribution.quantile((f64::from(rank) + 0.5) / 2000.0)).collect();
        let best = fit_distributions(&values)[0];
        assert!(best.law.name() == distribution.name() && best.distance < 0.001, "{best:?}");
    }
    assert!(
        fit_distributions(&[1.0; 5]).is_empty()
            && fit_distributions(&[0.0, 1.0, f64::INFINITY]).is_empty()
    );
}

#[test]
fn fitted_parameters_match_scipy() {
    let values: Vec<f64> = (1..=20).map(|rank| f64::from(rank).powf(1.5)).collect();
    let fit =
        |name| fit_distributions(&values).into_iter().find(|fit| fit.law.name() == name).unwrap();
    assert_near(fit("gamma").law.parameters()[0].1, 1.218_502_301_186_556_8, 1e-9);
    assert_near(fit("gamma").distance, 0.106_496_167_662_324_39, 1e-9);
    assert_near(fit("Weibull").law.parameters()[0].1, 1.214_649, 1e-4);
    assert_near(fit("Weibull").law.parameters()[1].1, 40.303_62, 1e-4);
}
