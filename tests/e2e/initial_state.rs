//! Logs that start with their first event, and `--initial`, which gives the state before it.

use crate::support::{Finished, Scratch, estimates};

const SOURCES: [&str; 2] = ["--traces log", "--sim 'cat log' --runs 1"];
/// The queue is empty until time 3.
const LOG: &str =
    "time,event,n,mode\n3,arrive,1,busy\n4,arrive,2,busy\n6,leave,1,slow\n10,leave,0,idle\n";
const LATE: &str = "first row is later than time 0";

fn run_on(log: &str, arguments: &str) -> [Finished; 2] {
    let scratch = Scratch::new();
    scratch.write("log", log).write(
        "clock.lha",
        "VariablesList = {t}; E(LAST(t)); InitialLocations = {w}; FinalLocations = {e};
         Locations = { (w, n < 2, (t:1)); (e, n >= 2); };
         Edges = { ((w,w), ALL, #, #); ((w,e), ALL, #, #); };",
    );
    SOURCES.map(|source| scratch.run(&format!("{source} {arguments} --json")))
}

#[track_caller]
fn assert_gives(log: &str, arguments: &str, expected: &[f64]) {
    for finished in run_on(log, arguments) {
        assert!(!finished.stdout.is_empty(), "{}", finished.stderr);
        assert_eq!(estimates(&finished.json()), expected, "{arguments}");
        assert!(!finished.stderr.contains("first row"), "{}", finished.stderr);
    }
}

#[test]
fn every_query_that_counts_time_warns_of_a_late_first_row() {
    let nanoseconds = "time,n\n3000000000,1\n9000000000,2\n";
    for (log, query) in [
        (LOG, "--prop 'P=? [ F<=2 n>=1 ]'"),
        (LOG, "--measure 'AT(n, 0.1)'"),
        (LOG, "--measure 'MEAN(n)' --horizon 1"),
        (LOG, "--hasl clock.lha"),
        (nanoseconds, "--prop 'P=? [ F<=5e9 n>=1 ]'"),
    ] {
        _ = run_on(log, query).map(|finished| finished.says(&[LATE, "--initial"]));
    }
    for (log, query) in [
        (LOG, "--prop 'P=? [ F n>=2 ]'"),
        (LOG, "--prop 'P=? [ F<=2 n>=1 ]' --time-origin 3"),
        ("time,n\n1700000000,1\n1700000009,2\n", "--prop 'P=? [ F<=2 n>=1 ]'"),
    ] {
        assert_gives(log, query, &[1.0]);
    }
}

#[test]
fn every_row_is_an_event_after_the_given_state() {
    let queries = r#"--prop 'P=? [ F<=2 n>=1 ]' --prop 'P=? [ F<=3 n>=1 ]' --hasl clock.lha
        --measure 'AT(n, 0.1)' --measure 'INTEGRAL(n)' --measure "COUNT(event='arrive')"
        --measure "INTEGRAL(mode='idle')" --measure "INTEGRAL(mode='busy')""#;
    let expected = [0.0, 1.0, 4.0, 0.0, 9.0, 2.0, 3.0, 3.0];
    assert_gives(LOG, &format!("--initial n=0,mode=idle {queries}"), &expected);

    let integral = "--initial n=5 --measure 'INTEGRAL(n)'";
    assert_gives(LOG, &format!("{integral} --time-origin 1"), &[19.0]);
    assert_gives(LOG, &format!("{integral} --time-origin 5"), &[6.0]);
    assert_gives("time,n,m\n1,,1\n2,1,\n4,,2\n", &format!("{integral} --hold"), &[12.0]);
    let dated = "time,n\n2026-03-01T10:01:00Z,1\n2026-03-01T10:02:00Z,0\n";
    assert_gives(dated, &format!("{integral} --time-origin 2026-03-01T10:00:00Z"), &[360.0]);
}

#[test]
fn a_printed_run_has_the_given_state_as_its_first_row() {
    let scratch = Scratch::new();
    let printed = scratch.write("log", LOG).run("trace --traces log --initial n=0,mode=idle");
    let measure = r#"--traces copy --measure "INTEGRAL(n + (mode='idle'))" --json"#;
    let json = scratch.write("copy", printed.exits(0).stdout).run(measure).json();
    assert_eq!(estimates(&json), [12.0]);
}

#[test]
fn matches_in_free_text_change_the_given_state() {
    let log = "starting\n[t=1] arrived, 1 in system\n[t=2] dropped\n[t=5] done, 0 in system\n";
    let flags =
        r"--extract-all 'time=t=(\d+)' --extract-all 'n=(\d+) in system' --measure 'MEAN(n)'";
    _ = run_on(log, flags).map(|finished| finished.exits(2).says(&["--initial"]));
    assert_gives(log, &format!("{flags} --initial n=0"), &[0.8]);
}

#[test]
fn a_state_that_does_not_fit_the_log_is_refused() {
    for (log, state, cause) in [
        (LOG, "n", "expected NAME=VALUE"),
        (LOG, "n=0,n=1", "`n` twice"),
        (LOG, "n=0,mdoe=idle", "did you mean `mode`"),
        (LOG, "n=empty", "holds numbers"),
        (LOG, "mode=idle", "only the values that --initial gives"),
        (LOG, "n=0 --records", "cannot be used with --records"),
        ("n\n1\n2\n", "n=0", "--time-column"),
        ("time,n\n2026-03-01T10:01:00Z,1\n", "n=0", "--time-origin"),
    ] {
        let arguments = format!("--measure 'MEAN(n)' --initial {state}");
        _ = run_on(log, &arguments).map(|finished| finished.exits(2).says(&[cause]));
    }
}
