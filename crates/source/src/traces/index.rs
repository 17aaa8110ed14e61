//! An index of the stored runs, built in one pass so that a worker can start at any run.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use itertools::Itertools;
use statmc_expr::{Correction, Corrections, Diagnostic, Result};
use statmc_format::source::TracesSpec;
use statmc_protocol::read::{Ambiguity, Decoder, Layout, SURVEYED_ROWS, Survey, excerpt};
use statmc_stats::StoppedSample;
use statmc_trace::Binder;

use super::ambiguity_log::AmbiguityLog;
use super::files::{self, Listing, TraceFile};
use super::footer::Footer;
use super::kept::{self, KeptFile};
use super::shuffle;
use super::table::{LinePosition, Table};
use crate::shaped;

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

/// Where one run starts. Later runs of the same file are found by reading on from there.
#[derive(Debug, Clone, Copy)]
pub struct Bookmark {
    pub run: u64,
    pub file: usize,
    pub position: LinePosition,
    /// The offset in the file up to which to read.
    pub end: u64,
}

/// What reading the runs in any order needs, indexed by run.
struct Starts {
    positions: Vec<LinePosition>,
    hashes: Vec<u64>,
}

pub struct Index {
    pub spec: TracesSpec,
    files: Vec<TraceFile>,
    bookmarks: Vec<Bookmark>,
    /// Made only when the runs are shuffled, because it grows with their number.
    starts: OnceLock<Starts>,
    /// The last order that was drawn, with its seed.
    order: Mutex<Option<(u64, Arc<[u64]>)>>,
    /// What the rows of all files show of their columns.
    pub survey: Survey,
    pub run_count: u64,
    pub stopped_sample: Option<StoppedSample>,
    pub corrections: Corrections,
    pub warnings: Vec<String>,
}

impl Index {
    pub fn new(spec: &TracesSpec) -> Result<Self> {
        shaped::check(&spec.table)?;
        let Listing { files, spec, warnings } = files::list(spec)?;
        let mut index = Self {
            spec,
            files,
            bookmarks: Vec::new(),
            starts: OnceLock::new(),
            order: Mutex::default(),
            survey: Survey::default(),
            run_count: 0,
            stopped_sample: None,
            corrections: Corrections::new(),
            warnings,
        };
        let (mut ambiguities, mut kept) = (AmbiguityLog::default(), Vec::new());
        for file in 0..index.files.len() {
            kept.extend(index.scan(file, &mut ambiguities)?);
        }
        index.warnings.extend(ambiguities.conclude()?);
        index
            .corrections
            .extend(ambiguities.seen.has(Ambiguity::BlankRun).then_some(Correction::TraceRows));
        index.stopped_sample = kept::stopped_sample(&kept, index.run_count);
        if index.stopped_sample.is_some() {
            index.corrections.insert(Correction::StoppedSample);
            index.warnings.push(kept::WARNING.into());
        }
        Ok(index)
    }

    /// Indexes a file. Returns its description if statmc wrote it.
    fn scan(&mut self, file: usize, ambiguities: &mut AmbiguityLog) -> Result<Option<KeptFile>> {
        let mut table = Table::open(&self.files[file], &self.spec)?;
        let footer = Footer::find(&mut table)?;
        if let Some(end) = footer.start {
            self.files[file].end = end;
            table.end_at(end);
        }
        self.corrections.extend(footer.has_rows.then_some(Correction::TraceRows));
        let (end, mut kept) = (self.files[file].end, None);
        let survey = survey_of(&mut table, end)?;
        let mut warnings = match self.spec.row_per_run {
            true => Vec::new(),
            false => unnamed_column_warnings(&table.layout.extended(&survey)),
        };
        self.survey.merge(survey);
        warnings.extend(
            table.has_title.then(|| {
                "the text above a file's header is taken to be a title, and skipped".into()
            }),
        );
        warnings.extend(footer.warnings);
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
            if last_bookmark.is_none() {
                kept = KeptFile::recognise(&self.files[file].name, &table);
            }
            kept.iter_mut().for_each(|kept| kept.add_run(&table));
            let position = table.position();
            if last_bookmark.is_none_or(|offset| position.offset - offset >= BOOKMARK_SPACING) {
                self.bookmarks.push(Bookmark { run: self.run_count, file, position, end });
                last_bookmark = Some(position.offset);
            }
            self.run_count += 1;
        }
        ambiguities.add(&table)?;
        if last_bookmark.is_none() {
            let cause = format!("{} has no rows\n{}", table.name(), table.quote_header());
            return Err(Diagnostic::new(cause));
        }
        self.warnings = self.warnings.drain(..).chain(warnings).unique().collect();
        Ok(kept.filter(|kept| kept.is_confirmed(footer.follows_keyword)))
    }

    /// Calls `read` with a table for each file, in their order.
    fn for_each_table(&self, mut read: impl FnMut(&mut Table) -> Result<()>) -> Result<()> {
        self.files.iter().try_for_each(|file| {
            let mut table = Table::open(file, &self.spec)?;
            table.end_at(file.end);
            read(&mut table)
        })
    }

    /// The indices of all runs, in the random order that `seed` selects.
    pub fn shuffled(&self, seed: u64) -> Result<Arc<[u64]>> {
        let mut last = self.order.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, order)) = last.as_ref().filter(|(drawn_from, _)| *drawn_from == seed) {
            return Ok(order.clone());
        }
        let starts = match self.starts.get() {
            Some(starts) => starts,
            None => self.find_starts().map(|starts| self.starts.get_or_init(|| starts))?,
        };
        Ok(last.insert((seed, shuffle::order(&starts.hashes, seed))).1.clone())
    }

    fn find_starts(&self) -> Result<Starts> {
        let (mut positions, mut hashes) = (Vec::new(), Vec::new());
        self.for_each_table(|table| {
            while table.advance_to_next_run()? {
                positions.push(table.position());
                let mut hash = 0;
                while table.advance_within_run()? {
                    hash = shuffle::hash_line(hash, table.line());
                }
                hashes.push(hash);
            }
            Ok(())
        })?;
        if positions.len() as u64 != self.run_count {
            return Err(Diagnostic::new("the traces changed while they were read"));
        }
        Ok(Starts { positions, hashes })
    }

    /// True if some line is decoded differently than by statmc 0.1.0.
    pub fn was_misread(&self) -> Result<bool> {
        let mut was_misread = false;
        self.for_each_table(|table| {
            let mut decoder = Decoder::new(Layout::clone(&table.layout));
            let mut binder = Binder::new(decoder.layout().schema().clone());
            binder.bind_everything();
            decoder.bind(&binder);
            while !was_misread && table.advance_to_next_run()? {
                decoder.begin_run();
                while table.advance_within_run()? && decoder.decode(table.line()).is_ok() {}
                was_misread = decoder.was_corrected();
            }
            Ok(())
        })?;
        Ok(was_misread)
    }

    pub fn bookmark_before(&self, run: u64) -> Result<Bookmark> {
        if run >= self.run_count {
            let last = self.run_count - 1;
            return Err(Diagnostic::new(format!(
                "there is no run {run}: the traces hold runs 0 to {last}"
            )));
        }
        let after = self.bookmarks.partition_point(|bookmark| bookmark.run <= run);
        let before = self.bookmarks[after - 1];
        let Some(Starts { positions, .. }) = self.starts.get() else { return Ok(before) };
        // Shuffled runs are far apart, so read no more than this one.
        let starts_file = |next: &Bookmark| next.run == run + 1 && next.file != before.file;
        let is_last = self.bookmarks.get(after).is_some_and(starts_file);
        let next = positions.get(run as usize + 1).filter(|_| !is_last);
        let end = next.map_or(before.end, |next| next.offset);
        Ok(Bookmark { run, position: positions[run as usize], end, ..before })
    }

    pub fn open_file(&self, file: usize) -> Result<Table> {
        Table::open(&self.files[file], &self.spec)
    }
}

/// `table` must be just after its header, and is there again afterwards.
fn survey_of(table: &mut Table, end: u64) -> Result<Survey> {
    let (mut survey, mut rows) = (Survey::default(), 0);
    let scanner = Decoder::new(Layout::clone(&table.layout));
    table.for_each_line(end, |layout, line| {
        if scanner.peek_run(line, &mut Vec::new()) == Ok(true) {
            survey.add(layout, line);
            rows += 1;
        }
        rows < SURVEYED_ROWS || layout.needs_full_survey()
    })?;
    table.end_at(end);
    Ok(survey)
}

fn has_lone_quote(line: &[u8]) -> bool {
    line.iter().filter(|&&byte| byte == b'"').count() % 2 == 1
}

/// Warns if the run or time column is missing, and suggests a column whose name looks suitable.
fn unnamed_column_warnings(layout: &Layout) -> Vec<String> {
    let mut warnings = Vec::new();
    if let Some(name) = layout.usual_column(&USUAL_RUN_NAMES).filter(|_| !layout.has_run_column()) {
        warnings.push(format!(
            "each file is read as one run, though it has a column `{name}`; if that column \
             identifies the run, pass --run-column {}, or --row-per-run",
            shell_words::quote(name)
        ));
    }
    warnings.extend(layout.time_warning());
    warnings
}
