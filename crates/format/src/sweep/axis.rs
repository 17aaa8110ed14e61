//! Parses one constant of `--const` or `--const-text`: a single value, a range or a list.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use statmc_expr::{Constant, Result};

use super::{MAX_POINTS, too_many_points};

/// One constant and its values.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Axis {
    pub name: String,
    pub values: Vec<Constant>,
    /// True if the constant was written as a range or a list, even one with a single value.
    pub swept: bool,
}

impl Axis {
    /// Also gives the first value that is printed differently from how it is written here.
    pub fn parse(definition: &str) -> Result<(Self, Option<&str>), String> {
        let (name, text) = name_and_value(definition)?;
        let text = text.trim();
        if text.is_empty() {
            return Err("expected NAME=VALUE".into());
        }
        let bounds: Vec<&str> = text.split(':').map(str::trim).collect();
        if bounds.len() > 1 && bounds.iter().all(|bound| number(bound).is_some()) {
            return Ok((Self::new(name, range(&bounds)?, true)?, None));
        }
        let (items, swept) = items(text)?;
        let axis = Self::new(name, items.iter().copied().map(constant).collect(), swept)?;
        Ok((axis, items.into_iter().find(|&item| constant(item).to_string() != item)))
    }

    pub fn parse_text(definition: &str) -> Result<Self, String> {
        let (name, text) = name_and_value(definition)?;
        let (items, swept) = items(text)?;
        Self::new(name, items.into_iter().map(|item| Constant::Text(item.into())).collect(), swept)
    }

    fn new(name: &str, values: Vec<Constant>, swept: bool) -> Result<Self, String> {
        let mut seen = HashSet::new();
        match values.iter().find(|value| !seen.insert(value.to_string())) {
            Some(number @ Constant::Number(_)) => Err(format!(
                "the value {number} occurs twice; --const-text tells spellings of a number apart"
            )),
            Some(value) => Err(format!("the value {value} occurs twice")),
            None => Ok(Self { name: name.to_owned(), values, swept }),
        }
    }
}

pub fn name_and_value(definition: &str) -> Result<(&str, &str), &'static str> {
    match definition.split_once('=') {
        None => Err("expected NAME=VALUE; a list of values goes in brackets, as in a=[1,2]"),
        Some((name, _)) if name.trim().is_empty() => Err("expected NAME=VALUE"),
        Some((name, value)) => Ok((name.trim(), value)),
    }
}

/// The items of a list in brackets and true, or else the whole text and false.
fn items(text: &str) -> Result<(Vec<&str>, bool), &'static str> {
    let Some(list) = text.strip_prefix('[') else { return Ok((vec![text], false)) };
    let list = list.strip_suffix(']').ok_or("the list has no closing `]`")?;
    let items: Vec<_> = list.split(',').map(str::trim).collect();
    if items.contains(&"") { Err("the list has an empty value") } else { Ok((items, true)) }
}

pub fn split_outside_brackets(flag: &str) -> impl Iterator<Item = &str> {
    let mut inside = false;
    flag.split(move |character| {
        inside = (inside || character == '[') && character != ']';
        character == ',' && !inside
    })
}

/// Splits at each comma outside a list that is followed by `NAME=`. Other commas belong to a value.
pub fn split_before_names(flag: &str) -> Vec<&str> {
    let (mut definitions, mut start) = (Vec::new(), 0);
    for (comma, _) in flag.match_indices(',') {
        let value = flag[start..comma].split_once('=').map_or("", |(_, value)| value);
        let is_in_list = value.starts_with('[') && !value.ends_with(']');
        let next = flag[comma + 1..].trim_start();
        let after_name = next.trim_start_matches(|it: char| it.is_alphanumeric() || it == '_');
        if !is_in_list && after_name.len() < next.len() && after_name.starts_with('=') {
            definitions.push(&flag[start..comma]);
            start = comma + 1;
        }
    }
    definitions.push(&flag[start..]);
    definitions
}

pub fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|number: &f64| number.is_finite())
}

pub fn constant(text: &str) -> Constant {
    let text = text.trim();
    // An integer with more digits than an `f64` holds stays text, so that a simulator's command
    // receives it unchanged.
    let digits = text.trim_start_matches(['-', '+']);
    let too_long = digits.bytes().all(|byte| byte.is_ascii_digit()) && digits.len() > 15;
    match (text.parse(), number(text)) {
        (Ok(truth), _) => Constant::Bool(truth),
        (_, Some(number)) if !too_long || number.to_string() == text => Constant::Number(number),
        _ => Constant::Text(text.to_owned()),
    }
}

/// Expands `from:step:to` or `from:to`. The steps are computed in exact decimal arithmetic, so that
/// 0:0.1:0.3 ends at 0.3.
fn range(bounds: &[&str]) -> Result<Vec<Constant>, String> {
    let bounds = match *bounds {
        [from, to] => [from, "1", to],
        [from, step, to] => [from, step, to],
        _ => return Err("a range is FROM:STEP:TO".into()),
    };
    let plain = bounds.map(|bound| number(bound).unwrap_or_default().to_string());
    let decimals_of =
        |text: &String| text.split_once('.').map_or(0, |(_, decimals)| decimals.len());
    let decimals = plain.iter().map(decimals_of).max().unwrap_or(0);
    let scaled = plain.map(|text| {
        let digits = text.replace('.', "") + &"0".repeat(decimals - decimals_of(&text));
        digits.parse::<i128>().ok().filter(|_| digits.len() < 37)
    });
    let [Some(from), Some(step), Some(to)] = scaled else {
        return Err("the range needs too many digits; list its values in brackets".into());
    };
    if step == 0 || (to - from).signum() == -step.signum() {
        return Err("the step is 0 or has the wrong sign; a range is FROM:STEP:TO".into());
    }
    let steps = (to - from) / step;
    if steps >= MAX_POINTS as i128 {
        return Err(too_many_points());
    }
    Ok((0..=steps).map(|count| constant(&format!("{}e-{decimals}", from + count * step))).collect())
}
