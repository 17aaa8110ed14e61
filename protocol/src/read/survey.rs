//! Learns from the rows what a header does not say: which columns hold text, which keys come later,
//! and which nodes there are.

use std::collections::{HashMap, HashSet};

use statmc_trace::Content;

use super::advice::is_usual_entity_name;
use super::cells::value_of;
use super::date::Date;
use super::entity::{compare_names, name_member};
use super::layout::{Cell, Layout, MAX_COLUMNS, Role};

/// This many rows of a file, or values of a key, are enough to tell text from numbers.
pub const SURVEYED_ROWS: usize = 256;

const NUMBERS: u8 = 1;
const WORDS: u8 = 2;
const DATES: u8 = 4;

#[derive(Debug, Clone, Default)]
struct Column {
    name: String,
    /// What its cells were, as a set of [`NUMBERS`], [`WORDS`] and [`DATES`].
    kinds: u8,
    /// The number of cells that `kinds` is from.
    cells: usize,
    /// The nodes that gave it a value.
    entities: HashSet<String>,
    /// If its name suggests a node, its first value in each run.
    first_values: Option<HashMap<Vec<u8>, Vec<u8>>>,
    /// True if it has `first_values`, and some run has another value too.
    varies: bool,
}

/// What some rows have shown. The rows may be of several files.
#[derive(Debug, Clone, Default)]
pub struct Survey {
    /// In the order in which they first appeared.
    columns: Vec<Column>,
    positions: HashMap<String, usize>,
    /// The number of columns and of their members.
    size: usize,
}

impl Survey {
    /// Adds a row. A bad one is left for the decoder to report, if a query reads that far.
    pub fn add(&mut self, layout: &Layout, row: &[u8]) {
        let mut entity = String::new();
        let _ = layout.read_entity(row, &mut entity).and_then(|()| {
            layout.for_each_cell(row, |key, cell| {
                let is_full = self.size > MAX_COLUMNS;
                let Some(column) = self.column(key) else { return Ok(()) };
                if column.cells < SURVEYED_ROWS {
                    column.add(cell, layout, row);
                }
                let is_known = || is_full || column.entities.contains(&entity);
                if !entity.is_empty() && !cell.text.is_empty() && !is_known() {
                    name_member(&mut String::new(), key, &entity)?;
                    column.entities.insert(entity.clone());
                    self.size += 1;
                }
                Ok(())
            })
        });
    }

    /// The column of this name, which is added if it is new. `None` if there are too many.
    fn column(&mut self, name: &str) -> Option<&mut Column> {
        let position = match self.positions.get(name) {
            Some(&position) => position,
            None if self.size > MAX_COLUMNS => return None,
            None => {
                let first_values = is_usual_entity_name(name).then(HashMap::new);
                self.positions.insert(name.to_owned(), self.columns.len());
                self.columns.push(Column { name: name.into(), first_values, ..Column::default() });
                self.size += 1;
                self.columns.len() - 1
            }
        };
        Some(&mut self.columns[position])
    }

    /// Adds the survey of later rows.
    pub fn merge(&mut self, later: Self) {
        for other in later.columns {
            let is_full = self.size > MAX_COLUMNS;
            let Some(column) = self.column(&other.name) else { continue };
            (column.kinds, column.varies) =
                (column.kinds | other.kinds, column.varies || other.varies);
            let known = column.entities.len();
            column.entities.extend(other.entities.into_iter().filter(|_| !is_full));
            let added = column.entities.len() - known;
            self.size += added;
        }
    }

    /// Keeps only the names of keys and nodes, in an order that does not depend on the rows.
    pub fn forget_values(&mut self) {
        self.columns.sort_by(|first, second| compare_names(&first.name, &second.name));
        for (position, column) in self.columns.iter_mut().enumerate() {
            (column.kinds, column.varies) = (0, false);
            self.positions.insert(column.name.clone(), position);
        }
    }

    /// The number of keys, and of members of their families.
    pub fn size(&self) -> usize {
        self.size
    }

    fn kinds_of(&self, name: &str) -> u8 {
        self.positions.get(name).map_or(0, |&position| self.columns[position].kinds)
    }
}

impl Column {
    fn add(&mut self, cell: Cell, layout: &Layout, row: &[u8]) {
        self.kinds |= match value_of(cell.text, layout.separator) {
            Some(number) if number.is_nan() => return,
            Some(_) if cell.is_quoted => NUMBERS | WORDS,
            Some(_) => NUMBERS,
            None if Date::parse(cell.text).is_some() => DATES,
            None => WORDS,
        };
        self.cells += 1;
        if let Some(first_values) = &mut self.first_values {
            let run = layout.run_column.map(|column| layout.with_cell(row, column, <[u8]>::to_vec));
            let run = run.and_then(Result::ok).flatten().unwrap_or_default();
            self.varies |= first_values.entry(run).or_insert_with(|| cell.text.into()) != cell.text;
        }
    }
}

impl Layout {
    /// True if any row may bring a new column. Otherwise the first [`SURVEYED_ROWS`] rows will do.
    pub fn needs_full_survey(&self) -> bool {
        self.is_keyed() || self.entity_column.is_some()
    }

    /// This layout with what the survey adds to it.
    pub fn extended(&self, survey: &Survey) -> Self {
        let mut layout = self.clone();
        if self.is_keyed() {
            layout.add_later_keys(survey);
        }
        for variable in 0..layout.schema.variables.len() {
            let kinds = survey.kinds_of(&layout.schema.variables[variable].name);
            layout.set_kinds(variable, kinds);
        }
        layout.add_members(survey);
        let time = self.time_column().map(|column| survey.kinds_of(&self.names[column]));
        layout.schema.rows.has_dates = time == Some(DATES);
        layout
            .unseen_keys
            .retain(|&(_, column)| !survey.positions.contains_key(&self.names[column]));
        let varying = survey.columns.iter().find(|column| column.varies);
        layout.likely_entity = varying.map(|column| column.name.clone());
        layout.lacks_keys = survey.size > MAX_COLUMNS && self.needs_full_survey();
        layout
    }

    fn add_later_keys(&mut self, survey: &Survey) {
        self.schema.rows.first_count.get_or_insert(self.schema.variables.len());
        let known: HashSet<String> = self.names.iter().cloned().collect();
        for Column { name, .. } in survey.columns.iter().filter(|it| !known.contains(&it.name)) {
            let role = if name.eq_ignore_ascii_case("action") && !self.schema.has_actions {
                self.schema.has_actions = true;
                Role::Action
            } else if name.is_empty() || name == "time" {
                // The first row has settled what the time is.
                Role::Ignored
            } else {
                Role::Variable(self.add_variable(name))
            };
            self.names.push(name.clone());
            self.roles.push(role);
        }
    }

    fn add_members(&mut self, survey: &Survey) {
        let mut taken: HashSet<String> = self.schema.names().map(str::to_owned).collect();
        for column in 0..self.names.len() {
            let key = self.names[column].clone();
            let Some(&position) = survey.positions.get(&key) else { continue };
            if self.identifies_row(&key, Some(self.roles[column])) {
                continue;
            }
            let Column { entities, kinds, .. } = &survey.columns[position];
            let mut entities: Vec<&String> = entities.iter().collect();
            entities.sort_by(|first, second| compare_names(first, second));
            for entity in entities {
                let mut name = String::new();
                if name_member(&mut name, &key, entity).is_ok() && taken.insert(name.clone()) {
                    let variable = self.add_variable(&name);
                    self.set_kinds(variable, *kinds);
                }
            }
        }
    }

    fn set_kinds(&mut self, variable: usize, kinds: u8) {
        let is_time = Some(variable) == self.time_variable;
        self.schema.variables[variable].content = match kinds {
            _ if is_time => Content::Numbers,
            NUMBERS => Content::Numbers,
            WORDS => Content::Text,
            // A word among numbers may be a value or a mistake, and only the query can tell.
            _ => Content::Unknown,
        };
        self.date_variables.extend((kinds == DATES && !is_time).then_some(variable));
    }
}
