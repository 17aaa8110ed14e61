//! Exact arithmetic on numbers as they are written, which may have more digits than a float holds.

use std::fmt;

use super::cells::MAX_U64_DIGITS;

/// An `i128` holds 38 digits, and one is kept free for a sum.
const MAX_DIGITS: usize = 37;
/// A float holds every whole number up to this one, which is 2^53.
pub const MAX_WHOLE: f64 = 9_007_199_254_740_992.0;
/// The powers of ten that a float holds exactly.
const POWERS: [f64; 23] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
    1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
];

/// The number `digits × 10^exponent`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Decimal {
    digits: i128,
    exponent: i32,
}

impl Decimal {
    pub const ZERO: Self = Self::new(0, 0);

    pub(super) const fn new(digits: i128, exponent: i32) -> Self {
        Self { digits, exponent }
    }

    /// Parses a number with a decimal point or comma. `None` if it has too many digits.
    pub(super) fn parse(text: &[u8]) -> Option<Self> {
        let (is_negative, text) = match text.trim_ascii() {
            [b'-', rest @ ..] => (true, rest),
            [b'+', rest @ ..] | rest => (false, rest),
        };
        let (mut digits, mut count, mut mark, mut power) = (0_i128, 0, None, 0_i16);
        let mut rest = text;
        // Digits are gathered in a `u64` first, whose arithmetic is much faster.
        while let [first, after @ ..] = rest {
            let (mut group, mut length) = (0_u64, 0);
            for digit in rest.iter().take(MAX_U64_DIGITS).take_while(|it| it.is_ascii_digit()) {
                (group, length) = (group * 10 + u64::from(digit - b'0'), length + 1);
            }
            count += length;
            match first {
                b'0'..=b'9' if count <= MAX_DIGITS => {
                    let shifted =
                        if digits == 0 { 0 } else { digits * POWERS[length] as u64 as i128 };
                    digits = shifted + i128::from(group);
                }
                b'.' | b',' => mark = Some(count),
                b'e' | b'E' => {
                    power = std::str::from_utf8(after).ok()?.parse().ok()?;
                    break;
                }
                _ => return None,
            }
            rest = &rest[length.max(1)..];
        }
        let exponent = i32::from(power) - mark.map_or(0, |mark| count - mark) as i32;
        Some(Self { digits: if is_negative { -digits } else { digits }, exponent })
    }

    /// A whole number exactly, and any other by the shortest text that is read back as it.
    pub(super) fn of(number: f64) -> Option<Self> {
        if number.fract() == 0.0 && number.abs() < 1e30 {
            return Some(Self { digits: number as i128, exponent: 0 });
        }
        Self::parse(zmij::Buffer::new().format(number).as_bytes())
    }

    /// The sum. `None` if it has too many digits.
    pub fn plus(self, number: f64) -> Option<Self> {
        self.minus(Self::of(-number)?)
    }

    /// The difference. `None` if it has too many digits.
    #[inline]
    pub fn minus(self, other: Self) -> Option<Self> {
        let exponent = self.exponent.min(other.exponent);
        let scaled = |number: Self| match (number.exponent - exponent).unsigned_abs() {
            0 => Some(number.digits),
            places => number.digits.checked_mul(10_i128.checked_pow(places)?),
        };
        Some(Self { digits: scaled(self)?.checked_sub(scaled(other)?)?, exponent })
    }

    /// The nearest float.
    pub fn to_float(self) -> f64 {
        match POWERS.get(self.exponent.unsigned_abs() as usize) {
            // Both operands are exact, so the result is rounded only once.
            Some(power) if self.is_short() => {
                let digits = self.digits as i64 as f64;
                if self.exponent < 0 { digits / power } else { digits * power }
            }
            _ => fast_float2::parse(format!("{}e{}", self.digits, self.exponent)).unwrap_or(0.0),
        }
    }

    fn is_short(self) -> bool {
        self.digits.unsigned_abs() <= MAX_WHOLE as u128
    }

    /// True if `float`, which is the nearest one, differs from the number within its written digits.
    /// That never happens to a float that a program printed, with however many digits.
    pub(super) fn is_rounded_by(mut self, float: f64) -> bool {
        if self.is_short() {
            return false;
        }
        // Some programs pad the digits of a huge float with zeros. No 64-bit integer is as large.
        while float.abs() >= 1e20 && self.digits % 10 == 0 && self.digits != 0 {
            (self.digits, self.exponent) = (self.digits / 10, self.exponent + 1);
        }
        let places = self.digits.unsigned_abs().checked_ilog10().unwrap_or(0) as usize;
        let printed = || Self::parse(format!("{float:.places$e}").as_bytes())?.minus(self);
        !self.is_short() && printed().is_none_or(|error| error.digits != 0)
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.digits < 0 { "-" } else { "" };
        let (digits, places) = (self.digits.unsigned_abs(), self.exponent.unsigned_abs() as usize);
        if self.exponent >= 0 {
            return write!(formatter, "{sign}{digits}{}", "0".repeat(places));
        }
        let digits = format!("{digits:0width$}", width = places + 1);
        let (whole, fraction) = digits.split_at(digits.len() - places);
        match fraction.trim_end_matches('0') {
            "" => write!(formatter, "{sign}{whole}"),
            fraction => write!(formatter, "{sign}{whole}.{fraction}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decimal(text: &str) -> Decimal {
        Decimal::parse(text.as_bytes()).unwrap()
    }

    #[test]
    fn differences_are_exact_in_every_form() {
        for (later, earlier, difference) in [
            ("1700000000000000100", "1700000000000000000", 100.0),
            ("1700000000.000000101", "1700000000,000000001", 1e-7),
            ("1.7000000000000001e18", "+17E17", 100.0),
            ("-1699999999999999999", "-1.7e+18", 1.0),
            ("1700000000000000000000000007", "1.7e27", 7.0),
            ("1800000000.123456789", "1700000000", 100_000_000.123_456_79),
        ] {
            let found = decimal(later).minus(decimal(earlier)).unwrap();
            assert_eq!(found.to_float(), difference, "{later}");
        }
        assert_eq!(decimal("1e300").minus(decimal("1e-300")), None);
    }

    #[test]
    fn sums_are_written_without_an_exponent() {
        let sum = |text, number| decimal(text).plus(number).unwrap().to_string();
        assert_eq!(sum("1.7e18", 100.0), "1700000000000000100");
        assert_eq!(sum("1700000000.000000001", 1e-7), "1700000000.000000101");
        assert_eq!(sum("-1000000.25", 1e6), "-0.25");
    }

    #[test]
    fn a_printed_float_is_not_rounded_by_reading_it() {
        let is_rounded = |text: &str| decimal(text).is_rounded_by(text.parse().unwrap());
        for float in [0.1, 1234.5678, 1e9 / 7.0, 1e18 / 7.0, 1e23] {
            for text in [format!("{float:e}"), format!("{float:.18e}"), format!("{float:.9}")] {
                assert!(!is_rounded(&text), "{text}");
            }
        }
        assert!(!is_rounded("100000000000000000000000"));
        for text in ["9007199254740993", "1700000000000000300", "1700000000.000000100"] {
            assert!(is_rounded(text), "{text}");
        }
    }
}
