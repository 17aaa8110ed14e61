//! Finds the header of a trace, and decides the role of each column.

use std::collections::HashSet;

use statmc_trace::{Schema, Variable};

use super::cells::{Cells, Separator, text_of, value_of};
use super::{BadLine, json_row};

const MAX_COLUMNS: usize = 100_000;

/// The command-line options that say how to read a table.
#[derive(Debug, Clone, Copy, Default)]
pub struct TableOptions<'a> {
    /// The column names, for a table that has no header.
    pub columns: Option<&'a [String]>,
    pub time_column: Option<&'a str>,
    pub run_column: Option<&'a str>,
    /// True if the table may hold several runs, which a run column then tells apart.
    pub several_runs: bool,
    /// True if each row is a run.
    pub row_per_run: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Time,
    Action,
    Variable(usize),
    Ignored,
}

/// The columns of a table.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Layout {
    pub(super) separator: Separator,
    pub(super) names: Vec<String>,
    pub(super) roles: Vec<Role>,
    pub(super) run_column: Option<usize>,
    pub(super) row_per_run: bool,
    pub(super) is_json: bool,
    /// If the time column is not named `time`, the variable that lets queries read it by its name.
    pub(super) time_variable: Option<usize>,
    schema: Schema,
}

/// The result of a [`HeaderSearch`].
#[derive(Debug)]
pub struct Found {
    pub layout: Layout,
    /// True if the last line fed is the first row and not a header, so it must still be decoded.
    pub is_row: bool,
}

/// Reads the lines at the top of a table until its columns are known.
#[derive(Debug, Default)]
pub struct HeaderSearch {
    /// The last comment line, which is the header if a row of numbers follows it.
    comment: Option<Vec<u8>>,
}

impl HeaderSearch {
    pub fn feed(&mut self, line: &[u8], options: TableOptions) -> Result<Option<Found>, BadLine> {
        let text = line.trim_ascii();
        check_plain_text(text)?;
        // Spreadsheets write `sep=;` above the header, and bare separators for an empty line.
        if text.iter().all(|byte| b",;".contains(byte))
            || matches!(text, [b's', b'e', b'p', b'=', _])
        {
            return Ok(None);
        }
        if let Some(comment) = text.strip_prefix(b"#") {
            self.comment = Some(comment.to_vec());
            return Ok(None);
        }
        let separator = Separator::of(line);
        let (names, is_row) = if text.starts_with(b"{") {
            if options.columns.is_some() {
                return Err(
                    BadLine::new("a row in JSON names its own columns").help("leave out --columns")
                );
            }
            (json_row::keys(text)?, true)
        } else {
            self.names(&cells_of(line, separator)?, separator, options)?
        };
        let is_json = text.starts_with(b"{");
        let layout = Layout { is_json, ..Layout::new(names, separator, options)? };
        Ok(Some(Found { layout, is_row }))
    }

    /// The names of the columns, and whether `cells` is a row rather than the header.
    fn names(
        &self,
        cells: &[String],
        separator: Separator,
        options: TableOptions,
    ) -> Result<(Vec<String>, bool), BadLine> {
        if let Some(columns) = options.columns {
            return Ok((columns.to_vec(), cells != columns));
        }
        let is_number = |cell: &String| is_number(cell, separator);
        let names_time = cells.iter().any(|cell| cell.eq_ignore_ascii_case("time"));
        if names_time || !cells.iter().any(is_number) {
            return Ok((cells.to_vec(), false));
        }
        let commented = self.comment.as_deref().map(|text| cells_of(text, Separator::of(text)));
        match commented {
            Some(Ok(names)) if names.len() == cells.len() => Ok((names, true)),
            _ if is_number(&cells[0]) => {
                Err(BadLine::new("a row of numbers comes before any header")
                    .help("start with a line that names the columns, or pass --columns time,a,b"))
            }
            _ => Ok((cells.to_vec(), false)),
        }
    }
}

/// Rejects a line with the wrong encoding, line ends or invisible characters, which would otherwise
/// be accepted as a header with garbled names.
fn check_plain_text(text: &[u8]) -> Result<(), BadLine> {
    let contains = |bytes: &str| memchr::memmem::find(text, bytes.as_bytes()).is_some();
    let (cause, help) = if contains("\0") {
        ("this is not text in UTF-8: it has a zero byte", "if it is UTF-16, print UTF-8 instead")
    } else if text.starts_with(b"#") {
        return Ok(());
    } else if contains("\r") {
        ("the lines end in bare carriage returns", "end each line with a newline")
    } else if contains("\x1B[") {
        ("the header holds a terminal's colour codes", "print it without colours")
    } else if contains("\u{A0}") && Separator::of(text) == Separator::Spaces && !contains("\"") {
        ("the header holds no-break spaces", "separate the cells by plain spaces")
    } else {
        return Ok(());
    };
    Err(BadLine::new(cause).help(help))
}

/// The likely kind of a line near the top of a stored file, used to tell a title from the header.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LineKind {
    /// No numbers, and the name of the time column.
    Header,
    /// Mostly numbers, or a JSON object.
    Row,
    /// A number and then mostly words. This is a row if it is below a header, and otherwise a
    /// title.
    Either,
    Prose,
    Blank,
}

impl LineKind {
    pub fn of(line: &[u8], options: TableOptions) -> Self {
        let separator = Separator::of(line);
        let mut cells = cells_of(line, separator).unwrap_or_default();
        cells.retain(|cell| !cell.is_empty());
        let numbers = cells.iter().filter(|cell| is_number(cell, separator)).count();
        let time = options.time_column.unwrap_or("time");
        if super::is_skipped(line) || cells.is_empty() {
            Self::Blank
        } else if 2 * numbers > cells.len() || line.starts_with(b"{") {
            Self::Row
        } else if is_number(&cells[0], separator) {
            if separator == Separator::Spaces { Self::Either } else { Self::Row }
        } else if numbers == 0 && cells.iter().any(|cell| cell.eq_ignore_ascii_case(time)) {
            Self::Header
        } else {
            Self::Prose
        }
    }
}

fn is_number(cell: &str, separator: Separator) -> bool {
    value_of(cell.as_bytes(), separator).is_some_and(f64::is_finite)
}

fn cells_of(line: &[u8], separator: Separator) -> Result<Vec<String>, BadLine> {
    Cells::new(line, separator).take(MAX_COLUMNS + 1).map(|cell| cell.map(text_of)).collect()
}

impl Layout {
    fn new(
        names: Vec<String>,
        separator: Separator,
        options: TableOptions,
    ) -> Result<Self, BadLine> {
        if names.len() > MAX_COLUMNS {
            return Err(BadLine::new(format!("there are more than {MAX_COLUMNS} columns")));
        }
        let mut seen = HashSet::new();
        if let Some(name) = names.iter().find(|name| !name.is_empty() && !seen.insert(*name)) {
            return Err(BadLine::new(format!("two columns are named `{name}`")).help(TITLE_HELP));
        }
        let time = find_column(&names, options.time_column, "time")?;
        let action = find_column(&names, None, "action")?;
        let run_column = if options.several_runs {
            find_column(&names, options.run_column, "run")?
        } else {
            None
        };
        let mut schema = Schema {
            has_actions: action.is_some(),
            discrete_time: time.is_none(),
            ..Schema::default()
        };
        let mut add_variable = |name: &str| {
            schema.variables.push(Variable::unbounded(name));
            schema.variables.len() - 1
        };
        let roles = (names.iter().enumerate())
            .map(|(column, name)| match Some(column) {
                column if column == time => Role::Time,
                column if column == action => Role::Action,
                _ if name.is_empty() => Role::Ignored,
                _ => Role::Variable(add_variable(name)),
            })
            .collect();
        let own_time_name = time.map(|time| &names[time]).filter(|name| *name != "time");
        let time_variable = own_time_name.map(|name| add_variable(name));
        let (row_per_run, is_json) = (options.row_per_run, false);
        Ok(Self {
            separator,
            names,
            roles,
            run_column,
            row_per_run,
            is_json,
            time_variable,
            schema,
        })
    }

    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// Every name in the header.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Calls `read` with a row's cell in this column, if the row has one.
    pub fn with_cell<T>(
        &self,
        line: &[u8],
        column: usize,
        mut read: impl FnMut(&[u8]) -> T,
    ) -> Result<Option<T>, BadLine> {
        if !line.trim_ascii_start().starts_with(b"{") {
            return Cells::new(line, self.separator).nth(column).map(|it| it.map(read)).transpose();
        }
        let mut found = None;
        json_row::for_each_member(line, |key, cell| {
            if key == self.names[column] {
                found = Some(read(cell));
            }
            Ok(())
        })?;
        Ok(found)
    }

    /// True if a blank line is a run whose cells are all empty, so that skipping it would hide a
    /// missing value.
    pub(super) fn is_blank_run(&self, line: &[u8]) -> bool {
        let has_all_cells = || Cells::new(line, self.separator).count() == self.names.len();
        self.row_per_run
            && self.schema.discrete_time
            && !self.is_json
            && line.trim_ascii().is_empty()
            && has_all_cells()
    }

    /// True if the line has nothing but separators and spaces.
    pub fn is_empty_line(&self, line: &[u8]) -> bool {
        line.iter().all(|&byte| byte.is_ascii_whitespace() || self.separator.matches(byte))
    }

    pub(super) fn time_column(&self) -> Option<usize> {
        self.roles.iter().position(|&role| role == Role::Time)
    }

    pub fn has_run_column(&self) -> bool {
        self.run_column.is_some()
    }
}

const TITLE_HELP: &str =
    "the first line is taken for the header, so a title or a log line above it must start with `#`";

/// Finds the column named `chosen` or, if the user chose none, `default`. An exact match is
/// preferred to one that differs in letter case.
fn find_column(
    names: &[String],
    chosen: Option<&str>,
    default: &str,
) -> Result<Option<usize>, BadLine> {
    let wanted = chosen.unwrap_or(default);
    if let Some(exact) = names.iter().position(|name| name == wanted) {
        return Ok(Some(exact));
    }
    let mut matches = (0..names.len()).filter(|&column| names[column].eq_ignore_ascii_case(wanted));
    match (matches.next(), matches.next()) {
        (Some(first), Some(second)) => Err(BadLine::new(format!(
            "both `{}` and `{}` could be the {default} column",
            names[first], names[second]
        ))),
        (None, _) if chosen.is_some() => Err(BadLine::new(format!(
            "--{default}-column names `{wanted}`, which is not in the header"
        ))),
        (column, _) => Ok(column),
    }
}
