//! External programs as a source of runs, read through the line protocol or once they have ended.

mod batching;
mod capabilities;
pub mod doctor;
mod finished;
mod function;
mod gathering;
mod link;
mod live;
mod output_file;
mod python_scripts;
mod relative_paths;
mod scheduler_view;
mod server;
mod session;
mod socket;
mod spawn;
mod summary;
mod whole_run;
mod window;

use std::hash::Hasher;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use siphasher::sip::SipHasher13;
use statmc_expr::{Constants, Corrections, Diagnostic, Result};
use statmc_format::command::Word;
use statmc_format::source::SimulatorSpec;

use self::batching::Plan;
pub use self::capabilities::Capabilities;
use self::finished::FinishedSource;
use self::function::Function;
pub use self::function::{function_directory, served_function, set_function_directory};
use self::link::Link;
use self::live::SimulatorSource;
use self::output_file::OutputFile;
use self::server::{Endpoint, Server};
use self::socket::Address;
use self::spawn::Program;
use self::summary::SummarySource;
use crate::error::RunError;
use crate::extract::Patterns;
use crate::interface::{LoadedSource, Source};
use crate::seed::Run;
use crate::shaped;
use crate::thread::ThreadContext;

/// The checked settings for starting a simulator or connecting to it.
pub struct Launcher {
    mode: LaunchMode,
    spec: SimulatorSpec,
    corrections: Corrections,
    /// The lowest index of a run that was reported for printing out of turn.
    first_stray_run: AtomicU64,
}

enum LaunchMode {
    Command(Program),
    Server(Server),
    Summary(Arc<Program>, Arc<Patterns>),
    Finished(Arc<Program>),
}

impl Launcher {
    pub fn new(spec: &SimulatorSpec, constants: &Constants) -> Result<Self> {
        shaped::check(&spec.table)?;
        let words = spec.words(constants)?;
        let mode = match (&spec.connect, words) {
            (Some(address), words) => {
                if words.iter().flatten().any(Word::differs_by_run) {
                    return Err(Diagnostic::new(
                        "with --connect, the command is started only once, so its placeholders must all be constants",
                    ));
                }
                let endpoint = Endpoint::Address(Address::parse(address)?, words);
                LaunchMode::Server(Server::new(endpoint))
            }
            (None, None) => {
                let Some(function) = &spec.function else {
                    return Err(Diagnostic::new("a simulator needs a command or an address"));
                };
                let endpoint = Endpoint::Function(Function::new(function, constants));
                LaunchMode::Server(Server::new(endpoint))
            }
            (None, Some(words)) => {
                socket::check_placeholder(&words)?;
                let output = OutputFile::of(spec, &words, constants)?;
                let program = Program { words, in_dir: spec.in_dir, output };
                let patterns = Patterns::parse(&spec.extract, &spec.extract_all)?;
                if patterns.all.is_empty() && !patterns.last.is_empty() {
                    LaunchMode::Summary(program.into(), patterns.into())
                } else if !patterns.all.is_empty() || program.output.is_some() || spec.table.sort {
                    LaunchMode::Finished(program.into())
                } else {
                    LaunchMode::Command(program)
                }
            }
        };
        let of_scripts = |command| python_scripts::corrections(command, constants);
        let corrections = spec.command.as_deref().map(of_scripts).unwrap_or_default();
        let mut spec = spec.clone();
        if !spec.extract_all.is_empty() {
            spec.table.read_matches();
        }
        Ok(Self { mode, spec, corrections, first_stray_run: u64::MAX.into() })
    }

    fn open_inspectable(self: &Arc<Self>, thread: &ThreadContext) -> Box<dyn Inspect> {
        match &self.mode {
            LaunchMode::Summary(program, patterns) => {
                let closed = self.spec.table.closed;
                Box::new(SummarySource::new(
                    program.clone(),
                    patterns.clone(),
                    closed,
                    thread.clone(),
                ))
            }
            LaunchMode::Finished(program) => {
                Box::new(FinishedSource::new(program.clone(), &self.spec, thread.clone()))
            }
            _ => Box::new(SimulatorSource::new(self.clone(), thread.clone())),
        }
    }
}

impl LoadedSource for Arc<Launcher> {
    fn open(&self, thread: &ThreadContext) -> Box<dyn Source> {
        shaped::wrap(self.open_inspectable(thread), &self.spec.table)
    }

    fn corrections(&self) -> Corrections {
        self.corrections.clone()
    }
}

/// What `statmc doctor` needs from a simulator besides its runs. The defaults are for a program
/// that is read once it has ended.
trait Inspect: Source {
    /// The extensions that a persistent simulator offers, or `None` for a plain program.
    fn capabilities(&self) -> Option<Capabilities> {
        None
    }

    /// True if the simulator has printed anything at all.
    fn has_printed(&self) -> bool {
        false
    }

    /// Sets the number of rows in each turn of a lock-step run.
    fn set_lockstep_window(&mut self, _rows: u64) {}

    /// Starts the current run as `plan` says, unless an earlier run's batch has started it already.
    fn force_plan(&mut self, _plan: Plan, _following: &mut dyn Iterator<Item = Run>) {}

    /// If a turn has just ended, waits briefly and returns true. Fails if the simulator keeps
    /// printing.
    fn check_pause(&mut self) -> Result<bool, RunError> {
        Ok(false)
    }

    /// Tells a persistent simulator to exit. Returns false if it had to be killed.
    fn shut_down(&mut self) -> bool {
        true
    }
}

/// Lines that help to explain a failure: the end of the simulator's standard error, and the path of
/// its `{dir}`, which is then not deleted.
fn failure_context(link: &mut Link) -> Vec<String> {
    let stderr_tail = link.stderr_tail();
    let kept = keep_directory(link).map(|path| format!("the run's directory is kept: {path}"));
    let inputs = link.absolute_inputs().join(", ");
    let inputs = (!inputs.is_empty())
        .then(|| format!("--in-dir took these for inputs, and made them absolute: {inputs}"));
    stderr_tail.into_iter().chain(inputs).chain(kept).collect()
}

fn keep_directory(link: &mut Link) -> Option<String> {
    let directory = link.directory()?;
    directory.keep();
    Some(directory.path().display().to_string())
}

/// Adds bytes to a run's fingerprint. Fingerprints are stored in the journal, so this function must
/// never change: it is SipHash-1-3, with zero keys, of the fingerprint, the length and the bytes.
fn hash_into(fingerprint: &mut u64, bytes: &[u8]) {
    let mut hasher = SipHasher13::new();
    hasher.write(&fingerprint.to_le_bytes());
    hasher.write(&(bytes.len() as u64).to_le_bytes());
    hasher.write(bytes);
    *fingerprint = hasher.finish();
}

#[cfg(test)]
mod tests {
    use statmc_expr::ErrorKind;

    use super::*;
    use crate::interface::RunOptions;

    /// The error of a simulator that runs this shell script instead of printing a trace.
    fn failure_of(script: &str) -> Diagnostic {
        let command = Some(statmc_system::command::join(["sh", "-c", script]));
        let spec = SimulatorSpec { command, ..SimulatorSpec::default() };
        let launcher = Arc::new(Launcher::new(&spec, &Constants::default()).unwrap());
        let mut source = launcher.open(&ThreadContext::new(Arc::new(drop), false).unwrap());
        match source.begin(Run { index: 0, seed: 1 }, RunOptions::default()) {
            Err(RunError::Failed(error)) => error,
            other => panic!("`{script}` gave {other:?}"),
        }
    }

    #[test]
    fn only_the_exit_status_shows_that_a_simulator_was_killed() {
        for script in ["kill -KILL $$", "kill -TERM $$", "exit 137"] {
            assert_eq!(failure_of(script).kind(), ErrorKind::Killed, "{script}");
        }
        let script = "echo 'the simulator was killed by signal 9 (SIGKILL)' >&2; exit 1";
        assert_eq!(failure_of(script).kind(), ErrorKind::Other);
    }

    /// The expected values are from CPython 3.11 or later with `PYTHONHASHSEED=0`, where
    /// `hash(struct.pack('<QQ', fingerprint, len(line)) + line)` is SipHash-1-3 with zero keys.
    #[test]
    fn fingerprints_are_siphash_1_3() {
        let mut fingerprint = 0;
        hash_into(&mut fingerprint, b"0 1");
        assert_eq!(fingerprint, 0xA045_271D_AC13_39FC);
        hash_into(&mut fingerprint, b"end");
        assert_eq!(fingerprint, 0xCC24_35EB_94D7_0FAB);
    }
}
