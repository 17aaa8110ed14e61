//! Estimates, stopping, output and exit codes.

use crate::support::{HIGH_CONFIDENCE, Scratch, assert_covers};

/// The first arrival is exponential with mean 2. Runs in which it comes after time 4 are rejected.
const FIRST_ARRIVAL: &str = "
    VariablesList = {t}; LocationsList = {idle, busy, late};
    early = PROB; when = E(LAST(t));
    InitialLocations = {idle}; FinalLocations = {busy}; RejectingLocations = {late};
    Locations = { (idle, TRUE, (t:1)); (busy, TRUE); (late, TRUE); };
    Edges = { ((idle, busy), {arrive}, #, #); ((idle, late), #, t=4, #); };";

#[test]
fn expectations_are_conditional_on_acceptance() {
    let scratch = Scratch::new();
    scratch.write("first.lha", FIRST_ARRIVAL);
    let json =
        scratch.json(&format!("--sim queue --hasl first.lha --epsilon 0.02 {HIGH_CONFIDENCE}"));
    let late = (-2.0_f64).exp();
    assert_covers(&json["results"][0], 1.0 - late, 0.041);
    assert_covers(&json["results"][1], 2.0 - 4.0 * late / (1.0 - late), 0.041);
    assert_eq!(json["results"][0]["guarantee"], "exact");
    assert_eq!(json["rejected"], json["rejections"][0]["runs"]);
    scratch
        .run("--sim queue --hasl first.lha --seed 1")
        .exits(0)
        .says(&["rejected", "`late`", "seed 1"]);
}

#[test]
fn workers_and_the_form_of_the_protocol_never_change_a_result() {
    let scratch = Scratch::new();
    scratch.write("first.lha", FIRST_ARRIVAL);
    // The first result is finished long before the others, which also need more of each run.
    let queries =
        "--measure 'P(MAX(queue) > 1) with runs=40' --hasl first.lha --horizon 50 --runs 150";
    let alone = scratch.json(&format!("--sim queue {queries} -j 1 --out one"));
    assert_eq!(alone, scratch.json(&format!("--sim queue {queries} -j 7 --out seven")));
    let mut plain = scratch.json(&format!("--sim 'queue plain=1' {queries} -j 3"));
    // The command that replays a rejected run names the simulator.
    plain["rejections"][0]["first"]["replay"] = alone["rejections"][0]["first"]["replay"].clone();
    assert_eq!(alone, plain);
    assert_eq!(scratch.read("one/samples.csv"), scratch.read("seven/samples.csv"));
    assert_eq!(alone["results"][0]["runs"], 40);
    assert_eq!(alone["runs"], 150);
}

#[test]
fn fast_runs_do_not_displace_slow_ones() {
    let scratch = Scratch::new();
    scratch
        .write("sim", "[ $(($1 % 4)) = 0 ] && sleep 0.3; echo time slow; echo 0 $(($1 % 4 == 0))");
    let json = scratch.json("--sim 'sh sim {run}' --measure slow --runs 8 -j 6");
    assert_eq!(json["results"][0]["estimate"], 0.25);
}

#[test]
fn samples_and_traces_agree_with_the_result() {
    let scratch = Scratch::new();
    let json =
        scratch.json("--sim 'queue events=9' --measure 'top=E(MAX(queue))' --runs 5 --out study");
    let samples = scratch.read("study/samples.csv");
    let rows: Vec<Vec<&str>> = samples.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[0], ["run", "seed", "outcome", "top"]);
    let sum: f64 = rows[1..].iter().map(|row| row[3].parse::<f64>().unwrap()).sum();
    assert!((json["results"][0]["estimate"].as_f64().unwrap() - sum / 5.0).abs() < 1e-12);
    assert_eq!(json["steps"], 45);
    for row in &rows[1..] {
        let trace = scratch
            .run(&format!("trace --sim 'queue events=9' --seed 1 --run {}", row[0]))
            .exits(0);
        let queues =
            trace.stdout.lines().filter_map(|line| line.split(' ').nth(1)?.parse::<u32>().ok());
        assert_eq!(queues.max().unwrap().to_string(), row[3]);
    }
}

#[test]
fn hoeffding_derives_the_third_parameter_and_cosmos_spellings_work() {
    let scratch = Scratch::new();
    let command = "--sim queue --prop 'P=? [ F<=1 queue>0 ]' --method okamoto";
    let json = scratch.json(&format!("{command} --level 0.99 --width 0.1 --njob 2"));
    assert_eq!(json["runs"], (200_f64.ln() / (2.0 * 0.05 * 0.05)).ceil());
    scratch.run(&format!("{command} --level 0.99 --width 0.1 --runs 5")).exits(2);
    scratch.run(&format!("{command} --confidence 95")).exits(2).says(&["0.95"]);
}

#[test]
fn verdicts_and_precision_set_the_exit_status() {
    let scratch = Scratch::new();
    // The probability is 1 - exp(-1/2) = 0.39.
    let command = |requirement: &str| {
        scratch.run(&format!(
            "--sim queue --prop 'P{requirement} [ F<=1 queue>0 ]' --seed 1 {HIGH_CONFIDENCE} --max-run 3000"
        ))
    };
    command(">=0.2").exits(0).says(&["true"]);
    command(">=0.6").exits(1).says(&["false"]);
    command(">=0.3935").exits(3).says(&["unknown"]);
    command("=?").exits(3).says(&["imprecise"]);
}

#[test]
fn a_constant_value_stops_early_and_an_ignored_seed_is_noticed() {
    let scratch = Scratch::new();
    let json = scratch.json("--sim 'printf \"time x\\n0 7\\n\"' --measure x");
    assert_eq!(json["results"][0]["status"], "constant");
    assert_eq!(json["results"][0]["guarantee"], "none");
    assert_eq!(json["runs"], 300);
    assert!(json["warnings"].to_string().contains("every seed gave the same trace"));
    let json = scratch.json(
        "--sim 'queue events=3' --measure 'E(MIN(queue))' --measure 'E(LAST(time)) with runs=500'",
    );
    assert_eq!(json["results"][0]["runs"], 500);
    assert!(!json["warnings"].to_string().contains("same trace"));
}

#[test]
fn a_time_limit_reports_partial_results() {
    let command = "--sim queue --measure 'E(MEAN(queue))' --horizon 10 --epsilon 1e-7 --time-limit 1 --seed 1 --json";
    let json = Scratch::new().run(command).exits(3).says(&["--time-limit"]).json();
    assert_ne!(json["results"][0]["status"], "done");
}

#[test]
fn mistakes_in_queries_show_the_place_and_the_nearest_name() {
    let scratch = Scratch::new();
    scratch
        .run("--sim queue --measure 'E(MAX(qeueu))'")
        .exits(2)
        .says(&["^^^^^", "did you mean `queue`?"]);
    scratch
        .run("--sim queue --measure queue --const n=1")
        .exits(2)
        .says(&["nothing uses the constant `n`"]);
    scratch
        .write("bad.lha", FIRST_ARRIVAL.replace("((idle, busy)", "((idle, bussy)"))
        .write("good.lha", FIRST_ARRIVAL);
    scratch.run("lint good.lha bad.lha").exits(2).says(&[
        "good.lha: ok",
        "bad.lha:6:",
        "did you mean `busy`?",
    ]);
}

#[test]
fn settings_that_nothing_uses_are_refused() {
    let scratch = Scratch::new();
    scratch.write("sure.lha", FIRST_ARRIVAL.replace("PROB", "HYPOTHESIS(0.5, 0.1)"));
    let command = |words: &str| format!("--sim queue --horizon 1 --measure {words}");
    for (words, cause, advice) in [
        ("queue --alpha 0.01", "no result uses --alpha", "--confidence"),
        ("queue --beta 0.01", "no result uses --beta", "--confidence"),
        ("queue --indifference 0.1", "no result uses --indifference", "--epsilon"),
        ("queue --block 10", "no result uses --block", "--method student-t"),
        ("'queue with beta=0.1' --measure 'P(queue>0)<0.9'", "option `beta`", "--confidence"),
        ("queue --hasl sure.lha --indifference 0.2", "--indifference", "HYPOTHESIS"),
    ] {
        scratch.run(&command(words)).exits(2).says(&[cause, advice]);
    }
    scratch.json(&command(
        "'queue with method=student-t, epsilon=0.2' --block 10 \
         --measure 'P(queue>0)<0.9' --alpha 0.01 --beta 0.01 --indifference 0.01",
    ));
}

#[test]
fn too_few_stored_runs_are_reported_with_the_right_plural() {
    let scratch = Scratch::new();
    scratch.write("one", "x\n1\n").write("three", "x\n1\n2\n4\n");
    let one = scratch.run("--traces one --row-per-run --measure x").exits(3);
    assert!(one.says(&["1 run is too few"]).stdout.contains("1 run, "));
    let command = "--traces three --row-per-run --measure x --min-runs";
    scratch.run(&format!("{command} 3")).exits(0);
    scratch.run(&format!("{command} 4")).exits(3).says(&["only 3 runs: lower --min-runs"]);
}

#[test]
fn a_range_does_not_affect_probabilities() {
    let scratch = Scratch::new();
    scratch.write("runs", "x\n5\n7\n6\n8\n");
    let command = "--traces runs --row-per-run --measure 'P(x>6)' --measure x";
    let (plain, ranged) = (scratch.json(command), scratch.json(&format!("{command} --range 5,8")));
    assert_eq!(ranged["results"][0], plain["results"][0]);
    assert_eq!(ranged["results"][1]["guarantee"], "exact");
}

#[test]
fn an_action_that_never_matches_causes_a_warning() {
    let warnings = |measure: &str| {
        let command = format!("--sim 'queue events=6' --runs 99 --measure '{measure}'");
        Scratch::new().json(&command)["warnings"].to_string()
    };
    for measure in ["P(COUNT(action=leve)>0)", "P(COUNT(action=leve)==0)", "COUNT(action=leve)"] {
        assert!(warnings(measure).contains("spelling of `leve`"), "{measure}");
    }
    assert!(!warnings("COUNT(action=leave)").contains("spelling"));
}
