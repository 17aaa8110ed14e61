//! Tests how lines start, one at a time or many at once.

/// Loops over arrays of this fixed length are compiled to vector instructions.
const WINDOW: usize = 128;
/// Each byte of a prefix takes a pass over the window, so a longer one is quicker line by line.
const MAX_BULK_PREFIX: usize = 16;

#[derive(Debug, Clone, Copy)]
pub enum LineStart<'a> {
    Digit,
    /// These bytes, of which there is at least one.
    Prefix(&'a [u8]),
}

impl LineStart<'_> {
    #[inline]
    pub fn is_start_of(self, line: &[u8]) -> bool {
        match self {
            Self::Digit => line.first().is_some_and(u8::is_ascii_digit),
            // A call of `memcmp` would cost more than comparing these few bytes.
            Self::Prefix(prefix) => {
                line.len() >= prefix.len()
                    && prefix.iter().zip(line).all(|(one, other)| one == other)
            }
        }
    }

    /// The length and the number of some lines at the beginning of `text` that start so after `indent`
    /// bytes, as the line after them does too. There may be more of them.
    pub fn leading_lines(self, text: &[u8], indent: usize) -> (usize, u32) {
        let length = if let Self::Prefix(prefix) = self { prefix.len() } else { 1 };
        if length > MAX_BULK_PREFIX || !text.get(indent..).is_some_and(|it| self.is_start_of(it)) {
            return (0, 0);
        }
        let (mut end, mut count) = (0, 0);
        while let Some(bytes) = text.get(end..end + WINDOW + indent + length) {
            let window = |shift: usize| bytes[shift..shift + WINDOW].iter();
            let mut differs = [0_u8; WINDOW];
            match self {
                Self::Digit => (differs.iter_mut().zip(window(indent + 1)))
                    .for_each(|(differs, byte)| *differs = u8::from(!byte.is_ascii_digit())),
                Self::Prefix(prefix) => {
                    for (expected, shift) in prefix.iter().zip(indent + 1..) {
                        (differs.iter_mut().zip(window(shift)))
                            .for_each(|(differs, byte)| *differs |= byte ^ expected);
                    }
                }
            }
            let (mut line_feeds, mut any_differs) = (0_u8, 0);
            for (&byte, differs) in window(0).zip(differs) {
                let mask = u8::from(byte == b'\n').wrapping_neg();
                (line_feeds, any_differs) =
                    (line_feeds.wrapping_sub(mask), any_differs | differs & mask);
            }
            if any_differs != 0 {
                break;
            }
            (end, count) = (end + WINDOW, count + u32::from(line_feeds));
        }
        (text[..end].iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1), count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lines_end_shortly_before_the_first_that_starts_otherwise() {
        for (start, other) in [(LineStart::Digit, "end"), (LineStart::Prefix(b"12,"), "123,4")] {
            for (indent, alike) in [0, 2].into_iter().flat_map(|it| (0..90).map(move |n| (it, n))) {
                let line = |number| match number == alike {
                    true => format!("{:indent$}{other}\n", ""),
                    false => format!("{:indent$}12,{}\n", "", 7 * number * number),
                };
                let lines: Vec<String> = (0..150).map(line).collect();
                let (length, count) = start.leading_lines(lines.concat().as_bytes(), indent);
                assert!((count as usize) < alike.max(1));
                assert_eq!(length, lines[..count as usize].concat().len());
                assert!(length + 2 * WINDOW > lines[..alike].concat().len());
            }
        }
    }
}
