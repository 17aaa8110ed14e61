//! Lists the files that `--traces` names, and makes each one readable repeatedly and from any
//! offset.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use statmc_expr::{Diagnostic, Result};
use tempfile::{NamedTempFile, TempPath};

use super::formats;
use crate::text_file;

/// The number of bytes at the start of a file from which its format is detected.
const DETECTION_BYTES: u64 = 64 << 10;

pub struct TraceFile {
    /// The path as the user gave it, for messages.
    pub name: PathBuf,
    /// A temporary file to read instead, if the original is a pipe or had to be converted.
    copy: Option<TempPath>,
    /// The offset after its last row of data, once that is known.
    pub end: u64,
}

/// Expands each directory to its files, except hidden files and backups. Shorter names come first,
/// so that `run2` precedes `run10`.
pub fn list(paths: &[PathBuf]) -> Result<Vec<TraceFile>> {
    let mut files = Vec::new();
    for path in paths {
        if !path.is_dir() {
            files.push(path.clone());
            continue;
        }
        let entries = fs::read_dir(path).and_then(Iterator::collect::<io::Result<Vec<_>>>);
        let mut inside: Vec<PathBuf> = (entries.map_err(Diagnostic::io("list", path))?.iter())
            .filter(|entry| !is_hidden_or_backup(entry.file_name().as_encoded_bytes()))
            .map(fs::DirEntry::path)
            .collect();
        if inside.is_empty() {
            return Err(Diagnostic::new(format!(
                "the directory {} holds no traces",
                path.display()
            )));
        }
        inside.sort_by_cached_key(|path| (path.as_os_str().len(), path.clone()));
        files.extend(inside);
    }
    let mut seen = std::collections::HashSet::new();
    if let Some(twice) =
        files.iter().find(|&path| !seen.insert(path.canonicalize().unwrap_or(path.clone())))
    {
        let cause = format!("{} is given twice, so its runs would count twice", twice.display());
        return Err(Diagnostic::new(cause));
    }
    files.into_iter().map(TraceFile::new).collect()
}

/// Reading an editor's backup of a trace would count its runs twice.
fn is_hidden_or_backup(name: &[u8]) -> bool {
    matches!(name, [b'.', ..] | [b'~', b'$', ..] | [.., b'~'] | [b'#', .., b'#'])
        || name.ends_with(b".bak")
}

impl TraceFile {
    fn new(name: PathBuf) -> Result<Self> {
        let is_stdin = name == Path::new("-");
        let mut reader: Box<dyn Read> = if is_stdin {
            Box::new(io::stdin())
        } else {
            Box::new(File::open(&name).map_err(Diagnostic::io("read", &name))?)
        };
        // Check the start before copying anything, because a device such as /dev/zero never ends.
        let mut start = Vec::new();
        let read = reader.by_ref().take(DETECTION_BYTES).read_to_end(&mut start);
        read.map_err(Diagnostic::io("read", &name))?;
        let format = formats::detect(&name, &start);
        if format.is_none() {
            text_file::refuse_binary(&start, &name)?;
            if !is_stdin && name.is_file() {
                return Ok(Self { name, copy: None, end: u64::MAX });
            }
        }
        let cannot_copy = |error| Diagnostic::io("make a copy of", &name)(error);
        let (copy, path) = NamedTempFile::with_prefix("statmc-").map_err(cannot_copy)?.into_parts();
        let (mut whole, mut copy) = (start.as_slice().chain(reader), BufWriter::new(copy));
        match format {
            Some(format) => (format.convert)(&name, &mut whole, &mut copy)?,
            None => _ = io::copy(&mut whole, &mut copy).map_err(cannot_copy)?,
        }
        copy.flush().map_err(cannot_copy)?;
        Ok(Self { name, copy: Some(path), end: u64::MAX })
    }

    pub fn open(&self) -> Result<File> {
        File::open(self.copy.as_deref().unwrap_or(&self.name))
            .map_err(Diagnostic::io("read", &self.name))
    }
}
