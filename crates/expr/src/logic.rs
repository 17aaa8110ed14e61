//! What a query language hands to the rest of statmc.
//!
//! A *query* is what a monitor answers about each run. A *question* is a statistic of one query's
//! answers, and becomes one result. Several questions may share a query.

use statmc_stats::{Range, Settings, Statistic};
use statmc_trace::{Binder, Event, Monitor, Probe, Schema};

use crate::{Constant, Diagnostic};

/// A parsed and checked file or flag of some query language, with its constants filled in.
pub trait Logic: Send + Sync {
    /// The number of queries that its monitor answers.
    fn query_count(&self) -> usize;

    /// The questions, in the user's order. Only a model's schema is known this early, and it can
    /// only narrow the ranges.
    fn questions(&self, schema: Option<&Schema>) -> Result<Vec<Question>, Diagnostic>;

    /// Resolves the remaining names against a source.
    fn monitor(&self, binder: &mut Binder) -> Result<Box<dyn Monitor>, Diagnostic>;

    /// Resolves the names of one [`LongRun::function`] against a source.
    fn state_function(
        &self,
        function: usize,
        _binder: &mut Binder,
    ) -> Result<Box<dyn StateFunction>, Diagnostic> {
        Err(Diagnostic::new(format!("these queries have no long-run value number {function}")))
    }

    /// The extreme over all schedulers that a question asks for, as `Pmax` does.
    fn direction(&self, _question: usize) -> Option<crate::property::Direction> {
        None
    }

    /// Some runs may be rejected, so that a mean is conditional on acceptance.
    fn may_reject(&self) -> bool {
        false
    }

    /// Where and why a run was rejected, to follow "rejected".
    fn explain_rejection(&self, query: usize, reason: u32) -> String;

    fn warnings(&self) -> Vec<Diagnostic>;

    /// The actions that a query names, where a misspelt one would merely never match.
    fn actions(&self, _query: usize) -> &[String] {
        &[]
    }

    /// The names that are left for the source to supply.
    fn open_names(&self) -> Vec<String>;
}

#[derive(Debug, Clone, PartialEq)]
pub struct Question {
    /// The user's name for it or, failing that, its text.
    pub name: String,
    pub text: String,
    /// The values that tell it from its siblings, in a parametric query or a histogram.
    pub parameters: Vec<(String, Constant)>,
    pub subject: Subject,
    /// Its own precision, which overrides that of the command line.
    pub settings: Settings,
    /// What a reader must know to understand the result, such as how a mean is weighted.
    pub remarks: Vec<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Subject {
    /// A statistic of the answers to one query, numbered within its logic.
    Runs {
        query: usize,
        statistic: Statistic,
    },
    LongRun(LongRun),
}

impl Subject {
    /// It has a verdict.
    pub fn is_requirement(&self) -> bool {
        match self {
            Self::Runs { statistic, .. } => statistic.is_requirement(),
            Self::LongRun(question) => question.requirement.is_some(),
        }
    }
}

/// The long-run mean of a function of the state.
#[derive(Debug, Clone, PartialEq)]
pub struct LongRun {
    pub function: usize,
    pub range: Range,
    pub weighting: Weighting,
    pub method: LongRunMethod,
    /// Given in the query. Otherwise the command line gives it, or it is detected.
    pub warmup: Option<f64>,
    /// The length of a replication, warm-up included, if the query gives it.
    pub horizon: Option<f64>,
    /// A requirement on the mean.
    pub requirement: Option<(statmc_stats::Relation, f64)>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Weighting {
    Time,
    Step,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LongRunMethod {
    Replications,
    BatchMeans,
    /// Only the length of the warm-up is asked for.
    Warmup,
}

/// A function of the state.
pub trait StateFunction: Send {
    /// Its value at an event, or the reason why it has none.
    fn read(&mut self, event: &Event<'_>, probe: &mut dyn Probe) -> Result<f64, String>;

    /// What the event itself adds to the total, as a reward on a transition does.
    fn impulse(&mut self, _event: &Event<'_>) -> Result<f64, String> {
        Ok(0.0)
    }

    fn fork(&self) -> Box<dyn StateFunction>;
}
