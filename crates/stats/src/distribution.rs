//! The families of distributions that samples are fitted to.

use std::f64::consts::TAU;

use crate::special::{
    gamma_quantile, gamma_tails, ln_gamma_kernel, normal_tail, normal_upper_quantile,
};

#[derive(Debug, Clone, Copy, PartialEq, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub enum FittedDistribution {
    Normal {
        mean: f64,
        deviation: f64,
    },
    /// `mu` and `sigma` are the mean and the standard deviation of the logarithm.
    Lognormal {
        mu: f64,
        sigma: f64,
    },
    Exponential {
        rate: f64,
    },
    Gamma {
        shape: f64,
        scale: f64,
    },
    #[strum(serialize = "Weibull")]
    Weibull {
        shape: f64,
        scale: f64,
    },
    Uniform {
        low: f64,
        high: f64,
    },
}

impl FittedDistribution {
    pub fn name(&self) -> &'static str {
        self.into()
    }

    pub fn parameters(&self) -> Vec<(&'static str, f64)> {
        match *self {
            Self::Normal { mean, deviation } => vec![("mean", mean), ("deviation", deviation)],
            Self::Lognormal { mu, sigma } => vec![("mu", mu), ("sigma", sigma)],
            Self::Exponential { rate } => vec![("rate", rate)],
            Self::Gamma { shape, scale } | Self::Weibull { shape, scale } => {
                vec![("shape", shape), ("scale", scale)]
            }
            Self::Uniform { low, high } => vec![("low", low), ("high", high)],
        }
    }

    pub fn pdf(&self, x: f64) -> f64 {
        self.ln_pdf(x).exp()
    }

    pub(crate) fn ln_pdf(&self, x: f64) -> f64 {
        match *self {
            Self::Normal { mean, deviation } => {
                -(((x - mean) / deviation).powi(2) + TAU.ln()) / 2.0 - deviation.ln()
            }
            Self::Uniform { low, high } if (low..=high).contains(&x) => -(high - low).ln(),
            Self::Exponential { rate } if x >= 0.0 => rate.ln() - rate * x,
            Self::Lognormal { mu, sigma } if x > 0.0 => {
                Self::Normal { mean: mu, deviation: sigma }.ln_pdf(x.ln()) - x.ln()
            }
            Self::Gamma { shape, scale } if x > 0.0 => ln_gamma_kernel(shape, x / scale) - x.ln(),
            Self::Weibull { shape, scale } if x > 0.0 => {
                let power = shape * (x / scale).ln();
                (shape / x).ln() + power - power.exp()
            }
            _ => f64::NEG_INFINITY,
        }
    }

    pub fn cdf(&self, x: f64) -> f64 {
        match *self {
            Self::Normal { mean, deviation } => normal_tail((mean - x) / deviation),
            Self::Uniform { low, high } => ((x - low) / (high - low)).clamp(0.0, 1.0),
            _ if x <= 0.0 => 0.0,
            Self::Lognormal { mu, sigma } => normal_tail((mu - x.ln()) / sigma),
            Self::Exponential { rate } => -(-rate * x).exp_m1(),
            Self::Gamma { shape, scale } => gamma_tails(shape, x / scale).0,
            Self::Weibull { shape, scale } => -(-(x / scale).powf(shape)).exp_m1(),
        }
    }

    /// `level` lies between 0 and 1.
    pub fn quantile(&self, level: f64) -> f64 {
        match *self {
            Self::Normal { mean, deviation } => mean - deviation * normal_upper_quantile(level),
            Self::Lognormal { mu, sigma } => (mu - sigma * normal_upper_quantile(level)).exp(),
            Self::Exponential { rate } => -(-level).ln_1p() / rate,
            Self::Gamma { shape, scale } => scale * gamma_quantile(shape, level),
            Self::Weibull { shape, scale } => scale * (-(-level).ln_1p()).powf(shape.recip()),
            Self::Uniform { low, high } => low + level * (high - low),
        }
    }
}

/// Formats the distribution as in `gamma(shape 2.013, scale 0.4981)`.
impl std::fmt::Display for FittedDistribution {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let show = |(name, value): (&str, f64)| match value.abs().log10() {
            digits if (-4.0..9.0).contains(&digits) => {
                format!("{name} {value:.*}", (3.0 - digits.floor()) as usize)
            }
            _ if value == 0.0 => format!("{name} 0"),
            _ => format!("{name} {value:.3e}"),
        };
        let parameters: Vec<String> = self.parameters().into_iter().map(show).collect();
        write!(formatter, "{}({})", self.name(), parameters.join(", "))
    }
}
