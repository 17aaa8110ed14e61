//! JANI and PRISM models as the source. Every expected value has a closed form.

use crate::support::{HIGH_CONFIDENCE, Scratch, assert_covers, estimates, names};

const EDGE_CASES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/crates/model/tests/traps");

/// Up with probability `2/3 + exp(-3t)/3` at time t, if `fail` is 1.
const MACHINE: &str = "ctmc const double fail; const double T; const double mend = 2;
module m up : bool init true;
  [break] up -> fail : (up'=false);
  [repair] !up -> mend : (up'=true);
endmodule
label \"down\" = !up;
rewards \"repairs\" [repair] true : 1; endrewards";

/// From the initial state s, a run reaches the goal with probability (s + 1) / 5.
const STARTS: &str = "dtmc module m s : [0..4];
  [] s<3 -> (s+1)/5 : (s'=3) + 1-(s+1)/5 : (s'=4);
endmodule init s<3 endinit";

/// One step at rate 1, with a property whose bound is an open constant.
const JANI: &str = r#"{"jani-version": 1, "name": "once", "type": "ctmc",
"constants": [{"name": "T", "type": "real"}],
"variables": [{"name": "done", "type": "bool", "initial-value": false}],
"properties": [
 {"name": "soon", "expression": {"op": "filter", "fun": "values", "states": {"op": "initial"},
  "values": {"op": "Pmin", "exp": {"op": "U", "left": true, "right": "done", "time-bounds": {"upper": "T"}}}}},
 {"name": "wait", "expression": {"op": "filter", "fun": "values", "states": {"op": "initial"},
  "values": {"op": "Emin", "exp": 1, "accumulate": ["time"], "reach": "done"}}}],
"automata": [{"name": "a", "locations": [{"name": "l"}], "initial-locations": ["l"],
 "edges": [{"location": "l", "rate": {"exp": 1}, "guard": {"exp": {"op": "¬", "exp": "done"}},
  "destinations": [{"location": "l", "assignments": [{"ref": "done", "value": true}]}]}]}],
"system": {"elements": [{"automaton": "a"}]}}"#;

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("machine.sm", MACHINE).write("starts.pm", STARTS).write("once.jani", JANI);
    scratch
}

fn on_edge_case(file: &str, query: &str) -> String {
    format!("--model '{EDGE_CASES}/{file}' {query}")
}

#[test]
fn the_semantic_edge_cases_have_their_exact_values() {
    let tail = (-5.0_f64).exp();
    let cases = [
        ("arith.prism", "P=? [ F q=5 ]", 1.0),
        ("arith.prism", "P=? [ F r=3 ]", 1.0),
        ("cycle.prism", "P=? [ F s=1 ]", 0.5),
        ("cycle.prism", "P=? [ X F s=1 ]", 0.5),
        ("cycle.prism", "P=? [ X G<=300 s>1 ]", 0.5),
        ("deadlock-ctmc.prism", "P=? [ F[5,5] s=1 ]", 1.0 - tail),
        ("deadlock-ctmc.prism", "R=? [ C<=5 ]", 4.0 + tail),
        ("deadlock-ctmc.prism", "R=? [ I=5 ]", 1.0 - tail),
        ("deadlock-reward.prism", "R{\"t\"}=? [ C<=10 ]", 2.0),
        ("deadlock-reward.prism", "R{\"s\"}=? [ C<=10 ]", 9.0),
        ("deadlock-reward.prism", "P=? [ F \"deadlock\" ]", 1.0),
        ("deadlock-reward.prism", "P=? [ X X s=1 ]", 1.0),
        ("lhs-false.prism", "P=? [ s=1 U[1,2] s=0 ]", 0.0),
        ("lhs-false.prism", "P=? [ s=1 U<=2 s=1 ]", 0.0),
        ("overlap.prism", "P=? [ F s=1 ]", 0.25),
        ("syncrate.prism", "P=? [ F<=0.1 a=1 ]", 1.0 - (-0.6_f64).exp()),
    ];
    for (file, property, truth) in cases {
        // A trapped run takes thousands of steps.
        let runs = if file == "cycle.prism" { 1200 } else { 6000 };
        let query = format!("--prop '{property}' --runs {runs} --confidence 0.99999");
        assert_covers(&scratch().json(&on_edge_case(file, &query))["results"][0], truth, 0.15);
    }
    let missed = scratch().json(&on_edge_case("cycle.prism", "--prop 'R=? [ F s=1 ]'"));
    assert_eq!(missed["results"][0]["estimate"], "inf");
}

#[test]
fn a_bad_model_is_an_error_that_can_be_replayed() {
    let scratch = scratch();
    scratch
        .run(&on_edge_case("badsum.prism", "--prop 'P=? [ F s=1 ]'"))
        .exits(2)
        .says(&["sum", "s=0"]);
    for query in ["--prop 'P=? [ F<=5 x=4 ]'", "--measure 'E(MAX(x))' --horizon 5"] {
        let failed = scratch.run(&on_edge_case("range.prism", query)).exits(2).says(&["x=2"]);
        let replay = failed.stderr.lines().find_map(|it| it.split_once("with: statmc ")).unwrap();
        scratch.run(replay.1).exits(2).says(&["x=2", "\n2 2"]);
    }
}

#[test]
fn nondeterminism_is_an_error_even_with_allow_failed() {
    for query in [
        "--prop 'Pmax=? [ F s=1 ]'",
        "--prop 'P=? [ F s=1 ]' --rare",
        "--prop 'P=? [ X s=1 ]'",
        "--measure 'E(LAST(s))'",
    ] {
        let output =
            scratch().run(&on_edge_case("nondet.prism", &format!("{query} --allow-failed")));
        output.exits(2).says(&["nondeterministic", "2 choices", "s=0", "--uniform"]);
    }
}

#[test]
fn the_uniform_scheduler_proves_only_what_one_scheduler_can() {
    let uniform =
        |query: &str| on_edge_case("nondet.prism", &format!("--uniform {HIGH_CONFIDENCE} {query}"));
    let result =
        &scratch().json(&uniform("--prop 'Pmax=? [ F s=1 ]' --epsilon 0.03"))["results"][0];
    assert_covers(result, 0.5, 0.07);
    assert!(result["remarks"][0].as_str().unwrap().contains("not the maximum"));
    // The minimum is 0, and the maximum 1.
    let cases = [("P>=0.2", 3), ("P>=0.8", 1), ("P<=0.8", 3), ("P<=0.2", 1), ("Pmax>=0.2", 0)];
    for (bound, exit) in cases.into_iter().chain([("Pmax>=0.8", 3), ("Pmin<=0.8", 0)]) {
        for path in ["F s=1", "X s=1"] {
            scratch().run(&uniform(&format!("--prop '{bound} [ {path} ]' --seed 1"))).exits(exit);
        }
    }
}

#[test]
fn uniform_choices_of_a_simulator_depend_only_on_the_seed() {
    let scratch = scratch();
    scratch.write(
        "die.sh",
        r#"printf 'statmc 1 choose\ntime face\n'
turn() { if [ "$1" = 1 ]; then echo "$2"; owed=$3; else printf '%s\n%s\n' "$2" "$3"; fi; }
while read -r word value rows; do case $word in
  run) turn "$rows" '0 0' 'choose 6';; pick) turn "$rows" "1 $value" end;;
  continue) echo "$owed";; *) exit;;
esac; done"#,
    );
    let analysis =
        format!("--sim 'sh die.sh' --measure 'P(LAST(face) > 3)' --runs 1500 {HIGH_CONFIDENCE}");
    scratch.run(&analysis).exits(2).says(&["among 6", "--uniform"]);
    let [one, three] = [1, 3].map(|jobs| scratch.json(&format!("{analysis} --uniform -j {jobs}")));
    assert_covers(&one["results"][0], 1.0 / 3.0, 0.11);
    assert_eq!(one, three);
}

#[test]
fn every_language_sees_the_same_runs_whatever_the_workers() {
    let scratch = scratch();
    scratch.write(
        "down.lha",
        "VariablesList = {t}; LocationsList = {a, b}; PROB; InitialLocations = {a};
         FinalLocations = {b}; Locations = {(a, up = 1, (t: 1)); (b, up = 0);};
         Edges = {((a, b), {break}, t <= 1, #);};",
    );
    scratch.write(
        "down.quatex",
        r#"down() = if s.rval("time") > 1 then 0 else if s.rval("down") == 1 then 1 else #down() fi fi;
           eval E[ down() ];"#,
    );
    let analysis = format!(
        "--model machine.sm --const fail=1 --measure 'E(MAX(down))' --horizon 1 \
         --prop 'P=? [ F<=1 \"down\" ]' --prop 'P=? [ !(G<=mend/2 up) ]' --hasl down.lha \
         --quatex down.quatex --runs 4000 {HIGH_CONFIDENCE}"
    );
    let json = scratch.json(&format!("{analysis} -j 1"));
    assert_covers(&json["results"][0], 1.0 - (-1.0_f64).exp(), 0.07);
    let found = estimates(&json);
    assert!(found.len() == 5 && found.iter().all(|it| (it - found[0]).abs() < 1e-12), "{found:?}");
    assert_eq!(json, scratch.json(&format!("{analysis} -j 4")));
    // The command that replays a rejected run repeats the flag.
    let interpreted = scratch.json(&format!("{analysis} --interpret")).to_string();
    assert_eq!(json.to_string(), interpreted.replace(" --interpret", ""));
    let mersenne_twister = scratch.json(&format!("{analysis} --rng mt19937"));
    assert_covers(&mersenne_twister["results"][1], 1.0 - (-1.0_f64).exp(), 0.07);
    assert_ne!(json, mersenne_twister);
}

#[test]
fn a_query_that_finishes_early_changes_no_other_result() {
    let scratch = scratch();
    let [compiled, monitored] =
        ["--prop 'P=? [ F s=1 ]' --epsilon 0.02", "--measure 'P(MAX(s) = 3) with epsilon=0.2'"];
    let run = |queries: &str| scratch.json(&on_edge_case("cycle.prism", queries));
    let both = run(&format!("{monitored} {compiled} -j 3"));
    assert_eq!(both["results"][0], run(monitored)["results"][0]);
    assert_eq!(both["results"][1], run(compiled)["results"][0]);
}

#[test]
fn a_trap_decides_unbounded_queries_and_does_not_truncate_others() {
    let scratch = scratch();
    scratch.write("loop.pm", "dtmc module m s : [0..1]; [tick] true -> (s'=1); endmodule");
    scratch.write(
        "steps.quatex",
        r#"n(k) = if s.rval("time") >= 500 then k else #n(k + 1) fi; eval E[ n(0) ];"#,
    );
    let json = scratch.json(
        "--model loop.pm --runs 20 --prop 'P=? [ X F s=0 ]' --measure 'E(LAST(s))' --quatex steps.quatex",
    );
    assert_eq!(estimates(&json), [0.0, 1.0, 500.0]);
}

#[test]
fn long_run_values_match_the_balance_equations() {
    let json = scratch().json(&format!(
        "--model machine.sm --const fail=1 --prop 'S=? [ up ]' --prop 'R=? [ S ]' --epsilon 0.02 {HIGH_CONFIDENCE}"
    ));
    (0..2).for_each(|result| assert_covers(&json["results"][result], 2.0 / 3.0, 0.05));
}

#[test]
fn only_the_constants_of_the_model_itself_need_runs_of_their_own() {
    let json = scratch().json(&format!(
        "--model machine.sm --const fail=[1,2],T=[0.25,0.5,1] --prop 'P=? [ F<=T !up ]' \
         --runs 4000 --joint {HIGH_CONFIDENCE}"
    ));
    assert_eq!(json["runs"], 8000);
    for result in json["results"].as_array().unwrap() {
        let [fail, bound] = ["fail", "T"].map(|name| result["constants"][name].as_f64().unwrap());
        assert_covers(result, 1.0 - (-fail * bound).exp(), 0.08);
    }
    let misspelt = "--model machine.sm --const fail=1,fial=2 --prop 'P=? [ F !up ]'";
    scratch().run(misspelt).exits(2).says(&["`fial`"]);
}

#[test]
fn each_kind_of_sbml_constant_can_be_swept() {
    let model = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/gene_expression/gene.xml");
    // The example's mean, and what is left by time 10 of 100 proteins.
    let (mean, left) = (65.0202, 100.0 / std::f64::consts::E);
    for (sweep, second) in [
        ("translation_k=[3,6]", 2.0 * mean),
        ("initial_protein=[0,100]", mean + left),
        ("molecules_per_unit=[1,2]", 2.0 * mean),
        ("initial_activity=[2,1]", mean / 2.0),
    ] {
        let json = scratch().json(&format!(
            "--model '{model}' --const {sweep} --measure 'E(AT(protein, 10))' --runs 1000 \
             {HIGH_CONFIDENCE}"
        ));
        assert_covers(&json["results"][0], mean, 15.0);
        assert_covers(&json["results"][1], second, 15.0);
    }
}

#[test]
fn stored_properties_are_picked_or_all_checked() {
    let scratch = scratch();
    let all = scratch
        .json(&format!("--model once.jani --const T=[1,2] --runs 5000 --joint {HIGH_CONFIDENCE}"));
    assert_eq!((names(&all), &all["runs"]), (vec!["soon", "soon", "wait", "wait"], &5000.into()));
    let truths = [1.0 - (-1.0_f64).exp(), 1.0 - (-2.0_f64).exp(), 1.0, 1.0];
    (0..4).for_each(|result| assert_covers(&all["results"][result], truths[result], 0.2));
    let flags = "--property wait --prop '\"own\": P=? [ X done ]' --property soon --runs 100";
    assert_eq!(
        names(&scratch.json(&format!("--model once.jani --const T=1 {flags}"))),
        ["wait", "own", "soon"]
    );
    scratch.run("--model once.jani --runs 100").exits(0).says(&["`soon` is left out"]);
    scratch.run("--model once.jani --property soon").exits(2).says(&["--const T="]);
    scratch.run("--model once.jani --property son").exits(2).says(&["soon, wait"]);
    scratch.run("--model starts.pm").exits(2).says(&["there is no query"]);
}

#[test]
fn filters_combine_the_initial_states() {
    let scratch = scratch();
    let filter = |operator: &str, property: &str| {
        format!(
            "--model starts.pm --prop 'filter({operator}, {property}, \"init\")' --epsilon 0.04 {HIGH_CONFIDENCE}"
        )
    };
    let cases: [(&str, &[f64]); 7] = [
        ("min", &[0.2]),
        ("max", &[0.6]),
        ("avg", &[0.4]),
        ("sum", &[1.2]),
        ("range", &[0.2, 0.6]),
        ("argmax", &[0.6]),
        ("print", &[0.2, 0.4, 0.6]),
    ];
    for (operator, truths) in cases {
        let json = scratch.json(&filter(operator, "P=? [ F s=3 ]"));
        assert_eq!(names(&json).len(), truths.len(), "{operator}");
        truths
            .iter()
            .enumerate()
            .for_each(|(at, &it)| assert_covers(&json["results"][at], it, 0.081));
    }
    assert_covers(&scratch.json(&filter("max", "P=? [ X s=3 ]"))["results"][0], 0.6, 0.081);
    assert_eq!(estimates(&scratch.json(&filter("count", "P>=0.3 [ F s=3 ]"))), [2.0]);
    let verdicts = [("forall", "P>=0.1", 0), ("forall", "P<=0.5", 1), ("exists", "P<=0.3", 0)];
    for (operator, bound, exit) in verdicts.into_iter().chain([("exists", "P>=0.7", 1)]) {
        scratch.run(&(filter(operator, &format!("{bound} [ F s=3 ]")) + " --seed 1")).exits(exit);
    }
}

#[test]
fn a_filter_means_the_same_for_compiled_and_monitored_properties() {
    let scratch = scratch();
    let flags = |filter: &str| {
        format!("--model starts.pm --prop '{filter}' --epsilon 0.04 {HIGH_CONFIDENCE}")
    };
    // `F<=1` is compiled, and `X` needs a monitor.
    for path in ["F<=1 s=3", "X s=3"] {
        for (operator, states, truth) in [
            ("max", "s=1", 0.4),
            ("min", "s>0", 0.4),
            ("argmin", "true", 0.2),
            ("argmax", "s<2", 0.4),
        ] {
            let filter = format!(r#"filter({operator}, P=? [ {path} ], "init" & {states})"#);
            let json = scratch.json(&flags(&filter));
            assert_eq!(names(&json).len(), 1, "{filter}");
            assert_covers(&json["results"][0], truth, 0.081);
        }
        let count = format!(r#"filter(count, P>=0.3 [ {path} ], "init" & s<2)"#);
        assert_eq!(estimates(&scratch.json(&flags(&count))), [1.0]);
        let elsewhere = format!("filter(max, P=? [ {path} ], s=3)");
        assert_eq!(estimates(&scratch.json(&flags(&elsewhere))), [1.0]);
    }
    let referred = r#""p": filter(max, P=? [ X s=3 ], "init" & s<2); "q": "p""#;
    assert_covers(&scratch.json(&flags(referred))["results"][1], 0.4, 0.081);
}

#[test]
fn a_maximum_keeps_its_interval_if_one_initial_state_is_in_the_goal() {
    let scratch = scratch();
    let coin = "dtmc module m s : [0..1]; [] s=0 -> 0.5:(s'=1) + 0.5:true; endmodule";
    scratch.write("coin.pm", format!("{coin} init true endinit"));
    let query =
        format!("--prop 'filter(max, T=? [ F s=1 ], \"init\")' --epsilon 0.1 {HIGH_CONFIDENCE}");
    let result = &scratch.json(&format!("--model coin.pm {query}"))["results"][0];
    assert_covers(result, 2.0, 0.25);
    assert_eq!(result["guarantee"], "none");
}

#[test]
fn several_initial_states_need_a_filter_or_a_flag() {
    let query =
        |flags: &str| on_edge_case("multi-init.prism", &format!("--prop 'P=? [ F s=2 ]' {flags}"));
    scratch().run(&query("")).exits(2).says(&["2 initial states", "filter(", "--initial-state"]);
    scratch().run("trace --model starts.pm").exits(2).says(&["3 initial states"]);
    assert_eq!(estimates(&scratch().json(&query("--initial-state 0"))), [1.0]);
    assert_eq!(estimates(&scratch().json(&query("--initial-state 1"))), [0.0]);
    scratch().run(&query("--initial-state 2")).exits(2).says(&["from 0 to 1"]);
}

#[test]
fn kept_traces_give_a_compiled_property_its_value_again() {
    let scratch = scratch();
    let machine = ("--model machine.sm --const fail=1".to_owned(), "F<=0.5 up=0", "F<=0.5 !up");
    let absorbing = (on_edge_case("arith.prism", ""), "F q=4", "F q=4");
    for (number, (source, on_traces, on_model)) in [machine, absorbing].into_iter().enumerate() {
        let kept = format!("--runs 200 --out out{number} --keep-traces");
        let first = scratch.json(&format!("{source} --prop 'P=? [ {on_model} ]' {kept}"));
        let again =
            scratch.json(&format!("--traces out{number}/traces --prop 'P=? [ {on_traces} ]'"));
        assert_eq!(estimates(&first), estimates(&again));
    }
    assert!(scratch.read("out0/analysis.json").contains("machine.sm"));
}

#[test]
fn a_stored_analysis_resumes_to_the_same_result() {
    let scratch = scratch();
    let analysis = "--model starts.pm --prop 'filter(max, P=? [ F s=3 ], \"init\")'";
    scratch.json(&format!("{analysis} --epsilon 0.1 --out out"));
    let resumed = scratch.run("resume out --epsilon 0.03 --json").exits(0).json();
    let direct = scratch.json(&format!("{analysis} --epsilon 0.03"));
    assert_eq!(resumed["results"][0]["interval"], direct["results"][0]["interval"]);
}

#[test]
fn rules_are_checked_alongside_compiled_properties_and_end_at_a_trap() {
    let scratch = scratch();
    scratch.write("up.ltl", "G(up = 1)\n");
    let analysis = "--model machine.sm --const fail=1 --prop 'P=? [ F !up ]' --runs 10";
    scratch.run(&format!("{analysis} --rules up.ltl")).exits(1);
    let output = scratch
        .run(&format!("monitor {} --runs 5", on_edge_case("cycle.prism", "--ltl 'G(s < 4)'")));
    output.exits(0).says(&["5 runs"]);
}

#[test]
fn a_monitor_checks_the_runs_of_a_model() {
    let scratch = scratch();
    let timer = "pta module m s : [0..1]; x : clock; invariant s=0 => x<=2 endinvariant
      [] s=0 & x>=2 -> (s'=1); endmodule";
    scratch.write("timer.nm", timer);
    let monitor = |flags| scratch.run(&format!("monitor --horizon 1000 --runs 5 --model {flags}"));
    monitor("machine.sm --const fail=1 --ltl 'G up'").exits(1);
    monitor("starts.pm --ltl 'G(s > 0)'").exits(2).says(&["3 initial states"]);
    monitor("starts.pm --ltl 'G(s > 0)' --initial-state 0").exits(1);
    monitor("starts.pm --ltl 'G(s > 0)' --initial-state 1").exits(0).says(&["5 runs"]);
    monitor("timer.nm --ltl 'G(s = 0)'").exits(1);
    monitor("timer.nm --ltl 'G(x < 1)'").exits(2).says(&["`x`", "between events"]);
}

#[test]
fn a_filter_promises_no_more_than_its_weakest_state() {
    let property = "--prop 'filter(avg, P=? [ F s=3 ], \"init\")'";
    let flags = format!("--model starts.pm {property} --ltl 'G(s != 1)' --runs 50");
    let output = scratch().run(&flags).exits(1).says(&["no guarantee"]);
    assert!(!format!("{output:?}").contains("exact:"), "{output:?}");
}

#[test]
fn mining_does_not_write_over_its_source() {
    let scratch = scratch();
    scratch.write("t.csv", "time,n\n0,1\n");
    for (flag, file) in [("--model", "starts.pm"), ("--traces", "t.csv")] {
        let before = scratch.read(file);
        scratch
            .run(&format!("mine {flag} {file} -o ./{file}"))
            .exits(2)
            .says(&["an input of the runs"]);
        assert_eq!(scratch.read(file), before);
    }
}

#[test]
fn only_a_build_without_the_compiler_warns_that_it_interprets_a_model() {
    const WARNING: &str = "built without the model compiler";
    let (scratch, in_this_build) = (scratch(), usize::from(cfg!(not(feature = "jit"))));
    let sweep = "--model machine.sm --const fail=[1,2] --measure up --horizon 1 --runs 5 --json";
    for (arguments, expected) in [
        (sweep, in_this_build),
        (&format!("{sweep} --out kept"), in_this_build),
        ("resume kept --runs 9", in_this_build),
        ("trace --model machine.sm --const fail=1 --horizon 1", in_this_build),
        (&format!("{sweep} --interpret"), 0),
        ("--sim queue --measure queue --horizon 1 --runs 5", 0),
    ] {
        let output = scratch.run(arguments).exits(0);
        assert_eq!(output.stderr.matches(WARNING).count(), expected, "{arguments}: {output:?}");
        assert!(!output.stdout.contains(WARNING), "{arguments}: {output:?}");
    }
}

#[test]
fn lint_lists_the_open_constants() {
    let scratch = scratch();
    scratch.run("lint machine.sm once.jani").exits(0).says(&["supply fail, T", "once.jani: ok"]);
    scratch.write("bad.nm", "mdp module m x : [0..1]; [] y=0 -> true; endmodule");
    scratch.run("lint bad.nm").exits(2).says(&["bad.nm:1", "`y`"]);
    scratch.run("lint notes.txt").exits(2).says(&["language of notes.txt", ".prism, .pm"]);
}
