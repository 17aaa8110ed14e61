//! The SVG elements for each style, and for texts.

use std::fmt::Write;

use itertools::Itertools;
use maud::{Markup, html};

use crate::plot::style::{Colour, Style};
use crate::plot::text::LINE_HEIGHT;

/// A position in pixels, from the top left corner.
pub type Pixel = [f64; 2];

pub fn round_to_tenths(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}

pub fn coloured(colour: Colour, content: Markup) -> Markup {
    html! { g class=(colour.class()) color=(colour.code()) fill="currentColor" { (content) } }
}

fn polyline(pixels: impl Iterator<Item = Pixel>) -> String {
    let mut path = String::new();
    for [x, y] in pixels.map(|pixel| pixel.map(round_to_tenths)).dedup() {
        let command = if path.is_empty() { 'M' } else { 'L' };
        let _ = write!(path, "{command}{x} {y}");
    }
    path
}

pub fn draw(style: &Style, paths: &[Vec<Pixel>]) -> Markup {
    let lines = || paths.iter().map(|path| polyline(path.iter().copied())).join("");
    let at_each_point = |outline: &[[f64; 2]], end: &str| {
        let around = |&[x, y]: &Pixel| polyline(outline.iter().map(|[dx, dy]| [x + dx, y - dy]));
        paths.iter().flatten().map(|centre| around(centre) + end).join("")
    };
    let marker = |is_hollow: bool, content: Markup| {
        html! {
            @if is_hollow {
                g.paper fill="#ffffff" stroke="currentColor" stroke-width="1.2" { (content) }
            } @else { (content) }
        }
    };
    match *style {
        Style::Line { width, dashes } => html! {
            path d=(lines()) fill="none" stroke="currentColor" stroke-width=(width)
                stroke-dasharray=[(!dashes.is_empty()).then(|| dashes.iter().join(" "))]
                stroke-linejoin="round" {}
        },
        Style::Area { opacity } => html! { path d=(lines()) opacity=(opacity) {} },
        Style::Circle { radius, is_hollow } => marker(
            is_hollow,
            html! { @for pixel in paths.iter().flatten() { circle cx=(pixel[0]) cy=(pixel[1]) r=(radius) {} } },
        ),
        Style::Polygon { outline, is_hollow } => {
            marker(is_hollow, html! { path d=(at_each_point(outline, "z")) {} })
        }
        Style::Symbol { ref outline } => html! {
            path d=(at_each_point(outline, "")) fill="none" stroke="currentColor" stroke-width="1.3"
                stroke-linejoin="round" {}
        },
    }
}

/// Lines of text. `y` is the baseline of the first.
pub fn text([x, y]: Pixel, anchor: &str, lines: &[String]) -> Markup {
    let [x, y] = [x, y].map(round_to_tenths);
    html! {
        @match lines {
            [] => {}
            [line] => { text x=(x) y=(y) text-anchor=(anchor) { (line) } }
            _ => {
                text text-anchor=(anchor) {
                    @for (at, line) in lines.iter().enumerate() {
                        tspan x=(x) y=(round_to_tenths(y + LINE_HEIGHT * at as f64)) { (line) }
                    }
                }
            }
        }
    }
}

/// Lines of text that read upwards, centred on `y`. `x` is the baseline of the first.
pub fn upright_text([x, y]: Pixel, lines: &[String]) -> Markup {
    html! {
        @if !lines.is_empty() {
            g transform={"translate(" (x) " " (y) ") rotate(-90)"} { (text([0.0, 0.0], "middle", lines)) }
        }
    }
}
