//! The tables of NetLogo's BehaviorSpace.

use serde_json::{Value, json};

use crate::support::{Scratch, assert_covers, estimates};

const GOATS: &str = r#"--measure 'E(LAST("count goats"))'"#;
const HEADER: &str = "[run number],food,fence?,[step],count goats";
/// The last counts are 8 and 7 with food 2, and 31 and 34 with food 9.
const ROWS: &str = "1,2,true,0,10\n2,2,true,0,10\n1,2,true,1,8\n3,9,true,0,10\n2,2,true,1,7\n\
                    4,9,true,0,10\n3,9,true,1,31\n4,9,true,1,34";

/// Puts NetLogo's title above these lines, and quotes each cell.
fn table(lines: &[&str]) -> String {
    let title = "BehaviorSpace results (NetLogo 6.4.0),Table version 2.0\nherd.nlogo\ntrial\n\
                 01/01/2025 10:00:00:000 +0000\nmin-pxcor,max-pxcor,min-pycor,max-pycor\n-5,5,-5,5";
    let quoted = |line: &str| format!("\"{}\"\n", line.replace('"', "\"\"").replace(',', "\",\""));
    [&[title], lines].concat().join("\n").lines().map(quoted).collect()
}

pub fn constants(json: &Value) -> Value {
    json["results"].as_array().unwrap().iter().map(|result| result["constants"].clone()).collect()
}

#[test]
fn the_parameters_that_vary_make_groups_however_the_table_was_saved() {
    let (scratch, table) = (Scratch::new(), table(&[HEADER, ROWS]));
    let unquoted = table.replace('"', "");
    for saved in [
        table.replace(",\"Table version 2.0\"", ""),
        table.replace('\n', "\r\n"),
        format!("\u{FEFF}{}", table.trim_end()),
        unquoted.replace('\n', ",,\n"),
        format!("sep=,\n{table}"),
        unquoted.replace(',', ";").replace(";8\n", ";8,0\n"),
        table,
    ] {
        let json = scratch.write("t", &saved).json(&format!("--traces t {GOATS}"));
        assert_eq!(estimates(&json), [7.5, 32.5], "{saved}");
        assert_eq!(constants(&json), json!([{"food": 2}, {"food": 9}]));
    }
}

#[test]
fn flags_override_the_groups() {
    let scratch = Scratch::new();
    scratch.write("t", table(&[HEADER, ROWS]));
    assert_eq!(estimates(&scratch.json(&format!("--traces t --group-by '' {GOATS}"))), [20.0]);
    let pooled = scratch.run(&format!("--traces t --group-by fence? {GOATS}"));
    pooled.exits(0).says(&["runs that differ in `food` are pooled"]);
}

#[test]
fn several_tables_keep_their_runs_apart() {
    let scratch = Scratch::new();
    let tables = [table(&[HEADER, ROWS]), table(&[HEADER, "1,2,true,0,3"])];
    scratch.write("a", &tables[0]).write("b", &tables[1]).write("both", tables.concat());
    for files in ["a b", "both"] {
        assert_eq!(estimates(&scratch.json(&format!("--traces {files} {GOATS}"))), [6.0, 32.5]);
    }
    scratch.write("c", "x\n1\n");
    let mixed = scratch.run(&format!("--traces a c {GOATS}"));
    mixed.exits(2).says(&["a is a BehaviorSpace table, but c is not"]);
}

#[test]
fn a_seed_is_no_group() {
    let scratch = Scratch::new();
    scratch.write("t", table(&["[run number],random-seed,[step],count goats", "1,1,5,3\n2,2,5,6"]));
    let finished = scratch.run(&format!("--traces t {GOATS} --json")).exits(0);
    assert_eq!(estimates(&finished.says(&["`random-seed` is taken to tell"]).json()), [4.5]);
}

#[test]
fn a_seed_may_pair_the_runs_of_groups() {
    let scratch = Scratch::new();
    let rows = "1,2,7,0,10\n2,2,8,0,50\n3,9,8,0,54\n4,9,7,0,12";
    scratch.write("t", table(&["[run number],food,seed,[step],count goats", rows]));
    let flags = "--run-column seed --paired --baseline food=2";
    let json = scratch.json(&format!("--traces t {GOATS} {flags}"));
    // The differences are 2 and 4, and Student's quantile for one degree of freedom is 12.706.
    assert_covers(&json["results"][0], 3.0, 2.0 * 12.707);
}

#[test]
fn reporters_may_give_lists_and_text() {
    let scratch = Scratch::new();
    let rows = "1,0,[1 2 4],[[1 {turtle 3}] [\"a ]\" 5]],\"calm\"\n2,0,[3],[[] [x 7]],wild";
    scratch.write("t", table(&["[run number],[step],my-ages,pairs,mood", rows]));
    let measures = r#"--measure 'E(LAST(sum("my-ages[*]")))' --measure 'E(pairs[1][1])'"#;
    let json = scratch.json(&format!("--traces t {measures} --measure \"P(mood='calm')\""));
    assert_eq!(estimates(&json), [5.0, 6.0, 0.5]);
}

#[test]
fn errors_name_the_line_of_the_table() {
    let (scratch, whole) = (Scratch::new(), table(&[HEADER, ROWS]));
    for (content, parts) in [
        (&whole[..whole.len() - 3], ["a quote is never closed", "t, line 15"]),
        (&whole[..whole.len() - 6], ["the row has 4 cells", "t, line 15"]),
        (&whole.replace("[run number]", "run"), ["the first column must be", "t, line 7"]),
        (&whole[..whole.find("\"min-pxcor").unwrap()], ["t is cut short", "line 4"]),
        (&whole.replace("\"31\"", "\"<RuntimePrimitiveException>\""), ["missing", "t, line 14"]),
    ] {
        scratch.write("t", content).run(&format!("--traces t {GOATS}")).exits(2).says(&parts);
    }
}

#[test]
fn the_other_outputs_are_refused_by_name() {
    let scratch = Scratch::new();
    for (header, output) in [
        ("[run number],1,1,2,2", "spreadsheet output"),
        ("food,[step],(mean) count goats", "statistics output"),
        ("[reporter],[run number],food,[step],[0]", "lists output"),
    ] {
        scratch.write("t", table(&[header]));
        scratch.run(&format!("--traces t {GOATS}")).exits(2).says(&[output, "Table output"]);
    }
}
