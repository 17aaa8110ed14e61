//! The verdicts of the rules, and the witnesses of their violations.

use maud::{Markup, html};
use statmc_format::number::count;
use statmc_format::results::{RuleResult, Witness, WitnessRow};
use statmc_stats::Verdict;

use super::html_table::Column::{Short, Text};
use super::html_table::{cell, table};
use super::summary::prefix;
use crate::page::{Caption, Page};
use crate::plot::{Chart, Mark, Point, Series, clip};
use crate::stored::Report;
use crate::table::rules::{changes, count_verdicts, describe_location, describe_values, exact};

const MAX_UNFOLDED_RULES: usize = 12;
const MAX_RULES: usize = 1000;
const MAX_BROKEN_RULES: usize = 20;
const MAX_CURVES: usize = 6;
const MAX_EVENTS: usize = 200;

pub fn verdicts(report: &Report<'_>, page: &mut Page) -> Markup {
    let checked = report.analyses.iter().filter(|analysis| !analysis.results.rules.is_empty());

    let limit = MAX_RULES / checked.clone().count().max(1);
    let cards = checked.map(|analysis| {
        let mut rules: Vec<&RuleResult> = analysis.results.rules.iter().collect();
        rules.sort_by_key(|rule| rule.verdict != Verdict::False);
        let (open, folded) = rules[..rules.len().min(limit)].split_at(rules.len().min(limit).min(MAX_UNFOLDED_RULES));
        html! { div.card {
            p { (prefix(report, analysis)) (count_verdicts(&analysis.results.rules)) }
            (rule_table(open))
            @if !folded.is_empty() {
                details { summary { (folded.len()) " more" } (rule_table(folded)) }
            }
            @if rules.len() > limit { p.quiet { "The other " (rules.len() - limit) " rules are in result.json." } }
        } }
    });
    page.section("Rules", html! { @for card in cards { (card) } })
}

fn rule_table(rules: &[&RuleResult]) -> Markup {
    let row = |rule: &&RuleResult| {
        let verdict = rule.verdict;
        vec![
            cell(&rule.name),
            html! { (clip(&rule.words, 240)) },
            html! { span class={ "tag " (verdict) } { (verdict) } },
            cell(&rule.run.map_or(String::new(), |run| run.to_string())),
            cell(&count(rule.violations)),
        ]
    };
    let columns =
        [Text("rule"), Text("description"), Short("verdict"), Short("run"), Short("violations")];
    table(&columns, &rules.iter().map(row).collect::<Vec<_>>())
}

pub fn witnesses(report: &Report<'_>, page: &mut Page) -> Markup {
    let mut parts = Vec::new();
    for analysis in report.analyses {
        for witness in &analysis.results.witnesses {
            let figure = chart(witness, page);
            parts.push(html! {
                div.card {
                    p { (prefix(report, analysis)) b { "Violated " (clip(&describe_location(witness), 200)) } }
                    ul { @for rule in witness.broken.iter().take(MAX_BROKEN_RULES) { li {
                        (clip(&rule.words, 400)) " " code { (clip(&rule.formula, 400)) }
                        @if !rule.values.is_empty() { " with " (clip(&describe_values(rule), 400)) }
                    } } }
                    pre.command { (witness.replay) }
                    @if witness.events.len() > 1 {
                        details { summary { "The last events" } (event_table(witness)) }
                    }
                }
                @if let Some(figure) = figure { div.grid.wide { (figure) } }
            });
        }
    }

    page.section("Witnesses", html! { @for part in parts { (part) } })
}

/// Plots the variables of the violated rules. If those rules name only actions, plots the variables
/// that the last event changed.
fn chart(witness: &Witness, page: &mut Page) -> Option<Markup> {
    let last = witness.events.last().filter(|_| witness.events.len() > 1)?;
    let involved = witness.broken.iter().flat_map(|rule| &rule.values);
    let involved =
        involved.filter_map(|it| witness.columns.iter().position(|name| *name == it.variable));
    let mut columns: Vec<usize> = involved.collect();
    if columns.is_empty() {
        columns.clone_from(&last.changed);
    }
    columns.retain(|&column| witness.events.iter().all(|row| row.text(column).is_none()));
    columns.sort_by_key(|column| (!last.changed.contains(column), *column));
    columns.dedup();
    let curve = |(colour, &column): (usize, &usize)| {
        let value = |row: &WitnessRow| row.values.get(column).copied().flatten().map(|it| it.0);
        let point = |row: &WitnessRow| Point::new(row.row as f64, value(row).unwrap_or(f64::NAN));
        let points = witness.events.iter().map(point);
        Some(Series::new(witness.columns.get(column)?, Mark::Steps, colour, points))
    };
    let series: Vec<Series> =
        columns.iter().take(MAX_CURVES).enumerate().filter_map(curve).collect();
    let caption = Caption {
        subject: &format!("run-{}-row-{}", witness.run, witness.rows),
        kind: "witness",
        title: &format!("Run {}, up to the violation", witness.run),
        note: "The rule is violated at the last row.",
    };
    (!series.is_empty()).then(|| page.chart(&Chart::new("row", "value", series), &caption))
}

fn event_table(witness: &Witness) -> Markup {
    let pairs = witness.events.windows(2).skip(witness.events.len().saturating_sub(MAX_EVENTS + 1));
    let row = |pair: &[WitnessRow]| {
        let changes = clip(&changes(witness, &pair[0], &pair[1]), 200);
        vec![
            cell(&pair[1].row.to_string()),
            cell(&exact(Some(pair[1].time))),
            cell(pair[1].action.as_deref().unwrap_or_default()),
            html! { @if pair[1].row == witness.rows { b { (changes) } } @else { (changes) } },
        ]
    };
    let columns = [Short("row"), Short("time"), Text("action"), Text("changes")];
    table(&columns, &pairs.map(row).collect::<Vec<_>>())
}
