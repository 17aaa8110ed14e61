//! Draws charts as SVG. Attributes set the colours for print, and the page's style sheet overrides
//! them for its theme.

mod frame;
mod shapes;

use maud::{Markup, html};

use self::frame::Frame;
use super::scene::{Scene, WIDTH};
use super::style::Colour;
use super::text::FONT_SIZE;
use super::{Chart, clip};

/// The width of a journal's column, at which a chart's file is printed.
const COLUMN_MILLIMETRES: f64 = 85.0;

/// The size and the content of an SVG element.
pub struct Drawing {
    pub width: f64,
    pub height: f64,
    pub body: Markup,
    /// The position and text of each tooltip, as JSON for `page.js`.
    pub tips: Option<String>,
}

impl Drawing {
    /// The SVG element for embedding in a page, with its tooltips.
    pub fn inline(&self, title: &str) -> Markup {
        self.element(title, self.tips.as_deref(), |pixels| pixels.to_string())
    }

    /// The SVG as a file of its own, with its size on paper.
    pub fn file(&self, title: &str) -> String {
        let length = |pixels| format!("{:.1}mm", pixels * COLUMN_MILLIMETRES / WIDTH);
        let element = self.element(title, None, length).into_string();
        format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{element}\n")
    }

    fn element(&self, title: &str, tips: Option<&str>, length: fn(f64) -> String) -> Markup {
        let (width, height) = (self.width.ceil(), self.height.ceil());
        html! {
            svg xmlns="http://www.w3.org/2000/svg" viewBox={"0 0 " (width) " " (height)}
                width=(length(width)) height=(length(height)) role="img" aria-label=(clip(title, 200))
                font-family="Helvetica, Arial, sans-serif" font-size=(FONT_SIZE)
                color=(Colour::Ink.code()) fill="currentColor" data-tips=[tips] {
                rect.paper width=(width) height=(height) fill="#ffffff" {}
                (self.body)
            }
        }
    }

    /// Stacks the drawings vertically.
    pub fn stack(drawings: impl IntoIterator<Item = Self>) -> Self {
        let mut whole = Self { width: 0.0, height: 0.0, body: html! {}, tips: None };
        for Self { width, height, body, .. } in drawings {
            whole.body.0 += &html! { g transform={"translate(0 " (whole.height) ")"} { (body) } }.0;
            (whole.width, whole.height) = (whole.width.max(width), whole.height + height);
        }
        whole
    }
}

pub fn draw(chart: &Chart) -> Drawing {
    let scene = Scene::of(chart);
    let frame = Frame::new(&scene);
    let body = html! {
        (frame.heading)
        @if let Some(heat_map) = &scene.heat_map { (frame.heat_map(heat_map)) }
        (frame.axes())
        @for layer in &scene.layers {
            @let paths: Vec<Vec<_>> = layer.paths.iter()
                .map(|path| path.iter().map(|&place| frame.pixel(place)).collect())
                .collect();
            (shapes::coloured(layer.colour, shapes::draw(&layer.style, &paths)))
        }
    };
    let tips = scene.tips.iter().map(|(name, tips)| {
        let placed = tips.iter().map(|(place, text)| (frame.pixel(*place), text));
        (name, placed.collect::<Vec<_>>())
    });
    let tips = serde_json::to_string(&tips.collect::<Vec<_>>()).ok();
    Drawing { width: WIDTH, height: frame.height(), body, tips }
}
