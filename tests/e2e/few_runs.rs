//! Questions that few runs can answer, and those that equal runs cannot.

use crate::support::{HIGH_CONFIDENCE, Scratch, assert_covers};

/// An M/M/5 queue with the load 1/2. Its reward can reach 195, and has the long-run mean 0.1304.
const QUEUE: &str = "ctmc
module queue
  n : [0..200] init 0;
  [] n<200 -> 0.25 : (n'=n+1);
  [] n>0 -> 0.1*min(n,5) : (n'=n-1);
endmodule
rewards true : max(n-5,0); endrewards";

/// One shift in a million ends with a fine, so the expected fine is 1,000.
const SHIFT: &str = "ctmc
module shift
  over : bool;
  [calm] !over -> 999999 : (over'=true);
  [spill] !over -> 1 : (over'=true);
endmodule
rewards \"fine\" [spill] true : 1e9; endrewards
rewards \"time\" !over : 1e6; endrewards";

fn models() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("queue.prism", QUEUE).write("shift.sm", SHIFT);
    scratch
}

#[test]
fn twenty_nine_clean_runs_prove_nine_tenths() {
    let scratch = models();
    let ask = "--model queue.prism --prop 'P>=0.9 [ G<=1 n<100 ]'";
    for limit in ["--runs", "--max-runs"] {
        scratch.run(&format!("{ask} {limit} 29")).exits(0).says(&["true", "one-sided"]);
        scratch.run(&format!("{ask} {limit} 28")).exits(3).says(&["unknown"]);
    }
}

#[test]
fn a_wide_range_does_not_slow_a_long_run_mean() {
    let json = models()
        .json(&format!("--model queue.prism --prop 'R=? [ S ]' --runs 400 {HIGH_CONFIDENCE}"));
    assert_covers(&json["results"][0], 0.1304, 0.04);
}

#[test]
fn a_non_negative_mean_has_an_exact_lower_bound() {
    let scratch = models();
    let ask = format!(
        "--model shift.sm --prop 'R{{\"time\"}}=? [ F over ]' --runs 2000 {HIGH_CONFIDENCE}"
    );
    let result = &scratch.json(&ask)["results"][0];
    assert!((0.75..=1.0).contains(&result["exact_lower"].as_f64().unwrap()), "{result:#}");
    assert_eq!(result["guarantee"], "asymptotic");
    let printed = scratch.run(&format!("{ask} --seed 1 --out out")).exits(0).stdout;
    let (_, note) = printed.split_once("exact lower bound ").unwrap();
    let (bound, page) = (note.split_once(',').unwrap().0, scratch.read("out/report.html"));
    assert!(bound.starts_with("0.") && page.contains(&format!(">{bound}</td>")));
    assert!(page.contains(">exact lower bound</th>"));
}

#[test]
fn min_runs_lowers_the_floor() {
    let ask = "--model shift.sm --prop 'R{\"time\"}=? [ F over ]' --epsilon 100 --min-runs 5";
    let result = &models().json(ask)["results"][0];
    assert_eq!(result["runs"], 5);
    assert!(result["remarks"].to_string().contains("--min-runs"), "{result:#}");
}

#[test]
fn equal_runs_do_not_pass_a_requirement() {
    let scratch = models();
    let ask = "--model shift.sm --seed 1";
    let fine = format!("{ask} --prop 'R{{\"fine\"}}<=10 [ F over ]'");
    // A limit on the runs rules out the weighted ones, which find the fine.
    scratch.run(&format!("{fine} --max-runs 1000")).exits(3).says(&["unknown", "--range"]);
    scratch.run(&fine).exits(1).says(&["false"]);
    scratch.run(&format!("{ask} --measure 'E(LAST(7))<=10'")).exits(0).says(&["true"]);
}

#[test]
fn unequal_confidences_are_joined_by_their_sum() {
    let measure = |name, level| format!("--measure '{name}=P(LAST(n)>0) with confidence={level}'");
    let (strict, loose) = (measure("a", 0.999), measure("b", 0.8));
    let ask = format!("--model queue.prism --horizon 5 --runs 50 --joint {strict} {loose}");
    for result in models().json(&ask)["results"].as_array().unwrap() {
        assert_eq!(result["confidence"], 0.8995);
    }
}

#[test]
fn a_model_with_a_single_run_needs_no_range() {
    let scratch = Scratch::new();
    let ask = "--model count.pm --prop 'R<=10 [ F x=3 ]' --seed 1";
    for (step, exit, verdict) in
        [("(x'=x+1)", 0, "true"), ("1-1e-12 : (x'=x+1) + 1e-12 : true", 3, "unknown")]
    {
        let module = format!("module count x : [0..3]; [] x<3 -> {step}; endmodule");
        scratch.write("count.pm", format!("dtmc {module} rewards true : 1; endrewards"));
        scratch.run(ask).exits(exit).says(&[verdict]);
    }
}

#[test]
fn one_scheduler_gives_no_lower_bound_of_a_minimum() {
    let scratch = Scratch::new();
    let module = "module m x : [0..1]; [] x=0 -> (x'=1); [] x=0 -> true; endmodule";
    scratch.write("wait.nm", format!("mdp {module} rewards true : 1; endrewards"));
    for (optimum, has_bound) in [("Rmax", true), ("Rmin", false)] {
        let ask = format!("--model wait.nm --prop '{optimum}=? [ F x=1 ]' --uniform --runs 50");
        assert_eq!(scratch.json(&ask)["results"][0]["exact_lower"].is_number(), has_bound);
    }
}

#[test]
fn a_sweep_shows_the_promise_of_the_point_that_could_have_missed_most() {
    let scratch = Scratch::new();
    scratch.write("arrivals.sm", "ctmc module m n : int; [] true -> 1 : (n'=n+1); endmodule");
    let asked = "--model arrivals.sm --measure 'E(AT(n, t))' --const 't=[1,2]'";
    let json = scratch.json(asked);
    let [first, second] = [0, 1].map(|point| &json["results"][point]);
    // The relative variance of a Poisson count falls with time.
    assert!(second["runs"].as_u64() < first["runs"].as_u64());
    let shown = scratch.run(&format!("{asked} --seed 1")).exits(0).stdout;
    let is_shown = |result: &serde_json::Value| shown.contains(result["promise"].as_str().unwrap());
    assert!(is_shown(second) && !is_shown(first), "{shown}");
}
