//! Workers in other processes on this machine. `tests/cluster` tests Slurm, ssh and Open MPI.

use std::fs::{self, Permissions};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::process::Child;

use serde_json::Value;

use crate::support::{Finished, Scratch, eventually, is_running, signal};

const TWO_WORKERS: &str = "--launch env --launch env -j 2";
/// The first attempt at run 5 writes its own process id and its worker's to `stuck`, and hangs.
const HANGS_ONCE: &str = "if [ $1 = 5 ] && mkdir once 2>/dev/null; then
        echo $$ $PPID > ids; mv ids stuck; exec sleep 1000
    fi; echo time x; echo 0 $STATMC_SEED";
const HANGING_ANALYSIS: &str = "--sim 'sh sim {run}' --measure x --runs 40 --seed 1 --json";
const QUEUE: &str = "--sim queue --measure 'E(MAX(queue))' --horizon 20 --runs 300";
const WALK: &str = "mdp module m x : [0..6] init 2;
    [] x>0 & x<6 -> 0.3 : (x'=x+1) + 0.7 : (x'=x-1);
    [] x>0 & x<6 -> 0.6 : (x'=x+1) + 0.4 : (x'=x-1);
endmodule";

fn wait_for(child: Child) -> Finished {
    child.wait_with_output().unwrap().into()
}

/// Starts an analysis and waits until run 5 hangs. Returns the coordinator, and the process ids of
/// that run's simulator and worker.
fn stuck_analysis(scratch: &Scratch, flags: &str) -> (Child, String, String) {
    scratch.write("sim", HANGS_ONCE);
    let child = scratch.command(&format!("{HANGING_ANALYSIS} {flags}")).spawn().unwrap();
    eventually("a run is stuck", || scratch.path("stuck").exists());
    let ids = scratch.read("stuck");
    let (simulator, worker) = ids.trim().split_once(' ').unwrap();
    (child, simulator.into(), worker.into())
}

/// The results of the same analysis on one thread. Run 5 no longer hangs by then.
fn undisturbed(scratch: &Scratch) -> Value {
    scratch.run(&format!("{HANGING_ANALYSIS} -j 1")).exits(0).json()
}

/// Starts an analysis that waits for workers to join, and returns it with its address.
fn listening_analysis(scratch: &Scratch, analysis: &str) -> (Child, String) {
    let flags = format!("{analysis} --listen 0 --secret key");
    let mut child = scratch.command(&flags).spawn().unwrap();
    let mut line = String::new();
    BufReader::with_capacity(1, child.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
    (child, line.trim().strip_prefix("listening for workers at ").unwrap().into())
}

#[test]
fn every_kind_of_analysis_gives_the_answer_of_one_thread() {
    let scratch = Scratch::new();
    scratch.write("runs.csv", "run,x\n1,1\n1,2\n2,5\n3,7\n");
    scratch.write("q.quatex", "eval E[ s.rval(\"queue\") + 1 ];");
    scratch.write("tandem.prism", include_str!("../../examples/tandem/tandem.prism"));
    scratch.write("tandem.props", include_str!("../../examples/tandem/tandem.props"));
    scratch.write("walk.prism", WALK);
    for analysis in [
        "--sim queue --measure 'E(MAX(queue))' --measure 'P(MAX(queue) > 2)' --horizon 20 --epsilon 0.05",
        "--sim queue --prop 'P=? [ F<=5 queue>1 ]' --epsilon 0.03",
        "--sim queue --quatex q.quatex --runs 50",
        "--sim 'queue load={a}' --const a=0.1:0.005:0.6 --measure 'E(MAX(queue))' --horizon 9 --runs 9",
        "--sim 'queue crash=12' --measure 'E(MAX(queue))' --horizon 9 --runs 40 --allow-failed",
        "--traces runs.csv --measure x",
        "--model tandem.prism --props tandem.props --runs 20",
        "monitor --sim queue --ltl 'G(queue < 6)' --horizon 50 --runs 50",
        "--model tandem.prism --prop 'P=? [ F<=3 q1>=8 ]' --rare --runs 200",
        "--sim 'queue save=1' --prop 'P=? [ F<=6 queue>=7 ]' --rare --runs 100",
        "--model walk.prism --prop 'Pmax=? [ F x=6 ]' --schedulers 4 --search-runs 200 --learn 300 --runs 99",
    ] {
        let run = |flags| scratch.run(&format!("{analysis} --seed 1 --json {flags}"));
        let alone = run("-j 1");
        assert_ne!(alone.code, Some(2), "{alone:?}");
        assert_eq!(run(TWO_WORKERS).exits(alone.code.unwrap()).json(), alone.json(), "{analysis}");
    }
}

#[test]
fn stored_runs_and_traces_are_those_of_one_thread() {
    let scratch = Scratch::new();
    let first = QUEUE.replace("300", "100");
    scratch.json(&format!("{first} --out far --keep-traces {TWO_WORKERS}"));
    let resumed =
        scratch.run(&format!("resume far --runs 300 --json {TWO_WORKERS}")).exits(0).json();
    assert_eq!(resumed, scratch.json(&format!("{QUEUE} --out near -j 1")));
    assert_eq!(scratch.read("far/samples.csv"), scratch.read("near/samples.csv"));
    let replayed = scratch.json("--traces far/traces --measure 'E(MAX(queue))' --horizon 20");
    assert_eq!(replayed["results"][0]["estimate"], resumed["results"][0]["estimate"]);
    let without_workers = scratch.run("resume far --json --listen 0 --secret key");
    assert_eq!(without_workers.exits(0).json(), resumed);
}

#[test]
fn a_simulator_that_fails_on_a_seed_is_a_failed_run() {
    let scratch = Scratch::new();
    scratch.write("sim", "[ $1 != 7 ] || kill -9 $$; echo time x; echo 0 1");
    let output =
        scratch.run(&format!("--sim 'sh sim {{run}}' --measure x --runs 20 {TWO_WORKERS}"));
    output.exits(2).says(&["run 7 ", "SIGKILL", "statmc trace"]);
}

#[test]
fn a_worker_that_dies_or_hangs_changes_nothing() {
    for name in ["KILL", "TERM", "STOP", "CONT"] {
        let scratch = Scratch::new();
        let (child, simulator, worker) =
            stuck_analysis(&scratch, &format!("{TWO_WORKERS} --worker-timeout 1000"));
        signal(name, &worker);
        assert_eq!(wait_for(child).exits(0).json(), undisturbed(&scratch), "{name}");
        eventually("both have ended", || !is_running(&simulator) && !is_running(&worker));
    }
}

#[test]
fn a_lone_run_that_hangs_is_made_elsewhere() {
    let scratch = Scratch::new();
    scratch.write("sim", HANGS_ONCE.replace("= 5", "= 0"));
    let analysis = "--sim 'sh sim {run}' --measure 'P(LAST(x) > 0)' --runs 1";
    let reassigned = scratch.json(&format!("{analysis} {TWO_WORKERS}"));
    assert!(scratch.path("stuck").exists());
    assert_eq!(reassigned, scratch.json(analysis));
}

#[test]
fn a_simulator_killed_with_its_worker_does_not_fail_its_run() {
    let scratch = Scratch::new();
    let (child, simulator, worker) = stuck_analysis(&scratch, TWO_WORKERS);
    signal("TERM", format!("{simulator}; sleep 0.1; kill {worker}"));
    assert_eq!(wait_for(child).exits(0).json(), undisturbed(&scratch));
}

#[test]
fn losing_the_last_worker_is_an_error() {
    for (name, cause) in [("KILL", "SIGKILL"), ("STOP", "--worker-timeout of 3 s")] {
        let scratch = Scratch::new();
        let (child, _, worker) = stuck_analysis(&scratch, "--launch env --worker-timeout 3");
        signal(name, &worker);
        wait_for(child).exits(2).says(&["no worker is left", cause]);
    }
}

#[test]
fn workers_and_simulators_end_with_a_coordinator_that_dies_or_hangs() {
    for name in ["KILL", "STOP"] {
        let scratch = Scratch::new();
        // The shell keeps the worker from being the coordinator's own child.
        let flags = r#"--launch 'sh -c "setsid \"$@\"; :" sh' --worker-timeout 3"#;
        let (mut child, simulator, worker) = stuck_analysis(&scratch, flags);
        signal(name, child.id());
        eventually("both have ended", || !is_running(&simulator) && !is_running(&worker));
        child.kill().unwrap();
        child.wait().unwrap();
    }
}

#[test]
fn a_failing_launchers_error_is_shown_and_a_login_banner_is_ignored() {
    let scratch = Scratch::new();
    scratch.write("fails", "echo no route to it >&2; exit 255");
    let output = scratch.run(&format!("{QUEUE} --launch 'sh fails'")).exits(2);
    output.says(&["`sh fails`", "status 255", "no route to it"]);
    scratch.run(&format!("{QUEUE} --launch ./absent")).exits(2).says(&["cannot be started"]);
    scratch.run(&format!("{QUEUE} --launch yes")).exits(2).says(&["never answered as a statmc"]);
    scratch.write("chatters", "printf 'Welcome\\nto the cluster'; exec \"$@\"");
    let mixed = scratch.json(&format!("{QUEUE} --launch 'sh chatters' --launch 'sh fails'"));
    assert_eq!(mixed, scratch.json(QUEUE));
}

#[test]
fn another_version_or_simulator_is_refused_by_name() {
    let scratch = Scratch::new();
    scratch.write("old", "echo statmc worker 0.0.1; cat >/dev/null");
    let output = scratch.run(&format!("{QUEUE} --launch 'sh old'"));
    output.exits(2).says(&["statmc 0.0.1", env!("CARGO_PKG_VERSION")]);
    scratch.write("other/queue", "#!/bin/sh\ntouch ran");
    fs::set_permissions(scratch.path("other/queue"), Permissions::from_mode(0o755)).unwrap();
    let output = scratch.run(&format!("{QUEUE} --launch 'env PATH=other'"));
    output.exits(2).says(&["the simulator queue differs"]);
    assert!(!scratch.path("ran").exists());
    let output = scratch.run(&format!("{QUEUE} --launch 'env PATH=nowhere'"));
    output.exits(2).says(&["the simulator queue cannot be read"]);
}

#[test]
fn workers_join_and_leave_at_any_time() {
    let scratch = Scratch::new();
    scratch.write("sim", HANGS_ONCE);
    let (child, address) = listening_analysis(&scratch, HANGING_ANALYSIS);
    assert!(address.starts_with("127.0.0.1:"));
    let join = format!("worker --join {address} --secret key");
    let first = scratch.command(&join).spawn().unwrap();
    eventually("a run is stuck", || scratch.path("stuck").exists());
    signal("TERM", first.id());
    wait_for(first).exits(130);
    scratch.run(&join).exits(0);
    assert_eq!(wait_for(child).exits(0).json(), undisturbed(&scratch));
}

#[test]
fn connections_without_the_secret_get_no_data_and_do_not_block_workers() {
    let scratch = Scratch::new();
    let (child, address) = listening_analysis(&scratch, &format!("{QUEUE} --seed 1 --json"));
    let mut plain = TcpStream::connect(&address).unwrap();
    plain.write_all(concat!("statmc worker ", env!("CARGO_PKG_VERSION"), "\n").as_bytes()).unwrap();
    let mut answer = Vec::new();
    let _ = plain.read_to_end(&mut answer);
    assert!(answer.len() <= 7, "more than a TLS alert: {answer:?}");
    let _idle: Vec<_> = (0..300).map(|_| TcpStream::connect(&address).unwrap()).collect();
    let join = |secret| scratch.run(&format!("worker --join {address} --secret {secret}"));
    let set_mode = |mode| fs::set_permissions(scratch.path("other"), Permissions::from_mode(mode));
    scratch.write("other", "x".repeat(64));
    set_mode(0o640).unwrap();
    join("other").exits(2).says(&["chmod 600"]);
    set_mode(0o600).unwrap();
    join("other").exits(2).says(&["not a coordinator with the secret"]);
    scratch.write("other", "short");
    join("other").exits(2).says(&["must have 32"]);
    join("key").exits(0);
    assert_eq!(
        wait_for(child).exits(0).says(&["did not have the secret"]).json(),
        scratch.json(QUEUE)
    );
}
