//! The files behind `--traces`, each in a form that can be read again and from any place.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use statmc_expr::{Diagnostic, Result};
use tempfile::{NamedTempFile, TempPath};

use crate::text_file;

pub struct TraceFile {
    /// As the user knows it.
    pub name: PathBuf,
    /// Stands in for a pipe, or for a file in another encoding.
    copy: Option<TempPath>,
}

/// A directory stands for the visible files in it, in natural order.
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
        let cause = format!("{} is given twice, and its runs would count twice", twice.display());
        return Err(Diagnostic::new(cause));
    }
    files.into_iter().map(TraceFile::new).collect()
}

/// An editor's copy of a trace would count its runs twice.
fn is_hidden_or_backup(name: &[u8]) -> bool {
    matches!(name, [b'.', ..] | [b'~', b'$', ..] | [.., b'~'] | [b'#', .., b'#'])
        || name.ends_with(b".bak")
}

impl TraceFile {
    fn new(name: PathBuf) -> Result<Self> {
        let copy = if name == Path::new("-") {
            Some(copy_of(io::stdin()))
        } else {
            (!name.is_file()).then(|| File::open(&name).and_then(copy_of))
        };
        let mut file =
            Self { copy: copy.transpose().map_err(Diagnostic::io("read", &name))?, name };
        let mut bytes = Vec::new();
        let mut reader = file.open()?;
        Read::by_ref(&mut reader)
            .take(64 << 10)
            .read_to_end(&mut bytes)
            .map_err(Diagnostic::io("read", &file.name))?;
        text_file::refuse_binary(&bytes, &file.name)?;
        if text_file::needs_decoding(&bytes) {
            reader.read_to_end(&mut bytes).map_err(Diagnostic::io("read", &file.name))?;
            let text = text_file::decode(&bytes, &file.name)?;
            file.copy = Some(
                copy_of(text.as_bytes()).map_err(Diagnostic::io("make a copy of", &file.name))?,
            );
        }
        Ok(file)
    }

    pub fn open(&self) -> Result<File> {
        File::open(self.copy.as_deref().unwrap_or(&self.name))
            .map_err(Diagnostic::io("read", &self.name))
    }
}

fn copy_of(mut reader: impl Read) -> io::Result<TempPath> {
    let mut copy = NamedTempFile::with_prefix("statmc-")?;
    // The start is looked at first, as a device of binary noise would never end.
    let mut start = Vec::new();
    reader.by_ref().take(4096).read_to_end(&mut start)?;
    copy.write_all(&start)?;
    if text_file::refuse_binary(&start, Path::new("")).is_ok() {
        io::copy(&mut reader, &mut copy)?;
    }
    Ok(copy.into_temp_path())
}
