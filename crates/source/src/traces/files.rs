//! Lists the files that `--traces` names.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use statmc_expr::{Diagnostic, Result};
use statmc_format::source::TracesSpec;

use super::formats;
pub use super::formats::Listing;
pub use super::trace_file::TraceFile;

/// Lists the traces of `spec`, and converts those that are not plain rows.
pub fn list(spec: &TracesSpec) -> Result<Listing> {
    let mut files = Vec::new();
    for path in &spec.paths {
        if path.is_dir() {
            let found = |name| TraceFile { directory: Some(path.clone()), ..TraceFile::new(name) };
            files.extend(files_in(path)?.into_iter().map(found));
        } else {
            files.push(TraceFile::new(path.clone()));
        }
    }
    let mut seen = std::collections::HashSet::new();
    if let Some(twice) = (files.iter().map(|file| &file.name))
        .find(|&path| !seen.insert(path.canonicalize().unwrap_or(path.clone())))
    {
        let cause = format!("{} is given twice, so its runs would count twice", twice.display());
        return Err(Diagnostic::new(cause));
    }
    formats::convert(files, spec)
}

/// The files of a directory, except hidden files and backups. Shorter names come first, so that
/// `run2` precedes `run10`.
fn files_in(path: &Path) -> Result<Vec<PathBuf>> {
    let entries = fs::read_dir(path).and_then(Iterator::collect::<io::Result<Vec<_>>>);
    let mut inside: Vec<PathBuf> = (entries.map_err(Diagnostic::io("list", path))?.iter())
        .filter(|entry| !is_hidden_or_backup(entry.file_name().as_encoded_bytes()))
        .map(fs::DirEntry::path)
        .collect();
    if inside.is_empty() {
        return Err(Diagnostic::new(format!("the directory {} holds no traces", path.display())));
    }
    inside.sort_by_cached_key(|path| (path.as_os_str().len(), path.clone()));
    Ok(inside)
}

/// Reading an editor's backup of a trace would count its runs twice.
fn is_hidden_or_backup(name: &[u8]) -> bool {
    matches!(name, [b'.', ..] | [b'~', b'$', ..] | [.., b'~'] | [b'#', .., b'#'])
        || name.ends_with(b".bak")
}
