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
