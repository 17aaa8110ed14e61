//! The results that the library returns.

use std::fmt;

use statmc_stats::Verdict;

use statmc_format::results::{self as inner, QueryResult, title};

/// The results of a [`Check`](super::Check). `Display` gives the table that the command line
/// prints.
#[derive(Debug, Clone)]
pub struct Results {
    answers: Vec<Answer>,
    full: inner::Results,
}

/// One estimate, or one requirement's verdict.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The query's name, or its text if it has none. A parametric query's values follow in
    /// brackets.
    pub name: String,
    /// The point estimate. `None` if it is undefined, such as a mean when no run was accepted.
    pub estimate: Option<f64>,
    /// The lower and upper end of the confidence interval. Either may be infinite.
    pub interval: Option<(f64, f64)>,
    /// The probability with which the interval is meant to contain the true value.
    pub confidence: f64,
    /// Whether the statistical method really achieves `confidence`.
    pub guarantee: Guarantee,
    /// Whether a requirement holds. `None` if it is undecided, or if the query is not a
    /// requirement.
    pub verdict: Option<bool>,
    /// True if the estimate is defined and as precise as asked, any requirement is decided,
    /// and the runs showed no sign of depending on each other.
    pub is_conclusive: bool,
    /// The number of runs that this answer used.
    pub runs: u64,
}

/// How far an [`Answer`]'s confidence can be trusted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Guarantee {
    /// The confidence level holds for the number of runs that were made.
    Exact,
    /// The confidence level holds in the limit of many runs.
    Asymptotic,
    /// The confidence level may not hold.
    None,
}

impl Results {
    pub(super) fn new(full: inner::Results) -> Self {
        let answer = |result| Answer::new(result, full.alarm.is_some());
        Self { answers: full.results.iter().map(answer).collect(), full }
    }

    /// The answers, in the order of the queries.
    pub fn answers(&self) -> &[Answer] {
        &self.answers
    }

    /// The warnings that the command line would print, such as a sign of heavy tails.
    pub fn warnings(&self) -> &[String] {
        &self.full.warnings
    }

    /// The seed that reproduces these results.
    pub fn seed(&self) -> u64 {
        self.full.seed
    }

    /// The full results, as `--json` prints them.
    pub fn to_json(&self) -> String {
        self.full.to_json()
    }
}

impl fmt::Display for Results {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(statmc_report::to_text(&self.full).trim_end())?;
        self.warnings().iter().try_for_each(|warning| write!(formatter, "\nwarning: {warning}"))
    }
}

impl Answer {
    fn new(result: &QueryResult, has_alarm: bool) -> Self {
        Self {
            name: title(&result.name, &result.constants),
            estimate: result.estimate.map(|estimate| estimate.0).filter(|it| !it.is_nan()),
            interval: result.interval.map(|[low, high]| (low.0, high.0)),
            confidence: result.confidence,
            guarantee: match result.guarantee {
                statmc_stats::Guarantee::Exact => Guarantee::Exact,
                statmc_stats::Guarantee::Asymptotic => Guarantee::Asymptotic,
                statmc_stats::Guarantee::None => Guarantee::None,
            },
            verdict: match result.verdict {
                Some(Verdict::True) => Some(true),
                Some(Verdict::False) => Some(false),
                Some(Verdict::Unknown) | None => None,
            },
            is_conclusive: result.is_conclusive() && !has_alarm,
            runs: result.runs,
        }
    }
}
