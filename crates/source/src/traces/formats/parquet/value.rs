//! Spells Parquet's values as the cells of a trace.

use std::io::Write;

use chrono::{DateTime, NaiveDate};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::schema::types::ColumnDescriptor;

use crate::traces::formats::row_writer::Cell;

const NANOSECONDS: i128 = 1_000_000_000;
const DAY: i128 = 86_400 * NANOSECONDS;
/// The Julian day of 1970-01-01.
const EPOCH_DAY: i128 = 2_440_588;

/// A value as it is stored.
#[derive(Debug, Clone, Copy)]
pub enum Stored<'a> {
    Boolean(bool),
    Int32(i32),
    Int64(i64),
    /// The timestamp of older writers: nanoseconds in two words, and a Julian day.
    Int96(&'a [u32]),
    Float(f32),
    Double(f64),
    Bytes(&'a [u8]),
}

/// What a column's stored values stand for.
#[derive(Debug, Clone, Copy)]
pub enum Meaning {
    Plain,
    Unsigned,
    /// A whole number with this many digits after the point. A time of day is one, in seconds.
    Decimal(u32),
    Date,
    Timestamp {
        digits: u32,
        is_utc: bool,
    },
    Half,
}

impl Meaning {
    pub fn of(column: &ColumnDescriptor) -> Self {
        let digits = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 3,
            TimeUnit::MICROS => 6,
            TimeUnit::NANOS => 9,
        };
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(it)), _) => {
                Self::Timestamp { digits: digits(&it.unit), is_utc: it.is_adjusted_to_u_t_c }
            }
            (Some(LogicalType::Time(it)), _) => Self::Decimal(digits(&it.unit)),
            (Some(LogicalType::Float16), _) => Self::Half,
            // The crate derives these from the logical type, which older files lack.
            (_, ConvertedType::DECIMAL) => Self::Decimal(column.type_scale().unsigned_abs()),
            (_, ConvertedType::DATE) => Self::Date,
            (_, ConvertedType::TIME_MILLIS) => Self::Decimal(3),
            (_, ConvertedType::TIME_MICROS) => Self::Decimal(6),
            (_, ConvertedType::TIMESTAMP_MILLIS) => Self::Timestamp { digits: 3, is_utc: true },
            (_, ConvertedType::TIMESTAMP_MICROS) => Self::Timestamp { digits: 6, is_utc: true },
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Self::Unsigned,
            _ => Self::Plain,
        }
    }

    /// The cell for a value. `text` is room to spell it in.
    pub fn cell<'a>(self, value: Stored<'a>, text: &'a mut Vec<u8>) -> Cell<'a> {
        text.clear();
        match (value, self) {
            (Stored::Boolean(value), _) => Cell::Plain(if value { b"true" } else { b"false" }),
            (Stored::Int32(value), Self::Unsigned) => {
                self.whole(value.cast_unsigned().into(), text)
            }
            (Stored::Int64(value), Self::Unsigned) => {
                self.whole(value.cast_unsigned().into(), text)
            }
            (Stored::Int32(value), _) => self.whole(value.into(), text),
            (Stored::Int64(value), _) => self.whole(value.into(), text),
            (Stored::Int96(words), _) => {
                let days = i128::from(words[2].cast_signed()) - EPOCH_DAY;
                timestamp(
                    days * DAY + (i128::from(words[1]) << 32) + i128::from(words[0]),
                    "",
                    text,
                )
            }
            // The shortest spelling of a 32-bit float is the number that its writer meant.
            (Stored::Float(value), _) if value.is_finite() => {
                copy(Cell::Plain(zmij::Buffer::new().format(value).as_bytes()), text)
            }
            (Stored::Float(value), _) => float(value.into(), text),
            (Stored::Double(value), _) => float(value, text),
            (Stored::Bytes(&[low, high]), Self::Half) => {
                float(half(u16::from_le_bytes([low, high])), text)
            }
            (Stored::Bytes(bytes), Self::Decimal(digits)) => match big_endian(bytes) {
                Ok(value) => self.whole(value, text),
                Err(rounded) => float(rounded / 10_f64.powf(digits.into()), text),
            },
            (Stored::Bytes(bytes), _)
                if std::str::from_utf8(bytes).is_ok() && !bytes.contains(&0) =>
            {
                Cell::Text(bytes)
            }
            (Stored::Bytes(bytes), _) => {
                text.extend_from_slice(b"0x");
                bytes.iter().for_each(|byte| _ = write!(text, "{byte:02x}"));
                Cell::Text(text)
            }
        }
    }

    fn whole(self, value: i128, text: &mut Vec<u8>) -> Cell<'_> {
        match self {
            Self::Timestamp { digits, is_utc } => {
                timestamp(value * 10_i128.pow(9 - digits), if is_utc { "Z" } else { "" }, text)
            }
            Self::Date => {
                let days = i32::try_from(value).ok();
                let Some(date) = days.and_then(NaiveDate::from_epoch_days) else {
                    return Cell::Missing;
                };
                _ = write!(text, "{date:?}");
                Cell::Text(text)
            }
            Self::Decimal(digits @ 1..) => {
                let (sign, size) = (if value < 0 { "-" } else { "" }, value.unsigned_abs());
                _ = match 10_u128.checked_pow(digits) {
                    Some(one) => {
                        write!(text, "{sign}{}.{:02$}", size / one, size % one, digits as usize)
                    }
                    None => write!(text, "{value}e-{digits}"),
                };
                Cell::Plain(text)
            }
            _ => copy(Cell::Plain(itoa::Buffer::new().format(value).as_bytes()), text),
        }
    }
}

fn copy<'a>(cell: Cell, text: &'a mut Vec<u8>) -> Cell<'a> {
    let (Cell::Plain(bytes) | Cell::Text(bytes)) = cell else { return Cell::Missing };
    text.extend_from_slice(bytes);
    if matches!(cell, Cell::Plain(_)) { Cell::Plain(text) } else { Cell::Text(text) }
}

fn float(value: f64, text: &mut Vec<u8>) -> Cell<'_> {
    copy(Cell::float(value, &mut zmij::Buffer::new()), text)
}

/// ISO 8601. A time beyond the calendar, such as DuckDB's `infinity`, is missing.
fn timestamp<'a>(nanoseconds: i128, zone: &str, text: &'a mut Vec<u8>) -> Cell<'a> {
    let seconds = i64::try_from(nanoseconds.div_euclid(NANOSECONDS)).ok();
    let fraction = nanoseconds.rem_euclid(NANOSECONDS) as u32;
    let Some(time) = seconds.and_then(|seconds| DateTime::from_timestamp(seconds, fraction)) else {
        return Cell::Missing;
    };
    _ = write!(text, "{:?}{zone}", time.naive_utc());
    Cell::Text(text)
}

/// A number in two's complement or, if it needs more than 128 bits, its value as a float.
fn big_endian(bytes: &[u8]) -> Result<i128, f64> {
    let Some((first, rest)) = bytes.split_first() else { return Ok(0) };
    let first = first.cast_signed();
    let exact = (rest.iter()).try_fold(i128::from(first), |value, &byte| {
        Some(value.checked_mul(256)? + i128::from(byte))
    });
    exact.ok_or_else(|| {
        rest.iter().fold(first.into(), |value, &byte| value * 256.0 + f64::from(byte))
    })
}

/// The value of a 16-bit float of IEEE 754.
fn half(bits: u16) -> f64 {
    let fraction = f64::from(bits & 0x3FF) / 1024.0;
    let size = match bits >> 10 & 0x1F {
        0 => fraction * 2_f64.powi(-14),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1.0 + fraction) * 2_f64.powi(i32::from(exponent) - 15),
    };
    if bits >> 15 == 1 { -size } else { size }
}
