//! Programs that write files: `--in-dir`, `--trace-file`, and `--sort` on a simulator's output.

use std::os::unix::fs::PermissionsExt;

use crate::support::{Scratch, estimates};

/// Run I holds the value I for one unit of time of two, so five runs have a mean of 1.
const WRITES_QUEUE: &str = r#"printf '0 0\n1 %s\n2 0\n' "$1" > "${2:-queue.txt}""#;
const QUEUE: &str = "--columns time,queue --measure 'E(MEAN(queue))' --runs 5";

fn write_program(scratch: &Scratch, name: &str, script: &str) {
    // A file that this process has open for writing cannot be run by a fork of another test.
    scratch.write("text", format!("#!/bin/sh\n{script}"));
    std::fs::set_permissions(scratch.path("text"), PermissionsExt::from_mode(0o755)).unwrap();
    let mut copy = std::process::Command::new("cp");
    assert!(copy.args([scratch.path("text"), scratch.path(name)]).status().unwrap().success());
}

#[test]
fn each_run_writes_its_trace_in_its_own_directory() {
    let scratch = Scratch::new();
    write_program(&scratch, "sim", WRITES_QUEUE);
    scratch.write("queue.txt", "left from a run by hand");
    for source in [
        "--sim './sim {run}' --in-dir --trace-file queue.txt",
        "--sim './sim {run} queue.txt' --in-dir --trace-file {dir}/queue.txt",
        "--sim './sim {run} {dir}/q' --trace-file {dir}/q",
        "--sim './sim {run} q-{seed}' --trace-file q-{seed}",
        "--sim 'sh -c \"./sim {run} q && gzip q\"' --in-dir --trace-file q.gz",
    ] {
        assert_eq!(estimates(&scratch.json(&format!("{source} {QUEUE} -j 3"))), [1.0], "{source}");
    }
    assert_eq!(scratch.read("queue.txt"), "left from a run by hand");
    let entries = std::fs::read_dir(scratch.path("")).unwrap().flatten();
    assert!(!entries.into_iter().any(|entry| entry.path().is_dir()), "a directory is left");
}

#[test]
fn relative_inputs_are_still_found_here_and_on_a_remote_worker() {
    let scratch = Scratch::new();
    scratch.write("a", "1").write("in put/b", "20").write("c-7", "300").write("results/old", "");
    scratch.write("bin/.keep", "");
    let script = r#"list=${1#--in=}
        printf 'time x\n0 %s\n' $(($(cat "${list%,*}") + $(cat "${list#*,}") + $(cat "$2"))) > "$3""#;
    write_program(&scratch, "bin/add", script);
    let source = "--sim 'add \"--in=a,in put/b\" c-{n} results/sum' --const n=7 --in-dir \
                  --trace-file results/sum";
    let path = format!("bin:{}", std::env::var("PATH").unwrap());
    let run = |arguments: &str| -> crate::support::Finished {
        scratch.command(arguments).env("PATH", &path).output().unwrap().into()
    };
    for workers in ["-j 2", "--launch env"] {
        let finished = run(&format!("{source} --measure x --runs 4 --seed 1 --json {workers}"));
        assert_eq!(estimates(&finished.exits(0).json()), [321.0]);
    }
    assert!(!scratch.path("results/sum").exists());
    run(&format!("trace {source}")).exits(0).says(&["0 321"]);
}

#[test]
fn a_failed_run_keeps_its_directory_and_can_be_replayed() {
    let scratch = Scratch::new();
    scratch.write("sim", r"echo working; printf 'time x y\n0 1 2\n1 %s\n' $1 > t.txt");
    let source = "--sim 'sh sim {run}' --in-dir --trace-file t.txt";
    let failed = scratch.run(&format!("{source} --measure 'E(LAST(y))' --runs 3")).exits(2);
    let failed = failed.says(&["t.txt, line 3", "| working", "made them absolute: sim"]);
    let after = |label: &str| failed.stderr.split(label).nth(1).unwrap().lines().next().unwrap();
    assert!(std::path::Path::new(after("directory is kept: ")).join("t.txt").exists());
    scratch.run(after("replay it with: statmc ")).exits(2).says(&["0 1 2", "t.txt, line 3"]);
}

#[test]
fn a_missing_empty_cut_or_stale_file_fails_its_run() {
    let scratch = Scratch::new();
    for (script, cause) in [
        ("touch other.txt", "it left other.txt"),
        (": > t", "no header and no rows"),
        ("seq 5000 | gzip | head -c 500 > t", "cut short"),
        ("echo time x > t; echo 0 1 >> t; exit 3", "exited with status 3"),
    ] {
        let command =
            "--sim 'sh sim' --in-dir --trace-file t --prop 'P=? [ F<=1 time>0 ]' --runs 2";
        scratch.write("sim", script).run(command).exits(2).says(&["run 0", cause]);
        assert_eq!(scratch.run(&format!("{command} --allow-failed --json")).json()["failed"], 2);
    }
    scratch.write("t-0", "time x\n0 1\n").write("t-1", "time x\n0 1\n");
    scratch
        .run("--sim true --trace-file t-{run} --measure x --runs 2")
        .exits(2)
        .says(&["did not write t-0, which is older than the run"]);
    scratch
        .run("--sim true --extract-from t-{run} --extract 'x=0 (.)' --measure x --runs 2")
        .exits(0)
        .says(&["the values are those of an older file"]);
}

#[test]
fn runs_never_share_a_file() {
    let scratch = Scratch::new();
    for source in ["--trace-file q", "--trace-file {dir}/q", "--extract x=x --extract-from q"] {
        scratch.run(&format!("--sim true {source} --measure x")).exits(2).says(&["--in-dir"]);
    }
    scratch.run("--sim true --in-dir --trace-file ../q --measure x").exits(2).says(&["overwrite"]);
    scratch.run("--sim true --traces {dir}/q --measure x").exits(2).says(&["--trace-file"]);
    // The points of a sweep have the same runs, and so the same files.
    scratch.write("sim", r"printf 'time x\n0 %s\n' $1 > $2; sleep 0.05");
    for file in ["--trace-file q{run}", "--extract 'x=^0 (.)' --extract-from q{run}"] {
        let sweep = "--sim 'sh sim {n} q{run}' --const n=1:1:3 --measure x --runs 2 -j 6";
        assert_eq!(estimates(&scratch.json(&format!("{sweep} {file}"))), [1.0, 2.0, 3.0]);
    }
}

#[test]
fn a_trace_file_may_have_any_format_and_shape() {
    let scratch = Scratch::new();
    for (text, flags, expected) in [
        (r#"{"time":0,"a":{"q":1}}\n{"time":2,"a":{"q":5}}"#, "--measure 'E(MAX(a.q))'", 5.0),
        (r"flow,bytes\n1,10\n2,30", "--records --measure 'E(SUM(bytes))'", 40.0),
        (r"time,q\n4,0\n0,1\n1,3", "--sort --measure 'E(INTEGRAL(q))'", 10.0),
    ] {
        scratch.write("sim", format!("printf '{text}\\n'"));
        let file = "--sim 'sh -c \"sh sim > t\"' --in-dir --trace-file t";
        for source in [file, "--sim 'sh sim'"] {
            let json = scratch.json(&format!("{source} {flags} --runs 3"));
            assert_eq!(estimates(&json), [expected], "{source} {flags}");
        }
    }
}

#[test]
fn sorting_needs_a_simulator_that_ends_by_itself() {
    let finished = Scratch::new().run("--sim queue --sort --measure queue --horizon 1 --runs 2");
    finished.exits(2).says(&["--sort", "persistent"]);
}

#[test]
fn the_doctor_sees_a_program_that_ignores_its_seed() {
    let scratch = Scratch::new();
    scratch.write("sim", WRITES_QUEUE);
    let file = "--in-dir --trace-file queue.txt --columns time,queue";
    scratch.run(&format!("doctor --sim 'sh sim 1' {file}")).exits(1).says(&["the same trace"]);
    let analysis = format!("--sim 'sh sim 1' {file} --measure queue --runs 30");
    scratch.run(&analysis).says(&["every seed gave the same trace"]);
}
