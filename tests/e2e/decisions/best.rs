//! `--lowest` and `--highest`.

use serde_json::{Value, json};

use super::{COST, ON_TIME, decide, of_points, runs, scratch};
use crate::support::assert_covers;

pub const MACHINE: &str = "ctmc const double r; module m down: bool;
    [] !down -> 1: (down'=true); [] down -> r: (down'=false); endmodule
    rewards true: 1; endrewards";
pub const WALK: &str = "dtmc const int n; module m x: [0..n] init 1;
    [] x>0 & x<n -> 0.2: (x'=x+1) + 0.8: (x'=x-1); endmodule";

#[test]
fn points_that_are_far_behind_are_dropped_and_all_intervals_hold() {
    let scratch = scratch();
    let sweep = "--sim './plan {m} 3 0 {m}' --const m=[30,1,0,9]";
    let json = decide(&scratch, &format!("{sweep} {COST} --lowest cost --epsilon 0.3"), 0);
    let (choice, runs) = (&json["choice"], runs(&json));
    assert_eq!((&choice["constants"], &choice["method"]), (&json!({ "m": 0 }), &json!("paired-t")));
    assert_eq!(
        (&choice["confidence"], &choice["guarantee"]),
        (&json!(0.9999), &json!("asymptotic"))
    );
    assert_eq!((runs[0], json!(runs.iter().sum::<u64>())), (200, json["runs"].clone()));
    assert!(runs[2] > 200 && runs[3] == 200, "{runs:?}");
    // 1 - 0.0001^(1/200) is 0.04501.
    assert!(choice["promise"].as_str().unwrap().ends_with("under 4.51 % of all runs"), "{choice}");
    assert_eq!([0, 3].map(|at| of_points(&json, "standing")[at].clone()), ["beaten", "beaten"]);
    for (result, truth) in json["results"].as_array().unwrap().iter().zip([30.0, 1.0, 0.0, 9.0]) {
        assert_covers(result, truth, 12.0);
        assert!(result["promise"].as_str().unwrap().contains("all 4 results together"), "{result}");
    }
}

/// Independent runs would need some 10^9 at each point.
#[test]
fn common_seeds_cancel_the_noise_that_the_points_share() {
    let scratch = scratch();
    let tail = "--const m=[0.1,0,0.2] --lowest cost --epsilon 0.01";
    let by_source = decide(&scratch, &format!("--sim './plan {{m}} 100 0' {COST} {tail}"), 0);
    let by_query = format!("--sim './plan 0 100 0' --measure 'cost=E(LAST(cost) + m)' {tail}");
    let by_query = decide(&scratch, &by_query, 0);
    for json in [&by_source, &by_query] {
        assert_eq!(of_points(json, "standing"), json!(["beaten", "chosen", "beaten"]));
        assert!(runs(json)[1] < 400, "{json:#}");
    }
    assert_eq!(by_query["runs"], runs(&by_query)[1]);
}

#[test]
fn bounded_values_get_an_exact_choice_even_if_some_runs_fail() {
    let scratch = scratch();
    let risks =
        "--const risk=[0.3,0.6,0.4] --measure 'p=P(LAST(late) > 0)' --highest p --epsilon 0.1";
    let choice = &decide(&scratch, &format!("--sim './plan 0 1 {{risk}}' {risks}"), 0)["choice"];
    assert_eq!(
        (&choice["constants"]["risk"], &choice["guarantee"]),
        (&json!(0.6), &json!("exact"))
    );

    // Runs that reach the limit on steps count against whichever point leads.
    let model = "dtmc const double p; const double q; module m s: [0..4];
        [] s=0 -> q: (s'=3) + (1-q)*p: (s'=1) + (1-q)*(1-p): (s'=2);
        [] s=3 -> (s'=4); [] s=4 -> 0.999999999: (s'=3) + 0.000000001: (s'=1); endmodule";
    scratch.write("stuck.pm", model);
    let stuck = "--model stuck.pm --prop '\"p\": P=? [ F s=1 ]' --max-steps 20 --allow-truncated";
    let command = |q| format!("{stuck} --const p=[0.3,0.6],q={q} --lowest p --epsilon 0.05");
    let choice = &decide(&scratch, &command(0.05), 0)["choice"];
    assert_eq!((&choice["constants"]["p"], &choice["guarantee"]), (&json!(0.3), &json!("exact")));
    assert_eq!(decide(&scratch, &command(0.5), 3)["choice"]["constants"], Value::Null);
}

#[test]
fn the_best_point_must_meet_every_requirement() {
    let scratch = scratch();
    let command = format!(
        "--sim './plan {{m}} 1 {{risk}}' --points plans.csv {COST} {ON_TIME} --lowest cost \
         --epsilon 0.5 --max-runs 6000"
    );
    let standings = |risks: [f64; 3], status| {
        let rows = risks.iter().zip([0, 10, 20]).map(|(risk, m)| format!("{m},{risk}\n"));
        scratch.write("plans.csv", "m,risk\n".to_owned() + &rows.collect::<String>());
        of_points(&decide(&scratch, &command, status), "standing")
    };
    assert_eq!(standings([0.33, 0.0, 0.0], 0), json!(["infeasible", "chosen", "beaten"]));
    assert_eq!(standings([0.0, 0.25, 0.25], 0), json!(["chosen", "beaten", "beaten"]));
    assert_eq!(standings([0.25, 0.0, 0.0], 3), json!(["undecided", "contender", "beaten"]));
    assert_eq!(standings([0.9, 0.9, 0.9], 1), json!(["infeasible", "infeasible", "infeasible"]));
    let promise = decide(&scratch, &command, 1)["choice"]["promise"].clone();
    assert!(promise.as_str().unwrap().starts_with("3 tests that share the error; exact"));
}

#[test]
fn other_statistics_are_compared_by_their_intervals() {
    let scratch = scratch();
    // The narrower point has the higher mean, and the lower 0.9 quantile: 1 + 1.28 against 3.84.
    scratch.write("plans.csv", "m,s\n0,3\n1,1\n");
    let sweep = "--sim './plan {m} {s} 0' --points plans.csv --lowest v --epsilon 0.5";
    for (value, deviation) in
        [("QUANTILE(LAST(cost), 0.9)", 1), ("VAR(LAST(cost))", 1), ("CVAR(LAST(cost), 0.8)", 1)]
    {
        let choice = &decide(&scratch, &format!("{sweep} --measure 'v={value}'"), 0)["choice"];
        assert_eq!(
            (&choice["constants"]["s"], &choice["method"]),
            (&json!(deviation), &json!("joint-intervals"))
        );
    }
}

/// Given that it is positive, a normal value with mean 0 has the mean 0.8 times its deviation.
#[test]
fn a_mean_is_conditional_on_acceptance_at_its_own_point() {
    let scratch = scratch();
    scratch.write("plans.csv", "m,s\n0,3\n1.5,0.1\n");
    scratch.write(
        "q.quatex",
        r#"f() = if s.rval("cost") < 0 then discard else s.rval("cost") fi; eval E[f()];"#,
    );
    let command = "--sim './plan {m} {s} 0' --points plans.csv --quatex q.quatex --epsilon 0.2";
    let json = decide(&scratch, &format!("{command} --highest 'f()'"), 0);
    assert_eq!(json["choice"]["constants"]["s"], 3);
    assert_covers(&json["results"][0], 3.0 * (2.0 / std::f64::consts::PI).sqrt(), 3.0);
}

#[test]
fn values_that_never_vary_are_chosen_without_a_guarantee() {
    let json = decide(
        &scratch(),
        &format!("--sim './plan {{m}} 0 0' --const m=1:3 {COST} --highest cost"),
        0,
    );
    assert_eq!(
        (&json["choice"]["constants"]["m"], &json["choice"]["guarantee"]),
        (&json!(3), &json!("none"))
    );
}

#[test]
fn a_rival_that_never_varies_is_named_as_the_reason_for_no_guarantee() {
    let sweep = "--sim './plan {m} {s} 0' --points plans.csv --lowest cost --epsilon 1";
    let scratch = scratch();
    scratch.write("plans.csv", "m,s\n0,1\n9,0\n");
    let choice = &decide(&scratch, &format!("{sweep} {COST}"), 0)["choice"];
    assert_eq!((&choice["constants"]["m"], &choice["guarantee"]), (&json!(0), &json!("none")));
    assert!(choice["promise"].as_str().unwrap().contains("in every run at m=9, s=0"), "{choice}");
    let bounded = decide(&scratch, &format!("{sweep} {COST} --range=-20,20"), 0);
    assert_eq!(bounded["choice"]["guarantee"], "exact");
}

#[test]
fn long_run_means_infinite_rewards_and_rare_events_on_a_model() {
    let scratch = scratch();
    scratch.write("machine.sm", MACHINE).write("walk.pm", WALK);
    let down = "--model machine.sm --const r=[1,9,3] --prop '\"v\": S=? [ down ]' --lowest v";
    let choice = &decide(&scratch, &format!("{down} --epsilon 0.05"), 0)["choice"];
    assert_eq!(
        (&choice["constants"]["r"], &choice["guarantee"]),
        (&json!(9), &json!("asymptotic"))
    );

    // The reward until a state that is never reached is infinite.
    let until = "--model machine.sm --const r=1,k=0:1 --prop '\"v\": R=? [ F down & k=1 ]'";
    for (goal, k) in [("lowest", 1), ("highest", 0)] {
        let json = decide(&scratch, &format!("{until} --{goal} v --epsilon 0.1"), 0);
        assert_eq!(json["choice"]["constants"]["k"], k);
    }
    let rare = "--model walk.pm --const n=[10,12,11] --prop '\"v\": P=? [ x>0 U x=n ]' --rare";
    let choice =
        &decide(&scratch, &format!("{rare} --lowest v --epsilon 0.5 --relative"), 0)["choice"];
    assert_eq!(
        (&choice["constants"]["n"], &choice["method"]),
        (&json!(12), &json!("joint-intervals"))
    );
}
