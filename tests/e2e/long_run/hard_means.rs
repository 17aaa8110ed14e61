//! Means of models with slow modes and rare branches. `tests/hard_models` has their exact values.

use serde_json::Value;

use crate::support::{HIGH_CONFIDENCE, Scratch, assert_covers};

const MODELS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/hard_models");

fn command(arguments: &str) -> String {
    format!("--model {}/{arguments} --seed 1 --json", shell_words::quote(MODELS))
}

pub fn analyse(arguments: &str) -> Value {
    Scratch::new().run(&command(arguments)).json()
}

/// The exact value and the arguments of a case.
pub fn case(name: &str) -> (f64, &'static str) {
    let mut lines = include_str!("../../hard_models/cases.txt").lines();
    let line = lines.find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')).unwrap();
    let (truth, arguments) = line.split_once(' ').unwrap();
    (truth.parse().unwrap(), arguments)
}

#[test]
fn a_small_chain_is_solved_where_runs_would_mislead_or_take_long() {
    for name in ["slow-mode-small", "storm", "spares", "trap"] {
        let (truth, arguments) = case(name);
        let result = &analyse(arguments)["results"][0];
        assert_covers(result, truth, 1e-8 * truth);
        assert_eq!([&result["status"], &result["method"]], ["done", "state-elimination"]);
    }
}

#[test]
fn like_modules_are_listed_once_unless_the_query_tells_them_apart() {
    let (truth, arguments) = case("quorum");
    assert_covers(&analyse(arguments)["results"][0], truth, 1e-8 * truth);
    let unit = |name, rate| {
        format!(
            "module m{name} {name} : bool; [] !{name} -> {rate} : ({name}'=true); [] {name} -> 1 : ({name}'=false); endmodule\n"
        )
    };
    let scratch = Scratch::new();
    scratch.write("m.prism", format!("ctmc {}{}{}", unit("a", 1), unit("b", 1), unit("c", 3)));
    for (condition, truth) in [("a & !b", 0.25), ("a | b | c", 0.9375), ("(a | b) & !c", 0.1875)] {
        let json = scratch.json(&format!("--model m.prism --prop 'S=? [ {condition} ]' --rare"));
        assert_covers(&json["results"][0], truth, 1e-8);
    }
}

#[test]
fn runs_that_agree_with_the_solution_give_the_result() {
    let arguments = "slow_mode.prism --const fail=1,PAD=1 --prop 'R=? [ S ]' --epsilon 0.05";
    let result = &analyse(&format!("{arguments} {HIGH_CONFIDENCE}"))["results"][0];
    assert_covers(result, 0.95, 0.101);
    assert_eq!(result["guarantee"], "asymptotic");
}

#[test]
fn the_solution_decides_a_requirement_that_the_runs_get_wrong() {
    let (scratch, model) = (Scratch::new(), "slow_mode.prism --const fail=1e-9,PAD=1");
    scratch.run(&command(&format!("{model} --prop 'R<0.9 [ S ]' --out out"))).exits(1);
    assert!(scratch.read("out/report.html").contains("computed numerically"));
}

#[test]
fn a_solved_result_keeps_the_fields_of_its_runs_but_is_compared_by_its_interval() {
    let scratch = Scratch::new();
    for (fail, out) in [("1e-9", "a"), ("2e-9", "b")] {
        let model = format!("slow_mode.prism --const fail={fail},PAD=1 --prop 'R=? [ S ]'");
        let json = scratch.run(&command(&format!("{model} --runs 50 --out {out}"))).json();
        let result = &json["results"][0];
        assert_eq!(result["method"], "state-elimination");
        assert!(result["warmup"].is_number() && result["variance"].is_number(), "{result:#}");
    }
    let difference = &scratch.run("compare a b --json").json()["results"][0];
    assert_eq!([&difference["method"], &difference["guarantee"]], ["intervals", "exact"]);
}

#[test]
fn rare_branches_that_matter_are_taken() {
    for name in ["slow-mode-large", "spike-large", "claim", "claim-in-two-steps", "warranty"] {
        let (truth, arguments) = case(name);
        let json = analyse(&format!("{arguments} {HIGH_CONFIDENCE}"));
        // Runs without the branch give at most 0.53 of the truth, with a narrow interval.
        assert_covers(&json["results"][0], truth, 1.01 * truth);
        assert_eq!(json["results"][0]["status"], "done", "{name}: {json:#}");
    }
}

/// A cost of 2, and of 100,000 more with the probability `p`: by default, 12 in all.
const FAULTS: [(&str, &str); 3] = [
    (
        "ctmc.prism",
        "ctmc const double p; module m x : int init 2; done : bool;
        [] !done -> 1 : (done'=true); [] x=2 & !done -> p : (x'=100002) & (done'=true); endmodule",
    ),
    (
        "pta.prism",
        "pta const double p; module m x : int init 2; done : bool; c : clock;
        invariant !done => c<=1 endinvariant
        [] !done & c>=1 -> 1-p : (done'=true) + p : (x'=100002) & (done'=true); endmodule",
    ),
    (
        "mdp.prism",
        "mdp const double p; module m x : int init 2; done : bool;
        [] !done -> 1-p : (done'=true) + p : (x'=100002) & (done'=true);
        [] !done -> p : (x'=100002) & (done'=true) + 1-p : (done'=true); endmodule",
    ),
];

#[test]
fn rare_branches_are_found_under_monitors_clocks_and_schedulers() {
    let scratch = Scratch::new();
    FAULTS.iter().for_each(|(name, text)| _ = scratch.write(name, text));
    scratch.write("x.quatex", "eval E[ Next() ]; Next() = #Now(); Now() = s.rval(\"x\");");
    let measure = "--measure 'E(LAST(x))'";
    let cases = [
        format!("ctmc.prism {measure}"),
        "ctmc.prism --quatex x.quatex".to_owned(),
        format!("pta.prism {measure} --horizon 2"),
        format!("mdp.prism {measure} --scheduler 7"),
    ];
    for case in cases {
        let ask = |p| format!("--model {case} --const p={p} --epsilon 6 --seed 1 --json");
        let json = scratch.run(&format!("{} {HIGH_CONFIDENCE}", ask("1e-4"))).json();
        assert_covers(&json["results"][0], 12.0, 12.1);
        let unreachable = ask("1e-8").replace("--epsilon 6", "--epsilon 1e-4");
        scratch.run(&unreachable).says(&["imprecise", "hardly took"]);
    }
}

#[test]
fn a_branch_before_a_monitor_s_time_bound_is_found() {
    let scratch = Scratch::new();
    scratch
        .write("m.prism", "ctmc module m x : [0..100000]; [] x=0 -> 1e-5 : (x'=100000); endmodule");
    let ask = "--model m.prism --measure 'E(LAST(x))' --horizon 10 --epsilon 5";
    assert_covers(&scratch.json(&format!("{ask} {HIGH_CONFIDENCE}"))["results"][0], 9.9995, 10.1);
}

#[test]
fn a_difference_takes_the_rare_branches_of_its_baseline() {
    let model =
        "claim.prism --const 'fault=[1e-4,0]' --const miss=1,damage=1e5 --baseline fault=1e-4";
    let json = analyse(&format!("{model} --prop 'R=? [ F s=4 ]' --epsilon 5 {HIGH_CONFIDENCE}"));
    assert_covers(&json["results"][0], -10.0, 10.1);
}

#[test]
fn a_mean_over_a_given_window_names_its_rare_branches() {
    let model = "spike.prism --const rate=1e-12,fine=1e12,PAD=1 --prop 'R=? [ S ]'";
    let json = analyse(&format!("{model} --warmup 50 --horizon 200 --epsilon 0.1"));
    assert_eq!(json["results"][0]["status"], "imprecise", "{json:#}");
    assert!(json["warnings"].to_string().contains("[breach]"), "{json:#}");
}

#[test]
fn a_branch_that_is_out_of_reach_is_named() {
    let cases = [
        ("slow_mode.prism --const fail=1e-12,PAD=1000000 --prop 'R=? [ S ]'", "[wear]"),
        ("spike.prism --const rate=1e-12,fine=1e12,PAD=1000000 --prop 'R=? [ S ]'", "[breach]"),
        ("claim.prism --const fault=1e-6,miss=1e-6,damage=1e13 --prop 'R=? [ F s=4 ]'", "[check]"),
    ];
    for (arguments, branch) in cases {
        let json = analyse(&format!("{arguments} --runs 300"));
        assert_eq!(json["results"][0]["status"], "imprecise", "{json:#}");
        assert!(json["warnings"].to_string().contains(branch), "{json:#}");
    }
}

#[test]
fn a_rare_immediate_transition_is_solved_or_named() {
    // Crashes come at the rate 1e-9, and repairs at 3e-9. With a fixed delay, the net is no chain.
    let (scratch, net) = (Scratch::new(), include_str!("../../hard_models/crash.gspn"));
    scratch.write("chain.gspn", net);
    scratch.write("timed.gspn", net.replace("tick, EXPONENTIAL", "tick, DETERMINISTIC"));
    let ask = "--prop 'S=? [ down=1 ]' --runs 30 --seed 1 --json";
    let solved = scratch.run(&format!("--model chain.gspn {ask}")).json();
    assert_covers(&solved["results"][0], 0.25, 1e-8);
    scratch.run(&format!("--model timed.gspn {ask}")).says(&["imprecise", "transition crash"]);
}

#[test]
fn a_branch_that_cannot_matter_draws_no_warning() {
    let cases = [
        "spike.prism --const rate=1e-12,fine=1000,PAD=1000000 --prop 'R=? [ S ]' --epsilon 0.1",
        "claim.prism --const fault=1e-6,miss=1e-6,damage=1e5 --prop 'R=? [ F s=4 ]' --epsilon 0.1",
    ];
    for json in cases.map(analyse) {
        assert_eq!(json["results"][0]["status"], "done", "{json:#}");
        assert!(!json["warnings"].to_string().contains("hardly"), "{json:#}");
    }
}

#[test]
fn a_verdict_falls_only_if_a_missed_branch_could_turn_it() {
    let model = "claim.prism --const fault=1e-12,miss=1,damage=1e13";
    for (threshold, verdict) in [(5, "unknown"), (100, "true")] {
        let json = analyse(&format!("{model} --prop 'R<{threshold} [ F s=4 ]' --max-runs 5000"));
        assert_eq!(json["results"][0]["verdict"], verdict, "{json:#}");
    }
}

#[test]
fn a_survey_depends_neither_on_workers_nor_on_the_compiler() {
    let arguments =
        "claim.prism --const fault=5e-3,miss=1,damage=1e3 --prop 'R=? [ F s=4 ]' --epsilon 9";
    let results = |flags| analyse(&format!("{arguments} {flags}"))["results"].take();
    let first = results("-j 1");
    assert!(first[0]["runs"].as_u64().unwrap() > 3000, "{first:#}");
    assert_eq!(first, results("-j 3 --interpret"));
}

#[test]
fn the_promise_on_a_simulator_says_how_rare_an_event_may_be_missed() {
    // 0.05 = (1 - 0.00994)^300.
    let command = "--sim queue --measure 'E(LAST(queue))' --horizon 5 --runs 300";
    let json = Scratch::new().json(command);
    let promise = json["results"][0]["promise"].as_str().unwrap();
    assert!(promise.ends_with("in under 0.994 % of all runs"), "{promise}");
}
