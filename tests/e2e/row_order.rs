//! Stored rows that do not come run by run and in the order of time: interleaved runs, `--sort`, and
//! files that were joined.

use itertools::Itertools;
use serde_json::Value;

use crate::support::{Scratch, estimates};

const MEASURES: &str = "--measure 'LAST(x)' --measure 'INTEGRAL(x)' --json";

fn analyse(scratch: &Scratch, flags: &str) -> Value {
    scratch.run(&format!("--traces {flags} {MEASURES}")).json()
}

#[test]
fn interleaved_runs_give_the_result_of_consecutive_ones() {
    let scratch = Scratch::new();
    // The file has several blocks, and the run column does not come first.
    let row = |(run, time): (u32, u32)| format!("{time},{run},{}\n", (run + 1) * time % 11);
    let consecutive: String = (0..12).cartesian_product(0..5000).map(row).collect();
    let mixed = (0..5000).cartesian_product(0..12).map(|(time, run)| row((11 - run, time)));
    scratch.write("consecutive", format!("time,run,x\n{consecutive}"));
    scratch.write("mixed", format!("time,run,x\n{}", mixed.collect::<String>()));
    let expected = analyse(&scratch, "consecutive -j 1");
    let last: u32 = (1..=12).map(|factor| factor * 4999 % 11).sum();
    assert!((estimates(&expected)[0] - f64::from(last) / 12.0).abs() < 1e-9);
    for flags in ["consecutive -j 3", "mixed -j 1", "mixed -j 3"] {
        assert_eq!(analyse(&scratch, flags), expected, "{flags}");
    }
}

#[test]
fn errors_name_the_line_of_the_original_file() {
    let scratch = Scratch::new();
    let rows = |count| (0..count).map(|row| format!("{},{row},1\n", row % 2)).collect::<String>();
    for (rows, flags, parts) in [
        (rows(60_000) + "0,60000,bad\n1,60001,1\n", "", ["`bad`", "log, line 60003"]),
        (rows(4) + "1,2,1\n", "", ["time goes back", "log, line 7"]),
        (rows(4) + "1,soon,1\n", "--sort", ["`soon`", "log, line 7"]),
        (rows(4) + "end\n0,5,1\n1,6,1\n", "", ["follows the `end`", "log, line 9"]),
        (rows(60_000).replace("1,", "0,") + ",1,1\n", "", ["no value for `run`", "line 60003"]),
    ] {
        scratch.write("log", format!("# a comment\nrun,time,x\n{rows}"));
        scratch.run(&format!("--traces log {flags} {MEASURES}")).exits(2).says(&parts);
    }
}

#[test]
fn a_run_that_comes_again_is_found_among_more_names_than_memory_holds() {
    let scratch = Scratch::new();
    let rows: String = (0..201_000).rev().map(|run| format!("{run} 0 1\n")).collect();
    scratch.write("log", format!("run time x\n{rows}"));
    scratch.run("trace --traces log").exits(0).says(&["0 200999 1"]);
    scratch.write("log", format!("run time x\n{rows}5 1 7\n"));
    scratch.run("trace --traces log --run 5").exits(0).says(&["0 5 1\n1 5 7\n"]);
}

#[test]
fn sorting_is_stable_and_keeps_the_end_last() {
    let scratch = Scratch::new();
    scratch.write("log", "run,time,x\n1,2,5\n2,0,1\n1,0,1\nwait 1\n1,2,3\n2,4,1\n1,1,2\nend 4\n");
    // Run 1 is 1, 2 and 3 for 1, 1 and 2 units of time, and run 2 is 1 for 4 units.
    assert_eq!(estimates(&analyse(&scratch, "log --sort")), [2.0, 6.5]);
    scratch.run(&format!("--traces log {MEASURES}")).exits(2).says(&["--sort"]);
}

#[test]
fn a_row_whose_time_is_held_is_sorted_with_the_row_above() {
    let scratch = Scratch::new();
    let rows = [r#""time":0,"x":1"#, r#""time":3,"x":2"#, r#""x":5"#, r#""time":1,"x":3"#];
    scratch.write("log", rows.map(|row| format!("{{{row}}}\n")).concat());
    assert_eq!(estimates(&analyse(&scratch, "log --sort --hold")), [5.0, 7.0]);
}

#[test]
fn a_long_run_is_sorted_wherever_its_disorder_begins() {
    let scratch = Scratch::new();
    let padding = "p".repeat(1000);
    let rows: String = (0..5000).map(|time| format!("{time},1,{padding}\n")).collect();
    scratch.write("ordered", format!("time,x,note\n{rows}"));
    assert_eq!(estimates(&analyse(&scratch, "ordered --sort")), [1.0, 4999.0]);
    scratch.write("late", format!("time,x,note\n{rows}0.5,3,late\n"));
    assert_eq!(estimates(&analyse(&scratch, "late --sort")), [1.0, 5000.0]);
}

#[test]
fn joined_files_give_the_result_of_the_files() {
    let scratch = Scratch::new();
    for (files, flags) in [
        (["time,x\n0,1\n1,1\n", "time,x\n0,2\n3,4\n"], ""),
        (["\u{FEFF}time,x\r\n5,1\r\n9,1\r\n", "\u{FEFF}time,x\r\n7,2\r\n8,4\r\n"], ""),
        (["# time x\n0 1\n1 1\nend\n", "# time x\n0 2\n3 4\nend\n"], ""),
        (["run,time,x\n1,0,1\n1,1,2\n2,0,3\n2,1,4\n", "run,time,x\n2,0,5\n2,1,6\n1,0,7\n"], ""),
        (["run,time,x\n1,0,1\n1,1,2\n", "run,time,x\n2,5,5\n2,6,6\n"], ""),
        (["x\n1\n2\n", "x\n6\n"], "--row-per-run"),
    ] {
        scratch
            .write("files/a", files[0])
            .write("files/b", files[1])
            .write("joined", files.concat());
        let [apart, joined] =
            ["files", "joined"].map(|it| analyse(&scratch, &format!("{it} {flags}")));
        assert_eq!(
            (&joined["results"], &joined["warnings"]),
            (&apart["results"], &apart["warnings"])
        );
    }
    scratch.write("joined", "run,time,x\n1,0,1\n2,0,1\n1,1,2\n2,1,4\n".repeat(2));
    let json = analyse(&scratch, "joined");
    assert_eq!((estimates(&json), &json["runs"]), (vec![3.0, 1.0], &4.into()));
}

#[test]
fn a_header_within_a_run_is_not_taken_for_a_new_file() {
    let scratch = Scratch::new();
    let run = |log: &str| scratch.write("log", log).run(&format!("--traces log {MEASURES}"));
    for log in ["time,x\n0,1\n1,1\ntime,x\n2,1\n", "run,time,x\n1,0,1\n2,0,1\nrun,time,x\n1,1,1\n"]
    {
        run(log).exits(2).says(&["the header comes again", "log, line 4"]);
    }
    assert_eq!(estimates(&run("# time x\n0 1\n1 1\n# time x\n2 5\n").json()), [5.0, 2.0]);
    run("x\n1\n2\nx\n3\n").says(&["each part is read as a file"]);
}

#[test]
fn records_are_sorted_for_a_query_that_needs_their_order() {
    let scratch = Scratch::new();
    scratch.write("flows", "time,size\n3,30\n1,10\n2,20\n");
    let query = "--prop 'P=? [ size < 20 U<=2.5 size = 20 ]' --json";
    assert_eq!(estimates(&scratch.run(&format!("--traces flows --records {query}")).json()), [1.0]);
}

#[test]
fn a_row_of_the_wrong_width_is_refused_however_few_of_its_cells_are_read() {
    let scratch = Scratch::new();
    let run = |row: &str| {
        scratch.write("log", format!("time,a,b,x,c,d\n0,1,1,1,1,1\n{row}\n"));
        scratch.run(&format!("--traces log {MEASURES}"))
    };
    for row in ["1,,,7,,", "1,long text,\"a,b\",7,\"c,d\",1,", "1, 2 ,three,7,12345678,12345678"] {
        assert_eq!(estimates(&run(row).json()), [7.0, 1.0], "{row}");
    }
    for row in ["1,1,1,7,1", "1,1,1,7,1,1,1", "1,1", "1,1,1,7,\"1,1\""] {
        run(row).exits(2).says(&["but the header has 6"]);
    }
}
