//! The cumulative hazard of a net's delay, which is minus the logarithm of the probability that the
//! delay is longer than some age, and its inverse. Both stay accurate far into either tail.

use libm::{exp, expm1, lgamma, log, log1p, pow};
use statmc_stats::{normal_tail, normal_upper_quantile};
use statrs::function::gamma::{gamma_lr, gamma_ur};

use super::distribution::Distribution;

/// A delay is taken to end at this cumulative hazard. A little further, its tail would underflow.
pub const MAX_HAZARD: f64 = 600.0;
const MAX_NEWTON_STEPS: usize = 200;
/// Beyond this shape, the incomplete gamma function takes too many terms.
const MAX_GAMMA_SHAPE: f64 = 1e4;

#[derive(Debug, Clone, Copy)]
pub enum Hazard {
    Weibull { shape: f64, scale: f64 },
    Gamma { shape: f64, scale: f64 },
    LogNormal { mean: f64, deviation: f64 },
    Pareto { least: f64, shape: f64 },
}

impl Hazard {
    /// `None` unless the delay has a density and no greatest value.
    pub fn of(distribution: &Distribution, p: &[f64]) -> Option<Self> {
        let are_positive = |from: usize| p[from..].iter().all(|it| it.is_normal() && *it > 0.0);
        let gamma = |scale| (p[0] <= MAX_GAMMA_SHAPE).then_some(Self::Gamma { shape: p[0], scale });
        match distribution.name {
            "LOGNORMAL" if are_positive(1) => Some(Self::LogNormal { mean: p[0], deviation: p[1] }),
            _ if !are_positive(0) => None,
            "EXPONENTIAL" => Some(Self::Weibull { shape: 1.0, scale: p[0].recip() }),
            "WEIBULL" => Some(Self::Weibull { shape: p[0], scale: p[1] }),
            "GAMMA" => gamma(p[1]),
            "ERLANG" => gamma(p[1].recip()),
            "PARETO" => Some(Self::Pareto { least: p[0], shape: p[1] }),
            _ => None,
        }
    }

    /// A length at which the cumulative hazard is about 1.
    pub fn usual_length(self) -> f64 {
        match self {
            Self::Weibull { scale, .. } => scale,
            Self::Gamma { shape, scale } => shape * scale,
            Self::LogNormal { mean, .. } => exp(mean),
            Self::Pareto { .. } => self.age_at(1.0),
        }
    }

    /// The cumulative hazard at an age, up to [`MAX_HAZARD`].
    pub fn at(self, age: f64) -> f64 {
        let hazard = match self {
            _ if age <= 0.0 => 0.0,
            Self::Weibull { shape, scale } => pow(age / scale, shape),
            Self::Gamma { shape, scale } => of_gamma(shape, age / scale),
            Self::LogNormal { mean, deviation } => match (log(age) - mean) / deviation {
                z if z < 0.0 => -log1p(-normal_tail(-z)),
                z => -log(normal_tail(z)),
            },
            Self::Pareto { least, shape } => shape * log(age / least).max(0.0),
        };
        hazard.min(MAX_HAZARD)
    }

    /// The age at which the cumulative hazard has a value of at most [`MAX_HAZARD`].
    pub fn age_at(self, hazard: f64) -> f64 {
        match self {
            Self::Weibull { shape, scale } => scale * pow(hazard, shape.recip()),
            Self::Gamma { shape, scale } => scale * inverse_of_gamma(shape, hazard),
            Self::LogNormal { mean, deviation } => {
                let z = match hazard < 0.5 {
                    true => -normal_upper_quantile(-expm1(-hazard)),
                    false => normal_upper_quantile(exp(-hazard)),
                };
                exp(mean + deviation * z)
            }
            Self::Pareto { least, shape } => least * exp(hazard / shape),
        }
    }
}

fn of_gamma(shape: f64, age: f64) -> f64 {
    match age {
        // statrs takes such ages for 0. One term of the series is enough there.
        ..1e-12 => -log1p(-exp(shape * log(age) - lgamma(shape + 1.0))),
        f64::INFINITY => age,
        _ if age < shape => -log1p(-gamma_lr(shape, age)),
        _ => -log(gamma_ur(shape, age)),
    }
}

/// Newton's method on the logarithms, in which the function is nearly straight. It bisects where a step
/// would leave the range that is known to hold the answer.
fn inverse_of_gamma(shape: f64, target: f64) -> f64 {
    let log_gamma = lgamma(shape);
    let (mut low, mut high) = (log(f64::MIN_POSITIVE), log(4.0 * (shape + MAX_HAZARD)));
    let mut log_age = log(shape);
    for _ in 0..MAX_NEWTON_STEPS {
        let age = exp(log_age);
        let hazard = of_gamma(shape, age);
        *(if hazard < target { &mut low } else { &mut high }) = log_age;
        let slope = exp(shape * log_age - age - log_gamma + hazard) / hazard;
        let step = log(target / hazard) / slope;
        if step.abs() < 1e-9 {
            return exp(log_age + step);
        }
        log_age = Some(log_age + step)
            .filter(|next| low < *next && *next < high)
            .unwrap_or(low.midpoint(high));
    }
    exp(log_age)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ir::delay;

    fn hazard(name: &str, parameters: &[f64]) -> Hazard {
        Hazard::of(delay::named(name).unwrap(), parameters).unwrap()
    }

    #[test]
    fn cumulative_hazards_match_their_closed_forms() {
        let cases: [(&str, &[f64], f64, f64); 8] = [
            ("EXPONENTIAL", &[4.0], 0.5, 2.0),
            ("WEIBULL", &[2.0, 3.0], 1.5, 0.25),
            ("PARETO", &[2.0, 3.0], 4.0, log(8.0)),
            ("LOGNORMAL", &[-1.0, 2.0], exp(-1.0), log(2.0)),
            ("ERLANG", &[2.0, 4.0], 100.0, 400.0 - log(401.0)),
            ("GAMMA", &[2.0, 4.0], 4.0, 1.0 - log(2.0)),
            ("GAMMA", &[2.0, 1.0], 1e-10, 0.5e-20),
            ("GAMMA", &[0.5, 1.0], 1e-20, libm::erf(1e-10)),
        ];
        for (name, parameters, age, expected) in cases {
            let found = hazard(name, parameters).at(age);
            assert!((found / expected - 1.0).abs() < 1e-9, "{name} at {age}: {found}");
        }
    }

    #[test]
    fn the_inverse_holds_in_both_tails() {
        for name in ["WEIBULL", "GAMMA", "LOGNORMAL"] {
            for first in [0.2, 1.0, 6.0, 500.0] {
                let hazard = hazard(name, &[first, 1.5]);
                for value in [1e-30, 1e-9, 0.01, 0.7, 3.0, 40.0, MAX_HAZARD] {
                    let found = hazard.at(hazard.age_at(value));
                    assert!((found / value - 1.0).abs() < 1e-7, "{hazard:?}: {found} for {value}");
                }
            }
        }
    }
}
