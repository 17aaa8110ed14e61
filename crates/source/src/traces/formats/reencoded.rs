//! Text that cannot be split into lines at line feeds, because the file is in UTF-16 or ends
//! its lines with a carriage return alone.

use std::io::Read;
use std::path::Path;

use statmc_expr::{Diagnostic, Result};
use statmc_protocol::read::encoding::utf16_variant;

use crate::text_file;

pub fn detect(name: &Path, start: &[u8]) -> bool {
    let has_lone_returns = start.trim_ascii_end().contains(&b'\r') && !start.contains(&b'\n');
    (utf16_variant(start).is_some() || has_lone_returns)
        && text_file::refuse_binary(start, name).is_ok()
}

pub fn decode(name: &Path, mut file: impl Read) -> Result<String> {
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes).map_err(Diagnostic::io("read", name))?;
    text_file::decode(&bytes, name)
}
