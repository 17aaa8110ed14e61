//! An index of the stored runs, built in one pass so that a worker can start at any run.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

use itertools::Itertools;
use statmc_expr::{Diagnostic, Result};
use statmc_format::source::TracesSpec;
use statmc_protocol::read::{Ambiguity, Layout, excerpt};

use super::files::{self, TraceFile};
use super::table::{LinePosition, Table};
use crate::lines::NO_TIME_COLUMN;

/// The minimum distance between bookmarks, in bytes. It keeps the index small when runs are short.
const BOOKMARK_SPACING: u64 = 64 << 10;

const USUAL_RUN_NAMES: [&str; 9] = [
    "runid",
    "runnumber",
    "runno",
    "rep",
    "replication",
    "replicate",
    "iteration",
    "trial",
    "seed",
];
const USUAL_TIME_NAMES: [&str; 8] =
    ["t", "step", "steps", "tick", "ticks", "timestep", "timestamp", "clock"];

/// Where one run starts. Later runs of the same file are found by reading on from there.
#[derive(Debug, Clone, Copy)]
pub struct Bookmark {
    pub run: u64,
    pub file: usize,
    position: LinePosition,
}

pub struct Index {
    pub spec: TracesSpec,
    files: Vec<TraceFile>,
    bookmarks: Vec<Bookmark>,
    pub run_count: u64,
    pub warnings: Vec<String>,
}

impl Index {
    pub fn new(spec: &TracesSpec) -> Result<Self> {
        let files = files::list(&spec.paths)?;
        let mut index = Self {
            spec: spec.clone(),
            files,
            bookmarks: Vec::new(),
            run_count: 0,
            warnings: Vec::new(),
        };
        (0..index.files.len()).try_for_each(|file| index.scan(file))?;
        Ok(index)
    }

    fn scan(&mut self, file: usize) -> Result<()> {
        let mut table = Table::open(&self.files[file], &self.spec)?;
        let mut warnings =
            if self.spec.row_per_run { Vec::new() } else { unnamed_column_warnings(&table.layout) };
        warnings.extend(
            table.has_title.then(|| {
                "the text above a file's header is taken to be a title, and skipped".into()
            }),
        );
        // Remember each run's name by two 64-bit hashes, which take much less memory than the name.
        let (mut seen, hashers) = (HashSet::new(), [RandomState::new(), RandomState::new()]);
        let mut last_bookmark: Option<u64> = None;
        // If a quoted cell spans lines, its second line looks like the start of another run. Report
        // that as the cause if the runs then seem unsorted.
        let mut split_cell = None;
        while table.advance_to_next_run()? {
            if split_cell.is_none() && table.run_name().is_some() && has_lone_quote(table.line()) {
                split_cell = Some(table.error_here("a quoted cell cannot span several lines"));
            }
            if let Some(name) = table.run_name()
                && !seen.insert(hashers.each_ref().map(|hasher| hasher.hash_one(name)))
            {
                let cause = format!("the rows of run `{}` are not consecutive", excerpt(name));
                let unsorted = table.error_here(&cause).help("sort the rows by run, then by time");
                return Err(split_cell.unwrap_or(unsorted));
            }
            let position = table.position();
            if last_bookmark.is_none_or(|offset| position.offset - offset >= BOOKMARK_SPACING) {
                self.bookmarks.push(Bookmark { run: self.run_count, file, position });
                last_bookmark = Some(position.offset);
            }
            self.run_count += 1;
        }
        refuse_ambiguity(&table)?;
        warnings.extend(table.ambiguities.contains_key(&Ambiguity::CommentLikeRow).then(|| {
            "a line that starts with `#` looks like a row, but is skipped as a comment: if it is a \
             row, put its first cell in quotes"
                .into()
        }));
        if last_bookmark.is_none() {
            let cause = format!("{} has no rows\n{}", table.name(), table.quote_header());
            return Err(Diagnostic::new(cause));
        }
        self.warnings = self.warnings.drain(..).chain(warnings).unique().collect();
        Ok(())
    }

    pub fn bookmark_before(&self, run: u64) -> Result<Bookmark> {
        if run >= self.run_count {
            let last = self.run_count - 1;
            return Err(Diagnostic::new(format!(
                "there is no run {run}: the traces hold runs 0 to {last}"
            )));
        }
        Ok(self.bookmarks[self.bookmarks.partition_point(|bookmark| bookmark.run <= run) - 1])
    }

    pub fn open_at(&self, bookmark: Bookmark) -> Result<Table> {
        let mut table = Table::open(&self.files[bookmark.file], &self.spec)?;
        table.seek(bookmark.position)?;
        Ok(table)
    }
}

fn refuse_ambiguity(table: &Table) -> Result<()> {
    // Each row holds the kind of line to refuse, the kind of line that must also occur in the file
    // for that to be ambiguous, the cause and the help.
    const REFUSALS: [(Ambiguity, Ambiguity, &str, &str); 3] = [
        (
            Ambiguity::SpreadsheetError,
            Ambiguity::SpreadsheetError,
            "the first cell holds a spreadsheet's error value, whose `#` would make the row a comment",
            "correct the cell, or leave it empty",
        ),
        (
            Ambiguity::WordLikeRow,
            Ambiguity::TextInFirstCell,
            "this may be a row, but its first word is a keyword of the protocol",
            "put the cell in quotes if it is a row, or move a column of numbers to the front",
        ),
        (
            Ambiguity::GroupedNumber,
            Ambiguity::DecimalComma,
            "the file has decimal commas, so the dot in a number here may separate thousands",
            "save the numbers without thousands separators, and with the same decimal mark throughout",
        ),
    ];
    for (ambiguity, companion, cause, help) in REFUSALS {
        if let Some(line) =
            table.ambiguities.get(&ambiguity).filter(|_| table.ambiguities.contains_key(&companion))
        {
            return Err(Diagnostic::new(format!("{cause}\n{line}")).help(help));
        }
    }
    Ok(())
}

fn has_lone_quote(line: &[u8]) -> bool {
    line.iter().filter(|&&byte| byte == b'"').count() % 2 == 1
}

/// Warns if the run or time column is missing, and suggests a column whose name looks suitable.
fn unnamed_column_warnings(layout: &Layout) -> Vec<String> {
    let find_column = |usual: &[&str]| {
        let normalised =
            |name: &String| name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
        usual.iter().find_map(|usual| layout.names().iter().find(|name| normalised(name) == *usual))
    };
    let mut warnings = Vec::new();
    if let Some(name) = find_column(&USUAL_RUN_NAMES).filter(|_| !layout.has_run_column()) {
        warnings.push(format!(
            "each file is read as one run, though it has a column `{name}`; if that column \
             identifies the run, pass --run-column {}, or --row-per-run",
            shell_words::quote(name)
        ));
    }
    if layout.schema().discrete_time {
        warnings.push(match find_column(&USUAL_TIME_NAMES) {
            Some(name) => format!(
                "no column is named `time`, so the row number, counted from 0, is used as the \
                 time; if `{name}` is the time, pass --time-column {}",
                shell_words::quote(name)
            ),
            None => NO_TIME_COLUMN.to_owned(),
        });
    }
    warnings
}
