//! `statmc doctor`: checks that a simulator follows the protocol and uses its seed correctly.

mod sample;
mod speed;

use std::sync::Arc;

use serde::Serialize;
use statmc_expr::{Constants, Diagnostic, Result};
use statmc_format::source::SimulatorSpec;
use statmc_format::sweep::refuse_unused;

use self::sample::{ReadMode, RunChecker, Sample, Target};
use super::Launcher;
use super::session::Capabilities;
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

struct Doctor<'a> {
    checker: RunChecker<'a>,
    findings: Vec<CheckResult>,
}

/// Runs the checks. Returns an error only if the simulator cannot be started or reached at all.
pub fn examine(
    spec: &SimulatorSpec,
    constants: Constants,
    seeds: Seeds,
    thread: ThreadContext,
) -> Result<Vec<CheckResult>> {
    let target = &Target { launcher: Arc::new(Launcher::new(spec, &constants)?), seeds, thread };
    refuse_unused(&[constants])?;
    let mut doctor = Doctor { checker: RunChecker::new(target), findings: Vec::new() };
    match doctor.examine() {
        Err(Abort::Error(error)) => Err(error),
        Ok(()) | Err(Abort::Fault) => Ok(doctor.findings),
    }
}

impl Doctor<'_> {
    fn examine(&mut self) -> Result<(), Abort> {
        let first = self.sample("protocol", 0, ReadMode::Lockstep)?;
        self.describe(&first);
        let capabilities = first.capabilities;
        if self.check_equal_seeds(&first)? {
            self.check_different_seeds(&first)?;
            if let Some(capabilities) = capabilities {
                self.check_leaks(&first)?;
                self.check_turns(&first, capabilities)?;
            }
        }
        if capabilities.is_some() {
            self.check_stop();
        }
        let speed = speed::measure(&mut self.checker, capabilities);
        let speed = speed.map_err(|error| self.abort("speed", error))?;
        self.findings.extend(speed);
        Ok(())
    }

    fn report(
        &mut self,
        check: &'static str,
        level: Level,
        text: impl Into<String>,
        fix: Option<&str>,
    ) {
        self.findings.push(CheckResult {
            check,
            level,
            text: text.into(),
            fix: fix.map(Into::into),
        });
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
            _ => Diagnostic::new("the simulator stopped in the middle of its turn")
                .help("print the N rows that were requested, or fewer followed by `end` or `wait`, and then flush"),
        };
        let fix = error.take_help().unwrap_or("correct the simulator so that this run succeeds; `statmc trace` with the same --seed shows the run".into());
        let text = format!("{error}\n{}", self.checker.context());
        self.report(check, Level::Fault, text.trim_end(), Some(&fix));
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
        self.report("handshake", Level::Ok, form, None);
        self.report(
            "rows",
            Level::Ok,
            format!("well formed and flushed, with the variables {}", first.variables.join(", ")),
            None,
        );
        for warning in &first.warnings {
            self.report("rows", Level::Note, warning, Some("give the time column the name `time`"));
        }
        if let Some(variable) = &first.missing {
            let text = format!(
                "`{variable}` is missing or NaN in some row, so a query that needs it would fail"
            );
            self.report(
                "rows",
                Level::Fault,
                text,
                Some("print a number there, such as 0 until the first real value"),
            );
        }
    }

    fn check_equal_seeds(&mut self, first: &Sample) -> Result<bool, Abort> {
        self.checker.restart();
        let again = self.sample("seeding", 0, ReadMode::Lockstep)?;
        let difference = first.difference(&again);
        match &difference {
            None => self.report(
                "seeding",
                Level::Ok,
                format!("equal seeds give equal traces{}", first.coverage_note()),
                None,
            ),
            Some(difference) => self.report(
                "seeding",
                Level::Fault,
                format!("the same seed gave two different traces, {difference}"),
                Some(
                    "seed every generator from the run's seed, and do not depend on the clock, the \
                     process id or the order of hash tables (in Python, set PYTHONHASHSEED or sort sets)",
                ),
            ),
        }
        Ok(difference.is_none())
    }

    /// Starts a new process for each run. Otherwise a simulator that ignores the seed would pass,
    /// because its generator carries on from the previous run.
    fn check_different_seeds(&mut self, first: &Sample) -> Result<(), Abort> {
        for run in 1..SEEDS_TRIED {
            self.checker.restart();
            if first.difference(&self.sample("seeding", run, ReadMode::Lockstep)?).is_some() {
                self.report("seeding", Level::Ok, "different seeds give different traces", None);
                return Ok(());
            }
        }
        let text =
            format!("{SEEDS_TRIED} different seeds gave the same trace{}", first.coverage_note());
        let (level, fix) = match first.capabilities {
            Some(Capabilities { get: true, .. }) => (
                Level::Note,
                "this is fine if the random values are all read with `get`; otherwise seed the generators from the SEED of each `run SEED N`",
            ),
            Some(_) => (Level::Fault, "seed the generators from the SEED of each `run SEED N`"),
            None => (
                Level::Fault,
                "put {seed} in the command or read STATMC_SEED, and seed the generators with it",
            ),
        };
        self.report("seeding", level, text, Some(fix));
        Ok(())
    }

    /// Repeats the first run after a complete run, and after runs abandoned at 1, 2 and 3 lines.
    /// Some generators cache every second number, so both odd and even lengths must be tried.
    fn check_leaks(&mut self, first: &Sample) -> Result<(), Abort> {
        for (run, before) in (1..).zip([
            ReadMode::Lockstep,
            ReadMode::Abandoned(1),
            ReadMode::Abandoned(2),
            ReadMode::Abandoned(3),
        ]) {
            self.sample("state", run, before)?;
            if let Some(difference) =
                first.difference(&self.sample("state", 0, ReadMode::Lockstep)?)
            {
                let text = format!(
                    "state leaks from one run into the next: after another run, the same seed gave a different trace, {difference}"
                );
                let fix = "on `run`, reset every variable, counter and cached random number (std::normal_distribution keeps one), or let the SDK fork for each run";
                self.report("state", Level::Fault, text, Some(fix));
                return Err(Abort::Fault);
            }
        }
        self.report(
            "state",
            Level::Ok,
            format!("no state leaks from one run into the next{}", first.coverage_note()),
            None,
        );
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
                self.report(
                    check,
                    Level::Fault,
                    format!("{cause} changed the trace, {difference}"),
                    Some(fix),
                );
                return Ok(());
            }
        }
        self.report(
            "turns",
            Level::Ok,
            "the simulator prints only the rows requested, and the size of a request does not change the trace",
            None,
        );
        Ok(())
    }

    fn check_stop(&mut self) {
        if !self.checker.source.shut_down() {
            let fix = "exit on `stop` and at the end of the input";
            self.report("stop", Level::Fault, "the simulator kept running after `stop`", Some(fix));
        }
    }
}
