//! Finds the last match of each `--extract` pattern, in a text that arrives piece by piece.

use std::io;
use std::sync::LazyLock;

use regex::bytes::{Captures, Regex};

use super::{CHUNK_BYTES, Pattern, Value, searchable_length};

/// Finds `id="7"`, `flowId="7"` or `"node_id": 7`.
static ID: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(r#"(?-u)(?:(?:\b|_)(?:id|ID)|[a-z](?:Id|ID))"? *[=:] *"?([\w.]+)"#).ok()
});

pub struct LastMatches<'a> {
    patterns: &'a [Pattern],
    found: Vec<Option<Value>>,
    /// For each pattern, true if its last two matches seem to be about different things.
    has_records: Vec<bool>,
    unsearched: Vec<u8>,
}

impl<'a> LastMatches<'a> {
    pub fn new(patterns: &'a [Pattern]) -> Self {
        let (found, has_records) = (vec![None; patterns.len()], vec![false; patterns.len()]);
        Self { patterns, found, has_records, unsearched: Vec::new() }
    }

    pub fn push(&mut self, bytes: &[u8]) {
        self.unsearched.extend_from_slice(bytes);
        // Cutting at a fixed length makes the chunks independent of how the text arrives.
        while self.unsearched.len() > CHUNK_BYTES {
            self.search(searchable_length(&self.unsearched[..CHUNK_BYTES]));
        }
    }

    /// The value of each pattern, and the warnings about them.
    pub fn finish(mut self) -> (Vec<Option<Value>>, Vec<String>) {
        self.search(self.unsearched.len());
        let mut warnings = Vec::new();
        for (index, pattern) in self.patterns.iter().enumerate() {
            if self.found[index].as_ref().is_some_and(|value| value.is_cut_short) {
                warnings.push(pattern.cut_short_warning());
            }
            if self.has_records[index] {
                warnings.push(format!(
                    "the pattern of `{}` matches lines with different ids, and --extract reads only \
                     the last of them; --extract-all makes each match a record",
                    pattern.name
                ));
            }
        }
        (self.found, warnings)
    }

    fn search(&mut self, length: usize) {
        let text = &self.unsearched[..length];
        for (index, pattern) in self.patterns.iter().enumerate() {
            let matches = pattern.regex.captures_iter(text);
            let (before, last) = matches.fold((None, None), |(_, last), next| (last, Some(next)));
            let Some(last) = last else { continue };
            self.found[index] = Some(Pattern::value(&last, text));
            // Progress lines repeat a pattern too, but do not name one thing after another.
            let ids = before.and_then(|before| Some((id_of(&before, text)?, id_of(&last, text)?)));
            self.has_records[index] = ids.is_some_and(|(before, last)| before != last);
        }
        self.unsearched.drain(..length);
    }
}

/// The first id on the line on which a match begins.
fn id_of<'a>(groups: &Captures<'_>, text: &'a [u8]) -> Option<&'a [u8]> {
    let start = groups.get_match().start();
    let line_start = text[..start].iter().rposition(|&byte| byte == b'\n').map_or(0, |at| at + 1);
    let line = text[line_start..].split(|&byte| byte == b'\n').next()?;
    Some(ID.as_ref()?.captures(line)?.get(1)?.as_bytes())
}

impl io::Write for LastMatches<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.push(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
