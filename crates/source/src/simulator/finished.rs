//! Runs that are read like a stored trace, once the program has ended: from `--trace-file`, with
//! `--extract-all`, or from its standard output with `--sort`.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use statmc_expr::{Diagnostic, Result};
use statmc_format::source::SimulatorSpec;
use statmc_protocol::read::Decimal;
use statmc_trace::{ActionId, Binder, Event, NameWatch, Probe, Schema, VariableId};

use super::capabilities::Capabilities;
use super::spawn::Program;
use super::whole_run::WholeRun;
use super::{Inspect, hash_into};
use crate::error::RunError;
use crate::interface::{Details, RunOptions, Signal, Source};
use crate::seed::Run;
use crate::thread::ThreadContext;
use crate::traces::{FileRun, TempCopy};

/// A simulator that waits to be stopped would otherwise fill the disk.
const MAX_OUTPUT_BYTES: u64 = 1 << 30;

pub struct FinishedSource {
    program: Arc<Program>,
    thread: ThreadContext,
    whole_run: WholeRun,
    /// The standard output, if that is what is read.
    output: Option<TempCopy>,
    file: FileRun,
    /// True if `file` has the current run.
    is_open: bool,
    fingerprint: Option<u64>,
}

impl FinishedSource {
    pub fn new(program: Arc<Program>, spec: &SimulatorSpec, thread: ThreadContext) -> Self {
        let file = FileRun::new(spec);
        let whole_run = WholeRun::default();
        Self { program, thread, whole_run, output: None, file, is_open: false, fingerprint: None }
    }

    /// Runs the program, and returns the path and the name of the file to read.
    fn make(&mut self, run: Run) -> Result<(PathBuf, String), RunError> {
        let Self { program, thread, whole_run, .. } = self;
        let Some(output) = &program.output else {
            let (copy, file) = TempCopy::create().map_err(WholeRun::cannot_keep)?;
            let path = self.output.insert(copy).path();
            whole_run.make(program, run, thread, &mut LimitedFile { file, length: 0 })?;
            refuse_greeting(path)?;
            return Ok((path.into(), "the simulator's output".into()));
        };
        let path = whole_run.make(program, run, thread, &mut io::sink())?.unwrap_or_default();
        if whole_run.is_stale() {
            let cause = format!(
                "the simulator did not write {}, which is older than the run",
                path.display()
            );
            return Err(RunError::failed(cause));
        }
        Ok((path, output.name.clone()))
    }
}

struct LimitedFile {
    file: File,
    length: u64,
}

impl Write for LimitedFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.length > MAX_OUTPUT_BYTES {
            return Err(io::Error::other(format!(
                "it is over the limit of {} GiB, and the run has not ended by itself",
                MAX_OUTPUT_BYTES >> 30
            )));
        }
        self.file.write(bytes).inspect(|&count| self.length += count as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A persistent simulator makes no run until it is asked to.
fn refuse_greeting(path: &Path) -> Result<(), RunError> {
    let mut start = BufReader::new(File::open(path).map_err(WholeRun::cannot_keep)?);
    let start = start.fill_buf().map_err(WholeRun::cannot_keep)?;
    if Capabilities::parse(start.split(|&byte| byte == b'\n').next().unwrap_or(start))?.is_none() {
        return Ok(());
    }
    let cause = "--sort and --extract-all need a simulator that prints one run and exits, but this \
                 one is persistent";
    Err(RunError::Fatal(Diagnostic::new(cause)))
}

fn fingerprint_of(path: &Path) -> io::Result<u64> {
    let (mut file, mut fingerprint) = (BufReader::new(File::open(path)?), 0);
    while let block @ [_, ..] = file.fill_buf()? {
        hash_into(&mut fingerprint, block);
        let length = block.len();
        file.consume(length);
    }
    Ok(fingerprint)
}

/// What is wrong with one run's file says nothing about the other runs.
fn of_this_run(error: RunError) -> RunError {
    match error {
        RunError::Fatal(error) => RunError::Failed(error),
        error => error,
    }
}

impl Source for FinishedSource {
    fn begin(&mut self, run: Run, options: RunOptions) -> Result<bool, RunError> {
        (self.is_open, self.fingerprint) = (false, None);
        let (path, name) = self.make(run)?;
        let is_new = self.file.open(&path, &name)?;
        self.fingerprint = options.fingerprint.then(|| fingerprint_of(&path).ok()).flatten();
        self.is_open = true;
        Ok(is_new)
    }

    fn schema(&self) -> Schema {
        self.file.schema()
    }

    fn bind(&mut self, binder: &Binder) -> Result<()> {
        self.file.bind(binder)
    }

    fn next(&mut self, max_rows: u64) -> Result<Signal, RunError> {
        self.file.next(max_rows).map_err(of_this_run)
    }

    fn event(&mut self) -> (Event<'_>, &mut dyn Probe) {
        self.file.event()
    }

    fn finish(&mut self, failed: bool) {
        self.file.finish(failed);
        self.whole_run.finish(failed);
        self.output = None;
    }
}

impl Details for FinishedSource {
    fn context(&mut self) -> String {
        let place = self.is_open.then(|| self.file.context()).filter(|it| !it.is_empty());
        let lines =
            place.into_iter().chain(self.whole_run.context("the end of its standard output"));
        lines.collect::<Vec<_>>().join("\n")
    }

    fn warnings(&self) -> Vec<String> {
        self.file.warnings()
    }

    fn run_warnings(&self) -> Vec<String> {
        if self.is_open { self.file.run_warnings() } else { Vec::new() }
    }

    fn time_origin(&self) -> Option<Decimal> {
        self.file.time_origin()
    }

    fn is_introducing_nodes(&self) -> bool {
        self.file.is_introducing_nodes()
    }

    fn name_watch(&self) -> Option<&NameWatch> {
        self.file.name_watch().filter(|_| self.is_open)
    }

    fn fingerprint(&self) -> Option<u64> {
        self.fingerprint
    }

    fn action_name(&self, action: ActionId) -> Option<&str> {
        self.file.action_name(action)
    }

    fn text_of(&self, variable: VariableId) -> Option<&str> {
        self.file.text_of(variable)
    }
}

impl Inspect for FinishedSource {}
