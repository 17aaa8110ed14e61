//! `--extract-all`, where each match is a record, and patterns on stored files.

use std::process::Command;

use crate::support::{Scratch, estimates};

const BOTH: &str = r"--extract-all 'tx=tx\D+(\d+)' --extract-all 'rx=rx\D+(\d+)'";

/// The estimates for one text, which must be the same whether it is printed, written or stored.
#[track_caller]
fn from_every_source(text: &str, flags: &str) -> Vec<f64> {
    let scratch = Scratch::new();
    scratch.write("a.txt", text).write("b.txt", text);
    let printed = estimates(&scratch.json(&format!("--sim 'cat a.txt' --runs 2 {flags}")));
    let written = "--sim 'cp a.txt copy' --in-dir --extract-from copy --runs 2";
    for source in [written, "--traces a.txt b.txt"] {
        assert_eq!(estimates(&scratch.json(&format!("{source} {flags}"))), printed, "{source}");
    }
    printed
}

#[test]
fn matches_are_joined_by_their_line_or_their_count() {
    // The products show which values share a record.
    let flags = format!("{BOTH} --measure 'E(SUM(tx * rx))' --measure 'E(SUM(tx))'");
    for text in [
        "<f tx='2' rx='10'/>\n<f rx='100' tx='3'/>\n",
        "<f tx='2' rx='10'/><f tx='3' rx='100'/>",
        "Flow 1\r\n  tx: 2\r\n  rx: 10\r\nFlow 2\r\n  tx: 3\r\n  rx: 100\r\n",
        "tx 2\ntx 3\nrx 10\nrx 100\n",
        "rx 7\ntx 2 rx 10\ntx 3 rx 100\n",
        "rx 7\ntx 2 rx 10\ntx 3 rx 100\ntx 0\n",
    ] {
        assert_eq!(from_every_source(text, &flags), [320.0, 5.0], "{text}");
    }
}

#[test]
fn a_record_may_have_text_a_time_and_a_value_of_the_whole_run() {
    let text = "at 5: bus, 30\nat 1: car, 10\nat 9: car, 20\nscale 1\nscale 2\n";
    let flags = r#"--extract-all 'time=^at (\d+)' --extract-all 'kind=: (\w+)'
        --extract-all 'x=, (\d+)' --extract 'scale=scale (\d)' --horizon 6
        --measure "E(COUNT(kind='car'))" --measure 'E(SUM(x * scale))'"#;
    assert_eq!(from_every_source(text, flags), [1.0, 80.0]);
}

#[test]
fn a_long_text_loses_no_match_between_its_chunks() {
    let line = format!("tx 1 {} rx 2\n", ".".repeat(1000));
    let flags = format!("{BOTH} --measure 'E(SUM(tx * rx))'");
    let json = Scratch::new()
        .write("a", line.repeat(5000))
        .json(&format!("--sim 'cat a' --runs 2 {flags}"));
    assert_eq!(estimates(&json), [10_000.0]);
}

#[test]
fn a_run_with_no_match_has_no_records_and_a_warning() {
    let scratch = Scratch::new();
    scratch.write("0", "nothing\n").write("1", "tx 4\n");
    for source in ["--sim 'cat {run}' --runs 2", "--traces 0 1"] {
        let command = format!("{source} --extract-all 'tx=tx (.)' --measure 'E(SUM(tx))' --json");
        let finished = scratch.run(&command).says(&["nothing matched 'tx=tx (.)' in"]);
        assert_eq!(estimates(&finished.json()), [2.0]);
    }
}

#[test]
fn a_bad_record_is_shown_with_the_line_of_its_file() {
    let scratch = Scratch::new();
    scratch.write("a", "title\ntx 1\n\n\ntx many\ntx 2\n");
    let command = r"--traces a --extract-all 'tx=tx (\S+)' --measure 'E(SUM(tx))'";
    scratch.run(command).exits(2).says(&["a, line 5", "many"]);
}

#[test]
fn each_stored_file_is_a_run_of_its_last_matches() {
    let scratch = Scratch::new();
    for (name, policy, delay) in [("a", "x", 1), ("b", "x", 3), ("c", "y", 5), ("d", "y", 9)] {
        scratch.write(&format!("runs/{name}"), format!("policy {policy}\ntime 0\ntime {delay}\n"));
    }
    assert!(Command::new("gzip").arg(scratch.path("runs/b")).status().unwrap().success());
    let flags = r"--extract 'time=time (\S+)' --measure 'E(LAST(time))'";
    assert_eq!(estimates(&scratch.json(&format!("--traces runs {flags}"))), [4.5]);
    let grouped = format!("--traces runs {flags} --extract 'policy=policy (.)' --group-by policy");
    assert_eq!(estimates(&scratch.json(&grouped)), [2.0, 7.0]);

    let flags = r"--extract 'delay=time (\S+)' --measure delay";
    scratch.write("runs/e", "it crashed\n");
    scratch.run(&format!("--traces runs {flags}")).exits(2).says(&["runs/e", "--allow-missing"]);
    scratch.run(&format!("--traces runs/e {flags}")).exits(2).says(&["nothing matched 'delay="]);
    assert_eq!(estimates(&scratch.json(&format!("--traces runs {flags} --allow-missing"))), [4.5]);
}

#[test]
fn extract_names_extract_all_for_records_but_not_for_progress() {
    let scratch = Scratch::new();
    for (text, is_warned) in [
        ("<Flow flowId=\"1\" rx=\"9\"/>\n<Flow flowId=\"2\" rx=\"5\"/>\n", true),
        ("pid=1 step=1 rx=\"9\"\npid=2 step=2 rx=\"5\"\n", false),
        ("id=3 step=1 rx=\"9\"\nid=3 step=2 rx=\"5\"\n", false),
    ] {
        let command = r#"--sim 'cat a' --extract 'rx=rx="(\d+)"' --measure rx --runs 2"#;
        let finished = scratch.write("a", text).run(command).exits(0);
        assert_eq!((finished.stdout + &finished.stderr).contains("--extract-all"), is_warned);
    }
}
