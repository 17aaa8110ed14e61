//! Splits a line of a result file into its tokens.

use std::borrow::Cow;

pub type Token<'a> = Cow<'a, [u8]>;

/// A token in quotes may hold spaces, and a backslash before a quote or another backslash. Returns
/// `None` if a quote is not closed.
pub fn split(line: &[u8]) -> Option<Vec<Token<'_>>> {
    let (mut rest, mut tokens) = (line.trim_ascii_start(), Vec::new());
    while !rest.is_empty() {
        if let Some(quoted) = rest.strip_prefix(b"\"") {
            let (mut bytes, mut token) = (quoted.iter(), Vec::new());
            loop {
                match *bytes.next()? {
                    b'"' => break,
                    b'\\' => token.push(match *bytes.next()? {
                        b'n' | b'r' | b't' => b' ',
                        escaped => escaped,
                    }),
                    byte => token.push(byte),
                }
            }
            tokens.push(token.into());
            rest = bytes.as_slice();
        } else {
            let length = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
            tokens.push(rest[..length].into());
            rest = &rest[length..];
        }
        rest = rest.trim_ascii_start();
    }
    Some(tokens)
}

/// Also reads infinities and NaNs as Microsoft's C library prints them, such as `-1.#IND`.
pub fn number(token: &[u8]) -> Option<f64> {
    let text = std::str::from_utf8(token).ok()?;
    text.parse().ok().or_else(|| match text.trim_start_matches('-') {
        "1.#INF" => Some(if text.starts_with('-') { f64::NEG_INFINITY } else { f64::INFINITY }),
        "1.#IND" | "1.#QNAN" | "nan(ind)" => Some(f64::NAN),
        _ => None,
    })
}

pub fn whole_number(token: &[u8]) -> Option<u64> {
    std::str::from_utf8(token).ok()?.parse().ok()
}
