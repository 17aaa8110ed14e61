//! What the library hands back.

use std::fmt;

use statmc_stats::Verdict;

use statmc_format::results::{self as inner, QueryResult, title};

/// What a [`Check`](super::Check) found. It displays as the command line's table.
#[derive(Debug, Clone)]
pub struct Results {
    answers: Vec<Answer>,
    full: inner::Results,
}

/// One estimate, or one requirement's verdict.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The query's name or else its text, with the values of a parametric query in brackets.
    pub name: String,
    /// `None` if it is undefined, as is a mean over no accepted run.
    pub estimate: Option<f64>,
    /// The lower and the upper end, either of which may be infinite.
    pub interval: Option<(f64, f64)>,
    /// The chance that the interval holds the true value, as far as `guarantee` says.
    pub confidence: f64,
    /// What the method promises.
    pub guarantee: Guarantee,
    /// Whether a requirement holds. `None` if it is undecided, or if this is no requirement.
    pub verdict: Option<bool>,
    /// It is defined, as precise as asked and, if it is a requirement, decided.
    pub is_conclusive: bool,
    /// The runs that it took.
    pub runs: u64,
}

/// How far an [`Answer`]'s confidence can be trusted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Guarantee {
    /// It holds at this number of runs.
    Exact,
    /// It holds in the limit of many runs.
    Asymptotic,
    /// Nothing is promised.
    None,
}

impl Results {
    pub(super) fn new(full: inner::Results) -> Self {
        Self { answers: full.results.iter().map(Answer::new).collect(), full }
    }

    /// In the order of the queries.
    pub fn answers(&self) -> &[Answer] {
        &self.answers
    }

    /// The doubts that the command line would print, such as a sign of heavy tails.
    pub fn warnings(&self) -> &[String] {
        &self.full.warnings
    }

    /// The seed that gives these results again.
    pub fn seed(&self) -> u64 {
        self.full.seed
    }

    /// Everything, as `--json` prints it.
    pub fn to_json(&self) -> String {
        self.full.to_json()
    }
}

impl fmt::Display for Results {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(table::render(&self.full).trim_end())?;
        self.warnings().iter().try_for_each(|warning| write!(formatter, "\nwarning: {warning}"))
    }
}

impl Answer {
    fn new(result: &QueryResult) -> Self {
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
            is_conclusive: result.is_conclusive(),
            runs: result.runs,
        }
    }
}
