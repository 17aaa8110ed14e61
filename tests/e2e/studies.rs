//! Sweeps, baselines and comparisons. In the queue, the time of the first event is exponential with
//! rate `load`, and the second event is an arrival with probability `load / (1 + load)`.

use serde_json::{Value, json};

use crate::support::{HIGH_CONFIDENCE, Scratch, assert_covers, estimates};

/// The time of the first event, given that it is above 1, which has mean `1 + 1 / load`. So the
/// true difference between loads 0.5 and 1 is 1. Using only the seeds that are accepted at both
/// loads would give 2.
const LATE: &str = r#"late() = if s.rval("steps") == 1
    then if s.rval("time") < 1 then discard else s.rval("time") fi else # late() fi;
eval E[late()];"#;
const BUSY: &str = "--measure 'busy=P(LAST(queue) > 0)'";

#[test]
fn a_sweep_is_one_csv_table_with_formulas_escaped() {
    let scratch = Scratch::new();
    let command = format!(
        "--sim 'env A={{tag}} queue load={{load}} events=2' --const load=1:2:3,tag=[=1+1,b] {BUSY} \
         {HIGH_CONFIDENCE} --epsilon 0.05 --seed 1 --csv --out out"
    );
    let printed = scratch.run(&command).exits(0).stdout;
    assert_eq!(printed, scratch.read("out/results.csv"));
    let rows: Vec<Vec<&str>> = printed.lines().map(|row| row.split(',').collect()).collect();
    assert_eq!(rows[0][..6], ["name", "load", "tag", "estimate", "low", "high"]);
    assert_eq!(rows.len(), 5);
    for (row, (load, tag)) in rows[1..].iter().zip([(1, "'=1+1"), (1, "b"), (3, "'=1+1"), (3, "b")])
    {
        assert_eq!(row[..3], ["busy", &load.to_string(), tag]);
        let interval = [row[4], row[5]].map(|end| end.parse::<f64>().unwrap());
        assert_covers(
            &json!({ "interval": interval }),
            f64::from(load) / f64::from(1 + load),
            0.11,
        );
    }
    assert!(!scratch.read("out/samples.csv").contains(",=1"));
}

#[test]
fn points_that_differ_in_a_querys_constant_share_their_runs() {
    let scratch = Scratch::new();
    let command = "--sim 'queue events=2' --measure 'P(MAX(queue) > k)' --runs 100 --const k=0:2";
    let shared = scratch.json(command);
    assert_eq!(
        (&shared["runs"], estimates(&shared)[0], estimates(&shared)[2]),
        (&json!(100), 1.0, 0.0)
    );
    scratch.run(&format!("{command},lod=1")).exits(2).says(&["nothing uses the constant `lod`"]);
}

#[test]
fn differences_from_a_baseline_are_right_for_any_number_of_workers() {
    let scratch = Scratch::new();
    let command = format!(
        "--sim 'queue load={{load}} events=2' --const load=[0.5,1,3],k=[1,2] --baseline load=1 \
         {BUSY} --measure 'E(k * LAST(queue)) with epsilon=0.2' {HIGH_CONFIDENCE} --epsilon 0.06"
    );
    let found = scratch.json(&format!("{command} -j 1 --out out"));
    let (low, high) = (1.0 / 3.0 - 0.5, 0.25);
    let truths = [low, low, high, high, 2.0 * low, 4.0 * low, 2.0 * high, 4.0 * high];
    assert_eq!(estimates(&found).len(), truths.len());
    for (number, truth) in truths.into_iter().enumerate() {
        assert_covers(&found["results"][number], truth, if number < 4 { 0.121 } else { 0.401 });
    }
    assert_eq!(found["results"][0]["baseline"], json!({ "load": 1 }));
    assert_eq!(found["results"][0]["guarantee"], "exact");
    assert_eq!(scratch.json(&format!("{command} -j 5")), found);
    let tighter = scratch.run("resume out --epsilon 0.04 --json").exits(0).json();
    assert_eq!(tighter, scratch.json(&command.replace("0.06", "0.04")));
}

#[test]
fn each_baseline_run_is_made_once_and_common_seeds_cancel() {
    let scratch = Scratch::new();
    scratch.write("sim.sh", "echo $1 >> calls; echo time x; echo 0 $((STATMC_SEED % 1000 + $1))");
    let found = scratch.json(
        "--sim 'sh sim.sh {a}' --const a=0:2 --baseline a=0 --measure 'E(LAST(x))' --runs 20",
    );
    assert_eq!(estimates(&found), [1.0, 2.0]);
    assert_eq!(scratch.read("calls").lines().filter(|a| *a == "0").count(), 20);
}

#[test]
fn a_baseline_may_share_its_runs() {
    let command =
        "--sim 'queue load=1 events=2' --measure 'P(MAX(queue) > k)' --const k=0:2 --baseline k=0";
    let found = Scratch::new().json(&format!("{command} --runs 4000 {HIGH_CONFIDENCE}"));
    assert_eq!(found["runs"], 4000);
    assert_covers(&found["results"][0], -0.5, 0.15);
}

#[test]
fn rejected_runs_do_not_bias_a_difference() {
    let scratch = Scratch::new();
    let command = "--sim 'queue load={load}' --const load=[0.5,1] --baseline load=1 --quatex q";
    let found =
        scratch.write("q", LATE).json(&format!("{command} --epsilon 0.2 {HIGH_CONFIDENCE}"));
    assert_covers(&found["results"][0], 1.0, 0.401);
    let never = scratch
        .write("q", LATE.replace("< 1", "< 1000"))
        .run(&format!("{command} --json --epsilon 0.2"));
    assert_eq!(never.exits(3).json()["results"][0]["status"], "undefined");
}

#[test]
fn a_quatex_comment_does_not_change_the_method_of_a_difference() {
    let scratch = Scratch::new();
    let query = r#"// This query does not discard any run.
        busy() = if s.rval("steps") < 2 then # busy() else if s.rval("queue") > 0 then 1 else 0 fi fi;
        eval E[busy()];"#;
    let found = scratch.write("q", query).json(&format!(
        "--sim 'queue load={{load}} events=2' --const load=[1,3] --baseline load=1 --quatex q \
         --epsilon 0.1 {HIGH_CONFIDENCE}"
    ));
    assert_eq!(found["results"][0]["guarantee"], "exact");
    assert_covers(&found["results"][0], 0.25, 0.201);
}

#[test]
fn an_invalid_baseline_is_refused_with_the_reason() {
    let scratch = Scratch::new();
    let sweep = "--sim 'queue load={load} events=2' --const load=[0.5,1]";
    for (flags, message) in [
        ("--baseline lod=1", "does not sweep `lod`"),
        ("--baseline load=2", "none of the values"),
        ("--baseline load=[1]", "one value"),
        ("--baseline load=1 --prop 'P>0.5 [ X queue>0 ]'", "a requirement"),
        ("--baseline load=1 --prop 'S=? [ queue>0 ]'", "a long-run mean"),
    ] {
        scratch.run(&format!("{sweep} {BUSY} {flags}")).exits(2).says(&[message]);
    }
}

/// Compares load 1 with load 0.5, given the flags of each.
fn compared(scratch: &Scratch, first: &str, second: &str) -> Value {
    for (load, flags, name) in [(1.0, first, "a"), (0.5, second, "b")] {
        let command =
            format!("--sim 'queue load={load} events=2' {flags} --out {name} --overwrite");
        scratch.run(&command).exits(0);
    }
    scratch.run(&format!("compare a b {HIGH_CONFIDENCE} --json")).exits(0).json()["results"][0]
        .clone()
}

#[test]
fn runs_are_paired_only_when_the_seeds_are_the_same() {
    let scratch = Scratch::new();
    let flags = |seed, runs| format!("{BUSY} --seed {seed} --runs {runs}");
    let paired = compared(&scratch, &flags(1, 4000), &flags(1, 5000));
    assert_eq!((&paired["method"], &paired["verdict"]), (&json!("paired"), &json!("lower")));
    // The standard errors are sqrt(5/36 / 4000) and sqrt(17/36 / 4000), and z is 3.89.
    assert_covers(&paired, -1.0 / 6.0, 0.05);
    let independent = compared(&scratch, &flags(1, 4000), &flags(2, 4000));
    assert_eq!(independent["method"], "welch");
    assert_covers(&independent, -1.0 / 6.0, 0.09);
    // A true difference equal to the interval's half-width is detected half of the time.
    let edge = 1.96 * (17.0 / 36.0 / 4000.0_f64).sqrt();
    let power = scratch.run(&format!("compare a b --power-for {edge} --json")).json();
    assert!((power["results"][0]["power"].as_f64().unwrap() - 0.5).abs() < 0.02);
    scratch.run("compare b a").exits(0).says(&["B is higher", "Welch"]);
    scratch.run("compare a a").exits(0).says(&["the same in every run"]);
}

#[test]
fn rejected_runs_do_not_bias_a_comparison() {
    let scratch = Scratch::new();
    let flags = "--quatex q --seed 1 --runs 5000";
    let found = compared(scratch.write("q", LATE), flags, flags);
    assert_eq!(found["method"], "welch-correlated");
    assert_covers(&found, 1.0, 0.5);
}

#[test]
fn equal_samples_prove_no_difference_of_unbounded_means() {
    let scratch = Scratch::new();
    // One seed for all, so that the runs can be paired. Only `varied` has more than one value.
    for (name, value) in [("zero", "0"), ("one", "1"), ("varied", "$(( 1 + STATMC_SEED % 9 ))")] {
        scratch.write("sim.sh", format!("echo time x; echo 0 {value}; echo end"));
        let queries = "--measure 'E(x)' --measure 'P(x>0)' --runs 40 --seed 1";
        scratch.run(&format!("--sim 'sh sim.sh' {queries} --out {name}")).exits(0);
    }
    for (other, expected) in [
        ("zero", ["identical", "identical"]),
        ("one", ["unclear", "higher"]),
        ("varied", ["unclear", "higher"]),
    ] {
        let json = scratch.run(&format!("compare zero {other} --json")).exits(0).json();
        let [mean, probability] = [0, 1].map(|place| &json["results"][place]);
        assert_eq!([&mean["verdict"], &probability["verdict"]], expected, "{json:#}");
        assert_eq!(probability["guarantee"] == "exact", other != "zero");
    }
}

#[test]
fn results_are_matched_by_name_and_constants() {
    let scratch = Scratch::new();
    let sweep = format!("--sim 'queue load={{load}} events=2' {BUSY} --runs 500");
    scratch.json(&format!("{sweep} --const load=[1,2] --out a"));
    scratch.json(&format!("{sweep} --const load=[3,2] --out b"));
    scratch.json(&format!("{sweep} --const load=[4] --out c"));
    let found =
        scratch.run("compare a b --json").exits(0).says(&["only a has `busy[load=1]`"]).json();
    assert_eq!(found["results"].as_array().unwrap().len(), 1);
    assert_eq!(found["results"][0]["constants"], json!({ "load": 2 }));
    assert_eq!(found["results"][0]["verdict"], "identical");
    scratch.run("compare a c").exits(2).says(&["no result has the same name"]);
}

#[test]
fn a_mean_that_stopped_at_its_verdict_is_not_tested_as_a_fixed_sample() {
    let flags = |seed| format!("--prop 'P>0.25 [ X X queue>0 ]' --seed {seed} {HIGH_CONFIDENCE}");
    assert_eq!(compared(&Scratch::new(), &flags(1), &flags(2))["method"], "intervals");
}

#[test]
fn a_comparison_rounds_each_number_by_its_own_interval() {
    let scratch = Scratch::new();
    // Cubes modulo 101 shuffle the values, which in rising order would not be independent.
    scratch.write("shuffled", "n=$(( $1 + 1 )); echo time x; echo 0 $(( n * n * n % 101 - 1 ))");
    // The runs give 0 to 99, and then 0.1 % more. So the means are known to ±6, but their
    // difference of 0.0495 to ±0.006.
    for (name, scale) in [("a", 1.0), ("b", 1.001)] {
        let sim = "--sim 'sh shuffled {run}'";
        scratch.json(&format!("{sim} --measure 'm=E({scale} * LAST(x))' --runs 100 --out {name}"));
    }
    let table = scratch.run("compare a b").exits(0).stdout;
    let cells: Vec<_> = table.lines().nth(1).unwrap().split_whitespace().take(4).collect();
    assert_eq!(cells, ["m", "49.5", "49.5", "0.0495"]);
}
