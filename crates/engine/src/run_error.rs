//! Builds the error for a run that ends an analysis: what happened, in which run, and how to replay
//! it.

use statmc_expr::Diagnostic;
use statmc_format::results::assignments;
use statmc_format::source::SourceSpec;
use statmc_source::NONDETERMINISM_HELP;
use statmc_trace::{ErrorKind, Outcome};

use super::PreparedJob;

/// Fails with [`disallowed`] unless the job's limits allow `outcome`.
pub fn check_allowed(
    job: &PreparedJob,
    index: u64,
    result: &str,
    outcome: Outcome<'_>,
    context: &str,
) -> Result<(), Diagnostic> {
    if job.spec.limits.allow(outcome) {
        Ok(())
    } else {
        Err(disallowed(job, index, result, outcome, context))
    }
}

/// The error for a run that was truncated, failed or lacked a value. `result` names what the run
/// was for, and `context` is the source's details about the run.
pub fn disallowed(
    job: &PreparedJob,
    index: u64,
    result: &str,
    outcome: Outcome<'_>,
    context: &str,
) -> Diagnostic {
    disallowed_with_replay(job, index, result, outcome, context, &replay_command(job, index))
}

/// As [`disallowed`], with a command that the caller has chosen.
pub(crate) fn disallowed_with_replay(
    job: &PreparedJob,
    index: u64,
    result: &str,
    outcome: Outcome<'_>,
    context: &str,
    replay: &str,
) -> Diagnostic {
    if let Outcome::Failed(_, ErrorKind::OutdatesStoredRuns) = outcome {
        return cause_of(outcome);
    }
    let (what, flag) = match outcome {
        Outcome::Truncated(_) => (format!("is truncated for `{result}`"), "--allow-truncated"),
        Outcome::Missing(_) => (format!("failed for `{result}`"), "--allow-missing"),
        _ => ("failed".to_owned(), "--allow-failed"),
    };
    let effect = match outcome {
        Outcome::Missing(_) => "leaves such runs out of the result, and counts them",
        _ => "continues after such runs, but the interval becomes wider or loses its guarantee",
    };

    let context = if context.is_empty() { String::new() } else { format!("\n{context}") };
    let run = name_run(job, index);
    let is_split_simulator =
        job.spec.rare.is_some() && matches!(job.spec.source, SourceSpec::Simulator(_));
    let advice = match outcome {
        Outcome::Truncated(_)
        | Outcome::Missing(_)
        | Outcome::Failed(_, ErrorKind::Other | ErrorKind::Killed)
            if job.spec.sensitivity.is_some() =>
        {
            "--sensitivity needs a value from every run, at every point of the ranges".to_owned()
        }
        Outcome::Failed(_, ErrorKind::UnresolvedChoice) => NONDETERMINISM_HELP.to_owned(),
        Outcome::Failed(..) if is_split_simulator => format!(
            "if the replay succeeds, a copy of the run has failed, and `statmc doctor` checks the \
             simulator's `reseed` and `save`; {flag} {effect}"
        ),
        Outcome::Missing(_) => format!("{flag} {effect}{}", advice_on_gaps(job)),
        _ => format!("{flag} {effect}"),
    };
    let error = cause_of(outcome)
        .reword(|cause| format!("{run} {what}: {cause}{context}\nreplay it with: {replay}"));
    // An in-process source means that the caller is the library, which has none of these flags.
    if matches!(job.spec.source, SourceSpec::InProcess) {
        error
    } else {
        Diagnostic::new(error.to_string()).help(advice)
    }
}

/// The flags that may give a missing value its meaning, as the end of a sentence.
pub fn advice_on_gaps(job: &PreparedJob) -> &'static str {
    // A run of one row has no earlier value to hold.
    let table = match &job.spec.source {
        SourceSpec::Traces(spec) if !spec.row_per_run && spec.extract.is_empty() => {
            Some(&spec.table)
        }
        SourceSpec::Simulator(spec) if spec.extract.is_empty() => Some(&spec.table),
        _ => None,
    };
    match table.filter(|table| !table.records) {
        Some(table) if table.hold || table.entity_column.is_some() => {
            "; a column has no value until a row gives it one"
        }
        Some(_) => {
            "; if a gap means that the value has not changed, pass --hold; to leave out only the \
             rows that lack it, pass --records"
        }
        None => "",
    }
}

/// The error for a run that could not be made at all.
pub fn fatal(job: &PreparedJob, index: u64, cause: &str) -> Diagnostic {
    let (run, replay) = (name_run(job, index), replay_command(job, index));
    Diagnostic::new(format!("{cause}\nthis was {run}; replay it with: {replay}"))
}

/// Why a run was truncated, failed or lacked a value.
pub fn cause_of(outcome: Outcome<'_>) -> Diagnostic {
    match outcome {
        Outcome::Truncated(cause) => Diagnostic::from_text(cause),
        Outcome::Failed(cause, kind) => Diagnostic::from_text(cause).with_kind(kind),
        Outcome::Missing(name) => {
            Diagnostic::new(format!("the value of `{name}` is missing (empty, NA or NaN)"))
        }
        Outcome::Accepted(_) | Outcome::Rejected { .. } => Diagnostic::new(""),
    }
}

/// Names a run for a message. A stored trace has no seed, but may have a group.
pub fn name_run(job: &PreparedJob, index: u64) -> String {
    if let Some(task) = &job.spec.sensitivity {
        let place = task.place(index);
        let (run, values) = (job.run(place.plain_run), task.values(job.spec.seed, place.point));
        return format!("run {} (seed {}) at {}", run.index, run.seed, assignments(&values));
    }
    let run = job.run(index);
    match job.source.stored_runs() {
        Some(_) => {
            let point = &job.spec.points[0];
            let names = job.spec.source.constants_read(point).unwrap_or_default();
            let value = |name: String| point.get(&name).cloned().map(|value| (name, value));
            match &names.into_iter().filter_map(value).collect::<Vec<_>>()[..] {
                [] => format!("run {}", run.index),
                group => format!("run {} of {}", run.index, assignments(group)),
            }
        }
        None => format!("run {} (seed {})", run.index, run.seed),
    }
}

/// A command, quoted for a shell, that prints the run as a trace. For a Python function, it is a
/// statement in Python.
pub fn replay_command(prepared: &PreparedJob, index: u64) -> String {
    let job = &prepared.spec;
    if let Some(task) = &job.sensitivity {
        let (place, mut at_point) = (task.place(index), prepared.clone());
        at_point.spec = job.at_point(task, place.point);
        return replay_command(&at_point, place.plain_run);
    }
    if let SourceSpec::InProcess = job.source {
        return format!(
            "a model that starts and steps with Rng::new({})",
            prepared.run(index).seed
        );
    }
    if let Some(function) = job.source.function() {
        return function.replay_statement(prepared.run(index).seed, &job.points[0]);
    }
    job.replay_command(prepared.run(index).index)
}
