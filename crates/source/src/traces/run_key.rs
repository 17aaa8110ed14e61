//! Reads the cells that say which run and which group a row belongs to.

use statmc_expr::{Diagnostic, Result};
use statmc_format::source::TracesSpec;
use statmc_protocol::read::{BadLine, Decoder, Layout};

use super::line_start::LineStart;
use crate::text_file::UTF8_MARK;

/// Ends each of the cells in [`RunKey::group`].
pub const CELL_END: u8 = 0;

/// The cells of a row, as they are written.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct RunKey {
    /// Empty if there is no run column.
    pub run: Vec<u8>,
    pub group: Vec<u8>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LineRole {
    Row,
    /// Another copy of the file's header.
    Header,
    /// A keyword, a comment or a blank line.
    Other,
}

/// Where a table has the cells of its keys.
pub struct KeyColumns {
    /// Used only to tell rows from other lines, and to read their run column.
    scanner: Decoder,
    header: Option<Vec<u8>>,
    /// The column that names a run. If each row is a run, it only serves to pair the runs.
    pub run: Option<usize>,
    pub groups: Vec<usize>,
    pub time: Option<usize>,
    row_per_run: bool,
    /// True if an empty cell stands for an earlier value, which a key cannot.
    holds: bool,
}

/// The column with this name. An exact match is preferred to one that differs in letter case.
pub fn find_column(layout: &Layout, wanted: &str) -> Option<usize> {
    let names = || layout.names().iter();
    let exact = names().position(|name| name == wanted);
    exact.or_else(|| names().position(|name| name.eq_ignore_ascii_case(wanted)))
}

impl KeyColumns {
    pub fn new(layout: &Layout, header: Option<Vec<u8>>, spec: &TracesSpec) -> Result<Self> {
        let names = || layout.names().iter().map(String::as_str);
        let run_name = spec.run_column.as_deref().unwrap_or("run");
        let pairs_rows = spec.row_per_run && spec.paired;
        let run = find_column(layout, run_name).filter(|_| layout.has_run_column() || pairs_rows);
        if pairs_rows && run.is_none() {
            let cause =
                format!("--paired needs the column `{run_name}`, which is not in the header");
            return Err(Diagnostic::new(cause)
                .help("name the column that holds each run's seed or number with --run-column"));
        }
        let mut groups = Vec::new();
        for name in &spec.group_by {
            let column = find_column(layout, name).ok_or_else(|| {
                Diagnostic::new(format!("--group-by names `{name}`, which is not in the header"))
                    .suggest(name, names())
            })?;
            if groups.contains(&column) {
                return Err(Diagnostic::new(format!("--group-by names `{name}` twice")));
            }
            groups.push(column);
        }
        let (scanner, row_per_run) = (Decoder::new(layout.clone()), spec.row_per_run);
        let time = find_column(layout, spec.table.time_column.as_deref().unwrap_or("time"));
        Ok(Self { scanner, header, run, groups, time, row_per_run, holds: spec.table.hold })
    }

    pub fn layout(&self) -> &Layout {
        self.scanner.layout()
    }

    pub fn header(&self) -> Option<&[u8]> {
        self.header.as_deref()
    }

    pub fn has_commented_header(&self) -> bool {
        self.header().is_some_and(|header| header.starts_with(b"#"))
    }

    /// False for a keyword, a comment or a blank line that is skipped.
    pub fn is_row(&self, line: &[u8]) -> bool {
        self.scanner.peek_run(line, &mut Vec::new()) != Ok(false)
    }

    /// True for a row that is no copy of the header.
    pub fn is_data(&self, line: &[u8]) -> bool {
        // This spares parsing a row of JSON for its run.
        line.starts_with(b"{") || !self.is_header(line) && self.is_row(line)
    }

    #[inline]
    fn is_header(&self, line: &[u8]) -> bool {
        let Some(header) = &self.header else { return false };
        let line = line.strip_prefix(UTF8_MARK).unwrap_or(line);
        line.first() == header.first() && line.trim_ascii_end() == header
    }

    /// If the line is a row, stores its cell of the run column in `run`.
    #[inline]
    pub fn read_run(&self, line: &[u8], run: &mut Vec<u8>) -> Result<LineRole, BadLine> {
        if self.is_header(line) {
            return Ok(LineRole::Header);
        }
        if !self.scanner.peek_run(line, run)? {
            return Ok(LineRole::Other);
        }
        if let Some(column) = self.run.filter(|_| self.row_per_run) {
            self.layout().with_cell(line, column, |cell| run.extend_from_slice(cell))?;
        }
        Ok(LineRole::Row)
    }

    /// If the line is a row, stores its key in `key`.
    #[inline]
    pub fn read(&self, line: &[u8], key: &mut RunKey) -> Result<LineRole, BadLine> {
        let role = self.read_run(line, &mut key.run)?;
        key.group.clear();
        for &column in self.groups.iter().filter(|_| role == LineRole::Row) {
            let before = key.group.len();
            self.layout().with_cell(line, column, |cell| key.group.extend_from_slice(cell))?;
            if self.holds && key.group.len() == before {
                let cause = format!("the row has no value for `{}`", self.layout().names()[column]);
                let help = Some("with --hold too, each row must give the columns of --group-by");
                return Err(BadLine { cause, help });
            }
            key.group.push(CELL_END);
        }
        Ok(role)
    }

    /// The start of a row, up to the first cell after its key. Another line that starts so has the
    /// same key. `None` if the key does not end before the row does.
    fn prefix<'a>(&self, row: &'a [u8], with_groups: bool) -> Option<&'a [u8]> {
        let groups = self.groups.iter().filter(|_| with_groups);
        let last = groups.chain(&self.run).max().filter(|_| !self.layout().has_keys(row))?;
        let start = self.layout().with_cell(row, last + 1, |cell| cell.as_ptr().addr()).ok()??;
        row.get(..start.checked_sub(row.as_ptr().addr())?)
    }
}

/// What a line is, compared with the lines before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Step {
    /// A row with the key of the row before it.
    SameRun,
    NewRun,
    Header,
    Other,
}

/// Follows consecutive lines, to find those at which the key changes.
#[derive(Default)]
pub struct RunTracker {
    with_groups: bool,
    /// The key of the last row, if `has_key`.
    pub key: RunKey,
    has_key: bool,
    next_key: RunKey,
    /// The start of the current run's rows. It is found at the second row, as many runs have only
    /// one, and is empty if there is no such start.
    prefix: Vec<u8>,
    lacks_prefix: bool,
    /// True if every further row belongs to the current run.
    takes_all_rows: bool,
}

impl RunTracker {
    /// `with_groups` is false if the lines are known to be of one group.
    pub fn new(with_groups: bool) -> Self {
        Self { with_groups, ..Self::default() }
    }

    /// Makes the next row start a run.
    pub fn reset(&mut self) {
        (self.has_key, self.takes_all_rows) = (false, false);
        self.prefix.clear();
    }

    /// Says that the run which has just begun is the last one.
    pub fn expect_no_other_run(&mut self) {
        self.takes_all_rows = true;
    }

    /// A start that shows a line to be a row of the current run, without splitting it into cells. Most
    /// rows of a long run have it.
    #[inline]
    pub fn usual_start(&self) -> Option<LineStart<'_>> {
        match self.takes_all_rows {
            true => Some(LineStart::Digit),
            false => (!self.prefix.is_empty()).then_some(LineStart::Prefix(&self.prefix)),
        }
    }

    #[inline]
    pub fn surely_continues(&self, line: &[u8]) -> bool {
        self.usual_start().is_some_and(|start| start.is_start_of(line))
    }

    #[inline]
    pub fn step(&mut self, columns: &KeyColumns, line: &[u8]) -> Result<Step, BadLine> {
        if self.surely_continues(line) { Ok(Step::SameRun) } else { self.compare(columns, line) }
    }

    fn compare(&mut self, columns: &KeyColumns, line: &[u8]) -> Result<Step, BadLine> {
        let role = match self.with_groups {
            true => columns.read(line, &mut self.next_key)?,
            false => columns.read_run(line, &mut self.next_key.run)?,
        };
        match role {
            LineRole::Other => return Ok(Step::Other),
            LineRole::Header => return Ok(Step::Header),
            LineRole::Row => {}
        }
        if columns.row_per_run || !self.has_key || self.next_key != self.key {
            std::mem::swap(&mut self.key, &mut self.next_key);
            (self.has_key, self.lacks_prefix) = (true, true);
            self.prefix.clear();
            return Ok(Step::NewRun);
        }
        if std::mem::take(&mut self.lacks_prefix) {
            self.prefix.extend(columns.prefix(line, self.with_groups).unwrap_or_default());
            let is_like_row = |header: &[u8]| header.first().is_some_and(u8::is_ascii_digit);
            self.takes_all_rows |= columns.run.is_none()
                && (columns.groups.is_empty() || !self.with_groups)
                && !columns.header().is_some_and(is_like_row);
        }
        Ok(Step::SameRun)
    }
}
