//! Tests the parts of JANI that the corpus does not use.

use crate::common::*;
use serde_json::{Value, json};
use statmc_expr::{Constants, SourceText};
use statmc_model::{Model, Policy};

fn at(array: impl Into<Value>, index: impl Into<Value>) -> Value {
    json!({"op": "aa", "exp": array.into(), "index": index.into()})
}

/// A model that takes one step, with these assignments.
fn one_step(kind: &str, assignments: Value) -> Value {
    let row = json!({"op": "ac", "var": "i", "length": 2, "exp": op("i", "+", 5)});
    json!({
        "jani-version": 1, "name": "m", "type": kind, "actions": [{"name": "go"}],
        "functions": [{"name": "factorial", "type": "int", "parameters": [{"name": "n", "type": "int"}], "body": {
            "op": "ite", "if": op("n", "≤", 1), "then": 1,
            "else": op("n", "*", json!({"op": "call", "function": "factorial", "args": [op("n", "-", 1)]}))}}],
        "variables": [
            {"name": "x", "type": "int", "initial-value": 1},
            {"name": "r", "type": "real", "initial-value": 0},
            {"name": "grid", "type": {"kind": "array", "base": {"kind": "array", "base": "int"}},
             "initial-value": {"op": "av", "elements": [row, row]}}],
        "automata": [{"name": "a", "locations": [{"name": "before"}, {"name": "after"}], "initial-locations": ["before"],
            "edges": [{"location": "before", "action": "go", "destinations": [{"location": "after", "assignments": assignments}]}]}],
        "system": {"elements": [{"automaton": "a"}]}
    })
}

fn refusal(text: &str) -> String {
    Model::load(&SourceText::new("m.jani", text), &Constants::default()).err().unwrap().one_line()
}

#[test]
fn functions_and_nested_arrays_are_expanded() {
    let model = one_step(
        "dtmc",
        json!([
        {"ref": at(at("grid", "x"), 0), "value": {"op": "call", "function": "factorial", "args": [4]}},
        {"ref": "x", "value": op(at(at("grid", "x"), 0), "+", at(at("grid", 0), "x")), "index": 1}]),
    );
    check(&crate::common::model(&format!("\u{feff}{model}")), "P=? [ F x=30 ]", 1.0);
}

#[test]
fn an_index_outside_its_array_is_an_error() {
    let model =
        one_step("dtmc", json!([{"ref": "x", "value": at(at("grid", 0), op("x", "+", 1))}]));
    assert_mentions(
        &failure(&crate::common::model(&model.to_string()), "P=? [ F x=0 ]"),
        &["index 2", "edge 1 from before", "a=before"],
    );
}

#[test]
fn a_sample_is_drawn_only_in_the_branch_taken() {
    let sample = |rate: i32| json!({"distribution": "Exponential", "args": [rate]});
    let value = json!({"op": "ite", "if": op("x", "=", 1), "then": op(sample(2), "+", sample(2)), "else": sample(-1)});
    let model = model(&one_step("dtmc", json!([{"ref": "r", "value": value}])).to_string());
    check(&model, "P=? [ F r>0.5 ]", 2.0 / std::f64::consts::E);
}

#[test]
fn a_selection_offers_each_value_that_rounding_can_give() {
    let value = json!({"op": "trc", "exp": {"op": "nondet", "var": "v", "exp": op(op(2, "<", "v"), "∧", op("v", "<", 6))}});
    let model = model(&one_step("mdp", json!([{"ref": "x", "value": value}])).to_string());
    assert_mentions(&failure(&model, "P=? [ F x=2 ]"), &["nondeterministic", "4 values"]);
    estimate(&model, property(&model, "P=? [ F x=2 ]"), Policy::Uniform, 4000)
        .unwrap()
        .assert_near(0.25);
}

#[test]
fn input_enabling_unblocks_a_partner() {
    let mut model = one_step("dtmc", json!([]));
    let partner =
        json!({"name": "b", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": []});
    model["automata"].as_array_mut().unwrap().push(partner);
    for (inputs, expected) in [(json!([]), 0.0), (json!(["go"]), 1.0)] {
        model["system"] = json!({"elements": [{"automaton": "a"}, {"automaton": "b", "input-enable": inputs}],
            "syncs": [{"synchronise": ["go", "go"]}]});
        check(&crate::common::model(&model.to_string()), "P=? [ F a=1 ]", expected);
    }
}

#[test]
fn partners_may_not_assign_one_variable_two_values() {
    let mut model = one_step(
        "dtmc",
        json!([{"ref": "r", "value": {"distribution": "Uniform", "args": [0, 1]}}]),
    );
    model["system"] = json!({"elements": [{"automaton": "a"}, {"automaton": "a"}], "syncs": [{"synchronise": ["go", "go"]}]});
    assert_mentions(
        &failure(&crate::common::model(&model.to_string()), "P=? [ F r>2 ]"),
        &["`r` is given both", "a_1", "a_2"],
    );
}

#[test]
fn only_a_selected_property_needs_its_constants() {
    let model = load(&read("../../examples/ev_charging/ev_charging.jani"), "");
    let errors: Vec<_> =
        model.properties().filter_map(|(name, it)| Some((name, it.err()?.one_line()))).collect();
    assert_eq!(errors.len(), 1);
    assert_mentions(&errors[0].1, &["`failures`", "--const n=..."]);
}

#[test]
fn errors_give_their_cause_and_position() {
    let recursive = json!({"op": "call", "function": "factorial", "args": ["x"]});
    for (value, cause) in [
        (json!("grd"), "did you mean `grid`"),
        (json!(true), "expected a number"),
        (json!({"op": "sinh", "exp": 1}), "`sinh` is not supported"),
        (json!({"distribution": "Normal", "args": [1]}), "takes 2 parameters"),
        (op(op(3, "pow", 40), "%", 10), "overflows"),
        (recursive, "nested more than"),
    ] {
        let text = format!("{:#}", one_step("dtmc", json!([{"ref": "x", "value": value}])));
        // The threads of tests have less stack than those of statmc.
        let load = std::thread::Builder::new().stack_size(8 << 20).spawn(move || refusal(&text));
        let why = load.unwrap().join().unwrap();
        assert!(why.starts_with("m.jani:") && !why.starts_with("m.jani:1:"), "{why}");
        assert_mentions(&why, &[cause]);
    }
    assert_mentions(&refusal("{\n\"a\": }"), &["m.jani:2:6", "not valid JSON"]);
    assert_mentions(&refusal(&format!("{{\"a\":{}", "[".repeat(100_000))), &["nested"]);
    let misspelt = one_step("dtmc", json!([])).to_string().replace("\"action\":", "\"acton\":");
    assert_mentions(&refusal(&misspelt), &["`acton`", "did you mean `action`"]);
}

#[test]
fn two_locations_may_not_set_one_transient_at_once() {
    let mut model = one_step("dtmc", json!([]));
    let level = json!({"name": "level", "type": "real", "transient": true, "initial-value": 0});
    model["variables"].as_array_mut().unwrap().push(level);
    model["automata"][0]["locations"][1]["transient-values"] =
        json!([{"ref": "level", "value": 1}]);
    model["system"] = json!({"elements": [{"automaton": "a"}, {"automaton": "a"}],
        "syncs": [{"synchronise": ["go", null]}, {"synchronise": [null, "go"]}]});
    let loaded = crate::common::model(&model.to_string());
    check(&loaded, "P=? [ F level=1 ]", 1.0);
    assert_mentions(
        &failure(&loaded, "P=? [ F level=2 ]"),
        &["not a number", "a_1=after, a_2=after"],
    );
    model["automata"][0]["locations"][0]["transient-values"] =
        json!([{"ref": "level", "value": 2}]);
    assert_mentions(&refusal(&model.to_string()), &["also set `level`"]);
}
