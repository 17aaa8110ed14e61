//! Tests how an automaton follows a run.

use statmc_expr::Logic;

use crate::driver::*;

const COUNT_TO_2: &str = "((run,run),ALL,t<=2,{n=n+1}); ((run,done),#,t=2,#)";

#[test]
fn a_run_is_decided_as_soon_as_the_trace_reaches_its_time_bound() {
    let counter = automaton("E(n);", "t:1", COUNT_TO_2);
    for ending in ["end", "end 2", "wait 2", "2", "3"] {
        assert_eq!(run(&counter, &format!("time; 0; 1; {ending}")).values(), [1.0], "{ending}");
    }
    for ending in ["end 1.99", "wait 1.99"] {
        assert_eq!(run(&counter, &format!("time; 0; 1; {ending}")), Answer::Truncated);
    }
    run(&counter, "time; 0; 1; trapped").assert_failed("trapped");
}

#[test]
fn clocks_start_at_the_first_row() {
    let counter = automaton("E(n);", "t:1", COUNT_TO_2);
    assert_eq!(run(&counter, "time; 100; 101; 101.5; 103").values(), [2.0]);
}

#[test]
fn a_strict_autonomous_guard_waits_for_the_events_at_its_bound() {
    let counter = automaton("E(n); E(t);", "t:1", &COUNT_TO_2.replace("t=2", "t>2"));
    assert_eq!(run(&counter, "time; 0; 2; 2; 3").values(), [2.0, 2.0]);
    assert_eq!(run(&counter, "time; 0; 2; end 2").values(), [1.0, 2.0]);
    assert_eq!(run(&counter, "time; 0; 1; wait 2"), Answer::Truncated);
}

#[test]
fn decimal_times_tie_despite_rounding() {
    let edges = "((run,run),{a},#,{x=0}); ((run,bad),{b},#,#); ((run,done),#,x=0.2,#)";
    let timer = automaton("E(x);", "x:1", edges);
    assert_eq!(run(&timer, "time action; 0 -; 0.1 a; 0.3 b").values(), [0.2]);
    let edges = "((run,run),#,x=0.1,{x=0,n=n+1}); ((run,done),#,t=1000,#)";
    assert_eq!(
        run(&automaton("E(n); E(t);", "t:1,x:1", edges), "time; 0; end").values(),
        [1e4, 1e3]
    );
}

#[test]
fn a_copy_of_a_clock_ties_as_the_clock_does() {
    let edges = "((run,run),{a},#,{n=t}); ((run,run),{b},#,{n=t-n}); ((run,done),{c},n>=0.2,#)";
    let lap = automaton("E(n);", "t:1", edges);
    assert_close(run(&lap, "time action; 0 -; 0.1 a; 0.3 b; 1 c").values(), &[0.2]);
}

#[test]
fn a_rate_that_names_its_own_variable_reads_the_column() {
    let area = automaton("E(x);", "t:1, x:x", COUNT_TO_2);
    assert_eq!(run(&area, "time x; 0 3; end").values(), [6.0]);
}

#[test]
fn a_maximum_reaches_the_bound_of_its_reset_exactly() {
    let edges = "((run,run),ALL,#,#); ((run,done),#,x=1.8,{x=0})";
    let peak = automaton("E(MAX(x));", "x:q", edges);
    assert_eq!(run(&peak, "time q; 0 7; 0.1 3; end").values(), [1.8]);
}

#[test]
fn guards_may_hold_any_piecewise_linear_condition() {
    for (guard, time) in
        [("t>=5 | x>=4", 2.0), ("!(t<3)", 3.0), ("abs(x-6)<=1 & q==2", 2.5), ("min(t,x-4)=1", 2.5)]
    {
        let edges = format!("((run,done),#,{guard},#)");
        assert_eq!(
            run(&automaton("E(t);", "t:1,x:q", &edges), "time q; 0 2; end").values(),
            [time]
        );
    }
}

#[test]
fn conditions_on_clocks_are_integrated_exactly() {
    let formulas =
        "E(INTEGRAL(t>1.5)); E(INTEGRAL(abs(t-1))); E(MIN(abs(t-1))); E(MAX(if(t<1, t, 0)));";
    let answer = run(&automaton(formulas, "t:1", COUNT_TO_2), "time; 0; end");
    assert_close(answer.values(), &[0.5, 1.0, 0.0, 1.0]);
}

#[test]
fn rejections_say_where_and_why() {
    let edges = "((run,done),{a},t>=5,#); ((run,bad),{b},#,#); ((run,sink),{c},#,#)";
    let selective = automaton("", "t:1", edges);
    for (rows, why) in [
        ("1 a", "in `run`, where the event passes no edge's guard"),
        ("1 z", "in `run`, where no edge lists the event's action"),
        ("1 b", "in `bad`, which is a rejecting location"),
        ("1 c; 2 a", "in `sink`, which has no edge"),
        ("1 c; end 1", "no final location can be reached"),
        ("end", "closed"),
    ] {
        run(&selective, &format!("time action; 0 -; {rows}")).assert_rejected(why);
    }
}

#[test]
fn endless_autonomous_edges_are_an_error() {
    let looping = |edge: &str| run(&automaton("", "t:1", edge), "time; 1; end");
    looping("((run,run),#,#,#)").assert_failed("test.lha:4:19: this edge is in a zero-time loop");
    looping("((run,run),#,t>=0.5^n,{t=0,n=n+1})").assert_failed("zero-time loop");
    looping("((run,run),#,t=1,{t=0})").assert_failed("endless loop");
    looping("((run,run),#,t>=x,{x=2*x+1})").assert_rejected("closed");
}

#[test]
fn missing_and_undefined_values_fail_the_run() {
    let area = automaton("E(INTEGRAL(q));", "t:1", COUNT_TO_2);
    assert_eq!(run(&area, "time q r; 0 1 0; 1 NaN 0; end"), Answer::Missing("q".into()));
    assert_eq!(run(&area, "time q r; 0 1 0; 1 2 NaN; end").values(), [3.0]);
    run(&automaton("E(x/n);", "t:1", COUNT_TO_2), "time; 0; end").assert_failed("not a number");
    let array = automaton("VariablesList={DISC a[2]};", "", "((run,run),ALL,#,{a[q]=1})");
    run(&array, "time q; 0 0; 1 2").assert_failed("index 2 is outside an array of 2 cells");
}

#[test]
fn sloped_columns_are_followed_exactly_or_refused() {
    let edges = "((run,run),ALL,#,#); ((run,done),#,heat>=10,#)";
    let heater = automaton("E(t); E(INTEGRAL(heat)); E(MAX(heat-t));", "t:1", edges);
    assert_close(run(&heater, "time heat; 0 0~1; 2 2~4; end 9").values(), &[4.0, 14.0, 6.0]);
    let flow = automaton("E(x);", "t:1, x:heat", COUNT_TO_2);
    run(&flow, "time heat; 0 3~1; end").assert_failed("`heat`");
    assert_eq!(run(&flow, "time heat; 0 3~0; end").values(), [6.0]);
}

#[test]
fn a_column_shadows_a_constant_unless_that_breaks_a_range() {
    let copy =
        |formula| automaton(&format!("const int k = 1; {formula}"), "", "((run,done),ALL,#,{x=k})");
    assert_eq!(run(&copy("P(x>5);"), "time k; 0 0; 1 9").values(), [1.0]);
    let error = run_all(&copy("E(x);"), "time k; 0 0; 1 9").unwrap_err();
    assert!(error.message().contains("`k` is also a column"), "{error}");
}

#[test]
fn a_nondeterministic_automaton_follows_every_edge() {
    // Some `a` is followed by a `b` exactly 2 later.
    let text = "NOTDETERMINISTIC VariablesList={t}; PROB(other); PROB(idle);
        InitialLocations={idle, other}; FinalLocations={done};
        Locations={(idle,TRUE); (armed,TRUE,(t:1)); (other,TRUE); (done,TRUE); (late,TRUE)};
        Edges={((idle,idle),{a,b},#,#); ((idle,armed),{a},#,#); ((armed,armed),{a,b},#,#);
               ((armed,done),{b},t=2,#); ((armed,late),#,t>2,#); ((other,other),{a},#,#)};";
    let nondeterministic = parse(text).unwrap();
    assert_eq!(
        run(&nondeterministic, "time action; 0 -; 1 a; 2 a; 3.5 a; 4 b").values(),
        [0.0, 1.0]
    );
    run(&nondeterministic, "time action; 0 -; 1 a; 2 a; 4.5 b; end").assert_rejected("closed");
    run(&nondeterministic, "time action; 0 -; 1 a; 2 c").assert_rejected("action");
}

#[test]
fn only_edges_that_really_overlap_cause_a_warning() {
    let overlaps = |first: &str, second: &str| {
        let edges = format!("((run,done),{first},#); ((run,bad),{second},#)");
        !automaton("", "t:1, x:q", &edges).warnings().is_empty()
    };
    assert!(overlaps("ALL,#", "{a},#"));
    assert!(overlaps("ALL,t<=0.5", "ALL,t>=0.25"));
    assert!(overlaps("#,t=1", "#,t=1"));
    assert!(overlaps("#,n>=1", "#,n=2"));
    assert!(!overlaps(r"ALL\{a},#", "{a},#"));
    assert!(!overlaps("ALL,t<=5", "#,t=5"));
    assert!(!overlaps("ALL,t<=5", "ALL,t>=5"));
    assert!(!overlaps("ALL,n<3", "ALL,n>2"));
    assert!(!overlaps("#,t>=3", "#,x>=7"));
    let labelled = |first: &str, second: &str| {
        let locations = format!("Locations = {{(a, {first}); (b, {second})}};");
        let edges = "((run,a),ALL,#,#); ((run,b),ALL,#,#); ((a,done),#,#,#)";
        !automaton(&locations, "", edges).warnings().is_empty()
    };
    assert!(labelled("q<=2", "q>=2") && labelled("TRUE", "q=1"));
    assert!(!labelled("q<2", "q>=2") && !labelled("free=1", "busy=1"));
}

#[test]
fn operators_on_events_read_the_variables_after_the_edge() {
    let formulas = "E(SUM(n)); E(COUNT(n>50)); QUANTILE(EACH(n, action=a), 0.5);";
    let edges = "((run,run),{a},#,{n=size}); ((run,done),{b},#,{n=100})";
    let trace = "time size action; 0 0 -; 1 10 a; 2 60 a; 3 0 b";
    assert_eq!(run(&automaton(formulas, "t:1", edges), trace).values(), [170.0, 2.0, 10.0, 60.0]);
}

#[test]
fn an_autonomous_edge_is_no_event_and_follows_the_event_that_enables_it() {
    let edges = "((run,run),ALL,#,{n=n+1}); ((run,run),#,n=2,{n=10}); ((run,done),#,t=9,{n=0})";
    let sums = automaton("E(SUM(n)); E(COUNT()); E(MAX(n)); E(LAST(n));", "t:1", edges);
    assert_eq!(run(&sums, "time; 0; 1; 2; 3; end").values(), [1.0 + 2.0 + 11.0, 3.0, 11.0, 0.0]);
}

#[test]
fn the_order_of_updates_affects_only_operators_that_can_see_it() {
    let edges = "((run,run),{a},#,{n=t}); ((run,run),ALL\\{a},#,#); ((run,done),#,t=2,{x=1})";
    for (formula, is_affected) in [
        ("E(SUM(n));", true),
        ("E(COUNT(n>1));", true),
        ("E(EACH(t-n, action!=b & t>1));", true),
        ("E(COUNT(action=b | n>1));", true),
        ("E(EACH(t-n, action=b));", false),
        ("E(COUNT(n>1 & action!=a));", false),
        ("E(SUM(t+x+size)); E(MAX(n));", false),
    ] {
        let corrections = automaton(formula, "t:1", edges).corrections(None);
        assert_eq!(!corrections.is_empty(), is_affected, "{formula}");
    }
}

#[test]
fn a_deadline_ties_with_an_event_at_time_0() {
    let counter = automaton("E(n);", "t:1", "((run,run),ALL,#,{n=n+1}); ((run,done),#,t>3000.3,#)");
    assert_eq!(run(&counter, "time; -3000.3; -1000.1; 0; 2000.2").values(), [2.0]);
}
