//! Turns bytes into text, for both files and the cells of a trace.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// The detector takes an internet domain as a hint. That of a Western European country makes it
/// prefer Windows-1252 when the text is too short to tell, as a column name usually is.
const WESTERN_DOMAIN: &[u8] = b"fr";

/// Decodes text in whichever encoding it appears to be in, without its byte-order mark. Also returns
/// true if malformed bytes were replaced by U+FFFD.
pub fn decode(bytes: &[u8]) -> (Cow<'_, str>, bool) {
    // Setting up the detector would cost more than reading a row, and most cells are ASCII.
    let encoding =
        utf16_variant(bytes).or(bytes.is_ascii().then_some(UTF_8)).unwrap_or_else(|| {
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            detector.feed(bytes, true);
            detector.guess(Some(WESTERN_DOMAIN), Utf8Detection::Allow)
        });
    let (text, _, is_malformed) = encoding.decode(bytes);
    (text, is_malformed)
}

/// The byte order of a text that starts with these bytes, if it is in UTF-16.
pub fn utf16_variant(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        // The detector never guesses UTF-16, and some programs write it without a byte-order mark.
        // Two ASCII characters at the start give it away.
        [1..=0x7F, 0, 1..=0x7F, 0, ..] => Some(UTF_16LE),
        [0, 1..=0x7F, 0, 1..=0x7F, ..] => Some(UTF_16BE),
        _ => Encoding::for_bom(start).map(|(marked, _)| marked).filter(|&marked| marked != UTF_8),
    }
}

#[cfg(test)]
mod tests {
    use encoding_rs::WINDOWS_1252;

    use super::*;

    #[test]
    fn short_western_names_are_read_in_utf_8_and_in_windows_1252() {
        let names = "größe Länge Übergang Öl año tamaño nº época température coût été où œuvre \
                     duração ação kø blåbær prix€ € £ µs m² °C é";
        for name in names.split(' ') {
            assert_eq!(decode(name.as_bytes()).0, name);
            assert_eq!(decode(&WINDOWS_1252.encode(name).0).0, name);
        }
    }

    #[test]
    fn the_euro_sign_and_curly_quotes_of_windows_1252_are_not_control_characters() {
        assert_eq!(decode(b"\x93it\x92s 5 \x80\x94").0, "“it’s 5 €”");
    }
}
