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
use statmc_protocol::read::{Loss, excerpt, number, too_large};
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
    /// For each pattern, true if its last match is only the start of a number.
    #[new(default)]
    is_cut_short: Vec<bool>,
    #[new(default)]
    values: Vec<f64>,
    #[new(default)]
    warnings: Vec<String>,
    #[new(default)]
    had_overflow: bool,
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
        let findings = self.matches.iter_mut().zip(&mut self.is_cut_short);
        for ((_, regex), (found, is_cut_short)) in self.patterns.patterns.iter().zip(findings) {
            if let Some(groups) = regex.captures_iter(&text[..searched]).last() {
                let value = groups.iter().skip(1).flatten().next().or(groups.get(0));
                *found = value.map(|value| value.as_bytes().to_vec());
                // A pattern that goes on after the value has a use of its own for what follows.
                let end =
                    value.map(|value| value.end()).filter(|&end| end == groups.get_match().end());
                *is_cut_short = end.is_some_and(|end| continues_number(&text[end..searched]));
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
            if found.is_some() && self.is_cut_short[self.values.len()] {
                self.warnings.push(format!(
                    "in some runs, the pattern of `{name}` stops before the exponent, the decimals \
                     or the thousands of a number, so it reads only a part of that number"
                ));
            }
            self.values.push(value);
        }
        Ok(())
    }
}

/// True if the text that follows a number looks like the rest of it, as `e-05`, `.5` or `,200` do.
fn continues_number(rest: &[u8]) -> bool {
    match rest {
        [b'e' | b'E', b'+' | b'-', digit, ..] | [b'e' | b'E' | b'.', digit, ..] => {
            digit.is_ascii_digit()
        }
        // Further numbers between commas are a list, unless they are groups of three digits.
        [b',', after @ ..] => {
            let length = after.iter().take_while(|byte| matches!(byte, b'0'..=b'9' | b',')).count();
            let mut groups =
                after[..length].split(|&byte| byte == b',').filter(|it| !it.is_empty());
            let is_one_group = groups.clone().count() == 1 && after.get(length) != Some(&b'.');
            after.first().is_some_and(u8::is_ascii_digit)
                && (is_one_group || groups.all(|group| group.len() == 3))
        }
        _ => false,
    }
}

impl Source for ExtractSource {
    fn begin(&mut self, run: Run, _: RunOptions) -> Result<bool, RunError> {
        (self.run, self.row_is_read, self.output) = (run, false, Tail::default());
        self.matches = vec![None; self.patterns.patterns.len()];
        self.is_cut_short.resize(self.matches.len(), false);
        self.warnings.clear();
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

    fn run_warnings(&self) -> Vec<String> {
        self.warnings.clone()
    }

    fn was_corrected(&self) -> bool {
        self.had_overflow
    }

    fn fingerprint(&self) -> Option<u64> {
        let mut fingerprint = 0;
        self.matches.iter().flatten().for_each(|found| hash_into(&mut fingerprint, found));
        Some(fingerprint)
    }
}

impl Inspect for ExtractSource {}
