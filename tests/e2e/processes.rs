//! No simulator process outlives statmc, however statmc ends.

use std::fs;
use std::process::{Child, Command};

use crate::support::{Finished, Scratch, eventually, is_running, signal};

/// Appends its own process id and a child's to `ids`. Given a second argument, it also starts a
/// child outside its process group. From run 4 on, it hangs.
const FORKING_SIMULATOR: &str = "sleep 1000 & echo $! >> ids; echo $$ >> ids
    [ -z \"$2\" ] || { setsid sleep 1000 & echo $! >> ids; }
    echo time x; echo 0 $1; [ $1 -lt 4 ] || { touch stuck; wait; }";

/// A directory that holds the simulator as `sim`.
fn with_simulator() -> Scratch {
    // Without `setsid`, the child that should escape would end at once, and the tests would pass.
    assert!(Command::new("setsid").arg("true").status().expect("needs setsid").success());
    let scratch = Scratch::new();
    scratch.write("sim", FORKING_SIMULATOR);
    scratch
}

fn stuck_analysis(scratch: &Scratch, escapes: &str) -> Child {
    let child = scratch
        .command(&format!("--sim 'sh sim {{run}} {escapes}' --measure x --json -j 1"))
        .spawn()
        .unwrap();
    eventually("a run is stuck", || scratch.path("stuck").exists());
    child
}

#[test]
fn a_finished_analysis_leaves_no_process() {
    let scratch = with_simulator();
    scratch.json("--sim 'sh sim {run} escape' --measure x --runs 4");
    assert_eq!(scratch.read("ids").lines().count(), 12);
    assert!(!scratch.read("ids").lines().any(is_running));
}

#[test]
fn an_interruption_prints_partial_results_and_leaves_no_process() {
    for name in ["INT", "TERM"] {
        let scratch = with_simulator();
        let child = stuck_analysis(&scratch, "escape");
        signal(name, child.id());
        let json = Finished::from(child.wait_with_output().unwrap()).exits(130).json();
        assert!((1..=4).contains(&json["runs"].as_u64().unwrap()));
        assert_eq!(json["results"][0]["guarantee"], "none");
        assert!(!scratch.read("ids").lines().any(is_running));
    }
}

#[test]
fn simulators_and_their_children_die_with_a_killed_statmc() {
    let scratch = with_simulator();
    let mut child = stuck_analysis(&scratch, "");
    signal("KILL", child.id());
    child.wait().unwrap();
    eventually("all have died", || !scratch.read("ids").lines().any(is_running));
}

#[test]
fn a_private_directory_is_kept_only_if_its_run_fails() {
    let scratch = Scratch::new();
    scratch.write("sim", "echo $1 > $2/run; echo time x; echo 0 1; [ $1 -lt 2 ]");
    let output = scratch.run("--sim 'sh sim {run} {dir}' --measure x --runs 3 -j 1").exits(2);
    let kept: Vec<_> = fs::read_dir(scratch.path(""))
        .unwrap()
        .flatten()
        .map(|entry| entry.path())
        .filter(|path| path.is_dir())
        .collect();
    assert_eq!(kept.len(), 1);
    assert_eq!(fs::read_to_string(kept[0].join("run")).unwrap(), "2\n");
    output.says(&[kept[0].to_str().unwrap()]);
}
