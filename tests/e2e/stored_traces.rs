//! `--traces`: its flags, its runs and its refusals.

use crate::support::{Scratch, estimates};

const QUERY_FLAGS: &str = "--measure 'E(INTEGRAL(queue))' --measure 'E(COUNT(action=in))' --json";
const CLEAN: &str = "run,time,queue,action\n1,0,0,-\n1,1.5,2,in\n1,2,1,out\n2,0,1,-\n2,3,2,in\n";
/// The integrals of `queue` are 1 and 3, and each run has one arrival.
const EXPECTED: [f64; 2] = [2.0, 1.0];

#[test]
fn flags_supply_the_column_names_that_a_file_lacks() {
    let scratch = Scratch::new();
    let estimate =
        |options: &str| estimates(&scratch.run(&format!("{options} {QUERY_FLAGS}")).json());
    scratch.write("bare", CLEAN.split_once('\n').unwrap().1);
    assert_eq!(estimate("--traces bare --columns run,time,queue,action"), EXPECTED);
    scratch.write("mesa", CLEAN.replace("run,time", "RunId,Step"));
    assert_eq!(estimate("--traces mesa --run-column RunId --time-column Step"), EXPECTED);
    scratch
        .run(&format!("--traces mesa {QUERY_FLAGS}"))
        .says(&["--run-column RunId", "--time-column Step"]);
    scratch
        .write("runs/a", "time queue action\n0 0 -\n1.5 2 in\n2 1 out\n")
        .write("runs/b", "action,queue,time\n-,1,0\nin,2,3\nend\n");
    assert_eq!(estimate("--traces runs"), EXPECTED);
    let json = scratch
        .write("rows", "delay\n1\n2\n6\n")
        .run("--traces rows --row-per-run --measure delay --json")
        .json();
    assert_eq!(estimates(&json), [3.0]);
}

#[test]
fn every_run_of_a_large_file_counts_once_whatever_the_workers() {
    let scratch = Scratch::new();
    let rows: String = (0..20_000).map(|run| format!("{run} 0 0\n{run} 1 {run}\nend\n")).collect();
    scratch.write("large", format!("run time x\n{rows}"));
    let json = scratch.run("--traces large --measure x --json -j 5").exits(0).json();
    assert!((estimates(&json)[0] - 9999.5).abs() < 1e-6);
    assert_eq!(json["runs"], 20_000);
    assert_eq!(json, scratch.run("--traces large --measure x --json -j 1").json());
    scratch.run("trace --traces large --run 17000").exits(0).says(&["1 17000 17000\nend\n"]);
}

#[test]
fn an_ambiguous_file_is_refused_with_its_name_and_line() {
    let scratch = Scratch::new();
    for (content, parts) in [
        (format!("{CLEAN}1,1,0,out\n"), &["its time goes back", "bad, line 7"][..]),
        (CLEAN.replace("1.5,2", "1.5,two"), &["`queue`", "bad, line 3"]),
        ("Queue lengths\nqueue action\n1 in\n".into(), &["Queue lengths", "title"]),
        ("0 1\n1 2\n".into(), &["--columns"]),
        ("time queue action\n0 1 -\nend\n0 2 -\n".into(), &["follows the `end`", "line 4"]),
        ("time queue queue\n0 1 2\n".into(), &["two columns are named `queue`"]),
        ("time queue\n".into(), &["bad has no rows"]),
        (String::new(), &["bad holds no trace"]),
    ] {
        scratch
            .write("bad", content)
            .run(&format!("--traces bad {QUERY_FLAGS}"))
            .exits(2)
            .says(parts);
    }
    scratch
        .write("good", CLEAN)
        .run(&format!("--traces good ./good {QUERY_FLAGS}"))
        .exits(2)
        .says(&["twice"]);
}

#[test]
fn a_run_whose_values_are_all_missing_is_not_dropped() {
    let scratch = Scratch::new();
    scratch.write("runs.csv", "x,y\n1,2\n,\n\n3,4\n");
    let command = "--traces runs.csv --row-per-run --measure x";
    scratch.run(command).exits(2).says(&["run 1 failed", "`x` is missing"]);
    let json = scratch.json(&format!("{command} --allow-missing"));
    assert_eq!((&json["runs"], &json["missing"]), (&3.into(), &1.into()));
}
