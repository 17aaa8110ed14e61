//! Reads text files, whatever their encoding and line ends.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use statmc_expr::{Diagnostic, Result, SourceText};
use statmc_protocol::read::encoding::{self, utf16_variant};

const MAX_BYTES: u64 = 256 << 20;
pub(crate) const UTF8_MARK: &[u8] = b"\xEF\xBB\xBF";

/// Reads a whole file, such as a query or a model.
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

/// Fails if the start of a file shows that it is not text. The error names common binary formats.
pub(crate) fn refuse_binary(start: &[u8], path: &Path) -> Result<()> {
    let cause = match start {
        [0x1F, 0x8B, ..] => "it is compressed with gzip; unpack it first",
        [b'P', b'K', 3, 4, ..] => "it is a zip archive or a workbook; unpack it or save it as CSV",
        [0xFF, 0xFE, 0, 0, ..] => "it is in UTF-32; save it as UTF-8",
        _ if start.contains(&0) && utf16_variant(start).is_none() => "it is not a text file",
        _ => return Ok(()),
    };
    Err(Diagnostic::io("read", path)(cause))
}

/// The text of a file, with no byte-order mark and with a line feed for each line end.
pub fn decode(bytes: &[u8], path: &Path) -> Result<String> {
    refuse_binary(bytes, path)?;
    let is_utf16 = utf16_variant(bytes).is_some();
    let mut text = String::with_capacity(bytes.len());
    // A comment or a string that was pasted into a UTF-8 file may be in another encoding, so each
    // line and each quoted string is decoded separately. UTF-16 cannot be split at a byte.
    for piece in bytes.split_inclusive(|byte| !is_utf16 && b"\n\r\"".contains(byte)) {
        let (piece, is_malformed) = encoding::decode(piece);
        if is_utf16 && is_malformed {
            let cause = "it starts as UTF-16, but is damaged or cut short";
            return Err(Diagnostic::io("read", path)(cause));
        }
        text.push_str(&piece);
    }
    Ok(text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n"))
}
