//! Lays a scene out: its title and legend, its axes, and the rectangle that holds the data.

use std::collections::BTreeMap;

use itertools::Itertools;
use maud::{Markup, html};

use super::shapes::{self, Pixel, coloured, round_to_tenths, text, upright_text};
use crate::plot::scene::{HeatMap, Place, Scene, SceneAxis, WIDTH};
use crate::plot::style::{Colour, Style, ramp};
use crate::plot::text::{LINE_HEIGHT, Lines, widest};

const MARGIN: f64 = 4.0;
/// The distance from the middle of a line of text down to its baseline.
const BASELINE: f64 = 4.5;
const SYMBOL_WIDTH: f64 = 28.0;
const BAR_WIDTH: f64 = 12.0;
/// A heat map has at most this many colours, so that cells can share one path.
const SHADES: f64 = 128.0;

type Ticks = Vec<(f64, Lines)>;

pub struct Frame<'a> {
    scene: &'a Scene,
    /// The title and the legend.
    pub heading: Markup,
    x_ticks: Ticks,
    y_ticks: Ticks,
    left: f64,
    right: f64,
    top: f64,
    bottom: f64,
}

fn ticks(axis: &SceneAxis, count: usize) -> Ticks {
    if !axis.ticks.is_empty() {
        return axis.ticks.clone();
    }
    let labelled = axis.scale.ticks(count).into_iter();
    labelled.map(|(value, label)| (value, vec![label.replace('-', "−")])).collect()
}

fn width_of(ticks: &Ticks) -> f64 {
    widest(ticks.iter().flat_map(|(_, label)| label))
}

fn height_of(lines: &Lines) -> f64 {
    lines.len() as f64 * LINE_HEIGHT
}

impl<'a> Frame<'a> {
    pub fn new(scene: &'a Scene) -> Self {
        let y_ticks = ticks(&scene.y, 5);
        let left = MARGIN + height_of(&scene.y.label) + 6.0 + width_of(&y_ticks) + 6.0;
        let beside = match &scene.heat_map {
            Some(HeatMap { bar, .. }) => {
                BAR_WIDTH + 20.0 + width_of(&ticks(bar, 5)) + height_of(&bar.label)
            }
            None if scene.notes.is_empty() => 0.0,
            None => widest(scene.notes.iter().map(|(_, note)| note)) + 8.0,
        };
        // The labels of the outermost ticks may overhang the frame by half their width.
        let overhang = (width_of(&ticks(&scene.x, 6)) / 2.0).ceil() + 2.0;
        let (left, right) = (left.max(overhang), WIDTH - MARGIN - beside.max(overhang));
        let gap = if scene.x.ticks.is_empty() { 12.0 } else { 4.0 };
        let fits = |ticks: &Ticks| {
            ticks.iter().tuple_windows().all(|((one, before), (other, after))| {
                let apart = scene.x.scale.fraction(*other) - scene.x.scale.fraction(*one);
                apart * (right - left) >= (widest(before) + widest(after)) / 2.0 + gap
            })
        };
        let thinned = |stride| ticks(&scene.x, 2).into_iter().step_by(stride).collect();
        let mut choices = (2..=6).rev().map(|it| ticks(&scene.x, it)).chain((2..).map(thinned));
        let x_ticks = choices.find(fits).unwrap_or_default();
        let (heading, heading_height) = heading(scene, if scene.has_rows { MARGIN } else { left });
        // The label of a short axis may be longer than the axis.
        let spare = ((widest(&scene.y.label) - scene.height) / 2.0).max(0.0).ceil();
        let top = heading_height + 10.0 + spare;
        Self { scene, heading, x_ticks, y_ticks, left, right, top, bottom: top + scene.height }
    }

    pub fn height(&self) -> f64 {
        self.bottom + 29.0 + height_of(&self.scene.x.label)
    }

    pub fn pixel(&self, [x, y]: Place) -> Pixel {
        [self.pixel_x(x), self.pixel_y(y)]
    }

    fn pixel_x(&self, x: f64) -> f64 {
        round_to_tenths(self.left + self.scene.x.scale.fraction(x) * (self.right - self.left))
    }

    fn pixel_y(&self, y: f64) -> f64 {
        round_to_tenths(self.bottom - self.scene.y.scale.fraction(y) * self.scene.height)
    }

    pub fn axes(&self) -> Markup {
        let Self { scene, left, right, top, bottom, .. } = *self;
        let xs = self.x_ticks.iter().map(|(x, _)| self.pixel_x(*x));
        let ys = self.y_ticks.iter().map(|(y, _)| self.pixel_y(*y));
        let at_ticks = ys.clone().filter(|_| scene.separators.is_empty());
        let grid = at_ticks.chain(scene.separators.iter().map(|y| self.pixel_y(*y)));
        let grid = grid.map(|y| format!("M{left} {y}H{right}")).join("");
        let mut spine = format!("M{left} {top}V{bottom}H{right}");
        spine.extend(xs.clone().map(|x| format!("M{x} {bottom}v4")));
        spine.extend(
            ys.clone().filter(|_| scene.heat_map.is_some()).map(|y| format!("M{left} {y}h-3")),
        );
        let first_baseline = |y: f64, lines| y + BASELINE - (height_of(lines) - LINE_HEIGHT) / 2.0;
        let y_labels = html! {
            @for (y, (_, label)) in ys.zip(&self.y_ticks) {
                (text([left - 6.0, first_baseline(y, label)], "end", label))
            }
        };
        let x_axis = html! {
            path d=(spine) stroke="currentColor" stroke-width="0.8" fill="none" {}
            @for (x, (_, label)) in xs.zip(&self.x_ticks) { (text([x, bottom + 18.0], "middle", label)) }
        };
        let (centre, middle) = (left.midpoint(right), top.midpoint(bottom));
        html! {
            @if scene.heat_map.is_none() { path.grid d=(grid) stroke="#e4e7eb" fill="none" {} }
            (coloured(Colour::Grey, x_axis))
            (coloured(if scene.has_rows { Colour::Ink } else { Colour::Grey }, y_labels))
            (text([centre, bottom + 38.0], "middle", &scene.x.label))
            (upright_text([MARGIN + 12.0, middle], &scene.y.label))
            @for (y, note) in &scene.notes {
                (text([right + 6.0, self.pixel_y(*y) + BASELINE], "start", std::slice::from_ref(note)))
            }
        }
    }

    pub fn heat_map(&self, map: &HeatMap) -> Markup {
        let Self { right, top, bottom, .. } = *self;
        let (scale, bar_left) = (map.bar.scale, right + 10.0);
        let bar_y = |fraction: f64| round_to_tenths(bottom - fraction * (bottom - top));
        let mut shades = BTreeMap::<usize, String>::new();
        let mut fill = |fraction: f64, [x1, y1]: Pixel, [x2, y2]: Pixel| {
            let path = shades.entry((fraction * SHADES).round() as usize).or_default();
            *path += &format!("M{x1} {y1}H{x2}V{y2}H{x1}z");
        };
        for (row, cells) in map.cells.iter().enumerate() {
            for (column, value) in cells.iter().enumerate() {
                let corner = |shift| self.pixel([column as f64 + shift, row as f64 + shift]);
                value.inspect(|&value| fill(scale.fraction(value), corner(-0.5), corner(0.5)));
            }
        }
        // Each stripe of the bar reaches to its top and is covered by the next, which leaves no seams.
        for stripe in 0..SHADES as usize {
            let fraction = stripe as f64 / SHADES;
            fill(fraction, [bar_left, bar_y(fraction)], [bar_left + BAR_WIDTH, top]);
        }
        let (ticks, labels_left) = (ticks(&map.bar, 5), bar_left + BAR_WIDTH + 5.0);
        let labels = html! {
            @for (value, label) in &ticks {
                @let y = bar_y(scale.fraction(*value));
                path d={"M" (bar_left + BAR_WIDTH) " " (y) "h3"} stroke="currentColor" stroke-width="0.8" {}
                (text([labels_left, y + BASELINE], "start", label))
            }
        };
        html! {
            g shape-rendering="crispEdges" {
                @for (shade, path) in &shades { path d=(path) fill=(ramp(*shade as f64 / SHADES)) {} }
            }
            @for (place, number, colour) in &map.numbers {
                @let pixel = self.pixel(*place);
                g fill=(colour) {
                    (text([pixel[0], pixel[1] + BASELINE], "middle", std::slice::from_ref(number)))
                }
            }
            (coloured(Colour::Grey, labels))
            (upright_text([labels_left + width_of(&ticks) + 17.0, top.midpoint(bottom)], &map.bar.label))
        }
    }
}

/// Lays the title and the legend out in lines, from `indent` if they fit. Also returns their height.
fn heading(scene: &Scene, indent: f64) -> (Markup, f64) {
    let entries = scene.legend.iter().filter(|entry| !entry.name.is_empty());
    let longest = widest(entries.clone().flat_map(|it| &it.name).chain(&scene.title));
    let indent = indent.min(WIDTH - MARGIN - SYMBOL_WIDTH - 6.0 - longest).max(MARGIN);
    let mut markup = html! {
        @if !scene.title.is_empty() {
            g font-style="italic" { (text([indent, LINE_HEIGHT], "start", &scene.title)) }
        }
    };
    let title_height = height_of(&scene.title) + if scene.title.is_empty() { 0.0 } else { 3.0 };
    let (mut x, mut line_top, mut bottom) = (indent, title_height, title_height);
    for entry in entries {
        let is_long = |style: &Style| matches!(style, Style::Line { .. } | Style::Area { .. });
        let symbol_width = if entry.styles.iter().any(is_long) { SYMBOL_WIDTH } else { 14.0 };
        let width = symbol_width + 6.0 + widest(&entry.name);
        if x > indent && x + width > WIDTH - MARGIN {
            (x, line_top) = (indent, bottom);
        }
        let (end, y) = (x + symbol_width, line_top + LINE_HEIGHT - BASELINE);
        let symbol = html! {
            @for style in &entry.styles {
                @let path = match style {
                    Style::Line { .. } => vec![[x, y], [end, y]],
                    Style::Area { .. } => vec![[x, y - 5.0], [end, y - 5.0], [end, y + 5.0], [x, y + 5.0]],
                    _ => vec![[x.midpoint(end), y]],
                };
                (shapes::draw(style, &[path]))
            }
        };
        markup.0 += &coloured(entry.colour, symbol).0;
        markup.0 += &text([end + 6.0, y + BASELINE], "start", &entry.name).0;
        (x, bottom) = (x + width + 12.0, bottom.max(line_top + height_of(&entry.name) + 2.0));
    }
    (markup, bottom)
}
