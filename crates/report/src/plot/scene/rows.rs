//! The forest plot: a row for each category, with the values from left to right.

use statmc_stats::Verdict;

use super::marks::{self, Plane};
use super::{Scene, SceneAxis, WIDTH, tip_text};
use crate::plot::scale::Scale;
use crate::plot::text::{LINE_HEIGHT, widest, wrap};
use crate::plot::{Chart, Point};

/// The width of the column of names. A longer name is wrapped.
const NAME_ROOM: f64 = 175.0;
/// The height of a plain row in pixels, which is one unit of the y axis.
const ROW_HEIGHT: f64 = 24.0;
/// The distance between the points of one row.
const POINT_HEIGHT: f64 = 15.0;
const MIN_FRAME_HEIGHT: f64 = 56.0;

pub fn scene(chart: &Chart) -> Scene {
    let names: Vec<_> = chart.x.categories.iter().map(|name| wrap(name, NAME_ROOM)).collect();
    let mut counts = vec![0.0; names.len()];
    chart.points().for_each(|point| counts[point.x as usize] += 1.0);
    let (mut centres, mut separators, mut end) = (Vec::new(), Vec::new(), -0.5);
    for (name, count) in names.iter().zip(&counts) {
        let content = (name.len() as f64 * LINE_HEIGHT).max(count * POINT_HEIGHT);
        let height = ((content + ROW_HEIGHT - LINE_HEIGHT) / ROW_HEIGHT).max(1.0);
        centres.push(end + height / 2.0);
        separators.push(end);
        end += height;
    }
    // A line through the middle of a row would not show which points belong to it.
    separators.retain(|_| chart.series.len() > 1);
    let height = ((end + 0.5) * ROW_HEIGHT).round().max(MIN_FRAME_HEIGHT);
    let (positions, values) = (Scale::between(end, -0.5), chart.scales(0.07).1);
    let plane = Plane { positions, values, is_turned: true };

    let (mut placed, mut filled) = (chart.series.clone(), vec![0.0; names.len()]);
    for point in placed.iter_mut().flat_map(|series| &mut series.points) {
        let row = point.x as usize;
        let shift = filled[row] - (counts[row] - 1.0) / 2.0;
        filled[row] += 1.0;
        point.x = centres[row] + shift * POINT_HEIGHT / ROW_HEIGHT;
    }
    let points = placed.iter().flat_map(|series| &series.points);
    let notes: Vec<_> =
        points.filter_map(|it| Some((it.x, note(it, values)?.to_owned()))).collect();

    let taken = widest(names.iter().flatten()) + widest(notes.iter().map(|(_, note)| note));
    let x = SceneAxis::new(&chart.y.label, 0.85 * (WIDTH - 50.0 - taken), values);
    let mut y = SceneAxis::new(&chart.x.label, height.max(100.0), positions);
    y.ticks = centres.iter().copied().zip(names).collect();
    let mut scene =
        Scene { height, separators, notes, has_rows: true, ..Scene::empty(chart, x, y) };
    marks::add(&mut scene, chart, &placed, plane);
    for series in &placed {
        let tip = |point: &Point| {
            let distance = |row: &usize| (centres[*row] - point.x).abs();
            let row = (0..centres.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)));
            let name = &chart.x.categories[row.unwrap_or(0)];
            (plane.place(point.x, point.y), tip_text(chart, name, values, point))
        };
        scene.add_tips(chart, &series.name, &series.points, tip);
    }
    scene
}

fn note(point: &Point, values: Scale) -> Option<&'static str> {
    match point.details?.verdict {
        Some(Verdict::True) => Some("holds"),
        Some(Verdict::False) => Some("violated"),
        Some(Verdict::Unknown) => Some("undecided"),
        None if point.y.is_nan() => Some("undefined"),
        None if point.y.is_infinite() => Some(if point.y > 0.0 { "∞" } else { "−∞" }),
        None => (!values.can_draw(point.y)).then_some("0"),
    }
}
