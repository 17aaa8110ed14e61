//! The sequential half of indexing: goes through the notable lines of all tables, finds the runs and
//! their groups, and checks them.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};

use indexmap::IndexSet;
use statmc_expr::{Diagnostic, Result};
use statmc_protocol::read::{Survey, TimeKey, excerpt};

use super::ambiguity_log::{AmbiguityLog, FileAmbiguities};
use super::block::{self, Block, NotableLine};
use super::groups::GroupNumbers;
use super::kept::KeptFile;
use super::line_reader::LinePosition;
use super::parallel;
use super::parts::{self, Boundary, Parts};
use super::run_key::{LineRole, RunKey};
use super::scenarios::{ScenarioWatch, changed_parameters, group_flag};
use super::seen_runs::SeenRuns;
use super::table::Table;
use super::usual_names::unnamed_column_warnings;

/// The minimum distance between the bookmarks in a stretch of one group's runs, in bytes. It keeps
/// the index small when runs are short.
const BOOKMARK_SPACING: u64 = 64 << 10;
/// Each stretch needs a bookmark, so a file with many that are shorter than this is gathered.
const MIN_STRETCH_BYTES: u64 = 16 << 10;
const MAX_SHORT_STRETCHES: u64 = 64;

/// Where one run starts. Later runs of its group are found by reading on from there.
#[derive(Debug, Clone, Copy)]
pub struct Bookmark {
    /// The index of the run in its group.
    pub run: u64,
    pub table: usize,
    pub position: LinePosition,
    /// The offset of the table's next bookmark, of whichever group, or else of its end.
    pub end: u64,
}

#[derive(Default)]
pub struct GroupRuns {
    pub bookmarks: Vec<Bookmark>,
    pub count: u64,
    /// The files that statmc wrote, as far as they hold this group's runs.
    pub kept: Vec<KeptFile>,
}

/// How the runs lie in a table. Unless they are consecutive, the scan is of no use.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Arrangement {
    #[default]
    Consecutive,
    /// There are too many runs to tell in one pass.
    Unknown,
    /// The table must be gathered, for its runs or for its groups.
    Interleaved,
}

#[derive(Default)]
pub struct Scan {
    pub numbers: GroupNumbers,
    /// Indexed by the groups' numbers.
    pub groups: Vec<GroupRuns>,
    pub rows: u64,
    /// For each table, its arrangement, and whether copies of its header divide it.
    pub tables: Vec<(Arrangement, bool)>,
    pub ambiguities: AmbiguityLog,
    pub scenarios: ScenarioWatch,
    /// What the rows of all tables show of their columns.
    pub survey: Survey,
    pub warnings: IndexSet<String>,
    /// True once a warning has quoted a run that comes again. One file stands for all.
    has_doubted_run: bool,
}

/// The progress through one table.
#[derive(Default)]
struct TableScan {
    number: usize,
    lines_before: u64,
    arrangement: Arrangement,
    key: RunKey,
    /// The group of the current run, if one has begun, and its name.
    group: Option<usize>,
    run_name: Vec<u8>,
    /// The first row of the current part, and the last row so far.
    first_row: Vec<u8>,
    last_row: Vec<u8>,
    runs: u64,
    rows: u64,
    stretches: u64,
    seen: SeenRuns,
    parts: Parts,
    /// The number of a copy of the header since the last row.
    header_above: Option<u64>,
    /// True if the header has come again, and is no comment.
    has_plain_header: bool,
    /// The number of a copy of the header in the current part, at which the time went on.
    open_header: Option<u64>,
    /// True if the last row is followed by `end`.
    has_ended: bool,
    /// If a quoted cell spans lines, its second line looks like the start of another run. That is
    /// reported as the cause if a run then seems to come again.
    split_cell: Option<Diagnostic>,
    ambiguities: FileAmbiguities,
    survey: Survey,
    /// By group. `None` if the table is the user's own.
    kept: HashMap<usize, Option<KeptFile>>,
}

impl Scan {
    /// `ends_in_keyword` says for each table whether its last line of data is a keyword.
    pub fn of(tables: &[Table], ends_in_keyword: &[bool], threads: usize) -> Result<Self> {
        let blocks = tables
            .iter()
            .enumerate()
            .flat_map(|(number, table)| block::ranges(table).map(move |range| (number, range)));
        let (mut scan, mut current) = (Self::default(), TableScan::default());
        // The rest of a table that must be gathered is not read.
        let abandoned = AtomicUsize::new(usize::MAX);
        let read = |(number, range): (usize, std::ops::Range<u64>)| {
            let is_last = range.end >= tables[number].end;
            match abandoned.load(Ordering::Relaxed) == number {
                true => Ok((Block::default(), is_last)),
                false => Ok((Block::read(&tables[number], range)?, is_last)),
            }
        };
        parallel::for_each(blocks.collect(), threads, read, |(block, is_last)| {
            let (number, table) = (current.number, &tables[current.number]);
            current.take(&mut scan, table, block)?;
            if current.arrangement == Arrangement::Interleaved {
                abandoned.store(number, Ordering::Relaxed);
            }
            if is_last {
                let next = TableScan { number: number + 1, ..TableScan::default() };
                let ended = std::mem::replace(&mut current, next);
                ended.finish(&mut scan, table, ends_in_keyword[number])?;
            }
            Ok(())
        })?;
        Ok(scan)
    }
}

impl TableScan {
    fn take(&mut self, scan: &mut Scan, table: &Table, mut block: Block) -> Result<()> {
        let lines_above =
            if table.is_gathered() { 0 } else { table.first_row.lines_before + self.lines_before };
        for mut line in block.notable_lines() {
            if self.arrangement == Arrangement::Interleaved {
                return Ok(());
            }
            line.position.lines_before += lines_above;
            self.rows += line.rows_skipped;
            self.line(scan, table, &line)?;
        }
        self.lines_before += block.lines;
        self.survey.merge(std::mem::take(&mut block.survey));
        let error = block.error.take().filter(|_| self.arrangement != Arrangement::Interleaved);
        error.map_or(Ok(()), |it| Err(table.file.read_error(it, lines_above + block.lines + 1)))
    }

    fn line(&mut self, scan: &mut Scan, table: &Table, line: &NotableLine<'_>) -> Result<()> {
        let (file, text, number) = (&table.file, line.text, line.position.lines_before + 1);
        let role = table.keys.read(text, &mut self.key);
        let role = role.map_err(|bad| file.bad_line(bad, number, text))?;
        if role == LineRole::Header {
            self.header_above = Some(number);
            self.has_plain_header |= !table.keys.has_commented_header();
            return Ok(());
        }
        self.ambiguities.add(table, number, text, role == LineRole::Row);
        if role == LineRole::Other {
            self.has_ended |= text.trim_ascii_start().starts_with(b"end");
            return Ok(());
        }
        let group = scan.numbers.number_of(table, &self.key.group, number, text)?;
        let has_same_key =
            !table.row_per_run && self.group == Some(group) && self.run_name == self.key.run;
        let starts_part = self.starts_part(scan, table, text, has_same_key)?;
        if starts_part || !has_same_key {
            self.begin_run(scan, table, line, group, starts_part)?;
        } else if self.has_ended {
            return Err(file
                .error_at("a row follows the `end` of its run", number, text)
                .help("several runs in one file need a `run` column, or --run-column"));
        }
        text.clone_into(&mut self.last_row);
        self.rows += 1;
        Ok(())
    }

    /// True for the first row of the table, or of one of the files that it is made of.
    fn starts_part(
        &mut self,
        scan: &mut Scan,
        table: &Table,
        row: &[u8],
        has_same_key: bool,
    ) -> Result<bool> {
        let header = self.header_above.take();
        if self.group.is_none() {
            self.parts.begin(table, row);
            return Ok(true);
        }
        let Some(header) = header else { return Ok(false) };
        let boundary = self.parts.judge(table, &self.last_row, row);
        // Only the rows of one run are known to go on in time, and here they are mixed.
        let was_interleaved = table.is_gathered() && table.layout.has_run_column();
        if boundary == Boundary::Unproven && has_same_key || was_interleaved {
            scan.warnings.insert(parts::DOUBT.into());
        }
        match boundary {
            Boundary::TimeGoesOn if has_same_key => return Err(parts::ambiguous(table, header)),
            Boundary::TimeGoesOn => self.open_header = Some(header),
            Boundary::NewFile | Boundary::Unproven => return Ok(true),
            Boundary::Comment => {}
        }
        Ok(false)
    }

    fn begin_run(
        &mut self,
        scan: &mut Scan,
        table: &Table,
        line: &NotableLine<'_>,
        group: usize,
        starts_part: bool,
    ) -> Result<()> {
        let (row, number) = (line.text, line.position.lines_before + 1);
        if self.split_cell.is_none() && has_lone_quote(table, row) {
            let cause = "a quoted cell cannot span several lines";
            self.split_cell = Some(table.file.error_at(cause, number, row));
        }
        match self.group {
            None if table.file.states_parameters => {}
            None => scan.scenarios.begin_table(table),
            Some(_) => scan.scenarios.end_run(table, &self.last_row),
        }
        if starts_part {
            self.end_part();
            row.clone_into(&mut self.first_row);
        } else if let Some(ended) =
            self.group.filter(|_| !table.row_per_run && !table.is_gathered())
        {
            let last_time = || table.layout.time_key(&self.last_row);
            let next = (group, &self.key.run[..]);
            if let Some(time) = self.seen.follow((ended, &self.run_name), last_time, next) {
                self.arrangement = Arrangement::Interleaved;
                return self.check_resumed_run(scan, table, line, time);
            }
        }
        scan.scenarios.begin_run(table, group, row);
        self.mark(scan, table, line.position, group);
        // Most tables are not statmc's, which their first run shows.
        if self.runs == 0 || !self.kept.is_empty() {
            let recognise = || KeptFile::recognise(table, row);
            self.kept.entry(group).or_insert_with(recognise).iter_mut().for_each(|kept| {
                kept.add_run(table, row);
            });
            if self.runs == 0 {
                self.kept.retain(|_, kept| kept.is_some());
            }
        }
        std::mem::swap(&mut self.run_name, &mut self.key.run);
        (self.group, self.has_ended, self.runs) = (Some(group), false, self.runs + 1);
        Ok(())
    }

    /// Counts a run, and gives it a bookmark if it needs one.
    fn mark(&mut self, scan: &mut Scan, table: &Table, position: LinePosition, group: usize) {
        let starts_stretch = self.group != Some(group);
        if starts_stretch {
            self.stretches += 1;
            let groups = scan.numbers.values.len() as u64;
            let allowed = groups + MAX_SHORT_STRETCHES + table.end / MIN_STRETCH_BYTES;
            if self.stretches > allowed && !table.is_gathered() {
                self.arrangement = Arrangement::Interleaved;
            }
            scan.groups.resize_with(groups as usize, GroupRuns::default);
        }
        let is_far = |last: &Bookmark| position.offset - last.position.offset >= BOOKMARK_SPACING;
        if starts_stretch || scan.groups[group].bookmarks.last().is_some_and(is_far) {
            if let Some(last) = self.group.and_then(|last| scan.groups[last].bookmarks.last_mut()) {
                last.end = position.offset;
            }
            let GroupRuns { bookmarks, count, .. } = &mut scan.groups[group];
            bookmarks.push(Bookmark { run: *count, table: self.number, position, end: table.end });
        }
        scan.groups[group].count += 1;
    }

    fn end_part(&mut self) {
        self.open_header = None;
        if std::mem::take(&mut self.seen).is_in_doubt() {
            self.arrangement = Arrangement::Unknown;
        }
    }

    /// Checks the first row of the table that takes up an earlier run, whose last row had the time
    /// `before`. It may instead start another scenario's run of the same name.
    fn check_resumed_run(
        &mut self,
        scan: &mut Scan,
        table: &Table,
        line: &NotableLine<'_>,
        before: Option<TimeKey>,
    ) -> Result<()> {
        let ambiguous = self.open_header.map(|header| parts::ambiguous(table, header));
        if let Some(error) = self.split_cell.take().or(ambiguous) {
            return Err(error);
        }
        let (row, number) = (line.text, line.position.lines_before + 1);
        let changed = changed_parameters(table, [&self.first_row, &self.last_row, row]);
        let grouped = table.keys.groups.iter().map(|&column| table.layout.names()[column].clone());
        let flag = match changed.is_empty() {
            true => "--group-by with the column that names the scenario".into(),
            false => group_flag(&grouped.collect::<Vec<_>>(), &changed),
        };
        let run = match table.layout.has_run_column() {
            true => format!("run `{}`", excerpt(&self.key.run)),
            false => "a group's run".into(),
        };
        let time = table.layout.time_key(row);
        if time.is_some() && time < before && !table.takes_any_order {
            let cause = format!("{run} comes again after other runs, and its time goes back");
            return Err(table.file.error_at(&cause, number, row).help(format!(
                "if another scenario starts here, pass {flag}; if the rows are only out of order, \
                 pass --sort"
            )));
        }
        let is_doubtful = match changed.is_empty() {
            true => time.is_none() && self.rows >= 10 * self.runs,
            false => {
                table.takes_any_order && self.rows >= 2 * self.runs
                    || !table.takes_any_order && time <= before
            }
        };
        if is_doubtful && !std::mem::replace(&mut scan.has_doubted_run, true) {
            scan.warnings.insert(format!(
                "{run} comes again after other runs, and all its rows are read as one run; if \
                 another scenario starts here, pass {flag}\n{}",
                table.file.quote(number, row)
            ));
        }
        Ok(())
    }

    fn finish(mut self, scan: &mut Scan, table: &Table, ends_in_keyword: bool) -> Result<()> {
        scan.scenarios.end_run(table, &self.last_row);
        if self.runs == 0 && table.may_be_empty() {
            let group = scan.numbers.number_of(table, &RunKey::default().group, 0, b"")?;
            self.mark(scan, table, table.first_row, group);
            (self.group, self.runs) = (Some(group), 1);
        }
        if self.arrangement != Arrangement::Interleaved {
            self.end_part();
            scan.ambiguities.add(&self.ambiguities)?;
            scan.warnings.extend(unnamed_column_warnings(table, &self.survey));
            scan.survey.merge(self.survey);
        }
        if self.runs == 0 {
            let cause = format!("{} has no rows\n{}", table.name(), table.quote_header());
            return Err(Diagnostic::new(cause));
        }
        for (group, kept) in self.kept {
            scan.groups[group].kept.extend(kept.filter(|it| it.is_confirmed(ends_in_keyword)));
        }
        scan.tables.push((self.arrangement, self.parts.has_split() || self.has_plain_header));
        scan.rows += self.rows;
        Ok(())
    }
}

fn has_lone_quote(table: &Table, row: &[u8]) -> bool {
    let quotes = || row.iter().filter(|&&byte| byte == b'"').count();
    table.layout.has_run_column() && quotes() % 2 == 1 && !table.layout.has_keys(row)
}
