//! Formats the results for the terminal: the table of estimates, its notes, and the run counts.

pub mod choice;
pub mod rules;

use indexmap::IndexMap;
use itertools::Itertools;
use statmc_format::number::{self, count};
use statmc_format::results::{
    Bound, Counts, DETAILED_REJECTIONS, QueryResult, Results, constant_names, title,
};
use statmc_stats::{Status, counted};

const MAX_LISTED_NAMES: usize = 4;
const BAND_ROWS: usize = 10;

/// The table of estimates, followed by any distribution functions and by the notes.
pub(crate) fn estimates(results: &Results) -> String {
    let estimates = &*choice::listed_results(results);
    let mut text =
        if estimates.is_empty() { String::new() } else { align(&rows(estimates)) + "\n" };
    estimates.iter().filter_map(band).for_each(|band| text += &band);
    text.extend(notes(estimates.iter()).into_iter().map(note_line));
    text += &exact_lower_bounds(estimates);
    text
}

fn rows(results: &[QueryResult]) -> Vec<Vec<String>> {
    let constants = constant_names(results);
    let has_verdicts = results.iter().any(|result| result.verdict.is_some());
    let has_statuses = results.iter().any(|result| result.status != Status::Done);
    let mut header = vec!["result"];
    header.extend(&constants);
    header.extend(has_verdicts.then_some("verdict"));
    let has_baseline = results.iter().any(|result| !result.baseline.is_empty());
    header.push(if has_baseline { "difference" } else { "estimate" });
    header.push("interval");
    let has_units = results.iter().any(|result| result.unit.is_some());
    header.extend(has_units.then_some("unit"));
    header.extend(["confidence", "guarantee", "runs"]);
    let has_schedulers = results.iter().any(|result| result.scheduler.is_some());
    let has_bounds = results.iter().any(|result| result.bound.is_some());
    header.extend(has_bounds.then_some("bound"));
    header.extend(has_schedulers.then_some("scheduler"));
    header.extend(has_statuses.then_some("status"));
    let row = |result: &QueryResult| {
        let (estimate, interval) = number::estimate_and_interval(result.estimate, result.interval);
        let mut row = vec![one_line(result.shown_name())];
        row.extend(constants.iter().map(|name| result.constant_text(name)));
        row.extend(has_verdicts.then(|| result.verdict.map_or(String::new(), |it| it.to_string())));
        row.extend([estimate, interval]);
        row.extend(has_units.then(|| one_line(result.unit.as_deref().unwrap_or_default())));
        row.extend([
            number::percent(result.confidence),
            result.guarantee.to_string(),
            count(result.runs),
        ]);
        row.extend(has_bounds.then(|| result.bound.map_or("", Bound::describe).to_owned()));
        let winner = result.scheduler.as_ref().map(|search| search.name());
        row.extend(has_schedulers.then(|| winner.unwrap_or_default()));
        row.extend(has_statuses.then(|| result.status.to_string()));
        row
    };
    std::iter::once(header.into_iter().map(Into::into).collect())
        .chain(results.iter().map(row))
        .collect()
}

pub fn one_line(text: &str) -> String {
    text.split_whitespace().join(" ")
}

/// Formats rows as lines, with their cells padded into columns.
pub fn align(rows: &[Vec<String>]) -> String {
    let columns = rows.first().map_or(0, Vec::len);
    let width_of =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..columns).map(|column| width_of(column).min(100)).collect();
    let line = |row: &Vec<String>| {
        let padded: String =
            row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}  ")).collect();
        padded.trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

/// A table of a few points of a distribution function. The JSON has all of them.
fn band(result: &QueryResult) -> Option<String> {
    let band = result.band.as_ref()?;
    let shown = (1..=BAND_ROWS).filter_map(|row| {
        band.points.iter().find(|(_, share)| *share >= row as f64 / BAND_ROWS as f64)
    });
    let mut rows = vec![vec![
        title(result.shown_name(), &result.constants),
        "share at or below".into(),
        "band".into(),
    ]];
    for &(at, share) in shown.dedup() {
        let ends = ((share - band.half_width).max(0.0), (share + band.half_width).min(1.0));
        let (share, ends) = number::rounded(Some(share), Some(ends));
        let (low, high) = ends?;
        rows.push(vec![number::rounded(Some(at), None).0, share, format!("[{low}, {high}]")]);
    }
    Some(align(&rows) + "\n")
}

fn letters(note: &str) -> String {
    note.replace(|character: char| !character.is_alphabetic(), "")
}

/// Of the results of one name whose promises differ only in numbers, as at the points of a sweep,
/// gives the one with the fewest runs, which could have missed the most.
pub fn with_distinct_promises<'a>(
    results: impl Iterator<Item = &'a QueryResult>,
) -> impl Iterator<Item = &'a QueryResult> {
    let mut weakest = IndexMap::new();
    for result in results {
        let kept = weakest.entry((&result.name, letters(&result.promise))).or_insert(result);
        if result.runs < kept.runs {
            *kept = result;
        }
    }
    weakest.into_values()
}

/// Lists each promise and each remark once, with the names of the results that have it. Notes are
/// grouped by their text, because stored results hold nothing else about them. Of the remarks of one
/// name that differ only in numbers, the first is kept.
pub fn notes<'a>(
    results: impl Iterator<Item = &'a QueryResult> + Clone,
) -> IndexMap<&'a str, Vec<String>> {
    let mut notes = IndexMap::<&str, Vec<String>>::new();
    let of_name = results.clone().counts_by(|it| &it.name);
    let of_promise = results.clone().counts_by(|it| (&it.name, letters(&it.promise)));
    // If the points of a sweep have different promises, each must say which points it is for.
    let subject = |result: &'a QueryResult| {
        let point = title(result.shown_name(), &result.constants);
        match of_promise[&(&result.name, letters(&result.promise))] {
            all if all == of_name[&result.name] => result.shown_name().to_owned(),
            1 => point,
            some => format!("{point} and {} more", some - 1),
        }
    };
    let promises = with_distinct_promises(results.clone()).map(|it| (it, &it.promise, subject(it)));
    let remarks = results.clone().flat_map(|result| {
        result.remarks.iter().map(move |remark| (result, remark, result.shown_name().to_owned()))
    });
    for (_, note, subject) in
        promises.chain(remarks).unique_by(|&(result, note, _)| (&result.name, letters(note)))
    {
        notes.entry(note).or_default().push(subject);
    }
    notes
}

/// The result's exact lower bound, rounded down, unless it is 0.
pub(crate) fn exact_lower(result: &QueryResult) -> Option<String> {
    let bound = result.exact_lower.filter(|bound| bound.0 != 0.0)?.0;
    Some(number::rounded(None, Some((bound, result.estimate?.0))).1?.0)
}

/// A note for each of the first results that have an exact lower bound.
fn exact_lower_bounds(results: &[QueryResult]) -> String {
    let mut notes = results.iter().filter_map(|result| {
        let shown = exact_lower(result)?;
        let name = one_line(&title(result.shown_name(), &result.constants));
        let confidence = number::percent(result.confidence);
        Some(format!("{name}: exact lower bound {shown}, at {confidence} confidence\n"))
    });
    let text: String = notes.by_ref().take(MAX_LISTED_NAMES).collect();
    match notes.count() {
        0 => text,
        more => format!("{text}--json has the exact lower bounds of {more} more\n"),
    }
}

fn note_line((note, names): (&str, Vec<String>)) -> String {
    let listed = one_line(&names[..names.len().min(MAX_LISTED_NAMES)].join(", "));
    match names.len().saturating_sub(MAX_LISTED_NAMES) {
        0 => format!("{listed}: {note}\n"),
        more => format!("{listed} and {more} more: {note}\n"),
    }
}

/// One line with the number of runs by outcome, the steps, the elapsed time and the seed. It also
/// says if the analysis ended early or raised an alarm.
pub fn run_counts(results: &Results) -> String {
    let Counts { runs, accepted, rejected, truncated, failed, missing, steps } = results.counts;
    let kinds = [
        (accepted, "accepted"),
        (rejected, "rejected"),
        (truncated, "truncated"),
        (failed, "failed"),
        (missing, "with a value missing"),
    ];
    let kinds = kinds.iter().filter(|(runs, _)| *runs > 0);
    let kinds = kinds.map(|(runs, kind)| format!("{} {kind}", count(*runs))).join(", ");
    let kinds = if accepted == runs { String::new() } else { format!(" ({kinds})") };
    let seed = if results.seedless { String::new() } else { format!(", seed {}", results.seed) };
    let duration = number::duration(results.timing.wall_seconds);
    let (runs, steps) = (counted(count(runs), "run"), counted(count(steps), "step"));
    let stopped = results.stopped.map_or(String::new(), |it| format!("; {}", it.describe()));
    let alarm = results.alarm.map(|it| format!("; no guarantee, because {}", it.describe()));
    format!("{runs}{kinds}, {steps}, {duration}{seed}{stopped}{}", alarm.unwrap_or_default())
}

/// The run counts, and the most common reasons for rejection.
pub(crate) fn summary(results: &Results) -> String {
    let mut text = run_counts(results) + "\n";
    for rejection in results.rejections.iter().take(DETAILED_REJECTIONS) {
        text += &format!("  {} rejected {}\n", count(rejection.runs), rejection.reason);
        if let Some(first) = &rejection.first {
            text += &format!("    {}\n    replay it with: {}\n", first.describe(), first.replay);
        }
    }
    if results.rejections.len() > DETAILED_REJECTIONS {
        text += "  other runs were rejected for rarer reasons, which --json lists\n";
    }
    text
}
