//! `statmc doctor`: checks that a simulator follows the protocol and uses its seed correctly.

mod copies;
mod sample;
mod speed;

use std::iter::once;
use std::sync::Arc;

use serde::Serialize;
use statmc_expr::{Constants, Diagnostic, Result};
use statmc_format::source::SimulatorSpec;
use statmc_format::sweep::refuse_unused;

use self::sample::{ReadMode, RunChecker, Sample};
use super::Launcher;
use super::batching::BatchKind;
use super::capabilities::Capabilities;
use crate::error::RunError;
use crate::seed::Seeds;
use crate::thread::ThreadContext;

/// Two seeds may give the same short trace by chance, but this many are unlikely to.
const SEEDS_TRIED: u64 = 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Ok,
    Note,
    Fault,
}

#[derive(Debug, Clone, Serialize)]
pub struct CheckResult {
    pub check: &'static str,
    pub level: Level,
    pub text: String,
    pub fix: Option<String>,
}

/// Why the remaining checks cannot be made.
enum Abort {
    /// A check found a fault, which is already in the findings.
    Fault,
    Error(Diagnostic),
}

struct Doctor {
    checker: RunChecker,
    findings: Vec<CheckResult>,
}

/// Runs the checks. Returns an error only if the simulator cannot be started or reached at all.
pub fn examine(
    spec: &SimulatorSpec,
    constants: Constants,
    seeds: Seeds,
    thread: ThreadContext,
) -> Result<Vec<CheckResult>> {
    let launcher = Arc::new(Launcher::new(spec, &constants)?);
    refuse_unused(&[constants])?;
    let mut doctor =
        Doctor { checker: RunChecker::new(launcher, seeds, thread), findings: Vec::new() };
    match doctor.examine() {
        Err(Abort::Error(error)) => Err(error),
        Ok(()) | Err(Abort::Fault) => Ok(doctor.findings),
    }
}

impl Doctor {
    fn examine(&mut self) -> Result<(), Abort> {
        let first = self.sample("protocol", 0, ReadMode::Lockstep)?;
        self.describe(&first);
        let capabilities = first.capabilities;
        if self.check_equal_seeds(&first)? {
            let is_random = self.check_different_seeds(&first)?;
            if let Some(capabilities) = capabilities {
                self.check_leaks(&first)?;
                self.check_turns(&first, capabilities)?;
                if capabilities.batch {
                    self.check_batches(&first)?;
                }
                if capabilities.reseed && is_random {
                    self.check_copies(capabilities)?;
                }
            }
        }
        if capabilities.is_some() {
            self.check_stop();
        }
        let speed = speed::measure(&mut self.checker, capabilities);
        let speed = speed.map_err(|error| self.abort("speed", error))?;
        self.findings.push(speed);
        Ok(())
    }

    fn pass(&mut self, check: &'static str, text: impl Into<String>) {
        self.findings.push(CheckResult { check, level: Level::Ok, text: text.into(), fix: None });
    }

    fn advise(&mut self, check: &'static str, level: Level, text: &str, fix: &str) {
        self.findings.push(CheckResult { check, level, text: text.into(), fix: Some(fix.into()) });
    }

    fn sample(&mut self, check: &'static str, run: u64, mode: ReadMode) -> Result<Sample, Abort> {
        self.checker.sample(run, mode).map_err(|error| self.abort(check, error))
    }

    fn abort(&mut self, check: &'static str, error: RunError) -> Abort {
        let mut error = match error {
            RunError::Fatal(error) if self.findings.is_empty() && !self.checker.has_printed() => {
                return Abort::Error(error);
            }
            RunError::Fatal(error) | RunError::Failed(error) => error,
            RunError::Cancelled => return Abort::Error(Diagnostic::new("the check was interrupted")),
            _ => Diagnostic::new("the simulator stopped in the middle of its turn")
                .help("print the N rows that were requested, or fewer followed by `end` or `wait`, and then flush"),
        };
        let fix = error.take_help().unwrap_or("correct the simulator so that this run succeeds; `statmc trace` with the same --seed shows the run".into());
        let text = format!("{error}\n{}", self.checker.context());
        self.advise(check, Level::Fault, text.trim_end(), &fix);
        Abort::Fault
    }

    fn describe(&mut self, first: &Sample) {
        let form = match first.capabilities {
            Some(capabilities) if capabilities.words().is_empty() => {
                "persistent: one process makes many runs".into()
            }
            Some(capabilities) => {
                format!("persistent, with the extensions {}", capabilities.words().join(", "))
            }
            None => "plain: one process for each run".to_owned(),
        };
        self.pass("handshake", form);
        let variables = first.variables.join(", ");
        self.pass("rows", format!("well formed and flushed, with the variables {variables}"));
        // Each warning has its own advice.
        for text in first.warnings.iter().cloned() {
            self.findings.push(CheckResult { check: "rows", level: Level::Note, text, fix: None });
        }
        if let Some(variable) = &first.missing {
            let text = format!(
                "`{variable}` is missing or NaN in some row, so a query that needs it would fail"
            );
            let fix = "print a number there, such as 0 until the first real value";
            self.advise("rows", Level::Fault, &text, fix);
        }
    }

    fn check_equal_seeds(&mut self, first: &Sample) -> Result<bool, Abort> {
        self.checker.restart();
        let again = self.sample("seeding", 0, ReadMode::Lockstep)?;
        let Some(difference) = first.difference(&again) else {
            self.pass("seeding", format!("equal seeds give equal traces{}", first.coverage_note()));
            return Ok(true);
        };
        let text = format!("the same seed gave two different traces, {difference}");
        let fix = "seed every generator from the run's seed, and do not depend on the clock, the \
                   process id or the order of hash tables (in Python, set PYTHONHASHSEED or sort sets)";
        self.advise("seeding", Level::Fault, &text, fix);
        Ok(false)
    }

    /// Starts a new process for each run. Otherwise a simulator that ignores the seed would pass,
    /// because its generator carries on from the previous run. Returns true if the traces differ.
    fn check_different_seeds(&mut self, first: &Sample) -> Result<bool, Abort> {
        for run in 1..SEEDS_TRIED {
            self.checker.restart();
            if first.difference(&self.sample("seeding", run, ReadMode::Lockstep)?).is_some() {
                self.pass("seeding", "different seeds give different traces");
                return Ok(true);
            }
        }
        let text =
            format!("{SEEDS_TRIED} different seeds gave the same trace{}", first.coverage_note());
        let (level, fix) = match first.capabilities {
            Some(Capabilities { get: true, .. }) => (
                Level::Note,
                "this is fine if the random values are all read with `get`; otherwise seed the generators from the SEED of each `run SEED N`",
            ),
            Some(_) => (
                Level::Fault,
                "seed the generators at the start of each run: with an SDK from the run's seed, which in C and C++ is statmc_seed(run), and otherwise from the SEED of `run SEED N`",
            ),
            None => (
                Level::Fault,
                "put {seed} in the command or read STATMC_SEED, and seed the generators with it",
            ),
        };
        self.advise("seeding", level, &text, fix);
        Ok(false)
    }

    /// Repeats the first run after a complete run, and after runs abandoned at 1, 2 and 3 lines.
    /// Some generators cache every second number, so both odd and even lengths must be tried.
    fn check_leaks(&mut self, first: &Sample) -> Result<(), Abort> {
        let earlier_runs = once(ReadMode::Lockstep).chain((1..=3).map(ReadMode::Abandoned));
        for (run, before) in (1..).zip(earlier_runs) {
            self.sample("state", run, before)?;
            if let Some(difference) =
                first.difference(&self.sample("state", 0, ReadMode::Lockstep)?)
            {
                let text = format!(
                    "state leaks from one run into the next: after another run, the same seed gave a different trace, {difference}"
                );
                let fix = "on `run`, reset every variable, counter and cached random number (std::normal_distribution keeps one), or let the SDK fork for each run";
                self.advise("state", Level::Fault, &text, fix);
                return Err(Abort::Fault);
            }
        }
        let coverage = first.coverage_note();
        self.pass("state", format!("no state leaks from one run into the next{coverage}"));
        Ok(())
    }

    fn check_turns(&mut self, first: &Sample, capabilities: Capabilities) -> Result<(), Abort> {
        let window = (
            "turns",
            "requesting several rows at a time",
            "make the rows depend only on the seed, and not on the N of `run SEED N` or `continue N`",
        );
        let probe = (
            "get",
            "a `get` between turns",
            "answer `get` without changing the state or drawing a random number",
        );
        let modes = [
            (ReadMode::Window(3), window),
            (ReadMode::Window(100), window),
            (ReadMode::Probed, probe),
        ];
        for (mode, (check, cause, fix)) in modes.into_iter().take(2 + usize::from(capabilities.get))
        {
            if let Some(difference) = first.difference(&self.sample(check, 0, mode)?) {
                let text = format!("{cause} changed the trace, {difference}");
                self.advise(check, Level::Fault, &text, fix);
                return Ok(());
            }
        }
        self.pass("turns", "the simulator prints only the rows requested, and the size of a request does not change the trace");
        Ok(())
    }

    /// Repeats the first run between two others, all asked for at once.
    fn check_batches(&mut self, first: &Sample) -> Result<(), Abort> {
        for kind in [BatchKind::AfterEnd, BatchKind::Always] {
            self.sample("batch", 1, ReadMode::Batched(kind, &[0, 2]))?;
            let batched = self.sample("batch", 0, ReadMode::Batched(kind, &[2]))?;
            self.sample("batch", 2, ReadMode::Batched(kind, &[]))?;
            if let Some(difference) = first.difference(&batched) {
                let text =
                    format!("asking for several runs at once changed the trace, {difference}");
                let fix = "obey the commands in their order, and after `end` treat `next SEED N` as `run SEED N`";
                self.advise("batch", Level::Fault, &text, fix);
                return Err(Abort::Fault);
            }
        }
        self.pass("batch", "asking for several runs at once does not change the trace");
        Ok(())
    }

    fn check_stop(&mut self) {
        if !self.checker.source.shut_down() {
            let fix = "exit on `stop` and at the end of the input";
            self.advise("stop", Level::Fault, "the simulator kept running after `stop`", fix);
        }
    }
}
