//! Constants whose spelling matters: `--const-text`, and the warning that leads to it.

use serde_json::json;

use crate::support::{Scratch, estimates};

/// Its one value is the length of its argument.
const SIM: &str = "--sim 'sh length.sh {v}'";
const QUERY: &str = "--measure 'E(LAST(length))' --runs 3 --seed 1 --json";

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("length.sh", "echo time length; echo 0 ${#1}; echo end");
    scratch
}

#[test]
fn a_respelt_constant_gives_a_warning_only_if_it_reaches_a_command() {
    let scratch = scratch();
    let warning = ["v=3.10", "gets 3.1;", "--const-text"];
    for command in ["trace --seed 1", "doctor", "mine --runs 3 -o rules.ltl", QUERY] {
        scratch.run(&format!("{command} {SIM} --const v=3.10")).says(&warning);
    }
    let stored = scratch.run(&format!("{SIM} {QUERY} --const 'v=[1,3.10]' --out out")).json();
    assert_eq!(estimates(&stored), [1.0, 3.0]);
    assert_eq!(scratch.run("resume out --json").says(&warning).json(), stored);
    let plain = scratch.run(&format!("{SIM} {QUERY} --const 'v=[1,3.1]' --out out --resume"));
    assert_eq!(estimates(&plain.json()), [1.0, 3.0]);

    let of_query =
        scratch.run(&format!("{SIM} {QUERY} --measure length+k --const v=0:0.50:1,k=007"));
    assert_eq!(estimates(&of_query.json()).len(), 6);
    assert!(!(plain.stderr + &of_query.stderr).contains("--const-text"));
}

#[test]
fn text_is_swept_stored_and_compared_as_it_was_typed() {
    let scratch = scratch();
    let sweep = format!("{SIM} {QUERY} --const-text 'v=[3.1,3.10,00007]'");
    let stored = scratch.run(&format!("{sweep} --out out")).json();
    assert_eq!(estimates(&stored), [3.0, 4.0, 5.0]);
    assert_eq!(stored["results"][1]["constants"], json!({"v": "3.10"}));
    assert!(scratch.read("out/samples.csv").contains(",00007,"));
    assert_eq!(scratch.run("resume out --json").says(&["9 stored runs"]).json(), stored);
    let differences = scratch.run(&format!("{sweep} --baseline v=3.10")).json();
    assert_eq!(estimates(&differences), [-1.0, 1.0]);
}

#[test]
fn the_command_that_replays_a_run_keeps_the_text() {
    let scratch = Scratch::new();
    scratch.write("length.sh", "echo got $1 >&2; exit 1");
    for text in ["007", "1:30", "a,b"] {
        let failed = scratch.run(&format!("{SIM} {QUERY} --const-text v={text}")).exits(2);
        let (_, replay) = failed.stderr.split_once("statmc trace ").unwrap();
        let replayed = scratch.run(&format!("trace {}", replay.lines().next().unwrap()));
        replayed.says(&[&format!("got {text}\n")]);
    }
}

#[test]
fn text_is_no_number_and_has_one_definition() {
    let scratch = scratch();
    let text = format!("{SIM} {QUERY} --const-text v=3.10");
    scratch.run(&format!("{text} --measure length+v")).exits(2).says(&["the text `3.10`"]);
    scratch.run(&format!("{text} --const v=1")).exits(2).says(&["`v` is given twice"]);
}
