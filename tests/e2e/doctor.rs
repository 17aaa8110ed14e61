//! `statmc doctor`, on a correct simulator and on one with each kind of fault.

use crate::support::Scratch;

#[test]
fn a_correct_simulator_passes_in_both_forms() {
    let scratch = Scratch::new();
    scratch.run("doctor --sim queue").exits(0).says(&[
        "persistent",
        "no state leaks from one run into the next, in the first",
        "events per second",
    ]);
    scratch
        .run("doctor --sim 'queue plain=1 events=5'")
        .exits(0)
        .says(&["plain", "the persistent form"]);
    for extension in ["reseed=1", "save=1", "save=1 events=5"] {
        let finished = scratch.run(&format!("doctor --sim 'queue {extension}'"));
        finished.exits(0).says(&["copies of a run differ by their seeds alone"]);
    }
    scratch.run("doctor --sim ./absent").exits(2).says(&["cannot start"]);
}

#[test]
fn each_fault_is_named_with_its_fix() {
    let persistent = |rows: &str| {
        format!(
            "echo statmc 1; echo time x; while read word a b; do [ $word = stop ] && exit; {rows}; done"
        )
    };
    let scratch = Scratch::new();
    for (script, message) in [
        ("exec queue leak=1 load=2".to_owned(), "state leaks"),
        ("exec queue reseed=2".into(), "statmc_on_reseed"),
        ("exec queue save=2".into(), "STATMC_FORK"),
        ("echo my simulator; exec queue".into(), "text before its greeting"),
        ("exec queue noise=4".into(), "warming the cache"),
        ("exec queue crash=4".into(), "out of widgets"),
        ("echo time x; echo 0 $$".into(), "the same seed gave two different traces"),
        ("echo time x; echo 0 1".into(), "different seeds gave the same trace"),
        ("echo time x; echo 0 $STATMC_SEED; echo 1 NaN".into(), "`x` is missing"),
        ("queue | tail -n 1".into(), "flush"),
        (persistent("echo 0 $a; echo 1 0; echo end"), "out of turn"),
        (persistent("[ $word = run ] && echo 0 $a || echo end"), "silent"),
    ] {
        scratch
            .write("sim", script)
            .run("doctor --sim 'sh sim' --timeout 2")
            .exits(1)
            .says(&["FAULT", message, "fix: "]);
    }
}

#[test]
fn the_cpp_example_can_be_split_and_has_no_warning_about_casts() {
    let scratch = Scratch::new();
    scratch.run("init c++").exits(0);
    let mut compiler = std::process::Command::new("c++");
    compiler.args(["-std=c++11", "-Wall", "-Wold-style-cast", "-Werror", "shop.cpp", "-o", "shop"]);
    assert!(compiler.current_dir(scratch.path("")).status().unwrap().success());
    scratch.run("doctor --sim ./shop").exits(0).says(&["copies of a run differ"]);
}

#[test]
fn a_note_on_the_rows_has_only_its_own_advice() {
    let scratch = Scratch::new();
    scratch.write("sim", "echo t,event,x; echo 0,start,$STATMC_SEED");
    let finished = scratch.run("doctor --sim 'sh sim' --time-column t").says(&["--action-column"]);
    assert!(!finished.stdout.contains("time column"), "{}", finished.stdout);
}
