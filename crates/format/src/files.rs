//! The names of the files of a stored analysis, and how they are written.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use statmc_expr::{Diagnostic, Result};

pub const MANIFEST: &str = "analysis.json";
pub const RESULT: &str = "result.json";
pub const SAMPLES: &str = "samples.csv";
pub const TABLE: &str = "results.csv";
pub const PAGE: &str = "report.html";
pub const TRACES: &str = "traces";
pub const JOURNAL: &str = "runs.journal";

/// The files that are derived from the journal. `--out` replaces them only if asked to.
pub const OUTPUTS: &[&str] = &[RESULT, SAMPLES, TABLE, PAGE];

/// The prefix of the names of files that are still being written. Leftover ones are removed when
/// the directory is next opened.
pub const UNFINISHED: &str = ".unfinished-";

/// Writes a file atomically, by writing a temporary file and renaming it.
pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let partial = path.with_file_name(format!("{UNFINISHED}{name}"));
    let write = || {
        File::create(&partial)?.write_all(bytes)?;
        fs::rename(&partial, path)
    };
    write().inspect_err(|_| drop(fs::remove_file(&partial))).map_err(Diagnostic::io("write", path))
}
