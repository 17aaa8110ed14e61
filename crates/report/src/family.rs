//! Groups results into families. A family belongs on one chart: it holds the points of a sweep or
//! of a parametric query, and the results of the same name in several analyses.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;
use itertools::Itertools;
use statmc_expr::Constant;
use statmc_format::results::{QueryResult, Results};

use crate::plot::{clip, spread};
use crate::sample::Sample;

/// More distributions than this cannot be told apart on one chart.
pub const MAX_OVERLAID: usize = 4;

/// If at least this many results have names that differ only in a number, such as `peer1` and
/// `peer5`, they are drawn as the points of one curve.
const MIN_NUMBERED_RESULTS: usize = 8;

pub struct Family<'a> {
    pub name: String,
    pub members: Vec<Member<'a>>,
}

/// One result of a family.
pub struct Member<'a> {
    /// The index of the analysis that the result is from.
    pub analysis: usize,
    /// The name of that analysis, or an empty string if it is the only one.
    pub analysis_name: &'a str,
    /// The index of the result within that analysis.
    pub position: usize,
    pub result: &'a QueryResult,
    /// The constants that distinguish this member from the others.
    pub coordinates: Vec<(String, Constant)>,
    /// The values of the runs. Present only for the members whose distribution is shown.
    pub sample: Option<Sample>,
    /// True if the number of its runs was fixed beforehand.
    pub has_fixed_size: bool,
    /// True if its runs are stored ones, in an order that may not be random.
    pub is_in_file_order: bool,
    /// True if its interval holds together with all others of its analysis.
    pub is_joint: bool,
    /// True if each of its samples is a weighted sum over the copies of a run.
    pub is_split: bool,
    /// True if an alarm or an error says that its runs are no random sample.
    pub has_biased_runs: bool,
}

/// Groups the results of the named analyses. The families are in the order of the queries.
pub fn families<'a>(analyses: &[(&'a str, &'a Results)]) -> Vec<Family<'a>> {
    let mut families = IndexMap::<_, Vec<_>>::new();
    for (analysis, &(analysis_name, results)) in analyses.iter().enumerate() {
        let analysis_name = if analyses.len() > 1 { analysis_name } else { "" };
        let mut numbers = HashMap::<&str, HashSet<u32>>::new();
        for (stem, number) in results.results.iter().filter_map(|it| numbered(&it.name)) {
            numbers.entry(stem).or_default().insert(number);
        }
        let mut repeats = HashMap::<String, usize>::new();
        for (position, result) in results.results.iter().enumerate() {
            let (mut name, mut coordinates) = (result.name.clone(), result.constants.clone());
            let numbered = numbered(&result.name);
            if let Some((stem, number)) =
                numbered.filter(|it| numbers[it.0].len() >= MIN_NUMBERED_RESULTS)
            {
                name = format!("{stem} N");
                coordinates.push(("N".into(), Constant::Number(number.into())));
            }
            // Two queries may have the same name, and each needs its own family.
            let repeat = repeats.entry(format!("{name} {coordinates:?}")).or_default();
            *repeat += 1;

            let member = Member {
                analysis,
                analysis_name,
                position,
                result,
                coordinates,
                sample: None,
                has_fixed_size: false,
                is_in_file_order: false,
                is_joint: results.joint || results.choice.is_some(),
                is_split: false,
                has_biased_runs: false,
            };
            families.entry((name, *repeat)).or_default().push(member);
        }
    }
    families.into_iter().map(|((name, _), members)| Family { name, members }).collect()
}

/// Splits a name such as `peer5` into its stem and its number.
fn numbered(name: &str) -> Option<(&str, u32)> {
    let stem = name.trim_end_matches(|character: char| character.is_ascii_digit());
    let is_word = !stem.is_empty() && stem.chars().all(|it| it.is_alphabetic() || it == '_');
    Some((stem, name[stem.len()..].parse().ok().filter(|_| is_word)?))
}

/// The text up to the first comma that is inside only the outermost brackets of a call.
fn first_argument(call: &str) -> Option<&str> {
    let (arguments, mut depth) = (call.split_once('(')?.1, 0);
    let end = arguments.find(|character: char| {
        depth += i32::from("([".contains(character)) - i32::from(")]".contains(character));
        character == ',' && depth == 0
    });
    Some(arguments[..end?].trim())
}

impl<'a> Family<'a> {
    /// The user's label, if all members have the same, and otherwise the name.
    pub fn shown_name(&self) -> &str {
        self.label().unwrap_or(&self.name)
    }

    fn label(&self) -> Option<&str> {
        self.members.iter().map(|member| member.result.label.as_deref()).all_equal_value().ok()?
    }

    fn with_unit(&self, quantity: String) -> String {
        match self.members.iter().map(|member| &member.result.unit).all_equal_value() {
            Ok(Some(unit)) => format!("{quantity} ({unit})"),
            Ok(None) => quantity,
            Err(_) => format!("{quantity} (units differ)"),
        }
    }

    /// The point that the members are differences from, as in `plan=now`.
    pub fn baseline(&self) -> Option<String> {
        let baselines = self.members.iter().map(|member| &member.result.baseline);
        let described = baselines.filter(|it| !it.is_empty()).dedup().map(|baseline| {
            baseline.iter().map(|(name, value)| format!("{name}={value}")).join(", ")
        });
        Some(described.unique().join(" or ")).filter(|text| !text.is_empty())
    }

    fn quantity(&self, name: &str) -> String {
        match self.members.iter().map(|it| it.result.baseline.is_empty()).all_equal_value() {
            Ok(true) => name.to_owned(),
            Ok(false) => format!("difference in {name}"),
            Err(_) => format!("{name}, or its difference"),
        }
    }

    /// The axis label for the estimates, with a mark if they only bound what was asked.
    pub fn estimate_label(&self) -> String {
        let quantity = self.with_unit(self.quantity(self.shown_name()));
        match self.members.iter().map(|member| member.result.bound).all_equal_value() {
            Ok(Some(bound)) => format!("{} bound on {quantity}", bound.word()),
            Ok(None) => quantity,
            Err(_) => format!("{quantity} (some points are only bounds)"),
        }
    }

    /// The axis label for the values of single runs: `x` for a result named `E(x)`. The user's label
    /// and unit are those of the result, which for a variance, say, are not those of its runs.
    pub fn run_label(&self, is_mean: bool, has_same_unit: bool) -> String {
        let call = ["E(", "P(", "AVG("].iter().find_map(|start| self.name.strip_prefix(start));
        let inner = call.and_then(|call| call.strip_suffix(')'));
        let is_balanced = |inner: &&str| {
            let step =
                |depth: u32, it| (depth + u32::from(it == '(')).checked_sub(u32::from(it == ')'));
            inner.chars().try_fold(0, step).is_some()
        };
        let is_distribution = self.members[0].result.band.is_some();
        let quantity = self.quantity(&match self.label() {
            Some(label) if is_mean || is_distribution => label.to_owned(),
            Some(label) => format!("values behind {label}"),
            None => inner.filter(is_balanced).unwrap_or(&self.name).to_owned(),
        });
        if has_same_unit || is_distribution { self.with_unit(quantity) } else { quantity }
    }

    /// The labels of the x and y axes, if the estimates are the probabilities of a `PDF` or a `CDF`.
    /// A probability has no unit, so that belongs to the x axis.
    pub fn distribution_labels(&self) -> Option<(String, String)> {
        let probability = match self.is_binned() {
            true => "probability of the bin",
            false => self.is_cumulative().then_some("probability at or below")?,
        };
        let value = self.label().or_else(|| first_argument(&self.members[0].result.query));
        Some((self.with_unit(value.unwrap_or(&self.name).to_owned()), self.quantity(probability)))
    }

    /// At most `limit` members that stand for all. Of several curves, they are at one place on the
    /// [own axis](Self::own_axis), so that they can be compared.
    pub fn excerpt(&self, limit: usize) -> Vec<&Member<'a>> {
        let mut members = self.members.iter().collect_vec();
        if let Some(axis) = self.own_axis() {
            let place = |member: &Member<'_>| member.coordinate(axis).map(Constant::to_string);
            let places = self.members.iter().map(place).unique().collect_vec();
            if places.len() < members.len() {
                members.retain(|member| place(member) == places[places.len() / 2]);
            }
        }
        spread(&members, limit).copied().collect()
    }

    /// The constant that the query itself puts on the x axis: a time, or the edge of a bin.
    pub fn own_axis(&self) -> Option<&str> {
        match &self.members[0].result.time_constant {
            _ if self.is_binned() => Some("low"),
            _ if self.is_cumulative() => Some("at"),
            time => time.as_deref(),
        }
    }

    /// True if the members are the points of a HASL `CDF`.
    fn is_cumulative(&self) -> bool {
        self.has_last_constants(&["at"]) && self.is_call_of("CDF")
    }

    /// True if the members are the bins of a HASL `PDF`.
    pub fn is_binned(&self) -> bool {
        self.has_last_constants(&["low", "high"]) && self.is_call_of("PDF")
    }

    fn has_last_constants(&self, names: &[&str]) -> bool {
        self.members.iter().all(|member| {
            let own: Vec<_> = member.coordinates.iter().map(|(name, _)| name.as_str()).collect();
            own.ends_with(names)
        })
    }

    /// Reads the query's text, because a stored result does not record what kind of question it
    /// answers.
    fn is_call_of(&self, function: &str) -> bool {
        self.members[0].result.query.trim_start().to_ascii_uppercase().starts_with(function)
    }

    /// The indices of the members whose distributions are shown. That is all of them if there are
    /// at most `limit`, and none for a `PDF` or `CDF`, which is itself a distribution.
    pub fn chosen(&self, limit: usize) -> Vec<usize> {
        if self.is_binned() || self.is_cumulative() {
            return Vec::new();
        }
        let indices: Vec<usize> = (0..self.members.len()).collect();
        if indices.len() <= limit {
            return indices;
        }
        // Take evenly spread points of a single analysis, or the last point of each of several.
        // Skip the first point of a curve, where the value is often the same in every run.
        let pieces =
            indices.chunk_by(|&a, &b| self.members[a].analysis == self.members[b].analysis);
        let each = if pieces.clone().count() == 1 { limit - 1 } else { 1 };
        pieces
            .flat_map(|piece| spread(piece, each + 1).skip(usize::from(piece.len() > 1)))
            .copied()
            .collect()
    }

    /// The members for which some run gave a value.
    pub fn sampled(&self) -> Vec<(&Member<'a>, &Sample)> {
        let sampled = self.members.iter().filter_map(|it| Some((it, it.sample.as_ref()?)));
        sampled.filter(|(_, sample)| sample.count() > 0).collect()
    }
}

impl Member<'_> {
    pub fn coordinate(&self, name: &str) -> Option<&Constant> {
        self.coordinates.iter().find(|(own, _)| own == name).map(|(_, value)| value)
    }

    /// The analysis and the constants that distinguish this member. Empty if it is the only one.
    pub fn label(&self) -> String {
        self.label_without(&[])
    }

    pub fn label_without(&self, names: &[&str]) -> String {
        let kept = self.coordinates.iter().filter(|(name, _)| !names.contains(&name.as_str()));
        let analysis = Some(self.analysis_name.to_owned()).filter(|name| !name.is_empty());
        let mut parts =
            analysis.into_iter().chain(kept.map(|(name, value)| format!("{name}={value}")));
        clip(&parts.join(", "), usize::MAX)
    }
}
