//! The rules' verdicts, and the witnesses of violations, as text.

use statmc_expr::literal_of_text;
use statmc_format::number::{self, Number, count};
use statmc_format::results::{
    BrokenRule, Results, RuleResult, VariableChange, Witness, WitnessRow, title,
};
use statmc_stats::Verdict;

use super::align;

/// If there are more rules than this, only the violated ones are listed.
const MAX_LISTED_RULES: usize = 20;

pub fn render(results: &Results) -> String {
    if results.rules.is_empty() {
        return String::new();
    }
    let mut text = String::new();
    for (place, witness) in results.witnesses.iter().enumerate() {
        text += &format!("violated {}\n", describe_location(witness));
        text.extend(witness.broken.iter().map(describe_broken_rule));
        if place == 0 {
            text += &events(witness);
        }
        text += &format!("replay it with: {}\n\n", witness.replay);
    }
    let is_few = results.rules.len() <= MAX_LISTED_RULES;
    let listed = results.rules.iter().filter(|rule| is_few || rule.verdict == Verdict::False);
    let mut rows =
        vec![["rule", "verdict", "run", "rows", "violations"].map(String::from).to_vec()];
    rows.extend(listed.map(row));
    if rows.len() > 1 {
        text += &(align(&rows) + "\n");
    }
    text + &count_verdicts(&results.rules) + "\n"
}

fn row(rule: &RuleResult) -> Vec<String> {
    let place = |number: Option<u64>| number.map_or("-".into(), |number| number.to_string());
    let verdict = rule.verdict.to_string();
    vec![rule.name.clone(), verdict, place(rule.run), place(rule.rows), count(rule.violations)]
}

pub fn count_verdicts(rules: &[RuleResult]) -> String {
    let with = |verdict| count(rules.iter().filter(|rule| rule.verdict == verdict).count() as u64);
    format!(
        "rules: {} violated, {} satisfied, {} not violated so far",
        with(Verdict::False),
        with(Verdict::True),
        with(Verdict::Unknown)
    )
}

pub fn describe_location(witness: &Witness) -> String {
    if witness.rows == 0 {
        return "before any run".into();
    }
    let run = title(&format!("run {}", witness.run), &witness.constants);
    let seed = witness.seed.map_or(String::new(), |seed| format!(" (seed {seed})"));
    format!("in {run}{seed}, at row {}, time {}", witness.rows, exact(Some(witness.time)))
}

fn describe_broken_rule(rule: &BrokenRule) -> String {
    let name = if rule.name == rule.formula { String::new() } else { format!("{}: ", rule.name) };
    let values = if rule.values.is_empty() {
        String::new()
    } else {
        format!("    with {}\n", describe_values(rule))
    };
    format!("  {}\n    {name}{}\n{values}", rule.words, rule.formula)
}

pub fn describe_values(rule: &BrokenRule) -> String {
    let describe = |change: &VariableChange| {
        let VariableChange { variable, before, after, before_text, after_text } = change;
        let (old, new) =
            (shown(*before, before_text.as_deref()), shown(*after, after_text.as_deref()));
        if (before.is_some() || before_text.is_some()) && old != new {
            format!("{variable} {old} -> {new}")
        } else {
            format!("{variable} = {new}")
        }
    };
    rule.values.iter().map(describe).collect::<Vec<_>>().join(", ")
}

/// Shows a witness: its first row in full, and then what each event changed.
fn events(witness: &Witness) -> String {
    let Some(first) = witness.events.first() else { return String::new() };
    let state = witness.columns.iter().enumerate();
    let state: Vec<_> = state.map(|(at, name)| format!("{name} = {}", cell(first, at))).collect();
    let mut rows = vec![["", "row", "time", "action", "changes"].map(String::from).to_vec()];
    for (before, row) in witness.events.iter().zip(&witness.events[1..]) {
        rows.push(vec![
            if row.row == witness.rows { ">" } else { "" }.into(),
            row.row.to_string(),
            exact(Some(row.time)),
            row.action.clone().unwrap_or("-".into()),
            changes(witness, before, row),
        ]);
    }
    let table = if rows.len() > 1 { align(&rows) } else { String::new() };
    format!("\nat row {}: {}\n{table}\n", first.row, state.join(", "))
}

pub fn changes(witness: &Witness, before: &WitnessRow, row: &WitnessRow) -> String {
    let changes = row.changed.iter().filter_map(|&at| {
        Some(format!("{} {} -> {}", witness.columns.get(at)?, cell(before, at), cell(row, at)))
    });
    changes.collect::<Vec<_>>().join(", ")
}

fn cell(row: &WitnessRow, column: usize) -> String {
    shown(row.values.get(column).copied().flatten(), row.text(column))
}

/// A text is in quotes, as in a rule. Its control characters must not reach a terminal.
fn shown(value: Option<Number>, text: Option<&str>) -> String {
    let literal = text.and_then(|text| literal_of_text(&text.replace(char::is_control, " ")));
    literal.unwrap_or_else(|| exact(value))
}

pub fn exact(value: Option<Number>) -> String {
    value.filter(|value| !value.0.is_nan()).map_or("NA".into(), |value| number::exact(value.0))
}
