//! `--group-by`: the groups of stored runs, as the points of a sweep.

use serde_json::{Value, json};

use crate::support::{Scratch, estimates};

const TABLE: &str = "load,rep,delay\n0.9,0,9\n0.50,0,1.0\n0.5,1,1.2\n0.9,1,11\n0.9,2,10\n";
const GROUPED: &str = "--traces table.csv --row-per-run --group-by load";
/// Two runs of each policy, whose numbers repeat. The last values of `queue` are 1, 3, 5 and 9.
const RUNS: &str = "policy,run,time,queue\n\
                    lifo,0,0,0\nlifo,0,2,5\nlifo,1,0,0\nlifo,1,2,9\n\
                    fifo,0,0,0\nfifo,0,2,1\nfifo,1,0,0\nfifo,1,2,3\n";

fn with_tables() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("table.csv", TABLE).write("runs.csv", RUNS);
    scratch
}

fn each(json: &Value, field: &str) -> Value {
    json["results"].as_array().unwrap().iter().map(|result| result[field].clone()).collect()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    let is_close = |(found, expected): (&f64, &f64)| (found - expected).abs() < 1e-4;
    let are_close = found.len() == expected.len() && found.iter().zip(expected).all(is_close);
    assert!(are_close, "{found:?} is not {expected:?}");
}

fn interval(json: &Value) -> [f64; 2] {
    [0, 1].map(|end| json["results"][0]["interval"][end].as_f64().unwrap())
}

#[test]
fn each_value_gets_a_result_in_natural_order() {
    let scratch = with_tables();
    let json = scratch.json(&format!("{GROUPED} --measure delay"));
    assert_eq!(each(&json, "constants"), json!([{"load": 0.5}, {"load": 0.9}]));
    assert_eq!((each(&json, "runs"), &json["runs"]), (json!([2, 3]), &json!(5)));
    assert_close(&estimates(&json), &[1.1, 10.0]);

    let json = scratch.json("--traces runs.csv --group-by policy --measure queue");
    assert_eq!(each(&json, "constants"), json!([{"policy": "fifo"}, {"policy": "lifo"}]));
    assert_close(&estimates(&json), &[2.0, 7.0]);

    scratch.write("two.csv", "n;on;x\nn10;TRUE;1\nn9;true;2\nn9;False;3\n0,5;True;4\n");
    let json =
        scratch.run("--traces two.csv --row-per-run --group-by n,on --measure x --json").json();
    assert_close(&estimates(&json), &[4.0, 3.0, 2.0, 1.0]);
    assert_eq!(each(&json, "constants")[0], json!({"n": 0.5, "on": true}));
}

#[test]
fn groups_may_span_files_and_alternate_within_them() {
    let scratch = Scratch::new();
    let rows = |runs: std::ops::Range<u32>| -> String {
        runs.map(|run| format!("{},{run}\n", run % 3)).collect()
    };
    scratch.write("parts/a", format!("g,x\n{}", rows(0..30)));
    scratch.write("parts/b", format!("g,x\n{}", rows(30..3000)));
    let command = "--traces parts --row-per-run --group-by g --measure x";
    let json = scratch.json(command);
    assert_close(&estimates(&json), &[1498.5, 1499.5, 1500.5]);
    assert_eq!(json, scratch.json(&format!("{command} -j 1")));
    // A random order must stay within the group too.
    let json = scratch.json(&format!("{command} --range 0,3000"));
    assert_close(&estimates(&json), &[1498.5, 1499.5, 1500.5]);

    // Without a run column, a file has one run for each group.
    scratch.write("seeds/1", "time,g,x\n0,a,0\n0,b,0\n1,a,1\n1,b,10\n");
    scratch.write("seeds/2", "g,time,x\na,0,0\na,1,3\nb,0,0\nb,1,30\n");
    assert_close(
        &estimates(&scratch.json("--traces seeds --group-by g --measure x")),
        &[2.0, 20.0],
    );
}

#[test]
fn constants_choose_groups_and_sweep_beside_them() {
    let scratch = with_tables();
    let chosen = scratch.json(&format!("{GROUPED} --measure delay --const load=0.90"));
    assert_eq!(each(&chosen, "constants"), json!([{"load": 0.9}]));
    let swept = scratch.json(&format!("{GROUPED} --measure 'k * delay / load' --const k=[1,9]"));
    assert_close(&estimates(&swept), &[2.2, 19.8, 100.0 / 9.0, 100.0]);
    assert_eq!(swept["runs"], 5);
    scratch
        .run(&format!("{GROUPED} --measure delay --const load=0.7"))
        .exits(2)
        .says(&["no group has load=0.7", "0.5, 0.9"]);
    scratch
        .run("--traces table.csv --row-per-run --measure delay --const load=[0.5,0.9]")
        .exits(2)
        .says(&["--group-by load"]);
}

#[test]
fn a_value_that_is_spelt_in_two_ways_draws_a_warning() {
    Scratch::new()
        .write("t", "policy,x\nfifo,1\nfifo,2\nFIFO,3\n")
        .run("--traces t --row-per-run --group-by policy --measure x")
        .says(&["`fifo` and `FIFO` in the column `policy`"]);
}

#[test]
fn a_wrong_column_is_refused() {
    let scratch = with_tables();
    scratch
        .run("--traces table.csv --row-per-run --group-by laod --measure delay")
        .exits(2)
        .says(&["`laod`", "table.csv, line 1", "`load`"]);
    for (rows, parts) in [(500, &["single row"][..]), (10_002, &["limit of 10000", "line 10002"])] {
        let rows: String = (0..rows).map(|row| format!("{row}.25\n")).collect();
        scratch
            .write("measured", format!("x\n{rows}"))
            .run("--traces measured --row-per-run --group-by x --measure x")
            .exits(2)
            .says(parts)
            .says(&["not a measured value"]);
    }
}

#[test]
fn a_stored_analysis_of_groups_resumes_and_compares() {
    let scratch = with_tables();
    let first = scratch.json(&format!("{GROUPED} --measure delay --out first"));
    let samples = "run,seed,load,outcome,delay\n0,,0.5,accepted,1\n1,,0.5,accepted,1.2\n0,,0.9,";
    assert!(scratch.read("first/samples.csv").starts_with(samples));
    assert!(scratch.read("first/report.html").contains("--group-by"));
    assert_eq!(scratch.run("resume first --json").exits(0).json(), first);
    assert_eq!(scratch.json(&format!("{GROUPED} --measure delay --out first --resume")), first);

    scratch.write("other.csv", "load,delay\n0.9,20\n0.9,22\n0.5,2\n0.5,2.2\n");
    scratch.json("--traces other.csv --row-per-run --group-by load --measure delay --out second");
    let compared = scratch.run("compare first second --json").exits(0).json();
    let differences: Vec<f64> = serde_json::from_value(each(&compared, "difference")).unwrap();
    assert_close(&differences, &[1.0, 11.0]);
}

#[test]
fn messages_and_other_commands_name_the_group() {
    let scratch = with_tables();
    let trace = "trace --traces runs.csv --group-by policy";
    scratch.run(trace).exits(0).says(&["first of 2 groups, policy=fifo"]);
    let printed = scratch.run(&format!("{trace} --const policy=lifo --run 1")).exits(0).stdout;
    assert!(printed.contains(" 9\n"), "{printed}");

    let monitor = "monitor --traces runs.csv --group-by policy --ltl 'G(queue < 9)' --json";
    let witness = scratch.run(monitor).exits(1).json()["witnesses"][0].clone();
    assert_eq!((&witness["constants"], &witness["run"]), (&json!({"policy": "lifo"}), &json!(1)));
    let replay = witness["replay"].as_str().unwrap().strip_prefix("statmc ").unwrap();
    assert_eq!(scratch.run(replay).exits(0).stdout, printed);

    scratch
        .write("table.csv", TABLE.replace("11", "NA"))
        .run(&format!("{GROUPED} --measure delay"))
        .exits(2)
        .says(&["run 1 of load=0.9", "table.csv ends with line 5"]);
}

#[test]
fn rules_are_mined_from_all_groups() {
    let scratch = Scratch::new();
    let run = |(size, run): (u32, u32)| -> String {
        (0..20).map(|time| format!("{size},{run},{time},{}\n", (time + run) % size)).collect()
    };
    let runs = (0..40).map(|run| (3, run)).chain((0..60).map(|run| (7, run)));
    scratch.write("runs.csv", format!("size,run,time,x\n{}", runs.map(run).collect::<String>()));
    let mined =
        scratch.run("mine --traces runs.csv --group-by size -o rules --json").exits(0).json();
    assert_eq!((&mined["runs"], &mined["false_alarms"]["runs"]), (&json!(80), &json!(0)));
    scratch.run("monitor --traces runs.csv --group-by size --rules rules").says(&["100 runs"]);
    assert!(!scratch.read("rules").contains("size"));
}

#[test]
fn a_difference_of_independent_groups_gets_welchs_interval() {
    let scratch = with_tables();
    let command = format!("{GROUPED} --measure delay --baseline load=0.5");
    let json = scratch.json(&command);
    // From scipy.stats.ttest_ind([9, 11, 10], [1, 1.2], equal_var=False).confidence_interval().
    assert_close(&interval(&json), &[6.50879, 11.29121]);
    assert_eq!(each(&json, "method"), json!(["welch"]));
    assert_eq!(each(&json, "guarantee"), json!(["asymptotic"]));
    assert_eq!(each(&json, "baseline"), json!([{"load": 0.5}]));

    let bounded = scratch.json(&format!("{command} --range 0,12"));
    assert_eq!(each(&bounded, "guarantee"), json!(["exact"]));
    assert_close(&estimates(&bounded), &[8.9]);
    scratch.run(&format!("{command} --epsilon 1")).exits(3).says(&["too few"]);
    scratch.run(&format!("{command} --epsilon 3")).exits(0);
    scratch.run(&format!("{command} --out stored")).exits(0);
    assert!(scratch.read("stored/report.html").contains("Welch"));

    scratch.write("table.csv", format!("{TABLE}0.5,2,NA\n"));
    assert_eq!(interval(&scratch.json(&format!("{command} --allow-missing"))), interval(&json));
    let requirement = format!("{GROUPED} --measure 'E(delay) < 3' --baseline load=0.5");
    scratch.run(&requirement).exits(2).says(&["a requirement"]);
}

#[test]
fn paired_runs_are_matched_by_name_in_any_order() {
    let scratch = Scratch::new();
    // The differences are 1, 2 and 3, so the interval is 2 ± 4.3027 / sqrt(3).
    let table = "g,seed,x\na,7,100\na,8,200\na,9,300\nb,9,303\nb,7.0,101\nb,8,202\n";
    let command = "--traces t --row-per-run --run-column seed --group-by g --measure x";
    let paired = format!("{command} --baseline g=a --paired");
    assert_close(&interval(&scratch.write("t", table).json(&paired)), &[-0.48414, 4.48414]);

    let runs = with_tables();
    let json = runs.json(
        "--traces runs.csv --group-by policy --measure queue --baseline policy=fifo --paired",
    );
    // The differences are 4 and 6, and Student's quantile is 12.7062.
    assert_close(&interval(&json), &[-7.7062, 17.7062]);

    scratch.write("t", format!("{table}b,10,1\n"));
    scratch.run(&paired).exits(2).says(&["run `10` of g=b has no partner in g=a", "t, line 8"]);
    scratch.write("t", format!("{table}a,8,1\n"));
    scratch.run(&paired).exits(2).says(&["run `8` of g=a occurs twice"]);
    scratch.run(&format!("{command} --paired")).exits(2).says(&["--paired needs --baseline"]);
}

#[test]
fn pooled_scenarios_draw_a_warning_and_ordinary_results_do_not() {
    let scratch = Scratch::new();
    let warnings = |table: &str, flags: &str| {
        let json = scratch.write("t", table).json(&format!("--traces t {flags} --measure x"));
        json["warnings"].to_string()
    };
    let rows = |header: &str, row: &dyn Fn(u64) -> String| {
        (0..60).fold(format!("{header}\n"), |table, run| table + &row(run) + "\n")
    };
    let noise = |run: u64| (run * run * 7919 + run * 31) % 1009;
    for (table, flags, flag) in [
        ("load,rep,x\n0.5,0,1\n0.5,1,2\n0.9,0,9\n0.9,1,11\n".into(), "--row-per-run", "load"),
        (
            rows("p,x", &|run| format!("{},{}", ["a", "b"][usize::from(run > 39)], noise(run))),
            "--row-per-run",
            "p",
        ),
        (
            rows("n,r,x", &|run| format!("{},{},{}", run % 3, run / 3, noise(run))),
            "--row-per-run",
            "n",
        ),
        (
            rows("a,b,x", &|run| format!("{},{},{}", run / 30, run / 10 % 3, noise(run))),
            "--row-per-run --group-by a",
            "a,b",
        ),
        (
            rows("run,time,n,x", &|row| {
                format!("{},{},{},{}", row / 10, row % 10, row / 30, noise(row))
            }),
            "",
            "n",
        ),
        // One run is lost, and the others are in no order.
        (
            rows("n,seed,x", &|run| {
                format!("{},{},1.{run}", 2 + run * 7 % 61 % 3, run * 7 % 61 / 3)
            }),
            "--row-per-run",
            "n",
        ),
    ] {
        let warnings = warnings(&table, flags);
        assert!(warnings.contains(&format!("pass --group-by {flag}\"")), "{table}{warnings}");
    }
    for (table, flags) in [
        (
            rows("rep,failed,count,x", &|run| {
                format!("{run},{},{},{}", noise(run) % 2, noise(run) % 5, noise(run))
            }),
            "--row-per-run",
        ),
        (rows("x,late", &|run| format!("{run},{}", u64::from(run > 44))), "--row-per-run"),
        (rows("x", &|run| format!("{}", run / 20)), "--row-per-run"),
        (
            rows("a,name,x", &|run| format!("{},s{},{}", run / 30, run / 30, noise(run))),
            "--row-per-run --group-by a",
        ),
        (rows("run,time,n,x", &|row| format!("{},{},5,{}", row / 10, row % 10, noise(row))), ""),
        // The outcome `share` depends only on the seed.
        (
            rows("a,seed,share,x", &|run| {
                format!("{},{},0.{},{}", run / 10, run % 10, noise(run % 10), noise(run))
            }),
            "--row-per-run --group-by a",
        ),
    ] {
        assert!(!warnings(&table, flags).contains("--group-by"), "{table}");
    }
    scratch.write("t", RUNS).run("--traces t --measure queue").exits(2).says(&[
        "run `0` comes again",
        "t, line 6",
        "--group-by policy",
    ]);
    scratch.run("--traces t --measure queue --sort").says(&["warning", "--group-by policy"]);
}

#[test]
fn remote_workers_find_the_same_groups_and_partners() {
    let scratch = with_tables();
    let command = "--traces runs.csv --group-by policy --measure queue";
    for flags in ["", "--baseline policy=fifo --paired"] {
        let remote = format!("{command} {flags} --launch env");
        assert_eq!(scratch.json(&remote), scratch.json(&format!("{command} {flags}")));
    }
}

#[test]
fn the_samples_of_a_sweep_are_groups_whose_sizes_a_rule_may_have_chosen() {
    let scratch = Scratch::new();
    let sweep = "--sim 'queue events={n}' --measure 'top=E(MAX(queue))' --const n=[5,20]";
    for (directory, size, is_stopped) in
        [("fixed", "--runs 50", false), ("stopped", "--epsilon 0.5", true)]
    {
        let made = scratch.json(&format!("{sweep} {size} --out {directory}"));
        let samples = format!("--traces {directory}/samples.csv --row-per-run");
        let read = scratch.json(&format!("{samples} --group-by n --measure top"));
        assert_close(&estimates(&read), &estimates(&made));
        assert_eq!(read["stopped_sample"] == true, is_stopped);
        scratch.run(&format!("{samples} --measure top")).says(&["pass --group-by n"]);
    }
}
