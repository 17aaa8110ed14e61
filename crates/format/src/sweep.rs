//! The points of a sweep: the combinations of the values of `--const` and `--const-text`, with the
//! rows of `--points` or `--design` and the groups of stored runs.

mod axis;
mod design;
mod groups;
mod listed;
mod table;
mod unused;
mod varied;

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use statmc_expr::{Constant, Constants, Diagnostic, Result};

use self::axis::{Axis, constant, name_and_value, split_before_names, split_outside_brackets};
pub use self::design::{Design, Draws};
pub use self::groups::{Groups, MAX_GROUPS, natural_order, value_of_cell};
use self::listed::MAX_VARIED;
pub use self::table::PointTable;
pub use self::unused::{refuse_unused, refuse_unused_beside, refuse_unused_on};
pub use self::varied::{Range, Varied};

pub const MAX_POINTS: usize = 100_000;
/// Limits points times constants, because each point stores every constant, swept or not.
pub const MAX_VALUES: usize = 20 * MAX_POINTS;

/// The constants of `--const`. Its points are all combinations of their values, for each row of the
/// table and each group.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self")]
pub struct Sweep {
    axes: Vec<Axis>,
    /// The groups of stored runs that are analysed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    groups: Option<Groups>,
    /// For each constant, the first number that is printed differently from how it was typed.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    respelt: BTreeMap<String, String>,
    /// The definitions whose range has a step, and yet only one value.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    short_ranges: Vec<String>,
    /// The points of `--points`, or those that were drawn for the design.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    table: Option<PointTable>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    varied: Vec<Varied>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    design: Option<Design>,
}

impl Sweep {
    /// Reads the values of every `--const` flag.
    pub fn parse(flags: &[String]) -> Result<Self> {
        let mut sweep = Self::default();
        for definition in flags.iter().flat_map(|flag| split_outside_brackets(flag)) {
            let refuse = |cause| Diagnostic::new(format!("--const {definition}: {cause}"));
            let (axis, respelt) = Axis::parse(definition).map_err(refuse)?;
            let is_range = axis.swept && !definition.contains('[');
            if is_range && axis.values.len() == 1 && definition.matches(':').count() == 2 {
                sweep.short_ranges.push(definition.to_owned());
            }
            sweep.respelt.extend(respelt.map(|typed| (axis.name.clone(), typed.to_owned())));
            sweep.push(axis).map_err(refuse)?;
        }
        Ok(sweep)
    }

    /// Adds the values of every `--const-text` flag.
    pub fn with_texts(mut self, flags: &[String]) -> Result<Self> {
        for definition in flags.iter().flat_map(|flag| split_before_names(flag)) {
            let refuse = |cause| Diagnostic::new(format!("--const-text {definition}: {cause}"));
            self.push(Axis::parse_text(definition).map_err(refuse)?).map_err(refuse)?;
        }
        Ok(self)
    }

    fn push(&mut self, axis: Axis) -> Result<(), String> {
        if self.axes.iter().any(|earlier| earlier.name == axis.name) {
            return Err(format!("`{}` is given twice", axis.name));
        }
        self.axes.push(axis);
        self.check_size()
    }

    /// Makes each group a point. A constant that has the name of one of their columns chooses among
    /// them.
    pub fn with_groups(mut self, mut groups: Groups) -> Result<Self> {
        for axis in std::mem::take(&mut self.axes) {
            match groups.column(&axis.name) {
                Some(column) => groups.choose(column, &axis)?,
                None => self.axes.push(axis),
            }
        }
        if let Some(name) = self.table_names().iter().find(|it| groups.column(it).is_some()) {
            let cause =
                format!("`{name}` divides the runs into groups, so only --const may name it");
            return Err(Diagnostic::new(cause));
        }
        self.groups = Some(groups);
        self.check_size().map_err(Diagnostic::new)?;
        Ok(self)
    }

    /// The columns that divide stored runs into groups.
    pub fn group_names(&self) -> &[String] {
        self.groups.as_ref().map_or(&[], |groups| &groups.names)
    }

    fn check_size(&self) -> Result<(), String> {
        let groups = self.groups.as_ref().map_or(1, |groups| groups.values.len());
        let constants = self.axes.len() + self.group_names().len() + self.table_names().len();
        let sizes = self.axes.iter().map(|axis| axis.values.len()).chain([self.row_count()]);
        match sizes.fold(groups, usize::saturating_mul) {
            _ if self.varied.len() > MAX_VARIED => {
                Err(format!("more than the limit of {MAX_VARIED} constants are varied"))
            }
            _ if !self.table.iter().all(PointTable::is_valid)
                || !self.varied.iter().all(|varied| varied.range.is_valid()) =>
            {
                Err("a point or a range lacks values".into())
            }
            _ if self.groups.as_ref().is_some_and(|groups| !groups.is_valid()) => {
                Err("the groups lack values, or are too many".into())
            }
            0 => Err("a constant has no value".into()),
            points if points > MAX_POINTS => Err(too_many_points()),
            points if points * constants > MAX_VALUES => Err(too_many_values()),
            _ => Ok(()),
        }
    }

    fn row_count(&self) -> usize {
        self.table.as_ref().map_or(1, |table| table.rows.len())
    }

    /// The value of a group or of the table that `definition` names as NAME=VALUE.
    fn cell_value(&self, definition: &str) -> Option<(String, Constant)> {
        let (name, text) = name_and_value(definition).ok()?;
        let of_group = self.groups.as_ref().and_then(|it| it.find(it.column(name)?, text));
        Some((name.to_owned(), of_group.or_else(|| self.table.as_ref()?.find(name, text))?))
    }

    /// Reads the values of `--baseline`, sorted by the constants' names.
    pub fn parse_baseline(&self, flags: &[String]) -> Result<Vec<(String, Constant)>> {
        let mut values = BTreeMap::new();
        // A cell may hold a comma.
        let definitions = flags.iter().flat_map(|flag| match self.cell_value(flag) {
            Some(_) => vec![flag.as_str()],
            None => split_outside_brackets(flag).collect(),
        });
        for definition in definitions {
            let refuse = |cause: &str| Diagnostic::new(format!("--baseline {definition}: {cause}"));
            let is_given = |text: &Axis| {
                self.axes
                    .iter()
                    .any(|it| it.name == text.name && it.values.contains(&text.values[0]))
            };
            let mut axis = match (self.cell_value(definition), Axis::parse_text(definition)) {
                (Some((name, value)), _) => Axis { name, values: vec![value], swept: false },
                (_, Ok(text)) if is_given(&text) => text,
                _ => Axis::parse(definition).map_err(|cause| refuse(&cause))?.0,
            };
            if axis.swept || values.insert(axis.name, axis.values.remove(0)).is_some() {
                return Err(refuse("a baseline needs exactly one value for each of its constants"));
            }
        }
        // A scenario's name, say, stands for its whole row.
        let row = self.table.as_ref().and_then(|table| table.only_row(|name| values.get(name)));
        values.extend(row.into_iter().flatten());
        Ok(values.into_iter().collect())
    }

    /// A warning for each range that seems to be in the order FROM:TO:STEP.
    pub fn range_warnings(&self) -> Vec<String> {
        let describe = |definition| {
            format!(
                "--const {definition} gives only one value, because its step exceeds the range; \
                 the order is FROM:STEP:TO"
            )
        };
        self.short_ranges.iter().map(describe).collect()
    }

    /// A warning for each of the `placeholders` of a command whose value is not spelt as it was typed.
    pub fn respelling_warnings(&self, placeholders: &[String]) -> Vec<String> {
        let respelt = self.respelt.iter().filter(|(name, _)| placeholders.contains(name));
        let describe = |(name, typed): (&String, &String)| {
            format!(
                "--const reads {name}={typed} as a number, so the command gets {}; to pass it as \
                 it was typed, use --const-text",
                constant(typed)
            )
        };
        respelt.map(describe).collect()
    }

    /// Every point. The last constant varies fastest, then the table's row, and the group slowest.
    pub fn points(&self) -> Vec<Constants> {
        let point = |mut number: usize| {
            let value_at = |Axis { name, values, .. }: &Axis| {
                let value = values[number % values.len()].clone();
                number /= values.len();
                (name.clone(), value)
            };
            let mut values: Vec<_> = self.axes.iter().rev().map(value_at).collect();
            values.extend(self.listed_values(number % self.row_count()));
            number /= self.row_count();
            if let Some(groups) = &self.groups {
                values.extend(groups.names.iter().cloned().zip(groups.values[number].clone()));
            }
            values.into_iter().collect()
        };
        let groups = self.groups.as_ref().map_or(1, |groups| groups.values.len());
        (0..groups * self.points_per_group()).map(point).collect()
    }

    pub fn points_per_group(&self) -> usize {
        self.axes.iter().map(|axis| axis.values.len()).product::<usize>() * self.row_count()
    }

    pub fn swept_names(&self) -> impl Iterator<Item = &str> {
        let swept = self.axes.iter().filter(|axis| axis.swept).map(|axis| &axis.name);
        self.group_names().iter().chain(self.table_names()).chain(swept).map(String::as_str)
    }

    /// The values of the swept constants at `point`, in the order in which the user gave them.
    pub fn coordinates(&self, point: &Constants) -> Vec<(String, Constant)> {
        let value_of = |swept| point.iter().find(|(name, _)| *name == swept);
        let coordinates = self.swept_names().filter_map(value_of);
        coordinates.map(|(name, value)| (name.to_owned(), value.clone())).collect()
    }
}

impl Serialize for Sweep {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Self::serialize(self, serializer)
    }
}

/// Applies the size limits of the command line to a sweep that is read from a file.
impl<'de> Deserialize<'de> for Sweep {
    fn deserialize<D: Deserializer<'de>>(stored: D) -> Result<Self, D::Error> {
        let sweep = Self::deserialize(stored)?;
        sweep.check_size().map_err(serde::de::Error::custom)?;
        Ok(sweep)
    }
}

/// The flag that gives a constant this value, when it is followed by `name=value`.
pub fn flag_for(name: &str, value: &Constant) -> &'static str {
    let sweep = Sweep::parse(&[format!("{name}={value}")]);
    let is_same =
        sweep.is_ok_and(|it| matches!(&it.axes[..], [only] if only.values == [value.clone()]));
    if is_same || !matches!(value, Constant::Text(_)) { "--const" } else { "--const-text" }
}

fn too_many_values() -> String {
    format!("the number of points times the number of constants exceeds the limit of {MAX_VALUES}")
}

fn too_many_points() -> String {
    format!("the sweep has more than the limit of {MAX_POINTS} points")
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
    fn text_stays_as_it_was_typed() {
        let points = |flag: &str| {
            let points = Sweep::default().with_texts(&[flag.into()]).unwrap().points();
            let show = |point: &Constants| point.iter().map(|(_, it)| format!("{it}|")).collect();
            points.iter().map(show).collect::<Vec<String>>()
        };
        assert_eq!(points("a=007,b=1:30,c=x,y,d="), ["007|1:30|x,y||"]);
        assert_eq!(
            points("a=[3.1, 3.10],b=[k=1,k=2]").join(" "),
            "3.1|k=1| 3.1|k=2| 3.10|k=1| 3.10|k=2|"
        );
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
