//! The temporary directory of one simulator process.

use std::io;
use std::path::Path;

use tempfile::TempDir;

#[cfg(unix)]
use super::guard;

/// A directory that only its owner can enter. It is removed when dropped, and on Unix also when
/// statmc is killed.
pub struct PrivateDirectory {
    directory: TempDir,
    #[cfg(unix)]
    entry: Option<guard::Entry>,
    #[cfg(windows)]
    is_kept: bool,
}

impl PrivateDirectory {
    #[cfg(unix)]
    pub fn create() -> io::Result<Self> {
        use std::os::unix::fs::PermissionsExt;

        guard::start();
        let directory = tempfile::Builder::new()
            .prefix(guard::DIRECTORY_PREFIX)
            .rand_bytes(guard::DIRECTORY_SUFFIX_BYTES)
            .permissions(std::fs::Permissions::from_mode(0o700))
            .tempdir()?;
        let name = directory.path().file_name().unwrap_or_default().to_string_lossy();
        Ok(Self { entry: Some(guard::Entry::directory(&name)), directory })
    }

    /// Each user has a temporary directory of their own, whose access list this one inherits.
    #[cfg(windows)]
    pub fn create() -> io::Result<Self> {
        Ok(Self { directory: TempDir::with_prefix("statmc-")?, is_kept: false })
    }

    pub fn path(&self) -> &Path {
        self.directory.path()
    }

    /// Leaves the directory for the user.
    pub fn keep(&mut self) {
        self.directory.disable_cleanup(true);
        #[cfg(unix)]
        self.entry.take();
        #[cfg(windows)]
        {
            self.is_kept = true;
        }
    }
}

/// Windows removes no directory in which a process works, and a killed simulator's descendants take a
/// moment to end. The `python.exe` of a virtual environment always has one.
#[cfg(windows)]
impl Drop for PrivateDirectory {
    fn drop(&mut self) {
        if !self.is_kept {
            let _ = crate::files::retry_while_in_use(|| std::fs::remove_dir_all(self.path()));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_directory_is_removed_unless_it_is_kept() {
        for is_kept in [false, true] {
            let mut directory = PrivateDirectory::create().unwrap();
            let path = directory.path().to_owned();
            std::fs::write(path.join("output"), "").unwrap();
            if is_kept {
                directory.keep();
            }
            drop(directory);
            assert_eq!(std::fs::remove_dir_all(path).is_ok(), is_kept);
        }
    }
}
