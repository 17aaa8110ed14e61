//! The parsers of values that several flags share.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use statmc_engine::cluster::MAX_THREADS;

/// Parses a whole number, which may be written as 1e6 or 1_000_000.
pub fn count(text: &str) -> Result<u64, String> {
    let text = text.replace('_', "");
    let scientific = || text.parse().ok().filter(|&number: &f64| number as u64 as f64 == number);
    text.parse()
        .ok()
        .or_else(|| Some(scientific()? as u64))
        .ok_or("expected a whole number, 0 or more".into())
}

pub fn positive_count(text: &str) -> Result<u64, String> {
    count(text).ok().filter(|&count| count > 0).ok_or("expected a whole number, 1 or more".into())
}

pub fn finite(text: &str) -> Result<f64, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
        .ok_or("expected a number".into())
}

pub fn threads() -> impl TypedValueParser<Value = u16> {
    clap::value_parser!(u16).range(1..=MAX_THREADS as i64)
}

pub fn seconds(text: &str) -> Result<f64, String> {
    let seconds = finite(text).ok().filter(|&seconds| seconds > 0.0 && seconds < 1e15);
    seconds.ok_or("expected a number of seconds above 0".into())
}

/// A parser for the variants of an enum, whose doc comments are their lines of help.
pub fn one_of<T>() -> impl TypedValueParser<Value = T>
where
    T: strum::VariantArray + strum::EnumMessage + Into<&'static str> + Copy + Send + Sync,
{
    let help = |choice: T| choice.get_documentation().unwrap_or_default().trim_end_matches('.');
    let names =
        T::VARIANTS.iter().map(|&choice| PossibleValue::new(choice.into()).help(help(choice)));
    let find = |name: String| T::VARIANTS.iter().copied().find(|&choice| choice.into() == name);
    PossibleValuesParser::new(names).try_map(move |name| find(name).ok_or("unknown choice"))
}
