//! Charts of the values of single runs, for one sample or for several overlaid.

use itertools::Itertools;
use statmc_stats::{FittedDistribution, dkw_half_width, possible_stops};

use crate::bins::Bins;
use crate::family::Member;
use crate::plot::{Chart, Mark, Point, Series, quantile, spread};
use crate::sample::Sample;

const MAX_CDF_STEPS: usize = 200;
/// A result holds at most 400 steps of its distribution function, evenly spaced in rank.
const MAX_OMITTED_SHARE: f64 = 1.0 / 399.0;
const FITTED_CURVE_POINTS: usize = 100;

/// The members of a family whose distributions are shown, each with its sample.
pub type Sampled<'a> = [(&'a Member<'a>, &'a Sample)];

fn each_series<P: IntoIterator<Item = Point>>(
    sampled: &Sampled<'_>,
    mark: Mark,
    points: impl Fn(&Member<'_>, &Sample) -> P,
) -> Vec<Series> {
    let series = sampled.iter().enumerate();
    series
        .map(|(at, (member, it))| Series::new(member.label(), mark, at, points(member, it)))
        .collect()
}

/// The fraction of all values that each value kept in memory represents.
fn weight(sample: &Sample) -> f64 {
    sample.moments.count() as f64 / sample.count() as f64 / sample.sorted.len().max(1) as f64
}

/// Adds a curve of the fitted distribution, such as its density, over the chart's x range.
fn with_fitted_curve(
    mut chart: Chart,
    fitted: Option<&FittedDistribution>,
    height: impl Fn(&FittedDistribution, f64) -> f64,
) -> Chart {
    let Some(fitted) = fitted else { return chart };
    let xs = chart.points().flat_map(|point| [point.x, point.x_end]);
    let (low, high) = (xs.clone().fold(f64::NAN, f64::min), xs.fold(f64::NAN, f64::max));
    // Cut the curve off above the data, because a density may be unbounded.
    let ceiling = 1.3 * chart.points().map(|point| point.y).fold(0.0, f64::max);
    let points = (0..FITTED_CURVE_POINTS).map(|at| {
        let x = low + (high - low) * (at as f64 + 0.5) / FITTED_CURVE_POINTS as f64;
        Point::new(x, height(fitted, x))
    });
    let points = points.filter(|point| point.y <= ceiling);
    if chart.series[0].name.is_empty() {
        chart.series[0].name = "runs".into();
    }
    chart.series.push(Series::new(format!("fitted {}", fitted.name()), Mark::Line, 1, points));
    chart
}

pub fn histogram(
    name: &str,
    sampled: &Sampled<'_>,
    bins: &Bins,
    fitted: Option<&FittedDistribution>,
) -> Chart {
    let shift = bins.shift();
    let series = each_series(sampled, Mark::Bars, |_, sample| {
        let bar = |(from, to, count): (f64, f64, u64)| {
            Point::new(from - shift, count as f64 * weight(sample)).with_x_end(to - shift)
        };
        let mut counts: Vec<_> = bins.counts(sample).collect();
        // A lone bar would fill the frame.
        if let [(from, to, _)] = counts[..] {
            counts.insert(0, (from - 4.0 * bins.width, from, 0));
            counts.push((to, to + 4.0 * bins.width, 0));
        }
        counts.into_iter().map(bar).collect::<Vec<_>>()
    });
    let chart = Chart::new(name, "share of runs", series);
    with_fitted_curve(chart, fitted, |fitted, x| fitted.pdf(x) * bins.width)
}

/// The empirical distribution function, with the band of Dvoretzky, Kiefer and Wolfowitz.
pub fn cumulative(name: &str, sampled: &Sampled<'_>, fitted: Option<&FittedDistribution>) -> Chart {
    let series = each_series(sampled, Mark::Steps, |member, sample| {
        let (result, sorted) = (member.result, &sample.sorted);
        let known = if sorted.len() as u64 == sample.moments.count() {
            sample.count()
        } else {
            sorted.len() as u64
        };
        let stops = if member.has_fixed_size { 1.0 } else { possible_stops(sample.count()) };
        let half_width = dkw_half_width(known, (1.0 - result.confidence) / stops);
        // A result's own band allows for its stopping rule, but not for values that are left out.
        let half_width = match &result.band {
            Some(band) if known == sample.count() => band.half_width,
            Some(band) => band.half_width.max(half_width),
            None => half_width,
        };
        let floor = sample.minus_infinite as f64 / sample.count() as f64;
        let step = |x: f64, rank: usize| {
            let share = (floor + rank as f64 * weight(sample)).min(1.0);
            Point::new(x, share)
                .with_interval((share - half_width).max(0.0), (share + half_width).min(1.0))
        };
        let start = sorted.first().map(|&x| step(x, 0));
        let steps =
            step_values(sorted).into_iter().map(|x| step(x, sorted.partition_point(|it| *it <= x)));
        let mut points: Vec<Point> = start.into_iter().chain(steps).collect();
        // Not every step is drawn, so raise the band to cover the omitted steps up to the next one.
        for at in 1..points.len().saturating_sub(1) {
            let next = points[at + 1].x;
            points[at].high = step(next, sorted.partition_point(|it| *it < next)).high;
        }
        points
    });
    let chart = Chart::new(name, "share of runs at or below", series);
    with_fitted_curve(chart, fitted, FittedDistribution::cdf)
}

/// The distribution functions and bands that the results of `CDF` queries hold.
pub fn of_bands(name: &str, members: &[&Member<'_>]) -> Chart {
    let series = members.iter().enumerate().filter_map(|(at, member)| {
        let band = member.result.band.as_ref()?;
        let start = band.points.first().map(|&(x, _)| (x, 0.0));
        let points = start.iter().chain(&band.points).map(|&(x, share)| {
            let (low, high) =
                (share - band.half_width, share + band.half_width + MAX_OMITTED_SHARE);
            Point::new(x, share).with_interval(low.max(0.0), high.min(1.0))
        });
        Some(Series::new(member.label(), Mark::Steps, at, points))
    });
    Chart::new(name, "share of runs at or below", series.collect())
}

/// Chooses the values at which steps are drawn. They are evenly spread both in rank and in value,
/// so that the tails keep their shape.
fn step_values(sorted: &[f64]) -> Vec<f64> {
    let mut step_values: Vec<f64> = spread(sorted, MAX_CDF_STEPS).copied().collect();
    if let [low, .., high] = *sorted {
        let even = (0..MAX_CDF_STEPS / 4)
            .map(|at| low + (high - low) * at as f64 / (MAX_CDF_STEPS / 4) as f64);
        step_values.extend(even.filter_map(|x| sorted.get(sorted.partition_point(|it| *it < x))));
    }
    step_values.sort_unstable_by(f64::total_cmp);
    step_values.dedup();
    step_values
}

/// The Q-Q plot of a sample against a fitted distribution.
pub fn quantiles(name: &str, sample: &Sample, fitted: &FittedDistribution) -> Chart {
    let count = sample.sorted.len();
    let ranks = count.min(FITTED_CURVE_POINTS);
    // Evenly spaced ranks would skip the tails, where a fit is most likely to be poor.
    let tails = (0..).map(|power| 1 << power).take_while(|rank| *rank <= count / ranks / 2);
    let mut ranks: Vec<usize> = (0..ranks).map(|at| (2 * at + 1) * count / (2 * ranks)).collect();
    ranks.extend(tails.flat_map(|rank| [rank - 1, count - rank]));
    let levels = ranks.into_iter().sorted().dedup().map(|rank| (rank as f64 + 0.5) / count as f64);
    let points: Vec<_> = levels
        .map(|level| Point::new(fitted.quantile(level), quantile(&sample.sorted, level)))
        .collect();
    let ends = points.first().into_iter().chain(points.last()).map(|it| Point::new(it.x, it.x));
    let series = vec![
        Series::new("perfect fit", Mark::Reference, 0, ends),
        Series::new("runs", Mark::Dots, 0, points),
    ];
    Chart::new(
        &format!("quantile of the fitted {}", fitted.name()),
        &format!("quantile of {name}"),
        series,
    )
}

/// The running mean against the number of runs.
pub fn convergence(name: &str, sampled: &Sampled<'_>) -> Chart {
    let series =
        each_series(sampled, Mark::Line, |it, sample| sample.running_mean(it.result.confidence));
    let label =
        if are_means(sampled) { name.to_owned() } else { "mean of the runs' values".into() };
    let mut chart = Chart::new("runs that gave a value", &label, series);
    chart.x.log = sampled.iter().any(|(_, sample)| sample.count() >= 100);
    if let [Series { points, .. }] = &chart.series[..]
        && let [first, .., last] = points[..]
    {
        let level = [Point::new(first.x, last.y), Point::new(last.x, last.y)];
        chart.series.insert(0, Series::new("final mean", Mark::Reference, 0, level));
    }
    chart
}

/// True if every estimate is the mean of its runs' values, unlike a quantile or a variance.
pub fn are_means(sampled: &Sampled<'_>) -> bool {
    sampled.iter().all(|(member, sample)| {
        let (mean, error) = (sample.moments.mean(), sample.moments.standard_error());
        let tolerance = 1e-9 * (mean.abs() + error);
        member.result.estimate.is_some_and(|estimate| (estimate.0 - mean).abs() <= tolerance)
    })
}
