//! Tests the verdicts of rule monitors, and the rows at which they come.

use proptest::prelude::*;
use proptest::sample::select;
use serde_json::Value;
use statmc_temporal::ltl::RuleOutcome;

use crate::support::{Trace, decisions, parse, runner, verdict};

#[test]
fn verdicts_match_spot_and_come_at_the_same_row() {
    let oracle: Value = serde_json::from_str(include_str!("ltl3.json")).unwrap();
    let cases = oracle["cases"].as_array().unwrap();
    assert_eq!(cases.len(), 150);
    for case in cases {
        let formula = case["formula"].as_str().unwrap();
        let row = |letter: &Value| {
            let holds = |atom: &str| letter.as_array().unwrap().contains(&atom.into());
            ("-", ["a", "b", "c"].map(|atom| f64::from(holds(atom))).to_vec())
        };
        let trace: Trace = case["trace"].as_array().unwrap().iter().map(row).collect();
        let verdicts =
            [&case["verdict_empty"]].into_iter().chain(case["verdicts"].as_array().unwrap());
        let expected =
            verdicts.zip(0..).find_map(|(it, rows)| Some((it.as_str()?.parse().ok()?, rows)));
        assert_eq!(verdict(formula, &["a", "b", "c"], &trace), expected, "{formula}");

        let rules = parse(formula);
        let warns = |of| rules.warnings().iter().any(|warning| warning.message().contains(of));
        assert_eq!(warns("before any run"), matches!(expected, Some((_, 0))), "{formula}");
        assert_eq!(warns("never be decided"), case["monitorable"] == false, "{formula}");
        assert_eq!(warns("no finite run"), case["first_ugly_prefix"] == 0, "{formula}");
    }
}

fn queue() -> Trace {
    let rows = [("-", 0.0), ("arrive", 1.0), ("arrive", 2.0), ("serve", 1.0), ("-", 1.0)];
    rows.map(|(action, length)| (action, vec![length])).to_vec()
}

#[test]
fn an_event_belongs_to_the_state_that_it_leaves() {
    for (formula, expected) in [
        ("action = arrive & n = 0 & n' = 1", Some((true, 2))),
        ("G(action = serve -> n = 2 & n' = n - 1)", None),
        ("G(action = arrive -> n = 0)", Some((false, 3))),
        ("G(action = arrive -> X action = arrive)", Some((false, 4))),
        ("G(action in {arrive, serve})", Some((false, 5))),
        ("F(action = \"-\" & unchanged(n))", Some((true, 5))),
        ("G(n' != n)", Some((false, 5))),
        ("G(n' >= n)", Some((false, 4))),
        ("G(n < 2 & n' >= 0)", Some((false, 3))),
        ("action = arrive U n = 2", Some((true, 3))),
        ("G(time < 3)", Some((false, 4))),
    ] {
        assert_eq!(verdict(formula, &["n"], &queue()), expected, "{formula}");
    }
}

#[test]
fn contradictory_comparisons_and_actions_decide_a_rule_early() {
    for (formula, expected) in [
        ("F(n > 3 & 2 >= n)", Some((false, 0))),
        ("G(n < 1 | n = 1 | n > 1)", Some((true, 0))),
        ("F(action = arrive & action = serve)", Some((false, 0))),
        ("G(n = 2 -> action = arrive) & G(n > 1 -> action = serve)", Some((false, 3))),
        ("G(n = 1 -> n' > 5) & G(n <= 5)", Some((false, 2))),
        ("F(n' > n & n >= n')", Some((false, 0))),
    ] {
        assert_eq!(verdict(formula, &["n"], &queue()), expected, "{formula}");
    }
}

#[test]
fn a_violation_names_only_the_values_that_broke_it() {
    let trace = vec![("-", vec![1.0, 2.0]), ("go", vec![1.0, 3.0])];
    let decided = decisions(&parse("G(action = go -> unchanged(x, y))"), &["x", "y"], &trace);
    let RuleOutcome::Violated(readings) = &decided[0].outcome else { panic!("{decided:?}") };
    let seen: Vec<_> = readings.iter().map(|it| (&*it.variable, it.before, it.after)).collect();
    assert_eq!(seen, [("y", Some(2.0), 3.0)]);
}

#[test]
fn a_missing_value_is_reported_instead_of_a_verdict() {
    let trace = vec![("-", vec![1.0]), ("go", vec![f64::NAN])];
    for formula in ["G(x < 5)", "G(x' + 1 != x)", "G(action = go -> unchanged(x))", "F(x > 5)"] {
        let decided = decisions(&parse(formula), &["x"], &trace);
        assert_eq!(decided[0].outcome, RuleOutcome::Missing("x".into()), "{formula}");
    }
}

fn simple_rule() -> impl Strategy<Value = String> {
    let term = || select(vec!["x", "y", "x'", "y'", "x' - x", "x + y", "2*x' - y", "0", "1", "2"]);
    let relation = select(vec!["=", "!=", "<", "<=", ">", ">="]);
    let atom = (term(), relation, term()).prop_map(|(a, op, b)| format!("{a} {op} {b}"));
    let body = prop_oneof![
        3 => atom.clone(),
        1 => (atom.clone(), atom).prop_map(|(a, b)| format!("{a} & {b}")),
        1 => select(vec!["unchanged(x, y)", "x in {0, 2}", "X action = a", "X !(action in {a, b})"])
            .prop_map(String::from),
    ];
    let guard = select(vec!["", "action = a -> ", "action in {b, \"-\"} -> "]);
    (guard, body).prop_map(|(guard, body)| format!("G({guard}{body})"))
}

/// Each rule is checked twice: through the index, among other rules, and alone by an automaton.
#[test]
fn the_rule_index_agrees_with_the_automata() {
    let value = || (0..3).prop_map(f64::from);
    let row = (select(vec!["a", "b", "c", "-"]), proptest::collection::vec(value(), 2));
    let cases =
        (proptest::collection::vec(simple_rule(), 1..6), proptest::collection::vec(row, 1..8));
    let check = |(rules, trace): (Vec<String>, Trace)| {
        let together = decisions(&parse(&rules.join("\n")), &["x", "y"], &trace);
        for (number, rule) in rules.iter().enumerate() {
            let indexed = together.iter().find(|decision| decision.rule == number);
            let indexed = indexed.map(|it| (it.outcome == RuleOutcome::Satisfied, it.rows));
            let general = verdict(&format!("({rule}) <-> true"), &["x", "y"], &trace);
            prop_assert_eq!(indexed, general, "{}", rule);
        }
        Ok(())
    };
    runner().run(&cases, check).unwrap();
}
