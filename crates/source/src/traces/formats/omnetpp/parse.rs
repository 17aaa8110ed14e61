//! Parses result files, as the appendix "Result File Formats" of OMNeT++'s manual describes them.

use std::collections::HashMap;

use statmc_expr::{Diagnostic, Result};
use statmc_protocol::read::{encoding, excerpt};

use super::columns::{Columns, ResultName};
use super::run::Run;
use super::spool::{Spool, StreamId, Value};
use super::tokens::{self, number, whole_number};
use crate::traces::formats::text_lines::TextLines;
use crate::traces::places::Place;
use crate::traces::trace_file::TraceFile;

const MAX_RESULTS: usize = 100_000;
/// For each run, of both attributes and iteration variables.
const MAX_LABELS: usize = 1000;

pub struct Results {
    pub runs: Vec<Run>,
    pub columns: Columns,
    pub spool: Spool,
    /// The first vector in which NaN follows a number.
    pub column_with_gap: Option<u32>,
    runs_by_id: HashMap<Vec<u8>, usize>,
}

impl Results {
    pub fn read(files: Vec<TraceFile>) -> Result<Self> {
        let name = files[0].name.clone();
        let cannot_copy = |error| Diagnostic::io("make a copy of", &name)(error);
        let (runs, columns, column_with_gap, runs_by_id) = Default::default();
        let mut results = Self {
            runs,
            columns,
            spool: Spool::create().map_err(cannot_copy)?,
            column_with_gap,
            runs_by_id,
        };
        for (file, index) in files.into_iter().zip(0..) {
            let (mut lines, mut parser) = (TextLines::open(&file)?, Parser::new(&mut results));
            while lines.advance()? {
                // The rest of the line may have been more digits of a number.
                if !lines.has_line_end() {
                    return Err(lines.error("the file is cut short: its last line has no end").help(
                        "if the simulation crashed or still runs, leave out all files of that run",
                    ));
                }
                let place = Place { file: index, line: lines.number };
                let value =
                    parser.parse(lines.line(), place).map_err(|cause| lines.error(cause))?;
                if let Some((stream, value)) = value {
                    parser.results.spool.push(stream, value).map_err(cannot_copy)?;
                }
            }
        }
        results.spool.flush().map_err(cannot_copy)?;
        results.runs.iter_mut().for_each(Run::complete_parameters);
        Ok(results)
    }
}

/// The entry to which the next attributes and fields belong.
enum Entry {
    Run,
    Statistic { module: String, name: String },
    Other,
}

struct Vector {
    stream: StreamId,
    column: u32,
    /// The meaning of each number of a line: `E` for the event, `T` for the time, `V` for the value.
    letters: Vec<u8>,
    last_time: f64,
    has_number: bool,
}

struct Parser<'a> {
    results: &'a mut Results,
    run: Option<usize>,
    entry: Entry,
    vectors: HashMap<u64, Vector>,
}

/// The value that a line records, if any, or the cause of its refusal.
type Parsed = Result<Option<(StreamId, Value)>, String>;

impl<'a> Parser<'a> {
    fn new(results: &'a mut Results) -> Self {
        Self { results, run: None, entry: Entry::Other, vectors: HashMap::new() }
    }

    fn parse(&mut self, line: &[u8], place: Place) -> Parsed {
        let mut words = line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
        match words.next() {
            None | Some([b'#', ..] | b"bin" | b"config" | b"param") => Ok(None),
            Some(id @ [b'0'..=b'9', ..]) => self.vector_value(id, words, place),
            Some(b"attr") if !matches!(self.entry, Entry::Run) => Ok(None),
            Some(b"par") => {
                self.entry = Entry::Other;
                Ok(None)
            }
            Some(_) => {
                let tokens = tokens::split(line).ok_or("a quote is never closed")?;
                self.entry(&tokens.iter().map(|token| &**token).collect::<Vec<_>>(), place)
            }
        }
    }

    fn entry(&mut self, tokens: &[&[u8]], place: Place) -> Parsed {
        match *tokens {
            [b"version", b"2" | b"3"] => (self.run, self.entry) = (None, Entry::Other),
            [b"version", _] => return Err("only versions 2 and 3 of the format are known".into()),
            [b"run", id] => self.begin_run(id, place),
            [word @ (b"attr" | b"itervar"), name, value] => {
                let run = self.run()?;
                let run = &mut self.results.runs[run];
                if run.attributes.len().max(run.parameters.len()) == MAX_LABELS {
                    return Err(format!(
                        "a run has more than the limit of {MAX_LABELS} attributes"
                    ));
                } else if word == b"itervar" {
                    run.add_iteration_variable(&text(name), &text(value));
                } else if run.attributes.iter().all(|(known, _)| known.as_bytes() != name) {
                    run.attributes.push((text(name), text(value)));
                }
            }
            [b"scalar", module, name, value] => {
                self.entry = Entry::Other;
                return self.scalar(text(module), text(name), value, place);
            }
            [b"statistic", module, name] => {
                self.entry = Entry::Statistic { module: text(module), name: text(name) };
            }
            [b"field", field, value] => {
                let Entry::Statistic { module, name } = &self.entry else {
                    return Err("a `field` must follow a `statistic`".into());
                };
                return self.scalar(
                    module.clone(),
                    format!("{name}:{}", text(field)),
                    value,
                    place,
                );
            }
            [b"vector", id, module, name] => self.declare_vector(id, module, name, b"TV")?,
            [b"vector", id, module, name, letters] => {
                self.declare_vector(id, module, name, letters)?;
            }
            [b"file", ..] => return Err("this line starts an index, which holds no results".into()),
            _ => return Err("this is no line of an OMNeT++ result file, so it is damaged".into()),
        }
        Ok(None)
    }

    fn run(&self) -> Result<usize, String> {
        self.run.ok_or_else(|| "no `run` line is above this one".into())
    }

    fn begin_run(&mut self, id: &[u8], place: Place) {
        let Results { runs, runs_by_id, spool, .. } = &mut *self.results;
        let run = *runs_by_id.entry(id.into()).or_insert_with(|| {
            let (attributes, parameters, vectors) = Default::default();
            let scalars = spool.add_stream();
            runs.push(Run { id: text(id), place, attributes, parameters, scalars, vectors });
            runs.len() - 1
        });
        (self.run, self.entry) = (Some(run), Entry::Run);
        self.vectors.clear();
    }

    fn column(&mut self, result: ResultName) -> Result<u32, String> {
        let run = self.run()?;
        let column = self.results.columns.next(result, run);
        if column as usize >= MAX_RESULTS {
            return Err(format!(
                "there are more than the limit of {MAX_RESULTS} scalars and vectors"
            ));
        }
        Ok(column)
    }

    fn scalar(&mut self, module: String, name: String, value: &[u8], place: Place) -> Parsed {
        let number = number(value).ok_or_else(|| not_a_number(value))?;
        let column = self.column(ResultName { module, name, is_vector: false })?;
        let stream = self.results.runs[self.run()?].scalars;
        Ok(Some((stream, Value { column, number, place, ..Value::default() })))
    }

    fn declare_vector(
        &mut self,
        id: &[u8],
        module: &[u8],
        name: &[u8],
        letters: &[u8],
    ) -> Result<(), String> {
        let id = whole_number(id).ok_or_else(|| not_a_number(id))?;
        // Before version 2, a number stood in place of the letters.
        let letters =
            if whole_number(letters).is_some() { b"TV".to_vec() } else { letters.to_vec() };
        let mut sorted = letters.clone();
        sorted.sort_unstable();
        if sorted != b"ETV" && sorted != b"TV" {
            return Err("a vector's columns must be `ETV` or `TV`".into());
        }
        let result = ResultName { module: text(module), name: text(name), is_vector: true };
        let (run, column) = (self.run()?, self.column(result)?);
        let stream = self.results.spool.add_stream();
        self.results.runs[run].vectors.push(stream);
        self.entry = Entry::Other;
        match self
            .vectors
            .insert(id, Vector { stream, column, letters, last_time: 0.0, has_number: false })
        {
            Some(_) => Err(format!("vector {id} is declared twice in one run")),
            None => Ok(()),
        }
    }

    fn vector_value<'w>(
        &mut self,
        id: &[u8],
        mut words: impl Iterator<Item = &'w [u8]>,
        place: Place,
    ) -> Parsed {
        let vector = whole_number(id).and_then(|id| self.vectors.get_mut(&id));
        let vector = vector.ok_or_else(|| format!("no vector {} is declared", excerpt(id)))?;
        let wrong_width =
            || format!("expected {} numbers after the vector's own", vector.letters.len());
        let mut value = Value { column: vector.column, place, ..Value::default() };
        for letter in &vector.letters {
            let word = words.next().ok_or_else(wrong_width)?;
            let parsed = match letter {
                // Old versions give `initialize` the event number -1.
                b'E' if word == b"-1" => Some(()),
                b'E' => whole_number(word).map(|event| value.event = event),
                b'T' => number(word).filter(|it| it.is_finite()).map(|time| value.time = time),
                _ => number(word).map(|number| value.number = number),
            };
            parsed.ok_or_else(|| not_a_number(word))?;
        }
        if words.next().is_some() {
            return Err(wrong_width());
        }
        if value.time < vector.last_time {
            return Err(format!("time goes back, from {} to {}", vector.last_time, value.time));
        }
        vector.last_time = value.time;
        if !value.number.is_nan() {
            vector.has_number = true;
        } else if vector.has_number {
            self.results.column_with_gap.get_or_insert(vector.column);
        }
        Ok(Some((vector.stream, value)))
    }
}

fn text(token: &[u8]) -> String {
    encoding::decode(token).0.into_owned()
}

fn not_a_number(token: &[u8]) -> String {
    format!("expected a number, got `{}`", excerpt(token))
}
