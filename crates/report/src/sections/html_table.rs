//! The HTML table that the sections share.

use maud::{Markup, html};

use crate::plot::clip;

/// A column and its heading. The cells of a `Text` column may wrap anywhere, and take a whole line
/// on a phone. Those of a `Short` column, such as numbers, stay on one line.
#[derive(Clone, Copy)]
pub enum Column<'a> {
    Text(&'a str),
    Short(&'a str),
}

/// Renders a table without its empty columns. On a phone, each row becomes a block of labelled
/// values.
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
