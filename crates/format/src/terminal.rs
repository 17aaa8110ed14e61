//! Makes text from a trace, a query or a simulator safe to show in a terminal.

use std::borrow::Cow;
use std::fmt::Write;

/// Spells out each control character, except those that lay out text: a tab and a line end.
pub fn escape_controls(text: &str) -> Cow<'_, str> {
    let is_unsafe = |character: char| character.is_control() && !matches!(character, '\n' | '\t');
    if !text.contains(is_unsafe) {
        return text.into();
    }
    let mut shown = String::with_capacity(text.len());
    for (place, character) in text.char_indices() {
        if !is_unsafe(character) || text[place..].starts_with("\r\n") {
            shown.push(character);
        } else if character < ' ' {
            shown.extend(character.escape_default());
        } else {
            // JSON may hold these unescaped, and must stay valid.
            _ = write!(shown, "\\u{:04x}", u32::from(character));
        }
    }
    shown.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_layout_stays_and_json_keeps_its_value() {
        assert_eq!(escape_controls("é\x1B[2J\ta\rb\r\n"), "é\\u{1b}[2J\ta\\rb\r\n");
        let text = "\x1B\x7F\u{9B}";
        let shown = escape_controls(&serde_json::to_string(text).unwrap()).into_owned();
        assert!(!shown.contains(char::is_control));
        assert_eq!(serde_json::from_str::<String>(&shown).unwrap(), text);
    }
}
