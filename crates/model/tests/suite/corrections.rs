//! Tests the corrected readings of PRISM and JANI, and which models they affect.

use serde_json::{Value, json};
use statmc_expr::Correction::{self, *};
use statmc_expr::{Constants, SourceText};
use statmc_model::Model;

use crate::common::*;

fn corrections(model: &Model) -> Vec<Correction> {
    model.corrections().iter().copied().collect()
}

fn refusal(text: &str) -> String {
    Model::load(&SourceText::new("m", text), &Constants::default()).err().unwrap().one_line()
}

#[test]
fn an_expression_is_affected_only_if_its_value_can_differ() {
    let with = |value: &str| {
        format!(
            "dtmc module m x : [0..3]; y : [-3..3]; z : [2..3]; [] {value} > 0 -> true; endmodule"
        )
    };
    for (value, expected) in [
        ("2^3^2", &[PrismPower][..]),
        ("x^z^2", &[PrismPower]),
        ("2^2^2 + (x^3)^2 + x^(3^2) + pow(x, z^2)", &[]),
        ("mod(7, y)", &[PrismModulo]),
        ("mod(y, 3) + mod(y, x) + log(x, 2) + log(x, z)", &[]),
        ("log(8, x)", &[PrismLogarithm]),
    ] {
        assert_eq!(corrections(&model(&with(value))), expected, "{value}");
        let lowered = property(&model(&with("1")), &format!("P=? [ F {value} > 0 ]"));
        assert_eq!(Vec::from_iter(lowered.corrections), expected, "{value}");
    }
}

#[test]
fn a_constant_outside_its_domain_is_refused() {
    let module = "module m x : [0..1]; endmodule";
    assert_mentions(&refusal(&format!("const k = mod(7,-3); {module}")), &["m:1:11", "divisor"]);
    assert_mentions(&refusal(&format!("const double k = log(8,1); {module}")), &["base of `log`"]);
}

#[test]
fn a_system_is_grouped_as_prism_groups_it() {
    let with = |system: &str| {
        format!(
            "ctmc module p x : [0..1]; [a] x=0 -> (x'=1); endmodule
            module q = p [x=y] endmodule module r = p [x=z] endmodule system {system} endsystem"
        )
    };
    // The time is that of the slowest of the independent moves, each of which has rate 1.
    for (system, time, expected) in [
        ("p ||| q || r", 1.5, &[PrismSystemGrouping][..]),
        ("p ||| (q || r)", 1.5, &[]),
        ("p {a<-b} ||| q || r", 1.5, &[]),
        ("p |[a]| q |[a]| r", 1.0, &[]),
        ("(p {a<-b} |[a]| q {a<-c}) || r", 11.0 / 6.0, &[PrismSystemAlphabet]),
    ] {
        let model = model(&with(system));
        check(&model, "T=? [ F x+y+z=3 ]", time);
        assert_eq!(corrections(&model), expected, "{system}");
    }
    for system in ["p || q ||| r", "p |[a]| q |[b]| r"] {
        assert_mentions(&refusal(&with(system)), &["m:2:", "needs parentheses"]);
    }
}

/// A JANI model with the global `g` and the local `x`, each 0 or 1, and these conditions on them.
fn restricted(of_model: Value, of_automaton: Value) -> String {
    let bit = json!({"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 1});
    let automaton = json!({
        "name": "a", "variables": [{"name": "x", "type": bit}], "locations": [{"name": "l"}],
        "initial-locations": ["l"], "edges": [], "restrict-initial": {"exp": of_automaton},
    });
    let model = json!({
        "jani-version": 1, "name": "m", "type": "dtmc", "variables": [{"name": "g", "type": bit}],
        "restrict-initial": {"exp": of_model}, "automata": [automaton],
        "system": {"elements": [{"automaton": "a"}]},
    });
    model.to_string()
}

#[test]
fn an_automaton_restricts_only_its_own_variables() {
    let op = |op: &str, left: Value, right: Value| json!({"op": op, "left": left, "right": right});
    let is_one = |name: &str| op("=", json!(name), json!(1));
    let both = op("∧", is_one("g"), is_one("x"));
    for (of_model, of_automaton, states, expected) in [
        (json!(true), both.clone(), "(g=0, x=1)(g=1, x=1)", &[JaniRestrictInitial][..]),
        (is_one("g"), both, "(g=1, x=1)", &[]),
        (json!(true), op("=", json!("x"), json!("g")), "(g=0, x=0)(g=1, x=1)", &[]),
    ] {
        let model = model(&restricted(of_model, of_automaton));
        let numbers = model.initial_states(None).unwrap().into_iter();
        let listed: String = numbers.map(|it| model.describe_initial_state(it).unwrap()).collect();
        assert_eq!((&*listed, &corrections(&model)[..]), (states, expected));
        assert_eq!(model.warnings().len(), expected.len());
    }
    let excludes_a_global_value = restricted(json!(true), op(">", json!("x"), json!("g")));
    assert_mentions(&refusal(&excludes_a_global_value), &["m:1:", "for some initial values"]);
}
