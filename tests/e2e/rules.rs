//! `mine`, `monitor` and `--rules`.

use serde_json::{Value, json};

use crate::support::Scratch;

const RUNS: &str = "run time n action\n\
                    0 0 0 -\n0 1 1 up\n0 2 0 down\n\
                    1 0 0 -\n1 1 1 up\n1 2 2 up\n1 3 3 up\n\
                    2 0 0 -\n2 1 2 up\n";

fn verdicts(json: &Value) -> Vec<Value> {
    let rules = json["results"].as_array().unwrap().iter();
    rules
        .map(|it| json!([it["name"], it["verdict"], it["run"], it["rows"], it["violations"]]))
        .collect()
}

#[test]
fn a_monitor_stops_at_the_first_violation_or_counts_them() {
    let scratch = Scratch::new();
    let rules =
        "# It stays low.\nlow: G(n < 2)\nstep: G(action = up -> n' = n + 1)\nmoves: F n > 0";
    scratch.write("runs.txt", RUNS).write("r.ltl", rules);
    let command = "monitor --traces runs.txt --rules r.ltl";
    let first = scratch.run(&format!("{command} --json --witness 1")).exits(1).json();
    let expected = [
        json!(["low", "false", 1, 3, 1]),
        json!(["step", "unknown", null, null, 0]),
        json!(["moves", "true", 1, 2, 0]),
    ];
    assert_eq!(verdicts(&first), expected);
    let events = json!([
        {"row": 2, "time": 1.0, "action": "up", "values": [1.0, 1.0], "changed": []},
        {"row": 3, "time": 2.0, "action": "up", "values": [1.0, 2.0], "changed": [1]},
    ]);
    assert_eq!(first["witnesses"][0]["events"], events);
    let all = scratch.run(&format!("{command} --json --keep-going")).exits(1).json();
    assert_eq!(
        verdicts(&all)[..2],
        [json!(["low", "false", 1, 3, 2]), json!(["step", "false", 2, 2, 1])]
    );
    let replay = "statmc trace --traces runs.txt --run 1";
    scratch.run(&format!("{command} --out out")).exits(1).says(&[
        "It stays low.",
        "n 1 -> 2",
        replay,
    ]);
    let page = scratch.read("out/report.html");
    assert!(page.contains("It stays low.") && page.contains("Run 1, up to the violation"));
    assert!(!page.contains("What these numbers promise"));
    scratch.run("resume out").exits(1).says(&["It stays low."]);
}

#[test]
fn the_end_of_a_run_decides_nothing() {
    let scratch = Scratch::new();
    for limit in ["--max-steps 50", "--horizon 20"] {
        let json =
            scratch.json(&format!("monitor --sim queue --ltl 'F queue < 0' --runs 7 {limit}"));
        assert_eq!((&json["runs"], &json["results"][0]["verdict"]), (&json!(7), &json!("unknown")));
    }
}

#[test]
fn rules_change_no_estimate_and_do_not_depend_on_the_worker_count() {
    let scratch = Scratch::new();
    let analysis = "--sim queue --prop 'P=? [ F<=2 queue>0 ]' --measure 'E(MAX(queue)) with runs=40' \
                    --horizon 60 --runs 600 --seed 1 --json";
    let plain = scratch.run(analysis).exits(0).json();
    let [one, many] = [1, 5].map(|jobs| {
        let rules = "--ltl 'G queue < most' --const most=4 --keep-going";
        scratch.run(&format!("{analysis} {rules} -j {jobs}")).exits(1).json()
    });
    assert_eq!(one, many);
    assert_eq!((&one["results"], &one["steps"]), (&plain["results"], &plain["steps"]));
    scratch.run(&format!("{analysis} --ltl 'G queue < 4'")).exits(1).says(&["results so far"]);
}

#[test]
fn a_long_run_is_checked_too() {
    let output =
        Scratch::new().run("--sim queue --prop 'S=? [ queue>0 ]' --ltl 'G queue < 6' --seed 1");
    output.exits(1).says(&["queue 5 -> 6"]);
}

#[test]
fn bad_rules_and_missing_values_are_errors() {
    let scratch = Scratch::new();
    scratch.write("t.csv", "time,n\n0,1\n1,NA\n").write("r.ltl", "G F n > limit");
    let monitor = |flags| scratch.run(&format!("monitor --traces t.csv {flags}"));
    monitor("--ltl 'G m > 0'").exits(2).says(&["no column `m`"]);
    monitor("--ltl 'G action = go'").exits(2).says(&["no action `go`"]);
    monitor("--ltl 'G n > 0'").exits(2).says(&["`n` is missing"]);
    monitor("--ltl 'G n > 0' --allow-missing").exits(0).says(&["lacked a value"]);
    monitor("--ltl '# nothing'").exits(2).says(&["holds no rule"]);
    scratch.run("lint r.ltl").exits(0).says(&["can never be decided", "n, limit"]);
}

#[test]
fn mining_is_repeatable_and_bounds_its_false_alarms() {
    let scratch = Scratch::new();
    let [one, many] = [1, 4].map(|jobs| {
        let source = "--sim 'queue events=200 load={load}' --const 'load=[0.3,0.5]'";
        scratch.json(&format!("mine {source} --runs 100 --actions vanish -o {jobs}.ltl -j {jobs}"))
    });
    assert_eq!((&one, scratch.read("1.ltl")), (&many, scratch.read("4.ltl")));
    assert!(scratch.read("1.ltl").contains("queue.min: G(queue >= 0)"));
    assert!(one["warnings"].to_string().contains("`vanish` never fired"));
    // With no alarm in n runs, the bound p solves (1 - p)^n = 0.05.
    assert_eq!(one["false_alarms"]["runs"], 0);
    let bound = one["false_alarms"]["bound"].as_f64().unwrap();
    assert!(((1.0 - bound).powi(100) - 0.05).abs() < 1e-12);
    scratch.run("monitor --sim 'queue events=2000 load=2' --rules 1.ltl --seed 1").exits(1);
}

#[test]
fn a_mined_rule_that_fresh_runs_violate_is_revised_or_commented_out() {
    let scratch = Scratch::new();
    // Stored runs would be dealt to the stages at random, so a simulator prints them in order.
    for (run, (a, b)) in [(3, 2), (3, 2), (4, 2), (3, 3)].into_iter().enumerate() {
        let rows: String = (0..60).map(|row| format!("{row} {} {}\n", row % a, row % b)).collect();
        scratch.write(&format!("t{run}.txt"), format!("time a b\n{rows}"));
    }
    let source = "--sim 'cat t{run}.txt'";
    let json =
        scratch.json(&format!("mine {source} --runs 2 --trial-runs 1 --check-runs 1 -o r.ltl"));
    assert_eq!(
        (&json["revised"], &json["false_alarms"]["rules"]),
        (&json!(["a.max"]), &json!(["b.values"]))
    );
    assert!(scratch.read("r.ltl").contains("a.max: G(a <= 6)"));
    scratch.run(&format!("monitor {source} --runs 4 --rules r.ltl")).exits(0);
}

#[test]
fn a_model_is_monitored_with_no_other_query() {
    let scratch = Scratch::new();
    scratch.write("up.prism", "dtmc module up x : [0..5]; [] x<5 -> (x'=x+1); endmodule");
    let output = scratch.run("monitor --model up.prism --ltl 'G(x<4)' --json").exits(1);
    assert_eq!(output.json()["results"][0]["rows"], 5);
}
