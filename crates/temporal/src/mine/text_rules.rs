//! Mines rules about a column of text or a family of them: its texts, which text may replace which,
//! and how many members hold one at once.

use std::collections::BTreeMap;

use statmc_expr::literal_of_text;

use super::findings::{Miner, Section, bounds, list};
use super::text_summary::{MAX_TEXTS, TextSummary};
use crate::ltl::{quoted, quoted_family};

/// A column or a family that can have rules.
struct Subject<'a> {
    summary: &'a TextSummary,
    /// The name as a formula spells it, and as a description does.
    term: String,
    words: String,
    /// Each text as a formula spells it.
    literals: BTreeMap<&'a str, String>,
}

impl Miner<'_> {
    pub(super) fn add_text_rules(&mut self) {
        let all = &self.summary.texts;
        for summary in all.iter().filter(|it| !self.options.ignores(&it.name)) {
            match Subject::new(summary) {
                Ok(subject) => {
                    self.section = Section::Text(summary.name.clone());
                    self.add_texts(&subject);
                    self.add_transitions(&subject);
                    self.add_holders(&subject);
                }
                Err(why) => {
                    let warning = format!("`{}` {why}, so it gets no rules", summary.name);
                    self.findings.warnings.push(warning);
                }
            }
        }
    }

    /// Adds a rule that holds for the column, or for each member that has a value.
    fn add_for_each(
        &mut self,
        subject: &Subject<'_>,
        (kind, suffix): (&'static str, &str),
        body: String,
        words: &str,
    ) {
        let rule = format!("{}.{suffix}", subject.summary.name);
        let body = if subject.summary.is_family { format!("count(!({body})) = 0") } else { body };
        if !self.has_broken(&rule) {
            self.add(kind, &rule, &body, format!("{} {words}.", subject.words));
        }
    }

    /// Where some text is rare, there are probably others that no run has shown.
    fn add_texts(&mut self, subject: &Subject<'_>) {
        let mut records = subject.summary.texts.values();
        if records.all(|record| self.is_supported(record.seen, self.summary.runs)) {
            let texts: Vec<&String> = subject.literals.values().collect();
            let words = format!("is always {}", list(&texts, "or"));
            self.add_for_each(subject, ("values", "values"), among(&subject.term, &texts), &words);
        }
    }

    /// Forbids the changes that were never seen, if they would have been common by chance.
    fn add_transitions(&mut self, subject: &Subject<'_>) {
        let Subject { summary: TextSummary { texts, .. }, term, literals, .. } = subject;
        let entries = |text: &str| {
            texts.values().filter_map(|record| record.successors.get(text)).sum::<u64>() as f64
        };
        let changes: f64 = texts.keys().map(|text| entries(text)).sum();
        let rows = texts.values().map(|record| record.seen.rows).sum::<u64>() as f64;
        if changes == 0.0 {
            if texts.len() > 1 && self.is_enough(self.summary.events as f64) {
                let (body, words) = (format!("{term}' = {term}"), "never changes within a run");
                self.add_for_each(subject, ("monotonicity", "stays"), body, words);
            }
            return;
        }
        for (text, record) in texts {
            let (literal, exits) = (&literals[&**text], record.successors.values().sum::<u64>());
            let is_notably_absent = |next: &str| {
                let expected = exits as f64 * entries(next) / (changes - entries(text));
                next != text && !record.successors.contains_key(next) && self.is_enough(expected)
            };
            let forbidden = literals.iter().filter(|(next, _)| is_notably_absent(next));
            let forbidden: Vec<&String> = forbidden.map(|(_, literal)| literal).collect();
            let is_final = exits == 0 && self.is_enough(record.seen.rows as f64 * changes / rows);
            let (next, words) = match &forbidden[..] {
                _ if is_final => {
                    (format!("{term}' = {literal}"), format!("never leaves {literal}"))
                }
                [] => continue,
                _ => (
                    format!("!({})", among(&format!("{term}'"), &forbidden)),
                    format!("never goes from {literal} straight to {}", list(&forbidden, "or")),
                ),
            };
            let body = format!("{term} = {literal} -> {next}");
            self.add_for_each(subject, ("successor", &format!("{text}.next")), body, &words);
        }
    }

    fn add_holders(&mut self, Subject { summary, term, literals, .. }: &Subject<'_>) {
        for (text, record) in summary.texts.iter().filter(|_| summary.is_family) {
            let (rule, literal) = (format!("{}.{text}.count", summary.name), &literals[&**text]);
            let [low, high] = [(record.holders.low, 0), (record.holders.high, summary.members)]
                .map(|(limit, trivial)| {
                    let is_new = limit.value != trivial as f64 && summary.texts.len() > 1;
                    (is_new && self.is_supported(limit, self.summary.runs)).then_some(limit.value)
                });
            let found = bounds(&format!("count({term} = {literal})"), low, high);
            if let Some((body, words)) = found.filter(|_| !self.has_broken(&rule)) {
                let name = &summary.name;
                let words = format!("The number of {name} that are {literal} is always {words}.");
                self.add("bound", &rule, &body, words);
            }
        }
    }
}

impl<'a> Subject<'a> {
    /// The error says why there can be no rules.
    fn new(summary: &'a TextSummary) -> Result<Self, String> {
        let name = &summary.name;
        if summary.has_too_many() {
            return Err(format!("holds more than {MAX_TEXTS} different texts"));
        }
        if summary.texts.is_empty() || (summary.has_gaps && !summary.is_family) {
            return Err("does not have a value in every row".into());
        }
        let literals = summary.texts.keys().map(|text| Some((&**text, literal_of_text(text)?)));
        let literals = literals.collect::<Option<_>>().ok_or("holds a text with a line break")?;
        let (term, words) = match summary.is_family {
            true => (quoted_family(name), format!("Each of {name}")),
            false => (quoted(name), name.clone()),
        };
        Ok(Self { summary, term: term.into_owned(), words, literals })
    }
}

fn among(term: &str, literals: &[&String]) -> String {
    let literals: Vec<&str> = literals.iter().map(|literal| literal.as_str()).collect();
    match literals[..] {
        [only] => format!("{term} = {only}"),
        _ => format!("{term} in {{{}}}", literals.join(", ")),
    }
}
