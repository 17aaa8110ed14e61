//! The estimates of a family against one of its constants.

use std::collections::HashSet;

use indexmap::{IndexMap, IndexSet};
use statmc_expr::Constant;

use crate::family::{Family, Member};
use crate::plot::svg::PALETTE;
use crate::plot::{Chart, Mark, Point, Series};

/// Draws one curve for each combination of the constants that are not on the x axis. Starts a new
/// chart whenever the colours run out.
pub fn charts(family: &Family<'_>) -> Vec<Chart> {
    if family.members.len() < 2 {
        return Vec::new();
    }
    let is_binned = family.is_binned();
    let x_name = if is_binned { Some("low") } else { x_constant(family) };
    let number = |member: &Member<'_>, name| match member.coordinate(name) {
        Some(&Constant::Number(number)) => Some(number),
        _ => None,
    };
    let is_numeric = family.members.iter().all(|it| x_name.and_then(|x| number(it, x)).is_some());
    let mark = match (is_binned, is_numeric) {
        (true, _) => Mark::Bars,
        (_, true) => Mark::Curve,
        _ => Mark::Dots,
    };
    let (mut categories, mut series) = (IndexSet::new(), IndexMap::new());
    for member in &family.members {
        let (name, category) = match x_name {
            Some(_) if is_binned => (member.label_without(&["low", "high"]), String::new()),
            Some(x_name) => {
                let value = member.coordinate(x_name).map_or("-".into(), ToString::to_string);
                (member.label_without(&[x_name]), value)
            }
            None => (String::new(), member.label()),
        };
        let x = x_name.and_then(|x_name| number(member, x_name)).filter(|_| is_numeric);
        let mut point =
            estimate(member, x.unwrap_or_else(|| categories.insert_full(category).0 as f64));
        point.x_end = number(member, "high").filter(|_| is_binned).unwrap_or(f64::NAN);
        let colour = series.len();
        let new = |name: &String| Series::new(name, mark, colour, []);
        series.entry(name).or_insert_with_key(new).points.push(point);
    }
    let (categories, series) = (Vec::from_iter(categories), Vec::from_iter(series.into_values()));
    let quantity = family.marked_quantity();
    let labels = match x_name {
        _ if is_binned => (family.name.as_str(), "probability of the bin"),
        _ => (x_name.unwrap_or("analysis"), quantity.as_str()),
    };
    let chart = |series: &[Series]| {
        with_layout(Chart::new(labels.0, labels.1, series.to_vec()), &categories)
    };
    series.chunks(PALETTE.len()).map(chart).collect()
}

fn estimate(member: &Member<'_>, x: f64) -> Point {
    let point = Point::new(x, member.result.estimate.map_or(f64::NAN, |estimate| estimate.0));
    member.result.interval.map_or(point, |[low, high]| point.with_interval(low.0, high.0))
}

/// Chooses the constant for the x axis: the one with the most values, preferring numeric ones.
fn x_constant<'a>(family: &'a Family<'_>) -> Option<&'a str> {
    let mut values = IndexMap::<&str, (bool, HashSet<String>)>::new();
    for (name, value) in family.members.iter().flat_map(|member| &member.coordinates) {
        let (is_numeric, seen) = values.entry(name).or_insert((true, HashSet::new()));
        *is_numeric &= matches!(value, Constant::Number(_));
        seen.insert(value.to_string());
    }
    let varying = values.into_iter().filter(|(_, (_, seen))| seen.len() > 1);
    varying.max_by_key(|(_, (is_numeric, seen))| (*is_numeric, seen.len())).map(|(name, _)| name)
}

/// Sorts the points, and makes each axis categorical, linear or logarithmic.
fn with_layout(mut chart: Chart, categories: &[String]) -> Chart {
    let count = chart.series.len() as f64;
    for (index, series) in chart.series.iter_mut().enumerate() {
        series.points.sort_by(|one, other| one.x.total_cmp(&other.x));
        if !categories.is_empty() {
            // Place the series side by side within a category, so that no interval hides another.
            let shift = 0.6 * ((index as f64 + 0.5) / count - 0.5);
            series.points.iter_mut().for_each(|point| point.x += shift);
        }
    }
    chart.x.categories = categories.to_vec();
    if chart.series.iter().all(|series| series.mark != Mark::Bars) {
        chart.x.log = categories.is_empty() && is_geometric(chart.points().map(|it| it.x), 30.0);
        chart.y.log = is_geometric(chart.points().map(|point| point.y), 1000.0);
    }
    chart
}

/// True if the values are positive, span at least `ratio`, and would crowd at the low end of a
/// linear axis.
fn is_geometric(values: impl Iterator<Item = f64>, ratio: f64) -> bool {
    let mut values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
    values.sort_by(f64::total_cmp);
    values.dedup();
    let &[low, _, .., high] = &values[..] else { return false };
    low > 0.0 && high >= ratio * low && values[(values.len() - 1) / 2] < 0.2 * high
}
