//! Curves and histograms for the terminal.

use std::path::Path;

use statmc_expr::Result;
use statmc_format::number::count;
use statmc_format::results::{Results, title};

use crate::bins::Bins;
use crate::family::families;
use crate::figures::{Kind, estimates};
use crate::plot::{Series, clip, terminal};
use crate::sample::Sample;
use crate::samples_csv;

const CURVE_ROWS: usize = 8;
const MAX_CURVES: usize = 4;
/// The number of points of one sweep or parametric query that get a histogram.
const MAX_POINTS: usize = 12;
const MAX_BINS: usize = 20;

/// Draws a curve for each parametric query or sweep that has at least three points.
pub fn curves(results: &Results) -> String {
    let families = families(&[("", results)]);
    let first_curve =
        |family| estimates::figures(family).into_iter().find(|it| it.kind == Kind::Curve);
    let swept = families.iter().filter(|family| family.members.len() > 2);
    let charts = swept.filter_map(first_curve).map(|figure| figure.chart);
    let drawable = charts.filter(|chart| {
        let finite = |series: &Series| series.points.iter().filter(|it| it.y.is_finite()).count();
        chart.x.categories.is_empty() && chart.series.iter().any(|series| finite(series) >= 3)
    });
    drawable
        .take(MAX_CURVES)
        .map(|chart| format!("\n{}", terminal::lines(&chart, CURVE_ROWS)))
        .collect()
}

/// Draws histograms of the runs' values, which are read from the `samples.csv` at `samples`.
pub fn histograms(results: &Results, samples: &Path) -> Result<String> {
    let mut families = families(&[("", results)]);
    samples_csv::read(samples, 0, results, &mut families, MAX_POINTS)?;
    let mut text = String::new();
    for family in families.iter().take(samples_csv::MAX_SAMPLED_FAMILIES) {
        let sampled = family.sampled();
        if sampled.is_empty() {
            text +=
                &format!("\n{}: there are no per-run values to draw\n", clip(&family.name, 100));
        }
        for (member, sample) in sampled {
            let name = clip(&title(&member.result.name, &member.result.constants), 100);
            text += &format!(
                "\n{name}: {}\n{}",
                statmc_stats::counted(count(sample.count()), "value"),
                histogram(sample)
            );
        }
    }
    Ok(text)
}

fn histogram(sample: &Sample) -> String {
    let mut rows = Vec::new();
    let mut outside = 0;
    if let Some(bins) = Bins::new(&[sample], MAX_BINS) {
        rows.extend(bins.counts(sample).map(|(from, to, count)| (bins.label(from, to), count)));
        outside = bins.outside(sample);
    }
    let not_kept = sample.moments.count() - sample.sorted.len() as u64;
    let others = [
        ("outliers", outside),
        ("-inf", sample.minus_infinite),
        ("inf", sample.plus_infinite),
        ("not binned", not_kept),
    ];
    rows.extend(
        others.into_iter().filter(|other| other.1 > 0).map(|(name, count)| (name.into(), count)),
    );
    terminal::bars(&rows)
}
