//! The file in which a program leaves a run: `--trace-file` or `--extract-from`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use itertools::Itertools;
use statmc_expr::{Constants, Diagnostic, Result};
use statmc_format::command::{Placeholder, Word};
use statmc_format::source::SimulatorSpec;
use statmc_system::files::{Version, version};

use crate::clock::Stopwatch;
use crate::error::RunError;
use crate::thread::ThreadContext;

const MAX_LISTED_FILES: usize = 10;

/// The files outside private directories that runs are using now, each as its [`key_of`].
static IN_USE: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());

#[derive(Debug)]
pub struct OutputFile {
    pub path: Word,
    /// The path as the user wrote it.
    pub name: String,
    /// True if the file is in the run's own directory.
    pub is_private: bool,
}

impl OutputFile {
    pub fn of(
        spec: &SimulatorSpec,
        command: &[Word],
        constants: &Constants,
    ) -> Result<Option<Self>> {
        let (Some((flag, name)), Some(path)) = (spec.output_file(), spec.output_path(constants)?)
        else {
            return Ok(None);
        };
        let is_private = path.uses(Placeholder::Dir) || spec.in_dir && is_inside(name);
        let knows_directory = spec.in_dir || command.iter().any(|word| word.uses(Placeholder::Dir));
        let help = "pass --in-dir to give each run its own working directory, or have the command \
                    write into {dir}";
        if is_private && !knows_directory {
            let cause = format!("{flag} names a file in {{dir}}, where the command does not write");
            return Err(Diagnostic::new(cause).help(help));
        }
        if !(is_private || path.uses(Placeholder::Seed) || path.uses(Placeholder::Run)) {
            let cause = format!("runs would overwrite each other's file for {flag}");
            let help = match spec.in_dir {
                true => "give a path inside the run's directory, or one with {seed}".into(),
                false => format!("{help} and pass {flag} '{{dir}}/FILE'"),
            };
            return Err(Diagnostic::new(cause).help(help));
        }
        Ok(Some(Self { path, name: name.into(), is_private }))
    }

    /// The failure of a run that has left no file at `path`. `directory` is the run's own.
    pub fn absent(&self, path: &Path, directory: Option<&Path>) -> RunError {
        let cause = format!("the simulator ended without writing {}", self.name);
        let Some(directory) = directory.filter(|_| self.is_private) else {
            return RunError::Failed(
                Diagnostic::new(cause).help(format!("there is no {}", path.display())),
            );
        };
        let nearest = path.ancestors().find(|it| it.is_dir()).unwrap_or(directory);
        let entries = std::fs::read_dir(nearest).into_iter().flatten().flatten();
        let names = entries.map(|entry| {
            let path = entry.path();
            path.strip_prefix(directory).unwrap_or(&path).display().to_string()
        });
        let help = match names.sorted().take(MAX_LISTED_FILES).join(", ") {
            names if names.is_empty() => {
                "it wrote no file there; a path in a configuration file may count from that file's \
                 directory"
                    .into()
            }
            names => format!("it left {names}"),
        };
        RunError::Failed(Diagnostic::new(cause).help(help))
    }
}

fn is_inside(path: &str) -> bool {
    Path::new(path).is_relative()
        && !Path::new(path).has_root()
        && !Path::new(path).iter().contains(&"..".as_ref())
}

/// Reserves a file for one run until this is dropped. Runs at different points of a sweep have the
/// same seed and index, and so may have the same file.
pub struct Reservation {
    path: PathBuf,
    before: Option<Version>,
}

impl Reservation {
    pub fn wait_for(path: &Path, thread: &ThreadContext) -> Result<Self, RunError> {
        let tick = || thread.block_on(thread.wait_a_tick(Stopwatch::start()));
        while !IN_USE.lock().unwrap_or_else(PoisonError::into_inner).insert(key_of(path)) {
            tick()?;
        }
        let reservation = Self { path: path.into(), before: version_of(path) };
        // A file that is written again within one tick of its file system's clock looks unchanged.
        let has_whole_seconds = reservation.before.is_some_and(|it| it.changed.1 == 0);
        let resolution = Duration::from_millis(if has_whole_seconds { 2000 } else { 20 });
        let age = || path.metadata().ok()?.modified().ok()?.elapsed().ok();
        while age().is_some_and(|age| age < resolution) {
            tick()?;
        }
        Ok(reservation)
    }

    /// True if the file was there before the run, and is as it was then.
    pub fn is_stale(&self) -> bool {
        self.before.is_some() && version_of(&self.path) == self.before
    }
}

/// On macOS and Windows, names that differ only in letter case are one file.
fn key_of(path: &Path) -> String {
    path.to_string_lossy().to_lowercase()
}

fn version_of(path: &Path) -> Option<Version> {
    Some(version(path, &path.metadata().ok()?))
}

impl Drop for Reservation {
    fn drop(&mut self) {
        IN_USE.lock().unwrap_or_else(PoisonError::into_inner).remove(&key_of(&self.path));
    }
}
