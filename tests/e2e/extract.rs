//! `--extract`, for programs that only print a summary or write it to a file.

use crate::support::{Scratch, estimates};

const SUMMARY: &str =
    "echo \"delay: 99 ms\"; echo \"lost $1 of 10\"; printf \"delay: $1.5 ms\\r\\n\"";
const QUERY_FLAGS: &str = r"--extract 'delay=delay: (\S+)' --extract 'lost=^lost (\d+)' --measure delay --measure lost --runs 5";

#[test]
fn values_come_from_the_last_match_in_the_output_or_a_file() {
    let scratch = Scratch::new();
    scratch
        .write("print", SUMMARY)
        .write("save", format!("echo lost 77; ({SUMMARY}) > $2/out.txt"));
    assert_eq!(
        estimates(&scratch.json(&format!("--sim 'sh print {{run}}' {QUERY_FLAGS}"))),
        [2.5, 2.0]
    );
    let saved =
        format!("--sim 'sh save {{run}} {{dir}}' --extract-from {{dir}}/out.txt {QUERY_FLAGS}");
    assert_eq!(estimates(&scratch.json(&saved)), [2.5, 2.0]);
}

#[test]
fn a_missing_match_a_non_number_and_a_shared_file_are_errors() {
    let scratch = Scratch::new();
    scratch
        .run(&format!("--sim 'echo lost 3' {QUERY_FLAGS}"))
        .exits(2)
        .says(&["nothing matched 'delay=", "| lost 3"]);
    scratch
        .run(&format!("--sim 'echo delay: long' {QUERY_FLAGS}"))
        .exits(2)
        .says(&["`long`, which is not a number"]);
    scratch
        .run(&format!("--sim true --extract-from out.txt {QUERY_FLAGS}"))
        .exits(2)
        .says(&["overwrite"]);
    scratch.run("--sim true --extract 'x=(' --measure x").exits(2).says(&["--extract 'x=('"]);
}
