//! The methods paragraph of each analysis, which ends the page.

use maud::{Markup, html};

use super::summary::prefix;
use crate::page::Page;
use crate::stored::Report;

pub fn paragraphs(report: &Report<'_>, page: &mut Page) -> Markup {
    let cards = html! {
        @for analysis in report.analyses {
            @if let Some(manifest) = &analysis.manifest {
                div.card { p {
                    (prefix(report, analysis))
                    span.methods { (crate::methods::paragraph(&analysis.results, manifest)) }
                } }
            }
        }
    };
    page.section("Methods", cards)
}
