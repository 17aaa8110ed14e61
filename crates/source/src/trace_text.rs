//! Writes a run as text, in a form that `--traces` can read back.

use std::io::Write;

use statmc_format::number::write_exact;
use statmc_trace::{End, Schema};

use crate::interface::Source;

#[derive(Default)]
pub struct TraceText {
    pub bytes: Vec<u8>,
    /// The run's index, if there is to be a `run` column, which lets many runs share a file.
    pub run: Option<u64>,
}

impl TraceText {
    pub fn header(&mut self, schema: &Schema) {
        self.bytes.extend(if self.run.is_some() { "run time" } else { "time" }.bytes());
        self.shown_columns(schema).for_each(|(_, name)| self.text(name));
        if schema.has_actions {
            self.text("action");
        }
        self.bytes.push(b'\n');
    }

    /// Writes the source's last event. Every column of the source must be bound.
    pub fn row(&mut self, source: &mut dyn Source, schema: &Schema) {
        let (event, _) = source.event();
        let action = event.action;
        if let Some(run) = self.run {
            self.bytes.extend(itoa::Buffer::new().format(run).bytes().chain([b' ']));
        }
        write_exact(&mut self.bytes, event.time);
        for (column, _) in self.shown_columns(schema) {
            let value = source.event().0.values[column];
            match source.text_of(column) {
                Some(text) => self.text(text),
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
        self.bytes.push(b'\n');
    }

    pub fn end(&mut self, end: End) {
        match end {
            End::Closed => self.line(format_args!("end")),
            End::Cut(time) => self.line(format_args!("end {time}")),
            End::Trapped => self.line(format_args!("# the run goes round a cycle for ever")),
        }
    }

    pub fn line(&mut self, words: std::fmt::Arguments<'_>) {
        let _ = writeln!(self.bytes, "{words}");
    }

    fn text(&mut self, text: &str) {
        let is_special = |character: char| character.is_whitespace() || "\"',;".contains(character);
        let _ = if text.contains(is_special) {
            write!(self.bytes, " \"{}\"", text.replace('"', "\"\"").replace(['\n', '\r'], " "))
        } else {
            write!(self.bytes, " {text}")
        };
    }

    /// The schema's columns, except any whose name clashes with the leading `time` or `run` column.
    fn shown_columns<'a>(
        &self,
        schema: &'a Schema,
    ) -> impl Iterator<Item = (usize, &'a str)> + use<'a> {
        let taken = if self.run.is_some() { &["time", "run"][..] } else { &["time"] };
        let is_taken = |name: &str| taken.iter().any(|taken| name.eq_ignore_ascii_case(taken));
        schema.names().enumerate().filter(move |(_, name)| !is_taken(name))
    }
}
