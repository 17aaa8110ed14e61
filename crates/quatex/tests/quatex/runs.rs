//! Tests the evaluation of clauses along a run.

use statmc_quatex::{Numbering, Options};
use statmc_trace::End;

use crate::harness::{Answer, Run, parse, parse_with, values};

const AT_STEP: &str = r#"At(k) = if s.rval("steps") == k then s.rval("x") else #At(k) fi;"#;

fn fails_with(answers: &[Answer], part: &str) -> bool {
    matches!(answers, [Answer::Failed(why) | Answer::Truncated(why)] if why.contains(part))
}

#[test]
fn arguments_are_evaluated_before_the_step() {
    let text = r#"F(old) = 10 * old + s.rval("x"); eval E[# F(s.rval("x"))];"#;
    assert_eq!(Run::of(&[1.0, 2.0]).answers(text), values(&[12.0]));
}

#[test]
fn steps_continue_after_a_closed_run_but_not_after_a_cut() {
    let text = format!("{AT_STEP} eval E[At(1)]; eval E[At(1e12)];");
    let run = Run::of(&[5.0, 6.0, 7.0]);
    assert_eq!(run.answers(&text), values(&[6.0, 7.0]));
    assert_eq!(run.clone().cut().answers(&text), [Answer::Value(6.0), Answer::Open]);
    let trapped = Run { end: End::Trapped, ..run };
    assert!(fails_with(&trapped.answers(&text)[1..], "trapped in a cycle"));
}

#[test]
fn a_closed_run_passes_any_time_bound() {
    let until = r#"F(t) = if s.getTime() > t then s.rval(o) else #F(t) fi; eval E[F(99)];"#;
    let run = Run::of(&[5.0, 6.0]);
    assert_eq!(run.answers(&until.replace("(o)", "(\"x\")")), values(&[6.0]));
    let time = until.replace("(o)", "(\"time\")");
    assert!(fails_with(&run.answers(&time), "would wait for ever"));
    assert_eq!(Run { discrete_time: true, ..run }.answers(&time), values(&[100.0]));
}

#[test]
fn a_clause_that_cannot_end_on_a_closed_run_is_truncated() {
    let run = Run::of(&[0.0, 0.0]);
    assert!(fails_with(
        &run.answers(&format!("{AT_STEP} eval E[At(0.5)];")),
        "`At` at q:1:1 would wait"
    ));
    let counting = r#"F(n) = if s.rval("x") then n else #F(n + 1) fi; eval E[F(0)];"#;
    assert!(fails_with(&run.answers(counting), "steps later"));
}

#[test]
fn recursion_uses_no_stack_and_fails_if_it_never_steps() {
    let run = Run::of(&[0.0]);
    let sum = "Sum(n, sum) = if n == 0 then sum else Sum(n - 1, sum + n) fi;";
    assert_eq!(run.answers(&format!("{sum} eval E[Sum(1e6, 0)];")), values(&[500_000_500_000.0]));
    assert!(fails_with(&run.answers(&format!("{sum} eval E[Sum(-1, 0)];")), "without a step"));
    let cycle = r#"F(n) = if s.rval("x") then 1 else F((n + 1) % 50) fi; eval E[F(0)];"#;
    assert!(fails_with(&run.answers(cycle), "for ever without a step"));
}

#[test]
fn a_non_finite_value_is_never_a_sample() {
    let text = r#"eval E[1 / s.rval("x")];"#;
    assert!(fails_with(&Run::of(&[0.0]).answers(text), "inf"));
    assert_eq!(Run::of(&[f64::NAN]).answers(text), [Answer::Missing("x".into())]);
    let refused = Run::of(&[0.0]).on_demand().answers("eval E[s.rval(4)];");
    assert!(fails_with(&refused, "cannot read `4`: unknown"));
}

#[test]
fn end_of_run_observations_hold_only_in_the_last_state() {
    let last = |flag: &str| {
        format!(r#"F() = if s.rval("{flag}") == 1 then s.rval("steps") else #F() fi; eval E[F()];"#)
    };
    for run in [Run::of(&[0.0, 1.0, 0.0]), Run::of(&[0.0, 1.0, 0.0]).on_demand()] {
        for flag in ["completed", "TERMINATED", "deadlock"] {
            assert_eq!(run.answers(&last(flag)), values(&[2.0]));
        }
        assert_eq!(run.clone().cut().answers(&last("completed")), values(&[2.0]));
        assert_eq!(run.clone().cut().answers(&last("deadlock")), [Answer::Open]);
        let own_meaning = Run { names: vec!["deadlock"], ..run };
        assert_eq!(own_meaning.answers(&last("deadlock")), values(&[1.0]));
    }
}

#[test]
fn numbers_are_reserved_only_if_the_options_say_so() {
    let text = "F() = if s.rval(2) then 100 * s.rval(0) + s.rval(1) else #F() fi; eval E[F()];";
    let rows = vec![vec![0.0, 3.0, 4.0, 1.0], vec![5.0, 0.0, 0.0, 0.0]];
    let run = Run { names: vec!["0", "1", "2"], rows, ..Run::of(&[]) };
    for (numbering, value) in [
        (Numbering::Source, 304.0),
        (Numbering::TimeSteps, 0.0),
        (Numbering::TimeStepsFinished, 501.0),
    ] {
        let program = parse_with(text, &Options { numbering, ..Options::default() }).unwrap();
        assert_eq!(run.play(&program).answers, values(&[value]));
    }
}

#[test]
fn names_and_numbers_of_observations_may_be_computed() {
    let text = r#"Get(o) = s.rval(o);
        Sum(i, sum) = if i > 2 then sum else Sum(i + 1, sum + s.rval(f"x({i:g})")) fi;
        Pass(i) = Get(f"x({i:d})");
        eval E[Sum(1, 0)]; eval E[Get(7)]; eval E[Get(s.rval("x(1)"))]; eval E[Pass(s.rval(7))];
        eval parametric(E[Pass(i)], i, 1, 1, 2); eval E[s.sat($n)];"#;
    let rows = vec![vec![0.0, 7.0, 30.0, 2.0, 5.0]];
    let run = Run { names: vec!["x(1)", "x(2)", "7", "sat(3)"], rows, ..Run::of(&[]) };
    for run in [run.clone(), run.on_demand()] {
        assert_eq!(run.answers(text), values(&[37.0, 2.0, 2.0, 30.0, 7.0, 30.0, 1.0]));
    }
}

#[test]
fn the_simulator_runs_ahead_while_all_clauses_wait() {
    let run = Run::of(&(0..1000).map(f64::from).collect::<Vec<_>>()).on_demand();
    let played =
        run.play(&parse(&format!("{AT_STEP} eval parametric(E[At(k)], k, 300, 300, 900);")));
    assert_eq!(played.answers, values(&[300.0, 600.0, 900.0]));
    assert_eq!(played.asked, [300, 600, 900].map(|row| (row, "x".to_owned())));
    assert_eq!(played.turns, 4);
    let text = r#"F() = if s.rval("completed") || 500 < s.rval("steps") then s.rval("x") else #F() fi;
                  eval E[F()];"#;
    let played = run.play(&parse(text));
    assert_eq!((played.answers, played.turns), (values(&[501.0]), 4), "rows 0, 500, 501 and 502");
}
