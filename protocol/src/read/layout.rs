//! The columns of a table, the role of each, and the cells that a row has in them.

use std::collections::HashMap;

use statmc_trace::{Rows, Schema, Variable};

use super::advice::is_usual_entity_name;
use super::cells::{Cells, Separator};
use super::date::{TimeOrigin, Zone};
use super::{BadLine, excerpt, json_row, logfmt};

pub(super) const MAX_COLUMNS: usize = 100_000;
/// The longest name that is put together from the keys of nested JSON, or from a column and a node.
const MAX_NAME_LENGTH: usize = 1024;

/// The column in which statmc's own traces say which values each row gave, and which it only holds.
/// Its cell has a 1 or a 0 for each of the last variables.
pub const GIVEN_COLUMN: &str = "(given)";
/// In [`GIVEN_COLUMN`], marks the row that starts a run of records, and is itself no record.
pub const NO_RECORD: &str = "-";

/// The command-line options that say how to read a table.
#[derive(Debug, Clone, Copy, Default)]
pub struct TableOptions<'a> {
    /// The column names, for a table that has no header.
    pub columns: Option<&'a [String]>,
    pub time_column: Option<&'a str>,
    pub action_column: Option<&'a str>,
    pub entity_column: Option<&'a str>,
    pub run_column: Option<&'a str>,
    pub time_origin: Option<&'a str>,
    pub hold: bool,
    pub records: bool,
    /// True if the table may hold several runs, which a run column then tells apart.
    pub several_runs: bool,
    /// True if each row is a run.
    pub row_per_run: bool,
}

impl TableOptions<'_> {
    /// True if a simulator may send binary rows. With `--columns` there may be no header to mark
    /// where they begin, and the other options need cells that are text.
    pub fn allows_binary(&self) -> bool {
        let needs_text = self.action_column.is_some() || self.entity_column.is_some() || self.hold;
        self.columns.is_none() && !needs_text
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Time,
    Action,
    Variable(usize),
    /// A variable whose cell is needed as text even if it is a number. Only a bound row has this.
    Text(usize),
    /// [`GIVEN_COLUMN`].
    Given,
    Ignored,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Syntax {
    #[default]
    Table,
    Json,
    Logfmt,
}

/// A value as a row spells it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Cell<'a> {
    pub text: &'a [u8],
    /// True for a string of JSON or a quoted value of logfmt, which is text even if it has digits.
    pub is_quoted: bool,
}

/// The columns of a table.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Layout {
    pub(super) separator: Separator,
    pub(super) syntax: Syntax,
    /// The names in the header or the first row, and then those of keys that only later rows have.
    pub(super) names: Vec<String>,
    /// The number of names in the header or the first row.
    pub(super) width: usize,
    /// The keys of a first row in JSON, but for those inside nested values.
    pub(super) outer_keys: Vec<String>,
    /// Those of them that look like the path of a nested value, as `a.b` does. They are sorted.
    pub(super) path_like_keys: Vec<String>,
    pub(super) roles: Vec<Role>,
    pub(super) run_column: Option<usize>,
    pub(super) entity_column: Option<usize>,
    pub(super) row_per_run: bool,
    /// If the time column is not named `time`, the variable that lets queries read it by its name.
    /// Likewise `action_variable`.
    pub(super) time_variable: Option<usize>,
    pub(super) action_variable: Option<usize>,
    /// The variables whose cells are dates, in ascending order.
    pub(super) date_variables: Vec<usize>,
    /// The zone of `--time-origin`, if that is a date.
    pub(super) origin_zone: Option<Zone>,
    /// Each flag that names a key which no row has had so far, with its column.
    pub(super) unseen_keys: Vec<(&'static str, usize)>,
    /// A name that several columns have in the header.
    pub(super) repeated: Option<String>,
    /// A column that seems to name the node of which each row speaks.
    pub(super) likely_entity: Option<String>,
    /// True if the rows have more keys than [`MAX_COLUMNS`], so that some are no columns.
    pub(super) lacks_keys: bool,
    pub(super) schema: Schema,
}

impl Layout {
    pub(super) fn new(
        mut names: Vec<String>,
        separator: Separator,
        syntax: Syntax,
        options: TableOptions,
    ) -> Result<Self, BadLine> {
        if names.len() > MAX_COLUMNS {
            return Err(BadLine::new(format!("there are more than {MAX_COLUMNS} columns")));
        }
        let repeated = number_repeated_names(&mut names)?;
        let given = names.iter().position(|name| name == GIVEN_COLUMN);
        // statmc's own traces have a column for each node already.
        let entity_name = options.entity_column.filter(|_| given.is_none());
        let (width, mut unseen_keys) = (names.len(), Vec::new());
        for (flag, key) in [("action", options.action_column), ("entity", entity_name)] {
            let is_absent = |key: &&str| !names.iter().any(|name| name.eq_ignore_ascii_case(key));
            if let Some(key) = key.filter(|_| syntax != Syntax::Table).filter(is_absent) {
                unseen_keys.push((flag, names.len()));
                names.push(key.to_owned());
            }
        }
        let find = |chosen: Option<&str>, default| match &repeated {
            Some(name) if name.eq_ignore_ascii_case(chosen.unwrap_or(default)) => {
                Err(repeats(name))
            }
            _ => find_column(&names, chosen, default),
        };
        let (time, action) =
            (find(options.time_column, "time")?, find(options.action_column, "action")?);
        let entity_column = entity_name.map_or(Ok(None), |name| find(Some(name), "entity"))?;
        let run_column = if options.several_runs { find(options.run_column, "run")? } else { None };
        for (column, role) in [(time, "time"), (run_column, "run")] {
            if let Some(column) = column.filter(|_| [action, entity_column].contains(&column)) {
                let name = &names[column];
                return Err(BadLine::new(format!(
                    "`{name}` is the {role} column, so it cannot also name the action or the node"
                )));
            }
        }
        let origin = options.time_origin.map(TimeOrigin::parse).transpose()?;
        let rows = Rows {
            hold: options.hold || entity_column.is_some() || given.is_some(),
            records: options.records,
            has_origin: origin.is_some(),
            is_log: given.is_none(),
            ..Rows::default()
        };
        let mut layout = Self {
            separator,
            syntax,
            width,
            run_column,
            entity_column,
            row_per_run: options.row_per_run,
            origin_zone: origin.and_then(|origin| origin.zone),
            unseen_keys,
            repeated,
            schema: Schema {
                has_actions: action.is_some(),
                discrete_time: time.is_none(),
                rows,
                ..Schema::default()
            },
            ..Self::default()
        };
        layout.roles = (names.iter().enumerate())
            .map(|(column, name)| match Some(column) {
                column if column == time => Role::Time,
                column if column == action => Role::Action,
                column if column == given => Role::Given,
                _ if name.is_empty() => Role::Ignored,
                _ => Role::Variable(layout.add_variable(name)),
            })
            .collect();
        let own_time_name = time.map(|time| &names[time]).filter(|name| *name != "time");
        layout.time_variable = own_time_name.map(|name| layout.add_variable(name));
        let own_action_name = (action.map(|action| &names[action]))
            .filter(|name| !name.eq_ignore_ascii_case("action"));
        layout.action_variable = own_action_name.map(|name| layout.add_variable(name));
        Ok(Self { names, ..layout })
    }

    pub(super) fn add_variable(&mut self, name: &str) -> usize {
        self.schema.variables.push(Variable::unbounded(name));
        self.schema.variables.len() - 1
    }

    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// Every name in the header.
    pub fn names(&self) -> &[String] {
        &self.names[..self.width]
    }

    /// The variables of a first row in JSON, if each nested value counts as one. `None` for other
    /// rows, and where values hold.
    pub fn outer_variables(&self) -> Option<Vec<&str>> {
        if self.syntax != Syntax::Json || self.schema.rows.hold {
            return None;
        }
        let roles: HashMap<_, _> = self.names().iter().zip(&self.roles).collect();
        let is_variable =
            |key: &&String| roles.get(*key).is_none_or(|role| matches!(role, Role::Variable(_)));
        let time = self.time_variable.map(|id| &self.schema.variables[id].name);
        Some(self.outer_keys.iter().filter(is_variable).chain(time).map(String::as_str).collect())
    }

    /// Says that the table's writer knows the protocol, so its first row is the initial state.
    pub fn trust_writer(&mut self) {
        self.schema.rows.is_log = false;
    }

    /// This layout for a simulator, whose later rows cannot be surveyed beforehand.
    pub fn opened(mut self) -> Self {
        self.schema.rows.is_open = self.needs_full_survey();
        self.unseen_keys.clear();
        // Only the name can tell, since one row has only one node.
        self.likely_entity = self.names().iter().find(|it| is_usual_entity_name(it)).cloned();
        self
    }

    /// True if each row names its own columns.
    pub(super) fn is_keyed(&self) -> bool {
        self.syntax != Syntax::Table
    }

    /// True if this row names its own columns.
    #[inline]
    pub fn has_keys(&self, line: &[u8]) -> bool {
        self.syntax == Syntax::Logfmt || line.trim_ascii_start().starts_with(b"{")
    }

    /// Fails if a flag names a key that none of the surveyed rows has.
    pub fn check_keys(&self) -> Result<(), BadLine> {
        let Some(&(flag, column)) = self.unseen_keys.first() else { return Ok(()) };
        let (name, keys) = (&self.names[column], excerpt(self.names().join(" ").as_bytes()));
        Err(BadLine::new(format!(
            "--{flag}-column names `{name}`, which no row has; the keys of the first are {keys}"
        )))
    }

    /// Calls `visit` with the name and the value of each cell of a row.
    pub(super) fn for_each_cell(
        &self,
        line: &[u8],
        mut visit: impl FnMut(&str, Cell) -> Result<(), BadLine>,
    ) -> Result<(), BadLine> {
        if line.trim_ascii_start().starts_with(b"{") {
            let run = self.run_column.map(|column| self.names[column].as_str());
            return json_row::for_each_member(line, (run, &self.path_like_keys), visit);
        } else if self.syntax == Syntax::Logfmt {
            return logfmt::for_each_pair(line, visit);
        }
        let mut cells = self.names().iter().zip(Cells::new(line, self.separator));
        cells.try_for_each(|(name, text)| visit(name, Cell { text: text?, is_quoted: false }))
    }

    /// Calls `read` with a row's cell in this column, if the row has one.
    pub fn with_cell<T>(
        &self,
        line: &[u8],
        column: usize,
        mut read: impl FnMut(&[u8]) -> T,
    ) -> Result<Option<T>, BadLine> {
        if !self.has_keys(line) {
            let mut cells = Cells::new(line, self.separator);
            let is_next = column == 0 || cells.skip_plain(column);
            let cell = if is_next { cells.next() } else { cells.nth(column) };
            return cell.map(|it| it.map(read)).transpose();
        }
        let mut found = None;
        self.for_each_cell(line, |key, cell| {
            if key == self.names[column] {
                found = Some(read(cell.text));
            }
            Ok(())
        })?;
        Ok(found)
    }

    /// A row's cells in its first `count` columns. A cell that the row lacks is empty.
    pub fn first_cells(&self, line: &[u8], count: usize) -> Vec<Vec<u8>> {
        let mut cells = vec![Vec::new(); count];
        if !self.has_keys(line) {
            let found = Cells::new(line, self.separator).map_while(Result::ok);
            cells.iter_mut().zip(found).for_each(|(cell, text)| text.clone_into(cell));
            return cells;
        }
        let columns: HashMap<&str, usize> =
            self.names.iter().map(String::as_str).zip(0..count).collect();
        // A bad row is left for the decoder to report.
        _ = self.for_each_cell(line, |key, cell| {
            columns.get(key).inspect(|&&column| cell.text.clone_into(&mut cells[column]));
            Ok(())
        });
        cells
    }

    /// True if a blank line is a run whose cells are all empty, so that skipping it would hide a
    /// missing value.
    pub(super) fn is_blank_run(&self, line: &[u8]) -> bool {
        let has_all_cells = || Cells::new(line, self.separator).count() == self.width;
        (self.row_per_run || self.schema.rows.records && self.run_column.is_none())
            && self.schema.discrete_time
            && !self.is_keyed()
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

pub(super) fn check_name_length(name: &str) -> Result<(), BadLine> {
    if name.len() <= MAX_NAME_LENGTH {
        return Ok(());
    }
    let name = excerpt(name.as_bytes());
    Err(BadLine::new(format!("the name `{name}` is over the limit of {MAX_NAME_LENGTH} bytes")))
}

/// Renames the columns that share a name, such as `max`, to `max.1`, `max.2` and so on. None keeps
/// the name, so that no query reads the wrong one. Returns the first such name.
fn number_repeated_names(names: &mut [String]) -> Result<Option<String>, BadLine> {
    let mut counts = HashMap::<String, (usize, usize)>::new();
    names.iter().for_each(|name| counts.entry(name.clone()).or_default().0 += 1);
    let mut first = None;
    for name in names.iter_mut().filter(|name| !name.is_empty()) {
        let Some((2.., number)) = counts.get_mut(name.as_str()) else { continue };
        *number += 1;
        let numbered = format!("{name}.{number}");
        let has_role = ["time", "action", "run"].iter().any(|it| name.eq_ignore_ascii_case(it));
        if has_role || counts.contains_key(&numbered) {
            return Err(repeats(name));
        }
        first.get_or_insert(std::mem::replace(name, numbered));
    }
    Ok(first)
}

fn repeats(name: &str) -> BadLine {
    BadLine::new(format!("two columns are named `{name}`")).help(TITLE_HELP)
}

const TITLE_HELP: &str = "the first line is taken for the header, so a title or a log line above it must start with `#`, \
     or be filtered out, as `grep ,` does for rows with commas";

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
        ))
        .help(TITLE_HELP)),
        (column, _) => Ok(column),
    }
}
