//! Means of which large rewards in rare states make up much, asked without `--rare`.

use serde_json::Value;

use super::hard_means::{analyse, case};
use crate::support::{HIGH_CONFIDENCE, Scratch, assert_covers};

/// Each of two steps goes wrong once in 10,000 times, and only both together cost anything.
const TWO_FAULTS: &str = "module plant
      step : [0..3]; faults : [0..2];
      [] step<2 -> 0.0001 : (step'=step+1) & (faults'=faults+1) + 0.9999 : (step'=step+1);
      [] step=2 -> (step'=3) & (faults'=0);
    endmodule
    rewards step=0 : 1; faults=2 : 1e12; endrewards";

/// A queue of 20 places with a load of a half, and a guard that is blind once in 20,000 hours. The
/// counter only makes the chain too large to be solved.
const QUEUE: &str = "ctmc
    module queue
      q : [0..20];
      [] q<20 -> 1 : (q'=q+1); [] q>0 -> 2 : (q'=q-1);
      [lose] q=20 -> 1 : true; [miss] q>=8 & blind -> 1 : true;
    endmodule
    module guard
      blind : bool;
      [] !blind -> 5e-7 : (blind'=true); [] blind -> 0.01 : (blind'=false);
    endmodule
    module counter pad : [0..999999]; [] true -> 0.5 : (pad'=mod(pad+1, 1000000)); endmodule
    rewards \"climb\" q>0 : 1; [lose] true : 1e7; endrewards
    rewards \"coincidence\" q>0 : 1; [miss] true : 1e7; endrewards";

fn ask(model: &str, arguments: &str) -> Value {
    let scratch = Scratch::new();
    scratch.write("m.prism", model);
    scratch.run(&format!("--model m.prism {arguments} --seed 1 --json")).json()
}

fn precision() -> String {
    format!("--epsilon 0.3 --relative {HIGH_CONFIDENCE}")
}

/// Plain runs give at most 0.34 of each truth.
fn assert_is_found(json: &Value, truth: f64) {
    let result = &json["results"][0];
    assert_eq!([&result["status"], &result["method"]], ["done", "weighted-ensemble"], "{json:#}");
    assert_covers(result, truth, 0.9 * truth);
}

#[test]
fn a_large_reward_after_several_unlikely_steps_is_estimated() {
    let cases = [
        ("dtmc", "C<=3", 10_001.0),
        ("dtmc", "I=2", 10_000.0),
        ("dtmc", "C", 10_001.0),
        ("dtmc", "F step=3", 10_001.0),
        ("ctmc", "F step=3", 10_001.0),
    ];
    for (kind, formula, truth) in cases {
        let arguments = format!("--prop 'R=? [ {formula} ]' {}", precision());
        assert_is_found(&ask(&format!("{kind} {TWO_FAULTS}"), &arguments), truth);
    }
}

#[test]
fn rewards_on_several_routes_and_in_many_components_are_estimated() {
    for name in ["payments", "transformers"] {
        let (truth, arguments) = case(name);
        assert_is_found(&analyse(&format!("{arguments} {}", precision())), truth);
    }
}

#[test]
fn a_long_run_mean_gets_the_cost_of_a_climb_and_of_a_coincidence() {
    let at_least = |q: i32| (0.5f64.powi(q) - 0.5f64.powi(21)) / (1.0 - 0.5f64.powi(21));
    let blind = 5e-7 / (5e-7 + 0.01);
    for (name, share) in [("climb", at_least(20)), ("coincidence", blind * at_least(8))] {
        let json = ask(QUEUE, &format!("--prop 'R{{\"{name}\"}}=? [ S ]' {}", precision()));
        assert_is_found(&json, at_least(1) + 1e7 * share);
    }
}

#[test]
fn ensembles_decide_a_requirement() {
    for (threshold, verdict) in [(5000, "false"), (20_000, "true")] {
        let json = ask(&format!("dtmc {TWO_FAULTS}"), &format!("--prop 'R<{threshold} [ C<=3 ]'"));
        assert_eq!(json["results"][0]["verdict"], verdict, "{json:#}");
    }
}

#[test]
fn ensembles_depend_neither_on_workers_nor_on_the_compiler() {
    let results = |flags| {
        let arguments = format!("--prop 'R{{\"climb\"}}=? [ S ]' --epsilon 0.5 --relative {flags}");
        ask(QUEUE, &arguments)["results"].take()
    };
    let first = results("-j 1");
    assert_eq!(first[0]["method"], "weighted-ensemble");
    assert_eq!(first, results("-j 3 --interpret"));
}

#[test]
fn the_reward_is_named_where_the_user_limits_the_runs() {
    let scratch = Scratch::new();
    scratch.write("m.prism", format!("dtmc {TWO_FAULTS}"));
    let command = "--model m.prism --prop 'R=? [ C<=3 ]' --max-runs 5000 --seed 1";
    scratch.run(command).exits(3).says(&["imprecise", "reward 1e12 that depends on `faults`"]);
}

#[test]
fn a_large_reward_that_is_too_rare_or_out_of_reach_changes_nothing() {
    let coin = "module coin heads : bool; [] true -> 0.5 : (heads'=true) + 0.5 : (heads'=false);
        endmodule rewards \"r\" heads : 1;";
    for item in ["faults=2 : 100;", "faults=2 & step=1 : 1e12;"] {
        let model = format!("ctmc {TWO_FAULTS} {coin} {item} endrewards");
        let json = ask(&model, "--prop 'R{\"r\"}=? [ C<=3 ]' --epsilon 0.1");
        assert_eq!(json["results"][0]["status"], "done", "{json:#}");
        assert_ne!(json["results"][0]["method"], "weighted-ensemble", "{json:#}");
    }
}

fn assert_is_imprecise(model: &str, formula: &str) {
    let json = ask(model, &format!("--prop 'R=? [ {formula} ]' --epsilon 0.3 --relative"));
    assert_eq!(json["results"][0]["status"], "imprecise", "{json:#}");
}

/// Each mean is infinite, since a run may end in a deadlock or in a cycle.
#[test]
fn ensembles_do_not_hide_a_rare_way_to_miss_the_goal() {
    let cycle = "[] trap>0 -> (trap'=3-trap);";
    for (place, commands) in [("faults=0", ""), ("faults=0", cycle), ("faults=2", "")] {
        let model = format!(
            "dtmc module plant
              step : [0..3]; faults : [0..2]; trap : [0..2];
              [] step<2 -> 0.0001 : (step'=step+1) & (faults'=faults+1) + 0.9999 : (step'=step+1);
              [] step=2 & trap=0 & {place} -> 1e-12 : (trap'=1) + 1-1e-12 : (step'=3);
              [] step=2 & trap=0 & !({place}) -> (step'=3);
              {commands}
            endmodule
            rewards step=0 : 1; faults=2 : 1e10; endrewards"
        );
        assert_is_imprecise(&model, "F step=3");
    }
}

/// A queue with rare, costly losses, to which customers come only while `mode` is 1.
fn queue_with_modes(commands: &str, counts: &str) -> String {
    format!(
        "ctmc module modes mode : [0..2]; {commands} endmodule
        module queue
          q : [0..26];
          [] q<26 & mode=1 -> 1 : (q'=q+1); [] q>0 -> 2 : (q'=q-1); [lose] q=26 -> 1 : true;
        endmodule
        module counter pad : [0..999999]; [] {counts} -> 0.5 : (pad'=mod(pad+1, 1000000)); endmodule
        rewards q>0 : 1; [lose] true : 1e9; endrewards"
    )
}

/// Each long-run mean is 0, but about 8 before the last mode begins.
#[test]
fn ensembles_do_not_hide_a_mode_that_never_ends() {
    let commands = "[] mode=0 -> 1 : (mode'=1); [] mode=1 -> 1e-13 : (mode'=2);";
    for counts in ["true", "mode<2"] {
        assert_is_imprecise(&queue_with_modes(commands, counts), "S");
    }
}

#[test]
fn ensembles_do_not_estimate_a_mean_whose_runs_settle_in_different_states() {
    let model = queue_with_modes("[] mode=0 -> 0.003 : (mode'=2) + 0.997 : (mode'=1);", "mode<2");
    let json = ask(&model, "--prop 'R=? [ S ]' --epsilon 0.3 --relative");
    assert_ne!(json["results"][0]["method"], "weighted-ensemble", "{json:#}");
}

#[test]
fn a_run_that_starts_in_its_goal_earns_nothing() {
    let model = "dtmc module m x : [0..1]; [go] x=0 -> 1e-6 : (x'=1) + 1-1e-6 : (x'=0);
        [pay] x=1 -> (x'=0); endmodule rewards [pay] true : 1e9; endrewards";
    assert_eq!(ask(model, "--prop 'R=? [ F x=0 ]'")["results"][0]["estimate"], 0.0);
}
