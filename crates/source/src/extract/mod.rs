//! `--extract` and `--extract-all`: finds values in any text with regular expressions, for both
//! simulators and stored files.

mod last_matches;

use regex::bytes::{Captures, Regex, RegexBuilder};
use statmc_expr::{Diagnostic, Result};
use statmc_protocol::read::number;

pub use self::last_matches::LastMatches;

/// Longer text is searched in chunks of whole lines, so that memory stays bounded.
pub const CHUNK_BYTES: usize = 4 << 20;

#[derive(Debug, Default)]
pub struct Patterns {
    /// Those of `--extract`, of which the last match counts.
    pub last: Vec<Pattern>,
    /// Those of `--extract-all`.
    pub all: Vec<Pattern>,
}

#[derive(Debug)]
pub struct Pattern {
    pub name: String,
    pub regex: Regex,
}

/// The value that one match gives.
#[derive(Debug, Clone)]
pub struct Value {
    pub text: Vec<u8>,
    /// True if the text is only the start of a number.
    pub is_cut_short: bool,
}

impl Patterns {
    pub fn parse(last: &[String], all: &[String]) -> Result<Self> {
        let mut names = Vec::new();
        let mut parse = |flag: &str, given: &[String]| -> Result<Vec<Pattern>> {
            let parse_one = |given: &String| {
                let refuse = |cause: &str| Diagnostic::new(format!("{flag} '{given}': {cause}"));
                let named = given.split_once('=').filter(|(name, _)| !name.trim().is_empty());
                let (name, regex) = named.ok_or_else(|| refuse("expected NAME=REGEX"))?;
                let name = name.trim().to_owned();
                if names.contains(&name) {
                    return Err(refuse("that name is given twice"));
                }
                names.push(name.clone());
                let regex = RegexBuilder::new(regex).multi_line(true).crlf(true).build();
                Ok(Pattern { name, regex: regex.map_err(|error| refuse(&error.to_string()))? })
            };
            given.iter().map(parse_one).collect()
        };
        Ok(Self { last: parse("--extract", last)?, all: parse("--extract-all", all)? })
    }

    pub fn is_empty(&self) -> bool {
        self.last.is_empty() && self.all.is_empty()
    }

    /// The patterns in the order of their columns in a table.
    pub fn columns(&self) -> impl Iterator<Item = &Pattern> {
        self.all.iter().chain(&self.last)
    }

    /// The header of that table, as CSV.
    pub fn header(&self) -> Vec<u8> {
        let names = self.columns().map(|it| quoted(it.name.as_bytes()));
        [names.collect::<Vec<_>>().join(&b','), b"\n".into()].concat()
    }
}

impl Pattern {
    /// The first capture group that took part in a match, or else the whole match.
    pub fn value(groups: &Captures<'_>, text: &[u8]) -> Value {
        let whole = groups.get_match();
        let value = groups.iter().skip(1).flatten().next().unwrap_or(whole);
        // A pattern that goes on after the value has a use of its own for what follows.
        let is_cut_short = value.end() == whole.end() && continues_number(&text[value.end()..]);
        Value { text: value.as_bytes().to_vec(), is_cut_short }
    }

    pub fn describe_no_match(&self) -> String {
        format!("nothing matched '{}={}'", self.name, self.regex)
    }

    pub fn cut_short_warning(&self) -> String {
        format!(
            "in some runs, the pattern of `{}` stops before the exponent, the decimals or the \
             thousands of a number, so it reads only a part of that number",
            self.name
        )
    }
}

/// One line of a CSV table. An absent value is missing.
pub fn csv_row<'a>(values: impl Iterator<Item = Option<&'a Value>>) -> Vec<u8> {
    let cell = |value: Option<&Value>| match value.map(|value| value.text.trim_ascii()) {
        None | Some([]) => b"NA".to_vec(),
        Some(text) if number(text).is_some() => text.to_vec(),
        Some(text) => quoted(text),
    };
    let mut row = values.map(cell).collect::<Vec<_>>().join(&b',');
    row.push(b'\n');
    row
}

fn quoted(text: &[u8]) -> Vec<u8> {
    let mut cell = vec![b'"'];
    for &byte in text {
        match byte {
            b'"' => cell.extend(b"\"\""),
            b'\n' | b'\r' => cell.push(b' '),
            _ => cell.push(byte),
        }
    }
    cell.push(b'"');
    cell
}

/// How much of `text` can be searched, if more follows: its complete lines, or all of one long line.
pub fn searchable_length(text: &[u8]) -> usize {
    text.iter().rposition(|&byte| byte == b'\n').map_or(text.len(), |newline| newline + 1)
}

/// True if the text that follows a number looks like the rest of it, as `e-05`, `.5` or `,200` do.
fn continues_number(rest: &[u8]) -> bool {
    match rest {
        [b'e' | b'E', b'+' | b'-', digit, ..] | [b'e' | b'E' | b'.', digit, ..] => {
            digit.is_ascii_digit()
        }
        // Further numbers between commas are a list, unless they are groups of three digits.
        [b',', after @ ..] => {
            let length = after.iter().take_while(|byte| matches!(byte, b'0'..=b'9' | b',')).count();
            let mut groups =
                after[..length].split(|&byte| byte == b',').filter(|it| !it.is_empty());
            let is_one_group = groups.clone().count() == 1 && after.get(length) != Some(&b'.');
            after.first().is_some_and(u8::is_ascii_digit)
                && (is_one_group || groups.all(|group| group.len() == 3))
        }
        _ => false,
    }
}
