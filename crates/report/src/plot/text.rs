//! Measures and wraps the text of a chart. Widths are estimated, because no font is available to
//! measure, and err on the wide side.

use unicode_segmentation::UnicodeSegmentation;
use unicode_width::UnicodeWidthStr;

use super::clip;

/// The size of all text in pixels. In a chart that is 85 mm wide, that is just over 7 points.
pub const FONT_SIZE: f64 = 13.0;
pub const LINE_HEIGHT: f64 = 16.0;

/// A text after wrapping. Each line keeps its last space, so that together they spell the text.
pub type Lines = Vec<String>;

/// The width of one line in pixels, in Helvetica or Arial.
pub fn width(line: &str) -> f64 {
    let in_ems = |grapheme: &str| match grapheme.chars().next().unwrap_or(' ') {
        'i' | 'j' | 'l' | '\'' => 0.24,
        'f' | 't' | 'I' | ' ' | '.' | ',' | ':' | ';' | '!' | '/' | '|' | '[' | ']' => 0.29,
        'r' | '(' | ')' | '-' | '{' | '}' | '"' => 0.36,
        'm' | 'M' | '%' => 0.89,
        'W' | '@' | '…' => 1.02,
        'w' | 'A'..='Z' | '&' => 0.75,
        '=' | '<' | '>' | '+' | '~' | '−' => 0.6,
        ' '..='~' => 0.565,
        'ß'..='ž' => 0.62,
        _ if grapheme.width() > 1 => 1.1,
        other if other.is_lowercase() => 0.7,
        _ => 0.9,
    };
    line.trim_end().graphemes(true).map(in_ems).sum::<f64>() * FONT_SIZE
}

pub fn widest<Line: AsRef<str>>(lines: impl IntoIterator<Item = Line>) -> f64 {
    lines.into_iter().map(|line| width(line.as_ref())).fold(0.0, f64::max).ceil()
}

/// Breaks `text` into lines of at most `room` pixels, and leaves nothing out. It breaks between
/// words where it can, then after the separators of a name such as `one_more_nurse`, and last
/// between any two characters.
pub fn wrap(text: &str, room: f64) -> Lines {
    let text = clip(text, usize::MAX);
    let mut pieces = Vec::new();
    for word in text.split_inclusive(' ') {
        if width(word) <= room {
            pieces.push(word);
            continue;
        }
        for part in word.split_inclusive(['_', '-', '/', ',', '=', '(']) {
            match width(part) <= room {
                true => pieces.push(part),
                false => pieces.extend(part.graphemes(true)),
            }
        }
    }
    let mut lines = Lines::new();
    for piece in pieces {
        match lines.last_mut() {
            Some(line) if width(&format!("{line}{piece}")) <= room => *line += piece,
            _ => lines.push(piece.to_owned()),
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wrapping_loses_nothing_and_fills_no_line_too_far() {
        let texts = [
            "one_more_nurse_at_night",
            "two more beds",
            "夜間に看護師を一人増やす",
            "WWWWWWWWWWWW",
        ];
        for text in texts {
            let lines = wrap(text, 60.0);
            assert!(lines.len() > 1 && widest(&lines) <= 60.0, "{lines:?}");
            assert_eq!(lines.concat(), text);
        }
        assert_eq!(wrap("one_more_nurse", 70.0), ["one_more_", "nurse"]);
    }

    #[test]
    fn an_accent_stays_with_its_letter() {
        assert_eq!(wrap("e\u{301}e\u{301}", 1.0), ["e\u{301}", "e\u{301}"]);
    }
}
