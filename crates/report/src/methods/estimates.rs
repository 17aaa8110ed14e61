//! The sentences of the methods paragraph that say how each result was estimated or tested.

use indexmap::IndexMap;
use itertools::Itertools;
use statmc_format::number::{count, percent, rounded};
use statmc_format::results::QueryResult;
use statmc_stats::{Guarantee, Status};

use crate::plot::clip;

const MAX_NAMES: usize = 3;

/// How a paper would name each method of `docs/reference/statistics.md`.
#[rustfmt::skip]
const METHODS: &[(&str, &str)] = &[
    ("adaptive", "Chen and Xu's sequential rule"),
    ("agresti-coull", "the Agresti-Coull interval"),
    ("batch-means", "the method of batch means"),
    ("beta-mixture", "a sequential beta-mixture likelihood ratio"),
    ("betting", "a betting confidence sequence"),
    ("binomial-ranks", "order statistics at binomial ranks"),
    ("chernoff-hoeffding", "the Chernoff-Hoeffding bound"),
    ("chow-robbins", "the sequential Chow-Robbins interval"),
    ("clopper-pearson", "the Clopper-Pearson interval"),
    ("combined-tests", "several tests that share the error probability"),
    ("control-variates", "Student's t interval with control variates, whose means were taken to be 0"),
    ("delta", "the delta method"),
    ("dkw", "the Dvoretzky-Kiefer-Wolfowitz inequality"),
    ("fieller", "Fieller's interval for a ratio"),
    ("guarded-t", "a sequential Student's t interval with a check for skewness"),
    ("importance-sampling", "Student's t interval over the weighted runs"),
    ("interval-arithmetic", "interval arithmetic"),
    ("inverse-sampling", "inverse binomial sampling"),
    ("number", "direct evaluation, as the value is not random"),
    ("rank-sequence", "a confidence sequence of order statistics"),
    ("sampling-plan", "a single sampling plan"),
    ("slow-modes", "the jackknife over runs in each slow mode, which gave the chain between the modes"),
    ("splitting", "Student's t interval over the weighted sums of the runs' copies"),
    ("sprt", "Wald's sequential probability ratio test"),
    ("star-bets", "a betting confidence sequence (STaR-Bets)"),
    ("student-t", "Student's t interval"),
    ("tail-band", "a distribution-free confidence band for the tail"),
    ("tuned", "a sequential binomial interval with numerically certified coverage"),
    ("two-proportions", "the combined Clopper-Pearson bounds of two proportions"),
    ("welch", "Welch's t interval"),
    ("weighted-ensemble", "Student's t interval, guarded against skewness, over ensembles of weighted runs"),
    ("wilson", "Wilson's score interval"),
    ("witness", "a search for a witnessing run"),
    ("woodruff", "Woodruff's quantile interval"),
];

/// What the results that share a sentence have in common.
#[derive(PartialEq, Eq, Hash)]
enum Treatment<'a> {
    Undefined,
    Infinite,
    /// Every run gave the same value, and there is no interval.
    Constant,
    /// The value was computed from the model, and not from runs.
    Solved,
    Estimated {
        method: &'a str,
        claim: Claim<'a>,
        is_long_run: bool,
        is_tested: bool,
    },
}

#[derive(PartialEq, Eq, Hash)]
enum Claim<'a> {
    None,
    Exact,
    Asymptotic,
    /// The error probabilities of a test, in words.
    Errors(&'a str),
}

pub fn sentences(results: &[QueryResult]) -> Vec<String> {
    let mut groups = IndexMap::<_, Vec<_>>::new();
    for result in results {
        groups.entry(treatment(result)).or_default().push(result);
    }
    groups.iter().map(|(treatment, group)| sentence(treatment, group, results)).collect()
}

fn treatment(result: &QueryResult) -> Treatment<'_> {
    match result.status {
        Status::Undefined => return Treatment::Undefined,
        Status::Constant if result.interval.is_none() => return Treatment::Constant,
        _ if result.method == "state-elimination" => return Treatment::Solved,
        _ if result.estimate.is_some_and(|it| it.0.is_infinite()) => return Treatment::Infinite,
        _ => {}
    }
    let is_tested = result.verdict.is_some();
    let claim = match (result.guarantee, result.promise.split_once(": ")) {
        (Guarantee::None, _) => Claim::None,
        // Only the promise holds a test's two error probabilities and its indifference region.
        (_, Some((_, errors))) if is_tested && result.warmup.is_none() => Claim::Errors(errors),
        (Guarantee::Exact, _) => Claim::Exact,
        (Guarantee::Asymptotic, _) => Claim::Asymptotic,
    };
    Treatment::Estimated {
        method: &result.method,
        claim,
        is_long_run: result.warmup.is_some(),
        is_tested,
    }
}

fn sentence(treatment: &Treatment<'_>, group: &[&QueryResult], all: &[QueryResult]) -> String {
    let (subject, is_plural) = subject(group, all);
    let was = if is_plural { "were" } else { "was" };
    let number = range(group.iter().map(|result| result.runs), count);
    let each = if group.len() > 1 { " each" } else { "" };
    let runs = format!("{number} {}{each}", if number == "1" { "run" } else { "runs" });
    let Treatment::Estimated { method, claim, is_long_run, is_tested } = treatment else {
        return match treatment {
            Treatment::Constant => {
                format!("{subject} did not vary over {runs}, which gives no interval.")
            }
            Treatment::Solved => format!(
                "{subject} {was} computed numerically, by state elimination in the model's Markov \
                 chain."
            ),
            Treatment::Infinite => format!("{subject} {was} infinite in {runs}."),
            _ => format!("{subject} {was} undefined after {runs}."),
        };
    };
    let named = METHODS.iter().find(|(name, _)| name == method);
    let method = named.map_or(format!("the method {method}"), |(_, words)| (*words).to_owned());
    let (done, on) = if *is_tested { ("tested", "on") } else { ("estimated", "from") };
    let long_run = match is_long_run {
        true => {
            let warmups = group.iter().filter_map(|result| result.warmup);
            let warmup = range(warmups, |length| rounded(Some(length), None).0);
            format!(" in the steady state, after a warm-up of length {warmup},")
        }
        false => String::new(),
    };
    let level = range(group.iter().map(|result| result.confidence), percent);
    let claim = match claim {
        Claim::None => ", with no guaranteed confidence level".into(),
        Claim::Exact => format!(", at a guaranteed confidence level of {level}"),
        Claim::Asymptotic => format!(", at an asymptotic confidence level of {level}"),
        Claim::Errors(errors) => format!("; {errors}"),
    };
    format!("{subject} {was} {done}{long_run} {on} {runs}, using {method}{claim}.")
}

/// The names of the results, as the subject of a sentence, and whether that is plural.
fn subject(group: &[&QueryResult], all: &[QueryResult]) -> (String, bool) {
    let names = group.iter().map(|result| result.shown_name()).unique().collect_vec();
    let mut listed =
        names.iter().take(MAX_NAMES).map(|it| format!("“{}”", clip(it, 80))).collect_vec();
    if names.len() > MAX_NAMES {
        listed.push(format!("{} more", names.len() - MAX_NAMES));
    }
    let last = listed.pop().unwrap_or_default();
    let list = if listed.is_empty() { last } else { format!("{} and {last}", listed.join(", ")) };
    let is_part = || all.iter().filter(|it| it.shown_name() == names[0]).count() > group.len();
    match group.len() {
        1 if is_part() => (format!("One value of {list}"), false),
        1 => (format!("The result {list}"), false),
        several if several == names.len() => (format!("The results {list}"), true),
        several => (format!("For {list}, {} values", count(several as u64)), true),
    }
}

/// The lowest and the highest of the values, as in `10 to 50`, or the only one.
pub fn range<T: PartialOrd + Clone>(
    values: impl Iterator<Item = T>,
    show: impl Fn(T) -> String,
) -> String {
    let ends = values.minmax().into_option().into_iter().flat_map(|(low, high)| [low, high]);
    ends.map(show).dedup().join(" to ")
}
