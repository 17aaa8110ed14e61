//! Tests points of semantics that simulators are known to get wrong. Each model file states its
//! exact values.

use crate::common::*;
use statmc_model::{Model, Policy};

fn case(name: &str) -> Model {
    load(&read(format!("tests/traps/{name}")), "")
}

#[test]
fn division_is_real_and_mod_is_never_negative() {
    check(&case("arith.prism"), "P=? [ F q=5 ]", 1.0);
    check(&case("arith.prism"), "P=? [ F r=3 ]", 1.0);
}

#[test]
fn a_bad_model_is_an_error_with_its_command_and_state() {
    let why = failure(&case("badsum.prism"), "P=? [ F s=1 ]");
    assert_mentions(&why, &["sum to 2", "badsum.prism:4", "0.3:(s'=1)", "(s=0, g=0)"]);
    let why = failure(&case("range.prism"), "P=? [ F<=5 x=4 ]");
    assert_mentions(&why, &["`x` would become 3", "[0..2]", "(x'=x+1)", "(x=2)"]);
}

#[test]
fn a_cycle_ends_unbounded_properties() {
    let model = case("cycle.prism");
    let estimate = |text| estimate(&model, property(&model, text), Policy::Refuse, 500).unwrap();
    estimate("P=? [ F s=1 ]").assert_near(0.5);
    estimate("R=? [ F s=1 ]").assert_near(f64::INFINITY);
    estimate("R=? [ C ]").assert_near(f64::INFINITY);
}

#[test]
fn time_goes_on_in_a_deadlock() {
    let (model, left) = (case("deadlock-ctmc.prism"), (-5f64).exp());
    check(&model, "P=? [ F[5,5] s=1 ]", 1.0 - left);
    check(&model, "R=? [ C<=5 ]", 4.0 + left);
    check(&model, "R=? [ I=5 ]", 1.0 - left);
}

#[test]
fn a_deadlock_earns_state_rewards_only() {
    let model = case("deadlock-reward.prism");
    check(&model, r#"R{"t"}=? [ C<=10 ]"#, 2.0);
    check(&model, r#"R{"s"}=? [ C<=10 ]"#, 9.0);
    check(&model, r#"P=? [ F "deadlock" ]"#, 1.0);
    check(&model, "P=? [ F=2 s=1 ]", 1.0);
}

#[test]
fn the_left_side_must_hold_before_the_interval_opens() {
    check(&case("lhs-false.prism"), "P=? [ s=1 U[1,2] s=0 ]", 0.0);
    check(&case("lhs-false.prism"), "P=? [ s=1 U<=2 s=1 ]", 0.0);
}

#[test]
fn initial_states_are_kept_apart() {
    let model = case("multi-init.prism");
    assert_eq!(model.initial_states(None).unwrap(), [0, 1]);
    assert_eq!(model.describe_initial_state(1).unwrap(), "(s=1)");
    let program = compile(&model, property(&model, "P=? [ F s=2 ]"));
    for (start, expected) in [(0, 1.0), (1, 0.0)] {
        let mut summary = Summary::default();
        summary.add_all(&outcomes(&program, start, Policy::Refuse, 0..20)).unwrap();
        summary.assert_near(expected);
    }
    let filter = property(&model, r#"filter(max, P=? [ F s=2 ], "init" & s>0)"#).filter.unwrap();
    assert_eq!(model.initial_states(filter.states.as_ref()).unwrap(), [1]);
}

#[test]
fn nondeterminism_is_never_resolved_silently() {
    let (model, text) = (case("nondet.prism"), "Pmax=? [ F s=1 ]");
    assert_mentions(&failure(&model, text), &["nondeterministic", "(s'=1)", "(s'=2)", "(s=0)"]);
    let estimate = |policy, runs| estimate(&model, property(&model, text), policy, runs).unwrap();
    estimate(Policy::Uniform, 10_000).assert_near(0.5);
    let means: Vec<f64> = (0..20).map(|id| estimate(Policy::Scheduler(id), 20).mean()).collect();
    assert!(
        means.contains(&0.0) && means.contains(&1.0) && means.iter().all(|it| it.fract() == 0.0)
    );
}

#[test]
fn overlapping_commands_of_a_dtmc_are_equally_likely() {
    check(&case("overlap.prism"), "P=? [ F s=1 ]", 0.25);
}

#[test]
fn synchronisation_multiplies_rates() {
    check(&case("syncrate.prism"), "P=? [ F<=0.1 a=1 ]", 1.0 - (-0.6f64).exp());
}

#[test]
fn transients_are_reset_and_indices_are_ordered() {
    let model = case("transient.jani");
    for (name, expected) in [("steps", 6.0), ("ordered", 1.0)] {
        estimate(&model, stored(&model, name), Policy::Refuse, 10).unwrap().assert_near(expected);
    }
}
