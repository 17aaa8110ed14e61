//! `--extract`: runs a program that prints a summary or writes a file, and makes one row per run
//! from the numbers that regular expressions find there.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use regex::bytes::{Regex, RegexBuilder};
use statmc_expr::{Constants, Diagnostic, Result};
use statmc_format::command::{Placeholder, Word};
use statmc_format::source::SimulatorSpec;
use statmc_protocol::read::{excerpt, number};
use statmc_trace::{Binder, End, Event, Probe, Schema};

use super::link::Link;
use super::spawn::{StdioMode, placeholders, spawn};
use super::{failure_context, hash_into, keep_directory};
use crate::error::RunError;
use crate::interface::{Details, EndReason, RunOptions, Signal, Source, no_probe};
use crate::process::Tail;
use crate::seed::Run;
use crate::simulator::Inspect;
use crate::thread::ThreadContext;

/// Longer output is searched in chunks of whole lines, so that memory stays bounded.
const CHUNK_BYTES: usize = 4 << 20;

pub struct Patterns {
    command: Vec<Word>,
    file: Option<Word>,
    patterns: Vec<(String, Regex)>,
    closed: bool,
}

impl Patterns {
    pub fn new(command: Vec<Word>, spec: &SimulatorSpec, constants: &Constants) -> Result<Self> {
        let file = spec.extract_file(constants)?;
        if let Some(file) = &file {
            let is_private = |placeholder| {
                file.uses(placeholder)
                    && (placeholder != Placeholder::Dir
                        || command.iter().any(|word| word.uses(placeholder)))
            };
            if ![Placeholder::Dir, Placeholder::Seed, Placeholder::Run].into_iter().any(is_private)
            {
                return Err(Diagnostic::new(
                    "runs would overwrite each other's file for --extract-from",
                )
                .help("have the command write into {dir}, and pass --extract-from '{dir}/FILE'"));
            }
        }
        let mut patterns: Vec<(String, Regex)> = Vec::new();
        for flag in &spec.extract {
            let refuse = |cause: &str| Diagnostic::new(format!("--extract '{flag}': {cause}"));
            let named = flag.split_once('=').filter(|(name, _)| !name.trim().is_empty());
            let (name, pattern) = named.ok_or_else(|| refuse("expected NAME=REGEX"))?;
            if patterns.iter().any(|(earlier, _)| earlier == name.trim()) {
                return Err(refuse("that name is given twice"));
            }
            let regex = RegexBuilder::new(pattern).multi_line(true).crlf(true).build();
            patterns
                .push((name.trim().to_owned(), regex.map_err(|error| refuse(&error.to_string()))?));
        }
        Ok(Self { command, file, patterns, closed: spec.table.closed })
    }
}

#[derive(derive_new::new)]
pub struct ExtractSource {
    patterns: Arc<Patterns>,
    thread: ThreadContext,
    #[new(default)]
    link: Option<Link>,
    #[new(value = "Run { index: 0, seed: 0 }")]
    run: Run,
    /// For each pattern, the text of its last match.
    #[new(default)]
    matches: Vec<Option<Vec<u8>>>,
    #[new(default)]
    values: Vec<f64>,
    #[new(default)]
    output: Tail,
    #[new(default)]
    row_is_read: bool,
}

impl ExtractSource {
    /// Searches the complete lines of `text`, or all of `text` if `is_last`, and removes that part.
    fn search(&mut self, text: &mut Vec<u8>, is_last: bool) {
        let line_end = text.iter().rposition(|&byte| byte == b'\n').filter(|_| !is_last);
        let searched = line_end.map_or(text.len(), |newline| newline + 1);
        for ((_, regex), found) in self.patterns.patterns.iter().zip(&mut self.matches) {
            if let Some(groups) = regex.captures_iter(&text[..searched]).last() {
                let value = groups.iter().skip(1).flatten().next().or(groups.get(0));
                *found = value.map(|value| value.as_bytes().to_vec());
            }
        }
        self.output.push(&text[..searched]);
        text.drain(..searched);
    }

    fn read_output(&mut self, link: &mut Link) -> Result<(), RunError> {
        let is_searched = self.patterns.file.is_none();
        let mut text = Vec::new();
        while link.advance(None)? {
            if is_searched {
                text.extend_from_slice(link.frames.current());
                text.push(b'\n');
            }
            if text.len() > CHUNK_BYTES {
                self.search(&mut text, false);
            }
        }
        let exit = link.check_clean_exit();
        if is_searched {
            text.extend_from_slice(link.frames.unread());
            self.search(&mut text, true);
        }
        exit
    }

    fn read_file(&mut self, path: &Path) -> std::io::Result<()> {
        let (mut file, mut text) = (File::open(path)?, Vec::new());
        while file.by_ref().take(CHUNK_BYTES as u64).read_to_end(&mut text)? == CHUNK_BYTES {
            self.search(&mut text, false);
        }
        self.search(&mut text, true);
        Ok(())
    }

    fn read_row(&mut self, link: &mut Link) -> Result<(), RunError> {
        self.read_output(link)?;
        if let Some(file) = &self.patterns.file {
            let path = file.fill(&placeholders(
                self.run,
                link.directory().map(|directory| directory.path()),
                "",
            ));
            let path = Path::new(&path);
            self.read_file(path)
                .map_err(|error| RunError::Failed(Diagnostic::io("read", path)(error)))?;
        }
        self.values.clear();
        for ((name, _), found) in self.patterns.patterns.iter().zip(&self.matches) {
            let text = found.as_deref().unwrap_or_default();
            self.values.push(number(text).ok_or_else(|| {
                let cause = format!(
                    "the pattern of `{name}` matched `{}`, which is not a number",
                    excerpt(text)
                );
                RunError::Failed(
                    Diagnostic::new(cause).help(
                        "put parentheses around the part of the pattern that matches the number",
                    ),
                )
            })?);
        }
        Ok(())
    }
}

impl Source for ExtractSource {
    fn begin(&mut self, run: Run, _: RunOptions) -> Result<bool, RunError> {
        (self.run, self.row_is_read, self.output) = (run, false, Tail::default());
        self.matches = vec![None; self.patterns.patterns.len()];
        Ok(false)
    }

    fn schema(&self) -> Schema {
        Schema::of_columns(self.patterns.patterns.iter().map(|(name, _)| name))
    }

    fn bind(&mut self, _: &Binder) -> Result<()> {
        Ok(())
    }

    fn next(&mut self, _: u64) -> Result<Signal, RunError> {
        if std::mem::replace(&mut self.row_is_read, true) {
            let end = if self.patterns.closed { End::Closed } else { End::Cut(0.0) };
            return Ok(Signal::End(end, EndReason::EndOfOutput));
        }
        let mut link = spawn(&self.patterns.command, self.run, StdioMode::Summary, &self.thread)?;
        let read = self.read_row(&mut link);
        self.link = Some(link);
        read.map(|()| Signal::Event)
    }

    fn event(&mut self) -> (Event<'_>, &mut dyn Probe) {
        (Event::new(0.0, &self.values), no_probe())
    }

    fn finish(&mut self, failed: bool) {
        if let Some(mut link) = self.link.take().filter(|_| failed) {
            keep_directory(&mut link);
        }
    }
}

impl Details for ExtractSource {
    fn context(&mut self) -> String {
        let Some(link) = &mut self.link else { return String::new() };
        let patterns = self.patterns.patterns.iter().zip(&self.matches);
        let unmatched = patterns.filter(|(_, found)| found.is_none());
        let unmatched =
            unmatched.map(|((name, regex), _)| format!("nothing matched '{name}={regex}'"));
        let lines = unmatched
            .chain(self.output.quote("the end of the text that was searched"))
            .chain(failure_context(link));
        lines.collect::<Vec<_>>().join("\n")
    }

    fn fingerprint(&self) -> Option<u64> {
        let mut fingerprint = 0;
        self.matches.iter().flatten().for_each(|found| hash_into(&mut fingerprint, found));
        Some(fingerprint)
    }
}

impl Inspect for ExtractSource {}
