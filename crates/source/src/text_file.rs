//! Text files as people save them: with a byte-order mark, in UTF-16 or in Latin-1.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use statmc_expr::{Diagnostic, Result, SourceText};

const MAX_BYTES: u64 = 256 << 20;
pub const UTF8_MARK: &[u8] = b"\xEF\xBB\xBF";

/// Reads a query or a model.
pub fn read(path: &Path) -> Result<SourceText> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .map_err(Diagnostic::io("read", path))?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(Diagnostic::io("read", path)(format!(
            "it is over the limit of {} MiB",
            MAX_BYTES >> 20
        )));
    }
    Ok(SourceText::new(&path.to_string_lossy(), &decode(&bytes, path)?))
}

/// Whether a file that starts so must be decoded before its lines can be found.
pub fn needs_decoding(start: &[u8]) -> bool {
    let old_mac = start.trim_ascii_end().contains(&b'\r') && !start.contains(&b'\n');
    utf16_unit(start).is_some() || old_mac
}

/// Refuses what is plainly no text, by name where the format is a common one.
pub fn refuse_binary(start: &[u8], path: &Path) -> Result<()> {
    let cause = match start {
        [0x1F, 0x8B, ..] => "it is compressed with gzip; unpack it first",
        [b'P', b'K', 3, 4, ..] => "it is a zip archive or a workbook; unpack it or save it as CSV",
        _ if start.contains(&0) && utf16_unit(start).is_none() => "it is not a text file",
        _ => return Ok(()),
    };
    Err(Diagnostic::io("read", path)(cause))
}

fn utf16_unit(start: &[u8]) -> Option<fn([u8; 2]) -> u16> {
    match start {
        [0xFF, 0xFE, 0, 0, ..] => None,
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, 1..=0x7F, 0, ..] => Some(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, 0, 1..=0x7F, ..] => Some(u16::from_be_bytes),
        _ => None,
    }
}

/// The text, with no byte-order mark and with line feeds for line ends.
pub fn decode(bytes: &[u8], path: &Path) -> Result<String> {
    refuse_binary(bytes, path)?;
    let text = match utf16_unit(bytes) {
        Some(unit) => {
            let (pairs, odd_byte) = bytes.as_chunks::<2>();
            let text: Result<String, _> =
                char::decode_utf16(pairs.iter().copied().map(unit)).collect();
            text.ok().filter(|_| odd_byte.is_empty()).ok_or_else(|| -> Diagnostic {
                Diagnostic::io("read", path)("it starts as UTF-16, but is damaged or cut short")
            })?
        }
        None => {
            let mut text = String::with_capacity(bytes.len());
            for chunk in bytes.utf8_chunks() {
                text.push_str(chunk.valid());
                text.extend(chunk.invalid().iter().copied().map(char::from));
            }
            text
        }
    };
    Ok(text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n"))
}
