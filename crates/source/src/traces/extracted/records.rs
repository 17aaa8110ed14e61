//! Turns the matches of `--extract-all` in a file into a CSV table of records.
//!
//! Matches that begin on the same line are one record. If the patterns match equally often, and no
//! line says otherwise, their k-th matches are one record, wherever they are.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufWriter, Read, Write};

use itertools::Itertools;
use statmc_expr::{Diagnostic, Result};

use super::Findings;
use crate::extract::{
    CHUNK_BYTES, LastMatches, Pattern, Patterns, Value, csv_row, searchable_length,
};
use crate::traces::places::{Place, Places};
use crate::traces::temp_copy::TempCopy;
use crate::traces::trace_file::{SearchedText, TraceFile};

struct Match {
    value: Value,
    /// Lines count from 1.
    line: u64,
    offset: u64,
}

/// The matches of one pattern. Each pattern reads the file by itself, so that memory stays bounded
/// even if the parts of a record are far apart.
struct Matches<'a> {
    pattern: &'a Pattern,
    /// `None` once it has been read to its end.
    file: Option<File>,
    unsearched: Vec<u8>,
    /// The line and the offset at which `unsearched` starts.
    start: (u64, u64),
    found: VecDeque<Match>,
    taken: u64,
    is_cut_short: bool,
}

impl<'a> Matches<'a> {
    fn new(pattern: &'a Pattern, file: File) -> Self {
        let (file, unsearched, found) = (Some(file), Vec::new(), VecDeque::new());
        Self { pattern, file, unsearched, start: (1, 0), found, taken: 0, is_cut_short: false }
    }

    /// Reads on until there is a match to take, or the file has ended.
    fn fill(&mut self) -> io::Result<()> {
        while let Some(file) = self.file.as_mut().filter(|_| self.found.is_empty()) {
            let room = CHUNK_BYTES - self.unsearched.len();
            let is_last = file.take(room as u64).read_to_end(&mut self.unsearched)? < room;
            self.file.take_if(|_| is_last);
            let length = self.unsearched.len();
            self.search(if is_last { length } else { searchable_length(&self.unsearched) });
        }
        Ok(())
    }

    fn search(&mut self, length: usize) {
        let (text, (mut line, offset), mut counted) = (&self.unsearched[..length], self.start, 0);
        let mut line_at = |at: usize| {
            line += text[counted..at].iter().filter(|&&byte| byte == b'\n').count() as u64;
            counted = at;
            line
        };
        // A pattern such as `\d*` also matches between any two characters.
        for groups in self.pattern.regex.captures_iter(text).filter(|it| !it[0].is_empty()) {
            let (at, value) = (groups.get_match().start(), Pattern::value(&groups, text));
            self.is_cut_short |= value.is_cut_short;
            self.found.push_back(Match { value, line: line_at(at), offset: offset + at as u64 });
        }
        self.start = (line_at(length), offset + length as u64);
        self.unsearched.drain(..length);
    }

    fn take(&mut self) -> Option<Match> {
        self.found.pop_front().inspect(|_| self.taken += 1)
    }
}

/// Reads the next record from the matches of all patterns, which are filled.
type NextRecord = fn(&mut [Matches<'_>]) -> io::Result<Vec<Option<Match>>>;

fn next_by_count(all: &mut [Matches<'_>]) -> io::Result<Vec<Option<Match>>> {
    Ok(all.iter_mut().map(Matches::take).collect())
}

/// The record ends with its line, or where one of its patterns matches again.
fn next_by_line(all: &mut [Matches<'_>]) -> io::Result<Vec<Option<Match>>> {
    let mut record: Vec<Option<Match>> = all.iter().map(|_| None).collect();
    let mut line = None;
    loop {
        let next = all.iter().enumerate().filter_map(|(at, it)| Some((at, it.found.front()?)));
        match next.min_by_key(|(_, found)| found.offset) {
            Some((at, found))
                if record[at].is_none() && *line.get_or_insert(found.line) == found.line =>
            {
                record[at] = all[at].take();
                all[at].fill()?;
            }
            _ => return Ok(record),
        }
    }
}

struct Table<'a> {
    rows: TempCopy,
    places: TempCopy,
    matches: Vec<Matches<'a>>,
    /// True if some record lacks a value, and no record joins matches of different numbers.
    may_span_lines: bool,
}

/// Writes a row for each record. `last_values` ends every row.
fn write<'a>(
    mut matches: Vec<Matches<'a>>,
    next_record: NextRecord,
    header: &[u8],
    last_values: &[Option<Value>],
) -> io::Result<Table<'a>> {
    let ((rows, row_file), (places, place_file)) = (TempCopy::create()?, TempCopy::create()?);
    let (mut row_file, mut place_file) = (BufWriter::new(row_file), BufWriter::new(place_file));
    let mut write_line = |text: &[u8], line| {
        row_file.write_all(text).and(place_file.write_all(&Place { file: 0, line }.to_bytes()))
    };
    write_line(header, 1)?;
    let (mut has_gaps, mut is_in_step) = (false, true);
    loop {
        matches.iter_mut().try_for_each(Matches::fill)?;
        let record = next_record(&mut matches)?;
        let Some(line) = record.iter().flatten().map(|found| found.line).min() else { break };
        has_gaps |= record.iter().any(Option::is_none);
        let joined = matches.iter().zip(&record).filter(|(_, found)| found.is_some());
        is_in_step &= joined.map(|(matches, _)| matches.taken).all_equal();
        let values = record.iter().map(|found| found.as_ref().map(|found| &found.value));
        write_line(&csv_row(values.chain(last_values.iter().map(Option::as_ref))), line)?;
    }
    row_file.flush().and(place_file.flush())?;
    Ok(Table { rows, places, matches, may_span_lines: has_gaps && is_in_step })
}

pub fn table_of(
    file: TraceFile,
    patterns: &Patterns,
    findings: &mut Findings,
) -> Result<TraceFile> {
    let mut last_matches = LastMatches::new(&patterns.last);
    if !patterns.last.is_empty() {
        io::copy(&mut file.open()?, &mut last_matches)
            .map_err(Diagnostic::io("read", &file.name))?;
    }
    let (last_values, mut warnings) = last_matches.finish();
    let make = |next_record: NextRecord| {
        let open = |pattern| file.open().map(|text| Matches::new(pattern, text));
        let matches = patterns.all.iter().map(open).try_collect()?;
        write(matches, next_record, &patterns.header(), &last_values)
            .map_err(Diagnostic::io("make a table from", &file.name))
    };
    let mut table = make(next_by_line)?;
    if table.may_span_lines && table.matches.iter().map(|matches| matches.taken).all_equal() {
        table = make(next_by_count)?;
    }
    let cut_short = table.matches.iter().filter(|matches| matches.is_cut_short);
    warnings.extend(cut_short.map(|matches| matches.pattern.cut_short_warning()));
    let has_match = table.matches.iter().map(|matches| matches.taken > 0);
    findings.add(&file, has_match.chain(last_values.iter().map(Option::is_some)), warnings);
    let places = Places::Listed { names: [].into(), list: table.places.into() };
    let name = file.name.clone();
    let names = patterns.columns().map(|pattern| &pattern.name).join(",");
    let searched = Some(Box::new(SearchedText { file, names }));
    Ok(TraceFile { copy: Some(table.rows), places, searched, ..TraceFile::new(name) })
}
