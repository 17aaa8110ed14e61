//! Draws charts as SVG. Attributes set the colours for print, and the page's style sheet overrides
//! them for its theme.

use std::fmt::Write;

use maud::{Markup, html};

use super::scale::Scale;
use super::{Chart, Mark, Point, Series, clip, spread};

/// At the width of a journal's column, this makes the text 7 points high.
const WIDTH: f64 = 440.0;
const PLOT_HEIGHT: f64 = 225.0;
/// The mean width of a character in pixels. Text widths are estimated, because no font is available
/// to measure.
pub const CHAR_WIDTH: f64 = 6.9;
const LEGEND_LINE: f64 = 18.0;
const MAX_TIPS: usize = 240;
const MAX_DOTTED_POINTS: usize = 40;

/// Based on the palette of Okabe and Ito, whose colours colour-blind readers can distinguish.
pub const PALETTE: [&str; 8] =
    ["#0072b2", "#d55e00", "#009e73", "#b8589a", "#c98a00", "#3fa3dc", "#6a51a3", "#555555"];
/// Dash patterns, which distinguish lines in print without colour.
const DASHES: [&str; 4] = ["none", "7 2.5", "2 2.5", "8 2.5 2 2.5"];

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
        self.element(title, self.tips.as_deref())
    }

    pub fn file(&self, title: &str) -> String {
        let element = self.element(title, None).into_string();
        format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{element}\n")
    }

    fn element(&self, title: &str, tips: Option<&str>) -> Markup {
        let (width, height) = (self.width.ceil(), self.height.ceil());
        html! {
            svg xmlns="http://www.w3.org/2000/svg" viewBox={"0 0 " (width) " " (height)}
                width=(width) height=(height) role="img" aria-label=(clip(title, 200))
                font-family="Helvetica, Arial, sans-serif" font-size="13" color="#1c2024"
                fill="currentColor" data-tips=[tips] {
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

/// The rectangle that holds the data.
struct Frame<'a> {
    x: Scale<'a>,
    y: Scale<'a>,
    left: f64,
    right: f64,
    top: f64,
    bottom: f64,
}

pub fn draw(chart: &Chart) -> Drawing {
    let (x, y) = chart.scales(0.05);
    let widest = |ticks: &[(f64, String)]| {
        ticks.iter().map(|(_, label)| label.chars().count()).max().unwrap_or(1) as f64 * CHAR_WIDTH
    };
    let y_ticks = y.ticks(5);
    let left = (widest(&y_ticks) + 34.0).max(58.0).round();
    let x_ticks =
        x.ticks(if widest(&x.ticks(6)) > 42.0 && chart.x.categories.is_empty() { 3 } else { 6 });
    let (legend, legend_height) = legend(&chart.series, left);
    let top = legend_height + 10.0;
    let frame = Frame { x, y, left, right: WIDTH - 18.0, top, bottom: top + PLOT_HEIGHT };
    let is_overlay = chart.series.iter().filter(|it| it.mark == Mark::Bars).count() > 1;
    let body = html! {
        (frame.axes(chart, &x_ticks, &y_ticks))
        @for series in &chart.series { (coloured(series, frame.marks(series, is_overlay))) }
        (legend)
    };
    Drawing { width: WIDTH, height: frame.bottom + 46.0, body, tips: Some(frame.tips(chart)) }
}

fn coloured(series: &Series, marks: Markup) -> Markup {
    let colour = series.colour % PALETTE.len();
    match series.mark {
        Mark::Reference => html! { g.muted color="#5d6570" fill="currentColor" { (marks) } },
        _ => {
            html! { g class={"c" (colour)} color=(PALETTE[colour]) fill="currentColor" { (marks) } }
        }
    }
}

fn stroke(series: &Series, path: &str) -> Markup {
    let (width, dashes) = match series.mark {
        Mark::Reference => (1.1, "4 3"),
        Mark::Steps if series.points.len() > 300 => (1.0, DASHES[series.colour % DASHES.len()]),
        _ => (1.7, DASHES[series.colour % DASHES.len()]),
    };
    html! {
        path d=(path) fill="none" stroke="currentColor" stroke-width=(width)
            stroke-dasharray=(dashes) stroke-linejoin="round" {}
    }
}

/// Lays the legend out in lines above the frame. Returns its markup and its height.
fn legend(series: &[Series], left: f64) -> (Markup, f64) {
    let named: Vec<_> = series.iter().filter(|series| !series.name.is_empty()).collect();
    let (mut x, mut y, mut entries) = (left, 13.0, String::new());
    for series in &named {
        let name = clip(&series.name, ((WIDTH - left - 30.0) / CHAR_WIDTH) as usize);
        let width = name.chars().count() as f64 * (CHAR_WIDTH - 0.6) + 36.0;
        if x > left && x + width > WIDTH + 8.0 {
            (x, y) = (left, y + LEGEND_LINE);
        }
        let sample = match series.mark {
            Mark::Bars => html! { path d="M2 -9h16v10h-16z" opacity="0.6" {} },
            Mark::Band => {
                html! { path d="M2 -9h16v10h-16z" opacity=(band_shade(series, &named)) {} }
            }
            Mark::Dots => html! { circle cx="10" cy="-4" r="3" {} },
            _ => stroke(series, "M0 -4h20"),
        };
        entries += &html! {
            g transform={"translate(" (x.round()) " " (y) ")"} {
                (coloured(series, sample))
                text x="25" font-size="12" { (name) }
            }
        }
        .0;
        x += width;
    }
    (maud::PreEscaped(entries), if named.is_empty() { 0.0 } else { y })
}

/// The opacity of a band's legend entry. A band is drawn over the earlier ones, so it looks darker
/// than they do.
fn band_shade(band: &Series, all: &[&Series]) -> f64 {
    let below = all.iter().take_while(|other| !std::ptr::eq(**other, band));
    0.2 * (1 + below.filter(|other| other.mark == Mark::Band).count()) as f64
}

fn round_to_tenths(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}

fn polyline(path: &mut String, places: impl Iterator<Item = (f64, f64)>) {
    let mut previous = None;
    for (x, y) in places {
        if previous != Some((x, y)) {
            let _ = write!(path, "{}{x} {y}", if previous.is_none() { 'M' } else { 'L' });
        }
        previous = Some((x, y));
    }
}

impl Frame<'_> {
    fn pixel_x(&self, x: f64) -> f64 {
        round_to_tenths(self.left + self.x.fraction(x) * (self.right - self.left))
    }

    fn pixel_y(&self, y: f64) -> f64 {
        round_to_tenths(self.bottom - self.y.fraction(y) * PLOT_HEIGHT)
    }

    fn can_draw(&self, point: &Point) -> bool {
        self.x.can_draw(point.x) && self.y.can_draw(point.y)
    }

    fn axes(&self, chart: &Chart, x_ticks: &[(f64, String)], y_ticks: &[(f64, String)]) -> Markup {
        let Self { left, right, top, bottom, .. } = *self;
        let grid = y_ticks.iter().map(|(y, _)| format!("M{left} {}H{right}", self.pixel_y(*y)));
        let notches = x_ticks.iter().map(|(x, _)| format!("M{} {bottom}v4", self.pixel_x(*x)));
        let spine = format!("M{left} {top}V{bottom}H{right}") + &notches.collect::<String>();
        html! {
            path.grid d=(grid.collect::<String>()) stroke="#e4e7eb" fill="none" {}
            g.muted color="#5d6570" fill="currentColor" font-size="12" {
                path d=(spine) stroke="currentColor" stroke-width="0.8" fill="none" {}
                @for (x, label) in x_ticks {
                    text x=(self.pixel_x(*x)) y=(bottom + 18.0) text-anchor="middle" { (label) }
                }
                @for (y, label) in y_ticks {
                    text x=(left - 6.0) y=(round_to_tenths(self.pixel_y(*y) + 4.0)) text-anchor="end" { (label) }
                }
            }
            text.label x=(left.midpoint(right)) y=(bottom + 38.0) text-anchor="middle" {
                (clip(&chart.x.label, 52))
            }
            text.label transform={"translate(15 " (top.midpoint(bottom)) ") rotate(-90)"}
                text-anchor="middle" { (clip(&chart.y.label, 36)) }
            @if !chart.points().any(|point| self.can_draw(point)) {
                text x=(left.midpoint(right)) y=(top + 105.0) text-anchor="middle" {
                    "no finite value to draw"
                }
            }
        }
    }

    /// The pixel positions of the corners of a line through the points. `level` gives each point's
    /// y value.
    fn corners(&self, points: &[Point], mark: Mark, level: fn(&Point) -> f64) -> Vec<(f64, f64)> {
        let mut corners: Vec<(f64, f64)> = Vec::new();
        for point in points {
            let x = self.pixel_x(point.x);
            let held = corners.last().filter(|_| mark == Mark::Steps).map(|&(_, y)| (x, y));
            corners.extend(held.into_iter().chain([(x, self.pixel_y(level(point)))]));
        }
        corners
    }

    fn marks(&self, series: &Series, is_overlay: bool) -> Markup {
        let Series { mark, ref points, .. } = *series;
        let shown = || points.iter().filter(|point| self.can_draw(point));
        let (mut band, mut line) = (String::new(), String::new());
        if matches!(mark, Mark::Dots | Mark::Bars) || points.len() == 1 {
            for point in shown().filter(|point| point.has_interval()) {
                let x = self.pixel_x(point.middle());
                let (low, high) = (self.pixel_y(point.low), self.pixel_y(point.high));
                let _ = write!(line, "M{x} {low}m-3 0h6m-3 0V{high}m-3 0h6");
            }
            line =
                html! { path d=(line) stroke="currentColor" stroke-width="1.3" fill="none" {} }.0;
        } else {
            for piece in points.split(|point| !self.x.can_draw(point.x) || !point.has_interval()) {
                let upper = self.corners(piece, mark, |point| point.high);
                let lower = self.corners(piece, mark, |point| point.low);
                polyline(&mut band, upper.into_iter().chain(lower.into_iter().rev()));
            }
            for piece in points.split(|point| !self.can_draw(point)) {
                polyline(&mut line, self.corners(piece, mark, |point| point.y).into_iter());
            }
            line = stroke(series, &line).0;
        }
        let is_dotted = mark == Mark::Dots
            || (mark == Mark::Curve && points.len() <= MAX_DOTTED_POINTS)
            || (mark != Mark::Bars && points.len() == 1);
        html! {
            g fill="currentColor" {
                @if !band.is_empty() { path d=(band) opacity="0.2" {} }
                @if mark == Mark::Bars { (self.bars(shown(), is_overlay)) }
                (maud::PreEscaped(line))
                @for point in shown().filter(|_| is_dotted) {
                    circle cx=(self.pixel_x(point.x)) cy=(self.pixel_y(point.y))
                        r=(if points.len() > MAX_DOTTED_POINTS { 2.0 } else { 3.0 }) {}
                }
            }
        }
    }

    fn bars<'p>(&self, points: impl Iterator<Item = &'p Point>, is_overlay: bool) -> Markup {
        let bar = |point: &Point| {
            let (from, to) = (self.pixel_x(point.x), self.pixel_x(point.x_end));
            let gap = if to - from > 4.0 { 0.4 } else { 0.0 };
            // Draw every non-empty bin at least one pixel high.
            let top = self.pixel_y(point.y).min(self.bottom - 1.0);
            format!("M{:.1} {}V{top}H{:.1}V{1}z", from + gap, self.bottom, to - gap)
        };
        let path: String = points.filter(|point| point.y > 0.0).map(bar).collect();
        html! { path d=(path) opacity=(if is_overlay { 0.5 } else { 0.65 }) {} }
    }

    fn tips(&self, chart: &Chart) -> String {
        let mut tips = Vec::new();
        for series in chart.series.iter().filter(|series| series.mark != Mark::Reference) {
            let shown: Vec<_> = series.points.iter().filter(|point| self.can_draw(point)).collect();
            let points = spread(&shown, (MAX_TIPS / chart.series.len()).max(60)).map(|point| {
                let (mut x, mut y) = (self.x.show(point.x), self.y.show(point.y));
                if !point.x_end.is_nan() {
                    x = format!("{x} to {}", self.x.show(point.x_end));
                }
                if point.has_interval() {
                    y = format!("{y} [{}, {}]", self.y.show(point.low), self.y.show(point.high));
                }
                (self.pixel_x(point.middle()), self.pixel_y(point.y), format!("{x}\n{y}"))
            });
            tips.push((clip(&series.name, 60), points.collect::<Vec<_>>()));
        }
        serde_json::to_string(&tips).unwrap_or_default()
    }
}
