//! The heat map: a row of cells for each series, coloured by value. All cells have the same size,
//! however the values of the constants are spaced.

use serde::Serialize;

use super::marks::explain_doubts;
use super::{FRAME_HEIGHT, Layer, Place, Scene, SceneAxis, X_LABEL_ROOM, tip_text};
use crate::plot::scale::{Scale, show};
use crate::plot::style::{ARROW, CROSS, Colour, RAMP, Style, ramp};
use crate::plot::text::{LINE_HEIGHT, widest};
use crate::plot::{Axis, Chart, Point};

/// About the width in pixels that the axis and the colour bar leave for the cells.
const CELLS_WIDTH: f64 = 250.0;
/// Cells that are darker than this fraction of the colour bar get white text.
const DARK_BELOW: f64 = 0.5;

#[derive(Debug, Serialize)]
pub struct HeatMap {
    /// The colour bar.
    pub bar: SceneAxis,
    /// Evenly spaced colours along the bar.
    pub colours: Vec<String>,
    /// The value of each cell, by row from the bottom and by column. `None` leaves the cell blank.
    pub cells: Vec<Vec<Option<f64>>>,
    /// The numbers that are written in the cells, if they fit, each with its colour.
    pub numbers: Vec<(Place, String, &'static str)>,
}

pub fn scene(chart: &Chart, rows: &Axis) -> Scene {
    let columns = &chart.x.categories;
    let estimates = chart.points().map(|point| point.y).chain(chart.y.extent.iter().copied());
    let values = Scale::new(chart.y.log, estimates, 0.0);
    let cell_width = CELLS_WIDTH / columns.len() as f64;
    let cell_height = FRAME_HEIGHT / rows.categories.len() as f64;
    let x = axis(&chart.x, X_LABEL_ROOM, (widest(columns) + 8.0) / cell_width);
    let y = axis(rows, FRAME_HEIGHT, (LINE_HEIGHT + 4.0) / cell_height);
    let mut scene = Scene::empty(chart, x, y);

    let placed = chart.series.iter().zip(0..).flat_map(|(series, row)| {
        series.points.iter().map(move |point| ([point.x, f64::from(row)], point))
    });
    let coloured = placed.clone().filter(|(_, point)| values.can_draw(point.y));
    let mut cells = vec![vec![None; columns.len()]; rows.categories.len()];
    for ([column, row], point) in coloured.clone() {
        cells[row as usize][column as usize] = Some(point.y);
    }
    let number = |(place, point): (Place, &Point)| {
        let colour = if values.fraction(point.y) < DARK_BELOW { "#ffffff" } else { "#000000" };
        (place, cell_text(point.y, values), colour)
    };
    let mut numbers: Vec<_> = coloured.clone().map(number).collect();
    if cell_height < LINE_HEIGHT + 4.0 || widest(numbers.iter().map(|it| &it.1)) + 3.0 > cell_width
    {
        numbers.clear();
    }

    let corner = if numbers.is_empty() { 0.0 } else { 0.32 };
    let doubtful = coloured.clone().filter(|(_, point)| point.doubt().is_some());
    let paths = vec![doubtful.map(|([x, y], _)| [x + corner, y + corner]).collect()];
    let radius = (cell_width.min(cell_height) / 4.0).min(2.3);
    let style = Style::Circle { radius, is_hollow: true };
    scene.layers.push(Layer { colour: Colour::Ink, style, paths, is_data: false });
    explain_doubts(&mut scene, coloured.map(|(_, point)| point));

    type ValueTest<'a> = &'a dyn Fn(f64) -> bool;
    let blank: [(&str, _, f64, ValueTest<'_>); 4] = [
        ("undefined", CROSS, 1.0, &f64::is_nan),
        ("infinite", ARROW, 1.0, &|value| value == f64::INFINITY),
        ("minus infinity", ARROW, -1.0, &|value| value == f64::NEG_INFINITY),
        ("estimate is 0", ARROW, -1.0, &|value| value.is_finite() && !values.can_draw(value)),
    ];
    for (name, outline, direction, applies) in blank {
        let places: Vec<_> = placed.clone().filter(|it| applies(it.1.y)).map(|it| it.0).collect();
        if !places.is_empty() {
            let outline = outline.iter().map(|&[x, y]| [x, y * direction]).collect();
            let style = Style::Symbol { outline };
            scene.explain(name, Colour::Grey, style.clone());
            let paths = vec![places];
            scene.layers.push(Layer { colour: Colour::Grey, style, paths, is_data: false });
        }
    }
    // The tooltips of a larger map would outweigh the rest of the page.
    for (series, row) in chart.series.iter().zip(0..).filter(|_| chart.series.len() <= 40) {
        let tip = |point: &Point| {
            let text = tip_text(chart, &columns[point.x as usize], values, point);
            ([point.x, f64::from(row)], text)
        };
        scene.add_tips(chart, &series.name, &series.points, tip);
    }
    let colours = (0..RAMP.len()).map(|stop| ramp(stop as f64 / (RAMP.len() - 1) as f64)).collect();
    let bar = SceneAxis::new(&chart.y.label, FRAME_HEIGHT, values);
    Scene { heat_map: Some(HeatMap { bar, colours, cells, numbers }), ..scene }
}

/// An axis of cells. A tick's label needs the room of `cells_per_label` cells.
fn axis(axis: &Axis, room: f64, cells_per_label: f64) -> SceneAxis {
    let scale = Scale::between(-0.5, axis.categories.len() as f64 - 0.5);
    let mut strides = (0..).flat_map(|power| [1, 2, 5].map(|digit| digit * 10_usize.pow(power)));
    let stride = strides.find(|&it| it as f64 >= cells_per_label).unwrap_or(1);
    let labelled = |first| axis.categories.iter().enumerate().skip(first).step_by(stride);
    // Start where the numbers are roundest: 10, 20 and 30 rather than 1, 11 and 21.
    let digits = |first: &usize| {
        let counts = labelled(*first).map(|(_, name)| name.trim_matches(['0', '.', '-']).len());
        100 * counts.clone().sum::<usize>() / counts.count()
    };
    let first = (0..stride.min(axis.categories.len())).min_by_key(digits).unwrap_or(0);
    let ticks = labelled(first).map(|(at, name)| (at as f64, vec![name.clone()])).collect();
    SceneAxis { ticks, ..SceneAxis::new(&axis.label, room, scale) }
}

/// A value with about as many digits as its colour shows. On a linear scale all values have the same
/// decimals, so that `0.00` is not taken for exactly 0.
fn cell_text(value: f64, values: Scale) -> String {
    let [low, high] = values.limits();
    let resolution = if values.is_log() { value / 10.0 } else { high / 20.0 - low / 20.0 };
    let place = resolution.log10().floor();
    let text = match values.is_log() || !(-4.0..0.0).contains(&place) {
        true => show(value, resolution),
        false => format!("{value:.*}", -place as usize),
    };
    text.replace('-', "−")
}
