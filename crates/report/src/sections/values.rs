//! A section for each family of results: its curve, and the distribution of its runs' values.

use maud::{Markup, html};
use statmc_format::number::{count, percent};
use statmc_stats::{Fit, fit_distributions};

use super::commands;
use super::html_table::Column::{Short, Text};
use super::html_table::{cell, table};
use crate::bins::Bins;
use crate::curves;
use crate::distribution::{self, Sampled};
use crate::family::Family;
use crate::page::{Caption, Page};
use crate::plot::{Chart, clip, show};
use crate::sample::Sample;
use crate::samples_csv::MAX_SAMPLED_FAMILIES;
use crate::stored::Report;

const MAX_FAMILIES: usize = 60;
const MAX_CURVE_CHARTS: usize = 6;
const MAX_BINS: usize = 50;
const MIN_FITTED_VALUES: usize = 20;
const SPLITTING_NOTE: &str = "With splitting, each sample is a weighted sum over a run and all \
    its copies. That is not a value that the model takes, so no distribution is drawn and no run \
    can be replayed.";

pub fn all(report: &Report<'_>, page: &mut Page) -> Markup {
    let is_drawn = |(at, family): &(usize, &Family<'_>)| {
        *at < MAX_SAMPLED_FAMILIES || family.members.len() > 1
    };
    let drawn: Vec<_> =
        report.families.iter().enumerate().filter(is_drawn).take(MAX_FAMILIES).collect();
    html! {
        @for (_, family) in &drawn { (section(report, family, page)) }
        @if drawn.len() < report.families.len() {
            p.quiet { (report.families.len() - drawn.len()) " more results are not drawn. Their values are in samples.csv." }
        }
    }
}

fn section(report: &Report<'_>, family: &Family<'_>, page: &mut Page) -> Markup {
    let (sampled, result) = (family.sampled(), family.members[0].result);
    let mut figures = Figures { page, family, markup: Vec::new() };
    let is_joint =
        report.analyses.iter().all(|it| it.manifest.as_ref().is_some_and(|it| it.request.joint));
    let curves = curves::charts(family);
    for chart in curves.iter().take(MAX_CURVE_CHARTS) {
        figures.add(chart, "curve", "Estimates", &curve_note(family, chart, is_joint));
    }
    let uses_splitting = family.members.iter().any(|member| {
        let manifest = report.analyses[member.analysis].manifest.as_ref();
        manifest.is_some_and(|it| it.request.rare.is_some())
    });
    let has_distribution = !uses_splitting
        && sampled.iter().any(|(_, sample)| !sample.is_binary() && !sample.sorted.is_empty());
    let fits = match sampled[..] {
        [(_, sample)] if is_continuous(sample) => fit_distributions(&sample.head),
        _ => Vec::new(),
    };
    if has_distribution {
        figures.distribution(&sampled, fits.first());
    }
    figures.convergence(&sampled);
    let alarm = family.members.iter().find_map(|it| report.analyses[it.analysis].results.alarm);
    let body = html! {
        @if result.name == family.name && result.query != family.name { p { code { (clip(&result.query, 400)) } } }
        @if let Some(alarm) = alarm { p { "No confidence level below holds, because " (alarm.describe()) "." } }
        @for remark in remarks(family, &sampled, curves.len()) { p.quiet { (remark) } }
        div.grid { @for figure in figures.markup { (figure) } }
        @if has_distribution { div.card { (statistics(&sampled)) (fit_table(&fits, sampled[0].1)) } }
        @if uses_splitting { p.quiet { (SPLITTING_NOTE) } } @else { (commands::extremes(report, &sampled)) }
    };
    page.section(&family.name, body)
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

fn curve_note(family: &Family<'_>, chart: &Chart, is_joint: bool) -> String {
    let confidence = family.members.iter().map(|it| it.result.confidence).fold(1.0, f64::min);
    let scope = match is_joint {
        true => "The intervals of one analysis hold simultaneously.",
        false => "The confidence level applies to each point separately, not to all at once.",
    };
    let omitted = chart.points().filter(|point| !point.y.is_finite()).count();
    let omitted = if omitted > 0 {
        format!(" Infinite or undefined estimates that are not drawn: {omitted}.")
    } else {
        String::new()
    };
    let bounds = match family.members.iter().any(|member| member.result.bound.is_some()) {
        true => " A bound is the value under one scheduler, and the optimum may lie far beyond it.",
        false => "",
    };
    format!("The estimates with their {} intervals. {scope}{bounds}{omitted}", percent(confidence))
}

/// Notes on what the plots leave out or cannot show.
fn remarks(family: &Family<'_>, sampled: &Sampled<'_>, curves: usize) -> Vec<String> {
    let mut remarks = Vec::new();
    if curves > MAX_CURVE_CHARTS {
        remarks.push(format!("Only the first {MAX_CURVE_CHARTS} of {curves} charts are drawn."));
    }
    if (1..family.members.len()).contains(&sampled.len()) {
        remarks.push(format!(
            "The values of single runs are shown for {} of the {} points.",
            sampled.len(),
            family.members.len()
        ));
    }
    if sampled.is_empty() && curves == 0 {
        remarks.push(match family.members[0].result.samples {
            0 => "No run gave a value, so there is nothing to draw.".into(),
            _ => "This result has no per-run values, so there is no distribution to draw.".into(),
        });
    }
    for (member, sample) in sampled {
        let (label, total) = (member.label(), count(sample.count()));
        let at = if label.is_empty() { label } else { format!("{label}: ") };
        if sample.count() == 1 {
            remarks.push(format!("{at}Only one run gave a value: {}.", sample.lowest[0].0));
        } else if sample.is_constant() {
            remarks
                .push(format!("{at}All {total} runs gave {}.", show(sample.lowest[0].0, 1e-300)));
        } else if sample.infinite() > 0 {
            let infinite = count(sample.infinite());
            remarks.push(format!("{at}{infinite} of {total} values are infinite. They are not drawn, but they count towards the total number of runs."));
        }
        if (sample.sorted.len() as u64) < sample.moments.count() {
            let kept = count(sample.sorted.len() as u64);
            remarks.push(format!(
                "{at}The distribution is drawn from the first {kept} of {total} values."
            ));
        }
    }
    remarks
}

struct Figures<'a> {
    page: &'a mut Page,
    family: &'a Family<'a>,
    markup: Vec<Markup>,
}

impl Figures<'_> {
    fn add(&mut self, chart: &Chart, kind: &str, title: &str, note: &str) {
        self.markup.push(
            self.page.chart(chart, &Caption { subject: &self.family.name, kind, title, note }),
        );
    }

    fn distribution(&mut self, sampled: &Sampled<'_>, fit: Option<&Fit>) {
        let (name, fitted) = (&self.family.run_value(), fit.map(|fit| &fit.law));
        let samples: Vec<_> = sampled.iter().map(|(_, sample)| *sample).collect();
        // More than three overlaid histograms are unreadable. Distribution functions stay readable.
        if let Some(bins) = Bins::new(&samples, MAX_BINS).filter(|_| samples.len() <= 3) {
            let mut note = format!(
                "The values of the individual runs, in bins of width {}.",
                show(bins.width, bins.width)
            );
            let outside: u64 = samples.iter().map(|sample| bins.outside(sample)).sum();
            if outside > 0 {
                note += &format!(
                    " The axis leaves out {}.",
                    statmc_stats::counted(count(outside), "outlier")
                );
            }
            self.add(
                &distribution::histogram(name, sampled, &bins, fitted),
                "histogram",
                "Histogram",
                &note,
            );
        }
        if samples.iter().any(|sample| !sample.is_constant()) {
            let note = format!(
                "With {} confidence, the whole true distribution function lies within the band \
                 (Dvoretzky-Kiefer-Wolfowitz, widened if the number of runs was not fixed).",
                percent(sampled[0].0.result.confidence)
            );
            self.add(
                &distribution::cumulative(name, sampled, fitted),
                "cdf",
                "Distribution function",
                &note,
            );
        }
        if let Some(Fit { law: fitted, distance, .. }) = fit {
            let note = format!(
                "The runs' quantiles against those of {fitted}, the best fitted distribution. \
                 Dots away from the line show where it fits poorly. Its Kolmogorov-Smirnov \
                 distance is {distance:.3}."
            );
            self.add(&distribution::quantiles(name, samples[0], fitted), "qq", "Q-Q plot", &note);
        }
    }

    fn convergence(&mut self, sampled: &Sampled<'_>) {
        let has_mean = sampled.iter().all(|(_, sample)| sample.infinite() == 0);
        if !has_mean || sampled.iter().all(|(_, sample)| sample.count() < 2) {
            return;
        }
        let what = match distribution::are_means(sampled) {
            true => "The estimate as the number of runs grows.",
            false => {
                "The running mean of the runs' values, which differs from the reported result."
            }
        };
        let order = match sampled.iter().any(|(member, _)| member.is_in_file_order) {
            true => {
                " The runs are in the order of their file. If that is sorted, only the end of the curve means anything."
            }
            false => "",
        };
        let note = format!(
            "{what}{order} The band is pointwise: an approximate {} interval for each number of runs \
             separately. It is not the interval that decided when the analysis stopped.",
            percent(sampled[0].0.result.confidence)
        );
        self.add(
            &distribution::convergence(&self.family.marked_quantity(), sampled),
            "convergence",
            "Convergence",
            &note,
        );
    }
}

fn statistics(sampled: &Sampled<'_>) -> Markup {
    let headings =
        ["values", "mean", "std. deviation", "minimum", "5 %", "median", "95 %", "maximum"];
    let columns: Vec<_> = [Text("point")].into_iter().chain(headings.map(Short)).collect();
    let rows = sampled.iter().filter(|(_, it)| !it.sorted.is_empty()).map(|(member, sample)| {
        let (mean, deviation) = (sample.moments.mean(), sample.moments.variance().sqrt());
        let [low, median, high] = [0.05, 0.5, 0.95].map(|level| sample.quantile(level));
        let finite = |end: f64, level| if end.is_finite() { end } else { sample.quantile(level) };
        let (least, greatest) = (finite(sample.lowest[0].0, 0.0), finite(sample.highest[0].0, 1.0));
        let values = [mean, deviation, least, low, median, high, greatest];
        let shown = values.map(|value| {
            cell(&show(
                value,
                (deviation / 100.0).max(value.abs() * 1e-12).min(value.abs() / 100.0),
            ))
        });
        [cell(&member.label()), cell(&count(sample.moments.count()))]
            .into_iter()
            .chain(shown)
            .collect()
    });
    let has_infinite = sampled.iter().any(|(_, sample)| sample.infinite() > 0);
    html! {
        h3 { "The runs' " @if has_infinite { "finite " } "values" }
        (table(&columns, &rows.collect::<Vec<_>>()))
    }
}

fn fit_table(fits: &[Fit], sample: &Sample) -> Markup {
    let Some(best) = fits.first() else { return html! {} };
    let row = |fit: &Fit| {
        let scores = [format!("{:.1}", fit.aic - best.aic), format!("{:.3}", fit.distance)];
        vec![cell(&fit.law.to_string()), cell(&scores[0]), cell(&scores[1])]
    };
    let columns =
        [Text("distribution"), Short("AIC above the best"), Short("Kolmogorov-Smirnov distance")];
    html! {
        details open {
            summary { "Fitted distributions" }
            (table(&columns, &fits.iter().map(row).collect::<Vec<_>>()))
            p.small.quiet {
                "Fitted by maximum likelihood to " @if sample.head.len() < sample.sorted.len() { "the first " }
                (count(sample.head.len() as u64)) " values. The distance is the largest gap between "
                "the fitted and the observed distribution function. It is not a test and has no "
                "p-value, because the parameters were fitted to the same values. Distributions whose "
                "AIC differs by less than about 2 fit about equally well, and even the best may fit badly."
            }
        }
    }
}
