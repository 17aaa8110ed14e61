//! An index of the stored runs, with which a worker can start at any run of any group.

use std::collections::HashMap;
use std::sync::Arc;

use indexmap::IndexSet;
use itertools::Itertools;
use statmc_expr::{Constant, Constants, Correction, Corrections, Diagnostic, Result};
use statmc_format::source::TracesSpec;
use statmc_format::sweep::{Groups, natural_order};
use statmc_protocol::read::{Ambiguity, Survey};
use statmc_stats::StoppedSample;

use super::files::Listing;
use super::footer::Footer;
use super::groups::{MEASURED_HELP, identity, spelling_warning};
use super::scan::{Arrangement, Bookmark, GroupRuns, Scan};
use super::scenarios::Scenarios;
use super::table::Table;
use super::{gather, kept, parallel};

/// With more groups than this, one row for each is taken to be a mistake.
const MAX_SINGLE_ROW_GROUPS: usize = 20;
/// More threads would each have too little memory to gather a table quickly.
const MAX_GATHERING_THREADS: usize = 4;

#[derive(Default)]
pub struct Index {
    /// The user's options, with those that the files' format implies.
    pub spec: TracesSpec,
    pub tables: Vec<Arc<Table>>,
    /// In their natural order. Without `--group-by`, all runs are in one group.
    pub groups: Vec<Group>,
    by_identity: HashMap<Vec<String>, usize>,
    pub scenarios: Scenarios,
    /// What the rows of all files show of their columns.
    pub survey: Survey,
    pub corrections: Corrections,
    pub warnings: IndexSet<String>,
    /// The number of threads for a pass over the tables.
    pub threads: usize,
}

pub struct Group {
    /// One for each column of `--group-by`.
    pub values: Vec<Constant>,
    pub bookmarks: Vec<Bookmark>,
    pub run_count: u64,
    pub stopped_sample: Option<StoppedSample>,
}

/// What to find in the files.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Content {
    /// Runs, in the groups that the user asked for.
    Runs,
    /// Runs, in the groups that the format implies, if any.
    ImpliedGroups,
    /// The single run that a simulator has written.
    OneRun,
}

impl Index {
    pub fn new(listing: Listing, content: Content) -> Result<Self> {
        let Listing { files, spec, warnings, threads } = listing;
        let warnings = warnings.into_iter().collect();
        let mut index = Self { spec: spec.clone(), warnings, threads, ..Self::default() };
        let (mut tables, mut ends_in_keyword) = (Vec::<Table>::new(), Vec::new());
        let open = |file| {
            let table = Table::open(file, &spec, content == Content::OneRun)?;
            Ok((Footer::find(&table)?, table))
        };
        parallel::for_each(files, threads, open, |(footer, mut table)| {
            table.end = table.end.min(footer.start.unwrap_or(u64::MAX));
            tables.last().inspect(|last| table.share_columns_with(last));
            ends_in_keyword.push(footer.follows_keyword);
            index.note_header_and_footer(&table, footer);
            tables.push(table);
            Ok(())
        })?;
        let mut scan = Scan::of(&tables, &ends_in_keyword, threads)?;
        if gather_interleaved(&mut tables, &scan.tables, threads)? {
            index.warnings.extend(std::mem::take(&mut scan).warnings);
            scan = Scan::of(&tables, &ends_in_keyword, threads)?;
        }
        for (mut table, &(_, has_parts)) in tables.into_iter().zip(&scan.tables) {
            table.has_parts = has_parts;
            index.corrections.extend(has_parts.then_some(Correction::TraceHeaders));
            index.tables.push(Arc::new(table));
        }
        index.conclude(scan, content)?;
        Ok(index)
    }

    fn note_header_and_footer(&mut self, table: &Table, footer: Footer) {
        let title = "the text above a file's header is taken to be a title, and skipped";
        let of_title = table.has_title.then(|| title.into());
        self.warnings.extend(of_title.into_iter().chain(footer.warnings));
        self.corrections.extend(footer.has_rows.then_some(Correction::TraceRows));
    }

    fn conclude(&mut self, scan: Scan, content: Content) -> Result<()> {
        self.warnings.extend(scan.warnings.into_iter().chain(scan.ambiguities.conclude()?));
        let has_blank_run = scan.ambiguities.seen.has(Ambiguity::BlankRun);
        self.corrections.extend(has_blank_run.then_some(Correction::TraceRows));
        (self.scenarios, self.survey) = (scan.scenarios.conclude(), scan.survey);
        for (values, GroupRuns { bookmarks, count, kept }) in
            scan.numbers.values.into_iter().zip(scan.groups)
        {
            let mut stopped_sample = kept::stopped_sample(&kept, count);
            if let Some(sample) = &mut stopped_sample {
                // Paired runs are read in one common order, which is not that of the files.
                sample.in_run_order &= !self.spec.paired;
                self.corrections.insert(Correction::StoppedSample);
                self.warnings.insert(kept::WARNING.into());
            }
            self.groups.push(Group { values, bookmarks, run_count: count, stopped_sample });
        }
        match content {
            Content::ImpliedGroups => self.drop_constant_columns(),
            Content::Runs => self.refuse_measured_column(scan.rows)?,
            Content::OneRun => {}
        }
        for (column, name) in self.spec.group_by.iter().enumerate() {
            let values = self.groups.iter().map(|group| &group.values[column]);
            self.warnings.extend(spelling_warning(name, values));
        }
        self.groups.sort_by(|left, right| natural_order(&left.values, &right.values));
        self.by_identity = self.groups.iter().map(|it| identity(&it.values)).zip(0..).collect();
        Ok(())
    }

    /// A parameter that an experiment does not vary would only lengthen the names of its results.
    fn drop_constant_columns(&mut self) {
        for column in (0..self.spec.group_by.len()).rev() {
            if self.groups.iter().map(|group| &group.values[column]).all_equal() {
                self.spec.group_by.remove(column);
                self.groups.iter_mut().for_each(|group| _ = group.values.remove(column));
            }
        }
    }

    fn refuse_measured_column(&self, rows: u64) -> Result<()> {
        let groups = self.groups.len();
        if groups <= MAX_SINGLE_ROW_GROUPS || 2 * rows > 3 * groups as u64 {
            return Ok(());
        }
        let names = self.spec.group_by.join(",");
        Err(Diagnostic::new(format!(
            "--group-by {names} makes {groups} groups of {rows} rows, so most have a single row"
        ))
        .help(MEASURED_HELP))
    }

    /// A further line for an error about a table's columns, if another table has other columns.
    pub fn note_other_header(&self, table: &Table) -> String {
        let other = self.tables.iter().find(|other| other.layout.names() != table.layout.names());
        other.map_or(String::new(), |other| {
            format!(
                "\nnote: the files have different headers, and that of {} is another; to read only \
                 some files of a directory, name them, as in DIR/*_events.csv",
                other.name()
            )
        })
    }

    /// `None` if the runs are not divided into groups.
    pub fn group_values(&self) -> Option<Groups> {
        let values = || self.groups.iter().map(|group| group.values.clone()).collect();
        let names = &self.spec.group_by;
        (!names.is_empty()).then(|| Groups { names: names.clone(), values: values() })
    }

    /// The place in `groups` of the group that has these constants.
    pub fn find_group(&self, constants: &Constants) -> Result<usize> {
        let values = self.spec.group_by.iter().filter_map(|name| constants.get(name));
        self.by_identity.get(&identity(values)).copied().ok_or_else(|| {
            Diagnostic::new("the traces lack one of the groups that the analysis began with")
        })
    }
}

impl Group {
    /// The last bookmark at or before a run, and the first run of the next one.
    pub fn bookmark_before(&self, run: u64) -> Result<(Bookmark, u64)> {
        if run >= self.run_count {
            let last = self.run_count - 1;
            let holder = if self.values.is_empty() { "traces hold" } else { "group holds" };
            let cause = format!("there is no run {run}: the {holder} runs 0 to {last}");
            return Err(Diagnostic::new(cause));
        }
        let after = self.bookmarks.partition_point(|bookmark| bookmark.run <= run);
        let next_run = self.bookmarks.get(after).map_or(self.run_count, |next| next.run);
        Ok((self.bookmarks[after - 1], next_run))
    }
}

/// Gathers the tables that need it. Returns true if there were any.
fn gather_interleaved(
    tables: &mut [Table],
    scanned: &[(Arrangement, bool)],
    threads: usize,
) -> Result<bool> {
    let doubtful = tables.iter_mut().zip(scanned.iter().map(|&(arrangement, _)| arrangement));
    let doubtful: Vec<_> = doubtful.filter(|(_, it)| *it != Arrangement::Consecutive).collect();
    let threads = threads.min(doubtful.len()).clamp(1, MAX_GATHERING_THREADS);
    let max_bytes = gather::MEMORY_BYTES / threads;
    let work = |(table, arrangement): (&mut Table, Arrangement)| {
        if arrangement == Arrangement::Unknown && !gather::is_interleaved(table, max_bytes)? {
            return Ok(false);
        }
        let (copy, length) = gather::gather(table, max_bytes)?;
        table.use_gathered(copy, length);
        Ok(true)
    };
    let mut has_gathered = false;
    parallel::for_each(doubtful, threads, work, |is_gathered| {
        has_gathered |= is_gathered;
        Ok(())
    })?;
    Ok(has_gathered)
}
