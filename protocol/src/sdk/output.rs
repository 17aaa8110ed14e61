//! Formats lines and rows, as text or binary, and buffers them.

use std::io::{self, Write};

const FLUSH_AT_BYTES: usize = 32 * 1024;
const LABEL_SLOTS: usize = 256;

/// True if `name` is read as one cell, whichever separator the reader uses.
pub(super) fn is_name(name: &str) -> bool {
    let splits = |c: char| c.is_whitespace() || c.is_control() || ",;\"'".contains(c);
    !name.is_empty() && name != "-" && !name.contains(splits)
}

pub(super) fn bad_name(kind: &str, name: &str) -> String {
    format!("{name:?} cannot name {kind}: use one word, with no comma, semicolon or quote")
}

pub(super) struct Output<'a> {
    sink: &'a mut dyn Write,
    buffer: Vec<u8>,
    binary: bool,
    /// A cache of the action names that were validated and declared, indexed by their hash. An
    /// action's code is its index plus 1.
    labels: Vec<String>,
}

impl<'a> Output<'a> {
    pub fn new(sink: &'a mut dyn Write) -> Self {
        let buffer = Vec::with_capacity(2 * FLUSH_AT_BYTES);
        Self { sink, buffer, binary: false, labels: vec![String::new(); LABEL_SLOTS] }
    }

    pub fn use_binary(&mut self) {
        self.binary = true;
        self.labels.iter_mut().for_each(String::clear);
    }

    /// Writes `text` as one line, replacing newlines and other control characters with spaces.
    pub fn line(&mut self, text: &str) {
        self.buffer.extend(text.bytes().map(|byte| if byte < b' ' { b' ' } else { byte }));
        self.buffer.push(b'\n');
    }

    pub fn word_and_number(&mut self, word: &str, number: f64) {
        self.buffer.extend_from_slice(word.as_bytes());
        self.buffer.push(b' ');
        self.number(number);
        self.buffer.push(b'\n');
    }

    /// Returns the code of an action, or `None` if its name is invalid. In binary mode, first
    /// writes a `label` line if the name is not in the cache.
    #[inline]
    pub fn label(&mut self, name: &str) -> Option<usize> {
        let hash =
            name.bytes().fold(0usize, |hash, b| hash.wrapping_mul(31).wrapping_add(b.into()));
        let slot = hash % LABEL_SLOTS;
        if name.is_empty() || self.labels[slot] != name {
            if !is_name(name) {
                return None;
            }
            name.clone_into(&mut self.labels[slot]);
            if self.binary {
                self.line(&format!("label {} {name}", slot + 1));
            }
        }
        Some(slot + 1)
    }

    /// Writes a row. `action` is `None` if there is no action column, 0 for an unnamed event, and
    /// otherwise a code from [`Self::label`].
    #[inline]
    pub fn row(&mut self, time: f64, values: &[f64], action: Option<usize>) {
        if self.binary {
            self.buffer.push(0);
            self.buffer.extend_from_slice(&time.to_le_bytes());
            self.buffer.extend(values.iter().flat_map(|value| value.to_le_bytes()));
            if let Some(code) = action {
                self.buffer.extend_from_slice(&(code as f64).to_le_bytes());
            }
            return;
        }
        self.number(time);
        for &value in values {
            self.buffer.push(b' ');
            self.number(value);
        }
        if let Some(code) = action {
            let name = if code == 0 { "-" } else { &self.labels[code - 1] };
            self.buffer.push(b' ');
            self.buffer.extend_from_slice(name.as_bytes());
        }
        self.buffer.push(b'\n');
    }

    fn number(&mut self, value: f64) {
        let whole = value as i32;
        if f64::from(whole).to_bits() == value.to_bits() {
            self.buffer.extend_from_slice(itoa::Buffer::new().format(whole).as_bytes());
        } else {
            self.buffer.extend_from_slice(zmij::Buffer::new().format(value).as_bytes());
        }
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.buffer.len() >= FLUSH_AT_BYTES
    }

    pub fn flush(&mut self) -> io::Result<()> {
        let written = self.sink.write_all(&self.buffer);
        self.buffer.clear();
        written.and_then(|()| self.sink.flush())
    }
}
