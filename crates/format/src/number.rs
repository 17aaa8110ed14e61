//! Formats numbers: exactly for files and JSON, and rounded to their precision for people.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use statmc_expr::Constant;
use thousands::Separable;

/// Appends the shortest text that reads back as the same number.
pub fn write_exact(out: &mut Vec<u8>, value: f64) {
    let mut buffer = zmij::Buffer::new();
    let text = buffer.format(value);
    out.extend(text.strip_suffix(".0").unwrap_or(text).bytes());
}

/// The shortest text that reads back as the same number, or an empty string for NaN.
pub fn exact(value: f64) -> String {
    let mut text = Vec::new();
    if !value.is_nan() {
        write_exact(&mut text, value);
    }
    String::from_utf8_lossy(&text).into_owned()
}

/// The table cells for an estimate and its interval, with `-` for one that is absent.
pub fn estimate_and_interval(
    estimate: Option<Number>,
    interval: Option<[Number; 2]>,
) -> (String, String) {
    let interval = interval.map(|[low, high]| (low.0, high.0));
    let (estimate, ends) = rounded(estimate.map(|estimate| estimate.0), interval);
    (estimate, ends.map_or("-".into(), |(low, high)| format!("[{low}, {high}]")))
}

/// Rounds an estimate and the ends of its interval to the second significant digit of the
/// half-width.
///
/// The ends are rounded outwards, so that the printed interval contains the exact one.
pub fn rounded(
    estimate: Option<f64>,
    interval: Option<(f64, f64)>,
) -> (String, Option<(String, String)>) {
    let half_width = interval.map(|(low, high)| (high - low) / 2.0).filter(|half| half.is_normal());
    let (low, high) = interval.unwrap_or_default();
    let finite = [estimate.unwrap_or(0.0), low, high].into_iter().filter(|value| value.is_finite());
    let largest = finite.fold(0.0, |largest: f64, value| largest.max(value.abs()));
    let magnitude = if largest.is_normal() { largest.log10().floor() as i32 } else { 0 };
    if largest > 0.0 && largest < 1e-200 {
        return rounded_tiny(estimate, interval);
    }
    let last_place = half_width
        .map_or(magnitude - 5, |half| half.log10().floor() as i32 - 1)
        .max(magnitude - 15);
    let show = |value: f64, round: fn(f64) -> f64| {
        let units = value / 10_f64.powi(last_place);
        // An end such as 0.3 is inexact in binary, and that error must not round it outwards by a
        // whole unit of the last digit.
        let is_whole = (units - units.round()).abs() <= units.abs() * 1e-14;
        let shown =
            if is_whole { units.round() } else { round(units) } * 10_f64.powi(last_place) + 0.0;
        let text = if !shown.is_finite() || (value == 0.0 && half_width.is_none()) {
            value.to_string()
        } else if (-5..15).contains(&magnitude) {
            format!("{shown:.*}", (-last_place).max(0) as usize)
        } else if shown == 0.0 {
            "0".into()
        } else {
            format!(
                "{shown:.*e}",
                (shown.abs().log10().floor() as i32 - last_place).max(0) as usize
            )
        };
        if half_width.is_none() && text.contains('.') && !text.contains('e') {
            return text.trim_end_matches('0').trim_end_matches('.').to_owned();
        }
        text
    };
    let estimate = estimate.map_or("-".into(), |estimate| show(estimate, f64::round));
    (estimate, interval.map(|(low, high)| (show(low, f64::floor), show(high, f64::ceil))))
}

/// Rounds values below 1e-200. They are scaled up first, because the unit of their last digit could
/// underflow.
fn rounded_tiny(
    estimate: Option<f64>,
    interval: Option<(f64, f64)>,
) -> (String, Option<(String, String)>) {
    let raise = |value: f64| value * 1e150;
    let lower = |text: String| match text.split_once("e-").map(|(a, b)| (a, b.parse::<u32>())) {
        Some((digits, Ok(exponent))) => format!("{digits}e-{}", exponent + 150),
        _ => text,
    };
    let (estimate, interval) =
        rounded(estimate.map(raise), interval.map(|(low, high)| (raise(low), raise(high))));
    (lower(estimate), interval.map(|(low, high)| (lower(low), lower(high))))
}

/// Formats a count with thousands separators.
pub fn count(count: u64) -> String {
    count.separate_with_commas()
}

/// Formats a confidence level in per cent. It is rounded down, to the fourth significant digit of
/// the error probability.
pub fn percent(confidence: f64) -> String {
    let decimals = (1.0 - (1.0 - confidence).log10().floor()).clamp(0.0, 7.0);
    let unit = 10_f64.powi(decimals as i32);
    format!("{} %", (confidence * 100.0 * unit + 1e-4).floor() / unit)
}

pub fn duration(seconds: f64) -> String {
    let whole = seconds as u64;
    match whole {
        0..10 => format!("{seconds:.1} s"),
        10..120 => format!("{whole} s"),
        120..7200 => format!("{} min", whole / 60),
        7200..172_800 => format!("{} h {} min", whole / 3600, whole / 60 % 60),
        _ => format!("{} days", whole / 86_400),
    }
}

/// An `f64` that survives JSON: the infinities are written as the strings `inf` and `-inf`, and NaN
/// as null.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Number(pub f64);

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.0.is_infinite() {
            serializer.collect_str(&self.0)
        } else {
            self.0.serialize(serializer)
        }
    }
}

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self(match Option::deserialize(deserializer)? {
            None => f64::NAN,
            Some(Constant::Number(number)) => number,
            Some(Constant::Text(text)) if text == "inf" => f64::INFINITY,
            Some(Constant::Text(text)) if text == "-inf" => f64::NEG_INFINITY,
            Some(other) => return Err(D::Error::custom(format!("`{other}` is not a number"))),
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(estimate: f64, low: f64, high: f64) -> String {
        let (estimate, interval) = rounded(Some(estimate), Some((low, high)));
        let (low, high) = interval.unwrap();
        format!("{estimate} {low} {high}")
    }

    #[test]
    fn digits_follow_the_width_and_ends_round_outwards() {
        assert_eq!(shown(1236.364, 1233.28, 1239.41), "1236.4 1233.2 1239.5");
        assert_eq!(shown(0.3, 0.28, 0.32), "0.300 0.280 0.320");
        assert_eq!(shown(2.345e-23, 2.11e-23, 2.581e-23), "2.35e-23 2.11e-23 2.59e-23");
        assert_eq!(
            shown(1e9 + 0.5, 1e9 + 0.25, 1e9 + 0.75),
            "1000000000.50 1000000000.25 1000000000.75"
        );
    }

    #[test]
    fn the_smallest_numbers_keep_their_digits() {
        assert_eq!(shown(2.34e-320, 2.115e-320, 2.585e-320), "2.34e-320 2.11e-320 2.59e-320");
        assert_eq!(shown(2.34e-307, 2.115e-307, 2.585e-307), "2.34e-307 2.11e-307 2.59e-307");
        assert_eq!(shown(1.5e-305, 0.0, f64::INFINITY), "1.50000e-305 0 inf");
    }

    #[test]
    fn exact_and_infinite_values_have_no_extra_digits() {
        assert_eq!(shown(2.5, 2.5, 2.5), "2.5 2.5 2.5");
        assert_eq!(shown(3.0, 0.0, f64::INFINITY), "3 0 inf");
        assert_eq!(percent(0.95), "95 %");
        assert_eq!(percent(0.999), "99.9 %");
    }

    #[test]
    fn a_confidence_keeps_what_was_typed_and_is_never_rounded_up() {
        let shown = [0.6827, 0.951_239_87, 0.999_999, 0.999_987_654_3, 0.0, 1.0].map(percent);
        assert_eq!(shown, ["68.27 %", "95.123 %", "99.9999 %", "99.998765 %", "0 %", "100 %"]);
    }
}
