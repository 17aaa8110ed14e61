//! Derives the rules that a summary supports, and writes them as a file of rules.

use std::borrow::Cow;
use std::collections::HashSet;
use std::fmt::Write;

use statmc_expr::family_of;

use super::extent::ValueCount;
use super::order::MAX_ORDERED;
use super::sum_rules::LinearInvariant;
use super::summary::Summary;
use crate::ltl::quoted;

#[derive(Debug, Clone)]
pub struct Options {
    /// How often something must have been seen, or been expected and not seen, to make a rule.
    pub support: u64,
    /// The rounding error allowed in a sum of real values, relative to the size of its terms.
    pub tolerance: f64,
    /// True if rules that follow from other rules are kept.
    pub keeps_implied: bool,
    /// Columns and families that get no rules.
    pub ignored: Vec<String>,
    /// The names of rules that broke on fresh runs. They are widened or dropped.
    pub broken: HashSet<String>,
}

impl Options {
    /// True if the name is ignored, or is that of a member of an ignored family. A family is also
    /// ignored if one of its members is.
    pub(super) fn ignores(&self, name: &str) -> bool {
        let is_in = |member: &str, family: &str| family_of(member).as_deref() == Some(family);
        self.ignored.iter().any(|it| it == name || is_in(it, name) || is_in(name, it))
    }
}

/// A section displays as its title.
#[derive(Debug, Clone, PartialEq, Eq, strum::Display)]
pub enum Section {
    #[strum(to_string = "Values and bounds")]
    Values,
    Monotonicity,
    #[strum(to_string = "Constant sums")]
    Sums,
    #[strum(to_string = "Order between variables")]
    Order,
    Actions,
    #[strum(to_string = "Action {0}")]
    Action(String),
    #[strum(to_string = "Text {0}")]
    Text(String),
    Families,
}

#[derive(Debug, Clone)]
pub struct MinedRule {
    pub section: Section,
    /// One of `values`, `bound`, `monotonicity`, `sum`, `order`, `precondition`, `postcondition`,
    /// `change` and `successor`.
    pub kind: &'static str,
    pub name: String,
    pub formula: String,
    pub words: String,
    /// True if the rule comes from a least-squares fit, so that even the runs it was mined from may
    /// break it.
    pub is_fitted: bool,
}

#[derive(Debug, Default)]
pub struct Findings {
    pub rules: Vec<MinedRule>,
    pub warnings: Vec<String>,
}

pub fn derive(summary: &Summary, options: &Options) -> Findings {
    let mut miner = Miner::new(summary, options);
    miner.warn_of_columns();
    miner.find_invariants();
    miner.add_variable_rules();
    miner.add_sum_rules("sum");
    miner.add_order_rules();
    miner.add_action_rules();
    miner.add_text_rules();
    miner.add_family_rules();
    miner.findings
}

pub(super) struct Miner<'a> {
    pub summary: &'a Summary,
    pub options: &'a Options,
    /// The columns that can have rules.
    pub variables: Vec<usize>,
    /// The number of columns, the first ones, whose names are formulas such as `sum(q[*])`.
    pub aggregates: usize,
    pub invariants: Vec<LinearInvariant>,
    pub section: Section,
    names: HashSet<String>,
    pub findings: Findings,
}

impl<'a> Miner<'a> {
    pub fn new(summary: &'a Summary, options: &'a Options) -> Self {
        let usable = (0..summary.columns.len()).filter(|&id| {
            let column = &summary.columns[id];
            column.is_usable && !options.ignores(&column.name)
        });
        Self {
            summary,
            options,
            variables: usable.collect(),
            aggregates: 0,
            invariants: Vec::new(),
            section: Section::Values,
            names: HashSet::new(),
            findings: Findings::default(),
        }
    }

    pub fn add(&mut self, kind: &'static str, name: &str, body: &str, words: String) {
        let variants = (2..).map(|number| format!("{name}.{number}"));
        let mut names = std::iter::once(name.to_owned()).chain(variants);
        let name = names.find(|name| self.names.insert(name.clone())).unwrap_or_default();
        let (section, formula) = (self.section.clone(), format!("G({body})"));
        let rule = MinedRule { section, kind, name, formula, words, is_fitted: false };
        self.findings.rules.push(rule);
    }

    pub fn has_broken(&self, name: &str) -> bool {
        self.options.broken.contains(name)
    }

    /// True if the value was seen in enough rows, and in enough of the `runs`. An extreme that few
    /// runs reach is likely to be exceeded by another run.
    pub fn is_supported(&self, seen: ValueCount, runs: u64) -> bool {
        let support = self.options.support;
        seen.rows >= support && seen.runs >= support.min(runs.div_ceil(2))
    }

    /// True if a count reaches `Options::support`. For a rule, the count is the number of
    /// exceptions that would have been expected had the rule held only by chance.
    pub fn is_enough(&self, exceptions_expected: f64) -> bool {
        exceptions_expected >= self.options.support as f64
    }

    pub fn name(&self, variable: usize) -> &'a str {
        &self.summary.columns[variable].name
    }

    /// The variable's name as a formula must spell it.
    pub fn quoted_name(&self, variable: usize) -> Cow<'a, str> {
        let name = self.name(variable);
        if variable < self.aggregates { name.into() } else { quoted(name) }
    }

    fn warn_of_columns(&mut self) {
        let Summary { columns, events, totals, .. } = self.summary;
        let warnings = &mut self.findings.warnings;
        let unusable = columns.iter().filter(|column| !column.is_usable).map(|column| &column.name);
        // A member that is sometimes absent is covered by the rules about its family.
        let families = totals.as_ref().map_or(&[][..], |totals| &totals.families);
        let is_member = |name: &str| family_of(name).is_some_and(|it| families.contains(&it));
        for name in unusable.filter(|name| !self.options.ignores(name) && !is_member(name)) {
            warnings.push(format!("`{name}` is not always a finite number, so it gets no rules"));
        }
        if columns.len() > MAX_ORDERED {
            warnings.push(format!("only the first {MAX_ORDERED} columns get order relations"));
        }
        if *events < self.options.support {
            let events = statmc_stats::counted(events, "event");
            warnings.push(format!("the runs have only {events}, too few for most rules"));
        }
    }
}

impl Findings {
    /// The rules as the text of a file that starts with `preamble`. Rules named in `disabled`
    /// become comments.
    pub fn to_file(&self, preamble: &str, disabled: &HashSet<String>) -> String {
        let plain = |text: &str| text.replace(char::is_control, " ");
        let mut file: String =
            preamble.lines().map(|line| format!("## {}\n", plain(line))).collect();
        for rules in self.rules.chunk_by(|first, second| first.section == second.section) {
            let _ = writeln!(file, "\n## {}", plain(&rules[0].section.to_string()));
            for MinedRule { name, formula, words, .. } in rules {
                let mark =
                    if disabled.contains(name) { "# (broke in the last check) " } else { "" };
                let _ = writeln!(file, "\n# {}\n{mark}{}: {formula}", plain(words), quoted(name));
            }
        }
        file
    }
}

/// Formats a number in the shortest form that reads back exactly.
pub(super) fn number(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        1e-5..1e16 => value.to_string(),
        _ => format!("{value:e}"),
    }
}

/// A formula that bounds a term, and the same in words.
pub(super) fn bounds(term: &str, low: Option<f64>, high: Option<f64>) -> Option<(String, String)> {
    let text = |bound: Option<f64>| bound.filter(|bound| bound.is_finite()).map(number);
    Some(match (text(low), text(high)) {
        (Some(low), Some(high)) if low == high => (format!("{term} = {low}"), low),
        (Some(low), Some(high)) => {
            (format!("{low} <= {term} <= {high}"), format!("between {low} and {high}"))
        }
        (Some(low), None) => (format!("{term} >= {low}"), format!("at least {low}")),
        (None, Some(high)) => (format!("{term} <= {high}"), format!("at most {high}")),
        (None, None) => return None,
    })
}

/// Joins items as in `a, b or c`.
pub(super) fn list(items: &[impl AsRef<str>], last_word: &str) -> String {
    let items: Vec<&str> = items.iter().map(AsRef::as_ref).collect();
    match items.split_last() {
        Some((last, others @ [_, ..])) => format!("{} {last_word} {last}", others.join(", ")),
        _ => items.concat(),
    }
}

/// Rounds up to two significant digits.
pub(super) fn round_up(value: f64) -> f64 {
    let rounded = |value: f64| format!("{value:.1e}").parse().unwrap_or(value);
    if rounded(value) >= value { rounded(value) } else { rounded(value + 0.06 * value.abs()) }
}
