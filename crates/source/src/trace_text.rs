//! Writes a run as text, in a form that `--traces` can read back.

use std::io::Write;

use statmc_format::number::write_exact;
use statmc_format::terminal::escape_controls;
use statmc_protocol::read::{Decimal, GIVEN_COLUMN, NO_RECORD};
use statmc_trace::{Content, End, Event, Schema};

use crate::interface::Source;

#[derive(Default)]
pub struct TraceText {
    pub bytes: Vec<u8>,
    /// The run's index, if there is to be a `run` column, which lets many runs share a file.
    run: Option<u64>,
    /// The time from which the run's events count theirs, if that is not 0.
    origin: Option<Decimal>,
    /// True until the run's first row has been written.
    is_at_start: bool,
}

impl TraceText {
    pub fn of_run(run: u64) -> Self {
        Self { run: Some(run), ..Self::default() }
    }

    pub fn header(&mut self, schema: &Schema) {
        self.bytes.extend(if self.run.is_some() { "run time" } else { "time" }.bytes());
        self.shown_columns(schema).for_each(|(_, name)| self.text(name));
        if schema.has_actions {
            self.text("action");
        }
        if self.marks_given(schema) {
            self.text(GIVEN_COLUMN);
        }
        self.is_at_start = true;
        self.bytes.push(b'\n');
    }

    /// Writes the source's last event. Every column of the source must be bound.
    pub fn row(&mut self, source: &mut dyn Source, schema: &Schema) {
        self.origin = source.time_origin();
        // A run with no records needs a row if it shares its file with others.
        let is_no_record = std::mem::take(&mut self.is_at_start) && schema.rows.records;
        if is_no_record && self.run.is_none() {
            return;
        }
        let Event { time, action, .. } = source.event().0;
        if let Some(run) = self.run {
            self.bytes.extend(itoa::Buffer::new().format(run).bytes().chain([b' ']));
        }
        match self.origin.filter(|_| !time.is_nan()).and_then(|origin| origin.plus(time)) {
            Some(exact) => _ = write!(self.bytes, "{exact}"),
            None if time.is_nan() => self.bytes.extend(b"NA"),
            None => {
                write_exact(&mut self.bytes, self.origin.map_or(time, |it| it.to_float() + time))
            }
        }
        for (column, _) in self.shown_columns(schema) {
            let value = source.event().0.values[column];
            match source.text_of(column) {
                Some(text) => self.text(text),
                // In a column of text, `NA` may be a value.
                None if schema.variables[column].content == Content::Text => {
                    self.bytes.extend(b" \"\"");
                }
                None if value.is_nan() => self.text("NA"),
                None => {
                    self.bytes.push(b' ');
                    write_exact(&mut self.bytes, value);
                }
            }
        }
        if schema.has_actions {
            self.text(source.action_name(action).unwrap_or("-"));
        }
        if is_no_record {
            self.text(NO_RECORD);
        } else if self.marks_given(schema) {
            let event = source.event().0;
            let mark = |(column, _)| b'0' + u8::from(event.gives_any(&[column]));
            let marks: Vec<u8> = self.shown_columns(schema).map(mark).collect();
            self.bytes.push(b' ');
            self.bytes.extend(if marks.is_empty() { b"1" } else { &marks[..] });
        }
        self.bytes.push(b'\n');
    }

    /// True if the trace needs [`GIVEN_COLUMN`] to be read back as it was meant.
    fn marks_given(&self, schema: &Schema) -> bool {
        schema.rows.hold || schema.rows.records && self.run.is_some()
    }

    pub fn end(&mut self, end: End) {
        match end {
            End::Closed => self.line(format_args!("end")),
            End::Cut(time) => self.timed_line("end", time),
            End::Trapped => self.line(format_args!("# the run goes round a cycle for ever")),
        }
    }

    pub fn wait(&mut self, time: f64) {
        self.timed_line("wait", time);
    }

    fn timed_line(&mut self, word: &str, time: f64) {
        match self.origin.map(|origin| (origin.plus(time), origin.to_float() + time)) {
            Some((Some(exact), _)) => self.line(format_args!("{word} {exact}")),
            Some((None, rounded)) => self.line(format_args!("{word} {rounded}")),
            None => self.line(format_args!("{word} {time}")),
        }
    }

    pub fn line(&mut self, words: std::fmt::Arguments<'_>) {
        let _ = writeln!(self.bytes, "{words}");
    }

    fn text(&mut self, text: &str) {
        let is_special = |character: char| character.is_whitespace() || "\"',;".contains(character);
        let _ = if text.contains(is_special) {
            let quoted = text.replace('"', "\"\"").replace(['\n', '\r'], " ");
            write!(self.bytes, " \"{}\"", escape_controls(&quoted))
        } else {
            write!(self.bytes, " {}", escape_controls(text))
        };
    }

    /// The schema's columns, except any whose name clashes with the `time`, `run` or `action` column.
    fn shown_columns<'a>(
        &self,
        schema: &'a Schema,
    ) -> impl Iterator<Item = (usize, &'a str)> + use<'a> {
        let taken = if self.run.is_some() { &["time", "run"][..] } else { &["time"] };
        let is_taken = move |name: &str| {
            taken.iter().any(|taken| name.eq_ignore_ascii_case(taken))
                || schema.has_actions && name == "action"
        };
        schema.names().enumerate().filter(move |(_, name)| !is_taken(name))
    }
}
