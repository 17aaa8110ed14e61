//! The temporary directory of one simulator process.

use std::fs::Permissions;
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use tempfile::TempDir;

use super::guard::{self, Entry};

/// A directory that only its owner can enter. It is removed when dropped, or when statmc is killed.
pub struct PrivateDirectory {
    directory: TempDir,
    entry: Option<Entry>,
}

impl PrivateDirectory {
    pub fn create() -> io::Result<Self> {
        guard::start();
        let directory = tempfile::Builder::new()
            .prefix(guard::DIRECTORY_PREFIX)
            .rand_bytes(guard::DIRECTORY_SUFFIX_BYTES)
            .permissions(Permissions::from_mode(0o700))
            .tempdir()?;
        let name = directory.path().file_name().unwrap_or_default().to_string_lossy();
        Ok(Self { entry: Some(Entry::directory(&name)), directory })
    }

    pub fn path(&self) -> &Path {
        self.directory.path()
    }

    /// Leaves the directory for the user.
    pub fn keep(&mut self) {
        self.directory.disable_cleanup(true);
        self.entry.take();
    }
}
