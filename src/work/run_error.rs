//! Words a run that ends an analysis: what happened, where, and how to see it again.

use statmc_expr::{Constants, Diagnostic};
use statmc_model::{Generator, Policy};
use statmc_trace::Outcome;

use super::PreparedJob;
use crate::request::{DEFAULT_MAX_STEPS, Limits, SourceSpec, TableSpec, is_open_choice};
use crate::source::NONDETERMINISM_HELP;

/// For a run that was truncated, failed or lacked a value. `context` is the source's account.
pub fn disallowed(
    job: &PreparedJob,
    index: u64,
    result: &str,
    outcome: Outcome<'_>,
    context: &str,
) -> Diagnostic {
    let (what, flag) = match outcome {
        Outcome::Truncated(_) => (format!("is truncated for `{result}`"), "--allow-truncated"),
        Outcome::Missing(_) => (format!("failed for `{result}`"), "--allow-missing"),
        _ => ("failed".to_owned(), "--allow-failed"),
    };
    let effect = match outcome {
        Outcome::Missing(_) => "leaves such runs out of the result, and counts them",
        _ => "goes on past such runs, at the price of a wider interval or of its guarantee",
    };
    let cause = cause_of(outcome);
    let (cause, help) = cause.split_at(cause.find("\nhelp: ").unwrap_or(cause.len()));
    let context = if context.is_empty() { String::new() } else { format!("\n{context}") };
    let (run, replay) = (name_run(job, index), replay_command(job, index));
    let advice = match is_open_choice(outcome) {
        true => NONDETERMINISM_HELP.to_owned(),
        false => format!("{flag} {effect}"),
    };
    let error =
        Diagnostic::new(format!("{run} {what}: {cause}{context}\nreplay it with: {replay}{help}"));
    // The library has none of these flags.
    if matches!(job.job.source, SourceSpec::InProcess(_)) { error } else { error.help(advice) }
}

/// For a run that could not be made at all.
pub fn fatal(job: &PreparedJob, index: u64, cause: &str) -> Diagnostic {
    let (run, replay) = (name_run(job, index), replay_command(job, index));
    Diagnostic::new(format!("{cause}\nthis was {run}; replay it with: {replay}"))
}

pub fn cause_of(outcome: Outcome<'_>) -> String {
    match outcome {
        Outcome::Truncated(cause) | Outcome::Failed(cause) => cause.to_owned(),
        Outcome::Missing(name) => format!("the value of `{name}` is missing (empty, NA or NaN)"),
        Outcome::Accepted(_) | Outcome::Rejected { .. } => String::new(),
    }
}

pub fn name_run(job: &PreparedJob, index: u64) -> String {
    let run = job.run(index);
    match job.origin.stored_runs() {
        Some(_) => format!("run {}", run.index),
        None => format!("run {} (seed {})", run.index, run.seed),
    }
}

/// A command, quoted for a shell, that prints the run as a trace.
pub fn replay_command(prepared: &PreparedJob, index: u64) -> String {
    let job = &prepared.job;
    if let SourceSpec::InProcess(_) = job.source {
        return format!(
            "a model that starts and steps with Rng::new({})",
            prepared.run(index).seed
        );
    }
    let seed = prepared.origin.stored_runs().is_none().then_some(job.seed);
    let replay = Replay {
        source: &job.source,
        constants: &job.points[0],
        seed,
        limits: job.limits,
        policy: job.policy,
        initial_state: job.initial_state,
    };
    replay.command(prepared.run(index).index)
}

/// What decides the runs at one point.
pub struct Replay<'a> {
    pub source: &'a SourceSpec,
    pub constants: &'a Constants,
    /// `None` for stored runs.
    pub seed: Option<u64>,
    pub limits: Limits,
    pub policy: Option<Policy>,
    pub initial_state: Option<usize>,
}

impl Replay<'_> {
    /// `run` is numbered as in the analysis.
    pub fn command(&self, run: u64) -> String {
        let Self { source, constants, seed, limits, policy, initial_state } = *self;
        let mut words = Words(vec!["statmc".into(), "trace".into()]);
        words.source(source);
        words.switch("--uniform", policy == Some(Policy::Uniform));
        if let Some(Policy::Scheduler(id)) = policy {
            words.0.extend(crate::schedulers::Scheduler::of(id, source).flags());
        }
        words.option("--initial-state", initial_state);
        let read =
            crate::source::LoadedSource::constants_read(source, constants).unwrap_or_default();
        for (name, value) in
            constants.iter().filter(|(name, _)| read.iter().any(|read| read == name))
        {
            words.option("--const", Some(format!("{name}={value}")));
        }
        words.option("--seed", seed);
        words.option("--run", Some(run));
        words.option(
            "--max-steps",
            Some(limits.max_steps).filter(|&steps| steps != DEFAULT_MAX_STEPS),
        );
        words.option("--timeout", limits.timeout);
        shell_words::join(words.0)
    }
}

struct Words(Vec<String>);

impl Words {
    fn option(&mut self, flag: &str, value: Option<impl ToString>) {
        self.0.extend(value.into_iter().flat_map(|value| [flag.to_owned(), value.to_string()]));
    }

    fn switch(&mut self, flag: &str, on: bool) {
        self.0.extend(on.then(|| flag.to_owned()));
    }

    fn source(&mut self, source: &SourceSpec) {
        match source {
            SourceSpec::Simulator(simulator) => {
                self.option("--sim", simulator.command.as_ref());
                self.option("--connect", simulator.connect.as_ref());
                simulator
                    .extract
                    .iter()
                    .for_each(|pattern| self.option("--extract", Some(pattern)));
                self.option("--extract-from", simulator.extract_from.as_ref());
                self.table(&simulator.table);
            }
            SourceSpec::Model(model) => {
                self.option("--model", Some(&model.text.name));
                let is_twister = model.options.generator == Generator::Mt19937;
                self.option("--rng", is_twister.then_some("mt19937"));
                self.switch("--interpret", model.options.interpret);
                self.option("--initial-state", model.initial_state);
            }
            SourceSpec::Traces(traces) => {
                self.switch("--traces", true);
                self.0.extend(traces.paths.iter().map(|path| path.display().to_string()));
                self.option("--run-column", traces.run_column.as_ref());
                self.switch("--row-per-run", traces.row_per_run);
                self.table(&traces.table);
            }
            SourceSpec::InProcess(_) => {}
        }
    }

    fn table(&mut self, table: &TableSpec) {
        self.option("--columns", table.columns.as_ref().map(|columns| columns.join(",")));
        self.option("--time-column", table.time_column.as_ref());
        self.switch("--closed", table.closed);
    }
}
