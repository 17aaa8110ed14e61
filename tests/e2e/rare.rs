//! Importance splitting, against exact values.

mod choice;
mod delays;
mod ensembles;

use serde_json::Value;

use crate::support::{HIGH_CONFIDENCE, Scratch, assert_covers};

/// The same queue as the `queue` simulator, as a PRISM model.
const QUEUE: &str = "ctmc module q queue : [0..99];
    [] queue < 99 -> 0.5 : (queue'=queue+1);
    [] queue > 0 -> 1 : (queue'=queue-1);
endmodule";
const QUEUE_FILLS: &str = "--prop 'P=? [ F<=6 queue>=8 ]'";
const SPLIT: &str = "--rare --technique splitting";
const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples");

/// The probability that the queue reaches 8 by time 6, by uniformisation.
fn fill_probability() -> f64 {
    let (mut distribution, mut poisson, mut total) = ([0.0; 9], (-9.0_f64).exp(), 0.0);
    distribution[0] = 1.0;
    for jumps in 1..100 {
        let mut next = [0.0; 9];
        next[8] = distribution[8];
        for (length, mass) in distribution[..8].iter().enumerate() {
            next[length + 1] += mass / 3.0;
            next[length.saturating_sub(1)] += mass * 2.0 / 3.0;
        }
        (distribution, poisson) = (next, poisson * 9.0 / f64::from(jumps));
        total += poisson * distribution[8];
    }
    total
}

fn with_queue() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("queue.prism", QUEUE);
    scratch
}

/// Runs the analysis by splitting, asserts that its interval contains `truth`, and returns its
/// JSON.
#[track_caller]
fn assert_correct(scratch: &Scratch, arguments: &str, truth: f64) -> Value {
    let json =
        scratch.json(&format!("{arguments} {SPLIT} {HIGH_CONFIDENCE} --epsilon 0.25 --relative"));
    let result = &json["results"][0];
    assert_covers(result, truth, 0.7 * truth);
    assert_eq!(result["guarantee"], "asymptotic");
    assert!(result["remarks"].to_string().contains("a root with its copies"), "{result:#}");
    json
}

#[test]
fn every_method_and_pilot_finds_the_overflow_of_a_tandem() {
    let model =
        format!("--model '{EXAMPLES}/rare/tandem.prism' --const C=8 --prop 'P=? [ q2>0 U q2=C ]'");
    for flags in ["", "--levels smc", "--splitting fixed-effort", "--splitting fixed-success"] {
        assert_correct(&Scratch::new(), &format!("{model} {flags}"), 5.602_363_637e-6);
    }
}

#[test]
fn a_disjunction_counts_all_of_its_routes() {
    let model = format!("--model '{EXAMPLES}/rare/repair.prism' --const N=4");
    assert_correct(
        &Scratch::new(),
        &format!("{model} --prop 'P=? [ !\"stop\" U \"goal\" ]'"),
        2.443_223_246e-7,
    );
}

/// A run takes one of two routes, and is lost at the first step that fails.
const ROUTES: &str = "dtmc module m x : [0..40]; y : [0..8]; lost : bool;
    [] !lost & x=0 & y=0 -> 0.7 : (x'=1) + 0.1 : (y'=1) + 0.2 : (lost'=true);
    [] !lost & x>0 & x<40 -> 0.7 : (x'=x+1) + 0.3 : (lost'=true);
    [] !lost & y>0 & y<8 -> 0.1 : (y'=y+1) + 0.9 : (lost'=true);
endmodule";

#[test]
fn a_long_route_is_found_if_it_is_the_more_likely_one() {
    let scratch = Scratch::new();
    scratch.write("routes.prism", ROUTES).write(
        "either.lha",
        "VariablesList = {t}; LocationsList = {open, far, near}; PROB;
         InitialLocations = {open}; FinalLocations = {far, near};
         Locations = {(open, x < 40 & y < 8 & lost = 0); (far, x >= 40); (near, y >= 8);};
         Edges = {((open, open), ALL, #, #); ((open, far), ALL, #, #); ((open, near), ALL, #, #);};",
    );
    scratch.write(
        "either.quatex",
        "Either() = if s.rval(\"x\") >= 40 then 1 else if s.rval(\"y\") >= 8 then 1
           else if s.rval(\"lost\") == 1 then 0 else #Either() fi fi fi;
         eval E[ Either() ];",
    );
    for query in [
        "--prop 'P=? [ F x=40 | y=8 ]'",
        "--prop 'P=? [ (F x=40) | (F y=8) ]'",
        "--measure 'P(MAX(x) >= 40 | MAX(y) >= 8)' --horizon 50",
        "--hasl either.lha",
        "--quatex either.quatex",
    ] {
        let command = format!("--model routes.prism {query}");
        assert_correct(&scratch, &command, 0.7_f64.powi(40) + 1e-8);
    }
}

/// A run covers 90 % of the long route in its first step, but the rest of that route is nearly
/// impossible.
#[test]
fn a_short_route_is_found_beside_a_long_one_that_starts_well() {
    let scratch = Scratch::new();
    scratch.write(
        "routes.prism",
        "dtmc module m x : [0..200]; y : [0..8]; lost : bool;
         [] x=0 -> (x'=180);
         [] !lost & x>0 & x<200 & y<8 -> 0.01 : (x'=x+1) + 0.1 : (y'=y+1) + 0.89 : (lost'=true);
         endmodule",
    );
    let truth = (0.1_f64 / 0.99).powi(8);
    assert_correct(&scratch, "--model routes.prism --prop 'P=? [ F x=200 | y=8 ]'", truth);
}

#[test]
fn a_value_that_is_seldom_0_is_not_split_and_says_so() {
    let command =
        "--model queue.prism --measure 'E(LAST(queue) + 1)' --horizon 1 --importance queue";
    with_queue().run(&format!("{command} --rare --seed 1")).exits(0).says(&["has no effect"]);
}

#[test]
fn the_report_does_not_treat_roots_as_single_runs() {
    let scratch = with_queue();
    scratch.json(&format!("--model queue.prism {QUEUE_FILLS} {SPLIT} --out kept"));
    let page = scratch.read("kept/report.html");
    assert!(page.contains("weighted sum") && !page.contains("statmc trace"));
}

#[test]
fn a_hybrid_model_is_split_before_it_samples_its_delays() {
    let model = format!("--model '{EXAMPLES}/ev_charging/ev_charging.jani' --property failures");
    assert_correct(
        &Scratch::new(),
        &format!("{model} --const n=7"),
        (7.0 * (0.125 - 4.0_f64)).exp(),
    );
}

#[test]
fn every_query_language_works_with_splitting() {
    let scratch = with_queue();
    scratch.write(
        "fills.lha",
        "VariablesList = {t}; LocationsList = {short, full}; PROB; E(LAST(2 * queue));
         InitialLocations = {short}; FinalLocations = {full};
         Locations = {(short, queue < 8, (t:1)); (full, queue >= 8);};
         Edges = {((short, short), ALL, t <= 6, #); ((short, full), ALL, t <= 6, #);};",
    );
    scratch.write(
        "fills.quatex",
        "Fills(n) = if { s.rval(\"time\") > 6 } then 0
           else if { s.rval(\"queue\") >= n } then 1 else #Fills(n) fi fi;
         eval E[ Fills(8) ];",
    );
    for query in [
        QUEUE_FILLS,
        "--prop 'P=? [ !(G<=6 queue<8) | (F<=1 queue>50) ]'",
        "--measure 'P(MAX(queue) >= 8)' --horizon 6",
        "--quatex fills.quatex",
        "--measure 'E(MAX(queue) >= 8)' --horizon 6 --importance 'floor(queue / 2)'",
    ] {
        assert_correct(&scratch, &format!("--model queue.prism {query}"), fill_probability());
    }
    let json = assert_correct(&scratch, "--model queue.prism --hasl fills.lha", fill_probability());
    let given_acceptance = json["results"][1]["estimate"].as_f64().unwrap();
    assert!((given_acceptance - 16.0).abs() < 1e-9, "{json:#}");
}

#[test]
fn a_simulator_gives_the_same_answer_by_replay_and_by_saves() {
    let scratch = Scratch::new();
    let replayed = assert_correct(
        &scratch,
        &format!("--sim 'queue reseed=1' {QUEUE_FILLS} -j 1"),
        fill_probability(),
    );
    let saved = assert_correct(
        &scratch,
        &format!("--sim 'queue save=1' {QUEUE_FILLS} -j 3"),
        fill_probability(),
    );
    assert_eq!(replayed, saved);
}

#[test]
fn the_answer_is_the_same_for_any_workers_and_after_a_resumption() {
    let scratch = with_queue();
    let analysis = format!("--model queue.prism {QUEUE_FILLS} {SPLIT} --relative");
    let direct = scratch.json(&format!("{analysis} --epsilon 0.2 -j 1"));
    scratch.json(&format!("{analysis} --epsilon 0.4 -j 4 --out kept"));
    let resumed = scratch.run("resume kept --epsilon 0.2 --relative --json").exits(0).json();
    assert_eq!(direct, resumed);
}

#[test]
fn a_requirement_gets_its_verdict() {
    let scratch = with_queue();
    for (bound, code) in [(2.0 * fill_probability(), 0), (0.5 * fill_probability(), 1)] {
        let property = format!("--prop 'P<={bound} [ F<=6 queue>=8 ]'");
        scratch
            .run(&format!("--model queue.prism {property} {SPLIT} {HIGH_CONFIDENCE} --seed 1"))
            .exits(code);
    }
}

#[test]
fn equal_roots_give_no_verdict() {
    let nearly_sure = "--model queue.prism --prop 'P>=0.999999999999999 [ G<=1 queue<12 ]'";
    with_queue().run(&format!("{nearly_sure} {SPLIT} --seed 1")).exits(3).says(&["roots agree"]);
}

#[test]
fn roots_that_never_reach_the_goal_give_no_estimate() {
    let scratch = with_queue();
    let few = format!(
        "--model queue.prism {QUEUE_FILLS} --rare --levels expected-success --runs 2 --seed 1"
    );
    scratch.run(&few).exits(3).says(&["starvation", "none of 2 roots"]);
    let never = "--sim 'queue save=1' --prop 'P=? [ F<=0.1 queue<0 ]' --rare --seed 1 --json";
    let json = scratch.run(never).exits(3).says(&["starvation", "--importance"]).json();
    assert_eq!(json["results"][0]["status"], "undefined");
}

#[test]
fn an_analysis_that_cannot_be_split_is_refused_with_the_reason() {
    let scratch = with_queue();
    for (arguments, words) in [
        (format!("--sim queue {QUEUE_FILLS}"), "statmc 1 reseed"),
        (format!("--sim 'queue plain=1' {QUEUE_FILLS}"), "persistent"),
        (format!("--sim 'queue reseed=1 leak=1' {QUEUE_FILLS}"), "did not repeat"),
        (format!("--model queue.prism {QUEUE_FILLS} --importance queu"), "queu"),
        (format!("--model queue.prism {QUEUE_FILLS} --method betting"), "student-t"),
        ("--model queue.prism --measure 'E(LAST(queue))' --horizon 1".into(), "--importance EXPR"),
        ("--model queue.prism --measure 'VAR(LAST(queue))' --horizon 1".into(), "only estimates"),
        (
            "--model queue.prism --measure 'P(MAX(queue) > 1) * P(MAX(queue) > 13)' --horizon 6"
                .into(),
            "one event",
        ),
        ("--model queue.prism --prop 'P=? [ F queue>50 ]' --max-steps 20".into(), "--max-steps"),
    ] {
        scratch.run(&format!("{arguments} --rare --seed 1")).exits(2).says(&[words]);
    }
}

#[test]
fn a_plain_analysis_without_a_success_suggests_splitting() {
    let plain = "--model queue.prism --prop 'P=? [ F<=1 queue>=30 ]' --seed 1";
    with_queue().run(plain).exits(0).says(&["at most", "--rare"]);
}
