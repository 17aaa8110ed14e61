//! The range of a constant of `--vary`, and the value at each place in it.

use serde::{Deserialize, Serialize};
use statmc_expr::Constant;

use super::axis::{Axis, name_and_value, number};

/// Digits of the range's width that a value has at most. An `f64` holds no more.
const MAX_DIGITS: i32 = 15;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Varied {
    pub name: String,
    pub range: Range,
}

/// The values of a constant, which are all equally likely.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Range {
    Real {
        low: f64,
        high: f64,
    },
    /// The values `low`, `low + 1` and so on up to `high`.
    Whole {
        low: f64,
        high: f64,
    },
    Listed(Vec<Constant>),
}

impl Varied {
    /// Reads `NAME=LOW:HIGH`, `NAME=LOW:STEP:HIGH` or `NAME=[A,B]`.
    pub(super) fn parse(definition: &str) -> Result<Self, String> {
        const EXPECTED: &str = "expected NAME=LOW:HIGH, NAME=LOW:STEP:HIGH or NAME=[A,B]";
        let (name, text) = name_and_value(definition).map_err(|_| EXPECTED)?;
        let bounds: Option<Vec<f64>> = text.split(':').map(|it| number(it.trim())).collect();
        let range = match bounds.as_deref() {
            Some(&[low, high] | &[low, _, high]) if low >= high => {
                return Err("LOW must be below HIGH".into());
            }
            Some(&[low, high]) if !(high - low).is_finite() => {
                return Err("the range is too wide".into());
            }
            Some(&[low, high]) => Range::Real { low, high },
            Some(&[low, step, high]) if step == 1.0 && are_whole(low, high) => {
                Range::Whole { low, high }
            }
            _ => match Axis::parse(definition)?.0.values {
                values if values.len() > 1 => Range::Listed(values),
                _ => return Err(format!("{EXPECTED}; --const gives a constant one value")),
            },
        };
        Ok(Self { name: name.into(), range })
    }
}

fn are_whole(low: f64, high: f64) -> bool {
    [low, high].iter().all(|bound| bound.fract() == 0.0 && bound.abs() < 1e15)
}

impl Range {
    pub fn is_valid(&self) -> bool {
        match *self {
            Self::Real { low, high } => low < high && (high - low).is_finite(),
            Self::Whole { low, high } => low < high && are_whole(low, high),
            Self::Listed(ref values) => values.len() > 1,
        }
    }

    /// The whole numbers of a range of real ones, if both its ends are whole.
    pub fn as_whole(&self) -> Option<Self> {
        let Self::Real { low, high } = *self else { return None };
        are_whole(low, high).then_some(Self::Whole { low, high })
    }

    /// The value that has the share `place` of the range below it, for `place` in (0, 1).
    ///
    /// A real number is rounded, so that tables and commands stay readable. It keeps `digits` digits
    /// of the range's width, or more if it would leave its own among `strata` equal parts of the range.
    pub fn value_at(&self, place: f64, digits: i32, strata: u32) -> Constant {
        let among = |count: f64| (place * count).floor().min(count - 1.0);
        match *self {
            Self::Whole { low, high } => Constant::Number(low + among(high - low + 1.0)),
            Self::Listed(ref values) => values[among(values.len() as f64) as usize].clone(),
            Self::Real { low, high } => {
                let (width, strata) = (high - low, f64::from(strata));
                let exact = low + place * width;
                let stays = |value: &f64| {
                    let within = (value - low) / width * strata - among(strata);
                    1e-9 < within && within < 1.0 - 1e-9
                };
                let finest = |digits| exponent(width) + 1 - digits;
                let mut roundings = (digits..=MAX_DIGITS).map(|it| rounded(exact, finest(it)));
                Constant::Number(roundings.find(stays).unwrap_or(exact) + 0.0)
            }
        }
    }
}

/// The power of ten of a number's first digit. Unlike a logarithm, it is the same on every system.
fn exponent(number: f64) -> i32 {
    let text = format!("{number:e}");
    text.split_once('e').and_then(|(_, exponent)| exponent.parse().ok()).unwrap_or(0)
}

/// Rounds to a multiple of this power of ten.
fn rounded(number: f64, power: i32) -> f64 {
    let Ok(decimals) = usize::try_from(exponent(number) - power) else { return 0.0 };
    format!("{number:.decimals$e}").parse().unwrap_or(number)
}

impl std::fmt::Display for Range {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        use itertools::Itertools;
        match self {
            Self::Real { low, high } => write!(out, "{low}:{high}"),
            Self::Whole { low, high } => write!(out, "{low}:1:{high}"),
            Self::Listed(values) => write!(out, "[{}]", values.iter().join(",")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(definition: &str, place: f64) -> String {
        Varied::parse(definition).unwrap().range.value_at(place, 4, 1).to_string()
    }

    #[test]
    fn a_value_keeps_the_digits_that_its_range_needs() {
        assert_eq!(value("a=0:1", 1.0 / 3.0), "0.333");
        assert_eq!(value("a=1000:1000.5", 1.0 / 3.0), "1000.1667");
        assert_eq!(value("a=0:3e9", 1.0 / 7.0), "429000000");
        assert_eq!(value("a=-2e-9:2e-9", 1.0 / 3.0), "-0.000000000667");
        // Rounding never gives an end of the range, where a rate may be 0.
        assert_eq!(value("a=0:1", 1.234e-7), "0.0000001");
    }

    #[test]
    fn each_of_several_values_has_an_equal_share() {
        assert_eq!([0.01, 0.24, 0.26, 0.99].map(|it| value("n=1:1:4", it)), ["1", "1", "2", "4"]);
        assert_eq!([0.49, 0.51].map(|it| value("p=[fifo,lifo]", it)), ["fifo", "lifo"]);
        assert_eq!([0.3, 0.5, 0.7].map(|it| value("a=0:0.1:0.2", it)), ["0", "0.1", "0.2"]);
    }

    #[test]
    fn impossible_ranges_are_refused() {
        for flag in ["a", "a=1", "a=2:1", "a=1:1", "a=[1]", "a=0:inf", "a=-1e308:1e308", "a=x:y"] {
            assert!(Varied::parse(flag).is_err(), "{flag}");
        }
    }
}
