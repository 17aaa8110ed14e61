//! Closed terminals, suspensions, the limit on open files, and what `--out` asks of a disk.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::support::{Finished, Scratch, eventually, is_running, signal};

/// Starts a child outside its process group. From run 2 on, it waits for the file `go`.
const WAITING_SIMULATOR: &str = "setsid sleep 1000 >/dev/null 2>&1 & echo $! >> ids
    [ $1 -lt 2 ] || { touch stuck; until [ -e go ]; do sleep 0.02; done; }
    echo time x; echo 0 $((STATMC_SEED % 2)); echo end";
const WAITING: &str = "--sim 'sh sim {run} {dir}' --measure 'P(x=1)' --runs 6 -j 1 --seed 1 --json";
const COIN: &str = "dtmc module m h:[0..1]; [] true -> 0.5:(h'=0) + 0.5:(h'=1); endmodule";

fn with_simulator() -> Scratch {
    assert!(Command::new("setsid").arg("true").status().expect("needs setsid").success());
    let scratch = Scratch::new();
    scratch.write("sim", WAITING_SIMULATOR);
    scratch
}

/// A shell command in which `statmc` is the program under test.
fn shell(scratch: &Scratch, script: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", &script.replace("statmc", "\"$0\""), env!("CARGO_BIN_EXE_statmc")]);
    command.current_dir(scratch.path("")).env("TMPDIR", scratch.path(""));
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

fn finish(child: Child) -> Finished {
    child.wait_with_output().unwrap().into()
}

fn run_shell(scratch: &Scratch, script: &str) -> Finished {
    finish(shell(scratch, script).spawn().unwrap())
}

fn stuck(scratch: &Scratch, mut command: Command) -> Child {
    let child = command.spawn().unwrap();
    eventually("a run is stuck", || scratch.path("stuck").exists());
    child
}

fn has_private_directory(scratch: &Scratch) -> bool {
    let mut entries = fs::read_dir(scratch.path("")).unwrap().flatten();
    entries.any(|entry| entry.file_name().to_string_lossy().starts_with("statmc-"))
}

#[track_caller]
fn assert_nothing_is_left(scratch: &Scratch) {
    assert!(!scratch.read("ids").lines().any(is_running));
    assert!(!has_private_directory(scratch));
}

#[test]
fn a_closed_terminal_stores_the_results_and_leaves_nothing() {
    let scratch = with_simulator();
    scratch.write("terminal.c", include_str!("operations/terminal.c"));
    let script = format!("cc terminal.c -o terminal && ./terminal statmc {WAITING} --out study");
    run_shell(&scratch, &script).exits(130);
    assert!(scratch.read("study/result.json").contains("\"guarantee\": \"none\""));
    assert_nothing_is_left(&scratch);
}

#[test]
fn nohup_lets_an_analysis_outlive_sighup() {
    let scratch = with_simulator();
    let child = stuck(&scratch, shell(&scratch, &format!("exec nohup statmc {WAITING}")));
    signal("HUP", child.id());
    scratch.write("go", "");
    assert_eq!(finish(child).exits(0).json()["runs"], 6);
}

#[test]
fn doctor_and_trace_leave_nothing_after_a_signal() {
    for (command, name) in [("doctor --timeout 1000", "TERM"), ("trace", "INT")] {
        let scratch = with_simulator();
        let child =
            stuck(&scratch, scratch.command(&format!("{command} --sim 'sh sim 2 {{dir}}'")));
        signal(name, child.id());
        finish(child).exits(130);
        assert_nothing_is_left(&scratch);
    }
}

#[test]
fn a_killed_statmc_leaves_no_private_directory() {
    let scratch = Scratch::new();
    scratch.write("sim", "touch $2/log stuck; sleep 1000");
    let mut child = stuck(&scratch, scratch.command(WAITING));
    assert!(has_private_directory(&scratch));
    child.kill().unwrap();
    child.wait().unwrap();
    eventually("the directory is removed", || !has_private_directory(&scratch));
}

/// Suspends a stuck analysis for longer than any of the limits in these tests, which are 5 s. The
/// run goes on only after statmc has had time to see a limit exceeded.
fn suspend_and_finish(scratch: &Scratch, child: Child) -> Finished {
    signal("STOP", child.id());
    std::thread::sleep(Duration::from_secs(7));
    signal("CONT", child.id());
    std::thread::sleep(Duration::from_millis(300));
    scratch.write("go", "");
    let finished = finish(child).exits(0);
    assert_eq!(finished.json(), scratch.run(WAITING).json());
    finished
}

#[test]
fn a_suspension_counts_for_no_timeout_or_time_limit() {
    let scratch = with_simulator();
    let child = stuck(&scratch, scratch.command(&format!("{WAITING} --timeout 5 --time-limit 5")));
    suspend_and_finish(&scratch, child);
}

#[test]
fn a_launched_worker_is_started_again_after_a_suspension() {
    let scratch = with_simulator();
    let command = scratch.command(&format!("{WAITING} --launch env --worker-timeout 5"));
    let finished = suspend_and_finish(&scratch, stuck(&scratch, command));
    assert!(!finished.stderr.contains("worker"), "{}", finished.stderr);
}

#[test]
fn a_worker_joins_again_after_a_suspension() {
    let scratch = with_simulator();
    let flags = format!("{WAITING} --listen 0 --secret key --worker-timeout 5 --time-limit 60");
    let (mut child, mut line) = (scratch.command(&flags).spawn().unwrap(), String::new());
    BufReader::with_capacity(1, child.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
    let address = line.trim().rsplit(' ').next().unwrap();
    let worker = stuck(&scratch, scratch.command(&format!("worker --join {address} --secret key")));
    suspend_and_finish(&scratch, child);
    finish(worker).exits(0);
}

#[test]
fn a_background_child_that_holds_the_output_is_not_waited_for() {
    let scratch = Scratch::new();
    // The child acts within the second that a simulator has to exit, and long after it has.
    scratch.write("sim", "(sleep 0.9; echo >> late) & echo time x; echo 0 $STATMC_SEED; echo end");
    scratch.write("late", "").json("--sim 'sh sim' --measure x --runs 6 -j 1");
    assert!(scratch.read("late").lines().count() < 5);
}

/// The runs last long enough to overlap, and each reports its own limit on open files.
const CROWDED: &str = "--sim 'sh sim' --measure 'LAST(x)' --runs 200 -j 200 --json";

fn with_crowded_simulator() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("sim", "echo time x; echo 0 $(ulimit -Sn); sleep 3; echo end");
    scratch
}

#[test]
fn many_jobs_work_under_the_usual_soft_limit_which_simulators_keep() {
    let scratch = with_crowded_simulator();
    for workers in ["", "--launch env"] {
        let script = format!("ulimit -Sn 1024 && statmc {CROWDED} {workers}");
        let finished = run_shell(&scratch, &script);
        assert_eq!(finished.json()["results"][0]["estimate"], 1024.0, "{}", finished.stderr);
    }
}

#[test]
fn the_hard_limit_on_open_files_is_named() {
    let scratch = with_crowded_simulator();
    for limit in [200, 1024] {
        let finished = run_shell(&scratch, &format!("ulimit -n {limit} && statmc {CROWDED}"));
        finished.exits(2).says(&[&format!("{limit} open files"), "ulimit -n", "-j"]);
    }
}

#[test]
fn out_works_without_flock_and_syncs_content_before_names() {
    let scratch = Scratch::new();
    scratch.write("disk.c", include_str!("operations/disk.c")).write("coin.prism", COIN);
    let script = "cc -shared -fPIC disk.c -o disk.so -ldl && LD_PRELOAD=./disk.so \
                  statmc --model coin.prism --prop 'P=? [X h=1]' --runs 50 --out study -q";
    let finished = run_shell(&scratch, script).exits(0).says(&["warning: cannot lock study"]);
    let calls: Vec<_> = finished.stderr.lines().collect();
    let rename = |name: &str| {
        let is_it = |call: &&str| call.starts_with("rename") && call.ends_with(&format!(" {name}"));
        calls.iter().position(is_it).unwrap()
    };
    for name in ["analysis.json", "samples.csv", "result.json", "results.csv", "report.html"] {
        let at = rename(name);
        let sync_content = format!("sync {}", calls[at].split(' ').nth(1).unwrap());
        assert_eq!([calls[at - 1], calls[at + 1]], [&*sync_content, "sync study"]);
    }
    assert!(calls[rename("samples.csv")..rename("result.json")].contains(&"sync runs.journal"));
}

#[test]
fn outdated_results_are_moved_aside_one_after_another() {
    let scratch = Scratch::new();
    scratch.write("disk.c", include_str!("operations/disk.c"));
    let release = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/release");
    let script = "cp -R \"$RELEASE/corrected/power\" study && cp \"$RELEASE/inputs/power.prism\" . \
                  && cc -shared -fPIC disk.c -o disk.so -ldl \
                  && LD_PRELOAD=./disk.so statmc resume study --working-directory . -q";
    let finished = finish(shell(&scratch, script).env("RELEASE", release).spawn().unwrap());
    let calls = ["samples.csv", "result.json"]
        .map(|name| format!("rename {name} {name}\nsync .outdated\nsync study\n"));
    finished.says(&[&format!("sync study\n{}", calls.concat())]);
}
