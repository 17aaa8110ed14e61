//! Turns the syntax errors of every grammar into diagnostics with the same wording.

use lalrpop_util::ParseError;

use crate::{Diagnostic, SourceText, nearest};

const MAX_EXPECTED_TOKENS: usize = 8;

/// The diagnostic for a parser's error. Terminals are shown as the grammar names them: `";"` or
/// `name`, with a space for each underscore.
pub fn syntax_error<T>(source: &SourceText, error: ParseError<usize, T, Diagnostic>) -> Diagnostic {
    match error {
        ParseError::User { error } => error,
        ParseError::InvalidToken { location } => stray_character(source, location),
        ParseError::UnrecognizedEof { location, expected } => with_expected(
            source.error(location..location, "the text ends too early"),
            "",
            &expected,
        ),
        ParseError::UnrecognizedToken { token: (start, _, end), expected } => {
            unexpected(source, start, end, &expected)
        }
        ParseError::ExtraToken { token: (start, _, end) } => unexpected(source, start, end, &[]),
    }
}

fn unexpected(source: &SourceText, start: usize, end: usize, expected: &[String]) -> Diagnostic {
    let found: String = source.text[start..end].chars().take(40).collect();
    let error = source.error(start..end, format!("unexpected `{found}`"));
    add_typo_hint(with_expected(error, &found, expected), source, start)
}

/// The diagnostic for a lexer's error: no token starts at `offset`.
pub fn stray_character(source: &SourceText, offset: usize) -> Diagnostic {
    let offset = source.text.floor_char_boundary(offset);
    let message = match source.text[offset..].chars().next().unwrap_or_default() {
        '"' => "this quote is not closed on its line".to_owned(),
        plain if plain.is_ascii_graphic() => format!("unexpected character `{plain}`"),
        other => format!("unexpected character `{}`", other.escape_debug()),
    };
    add_typo_hint(source.error(offset..offset + 1, message), source, offset)
}

/// Adds a hint to `error` if the text at `offset` has a decimal comma, or a typographic character
/// that a word processor puts in place of an ASCII one.
pub fn add_typo_hint(error: Diagnostic, source: &SourceText, offset: usize) -> Diagnostic {
    let (before, after) = source.text.split_at(source.text.floor_char_boundary(offset));
    if let ([.., b'0'..=b'9'], [b',', b'0'..=b'9', ..])
    | ([.., b'0'..=b'9', b','], [b'0'..=b'9', ..]) = (before.as_bytes(), after.as_bytes())
    {
        return error.help("if this is one number, write it with a decimal point");
    }
    let plain = match after.chars().next() {
        Some('“' | '”' | '„' | '«' | '»') => "\"",
        Some('‘' | '’' | '′') => "'",
        Some('−' | '–' | '—') => "-",
        Some('×' | '·') => "*",
        Some('≤') => "<=",
        Some('≥') => ">=",
        Some('≠') => "!=",
        Some('\u{A0}') => " ",
        _ => return error,
    };
    error.help(format!("write `{plain}`, which a word processor may have replaced"))
}

fn with_expected(error: Diagnostic, found: &str, expected: &[String]) -> Diagnostic {
    fn literal(terminal: &str) -> Option<&str> {
        terminal.strip_prefix('"')?.strip_suffix('"')
    }
    if expected.is_empty() {
        return error;
    }
    let keywords = expected.iter().filter_map(|terminal| literal(terminal));
    if let Some(keyword) = nearest(found, keywords.filter(|keyword| keyword.len() > 2)) {
        return error.help(format!("did you mean `{keyword}`?"));
    }
    let mut listed: Vec<String> = expected
        .iter()
        .map(|terminal| {
            literal(terminal).map_or(terminal.replace('_', " "), |text| format!("`{text}`"))
        })
        .collect();
    // A forgotten separator is the usual cause, so those go first.
    listed.sort_by_key(|terminal| !matches!(terminal.as_str(), "`;`" | "`,`" | "`)`"));
    let more = if listed.len() > MAX_EXPECTED_TOKENS { ", ..." } else { "" };
    listed.truncate(MAX_EXPECTED_TOKENS);
    let one_of = if listed.len() > 1 { "one of " } else { "" };
    error.help(format!("expected {one_of}{}{more}", listed.join(", ")))
}
