//! The top of the page: run counts, warnings, and the table of results with their guarantees.

use maud::{Markup, html};
use statmc_format::number::{self, count, percent};
use statmc_format::results::{QueryResult, title};
use statmc_stats::{Guarantee, Status};

use super::html_table::Column::{Short, Text};
use super::html_table::{cell, table};
use crate::family::Member;
use crate::page::Page;
use crate::plot::clip;
use crate::stored::{Report, Stored};
use crate::table::{exact_lower, notes, run_counts};

/// A table with more rows shows an excerpt, and the rest only when it is unfolded.
const MAX_UNFOLDED_ROWS: usize = 16;
/// The number of points of each curve in that excerpt.
const MAX_UNFOLDED_POINTS: usize = 4;
const MAX_ROWS: usize = 300;
const MAX_NOTES: usize = 30;
const MAX_NOTE_CHARS: usize = 1000;

/// The name of the analysis as a prefix, if the report shows several.
pub fn prefix(report: &Report<'_>, analysis: &Stored) -> Markup {
    html! { @if report.analyses.len() > 1 { b { (clip(&analysis.name, 80)) ": " } } }
}

pub fn counts(report: &Report<'_>) -> Markup {
    html! {
        @for analysis in report.analyses {
            p.quiet { (prefix(report, analysis)) (run_counts(&analysis.results)) }
        }
    }
}

pub fn warnings(report: &Report<'_>, page: &mut Page) -> Markup {
    let mut items = Vec::new();
    for analysis in report.analyses {
        let precision_changed =
            analysis.manifest.as_ref().is_some_and(|it| !it.earlier_settings.is_empty());
        let precision_warning = precision_changed.then_some(
            "The precision was changed after the analysis began. The guarantees hold only if that \
             change did not depend on the results seen before it.",
        );
        for warning in analysis.results.warnings.iter().map(String::as_str).chain(precision_warning)
        {
            items.push(html! { (prefix(report, analysis)) (with_code(warning)) });
        }
    }
    if items.is_empty() {
        return html! {};
    }
    page.section("Warnings", html! { div.card.warnings { (list(&items)) } })
}

/// Renders the parts of a message that are between backticks as code.
pub(super) fn with_code(text: &str) -> Markup {
    html! {
        @for (at, piece) in clip(text, MAX_NOTE_CHARS).split('`').enumerate() {
            @if at % 2 == 1 { code { (piece) } } @else { (piece) }
        }
    }
}

pub(super) fn list(items: &[Markup]) -> Markup {
    html! {
        ul {
            @for item in items.iter().take(MAX_NOTES) { li { (item) } }
            @if items.len() > MAX_NOTES {
                li { "and " (items.len() - MAX_NOTES) " more, which are in result.json" }
            }
        }
    }
}

pub fn results(report: &Report<'_>, page: &mut Page) -> Markup {
    let members: Vec<_> = report.families.iter().flat_map(|family| &family.members).collect();
    if members.is_empty() {
        return html! {};
    }
    let columns = [
        Text("result"),
        Short("verdict"),
        Short("estimate"),
        Short("interval"),
        Short("unit"),
        Short("confidence"),
        Short("guarantee"),
        Short("exact lower bound"),
        Short("runs"),
        Short("bound"),
        Short("status"),
    ];
    let rows: Vec<_> = members.iter().take(MAX_ROWS).map(|member| row(member)).collect();
    let is_long = members.len() > MAX_UNFOLDED_ROWS;
    let excerpt = report.families.iter().flat_map(|family| family.excerpt(MAX_UNFOLDED_POINTS));
    let excerpt: Vec<_> = excerpt.take(MAX_UNFOLDED_ROWS).map(row).collect();
    let rejections = report.analyses.iter().flat_map(|analysis| {
        analysis.results.rejections.iter().map(move |it| {
            html! {
                (prefix(report, analysis)) (count(it.runs)) " rejected " (with_code(&it.reason))
                @if let Some(first) = &it.first {
                    "; " (with_code(&clip(&first.describe(), 400))) br;
                    code.command { (clip(&first.replay, 2000)) }
                }
            }
        })
    });
    let rejections: Vec<_> = rejections.collect();
    let body = html! {
        div.card {
            @if is_long { p.quiet { "An excerpt of " (excerpt.len()) " results:" } }
            (table(&columns, if is_long { &excerpt } else { &rows }))
            @if is_long {
                details {
                    summary { "All " (count(members.len() as u64)) " results" }
                    (table(&columns, &rows))
                    @if members.len() > MAX_ROWS { p.quiet { "The rest are in result.json." } }
                }
            }
        }
        div.card {
            h3 { "What these numbers promise" }
            (meanings(&members))
            div.small.quiet { (list(&promises(&members))) }
        }
        @if !rejections.is_empty() {
            div.card {
                h3 { "Rejected runs" }
                p { "A rejected run gives no value, so means are taken over the accepted runs only." }
                (list(&rejections))
            }
        }
    };
    page.section("Results", body)
}

pub(super) fn tag(word: impl std::fmt::Display) -> Markup {
    html! { span class={"tag " (word)} { (word) } }
}

fn row(member: &Member<'_>) -> Vec<Markup> {
    let result = member.result;
    let (estimate, interval) = number::estimate_and_interval(result.estimate, result.interval);
    let is_numbered = member.coordinates.len() > result.constants.len();
    let mut at = member.label_without(if is_numbered { &["N"] } else { &[] });
    if !result.baseline.is_empty() {
        at += &title(", minus the result at ", &result.baseline);
    }
    vec![
        html! { b { (cell(result.shown_name())) } " " span.quiet { (clip(&at, usize::MAX)) } },
        html! { @if let Some(verdict) = result.verdict { (tag(verdict)) } },
        html! { b { (estimate) } },
        cell(&interval),
        cell(result.unit.as_deref().unwrap_or_default()),
        cell(&percent(result.confidence).replace(' ', "")),
        tag(result.guarantee),
        html! { @if let Some(bound) = exact_lower(result) { (bound) } },
        cell(&count(result.runs)),
        html! { @if let Some(bound) = result.bound { (bound.describe()) } },
        html! { @if result.status != Status::Done { (tag(result.status)) } },
    ]
}

/// Explains each guarantee and status that occurs in the table.
fn meanings(members: &[&Member<'_>]) -> Markup {
    let guarantees = [
        (
            Guarantee::Exact,
            "If the analysis were repeated with other seeds, its interval or verdict would be right at least as often as the confidence level says. This involves no approximation.",
        ),
        (
            Guarantee::Asymptotic,
            "If the analysis were repeated with other seeds, its interval or verdict would be right about as often as the confidence level says. This approximation improves with more runs, and can be poor if there are rare, very large values.",
        ),
        (Guarantee::None, "The confidence level is not guaranteed for this result."),
    ];
    let statuses = [
        (Status::Constant, "Every run gave the same value. A rare run could still give another."),
        (Status::Imprecise, "The analysis ended before it reached the requested precision."),
        (Status::Undefined, "The runs give no estimate, for example because none was accepted."),
    ];
    let any =
        |holds: &dyn Fn(&QueryResult) -> bool| members.iter().any(|member| holds(member.result));
    html! {
        @for (guarantee, meaning) in guarantees {
            @if any(&|it| it.guarantee == guarantee) { p { (tag(guarantee)) " " (meaning) } }
        }
        @if any(&|it| it.bound.is_some()) {
            p { (tag("bound")) " The estimate and the interval are those of one scheduler. A maximum over all schedulers may lie above the interval by any amount, and a minimum below it." }
        }
        @for (status, meaning) in statuses {
            @if any(&|it| it.status == status) { p { (tag(status)) " " (meaning) } }
        }
    }
}

fn promises(members: &[&Member<'_>]) -> Vec<Markup> {
    let notes = notes(members.iter().take(MAX_ROWS).map(|member| member.result));
    let item = |(note, names): (&str, Vec<String>)| html! { b { (clip(&names.join(", "), 60)) } ": " (with_code(note)) };
    notes.into_iter().map(item).collect()
}
