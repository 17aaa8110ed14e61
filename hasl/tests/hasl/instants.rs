//! Tests `AT`, in measures and in automata.

use statmc_expr::{Logic, SourceText};
use statmc_hasl::{Measures, Window};
use statmc_stats::Range;
use statmc_trace::{Schema, Variable};

use crate::driver::*;

const QUEUE: &str = "time q; 10 5; 11 2; 12 4; 12 3; 14 1";

fn answer(text: &str, window: Window, trace: &str) -> Answer {
    run(&measures(&[text], window).unwrap(), trace)
}

#[test]
fn the_value_is_that_after_all_events_up_to_the_time() {
    for (text, end, expected) in [
        ("AT(q, 0)", "", 5.0),
        ("AT(q, 1.5)", "", 2.0),
        ("at(q, 2)", "", 3.0),
        ("AT(q, 4)", "; end 14", 1.0),
        ("AT(q, 6)", "; wait 17", 1.0),
        ("AT(q + time, 90)", "; end", 101.0),
        ("AT(q, 3) - AT(q, 0)", "", -2.0),
        ("AT(q, 1) / MAX(q)", "; end", 0.4),
        // The later time does not lengthen the window of the other operator.
        ("AT(q, 50) + INTEGRAL(q)", "; end", 14.0),
    ] {
        assert_close(
            answer(text, Window::default(), &format!("{QUEUE}{end}")).values(),
            &[expected],
        );
    }
}

#[test]
fn a_run_that_is_cut_before_the_time_is_truncated() {
    for (text, end) in
        [("AT(q, 5)", "end 14.5"), ("AT(q, 5)", "wait 15"), ("AT(q, 5) + q", "end 14")]
    {
        assert_eq!(answer(text, Window::default(), &format!("{QUEUE}; {end}")), Answer::Truncated);
    }
}

#[test]
fn the_time_counts_from_the_start_and_lies_in_the_window() {
    let window = Window { warmup: Some(1.0), horizon: Some(50.0) };
    assert_close(answer("AT(q, 1)", window, QUEUE).values(), &[2.0]);
    for (text, fault) in [
        ("AT(q, -1)", "before the start"),
        ("AT(q, 0.5)", "--warmup of 1"),
        ("AT(q, 51)", "--horizon of 50"),
        ("AT(q, 1/0)", "not finite"),
        ("AT(q, q)", "must be a constant"),
        ("AT(q)", "AT(value, time)"),
        ("MAX(AT(q, 2))", "do not nest"),
    ] {
        let error = measures(&[text], window).err().unwrap().to_string();
        assert!(error.contains(fault), "{error}");
    }
}

#[test]
fn a_continuous_variable_is_read_between_rows_in_any_expression() {
    let trace = "time x; 0 1~2; 3 0~-1; end";
    assert_close(answer("AT(x*x, 2)", Window::default(), trace).values(), &[25.0]);
    assert_close(answer("AT(x, 10)", Window::default(), trace).values(), &[-7.0]);
}

#[test]
fn a_value_is_needed_only_at_the_time() {
    let trace = "time q; 0 1; 1 NaN; 2 3; end";
    assert_close(answer("AT(q, 2)", Window::default(), trace).values(), &[3.0]);
    assert_eq!(answer("AT(q, 1)", Window::default(), trace), Answer::Missing("q".into()));
}

#[test]
fn the_new_functions_are_not_reserved() {
    let trace = "time AT window; 0 1 2; 1 3 4; end";
    assert_close(
        answer("AT(AT, 0) + WINDOW(window, 1)", Window::default(), trace).values(),
        &[5.0],
    );
}

#[test]
fn the_bounds_of_the_value_and_the_name_of_the_time_are_known() {
    let text = SourceText::new("--measure", "E(AT(q, t))");
    let logic = Measures::parse(&[text], Window::default(), &constants(&[("t", 2.0)])).unwrap();
    let q = Variable { bounds: Some((0.0, 9.0)), ..Variable::unbounded("q") };
    let schema = Schema { variables: vec![q], ..Schema::default() };
    assert_eq!(samples(&logic, Some(&schema)), [(0, Range::new(0.0, 9.0))]);
    assert_eq!(logic.questions(None).unwrap()[0].caption.time_constant.as_deref(), Some("t"));
}

#[test]
fn an_automaton_gives_its_variables_at_a_time_up_to_acceptance() {
    let edges = "((run,run), ALL, #, {n=n+1}); ((run,done), #, t=3, {n=100})";
    let ask = |formulas| run(&automaton(formulas, "t:1, x:q", edges), QUEUE);
    // x gains 5 in the first unit of time, and 2 in the second.
    assert_close(ask("AT(x, 1.5); AT(n, 2); AT(n, 3);").values(), &[6.0, 3.0, 100.0]);
    assert_eq!(ask("AT(n, 3.5);"), Answer::Truncated);
}
