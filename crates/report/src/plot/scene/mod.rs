//! Turns a chart into lines, areas and markers at finite coordinates, with its texts wrapped.
//!
//! Every choice of what to draw is made here, so that the SVG writer and the Python package's
//! `_plot_axes.py`, which gets a [`Scene`] as JSON, show the same figure.

mod heat_map;
mod marks;
mod rows;

use serde::Serialize;

pub use self::heat_map::HeatMap;
use self::marks::Plane;
use super::scale::Scale;
use super::style::{Colour, Style};
use super::text::{Lines, wrap};
use super::{Chart, Point, clip, spread};

/// The width of every figure in pixels, which is printed as 85 mm.
pub const WIDTH: f64 = 440.0;
const FRAME_HEIGHT: f64 = 225.0;
/// The width of a text that may span the figure. Other fonts are wider than Helvetica.
const TEXT_ROOM: f64 = 320.0;
const X_LABEL_ROOM: f64 = 290.0;
const MAX_LABEL_CHARS: usize = 240;
const MAX_TIPS: usize = 240;

/// A position, in the units of the two axes.
pub type Place = [f64; 2];

#[derive(Debug, Serialize)]
pub struct Scene {
    pub title: Lines,
    pub x: SceneAxis,
    pub y: SceneAxis,
    /// The height of the frame in pixels.
    pub height: f64,
    /// True if the y axis lists rows, as in a forest plot.
    pub has_rows: bool,
    /// The y coordinates of the grid lines, if they lie between rows and not at the ticks.
    pub separators: Vec<f64>,
    /// Words to the right of the frame, each with its y coordinate.
    pub notes: Vec<(f64, String)>,
    pub heat_map: Option<HeatMap>,
    /// In the order of drawing.
    pub layers: Vec<Layer>,
    pub legend: Vec<LegendEntry>,
    /// For each series, its name and the place and text of each tooltip.
    #[serde(skip)]
    pub tips: Vec<(String, Vec<(Place, String)>)>,
}

#[derive(Debug, Serialize)]
pub struct SceneAxis {
    pub label: Lines,
    #[serde(flatten)]
    pub scale: Scale,
    /// The ticks of an axis of categories. Empty for an axis of numbers.
    pub ticks: Vec<(f64, Lines)>,
}

#[derive(Debug, Serialize)]
pub struct Layer {
    pub colour: Colour,
    pub style: Style,
    pub paths: Vec<Vec<Place>>,
    /// True if it shows a series of the data, and not a line to compare with.
    pub is_data: bool,
}

#[derive(Debug, Serialize)]
pub struct LegendEntry {
    /// Empty for the only series of a chart. It is then not listed, unless a caller names it.
    pub name: Lines,
    pub colour: Colour,
    /// Drawn over each other, these make the entry's symbol.
    pub styles: Vec<Style>,
    pub is_data: bool,
}

impl Scene {
    pub fn of(chart: &Chart) -> Self {
        let mut scene = match &chart.rows {
            Some(rows) => heat_map::scene(chart, rows),
            None if chart.x.categories.is_empty() => Self::of_numbers(chart),
            None => rows::scene(chart),
        };
        scene.layers.retain(|layer| layer.paths.iter().any(|path| !path.is_empty()));
        // No band may hide a line of another series.
        scene.layers.sort_by_key(|layer| !matches!(layer.style, Style::Area { .. }));
        scene
    }

    fn empty(chart: &Chart, x: SceneAxis, y: SceneAxis) -> Self {
        Self {
            title: wrap(&chart.title, TEXT_ROOM),
            x,
            y,
            height: FRAME_HEIGHT,
            has_rows: false,
            separators: Vec::new(),
            notes: Vec::new(),
            heat_map: None,
            layers: Vec::new(),
            legend: Vec::new(),
            tips: Vec::new(),
        }
    }

    fn of_numbers(chart: &Chart) -> Self {
        let (x, y) = chart.scales(0.05);
        let mut scene = Self::empty(
            chart,
            SceneAxis::new(&chart.x.label, X_LABEL_ROOM, x),
            SceneAxis::new(&chart.y.label, FRAME_HEIGHT, y),
        );
        let plane = Plane { positions: x, values: y, is_turned: false };
        marks::add(&mut scene, chart, &chart.series, plane);
        for series in &chart.series {
            let tip = |point: &Point| {
                let mut at = x.show(point.x);
                if !point.x_end.is_nan() {
                    at = format!("{at} to {}", x.show(point.x_end));
                }
                (plane.place(point.middle(), point.y), tip_text(chart, &at, y, point))
            };
            scene.add_tips(chart, &series.name, &series.points, tip);
        }
        scene
    }

    fn add_tips(
        &mut self,
        chart: &Chart,
        name: &str,
        points: &[Point],
        tip: impl Fn(&Point) -> (Place, String),
    ) {
        let shown: Vec<_> = points.iter().filter(|it| it.x.is_finite() && !it.y.is_nan()).collect();
        let limit = (MAX_TIPS / chart.series.len()).max(60);
        self.tips.push((clip(name, 200), spread(&shown, limit).map(|it| tip(it)).collect()));
    }

    /// Adds an entry that explains a symbol, unless the legend has it already.
    fn explain(&mut self, name: &str, colour: Colour, style: Style) {
        let name = wrap(name, TEXT_ROOM);
        if !self.legend.iter().any(|entry| !entry.is_data && entry.name == name) {
            self.legend.push(LegendEntry { name, colour, styles: vec![style], is_data: false });
        }
    }
}

impl SceneAxis {
    fn new(label: &str, room: f64, scale: Scale) -> Self {
        Self { label: wrap(&clip(label, MAX_LABEL_CHARS), room), scale, ticks: Vec::new() }
    }
}

fn tip_text(chart: &Chart, at: &str, values: Scale, point: &Point) -> String {
    let mut value = values.show(point.y);
    if point.has_interval() {
        value += &format!(" [{}, {}]", values.show(point.low), values.show(point.high));
    }
    let labelled = |label: &str, text: &str| match label {
        "" => text.to_owned(),
        _ => format!("{}: {text}", clip(label, 40)),
    };
    format!("{}\n{}", labelled(&chart.x.label, at), labelled(&chart.y.label, &value))
}
