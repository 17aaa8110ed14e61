//! The shortcuts for very many runs or points give the results of the ordinary path.

use serde_json::Value;

use crate::support::{Scratch, estimates};

const WALK: &str = r#"dtmc module m x : [0..9];
    [] x<9 -> 0.3 : (x'=x+1) + 0.7 : true; endmodule rewards "x" true : x / 3; endrewards"#;

/// Run r counts from r at time 0 up to r + 149, except that `cell` replaces the value at time 70.
fn counting_runs(cell: Option<&str>) -> String {
    let row = |(run, time)| match cell.filter(|_| time == 70) {
        Some(cell) => format!("{run},{time},{},{cell}\n", run + time),
        None => format!("{run},{time},{0},{0}\n", run + time),
    };
    let rows = (0..3).flat_map(|run| (0..150).map(move |time| (run, time)));
    format!("run,time,x,y\n{}", rows.map(row).collect::<String>())
}

#[test]
fn runs_that_are_folded_in_bulk_stop_at_the_same_run() {
    let scratch = Scratch::new();
    scratch.write("walk.prism", WALK);
    let (near, far) = ("--prop 'P=? [ F<=3 x=1 ]'", "--prop 'R=? [ C<=4 ]'");
    for asked in [near, far, &format!("{near} {far}"), &format!("{far} --runs 5000")] {
        let precision = if asked.contains("--runs") { "" } else { "--epsilon 0.01" };
        let command = format!("--model walk.prism {asked} {precision}");
        // Each run that is written to samples.csv is folded by itself.
        let single = scratch.json(&format!("{command} --out stored --overwrite"));
        let bulk = scratch.json(&command);
        assert!(single["runs"].as_u64() >= Some(5000));
        for field in ["results", "runs", "steps", "warnings"] {
            assert_eq!(bulk[field], single[field], "{asked}");
        }
    }
}

#[test]
fn each_of_many_points_reads_the_rows_that_it_would_read_alone() {
    let scratch = Scratch::new();
    scratch.write("runs.csv", counting_runs(None));
    let ask = |query: &str| -> Value {
        scratch.run(&format!("--traces runs.csv {query} --const k=1:600 --json")).json()
    };
    // The three runs have the maxima 149, 150 and 151.
    let maxima: Vec<f64> = (1..=600).map(|k| f64::from(150 + k)).collect();
    assert_eq!(estimates(&ask("--measure 'E(MAX(x + k))'")), maxima);
    // Runs 1 and 2 have x > T at time T. The points are decided first to last, or last to first.
    for bound in ["k / 5", "(601 - k) / 5"] {
        let json = ask(&format!("--prop 'P=? [ F<=floor({bound}) x > floor({bound}) ]'"));
        assert_eq!(estimates(&json), [2.0 / 3.0; 600]);
        // Run 0 is read to the first row after time 120, and the others until x is 121.
        assert_eq!(json["steps"], 121 + 120 + 119);
    }
}

#[test]
fn an_error_among_many_points_quotes_the_row_that_caused_it() {
    let scratch = Scratch::new();
    scratch.write("runs.csv", counting_runs(Some("NA")));
    let error = |points| {
        let queries = "--prop 'P=? [ F y > 140 + k ]' --prop 'P=? [ F k=0 | x > 145 ]'";
        let queries = queries.replace("140 + k", "140 + min(k, 2)");
        let command = format!("--traces runs.csv {queries} --const k=1:{points} --seed 1");
        let stderr = scratch.run(&command).exits(2).says(&[",70,", ",NA"]).stderr;
        stderr.lines().filter(|line| line.contains("line ")).map(String::from).collect::<Vec<_>>()
    };
    assert_eq!(error(600), error(2));
}

#[test]
fn hundreds_of_jobs_are_paired_with_one_baseline() {
    let scratch = Scratch::new();
    let row = |(group, run)| format!("{group},{run},{}\n", group + run * run);
    let rows = (0..200).flat_map(|group| (0..40).map(move |run| (group, run)));
    scratch.write("runs.csv", format!("g,run,x\n{}", rows.map(row).collect::<String>()));
    let command = "--traces runs.csv --group-by g --paired --baseline g=7 --measure 'E(LAST(x))'";
    let json = scratch.run(&format!("{command} -j 3 --json")).json();
    let expected: Vec<f64> = (0..200).filter(|&g| g != 7).map(|g| f64::from(g - 7)).collect();
    assert_eq!(estimates(&json), expected);
}
