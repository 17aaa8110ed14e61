//! Checks a simulator against the protocol, and its use of the seed.

mod sample;
mod speed;

use serde::Serialize;
use statmc_expr::Diagnostic;

use self::sample::{Examiner, Sample, Style};
use crate::Result;
use crate::source::{Halt, Offers};

/// Different seeds may well give the same short trace, but not so many of them.
const SEEDS_TRIED: u64 = 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Ok,
    Note,
    EvalError,
}

#[derive(Debug, Clone, Serialize)]
pub struct Finding {
    pub check: &'static str,
    pub level: Level,
    pub text: String,
    pub fix: Option<String>,
}

pub use self::sample::Patient;

/// Why the examination cannot go on.
enum Abort {
    /// It is among the findings.
    EvalError,
    Error(Diagnostic),
}

struct Doctor<'a> {
    examiner: Examiner<'a>,
    findings: Vec<Finding>,
}

/// It fails only if the simulator cannot be started or reached at all.
pub fn examine(patient: &Patient) -> Result<Vec<Finding>> {
    let mut doctor = Doctor { examiner: Examiner::new(patient), findings: Vec::new() };
    match doctor.examine() {
        Err(Abort::Error(error)) => Err(error),
        Ok(()) | Err(Abort::EvalError) => Ok(doctor.findings),
    }
}

impl Doctor<'_> {
    fn examine(&mut self) -> Result<(), Abort> {
        let first = self.sample("protocol", 0, Style::Careful)?;
        self.describe(&first);
        let offers = first.offers;
        if self.check_equal_seeds(&first)? {
            self.check_different_seeds(&first)?;
            if let Some(offers) = offers {
                self.check_leaks(&first)?;
                self.check_turns(&first, offers)?;
            }
        }
        if offers.is_some() {
            self.check_stop();
        }
        let speed = speed::measure(&mut self.examiner, offers);
        let speed = speed.map_err(|halt| self.abort("speed", halt))?;
        self.findings.extend(speed);
        Ok(())
    }

    fn find(
        &mut self,
        check: &'static str,
        level: Level,
        text: impl Into<String>,
        fix: Option<&str>,
    ) {
        self.findings.push(Finding { check, level, text: text.into(), fix: fix.map(Into::into) });
    }

    fn sample(&mut self, check: &'static str, run: u64, style: Style) -> Result<Sample, Abort> {
        self.examiner.sample(run, style).map_err(|halt| self.abort(check, halt))
    }

    fn abort(&mut self, check: &'static str, halt: Halt) -> Abort {
        let text = match halt {
            Halt::Fatal(error) if self.findings.is_empty() && !self.examiner.has_spoken() => return Abort::Error(error),
            Halt::Fatal(error) | Halt::Failed(error) => error.to_string(),
            _ => "the simulator stopped in the middle of its turn\nhelp: print N rows, or fewer and then `end` or `wait`, and flush".into(),
        };
        let (cause, fix) = text.split_once("\nhelp: ").unwrap_or((&text, "mend it so that this run goes through; `statmc trace` with the same --seed shows the run"));
        let text = format!("{cause}\n{}", self.examiner.context());
        self.find(check, Level::EvalError, text.trim_end(), Some(fix));
        Abort::EvalError
    }

    fn describe(&mut self, first: &Sample) {
        let form = match first.offers {
            Some(offers) if offers.words().is_empty() => "persistent".into(),
            Some(offers) => format!("persistent, and offers {}", offers.words().join(", ")),
            None => "plain: one process for each run".to_owned(),
        };
        self.find("handshake", Level::Ok, form, None);
        self.find(
            "rows",
            Level::Ok,
            format!("well formed and flushed, with the variables {}", first.variables.join(", ")),
            None,
        );
        for warning in &first.warnings {
            self.find(
                "rows",
                Level::Note,
                warning,
                Some("name the column that holds the time `time`"),
            );
        }
        if let Some(variable) = &first.missing {
            let text = format!(
                "`{variable}` is missing or NaN in some row, which fails a query that needs it"
            );
            self.find(
                "rows",
                Level::EvalError,
                text,
                Some("print a number there, such as 0 until the first real value"),
            );
        }
    }

    fn check_equal_seeds(&mut self, first: &Sample) -> Result<bool, Abort> {
        self.examiner.restart();
        let again = self.sample("seeding", 0, Style::Careful)?;
        let difference = first.difference(&again);
        match &difference {
            None => self.find(
                "seeding",
                Level::Ok,
                format!("equal seeds give equal traces{}", first.extent()),
                None,
            ),
            Some(difference) => self.find(
                "seeding",
                Level::EvalError,
                format!("the same seed gave two different traces, {difference}"),
                Some(
                    "seed every generator from the run's seed, and keep out the clock, the process \
                     id and the order of hash tables (in Python, set PYTHONHASHSEED or sort sets)",
                ),
            ),
        }
        Ok(difference.is_none())
    }

    /// Each run has a process of its own, so that a generator that merely goes on cannot pass.
    fn check_different_seeds(&mut self, first: &Sample) -> Result<(), Abort> {
        for run in 1..SEEDS_TRIED {
            self.examiner.restart();
            if first.difference(&self.sample("seeding", run, Style::Careful)?).is_some() {
                self.find("seeding", Level::Ok, "different seeds give different traces", None);
                return Ok(());
            }
        }
        let text = format!("{SEEDS_TRIED} different seeds gave the same trace{}", first.extent());
        let (level, fix) = match first.offers {
            Some(Offers { get: true, .. }) => (
                Level::Note,
                "that is fine if all that varies is read by `get`; else use the SEED of `run SEED N`",
            ),
            Some(_) => (Level::EvalError, "seed the generators from the SEED of each `run SEED N`"),
            None => (
                Level::EvalError,
                "put {seed} in the command or read STATMC_SEED, and seed the generators with it",
            ),
        };
        self.find("seeding", level, text, Some(fix));
        Ok(())
    }

    /// Repeats the first run after whole runs and after runs that were dropped at each parity of draws.
    fn check_leaks(&mut self, first: &Sample) -> Result<(), Abort> {
        for (run, before) in
            (1..).zip([Style::Careful, Style::Dropped(1), Style::Dropped(2), Style::Dropped(3)])
        {
            self.sample("state", run, before)?;
            if let Some(difference) = first.difference(&self.sample("state", 0, Style::Careful)?) {
                let text = format!(
                    "state leaks from one run into the next: after another run, the same seed gave a different trace, {difference}"
                );
                let fix = "on `run`, reset every variable, counter and cached draw (as in std::normal_distribution), or let the SDK fork for each run";
                self.find("state", Level::EvalError, text, Some(fix));
                return Err(Abort::EvalError);
            }
        }
        self.find(
            "state",
            Level::Ok,
            format!("no state leaks from one run into the next{}", first.extent()),
            None,
        );
        Ok(())
    }

    fn check_turns(&mut self, first: &Sample, offers: Offers) -> Result<(), Abort> {
        let window =
            ("turns", "turns of many rows", "let the rows depend on the seed alone, never on N");
        let probe = (
            "get",
            "a `get` between turns",
            "answer `get` without changing the state or drawing a number",
        );
        let styles =
            [(Style::Window(3), window), (Style::Window(100), window), (Style::Probed, probe)];
        for (style, (check, cause, fix)) in styles.into_iter().take(2 + usize::from(offers.get)) {
            if let Some(difference) = first.difference(&self.sample(check, 0, style)?) {
                self.find(
                    check,
                    Level::EvalError,
                    format!("{cause} changed the trace, {difference}"),
                    Some(fix),
                );
                return Ok(());
            }
        }
        self.find(
            "turns",
            Level::Ok,
            "it keeps to its turns, and their size does not change a trace",
            None,
        );
        Ok(())
    }

    fn check_stop(&mut self) {
        if !self.examiner.heeds_stop() {
            let fix = "exit on `stop` and at the end of the input";
            self.find("stop", Level::EvalError, "it went on running after `stop`", Some(fix));
        }
    }
}
