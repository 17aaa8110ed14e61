//! The parts of the page. Each is a function of the report, listed in `SECTIONS`.

pub mod commands;
pub mod rules;
pub mod schedulers;
pub mod summary;
pub mod values;

use maud::{Markup, html};
use statmc_format::query::QuerySpec;
use statmc_hasl::Automaton;

use super::page::{Caption, Page};
use crate::automaton;
use crate::plot::clip;
use crate::stored::Report;

/// A column of a table. A column of `Text` may break anywhere, and takes a whole line on a phone.
#[derive(Clone, Copy)]
pub enum Column<'a> {
    Text(&'a str),
    Short(&'a str),
}

/// On a phone, each row becomes a block of labelled values. Columns that are empty are left out.
pub fn table(columns: &[Column<'_>], rows: &[Vec<Markup>]) -> Markup {
    let used =
        columns.iter().enumerate().filter(|(at, _)| rows.iter().any(|row| !row[*at].0.is_empty()));
    let used: Vec<_> = used
        .map(|(at, column)| match *column {
            Column::Text(name) => (at, clip(name, 40), true),
            Column::Short(name) => (at, clip(name, 40), false),
        })
        .collect();
    html! {
        div.scroll { table {
            thead { tr { @for (_, name, _) in &used { th { (name) } } } }
            tbody {
                @for row in rows {
                    tr { @for (at, name, is_text) in &used { td class=[is_text.then_some("text")] data-name=(name) { (row[*at]) } } }
                }
            }
        } }
    }
}

pub fn cell(text: &str) -> Markup {
    html! { (clip(text, 120)) }
}

pub fn automata(report: &Report<'_>, page: &mut Page) -> Markup {
    let (mut pictures, mut figures) = (Vec::new(), Vec::new());
    for analysis in report.analyses {
        for query in analysis.manifest.iter().flat_map(|it| &it.request.queries) {
            let QuerySpec::Hasl(text) = query else { continue };

            let picture =
                Automaton::parse(text, &analysis.first_point).map(|automaton| automaton.picture());
            let Some(picture) = picture.ok().filter(|it| !pictures.contains(it)) else { continue };
            let file = std::path::Path::new(&*text.name);
            let caption = Caption {
                subject: &file.file_stem().unwrap_or_default().to_string_lossy(),
                kind: "automaton",
                title: &clip(&text.name, 120),
                note: "A location shows what must hold in it and the rates of its variables. \
                       Each dot below it is an edge, with the actions that it follows, its guard \
                       and its updates. A dashed edge is autonomous: it fires as soon as its guard holds.",
            };
            figures.push(match automaton::draw(&picture) {
                Some(drawing) => page.figure(&drawing, automaton::csv(&picture), &caption),
                None => html! { p.card {
                    (caption.title) " has " (picture.locations.len()) " locations and "
                    (picture.edges.len()) " edges: too many to draw."
                } },
            });
            pictures.push(picture);
        }
    }
    if figures.is_empty() {
        return html! {};
    }
    page.section("Automaton", html! { div.grid.wide { @for figure in figures { (figure) } } })
}
