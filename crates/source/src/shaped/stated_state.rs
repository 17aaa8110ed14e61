//! The state that `--initial` gives a run before its first row.

use itertools::Itertools;
use statmc_expr::{Diagnostic, Result};
use statmc_protocol::read::number;
use statmc_trace::{Binder, Content, OTHER_TEXT, VariableId};

pub struct StatedState {
    /// The name of each column, and its value as the user wrote it.
    assignments: Vec<(String, String)>,
    /// The assignments to the columns that are bound.
    pub cells: Vec<Cell>,
    /// True if each value lasts until a row gives another, as with `--hold`.
    pub holds: bool,
}

pub struct Cell {
    pub column: VariableId,
    pub value: f64,
    /// Empty if the value is a number.
    pub text: String,
}

impl StatedState {
    /// `None` if there are no assignments.
    pub fn parse(given: &[String]) -> Result<Option<Self>> {
        let split = |text: &String| match text.split_once('=').map(|it| (it.0.trim(), it.1.trim()))
        {
            Some((name, value)) if !name.is_empty() && !value.is_empty() => {
                Ok((name.to_owned(), value.to_owned()))
            }
            _ => Err(Diagnostic::new(format!("--initial {text}: expected NAME=VALUE"))),
        };
        let assignments: Vec<_> = given.iter().map(split).try_collect()?;
        if let Some(name) = assignments.iter().map(|(name, _)| name).duplicates().next() {
            return Err(Diagnostic::new(format!("--initial gives `{name}` twice")));
        }
        Ok((!given.is_empty()).then_some(Self { assignments, cells: Vec::new(), holds: false }))
    }

    /// Reads the values as the queries read their columns. This may bind further texts.
    pub fn bind(&mut self, binder: &mut Binder) -> Result<()> {
        let rows = binder.schema().rows;
        if binder.schema().discrete_time {
            return Err(Diagnostic::new(
                "--initial gives the state at a time, and the rows have none",
            )
            .help("name the time with --time-column, or name a pattern of --extract-all `time`"));
        }
        (self.cells, self.holds) = (Vec::new(), rows.hold);
        for (name, text) in &self.assignments {
            let refuse = |cause| Diagnostic::new(format!("--initial {name}={text}: {cause}"));
            let Some(column) = binder.position(name) else {
                // Later rows of a simulator may have it, but no query reads it.
                if rows.is_open {
                    continue;
                }
                return Err(
                    refuse("there is no such column").suggest(name, binder.schema().names())
                );
            };
            let content = binder.schema().variables[column].content;
            let (value, text) = match number(text.as_bytes()) {
                _ if binder.tells_texts_apart(column) => (binder.text(column, text), text.clone()),
                _ if binder.is_text(column) => {
                    let code = binder.texts().iter().position(|named| named == text);
                    (code.map_or(OTHER_TEXT, |code| code as f64), text.clone())
                }
                _ if content == Content::Text => (f64::NAN, text.clone()),
                Some(value) => (value, String::new()),
                None if content == Content::Numbers || binder.is_named(column) => {
                    return Err(refuse("that column holds numbers"));
                }
                None => (f64::NAN, text.clone()),
            };
            self.cells.push(Cell { column, value, text });
        }
        Ok(())
    }

    /// Gives its stated value to each column that has none.
    pub fn fill(&self, values: &mut [f64]) {
        for cell in &self.cells {
            if values[cell.column].is_nan() {
                values[cell.column] = cell.value;
            }
        }
    }

    pub fn text_of(&self, column: VariableId) -> Option<&str> {
        let cell = self.cells.iter().find(|cell| cell.column == column)?;
        Some(cell.text.as_str()).filter(|text| !text.is_empty())
    }
}
