//! Parses a row of logfmt, such as `time=2.5 level=info msg="no leader" retry`.
//!
//! The crates for this format either allocate for each pair, or drop bare keys and leave escapes as
//! they are. None reports a quote that is never closed.

use std::borrow::Cow;

use super::BadLine;
use super::date::Date;
use super::layout::Cell;

/// True if a table's first line is a row of logfmt, and no header whose names hold `=`.
pub fn is_first_row(line: &[u8]) -> bool {
    let line = line.trim_ascii();
    let is_in_key = |byte: &&u8| byte.is_ascii_alphanumeric() || b"_@./-".contains(byte);
    let length = line.iter().take_while(is_in_key).count();
    if line.get(length) != Some(&b'=') || line[0].is_ascii_digit() {
        return false;
    }
    // The names of a header such as `n=1 time` would otherwise pass for a pair and a bare key.
    let is_header = !line.contains(&b'"')
        && line.iter().filter(|&&byte| byte == b'=').count() == 1
        && line.iter().any(u8::is_ascii_whitespace);
    if is_header {
        return false;
    }
    let (mut keys, mut is_list) = (Vec::new(), false);
    let parsed = for_each_pair(line, |key, Cell { text, is_quoted }| {
        let has_separator = || text.iter().any(|byte| b",;".contains(byte));
        is_list |= keys.is_empty() && !is_quoted && has_separator() && Date::parse(text).is_none();
        keys.push(key.to_owned());
        Ok(())
    });
    parsed.is_ok() && !is_list && (keys.len() == 1 || keys.iter().any(|key| *key != keys[0]))
}

/// Calls `visit` with each key and its value. A key with no `=` has the value `true`.
pub fn for_each_pair(
    line: &[u8],
    mut visit: impl FnMut(&str, Cell) -> Result<(), BadLine>,
) -> Result<(), BadLine> {
    let mut rest = line.trim_ascii();
    if !rest.contains(&b'=') {
        return Err(BadLine::new("this line has no `key=value`, as the first one has")
            .help("start any other line with `#`, or filter such lines out"));
    }
    while !rest.is_empty() {
        let (key, _) = word(&mut rest, b'=')?;
        let (value, is_quoted) = match rest.strip_prefix(b"=") {
            Some(after) => {
                rest = after;
                word(&mut rest, b' ')?
            }
            None => (Cow::Borrowed(&b"true"[..]), false),
        };
        let is_null = !is_quoted && matches!(&*value, b"null" | b"<nil>");
        let text: &[u8] = if is_null { b"" } else { &value };
        visit(&String::from_utf8_lossy(&key), Cell { text, is_quoted })?;
        rest = rest.trim_ascii_start();
    }
    Ok(())
}

/// Takes a quoted word from `rest`, or a bare one that ends at white space or at `end`. Also
/// returns true if it was quoted.
fn word<'a>(rest: &mut &'a [u8], end: u8) -> Result<(Cow<'a, [u8]>, bool), BadLine> {
    let text = *rest;
    if text.first() != Some(&b'"') {
        let length = text.iter().position(|&byte| byte == end || byte.is_ascii_whitespace());
        let (word, after) = text.split_at(length.unwrap_or(text.len()));
        *rest = after;
        return Ok((word.into(), false));
    }
    let mut close = 1;
    loop {
        let found = text.get(close..).and_then(|tail| memchr::memchr2(b'"', b'\\', tail));
        close += found.ok_or_else(|| {
            BadLine::new("a quote is never closed").help("a quoted value cannot span several lines")
        })?;
        if text[close] == b'"' {
            break;
        }
        close += 2;
    }
    *rest = &text[close + 1..];
    let inner = &text[1..close];
    // The escapes are those of JSON. Go has a few more, which stay as they are written.
    let unescape = || serde_json::from_slice::<String>(&text[..=close]).ok();
    let unescaped = inner.contains(&b'\\').then(unescape).flatten();
    Ok((unescaped.map_or(inner.into(), |text| text.into_bytes().into()), true))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_may_be_quoted_empty_or_absent() {
        let mut pairs = Vec::new();
        let line = br#"a=1 msg="say \"hi\" x=2" retry e= "odd key"=/p?q=1 err=<nil>"#;
        let parsed = for_each_pair(line, |key, cell| {
            pairs.push(format!("{key}:{}", String::from_utf8_lossy(cell.text)));
            Ok(())
        });
        assert_eq!(parsed, Ok(()));
        let expected = ["a:1", r#"msg:say "hi" x=2"#, "retry:true", "e:", "odd key:/p?q=1", "err:"];
        assert_eq!(pairs, expected);
        assert!(for_each_pair(br#"a="open\"#, |_, _| Ok(())).is_err());
    }

    #[test]
    fn a_header_whose_names_hold_equals_signs_is_no_row() {
        for header in
            ["time n=1 n=2", "n=1 n=2", "n=1 time", "n=1,m=2", "n=1; m=2", "P(x=1) y=2", ""]
        {
            assert!(!is_first_row(header.as_bytes()), "{header}");
        }
        for row in ["x=1", "ts=2026-03-01T10:00:00,5 x=1", r#"msg="a, b" done"#] {
            assert!(is_first_row(row.as_bytes()), "{row}");
        }
    }
}
