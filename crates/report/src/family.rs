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

impl<'a> Family<'a> {
    /// The axis label for the family's estimates.
    pub fn quantity(&self) -> String {
        let is_difference = !self.members[0].result.baseline.is_empty();
        if is_difference { format!("difference in {}", self.name) } else { self.name.clone() }
    }

    /// The same, with a mark if the estimates only bound what was asked.
    pub fn marked_quantity(&self) -> String {
        let (quantity, first) = (self.quantity(), self.members[0].result.bound);
        match first {
            _ if self.members.iter().any(|member| member.result.bound != first) => {
                format!("{quantity} (some points are only bounds)")
            }
            Some(bound) => format!("{} bound on {quantity}", bound.word()),
            None => quantity,
        }
    }

    /// The axis label for the values of single runs: `x` for a result named `E(x)`.
    pub fn run_value(&self) -> String {
        let call = ["E(", "P(", "AVG("].iter().find_map(|start| self.name.strip_prefix(start));
        let inner = call.and_then(|call| call.strip_suffix(')'));
        let is_balanced = |inner: &&str| {
            let step =
                |depth: u32, it| (depth + u32::from(it == '(')).checked_sub(u32::from(it == ')'));
            inner.chars().try_fold(0, step).is_some()
        };
        match inner.filter(is_balanced) {
            Some(inner) => self.quantity().replace(&self.name, inner),
            None => self.quantity(),
        }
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
        if self.is_binned() || (self.has_last_constants(&["at"]) && self.is_call_of("CDF")) {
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
        clip(&parts.join(", "), 200)
    }
}
