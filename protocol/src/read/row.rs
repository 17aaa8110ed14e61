//! Decodes the cells of one row, which may be text, JSON or binary.

use std::collections::HashMap;

use statmc_trace::{ActionId, Binder};

use super::actions::Actions;
use super::cells::{Cells, Separator, text_of, value_of};
use super::header::{Layout, Role};
use super::precision::{Loss, too_large};
use super::{BadLine, excerpt, json_row};

/// The most recently decoded row.
#[derive(Debug, Clone)]
pub struct Row {
    /// The time as the row states it.
    pub time: f64,
    /// The length of the text of `time`.
    pub time_length: usize,
    /// The first loss in a time of the current run. It is only looked for while `checks_time`.
    pub time_loss: Option<Loss>,
    pub checks_time: bool,
    /// The first loss in a value of the current run, and its column.
    pub loss: Option<(Loss, usize)>,
    /// True once a value has been too large for a float.
    pub had_overflow: bool,
    pub values: Vec<f64>,
    pub action: ActionId,
    pub has_missing: bool,
    pub actions: Actions,
    /// Indexed by variable: the text of its cell if that is not a number. `None` unless the binder
    /// asked for all columns.
    pub texts: Option<Vec<String>>,
    /// Indexed by column. A column that no query uses is ignored, so that it may hold text.
    roles: Vec<Role>,
    /// Indexed by column: true until a cell is not plain digits. It only chooses the faster parser.
    is_whole: Vec<bool>,
    columns_by_name: HashMap<String, usize>,
}

impl Row {
    pub fn new(layout: &Layout) -> Self {
        Self {
            time: 0.0,
            time_length: 0,
            time_loss: None,
            checks_time: true,
            loss: None,
            had_overflow: false,
            values: vec![f64::NAN; layout.schema().variables.len()],
            action: ActionId::NONE,
            has_missing: false,
            actions: Actions::default(),
            texts: None,
            roles: layout.roles.clone(),
            is_whole: vec![true; layout.roles.len()],
            columns_by_name: layout.names.iter().cloned().zip(0..).collect(),
        }
    }

    pub fn bind(&mut self, layout: &Layout, binder: &Binder) {
        let everything = binder.wants_everything();
        for (role, &declared) in self.roles.iter_mut().zip(&layout.roles) {
            *role = match declared {
                Role::Variable(variable) if !binder.is_used(variable) => Role::Ignored,
                declared => declared,
            };
        }
        self.actions.bind(binder.actions(), everything);
        self.texts = everything.then(|| vec![String::new(); self.values.len()]);
    }

    #[inline]
    pub fn read_binary(&mut self, cells: &[u8]) -> Result<(), BadLine> {
        let (cells, _) = cells.as_chunks::<8>();
        if cells.len() != self.roles.len() {
            return Err(BadLine::new("a binary row is cut short"));
        }
        self.has_missing = false;
        for (column, &cell) in cells.iter().enumerate() {
            let number = f64::from_le_bytes(cell);
            match self.roles[column] {
                Role::Action => self.action = self.actions.id_of_code(number)?,
                role => self.store(role, number),
            }
        }
        Ok(())
    }

    #[inline]
    pub fn read_text(&mut self, line: &[u8], layout: &Layout) -> Result<(), BadLine> {
        self.has_missing = false;
        let mut cells = Cells::new(line, layout.separator);
        for column in 0..self.roles.len() {
            let role = self.roles[column];
            if matches!(role, Role::Time | Role::Variable(_))
                && let Some((number, text)) = cells.bare_number(&mut self.is_whole[column])
            {
                let Role::Variable(variable) = role else {
                    self.store_time(number, text);
                    continue;
                };
                if let Some(texts) = &mut self.texts {
                    texts[variable].clear();
                }
                self.store(role, number);
                if Loss::is_possible(text, number) {
                    self.check_loss(column, variable, text, layout)?;
                }
                continue;
            }
            let cell = cells.next().ok_or_else(|| wrong_width(line, layout))??;
            self.read_cell(column, cell, layout)?;
        }
        // Some programs end each cell with the separator.
        if cells.any(|extra| extra != Ok(b"")) { Err(wrong_width(line, layout)) } else { Ok(()) }
    }

    pub fn read_json(&mut self, line: &[u8], layout: &Layout) -> Result<(), BadLine> {
        (self.time, self.action) = (f64::NAN, ActionId::NONE);
        self.values.fill(f64::NAN);
        self.texts.iter_mut().flatten().for_each(String::clear);
        json_row::for_each_member(line, |key, cell| match self.columns_by_name.get(key) {
            Some(&column) => self.read_cell(column, cell, layout),
            None => Ok(()),
        })?;
        let is_missing = |role| matches!(role, Role::Variable(id) if self.values[id].is_nan());
        self.has_missing = self.roles.iter().copied().any(is_missing);
        Ok(())
    }

    fn read_cell(&mut self, column: usize, cell: &[u8], layout: &Layout) -> Result<(), BadLine> {
        let role = self.roles[column];
        match role {
            Role::Ignored => return Ok(()),
            Role::Action => {
                self.action = self.actions.id_of(cell);
                return Ok(());
            }
            Role::Time | Role::Variable(_) => {}
        }
        let mut value = value_of(cell, layout.separator);
        if let (Role::Variable(variable), Some(texts)) = (role, &mut self.texts) {
            texts[variable] = if value.is_none() { text_of(cell) } else { String::new() };
            value = value.or(Some(f64::NAN));
        }
        let value = value.ok_or_else(|| not_a_number(cell, &layout.names[column], column))?;
        self.store(role, value);
        match role {
            Role::Variable(variable) if Loss::is_possible(cell, value) => {
                return self.check_loss(column, variable, cell, layout);
            }
            Role::Time => self.store_time(value, cell),
            _ => {}
        }
        Ok(())
    }

    #[inline]
    fn store_time(&mut self, time: f64, cell: &[u8]) {
        (self.time, self.time_length) = (time, cell.len());
        if self.checks_time && Loss::is_possible(cell, time) {
            self.time_loss = Loss::of(cell, time);
            self.checks_time = self.time_loss.is_none();
        }
    }

    /// Checks that the value that was just stored for `variable` is what `cell` says.
    #[inline(never)]
    fn check_loss(
        &mut self,
        column: usize,
        variable: usize,
        cell: &[u8],
        layout: &Layout,
    ) -> Result<(), BadLine> {
        let value = self.values[variable];
        if self.loss.is_some() && value.is_finite() {
            return Ok(());
        }
        match Loss::of(cell, value) {
            Some(Loss::Overflow) => self.had_overflow = true,
            loss => {
                self.loss = self.loss.or(loss.map(|loss| (loss, column)));
                return Ok(());
            }
        }
        // When every column is read, this may be text that no query uses, such as the hash `12e4567`.
        let texts = self.texts.as_mut().ok_or_else(|| too_large(cell, &layout.names[column]))?;
        texts[variable] = text_of(cell);
        self.store(Role::Variable(variable), f64::NAN);
        Ok(())
    }

    #[inline]
    fn store(&mut self, role: Role, number: f64) {
        match role {
            Role::Time => self.time = number,
            Role::Variable(variable) => {
                self.values[variable] = number;
                self.has_missing |= number.is_nan();
            }
            Role::Action | Role::Ignored => {}
        }
    }
}

const LOG_LINES_HELP: &str = "print log lines to standard error, or start them with `#`";

#[cold]
fn not_a_number(cell: &[u8], name: &str, column: usize) -> BadLine {
    let bad = BadLine::new(format!("expected a number for `{name}`, got `{}`", excerpt(cell)));
    if value_of(cell, Separator::Semicolon).is_some() {
        bad.help("a decimal comma is only read where semicolons separate the cells")
    } else if cell == name.as_bytes() {
        bad.help("a trace has one header: the first line that does not start with `#`")
    } else if column == 0 {
        bad.help(LOG_LINES_HELP)
    } else {
        bad
    }
}

#[cold]
fn wrong_width(line: &[u8], layout: &Layout) -> BadLine {
    let (found, expected) = (Cells::new(line, layout.separator).count(), layout.names.len());
    let cells = if found == 1 { "cell" } else { "cells" };
    let header = excerpt(layout.names.join(" ").as_bytes());
    let cause = format!("the row has {found} {cells}, but the header has {expected} ({header})");
    BadLine::new(cause).help(if !line.iter().any(u8::is_ascii_digit) {
        LOG_LINES_HELP
    } else if Separator::of(line) != layout.separator && expected > 1 && found == 1 {
        "the rows must use the separator that the header uses"
    } else if found == expected + 1 && line.starts_with(b"\"") {
        "if the first cell is a row's name from R, write the table with row.names=FALSE"
    } else if found > expected && layout.separator == Separator::Comma {
        "give each row a cell for each column; a decimal comma needs semicolons between the cells"
    } else {
        "give each row a cell for each column, and start any other line with `#`"
    })
}
