//! Lists the files that `--traces` names.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use statmc_expr::{Diagnostic, Result};
use statmc_format::source::TracesSpec;

pub use super::formats::Listing;
pub use super::trace_file::TraceFile;
use super::{extracted, formats};
use crate::extract::Patterns;

/// Lists the traces of `spec`, and converts those that are not plain rows.
pub fn list(spec: &TracesSpec, threads: usize) -> Result<Listing> {
    let patterns = Patterns::parse(&spec.extract, &spec.extract_all)?;
    let mut files = Vec::new();
    for path in &spec.paths {
        if path.is_dir() {
            let found = |name| TraceFile { directory: Some(path.clone()), ..TraceFile::new(name) };
            let inside = files_in(path)?;
            if inside.is_empty() {
                let cause = format!("the directory {} holds no traces", path.display());
                return Err(Diagnostic::new(cause));
            }
            files.extend(inside.into_iter().map(found));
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
    if patterns.is_empty() {
        formats::convert(files, spec, threads)
    } else {
        extracted::convert(files, spec, &patterns, threads)
    }
}

/// The files of a directory and of its partition folders, such as `policy=fifo`, except hidden files
/// and backups. Shorter names come first, so that `run2` precedes `run10`.
fn files_in(path: &Path) -> Result<Vec<PathBuf>> {
    let entries = fs::read_dir(path).and_then(Iterator::collect::<io::Result<Vec<_>>>);
    let mut entries = entries.map_err(Diagnostic::io("list", path))?;
    entries.sort_by_cached_key(|entry| (entry.file_name().len(), entry.file_name()));
    let mut files = Vec::new();
    for entry in entries {
        let (name, path) = (entry.file_name(), entry.path());
        let name = name.as_encoded_bytes();
        if is_hidden_or_backup(name) || is_marker(name) {
            continue;
        }
        if name.contains(&b'=') && entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            files.extend(files_in(&path)?);
        } else {
            files.push(path);
        }
    }
    Ok(files)
}

/// True for the files that Spark and Dask put beside the parts of a table, and for those in which
/// Windows and macOS note how to show a folder.
fn is_marker(name: &[u8]) -> bool {
    matches!(name, b"_SUCCESS" | b"_metadata" | b"_common_metadata")
        || matches!(name, b"desktop.ini" | b"Thumbs.db" | b"Icon\r")
}

/// Reading an editor's backup of a trace would count its runs twice.
fn is_hidden_or_backup(name: &[u8]) -> bool {
    matches!(name, [b'.', ..] | [b'~', b'$', ..] | [.., b'~'] | [b'#', .., b'#'])
        || name.ends_with(b".bak")
}
