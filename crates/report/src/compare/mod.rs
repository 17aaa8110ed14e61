//! `statmc compare`: how the results of a second analysis differ from those of a first.

mod method;
mod samples;
mod text;

use std::collections::{HashMap, VecDeque};
use std::path::Path;

use itertools::Itertools;
use serde::Serialize;
use statmc_expr::{Constant, Diagnostic, Result};
use statmc_format::files;
use statmc_format::manifest::Manifest;
use statmc_format::number::{Number, exact};
use statmc_format::results::json::constants;
use statmc_format::results::{Bound, FORMAT, QueryResult, Results, title};
use statmc_stats::Guarantee;

use self::method::{Method, Side, Test};
use self::samples::Column;

/// With fewer samples than this, Student's t is valid only for normally distributed values.
const MIN_SAMPLES: u64 = 30;

#[derive(Debug, Clone, Copy)]
pub struct Options {
    pub confidence: f64,
    /// The true difference that the power is stated for.
    pub power_for: Option<f64>,
}

#[derive(Debug, Serialize)]
pub struct Comparison {
    format: u32,
    first: String,
    second: String,
    results: Vec<Difference>,
    pub warnings: Vec<String>,
    /// True if the runs could have been paired, had the analyses shared their seed.
    #[serde(skip)]
    lacks_common_seed: bool,
}

#[derive(Debug, Serialize)]
struct Difference {
    name: String,
    #[serde(with = "constants")]
    constants: Vec<(String, Constant)>,
    first: Option<Number>,
    second: Option<Number>,
    /// The intervals of `first` and `second`, which decide how many of their digits are printed.
    #[serde(skip)]
    own_intervals: [Option<[Number; 2]>; 2],
    /// The second estimate minus the first.
    difference: Option<Number>,
    interval: Option<[Number; 2]>,
    confidence: f64,
    method: Method,
    guarantee: Guarantee,
    verdict: Verdict,
    /// Set if `difference` only bounds the true one. The other end of `interval` is then infinite.
    bound: Option<Bound>,
    /// The bounds of `first` and `second`.
    #[serde(skip)]
    own_bounds: [Option<Bound>; 2],
    /// True if one analysis made more runs than the other, which a paired difference leaves out.
    #[serde(skip)]
    has_unpaired_runs: bool,
    p_value: Option<f64>,
    power: Option<f64>,
    power_for: Option<f64>,
}

/// How the second result compares with the first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Verdict {
    Higher,
    Lower,
    /// The two values were equal in every run that was compared.
    Identical,
    Unclear,
}

struct Stored {
    results: Results,
    columns: Vec<Option<Column>>,
}

impl Stored {
    /// Reads a directory that `--out` wrote, or a file with the output of `--json`.
    fn read(path: &Path) -> Result<Self> {
        let file = if path.is_dir() { path.join(files::RESULT) } else { path.into() };
        if !file.exists() && path.join(files::MANIFEST).exists() {
            return Err(Diagnostic::new(format!("{} has no results yet", path.display()))
                .help("use `statmc resume` to finish it"));
        }
        Ok(Self { results: Results::read(&file)?, columns: Vec::new() })
    }

    fn side(&self, number: usize) -> Side<'_> {
        Side {
            result: &self.results.results[number],
            has_unknown_outcomes: self.results.counts.truncated > 0
                || self.results.counts.failed > 0,
            is_stopped_sample: self.results.stopped_sample,
            column: self.columns.get(number).and_then(Option::as_deref),
        }
    }
}

pub fn compare(paths: [&Path; 2], options: Options) -> Result<Comparison> {
    let (mut first, mut second) = (Stored::read(paths[0])?, Stored::read(paths[1])?);
    let [first_name, second_name] = paths.map(|path| path.display().to_string());
    let mut warnings = window_warnings(paths);
    // The runs of `--sensitivity` are at many points, and are never paired.
    let can_pair = [&first, &second].iter().all(|it| it.results.sensitivity_summary.is_none());
    let lacks_common_seed = can_pair && first.results.seed != second.results.seed;
    if can_pair && !lacks_common_seed {
        let files = paths.map(|path| path.join(files::SAMPLES));
        if files.iter().all(|file| file.exists()) {
            first.columns = samples::read(&files[0], &first.results.results)?;
            second.columns = samples::read(&files[1], &second.results.results)?;
        } else {
            warnings.push(
                "the analyses have the same seed, but pairing their runs needs the samples.csv of \
                 both, so Welch's test treats the runs as independent"
                    .into(),
            );
        }
    }
    let mut has_alarm = false;
    for (name, stored) in [(&first_name, &first), (&second_name, &second)] {
        let Results { alarm, stopped, .. } = stored.results;
        has_alarm |= alarm.is_some();
        warnings.extend(stopped.map(|stopped| format!("{name} was {}", stopped.describe())));
        warnings
            .extend(alarm.map(|it| format!("{name} gives no verdict, because {}", it.describe())));
    }
    let numbered = second.results.results.iter().map(key).zip(0..);
    let mut others: HashMap<_, VecDeque<_>> = numbered.into_grouping_map().collect();
    let (mut results, mut only_first) = (Vec::new(), Vec::new());
    for (number, result) in first.results.results.iter().enumerate() {
        let Some(other) = others.get_mut(&key(result)).and_then(VecDeque::pop_front) else {
            only_first.push(result);
            continue;
        };
        let (own, other) = (first.side(number), second.side(other));
        let warning = format!("`{}` is not the same query in both analyses", result.name);
        if result.query != other.result.query && !warnings.contains(&warning) {
            warnings.push(warning);
        }
        let mut difference = Difference::new(own, other, options);
        if has_alarm {
            difference.withdraw();
        }
        results.push(difference);
    }
    let only_second = others.into_values().flatten().sorted();
    let only_second = only_second.map(|number| &second.results.results[number]).collect_vec();
    warnings.extend(only_in(&first_name, &only_first));
    warnings.extend(only_in(&second_name, &only_second));
    if results.is_empty() {
        return Err(Diagnostic::new(format!(
            "no result has the same name and constants in both analyses\n{}",
            warnings.join("\n")
        )));
    }
    let (first, second) = (first_name, second_name);
    Ok(Comparison { format: FORMAT, first, second, results, warnings, lacks_common_seed })
}

/// Warns if two stored analyses measure different parts of their runs. Results do not record that.
fn window_warnings(paths: [&Path; 2]) -> Vec<String> {
    let [Ok(first), Ok(second)] = paths.map(|path| Manifest::read(path).map(|it| it.request))
    else {
        return Vec::new();
    };
    let [first_name, second_name] = paths.map(Path::display);
    let show = |time: Option<f64>| time.map_or("none".into(), exact);
    let flags =
        [("--warmup", first.warmup, second.warmup), ("--horizon", first.horizon, second.horizon)];
    let describe = |(flag, own, other)| {
        let (own, other) = (show(own), show(other));
        format!("{flag} differs: {first_name} has {own}, and {second_name} has {other}")
    };
    flags.into_iter().filter(|(_, own, other)| own != other).map(describe).collect()
}

/// Results of the two analyses are compared if their keys are equal.
fn key(result: &QueryResult) -> String {
    let sorted = |constants: &[(String, Constant)]| {
        constants.iter().cloned().sorted_by(|left, right| left.0.cmp(&right.0)).collect_vec()
    };
    title(&result.name, &sorted(&result.constants)) + &title(" minus ", &sorted(&result.baseline))
}

fn only_in(analysis: &str, results: &[&QueryResult]) -> Option<String> {
    let (first, rest) = results.split_first()?;
    let more = if rest.is_empty() { String::new() } else { format!(" and {} more", rest.len()) };
    Some(format!("only {analysis} has `{}`{more}", title(&first.name, &first.constants)))
}

impl Difference {
    fn new(first: Side<'_>, second: Side<'_>, options: Options) -> Self {
        let mut difference = Self::from_intervals(first.result, second.result);
        if let Some(test) = method::choose(first, second) {
            let width =
                |side: Side<'_>| side.result.interval.map_or(0.0, |[low, high]| high.0 - low.0);
            let resolution =
                Some(width(first).max(width(second))).filter(|width| width.is_normal());
            difference.apply_test(&test, options.confidence, options.power_for.or(resolution));
            difference.has_unpaired_runs =
                test.method == Method::Paired && first.result.runs != second.result.runs;
        }
        difference.allow_for_bounds();
        difference.verdict = match (difference.interval, difference.difference) {
            (Some([low, _]), _) if low.0 > 0.0 => Verdict::Higher,
            (Some([_, high]), _) if high.0 < 0.0 => Verdict::Lower,
            _ => difference.verdict,
        };
        difference
    }

    /// Opens each end of the interval beyond which an optimum could move the difference.
    fn allow_for_bounds(&mut self) {
        let [first, second] = self.own_bounds;
        let may_be_higher = first == Some(Bound::Upper) || second == Some(Bound::Lower);
        let may_be_lower = first == Some(Bound::Lower) || second == Some(Bound::Upper);
        let (bound, interval) = match (may_be_higher, may_be_lower, self.interval) {
            (false, false, _) => return,
            (true, false, Some([low, _])) => (Bound::Lower, [low, Number(f64::INFINITY)]),
            (false, true, Some([_, high])) => (Bound::Upper, [Number(f64::NEG_INFINITY), high]),
            _ => return self.withdraw(),
        };
        (self.bound, self.interval) = (Some(bound), Some(interval));
        (self.p_value, self.power, self.power_for) = (None, None, None);
    }

    /// Keeps the estimates, and drops every claim about the true difference.
    fn withdraw(&mut self) {
        (self.interval, self.guarantee, self.verdict) = (None, Guarantee::None, Verdict::Unclear);
        (self.bound, self.p_value, self.power, self.power_for) = (None, None, None, None);
    }

    fn from_intervals(first: &QueryResult, second: &QueryResult) -> Self {
        let minus = |left: Number, right: Number| {
            Some(Number(left.0 - right.0)).filter(|it| !it.0.is_nan())
        };
        let ends = |(before, after): ([Number; 2], [Number; 2])| {
            Some([minus(after[0], before[1])?, minus(after[1], before[0])?])
        };
        let interval = first.interval.zip(second.interval).and_then(ends);
        let joint_confidence = (first.confidence + second.confidence - 1.0).max(0.0);
        Self {
            name: first.name.clone(),
            constants: first.constants.clone(),
            first: first.estimate,
            second: second.estimate,
            own_intervals: [first.interval, second.interval],
            difference: second
                .estimate
                .zip(first.estimate)
                .and_then(|(after, before)| minus(after, before)),
            interval,
            confidence: (joint_confidence * 1e12).round() / 1e12,
            method: Method::Intervals,
            guarantee: first.guarantee.min(second.guarantee),
            verdict: Verdict::Unclear,
            bound: None,
            own_bounds: [first.bound, second.bound],
            has_unpaired_runs: false,
            p_value: None,
            power: None,
            power_for: None,
        }
    }

    /// Replaces the combined intervals with the outcome of a test.
    fn apply_test(&mut self, test: &Test, confidence: f64, power_for: Option<f64>) {
        let Test { method, welch, min_samples } = *test;
        (self.method, self.confidence) = (method, confidence);
        self.difference = Some(Number(welch.difference));
        if welch.standard_error == 0.0 {
            (self.interval, self.guarantee) = (None, Guarantee::None);
            self.verdict = Verdict::Identical;
            return;
        }
        let (low, high) = welch.interval(confidence);
        self.interval = Some([Number(low), Number(high)]);
        let best = if min_samples < MIN_SAMPLES { Guarantee::None } else { Guarantee::Asymptotic };
        self.guarantee = self.guarantee.min(best);
        self.p_value = Some(welch.p_value());
        (self.power, self.power_for) =
            (power_for.map(|size| welch.power(size, confidence)), power_for);
    }
}
