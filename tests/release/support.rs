//! Runs `statmc` in a temporary directory that holds the files of `inputs/`.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/release").join(name)
}

pub fn entries(directory: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path())
}

pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Self {
        let sandbox = Self(TempDir::new().unwrap());
        // A copied script could not be started while another test's child still had it open.
        for input in entries(&fixture("inputs")) {
            symlink(&input, sandbox.path(input.file_name().unwrap())).unwrap();
        }
        sandbox
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    /// A sandbox in which `out` is a copy of a stored analysis.
    pub fn with_analysis(analysis: &Path) -> Self {
        let sandbox = Self::new();
        fs::create_dir(sandbox.path("out")).unwrap();
        for file in entries(analysis) {
            fs::copy(&file, sandbox.path("out").join(file.file_name().unwrap())).unwrap();
        }
        sandbox
    }

    /// Returns standard output, and panics unless the exit code is one of `codes`.
    pub fn run(&self, arguments: &str, codes: &[i32]) -> String {
        self.streams(arguments, codes).0
    }

    /// Like `run`, but returns standard error too.
    pub fn streams(&self, arguments: &str, codes: &[i32]) -> (String, String) {
        let mut statmc = Command::new(env!("CARGO_BIN_EXE_statmc"));
        statmc.args(shell_words::split(arguments).unwrap()).current_dir(self.0.path());
        let output = statmc.stdin(Stdio::null()).output().unwrap();
        assert!(
            output.status.code().is_some_and(|code| codes.contains(&code)),
            "statmc {arguments}\nended with {}, not one of {codes:?}:\n{}",
            output.status,
            String::from_utf8_lossy(&output.stderr)
        );
        (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap())
    }

    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{arguments} --json"), ANSWERED)).unwrap()
    }
}

/// The exit codes of an analysis that gave results, whatever they are.
pub const ANSWERED: &[i32] = &[0, 1, 3];

/// True if `actual` equals `pinned`, apart from fields that `pinned` lacks.
pub fn includes(actual: &Value, pinned: &Value) -> bool {
    match (actual, pinned) {
        (Value::Object(actual), Value::Object(pinned)) => pinned
            .iter()
            .all(|(name, pinned)| actual.get(name).is_some_and(|value| includes(value, pinned))),
        (Value::Array(actual), Value::Array(pinned)) => {
            actual.len() == pinned.len() && actual.iter().zip(pinned).all(|(a, b)| includes(a, b))
        }
        _ => actual == pinned,
    }
}
