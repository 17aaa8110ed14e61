//! A scratch directory in which to run `statmc`, and a fast simulator with known answers.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

/// At this confidence level, correct code fails the check of one interval for at most one seed in
/// ten thousand.
pub const HIGH_CONFIDENCE: &str = "--confidence 0.9999";

pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// A `statmc` command that runs in this directory, with the `queue` simulator on its `PATH`.
    /// `arguments` is split by the shell's quoting rules.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = program(self.0.path());
        let path = format!("{}:{}", queue_directory().display(), std::env::var("PATH").unwrap());
        command.args(shell_words::split(arguments).unwrap()).current_dir(self.0.path());
        command.env("PATH", path);
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, arguments: &str) -> Finished {
        self.command(arguments).output().unwrap().into()
    }

    /// Runs an analysis with seed 1, asserts that it succeeds, and returns its JSON.
    pub fn json(&self, arguments: &str) -> Value {
        self.run(&format!("{arguments} --seed 1 --json")).exits(0).json()
    }
}

/// The statmc of this build, or the one for Windows if the suite `full/windows` names its folder.
fn program(temporary: &Path) -> Command {
    let Some(folder) = std::env::var_os("STATMC_WINDOWS_PROGRAMS") else {
        let mut statmc = Command::new(env!("CARGO_BIN_EXE_statmc"));
        statmc.env("TMPDIR", temporary);
        return statmc;
    };
    // With another TMPDIR, Wine would start another server.
    let mut wine = Command::new("wine");
    wine.arg(Path::new(&folder).join("statmc.exe")).env("WINEPATH", folder);
    wine
}

/// The exit code and the output of a process that has ended.
#[derive(Debug)]
pub struct Finished {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Finished {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

impl Finished {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "\n{}{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that each of `parts` occurs in standard output or standard error.
    #[track_caller]
    pub fn says(self, parts: &[&str]) -> Self {
        for part in parts {
            let is_printed = self.stdout.contains(part) || self.stderr.contains(part);
            assert!(is_printed, "`{part}` is not in:\n{}{}", self.stdout, self.stderr);
        }
        self
    }

    /// Parses standard output, and removes `timing`, the only field that may differ between equal
    /// analyses.
    #[track_caller]
    pub fn json(&self) -> Value {
        let mut json: Value = serde_json::from_str(&self.stdout).unwrap();
        json.as_object_mut().unwrap().remove("timing");
        json
    }
}

/// Asserts that the result's interval contains `truth`, and is at most `tolerance` wide.
#[track_caller]
pub fn assert_covers(result: &Value, truth: f64, tolerance: f64) {
    let [low, high] = [0, 1].map(|end| result["interval"][end].as_f64().unwrap_or(f64::NAN));
    assert!(low <= truth && truth <= high, "{truth} is outside {result:#}");
    assert!(high - low <= tolerance, "wider than {tolerance}: {result:#}");
}

pub fn estimates(json: &Value) -> Vec<f64> {
    let results = json["results"].as_array().unwrap();
    results.iter().map(|result| result["estimate"].as_f64().unwrap_or(f64::NAN)).collect()
}

pub fn names(json: &Value) -> Vec<&str> {
    json["results"].as_array().unwrap().iter().map(|it| it["name"].as_str().unwrap()).collect()
}

/// Waits until `condition` holds, and fails after a minute.
#[track_caller]
pub fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(60), "it never happened that {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Sends the signal `name`, such as `TERM`, to a process.
pub fn signal(name: &str, id: impl std::fmt::Display) {
    let kill = format!("kill -s {name} {id}");
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

/// True if the process exists and is not a zombie.
pub fn is_running(id: &str) -> bool {
    assert!(Path::new("/proc/self/stat").exists(), "needs /proc, or no process seems to run");
    fs::read_to_string(format!("/proc/{id}/stat")).is_ok_and(|status| !status.contains(") Z "))
}

/// Compiles `tests/e2e/simulators/queue.c` once, and returns the directory of the executable. The C
/// file lists the simulator's options.
pub fn queue_directory() -> &'static Path {
    static BUILT: OnceLock<PathBuf> = OnceLock::new();
    BUILT.get_or_init(|| {
        let directory = PathBuf::from(env!("CARGO_TARGET_TMPDIR"));
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/e2e/simulators/queue.c");
        let temporary = directory.join(format!("queue-{}", std::process::id()));
        let built = Command::new("cc").args(["-O2", source, "-lm", "-o"]).arg(&temporary).status();
        assert!(built.unwrap().success());
        fs::rename(temporary, directory.join("queue")).unwrap();
        directory
    })
}
