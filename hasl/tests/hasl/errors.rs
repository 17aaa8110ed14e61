//! Tests that bad input gets an error with its position and cause.

use statmc_expr::Diagnostic;
use statmc_hasl::Window;

use crate::driver::*;

#[track_caller]
fn assert_says(result: Result<Vec<Answer>, Diagnostic>, part: &str) {
    let error = result.expect_err(part).one_line();
    assert!(error.contains(part), "{error}");
}

#[test]
fn bad_measures() {
    for (text, part) in [
        ("", "ends too early"),
        ("E(MAX(queu))", "--measure:1:7: unknown name `queu`"),
        ("E(MAX(queu))", "did you mean `queue`?"),
        ("E(INTEGRL(queue))", "did you mean `INTEGRAL`?"),
        ("COUNT(action=leave)", "the source has no actions"),
        ("queue % 2", "mod(a, b)"),
        ("queue ≤ 2", "unexpected character `≤`"),
        ("\"queue", "not closed"),
        ("queue=0", "compare with `==`"),
        ("0 < queue < 3", "unexpected `<`"),
        ("MAX(MEAN(queue))", "do not nest"),
        ("E(E(queue))", "estimates are outermost"),
        ("E(queue) / queue", "must be a constant"),
        ("E(queue) - MAX(queue)", "E(MAX"),
        ("E(queue) == 1", "cannot decide an equality"),
        ("(E(queue) > 1) + 1", "where a number is needed"),
        ("VAR(EACH(queue))", "EACH must stand alone"),
        ("MEDIAN(EACH(queue)) - MEDIAN(EACH(queue+1))", "share one EACH"),
        ("PROB", "a measure has no automaton"),
        ("QUANTILE(queue, 99.9)", "write 0.999"),
        ("PDF(queue, 0, 0, 1)", "positive step"),
        ("PDF(queue, 1e-9, 0, 1)", "too fine"),
        ("queue with epsilon=1, width=2", "given twice"),
        ("queue with epsilno=1", "did you mean `epsilon`?"),
        ("queue with runs=1.5", "whole number"),
        ("queue with method=magic", "magic"),
    ] {
        let logic = measures(&[text], Window::default());
        assert_says(logic.and_then(|logic| run_all(&logic, "time queue; 0 0")), part);
    }
}

#[test]
fn bad_files() {
    for (extra, edges, part) in [
        ("VariableList = {y};", "", "did you mean `VariablesList`?"),
        ("const int N = 1.5;", "", "is an int"),
        ("const N = 1; const N = 2;", "", "declared twice"),
        ("VariablesList = {a[1e9]};", "", "at most"),
        ("VariablesList = {a[2]}; E(a[2]);", "", "outside an array"),
        ("LocationsList = {run, done, bad, sink, lost};", "", "`lost` is not defined"),
        ("FinalLocations = {bad};", "", "both final and rejecting"),
        ("PROB(dome);", "", "did you mean `done`?"),
        ("E(time);", "", "no built-in clock"),
        ("E(INTEGRAL(t*t));", "", "not piecewise linear"),
        ("Locations = {(grow, TRUE, (x:x))};", "", "flows here itself"),
        ("NOTDETERMINISTIC E(t);", "", "no single path"),
        ("", "((run,dne),ALL,#,#)", "did you mean `done`?"),
        ("", "((run,done),ALL,#,{y=1})", "not in VariablesList"),
        ("", "((run,done),ALL,#,{x=1,x=2})", "set twice"),
        ("", "((run,done),ALL,t<=@1,#)", "test.lha:4:38: unexpected character `@`"),
        ("", "((run,done),{go},#,#)", "the source has no actions"),
    ] {
        let logic = parse(&file(extra, "t:1", edges));
        assert_says(logic.and_then(|logic| run_all(&logic, "time queue; 0 0")), part);
    }
}

#[test]
fn bad_windows() {
    for (warmup, horizon) in [(5.0, 5.0), (-1.0, 5.0), (0.0, f64::NAN), (0.0, f64::INFINITY)] {
        let window = Window { warmup: Some(warmup), horizon: Some(horizon) };
        assert!(measures(&["x"], window).is_err());
    }
}

#[test]
fn deep_expressions_work_or_are_refused() {
    let check = || {
        let measure =
            |text: String| run_all(&measures(&[&text], Window::default())?, "time x; 0 1; end");
        let sum = |terms| format!("MAX({}x)", "x+".repeat(terms));
        assert_eq!(measure(sum(469)).unwrap()[0].values(), [470.0]);
        let nested = |open: &str, depth| format!("{}x{}", open.repeat(depth), ")".repeat(depth));
        assert_eq!(measure(nested("(", 1000)).unwrap()[0].values(), [1.0]);
        for text in
            [sum(100_000), nested("(", 100_000), nested("abs(", 100_000), "-".repeat(100_000) + "x"]
        {
            assert_says(measure(text), "operators deep");
        }
    };
    std::thread::Builder::new().stack_size(8 << 20).spawn(check).unwrap().join().unwrap();
}
