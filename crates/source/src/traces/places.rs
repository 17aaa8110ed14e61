//! Maps the lines of a converted trace back to the files that the user gave, for messages.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use statmc_system::files::FileExt;

use super::temp_copy::TempCopy;

/// Where each line of a trace comes from.
#[derive(Clone, Default)]
pub enum Places {
    /// The line with the same number.
    #[default]
    SameLines,
    /// The rows of files that have no lines. Each file is given with the line of its first row.
    #[cfg_attr(not(feature = "parquet"), expect(dead_code))]
    Rows(Arc<[(PathBuf, u64)]>),
    /// After the header, each line has the values that `--extract` found in one of these files.
    Summaries(Arc<[PathBuf]>),
    /// `list` holds a [`Place`] for each line. With no `names`, it is in the trace's own file.
    Listed { names: Arc<[PathBuf]>, list: Arc<TempCopy> },
}

/// A line of one of several files.
#[derive(Debug, Clone, Copy, Default)]
pub struct Place {
    pub file: u32,
    pub line: u64,
}

impl Place {
    pub const BYTES: usize = 12;

    pub fn to_bytes(self) -> [u8; Self::BYTES] {
        let mut bytes = [0; Self::BYTES];
        bytes[..4].copy_from_slice(&self.file.to_le_bytes());
        bytes[4..].copy_from_slice(&self.line.to_le_bytes());
        bytes
    }

    fn from_bytes([a, b, c, d, line @ ..]: [u8; Self::BYTES]) -> Self {
        Self { file: u32::from_le_bytes([a, b, c, d]), line: u64::from_le_bytes(line) }
    }
}

impl Places {
    /// The number that a line has in the file that it comes from, if that is listed.
    pub fn original_line(&self, line: u64) -> Option<u64> {
        let Self::Listed { list, .. } = self else { return None };
        Some(read_place(list, line)?.line)
    }

    /// Names the origin of a line of the trace `name`, as in `runs.csv, line 9`. Lines count from 1.
    pub fn describe(&self, name: &Path, line: u64) -> String {
        let origin = match self {
            Self::SameLines => Some(format!("{}, line {line}", name.display())),
            Self::Rows(parts) => (parts.iter().rfind(|(_, first)| *first <= line))
                .map(|(name, first)| format!("{}, row {}", name.display(), line - first + 1)),
            Self::Summaries(names) => (line.checked_sub(2).and_then(|row| names.get(row as usize)))
                .map(|name| format!("the values that were extracted from {}", name.display())),
            Self::Listed { names, list } => read_place(list, line).map(|place| {
                let name = names.get(place.file as usize).map_or(name, PathBuf::as_path);
                format!("{}, line {}", name.display(), place.line)
            }),
        };
        origin.unwrap_or_else(|| name.display().to_string())
    }
}

fn read_place(list: &TempCopy, line: u64) -> Option<Place> {
    let mut bytes = [0; Place::BYTES];
    let offset = line.checked_sub(1)? * Place::BYTES as u64;
    File::open(list.path()).ok()?.read_exact_at(&mut bytes, offset).ok()?;
    Some(Place::from_bytes(bytes))
}
