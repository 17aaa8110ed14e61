//! The charts of a family's estimates: curves, bars, forest plots and heat maps.

use itertools::Itertools;
use statmc_expr::Constant;
use statmc_format::results::QueryResult;
use statmc_stats::{Guarantee, Status};

use super::arrangement::{Arrangement, MAX_READABLE_SERIES, MAX_ROWS};
use super::factors::{self, Factor, describe, split, without};
use super::{Figure, Kind, captions};
use crate::family::Family;
use crate::plot::style::PALETTE;
use crate::plot::{Axis, Chart, Details, Guide, Mark, Point, Series, spread};

/// The number of curves that are drawn beside a heat map with more rows than there are colours.
const SAMPLED_CURVES: usize = 5;

/// The figures of the estimates. Those of the kind that suits them best come first.
pub fn figures(family: &Family<'_>) -> Vec<Figure> {
    let factors = factors::factors(family);
    let arrangements = Arrangement::all(family, &factors);
    arrangements.iter().flat_map(|it| arranged_figures(family, &factors, it)).collect()
}

fn arranged_figures<'e>(
    family: &'e Family<'e>,
    factors: &'e [Factor<'e>],
    arrangement: &'e Arrangement<'e, 'e>,
) -> Vec<Figure> {
    let estimates = Estimates::new(family, arrangement);
    let members = (0..family.members.len()).collect_vec();
    let panels = split(&arrangement.panels, &members);
    let mut figures = panels.iter().flat_map(|panel| estimates.charts(panel)).collect_vec();
    if let (Some(x), Some(rows)) = (arrangement.x, arrangement.heat_rows) {
        let others = without(&factors.iter().collect_vec(), &[x, rows]);
        let panels = split(&others, &members);
        let maps = panels.iter().map(|panel| estimates.heat_map(x, rows, &others, panel));
        let is_first = rows.count() > MAX_READABLE_SERIES && family.own_axis().is_none();
        let at = if is_first { 0 } else { figures.len() };
        figures.splice(at..at, maps);
    }
    figures
}

/// What all the charts of a family share.
struct Estimates<'e> {
    family: &'e Family<'e>,
    arrangement: &'e Arrangement<'e, 'e>,
    /// Each member's estimate, with no position yet.
    points: Vec<Point>,
    /// The value axis. It is the same in every chart, so that they can be compared.
    values: Axis,
    /// The least and the greatest estimate.
    estimate_extent: Vec<f64>,
    guides: Vec<Guide>,
}

impl<'e> Estimates<'e> {
    fn new(family: &'e Family<'e>, arrangement: &'e Arrangement<'e, 'e>) -> Self {
        let mut points = family.members.iter().map(|member| point(member.result)).collect_vec();
        let mut guides = Vec::new();
        if let Some(baseline) = family.baseline() {
            guides.push(Guide::Level { name: format!("baseline: {baseline}"), value: 0.0 });
        }
        let may_be_log = guides.is_empty() && arrangement.mark != Mark::Bars;
        let thresholds = family.members.iter().map(|it| it.result.threshold.map(|it| it.0));
        if let Ok(Some(value)) = thresholds.clone().all_equal_value() {
            guides.push(Guide::Level { name: "threshold".into(), value });
            points.iter_mut().flat_map(|it| &mut it.details).for_each(|it| it.threshold = None);
        }
        let log = may_be_log && needs_log_axis(&points);
        let extent = |values: &mut dyn Iterator<Item = f64>| {
            let drawn = values.filter(|value| value.is_finite() && (!log || *value > 0.0));
            drawn.minmax().into_option().map_or(Vec::new(), |(low, high)| vec![low, high])
        };
        let ends = points.iter().flat_map(|point| [point.y, point.low, point.high]);
        let mut values = Axis {
            label: family.estimate_label(),
            log,
            extent: extent(&mut ends.chain(thresholds.flatten())),
            ..Axis::default()
        };
        if log && points.iter().any(|point| point.y == 0.0) {
            // Leave room to draw the interval that reaches down to 0.
            values.extent[0] /= 5.0;
        }
        let estimate_extent = extent(&mut points.iter().map(|point| point.y));
        Self { family, arrangement, points, values, estimate_extent, guides }
    }

    /// The charts of one panel. It needs several if it has too many series or rows for one.
    fn charts(&self, panel: &[usize]) -> Vec<Figure> {
        let Arrangement { series, rows, x, heat_rows, .. } = self.arrangement;
        let mut lines = split(series, panel);
        let mut remark = String::new();
        if let Some(factor) = heat_rows.filter(|_| lines.len() > PALETTE.len()) {
            let (name, total) = (factor.label(), lines.len());
            remark = format!("{SAMPLED_CURVES} of the {total} values of {name} are drawn.");
            lines = spread(&lines, SAMPLED_CURVES).cloned().collect();
        }
        let mut figures = Vec::new();
        for lines in even_chunks(&lines, PALETTE.len()) {
            if let Some(x) = x {
                figures.push(self.curves(x, lines, &remark));
                continue;
            }
            let rows = split(rows, &lines.concat());
            let most_in_row = rows.iter().map(Vec::len).max().unwrap_or(1);
            let pages = even_chunks(&rows, (MAX_ROWS / most_in_row).max(1));
            figures.extend(pages.map(|rows| self.forest(rows)));
        }
        figures
    }

    /// One series for each of the `lines`. `place` gives the point of each member that is drawn.
    fn series(&self, lines: &[Vec<usize>], place: impl Fn(usize) -> Option<Point>) -> Vec<Series> {
        let Arrangement { series, mark, .. } = self.arrangement;
        let line = |(position, line): (usize, &Vec<usize>)| {
            // A value keeps its colour in a chart that lacks some of the others.
            let colour = match series[..] {
                [only] if only.count() <= PALETTE.len() => only.level_of[line[0]],
                _ => position,
            };
            let points = line.iter().filter_map(|&member| place(member));
            let points = points.sorted_by(|one, other| one.x.total_cmp(&other.x));
            Series::new(describe(series, line[0]), *mark, colour, points)
        };
        lines.iter().enumerate().map(line).collect()
    }

    fn curves(&self, x: &Factor<'_>, lines: &[Vec<usize>], remark: &str) -> Figure {
        let numbers = x.numbers.as_deref().unwrap_or_default();
        let is_bars = self.arrangement.mark == Mark::Bars;
        let place = |member: usize| {
            let end = self.family.members[member].coordinate("high").and_then(Constant::number);
            let point = Point { x: numbers[x.level_of[member]], ..self.points[member] };
            Some(point.with_x_end(end.filter(|_| is_bars).unwrap_or(f64::NAN)))
        };
        let mut chart = Chart::new(x.label(), "", self.series(lines, place));
        chart.y = self.values.clone();
        chart.x.log = !is_bars && numbers.len() > 2 && is_geometric(numbers, 30.0);
        if x.name == self.family.own_axis()
            && let Some((values, probability)) = self.family.distribution_labels()
        {
            (chart.x.label, chart.y.label) = (values, probability);
        }
        self.figure(chart, &lines.concat(), remark)
    }

    fn forest(&self, rows: &[Vec<usize>]) -> Figure {
        let drawn = rows.concat();
        let lines = &split(&self.arrangement.series, &drawn);
        let place = |member: usize| {
            let row = rows.iter().position(|row| row.contains(&member))?;
            Some(Point { x: row as f64, ..self.points[member] })
        };
        let mut chart = Chart::new("", "", self.series(lines, place));
        chart.y = self.values.clone();
        let names = rows.iter().map(|row| match self.arrangement.rows[..] {
            [only] => only.levels[only.level_of[row[0]]].clone(),
            ref several => describe(several, row[0]),
        });
        chart.x.categories = names.collect();
        if let [only] = self.arrangement.rows[..] {
            chart.x.label = only.label().into();
        }
        self.figure(chart, &drawn, "")
    }

    fn figure(&self, mut chart: Chart, drawn: &[usize], remark: &str) -> Figure {
        let members = drawn.iter().map(|&member| &self.family.members[member]).collect_vec();
        let mut title = vec![describe(&self.arrangement.panels, drawn[0])];
        if let [only] = &self.family.members[..] {
            title.push(captions::estimate(only.result));
        }
        chart.title = title.into_iter().filter(|part| !part.is_empty()).join(": ");
        chart.guides = self.guides.clone();
        chart.intervals = captions::interval_name(&members);
        let mut remark = remark.to_owned();
        if !self.arrangement.hidden.is_empty() {
            let names = self.arrangement.hidden.iter().map(|factor| factor.label()).join(", ");
            remark += &format!("The points are no grid, and also differ in {names}.");
        }
        let caption = captions::estimates(self.family, &members, &chart, &remark);
        Figure { kind: Kind::Curve, chart, caption }
    }

    fn heat_map(
        &self,
        x: &Factor<'_>,
        rows: &Factor<'_>,
        others: &[&Factor<'_>],
        panel: &[usize],
    ) -> Figure {
        let row = |level| Series::new(format!("{}={level}", rows.label()), Mark::Dots, 0, []);
        let mut chart = Chart::new(x.label(), "", rows.levels.iter().map(row).collect());
        for &member in panel {
            let point = Point { x: x.level_of[member] as f64, ..self.points[member] };
            chart.series[rows.level_of[member]].points.push(point);
        }
        chart.title = describe(others, panel[0]);
        chart.x.categories = x.levels.clone();
        chart.y = Axis { extent: self.estimate_extent.clone(), ..self.values.clone() };
        let (label, categories) = (rows.label().into(), rows.levels.clone());
        chart.rows = Some(Axis { label, categories, ..Axis::default() });
        let members = panel.iter().map(|&member| &self.family.members[member]).collect_vec();
        let caption = captions::heat_map(self.family, &members, x.count() * rows.count());
        Figure { kind: Kind::Heatmap, chart, caption }
    }
}

fn point(result: &QueryResult) -> Point {
    let details = Details {
        is_imprecise: result.status == Status::Imprecise,
        has_guarantee: result.guarantee != Guarantee::None,
        bound: result.bound,
        verdict: result.verdict,
        threshold: result.threshold.map(|threshold| threshold.0),
    };
    let estimate = result.estimate.map_or(f64::NAN, |estimate| estimate.0);
    let point = Point { details: Some(details), ..Point::new(0.0, estimate) };
    result.interval.map_or(point, |[low, high]| point.with_interval(low.0, high.0))
}

/// As few chunks of at most `limit` items as possible, of about the same size.
fn even_chunks<T>(items: &[T], limit: usize) -> std::slice::Chunks<'_, T> {
    items.chunks(items.len().div_ceil(items.len().div_ceil(limit)))
}

/// True if the estimates span orders of magnitude. An estimate of 0 does not stand in the way if it
/// has an upper bound to draw, as that of an event that was too rare to be seen.
fn needs_log_axis(points: &[Point]) -> bool {
    let is_unseen = |point: &Point| point.y == 0.0 && point.low == 0.0 && point.high > 0.0;
    let estimates = points.iter().filter(|it| it.y.is_finite() && !is_unseen(it)).map(|it| it.y);
    let estimates = estimates.sorted_by(f64::total_cmp).dedup().collect_vec();
    let are_small = estimates.last().is_some_and(|highest| *highest <= 0.2);
    is_geometric(&estimates, if are_small { 50.0 } else { 1000.0 })
}

/// True if the ascending values are positive, span at least `ratio`, and would crowd at the low end
/// of a linear axis.
fn is_geometric(values: &[f64], ratio: f64) -> bool {
    let &[low, .., high] = values else { return false };
    low > 0.0 && high >= ratio * low && values[(values.len() - 1) / 2] < 0.2 * high
}
