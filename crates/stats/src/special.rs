//! Tails and quantiles that stay accurate at any sample size, where those of statrs do not.

use std::f64::consts::{SQRT_2, TAU};

/// The smallest number in `[low, high]` for which a monotone condition holds, else `high`. Both
/// ends must be at least 0, because only such doubles are ordered as their bits are.
pub(crate) fn bisect_real(low: f64, high: f64, holds: impl Fn(f64) -> bool) -> f64 {
    f64::from_bits(bisect_count(low.to_bits(), high.to_bits(), |bits| holds(f64::from_bits(bits))))
}

/// The smallest count in `[low, high]` for which a monotone condition holds, else `high`.
pub fn bisect_count(mut low: u64, mut high: u64, holds: impl Fn(u64) -> bool) -> u64 {
    while low < high {
        let middle = low + (high - low) / 2;
        if holds(middle) { high = middle } else { low = middle + 1 }
    }
    high
}

/// The probability that a standard normal variable exceeds `z`.
pub fn normal_tail(z: f64) -> f64 {
    0.5 * libm::erfc(z / SQRT_2)
}

/// The value that a standard normal variable exceeds with probability `tail`.
pub fn normal_upper_quantile(tail: f64) -> f64 {
    SQRT_2 * statrs::function::erf::erfc_inv(2.0 * tail)
}

/// The probability that Student's t with `df` degrees of freedom exceeds `t`.
pub fn student_tail(t: f64, df: f64) -> f64 {
    let ratio = t * t / df;
    let beyond = beta_tails(df / 2.0, 0.5, 1.0 / (1.0 + ratio), 1.0 / (1.0 + ratio.recip())).0;
    if t >= 0.0 { beyond / 2.0 } else { 1.0 - beyond / 2.0 }
}

/// The value that Student's t with `df` degrees of freedom exceeds with probability `tail`.
pub fn student_upper_quantile(tail: f64, df: f64) -> f64 {
    if tail > 0.5 {
        return -student_upper_quantile(1.0 - tail, df);
    }
    let z = normal_upper_quantile(tail).abs();
    let square = z * z;
    if df < 100.0 * (square + 1.0) {
        return bisect_real(z, f64::INFINITY, |t| student_tail(t, df) <= tail);
    }
    // Fisher's series in 1/df (Abramowitz and Stegun 26.7.5).
    let terms = [
        1.0,
        horner(&[1.0, 1.0], square) / 4.0,
        horner(&[3.0, 16.0, 5.0], square) / 96.0,
        horner(&[-15.0, 17.0, 19.0, 3.0], square) / 384.0,
        horner(&[-945.0, -1920.0, 1482.0, 776.0, 79.0], square) / 92160.0,
    ];
    z * horner(&terms, df.recip())
}

/// Evaluates a polynomial whose coefficients start with the constant term.
pub(crate) fn horner(coefficients: &[f64], x: f64) -> f64 {
    coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * x + coefficient)
}

/// `ln Γ(a)` minus Stirling's approximation of it.
fn stirling_remainder(a: f64) -> f64 {
    if a < 16.0 {
        return libm::lgamma(a) - (a - 0.5) * a.ln() + a - 0.5 * TAU.ln();
    }
    horner(&[1.0 / 12.0, -1.0 / 360.0, 1.0 / 1260.0, -1.0 / 1680.0, 1.0 / 1188.0], (a * a).recip())
        / a
}

/// `excess - ln(ratio)` for `ratio = 1 + excess`, without cancellation.
fn log_shortfall(excess: f64, ratio: f64) -> f64 {
    if excess.abs() > 0.1 {
        return excess - ratio.ln();
    }
    let odd = excess / (2.0 + excess);
    let series = [3.0, 5.0, 7.0, 9.0, 11.0, 13.0, 15.0].map(f64::recip);
    odd * (excess - 2.0 * odd * odd * horner(&series, odd * odd))
}

/// `ln(x^a y^b / B(a, b))` for `y = 1 - x`, in the saddle-point form, whose terms stay small.
pub(crate) fn ln_beta_kernel(a: f64, b: f64, x: f64, y: f64) -> f64 {
    let (total, shift) = (a + b, a * y - b * x);
    let deviance =
        a * log_shortfall(-shift / a, x * total / a) + b * log_shortfall(shift / b, y * total / b);
    let remainders = stirling_remainder(total) - stirling_remainder(a) - stirling_remainder(b);
    0.5 * (a / TAU * (b / total)).ln() + remainders - deviance
}

/// The probabilities that a Beta(a, b) variable lies below and above `x`, for `y = 1 - x`.
pub(crate) fn beta_tails(a: f64, b: f64, x: f64, y: f64) -> (f64, f64) {
    if a * y >= b * x {
        let below = beta_fraction(a, b, x, y);
        (below, 1.0 - below)
    } else {
        let above = beta_fraction(b, a, y, x);
        (1.0 - above, above)
    }
}

/// The continued fraction of DiDonato and Morris, for `x` at or below the mean.
fn beta_fraction(a: f64, b: f64, x: f64, y: f64) -> f64 {
    if x <= 0.0 {
        return 0.0;
    }
    let shift = a * y - b * x + 1.0;
    let mut value = a * shift / (a + 1.0);
    let (mut forward, mut backward) = (value, 0.0);
    for step in (1..2_000_000).map(f64::from) {
        let middle = a + 2.0 * step - 1.0;
        let share = step * (b - step) * x / middle;
        let numerator = (a + step - 1.0) / middle * (a + b + step - 1.0) * x * share;
        let denominator = step + share + (a + step) / (middle + 2.0) * (shift + step * (1.0 + y));
        backward = (denominator + numerator * backward).recip();
        forward = denominator + numerator / forward;
        let change = forward * backward;
        value *= change;
        if (change - 1.0).abs() < 5e-16 || change.is_nan() {
            break;
        }
    }
    ln_beta_kernel(a, b, x, y).exp() / value
}

/// Gamma(a, 1) is the limit of b × Beta(a, b) as b grows. At this value of b they agree in every
/// digit.
const GAMMA_LIMIT: f64 = 1e60;

/// `ln(x^shape exp(-x) / Γ(shape))`.
pub(crate) fn ln_gamma_kernel(shape: f64, x: f64) -> f64 {
    ln_beta_kernel(shape, GAMMA_LIMIT, x.min(1e40) / GAMMA_LIMIT, 1.0)
}

/// The probabilities that a Gamma(shape, 1) variable lies below and above `x`.
pub(crate) fn gamma_tails(shape: f64, x: f64) -> (f64, f64) {
    beta_tails(shape, GAMMA_LIMIT, x.min(1e40) / GAMMA_LIMIT, 1.0)
}

/// The value below which a Gamma(shape, 1) variable lies with probability `level`.
pub(crate) fn gamma_quantile(shape: f64, level: f64) -> f64 {
    bisect_real(0.0, f64::INFINITY, |x| gamma_tails(shape, x).0 >= level)
}
