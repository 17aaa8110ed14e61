//! `--extract`: runs a program that prints a summary or writes a file, and makes one row per run
//! from the numbers that regular expressions find there.

use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use statmc_expr::{Diagnostic, Result};
use statmc_protocol::read::{Loss, excerpt, number, too_large};
use statmc_trace::{Binder, End, Event, Probe, Schema};

use super::spawn::Program;
use super::whole_run::WholeRun;
use super::{Inspect, hash_into};
use crate::error::RunError;
use crate::extract::{LastMatches, Patterns, Value};
use crate::interface::{Details, EndReason, RunOptions, Signal, Source, no_probe};
use crate::process::Tail;
use crate::seed::Run;
use crate::thread::ThreadContext;
use crate::traces;

const STALE_FILE: &str = "in some runs, the simulator did not write the file of --extract-from, so \
                          the values are those of an older file";

#[derive(derive_new::new)]
pub struct SummarySource {
    program: Arc<Program>,
    patterns: Arc<Patterns>,
    closed: bool,
    thread: ThreadContext,
    #[new(default)]
    whole_run: WholeRun,
    #[new(value = "Run { index: 0, seed: 0 }")]
    run: Run,
    /// For each pattern, its last match. Empty until the text has been searched.
    #[new(default)]
    matches: Vec<Option<Value>>,
    #[new(default)]
    values: Vec<f64>,
    #[new(default)]
    warnings: Vec<String>,
    #[new(default)]
    had_overflow: bool,
    #[new(default)]
    row_is_read: bool,
}

impl SummarySource {
    fn search(&mut self) -> Result<(), RunError> {
        let mut matches = LastMatches::new(&self.patterns.last);
        let output: &mut dyn io::Write =
            if self.program.output.is_some() { &mut io::sink() } else { &mut matches };
        if let Some(path) = self.whole_run.make(&self.program, self.run, &self.thread, output)? {
            self.whole_run.output = search_file(&path, &mut matches).map_err(RunError::Failed)?;
        }
        (self.matches, self.warnings) = matches.finish();
        // Version 0.1.0 read such a file, so it is no failure.
        self.warnings.extend(self.whole_run.is_stale().then(|| STALE_FILE.into()));
        Ok(())
    }

    fn read_row(&mut self) -> Result<(), RunError> {
        self.search()?;
        self.values.clear();
        for (pattern, found) in self.patterns.last.iter().zip(&self.matches) {
            let (name, text) = (&pattern.name, found.as_ref().map_or(&[][..], |it| &it.text));
            let value =
                number(text).ok_or_else(|| {
                    let cause = format!(
                        "the pattern of `{name}` matched `{}`, which is not a number",
                        excerpt(text)
                    );
                    RunError::Failed(Diagnostic::new(cause).help(
                        "put parentheses around the part of the pattern that matches the number",
                    ))
                })?;
            match Loss::of(text, value) {
                Some(Loss::Overflow) => {
                    self.had_overflow = true;
                    return Err(too_large(text, name).into());
                }
                loss => self.warnings.extend(loss.map(|loss| loss.warning(name))),
            }
            self.values.push(value);
        }
        Ok(())
    }
}

/// Returns the end of the file's text.
fn search_file(path: &Path, matches: &mut LastMatches<'_>) -> Result<Tail> {
    let unpacked = traces::unpack_text(path)?;
    let (mut file, tail, mut block) = (unpacked.open()?, Tail::default(), vec![0; 64 << 10]);
    while let count @ 1.. = file.read(&mut block).map_err(Diagnostic::io("read", path))? {
        matches.push(&block[..count]);
        tail.push(&block[..count]);
    }
    Ok(tail)
}

impl Source for SummarySource {
    fn begin(&mut self, run: Run, _: RunOptions) -> Result<bool, RunError> {
        (self.run, self.row_is_read, self.whole_run) = (run, false, WholeRun::default());
        self.matches.clear();
        self.warnings.clear();
        Ok(false)
    }

    fn schema(&self) -> Schema {
        Schema::of_columns(self.patterns.last.iter().map(|pattern| &pattern.name))
    }

    fn bind(&mut self, _: &Binder) -> Result<()> {
        Ok(())
    }

    fn next(&mut self, _: u64) -> Result<Signal, RunError> {
        if std::mem::replace(&mut self.row_is_read, true) {
            let end = if self.closed { End::Closed } else { End::Cut(0.0) };
            return Ok(Signal::End(end, EndReason::EndOfOutput));
        }
        self.read_row().map(|()| Signal::Event)
    }

    fn event(&mut self) -> (Event<'_>, &mut dyn Probe) {
        (Event::new(0.0, &self.values), no_probe())
    }

    fn finish(&mut self, failed: bool) {
        self.whole_run.finish(failed);
    }
}

impl Details for SummarySource {
    fn context(&mut self) -> String {
        let patterns = self.patterns.last.iter().zip(&self.matches);
        let unmatched = patterns.filter(|(_, found)| found.is_none());
        let unmatched = unmatched.map(|(pattern, _)| pattern.describe_no_match());
        let heading = match self.matches.is_empty() {
            true => "the end of its standard output",
            false => "the end of the text that was searched",
        };
        unmatched.chain(self.whole_run.context(heading)).collect::<Vec<_>>().join("\n")
    }

    fn run_warnings(&self) -> Vec<String> {
        self.warnings.clone()
    }

    fn was_corrected(&self) -> bool {
        self.had_overflow
    }

    fn fingerprint(&self) -> Option<u64> {
        let mut fingerprint = 0;
        self.matches.iter().flatten().for_each(|found| hash_into(&mut fingerprint, &found.text));
        Some(fingerprint)
    }
}

impl Inspect for SummarySource {}
