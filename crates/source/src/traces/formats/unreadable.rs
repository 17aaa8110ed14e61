//! Names the binary formats that statmc does not read, and says what to do with each.

use std::path::Path;

use statmc_expr::{Diagnostic, Result};

use crate::text_file;

/// Each row holds an offset, the bytes that the format has there, and the cause.
const SIGNATURES: [(usize, &[u8], &str); 11] = [
    (
        0,
        b"SQLite format 3\0",
        "it is an SQLite database; export its table as CSV or, if it holds OMNeT++ results, \
         convert it with `opp_scavetool export -F OmnetppScalarFile` or `-F OmnetppVectorFile`",
    ),
    (0, b"\xFD7zXZ\0", "it is compressed with xz; unpack it first"),
    (0, b"\x04\x22\x4D\x18", "it is compressed with lz4; unpack it first"),
    (4, b"1AY&SY", "it is compressed with bzip2; unpack it first"),
    (257, b"ustar\0", TAR),
    (257, b"ustar  \0", TAR),
    (0, b"ARROW1\0", "it is an Arrow or Feather file; save the table as Parquet or CSV"),
    (0, b"\x89HDF\r\n", "it is an HDF5 file; save the table as Parquet or CSV"),
    (0, b"X\n\0\0\0", R_DATA),
    (0, b"RDX2\nX\n", R_DATA),
    (0, b"RDX3\nX\n", R_DATA),
];
const TAR: &str = "it is a tar archive; unpack it, and give its directory";
const R_DATA: &str = "it holds R's binary data; save the table with write.csv";

/// Fails if a file that starts with these bytes is not text.
pub fn refuse(start: &[u8], name: &Path) -> Result<()> {
    let has = |offset: usize, bytes| start.get(offset..).is_some_and(|it| it.starts_with(bytes));
    match SIGNATURES.iter().find(|(offset, bytes, _)| has(*offset, bytes)) {
        Some((.., cause)) => Err(Diagnostic::io("read", name)(cause)),
        None => text_file::refuse_binary(start, name),
    }
}
