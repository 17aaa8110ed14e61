//! The figures of the values that single runs gave.

use statmc_format::number::{count, percent};
use statmc_stats::{Fit, Guarantee, counted, fit_distributions};

use super::{Figure, Kind, captions};
use crate::bins::Bins;
use crate::distribution::{self, Sampled};
use crate::family::{Family, Member};
use crate::plot::{Chart, Guide, show};
use crate::sample::Sample;

const MAX_BINS: usize = 50;
const MIN_FITTED_VALUES: usize = 20;
/// More overlaid histograms are unreadable. Distribution functions stay readable.
const MAX_HISTOGRAMS: usize = 3;

/// True if the runs have values whose distribution is worth drawing. A probability has none, and the
/// weighted sums of splitting are not values that the model takes.
pub fn has_distribution(sampled: &Sampled<'_>) -> bool {
    sampled.iter().all(|(member, _)| !member.is_split)
        && sampled.iter().any(|(_, sample)| !sample.is_binary() && !sample.sorted.is_empty())
}

/// The distributions that fit a single sample, best first.
pub fn fits(sampled: &Sampled<'_>) -> Vec<Fit> {
    match sampled {
        [(member, sample)] if !member.is_split && is_continuous(sample) => {
            fit_distributions(&sample.head)
        }
        _ => Vec::new(),
    }
}

/// True if it makes sense to fit a density: there are enough values, all are finite, and no value
/// occurs in more than a tenth of the runs.
fn is_continuous(sample: &Sample) -> bool {
    let ties = sample.head.chunk_by(|one, other| one == other).map(<[f64]>::len);
    let largest_tie = ties.max().unwrap_or(0);
    sample.head.len() >= MIN_FITTED_VALUES
        && sample.infinite() == 0
        && 10 * largest_tie <= sample.head.len()
}

pub fn figures(family: &Family<'_>, sampled: &Sampled<'_>, fit: Option<&Fit>) -> Vec<Figure> {
    let mut figures = Vec::new();
    if has_distribution(sampled) {
        let name = &family.run_label(distribution::are_means(sampled), are_on_axis(sampled));
        figures.extend(histogram(family, name, sampled, fit));
        if sampled.iter().any(|(_, sample)| !sample.is_constant()) {
            let chart = distribution::cumulative(name, sampled, fit.map(|fit| &fit.law));
            let why = " (Dvoretzky-Kiefer-Wolfowitz, widened if the number of runs was not fixed)";
            figures.push(with_band(chart, sampled.iter().map(|it| it.0), why));
        }
        figures.extend(fit.map(|fit| quantiles(name, sampled[0].1, fit)));
    } else if sampled.is_empty() {
        figures.extend(stored_bands(family));
    }
    figures.extend(convergence(family, sampled));
    figures
}

/// True if each estimate is in the unit of the runs' values: it is their mean, or one of them, as a
/// quantile is.
fn are_on_axis(sampled: &Sampled<'_>) -> bool {
    let is_a_value = |(member, sample): &(&Member<'_>, &Sample)| {
        let found = |value: f64| sample.sorted.binary_search_by(|it| it.total_cmp(&value)).is_ok();
        member.result.estimate.is_some_and(|estimate| found(estimate.0))
    };
    distribution::are_means(sampled) || sampled.iter().all(is_a_value)
}

fn histogram(
    family: &Family<'_>,
    name: &str,
    sampled: &Sampled<'_>,
    fit: Option<&Fit>,
) -> Option<Figure> {
    let samples: Vec<_> = sampled.iter().map(|(_, sample)| *sample).collect();
    let bins = Bins::new(&samples, MAX_BINS).filter(|_| samples.len() <= MAX_HISTOGRAMS)?;
    let mut chart = distribution::histogram(name, sampled, &bins, fit.map(|fit| &fit.law));
    let width = show(bins.width, bins.width);
    let mut caption = format!("The values of the individual runs, in bins of width {width}.");
    let outside: u64 = samples.iter().map(|sample| bins.outside(sample)).sum();
    let infinite: u64 = samples.iter().map(|sample| sample.infinite()).sum();
    let left_out = [(outside, "outlier"), (infinite, "infinite value")];
    for (number, noun) in left_out.into_iter().filter(|(number, _)| *number > 0) {
        let words = counted(count(number), noun);
        caption += &format!(" The axis leaves out {words}.");
        chart.title +=
            &format!("{} {words}", if chart.title.is_empty() { "not drawn:" } else { "," });
    }
    if let [only] = &family.members[..]
        && let Some(estimate) = only.result.estimate.filter(|_| are_on_axis(sampled))
    {
        let (result, value) = (only.result, estimate.0);
        let what = match result.band {
            Some(_) => "median",
            None if distribution::are_means(sampled) => "mean",
            None => "estimate",
        };
        let mut name = format!("{what} {}", captions::estimate(result));
        if result.interval.is_some() {
            name += &format!(", {}", captions::interval_name(&[only]));
        }
        let interval = result.interval.map(|[low, high]| (low.0, high.0));
        chart.guides.push(Guide::Estimate { name, value, interval });
    }
    Some(Figure { kind: Kind::Histogram, chart, caption })
}

/// The distribution functions that the results themselves hold, for an analysis without samples.
fn stored_bands(family: &Family<'_>) -> Option<Figure> {
    let chosen = family.chosen(crate::family::MAX_OVERLAID).into_iter();
    let members = chosen.map(|at| &family.members[at]).filter(|it| it.result.band.is_some());
    let members: Vec<_> = members.collect();
    let chart = distribution::of_bands(&family.run_label(false, true), &members);
    (!members.is_empty()).then(|| with_band(chart, members.iter().copied(), ""))
}

fn with_band<'a>(
    mut chart: Chart,
    members: impl Iterator<Item = &'a Member<'a>> + Clone,
    method: &str,
) -> Figure {
    let level = percent(members.clone().map(|it| it.result.confidence).fold(1.0, f64::min));
    let is_void = |member: &Member<'_>| {
        member.has_biased_runs
            || (member.result.band.is_some() && member.result.guarantee == Guarantee::None)
    };
    let caption;
    (chart.intervals, caption) = match members.into_iter().any(is_void) {
        true => ("band, with no guarantee".into(), "The band has no guarantee.".into()),
        false => (
            format!("{level} band, joint over all values"),
            format!(
                "With {level} confidence, the whole true distribution function lies within the \
                 band{method}."
            ),
        ),
    };
    Figure { kind: Kind::Cdf, chart, caption }
}

fn quantiles(name: &str, sample: &Sample, fit: &Fit) -> Figure {
    let Fit { law, distance, .. } = fit;
    let caption = format!(
        "The runs' quantiles against those of {law}, the best fitted distribution. Dots away from \
         the line show where it fits poorly. Its Kolmogorov-Smirnov distance is {distance:.3}."
    );
    Figure { kind: Kind::Qq, chart: distribution::quantiles(name, sample, law), caption }
}

fn convergence(family: &Family<'_>, sampled: &Sampled<'_>) -> Option<Figure> {
    let has_mean = sampled.iter().all(|(_, sample)| sample.infinite() == 0);
    if !has_mean || sampled.iter().all(|(_, sample)| sample.count() < 2) {
        return None;
    }
    let what = match distribution::are_means(sampled) {
        true => "The estimate as the number of runs grows.",
        false => "The running mean of the runs' values, which differs from the reported result.",
    };
    let order = match sampled.iter().any(|(member, _)| member.is_in_file_order) {
        true => {
            " The runs are in the order of their file. If that is sorted, only the end of the \
             curve means anything."
        }
        false => "",
    };
    let level = percent(sampled[0].0.result.confidence);
    let caption = format!(
        "{what}{order} The band is pointwise: an approximate {level} interval for each number of \
         runs separately. It is not the interval that decided when the analysis stopped."
    );
    let mut chart = distribution::convergence(&family.estimate_label(), sampled);
    chart.intervals = format!("approximate {level} band, pointwise");
    Some(Figure { kind: Kind::Convergence, chart, caption })
}
