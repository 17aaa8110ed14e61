//! Reads dates and times of day, as seconds since the start of 1970 in UTC.

use chrono::DateTime;

use super::decimal::Decimal;
use super::{BadLine, excerpt};

const NANOSECOND_PLACES: i32 = 9;
const MAX_DATE_LENGTH: usize = 64;

/// What a date says of its time zone.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Zone {
    /// The date is taken to be in UTC.
    Unstated,
    Utc,
    Offset,
}

impl Zone {
    /// True if the delay between dates in these zones depends on what the unstated one is.
    pub fn is_ambiguous_beside(self, other: Self) -> bool {
        matches!((self, other), (Self::Unstated, Self::Offset) | (Self::Offset, Self::Unstated))
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Date {
    pub seconds: Decimal,
    pub zone: Zone,
}

impl Date {
    /// Parses ISO 8601, and the variants of it that loggers write: a space for the `T`, slashes in
    /// a date that starts with its year, and a space or the name `UTC` after the time.
    pub fn parse(text: &[u8]) -> Option<Self> {
        // The parts are copied into the strict form of RFC 3339, which chrono checks and converts.
        let mut copy = Strict { rest: text.trim_ascii(), bytes: [0; MAX_DATE_LENGTH], length: 0 };
        copy.digits(4)?;
        let is_basic = !copy.skip(b"-/");
        copy.write(b"-")?;
        copy.digits(2)?;
        (is_basic || copy.skip(b"-/")).then_some(())?;
        copy.write(b"-")?;
        copy.digits(2)?;
        if copy.rest.is_empty() && !is_basic {
            copy.write(b"T00:00:00")?;
        } else {
            copy.skip(if is_basic { b"T" } else { b"Tt " }).then_some(())?;
            copy.time_of_day()?;
        }
        let is_stated = copy.zone()?;
        let strict = std::str::from_utf8(&copy.bytes[..copy.length]).ok()?;
        let date = DateTime::parse_from_rfc3339(strict).ok()?;
        // A leap second has no place in this count, and time must not go back after it.
        let nanoseconds = date.timestamp_subsec_nanos().min(999_999_999);
        let digits = i128::from(date.timestamp()) * 1_000_000_000 + i128::from(nanoseconds);
        let zone = match date.offset().local_minus_utc() {
            _ if !is_stated => Zone::Unstated,
            0 => Zone::Utc,
            _ => Zone::Offset,
        };
        Some(Self { seconds: Decimal::new(digits, -NANOSECOND_PLACES), zone })
    }
}

/// A date that is being copied into its strict form.
struct Strict<'a> {
    rest: &'a [u8],
    bytes: [u8; MAX_DATE_LENGTH],
    length: usize,
}

impl Strict<'_> {
    fn write(&mut self, bytes: &[u8]) -> Option<()> {
        self.bytes.get_mut(self.length..self.length + bytes.len())?.copy_from_slice(bytes);
        self.length += bytes.len();
        Some(())
    }

    fn digits(&mut self, count: usize) -> Option<()> {
        let digits = self.rest.split_off(..count)?;
        digits.iter().all(u8::is_ascii_digit).then_some(())?;
        self.write(digits)
    }

    /// Skips the next byte if it is one of these.
    fn skip(&mut self, bytes: &[u8]) -> bool {
        let is_next = self.rest.first().is_some_and(|next| bytes.contains(next));
        self.rest = &self.rest[usize::from(is_next)..];
        is_next
    }

    /// Copies the minutes or seconds that follow, or writes `:00` if none do.
    fn sixtieths(&mut self) -> Option<bool> {
        let is_given = self.skip(b":") || self.rest.first().is_some_and(u8::is_ascii_digit);
        self.write(b":")?;
        (if is_given { self.digits(2) } else { self.write(b"00") }).map(|()| is_given)
    }

    fn time_of_day(&mut self) -> Option<()> {
        self.write(b"T")?;
        self.digits(2)?;
        self.sixtieths()?;
        if self.sixtieths()? && self.skip(b".,") {
            self.write(b".")?;
            self.digits(self.rest.iter().take_while(|byte| byte.is_ascii_digit()).count())?;
        }
        Some(())
    }

    /// Returns true if the date states its zone.
    fn zone(&mut self) -> Option<bool> {
        self.skip(b" ");
        match *self.rest {
            [] | [b'Z' | b'z'] | [b'U', b'T', b'C'] | [b'G', b'M', b'T'] => {
                self.write(b"Z").map(|()| !self.rest.is_empty())
            }
            [sign @ (b'+' | b'-'), ..] => {
                self.skip(b"+-");
                self.write(&[sign])?;
                self.digits(2)?;
                self.sixtieths()?;
                // Go and Java add the zone's name, as in `+0100 CET` and `+01:00[Europe/Paris]`.
                let is_name = |name: &[u8]| name.iter().all(u8::is_ascii_uppercase);
                match self.rest {
                    [] | [b'[', .., b']'] => Some(true),
                    [b' ', name @ ..] if is_name(name) => Some(true),
                    _ => None,
                }
            }
            _ => None,
        }
    }
}

/// The error for text that looks like a date or a time of day, but is none that can be read.
pub(super) fn unreadable_date(text: &[u8], name: &str) -> Option<BadLine> {
    const ISO_HELP: &str = "write dates as in 2026-03-01T10:00:00Z, which is ISO 8601";
    let digits = |part: &[u8]| part.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let parts: Vec<_> = text.split(|byte| b"/.-".contains(byte)).map(digits).collect();
    let has_year = || text.split(|byte| b" /-".contains(byte)).any(|part| digits(part) == 4);
    let problem = match parts[..] {
        [1 | 2, 1 | 2, 2 | 4, ..] => "does not say whether its day or its month comes first",
        [4, 1 | 2, 1 | 2, ..] => "is not a valid date, or has a time zone with no offset",
        [1 | 2, ..] if text.get(parts[0]) == Some(&b':') => "is a time of day with no date",
        _ if text.contains(&b':') && has_year() => "is in a form that statmc does not read",
        _ => return None,
    };
    Some(
        BadLine::new(format!("the value `{}` of `{name}` {problem}", excerpt(text))).help(ISO_HELP),
    )
}

/// The value of `--time-origin`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TimeOrigin {
    pub time: Decimal,
    /// `None` for a number.
    pub(super) zone: Option<Zone>,
}

impl TimeOrigin {
    pub fn parse(text: &str) -> Result<Self, BadLine> {
        let text = text.trim();
        if let Some(Date { seconds, zone }) = Date::parse(text.as_bytes()) {
            return Ok(Self { time: seconds, zone: Some(zone) });
        }
        let is_number = text.parse().is_ok_and(f64::is_finite);
        let time = Decimal::parse(text.as_bytes()).filter(|_| is_number).ok_or_else(|| {
            unreadable_date(text.as_bytes(), "--time-origin").unwrap_or_else(|| {
                let text = excerpt(text.as_bytes());
                BadLine::new(format!("--time-origin needs a number or a date, and not `{text}`"))
                    .help("write a date as in 2026-03-01T10:00:00Z")
            })
        })?;
        Ok(Self { time, zone: None })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seconds(text: &str) -> Option<String> {
        Date::parse(text.as_bytes()).map(|date| date.seconds.to_string())
    }

    /// Unix time was 1,000,000,000 at 01:46:40 UTC on 9 September 2001.
    #[test]
    fn every_form_gives_the_unix_time() {
        for text in [
            "2001-09-09T01:46:40Z",
            "2001-09-09 01:46:40",
            "2001/09/09 01:46:40.000",
            "20010909T014640Z",
            "2001-09-09T03:46:40+02:00",
            "2001-09-08T20:16:40-0530",
            "2001-09-09 02:46:40+01",
            "2001-09-09 01:46:40 +0000 UTC",
            "2001-09-09T03:46:40+02:00[Europe/Paris]",
            "2001-09-09 01:46:40 UTC",
        ] {
            assert_eq!(seconds(text).as_deref(), Some("1000000000"), "{text}");
        }
        assert_eq!(seconds("2001-09-09 01:46:40,000000001").unwrap(), "1000000000.000000001");
        assert_eq!(seconds("2001-09-09T01:46").unwrap(), "999999960");
        assert_eq!(seconds("1970-01-02").unwrap(), "86400");
        assert_eq!(seconds("1969-12-31T23:59:59.75Z").unwrap(), "-0.25");
    }

    #[test]
    fn what_is_no_date_is_refused() {
        for text in ["2023-02-29", "2024-01-01T25:00", "01/02/2024", "20240101", "2024-01", ""] {
            assert_eq!(seconds(text), None, "{text}");
        }
        assert_eq!(seconds("2024-01-01 10:00:00 CET"), None);
        assert_eq!(seconds("2024-01-01T10:00.5"), None);
    }
}
