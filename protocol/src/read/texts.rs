//! Turns the cells of text columns into the codes with which queries compare them.

use std::borrow::Cow;
use std::collections::HashMap;

use statmc_trace::{NameKind, NameWatch, OTHER_TEXT, hash_text};

use super::cells::text_of;
use super::encoding;

pub const ESCAPE: u8 = 0x1B;
/// Up to this many texts, comparing with each is quicker than hashing.
const MAX_LINEAR_SEARCH: usize = 8;
/// Detecting an encoding is too slow to repeat for each row, so this many results are kept.
const MAX_DECODED: usize = 1 << 12;

#[derive(Debug, Clone, Default)]
pub struct Texts {
    /// The texts that queries name, by code.
    named: Vec<String>,
    codes: HashMap<String, usize>,
    decoded: HashMap<Vec<u8>, String>,
}

impl Texts {
    pub fn new(named: &[String]) -> Self {
        let codes = named.iter().cloned().zip(0..).collect();
        Self { named: named.to_vec(), codes, decoded: HashMap::new() }
    }

    /// The text of a cell. Only in a table do two quotes stand for one.
    pub fn decode<'a>(&mut self, cell: &'a [u8], is_table: bool) -> Cow<'a, str> {
        match std::str::from_utf8(cell) {
            Ok(text) if is_table && cell.contains(&b'"') => text.replace("\"\"", "\"").into(),
            Ok(text) => text.into(),
            Err(_) => {
                if let Some(text) = self.decoded.get(cell) {
                    return text.clone().into();
                }
                let text = if is_table { text_of(cell) } else { encoding::decode(cell).0.into() };
                if self.decoded.len() < MAX_DECODED {
                    self.decoded.insert(cell.to_vec(), text.clone());
                }
                text.into()
            }
        }
    }

    /// The value of a text in a query, which is NaN if it is missing. If `is_told_apart`, texts that
    /// no query names have different values too.
    pub fn code_of(&self, text: &str, is_told_apart: bool, watch: &mut NameWatch) -> f64 {
        let code = if self.named.len() <= MAX_LINEAR_SEARCH {
            self.named.iter().position(|named| named == text)
        } else {
            self.codes.get(text).copied()
        };
        match code {
            Some(code) => {
                watch.see_wanted(NameKind::Text, code);
                code as f64
            }
            None if is_missing(text) => f64::NAN,
            None if text.as_bytes().contains(&ESCAPE) => {
                let plain = without_colours(text.as_bytes());
                self.code_of(&String::from_utf8_lossy(&plain), is_told_apart, watch)
            }
            None => {
                watch.see_other(NameKind::Text, text.as_bytes());
                let hash = if is_told_apart { hash_text(text.as_bytes()) >> 12 } else { 0 };
                OTHER_TEXT - hash as f64
            }
        }
    }
}

/// A log that was made for a terminal has colours, which are no part of a name.
pub fn without_colours(name: &[u8]) -> Vec<u8> {
    let mut plain = anstream::adapter::strip_bytes(name).into_vec();
    plain.retain(|&byte| byte != ESCAPE);
    plain.trim_ascii().to_vec()
}

/// `None` and `null` stand for a missing number, but are likely values in a column of text.
pub fn is_missing(text: &str) -> bool {
    matches!(text, "" | "NA")
}
