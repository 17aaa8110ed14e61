//! Points the user to the flags that explain or change what a query did with a run.

use statmc_expr::{Constants, Diagnostic};
use statmc_format::query::{HaslSpec, QuerySpec};
use statmc_format::source::SourceSpec;
use statmc_trace::Answer;

use crate::job::PreparedJob;
use crate::query::parse_automaton;
use crate::run_error::{disallowed_with_replay, replay_command};

/// The length of the replay of a run that would never have been decided.
const SHORT_REPLAY_STEPS: u64 = 100;

/// The automaton that answers the job's query with this index, if one does.
pub fn automaton_of(job: &PreparedJob, query: usize) -> Option<&HaslSpec> {
    match &job.spec.queries[job.part_of(query).group] {
        QuerySpec::Hasl(automaton) => Some(automaton),
        _ => None,
    }
}

/// Like [`replay_command`], but if the query is an automaton, the command steps it through the run.
pub fn stepping_command(job: &PreparedJob, query: usize, index: u64) -> String {
    let (replay, source) = (replay_command(job, index), &job.spec.source);
    let is_command = !matches!(source, SourceSpec::InProcess) && source.function().is_none();
    let Some(automaton) = automaton_of(job, query).filter(|_| is_command) else { return replay };
    // A fresh copy shows which constants the automaton reads.
    let point = job.spec.points[job.part_of(query).point].iter();
    let point: Constants = point.map(|(name, value)| (name.to_owned(), value.clone())).collect();
    _ = parse_automaton(automaton).and_then(|parsed| parsed.lint(&point));
    format!("{replay} {}", job.spec.stepping_flags(automaton, &point))
}

/// The error for a truncated run, with the advice that suits the query and the cause.
pub fn truncated(
    job: &PreparedJob,
    index: u64,
    result: &str,
    answer: Answer<'_>,
    context: &str,
) -> Diagnostic {
    let is_at_limit = answer.steps >= job.spec.limits.max_steps;
    let (advice, is_start_enough) = match &job.spec.queries[job.part_of(answer.query).group] {
        QuerySpec::Hasl(_) if is_at_limit => (
            "the automaton has not reached a final location, and the replay shows its location and \
             variables in the first events; check its guards, and that its clocks have a flow, as \
             in `time:1`",
            true,
        ),
        QuerySpec::Hasl(automaton) if !automaton.accept_at_end => {
            ("--accept-at-end lets the automaton accept a run that ends undecided", false)
        }
        QuerySpec::Measures { horizon: None, .. } if is_at_limit => {
            ("a measure reads a run to its end, so for a run that has none, give --horizon T", true)
        }
        _ if is_at_limit => ("if the query needs runs of this length, raise --max-steps", false),
        _ => ("", false),
    };
    let mut shown = job.clone();
    if is_start_enough {
        shown.spec.limits.max_steps = job.spec.limits.max_steps.min(SHORT_REPLAY_STEPS);
    }
    let replay = stepping_command(&shown, answer.query, index);
    let mut error = disallowed_with_replay(job, index, result, answer.outcome, context, &replay);
    if advice.is_empty() || matches!(job.spec.source, SourceSpec::InProcess) {
        return error;
    }
    let others = error.take_help().map_or(String::new(), |help| format!("; {help}"));
    error.help(format!("{advice}{others}"))
}
