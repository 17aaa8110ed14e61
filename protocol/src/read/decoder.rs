//! Decodes the lines that follow a header, and checks that they form a valid run.

use statmc_trace::{ActionId, Binder, End, Event};

use super::cells::{Cells, value_of};
use super::header::Layout;
use super::row::Row;
use super::{BadLine, excerpt, json_row};

#[derive(Debug, Clone, PartialEq)]
pub enum Line {
    /// A row, whose values [`Decoder::event`] returns.
    Row,
    /// A blank line, a comment or a `label`.
    Skipped,
    End(End),
    Wait(f64),
    Error(String),
    Choose(u64),
}

/// How much of a run has been decoded.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Position {
    pub rows: u64,
    /// The time of the last row or `wait`.
    pub time: f64,
}

const START: Position = Position { rows: 0, time: f64::NEG_INFINITY };

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Keyword {
    End,
    Wait,
    Error,
    Choose,
    Label,
}

#[derive(Debug, Clone)]
pub struct Decoder {
    layout: Layout,
    row: Row,
    position: Position,
    /// True if the `binary` extension is in use on this connection.
    binary: bool,
    /// True if the `choose` extension is in use on this connection.
    choices: bool,
}

impl Decoder {
    pub fn new(layout: Layout) -> Self {
        Self { row: Row::new(&layout), layout, position: START, binary: false, choices: false }
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Restricts decoding to the columns and actions that the queries use.
    pub fn bind(&mut self, binder: &Binder) {
        self.row.bind(&self.layout, binder);
    }

    /// Resets the decoder for a new connection, which uses the given extensions.
    pub fn connect(&mut self, binary: bool, choices: bool) {
        (self.binary, self.choices) = (binary, choices);
        self.row.actions.forget_labels();
    }

    pub fn begin_run(&mut self) {
        self.position = START;
    }

    /// Restores the position at which a run was saved, just after a row with these values.
    pub fn resume(&mut self, position: Position, values: &[f64]) {
        (self.position, self.row.time) = (position, position.time);
        self.row.values.iter_mut().zip(values).for_each(|(cell, value)| *cell = *value);
    }

    pub fn position(&self) -> Position {
        self.position
    }

    #[inline]
    pub fn event(&self) -> Event<'_> {
        let Row { time, action, has_missing, .. } = self.row;
        Event { time, values: &self.row.values, slopes: None, action, has_missing }
    }

    pub fn action_name(&self, action: ActionId) -> Option<&str> {
        self.row.actions.name_of(action)
    }

    /// The text of this variable's cell in the last row, if the cell was not a number. Text is only
    /// kept if the binder asked for all columns.
    pub fn text_of(&self, variable: usize) -> Option<&str> {
        Some(self.row.texts.as_ref()?[variable].as_str()).filter(|text| !text.is_empty())
    }

    #[inline]
    pub fn decode(&mut self, frame: &[u8]) -> Result<Line, BadLine> {
        match frame.first() {
            Some(0) if self.binary => self.row.read_binary(&frame[1..])?,
            Some(b'0'..=b'9') => self.row.read_text(frame, &self.layout)?,
            _ => return self.decode_non_numeric(frame),
        }
        self.accept_row()
    }

    fn decode_non_numeric(&mut self, line: &[u8]) -> Result<Line, BadLine> {
        if self.is_blank(line) {
            return Ok(Line::Skipped);
        }
        if let Some((word, rest)) = self.keyword_of(line) {
            return self.decode_keyword(word, rest);
        }
        if line.trim_ascii_start().starts_with(b"{") {
            self.row.read_json(line, &self.layout)?;
        } else {
            self.row.read_text(line, &self.layout)?;
        }
        self.accept_row()
    }

    #[inline]
    fn accept_row(&mut self) -> Result<Line, BadLine> {
        if self.layout.schema().discrete_time {
            self.row.time = self.position.rows as f64;
        }
        self.advance_time(self.row.time)?;
        if let Some(variable) = self.layout.time_variable {
            self.row.values[variable] = self.row.time;
        }
        self.position.rows += 1;
        Ok(Line::Row)
    }

    #[inline]
    fn advance_time(&mut self, time: f64) -> Result<f64, BadLine> {
        if !(time >= self.position.time && time.is_finite()) {
            return Err(self.bad_time(time));
        }
        self.position.time = time;
        Ok(time)
    }

    #[cold]
    fn bad_time(&self, time: f64) -> BadLine {
        if time.is_finite() {
            BadLine::new(format!("time goes back, from {} to {time}", self.position.time))
        } else {
            BadLine::new(format!("the time is {time}, and must be a finite number"))
        }
    }

    /// True if the line holds no data. Spreadsheets write an empty line as bare separators. But in
    /// a table with neither a time nor a run column, such a line is a row of missing values, and
    /// skipping it would bias the results.
    fn is_blank(&self, line: &[u8]) -> bool {
        let needs_a_cell = !self.layout.schema().discrete_time || self.layout.has_run_column();
        super::is_skipped(line) || needs_a_cell && line.iter().all(|&byte| self.is_padding(byte))
    }

    fn is_padding(&self, byte: u8) -> bool {
        byte.is_ascii_whitespace() || self.layout.separator.matches(byte)
    }

    /// Splits a line that starts with an unquoted keyword, such as `end`, into the keyword and the
    /// rest. Such a line is not a row.
    fn keyword_of<'a>(&self, line: &'a [u8]) -> Option<(Keyword, &'a [u8])> {
        let line = line.trim_ascii_start();
        let length = line.iter().position(|&byte| self.is_padding(byte)).unwrap_or(line.len());
        let word = match &line[..length] {
            b"end" => Keyword::End,
            b"wait" => Keyword::Wait,
            b"error" | b"error:" => Keyword::Error,
            b"choose" if self.choices => Keyword::Choose,
            b"label" if self.binary => Keyword::Label,
            _ => return None,
        };
        let rest = &line[length..];
        let start = rest.iter().position(|&byte| !self.is_padding(byte)).unwrap_or(0);
        let end = rest.iter().rposition(|&byte| !self.is_padding(byte)).map_or(0, |last| last + 1);
        Some((word, &rest[start..end]))
    }

    fn decode_keyword(&mut self, word: Keyword, rest: &[u8]) -> Result<Line, BadLine> {
        let number = value_of(rest, self.layout.separator).filter(|number| !number.is_nan());
        match (word, number) {
            (Keyword::Error, _) => Ok(Line::Error(excerpt(rest))),
            (Keyword::Label, _) => self.row.actions.declare(rest).map(|()| Line::Skipped),
            _ if self.position.rows == 0 => Err(BadLine::new("the run has no first row")
                .help("a run starts with a row that holds its initial state")),
            (Keyword::End, None) if rest.is_empty() => Ok(Line::End(End::Closed)),
            (Keyword::End, Some(time)) => Ok(Line::End(End::Cut(self.advance_time(time)?))),
            (Keyword::Wait, Some(time)) => Ok(Line::Wait(self.advance_time(time)?)),
            (Keyword::Choose, Some(count)) if count >= 1.0 && count.fract() == 0.0 => {
                Ok(Line::Choose(count as u64))
            }
            (Keyword::Choose, _) => Err(BadLine::new("`choose` needs a whole number of 1 or more")),
            _ => Err(BadLine::new("expected one time after the first word")
                .help("if this is a row, put its first cell in quotes")),
        }
    }

    /// True if the line is a row. In that case, stores the cell of its run column in `run`, or
    /// clears `run` if the table has no such column.
    pub fn peek_run(&self, line: &[u8], run: &mut Vec<u8>) -> Result<bool, BadLine> {
        let starts_with_digit = line.first().is_some_and(u8::is_ascii_digit);
        if !starts_with_digit && (self.is_blank(line) || self.keyword_of(line).is_some()) {
            return Ok(false);
        }
        run.clear();
        let Some(column) = self.layout.run_column else { return Ok(true) };
        if line.trim_ascii_start().starts_with(b"{") {
            json_row::for_each_member(line, |key, cell| {
                if key == self.layout.names[column] {
                    run.extend_from_slice(cell);
                }
                Ok(())
            })?;
        } else if let Some(cell) = Cells::new(line, self.layout.separator).nth(column) {
            run.extend_from_slice(cell?);
        }
        if run.is_empty() {
            let name = &self.layout.names[column];
            return Err(BadLine::new(format!("the row has no value for `{name}`")));
        }
        Ok(true)
    }
}
