//! Tests the PRISM language and its properties against closed forms.

use std::f64::consts::E;
use std::sync::atomic::AtomicBool;

use crate::common::*;
use statmc_expr::{Constants, SourceText};
use statmc_model::{Model, Policy};
use statmc_trace::{Outcome, Outcomes};

const POISSON: &str = r#"ctmc module m n : int; [tick] true -> 2 : (n'=n+1); endmodule
    rewards "time" true : 3; endrewards rewards "ticks" [tick] true : 1; endrewards"#;

fn refusal(text: &str) -> String {
    Model::load(&SourceText::new("m.prism", text), &Constants::default()).err().unwrap().one_line()
}

#[test]
fn the_tandem_example_matches_its_closed_forms() {
    let model = load(&read("../../examples/tandem/tandem.prism"), "");
    let file = read("../../examples/tandem/tandem.props");
    for (name, expected) in
        [("passed", 1.0 - 2.0 / E + E.powi(-2)), ("wait", 1.5), ("arrivals", 10.0)]
    {
        let property = named_property(&model, &file, Some(name), "");
        estimate(&model, property, Policy::Refuse, 10_000).unwrap().assert_near(expected);
    }
}

#[test]
fn bounds_on_time_steps_and_rewards_combine() {
    let model = model(POISSON);
    check(&model, "P=? [ F[1,2] n=0 ]", E.powi(-2));
    check(&model, "P=? [ n<2 U>=1 n=1 ]", 3.0 * E.powi(-2));
    check(&model, "P=? [ G<=0.5 n<2 ]", 2.0 / E);
    check(&model, "P=? [ n=0 W<=0.5 n=2 ]", 1.0 / E);
    check(&model, r#"P=? [ F^{rew{"time"}<=1.5} n=1 ]"#, 1.0 - 1.0 / E);
    check(&model, r#"P=? [ n=0 U^{rew{"time"}>=1.5} n=0 ]"#, 1.0 / E);
    check(&model, r#"P=? [ F^{rew{"ticks"}<3} n=3 ]"#, 0.0);
    check(&model, "P=? [ F^{steps<=3} n=3 ]", 1.0);
    check(&model, r#"R{"time"}=? [ F n=4 ]"#, 6.0);
    check(&model, r#"R{"ticks"}=? [ C<=1.5 ]"#, 3.0);
}

#[test]
fn discrete_time_counts_steps() {
    let model = model(
        "dtmc module m x : [0..1]; [] x=0 -> 0.5 : (x'=1) + 0.5 : true; [a] x=1 -> true; endmodule
        rewards x=0 : 1; endrewards rewards [a] true : 1; endrewards",
    );
    check(&model, "P=? [ F<2 x=1 ]", 0.5);
    check(&model, "P=? [ F>1 x=0 ]", 0.25);
    check(&model, "R=? [ C ]", 2.0);
    check(&model, "R=? [ I=2 ]", 0.25);
    check(&model, "R{2}=? [ C<=3 ]", 1.25);
}

#[test]
fn renaming_applies_to_formulas_and_constants() {
    let model = model(
        "ctmc const double a = 1; const double b = 2 * a; formula off = x=0;
        module p x : [0..1]; [] off -> a : (x'=1); endmodule module q = p [x=y, a=b] endmodule",
    );
    check(&model, "P=? [ y=0 U x=1 ]", 1.0 / 3.0);
    check(&model, "T=? [ F x+y=2 ]", 1.0 + 0.5 - 1.0 / 3.0);
}

#[test]
fn a_system_block_says_what_synchronises() {
    let modules =
        "ctmc module p x : [0..1]; [a] x=0 -> 2 : (x'=1); endmodule module q = p [x=y] endmodule";
    for (system, expected) in [
        ("p || q", 0.25),
        ("p ||| q", 0.75),
        ("p {a<-b} || q", 0.75),
        ("(p / {a}) |[a]| q", f64::INFINITY),
    ] {
        check(&model(&format!("{modules} system {system} endsystem")), "T=? [ F x+y=2 ]", expected);
    }
}

#[test]
fn synchronisation_is_not_expanded() {
    let first = "dtmc module m0 x0 : [0..2]; [a] x0=0 -> (x0'=1); [a] x0=0 -> (x0'=2); endmodule";
    let others: String =
        (1..80).map(|at| format!(" module m{at} = m0 [x0=x{at}] endmodule")).collect();
    let model = model(&format!("{first}{others}"));
    estimate(&model, property(&model, "P=? [ F x0=1 & x79=1 ]"), Policy::Refuse, 2000)
        .unwrap()
        .assert_near(0.25);
}

#[test]
fn immediate_commands_pre_empt_rates() {
    let model = model(
        "ma module m s : [0..3]; <> s=0 -> 2 : (s'=1); <> s=1 -> 9 : (s'=3); [] s=1 -> (s'=2); endmodule",
    );
    check(&model, "T=? [ F s=2 ]", 0.5);
}

#[test]
fn a_bottom_component_ends_a_run_but_a_slow_exit_does_not() {
    let walk = "[] s<3 -> 0.5 : (s'=mod(s+1,3)) + 0.5 : true;";
    let trapped = model(&format!("dtmc module m s : [0..3]; {walk} endmodule"));
    let leaky = model(&format!(
        "dtmc module m s : [0..3]; {walk} [] s=0 -> 0.0005 : (s'=3) + 0.9995 : true; endmodule"
    ));
    for (model, expected) in [(trapped, 0.0), (leaky, 1.0)] {
        estimate(&model, property(&model, "P=? [ F s=3 ]"), Policy::Refuse, 30)
            .unwrap()
            .assert_near(expected);
    }
}

#[test]
fn errors_show_the_command_and_the_state() {
    let fails = |command: &str| {
        failure(
            &model(&format!("ctmc module m x : int init 2; {command} endmodule")),
            "P=? [ F x=-9 ]",
        )
    };
    assert_mentions(
        &fails("[] true -> 1 : (x'=x*x);"),
        &["overflows", "(x'=x*x)", "(x=4294967296)"],
    );
    assert_mentions(&fails("[] true -> x-0.5 : (x'=x-1);"), &["negative: -0.5", "(x=0)"]);
    assert_mentions(&fails("[] 0/x<1 -> 1 : (x'=x-1);"), &["not a number", "(x=0)"]);
}

#[test]
fn a_long_run_is_truncated_or_interrupted() {
    let model = model(POISSON);
    let mut runner =
        compile(&model, property(&model, "P=? [ F n<0 ]")).runner(0, Policy::Refuse).unwrap();
    let mut outcomes = Outcomes::default();
    assert!(runner.run([1], &[true], 100, &AtomicBool::new(false), &mut outcomes));
    let answer = outcomes.run(0).next().unwrap();
    assert!(matches!(answer.outcome, Outcome::Truncated(_)) && answer.steps == 100);
    assert!(!runner.run([2], &[true], u64::MAX, &AtomicBool::new(true), &mut outcomes));
    assert_eq!(outcomes.len(), 1);
}

#[test]
fn errors_give_their_cause_and_position() {
    let module = "module m x : [0..1]; endmodule";
    for (text, parts) in [
        (
            "dtmc const N; const M; module m x : [0..N]; endmodule".to_owned(),
            ["`N`", "--const N=..."],
        ),
        (
            format!("dtmc formula a = b; formula b = a; {module}"),
            ["m.prism:1:", "depends on itself"],
        ),
        (
            format!("dtmc {module} module n [] true -> (x'=1); endmodule"),
            ["m.prism:1:58", "another module"],
        ),
        (format!("dtmc {module} module n = m [a=b] endmodule"), ["`x`", "defined twice"]),
        (format!("pomdp {module}"), ["m.prism:1:1", "`pomdp` is not supported"]),
        ("dtmc module m x : [0..1] init 2; endmodule".to_owned(), ["`x`", "outside its range"]),
        (
            "dtmc module m level : bool; [] levl -> true; endmodule".to_owned(),
            ["`levl`", "did you mean `level`"],
        ),
    ] {
        assert_mentions(&refusal(&text), &parts);
    }
}

#[test]
fn exact_arithmetic_on_a_constant_above_2_to_the_53_is_refused() {
    let guarded = |guard| format!("dtmc module m x : [0..1]; [] {guard} -> (x'=1); endmodule");
    for guard in [
        "mod(pow(3,40), 10) = 1",
        "mod(pow(3,40), x+2) = 1",
        "pow(2,60) + 1 - pow(2,60) = 1",
        "pow(2,60) + 1 > pow(2,60)",
        "pow(2,60) + 1 != pow(2,60)",
    ] {
        assert_mentions(&refusal(&guarded(guard)), &["m.prism:1:", "overflows"]);
    }
    check(&model(&guarded("1/(pow(2,60) - 1) > 0 & x < pow(2,60)")), "P=? [ F x=1 ]", 1.0);
}

#[test]
fn a_long_chain_of_constants_does_not_overflow_the_stack() {
    let chain: String = (0..20_000).map(|at| format!("const c{at} = c{} + 1;", at + 1)).collect();
    let model =
        model(&format!("dtmc {chain} const c20000 = 0; module m x : [0..c0] init c0; endmodule"));
    assert_eq!(model.describe_initial_state(0).unwrap(), "(x=20000)");
}

#[test]
fn too_many_initial_states_are_refused() {
    let model = model("dtmc module m x : [0..999]; y : [0..999]; endmodule init true endinit");
    assert_mentions(model.initial_states(None).unwrap_err().message(), &["too many"]);
}
