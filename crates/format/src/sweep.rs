//! Parses `--const` into single values, ranges and lists, and enumerates the points of the sweep.

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Deserializer, Serialize};
use statmc_expr::{Constant, Constants, Diagnostic, Result};

const MAX_POINTS: usize = 100_000;
/// Limits points times constants, because each point stores every constant, swept or not.
const MAX_VALUES: usize = 20 * MAX_POINTS;

/// The constants of `--const`. Its points are all combinations of their values.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Sweep {
    #[serde(deserialize_with = "checked_axes")]
    axes: Vec<Axis>,
}

/// One constant and its values.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Axis {
    name: String,
    values: Vec<Constant>,
    /// True if the constant was written as a range or a list, even one with a single value.
    swept: bool,
}

impl Sweep {
    /// Reads the values of every `--const` flag.
    pub fn parse(flags: &[String]) -> Result<Self> {
        let mut axes: Vec<Axis> = Vec::new();
        for definition in flags.iter().flat_map(|flag| split_outside_brackets(flag)) {
            let refuse = |cause| Diagnostic::new(format!("--const {definition}: {cause}"));
            let axis = Axis::parse(definition).map_err(refuse)?;
            if axes.iter().any(|earlier| earlier.name == axis.name) {
                return Err(refuse(format!("`{}` is given twice", axis.name)));
            }
            axes.push(axis);
            check_size(&axes).map_err(refuse)?;
        }
        Ok(Self { axes })
    }

    /// Reads the values of `--baseline`, sorted by the constants' names.
    pub fn parse_baseline(flags: &[String]) -> Result<Vec<(String, Constant)>> {
        let mut values = BTreeMap::new();
        for definition in flags.iter().flat_map(|flag| split_outside_brackets(flag)) {
            let refuse = |cause: &str| Diagnostic::new(format!("--baseline {definition}: {cause}"));
            let mut axis = Axis::parse(definition).map_err(|cause| refuse(&cause))?;
            if axis.swept || values.insert(axis.name, axis.values.remove(0)).is_some() {
                return Err(refuse("a baseline needs exactly one value for each of its constants"));
            }
        }
        Ok(values.into_iter().collect())
    }

    /// Every point of the grid. The last constant varies fastest.
    pub fn points(&self) -> Vec<Constants> {
        let point = |mut number: usize| {
            let value_at = |Axis { name, values, .. }: &Axis| {
                let value = values[number % values.len()].clone();
                number /= values.len();
                (name.clone(), value)
            };
            self.axes.iter().rev().map(value_at).collect()
        };
        (0..self.axes.iter().map(|axis| axis.values.len()).product()).map(point).collect()
    }

    pub fn swept_names(&self) -> impl Iterator<Item = &str> {
        self.axes.iter().filter(|axis| axis.swept).map(|axis| axis.name.as_str())
    }

    /// The values of the swept constants at `point`, in the order in which the user gave them.
    pub fn coordinates(&self, point: &Constants) -> Vec<(String, Constant)> {
        let value_of = |swept| point.iter().find(|(name, _)| *name == swept);
        let coordinates = self.swept_names().filter_map(value_of);
        coordinates.map(|(name, value)| (name.to_owned(), value.clone())).collect()
    }
}

impl Axis {
    fn parse(definition: &str) -> Result<Self, String> {
        let Some((name, text)) = definition.split_once('=') else {
            return Err(
                "expected NAME=VALUE; a list of values goes in brackets, as in a=[1,2]".into()
            );
        };
        let (name, text) = (name.trim(), text.trim());
        if name.is_empty() || text.is_empty() {
            return Err("expected NAME=VALUE".into());
        }
        let bounds: Vec<&str> = text.split(':').map(str::trim).collect();
        let (values, swept): (Vec<_>, _) = if let Some(list) = text.strip_prefix('[') {
            let list = list.strip_suffix(']').ok_or("the list has no closing `]`")?;
            if list.split(',').any(|item| item.trim().is_empty()) {
                return Err("the list has an empty value".into());
            }
            (list.split(',').map(constant).collect(), true)
        } else if bounds.len() > 1 && bounds.iter().all(|bound| number(bound).is_some()) {
            (range(&bounds)?, true)
        } else {
            (vec![constant(text)], false)
        };
        let mut seen = HashSet::new();
        if let Some(value) = values.iter().find(|value| !seen.insert(value.to_string())) {
            return Err(format!("the value {value} occurs twice"));
        }
        Ok(Self { name: name.to_owned(), values, swept })
    }
}

fn check_size(axes: &[Axis]) -> Result<(), String> {
    match axes.iter().fold(1_usize, |points, axis| points.saturating_mul(axis.values.len())) {
        0 => Err("a constant has no value".into()),
        points if points > MAX_POINTS => Err(too_many_points()),
        points if points * axes.len() > MAX_VALUES => Err(format!(
            "the number of points times the number of constants exceeds the limit of {MAX_VALUES}"
        )),
        _ => Ok(()),
    }
}

/// Applies the size limits of the command line to a sweep that is read from a file.
fn checked_axes<'de, D: Deserializer<'de>>(stored: D) -> Result<Vec<Axis>, D::Error> {
    let axes = Vec::deserialize(stored)?;
    check_size(&axes).map_err(serde::de::Error::custom)?;
    Ok(axes)
}

fn split_outside_brackets(flag: &str) -> impl Iterator<Item = &str> {
    let mut inside = false;
    flag.split(move |character| {
        inside = (inside || character == '[') && character != ']';
        character == ',' && !inside
    })
}

fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|number: &f64| number.is_finite())
}

fn constant(text: &str) -> Constant {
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

fn too_many_points() -> String {
    format!("the sweep has more than the limit of {MAX_POINTS} points")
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

/// Refuses a constant of `--const` that no query, model or command has read at any of the points.
pub fn refuse_unused(points: &[Constants]) -> Result<()> {
    let is_used = |name: &str| points.iter().any(|point| point.was_read(name));
    match points[0].iter().find(|(name, _)| !is_used(name)) {
        Some((name, _)) => {
            Err(Diagnostic::new(format!("nothing uses the constant `{name}` of --const"))
                .help(format!("use it in a query or a model, or in a command as {{{name}}}")))
        }
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grid(flag: &str) -> Result<Vec<String>> {
        let show = |point: &Constants| point.iter().map(|(_, value)| format!("{value} ")).collect();
        Ok(Sweep::parse(&[flag.into()])?.points().iter().map(show).collect())
    }

    #[test]
    fn ranges_step_in_exact_decimals() {
        assert_eq!(grid("a=0:0.1:0.3").unwrap(), ["0 ", "0.1 ", "0.2 ", "0.3 "]);
        assert_eq!(grid("a=1e3:-500:1").unwrap(), ["1000 ", "500 "]);
    }

    #[test]
    fn lists_and_single_values_span_a_grid() {
        assert_eq!(
            grid("a=[x, y],b=1:2,c=h:80").unwrap(),
            ["x 1 h:80 ", "x 2 h:80 ", "y 1 h:80 ", "y 2 h:80 "]
        );
        assert_eq!(grid("id=12345678901234567891").unwrap(), ["12345678901234567891 "]);
    }

    #[test]
    fn impossible_definitions_are_refused() {
        for flag in [
            "a",
            "a=",
            "a=1,2",
            "a=[1",
            "a=[1,]",
            "a=[1.1,1.10]",
            "a=1:0:2",
            "a=2:1:1",
            "a=1,a=2",
            "a=0:1e-9:1",
            "a=1:1:2:3",
        ] {
            assert!(grid(flag).is_err(), "{flag}");
        }
    }
}
