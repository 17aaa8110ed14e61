//! Tests automata that accept a run when it ends.

use statmc_expr::Logic;
use statmc_hasl::Automaton;

use crate::driver::*;

const COUNT: &str = "((run,run), ALL, #, {n=n+1});";
const ROWS: &str = "time q; 0 1; 1 3; 2 0";

fn accepting(formulas: &str, edges: &str) -> Automaton {
    automaton(formulas, "t:1", edges).accepting_at_end().unwrap()
}

#[test]
fn a_cut_run_is_measured_up_to_its_end_and_a_closed_one_up_to_its_last_edge() {
    let once = "((run,run), #, t>=4 & x=0, {x=1});";
    // At time 7 the guard's comparison changes, but no edge fires.
    let never = "((run,bad), #, t>=7 & q=9, #);";
    for (edges, end, expected) in [
        ("", "end 8", [8.0, 2.0, 0.5]),
        ("", "end", [2.0, 2.0, 2.0]),
        (once, "end", [4.0, 2.0, 1.0]),
        (never, "end", [2.0, 2.0, 2.0]),
        ("((run,done), #, t=16, #);", "end", [16.0, 2.0, 0.25]),
    ] {
        let logic = accepting("t; n; MEAN(q);", &format!("{COUNT}{edges}"));
        assert_close(run(&logic, &format!("{ROWS}; {end}")).values(), &expected);
    }
}

#[test]
fn a_rejection_stands() {
    run(&accepting("", ""), &format!("{ROWS}; end")).assert_rejected("no edge");
    let timeout = accepting("", &format!("{COUNT}((run,bad), #, t=5, #);"));
    for end in ["end 5", "end"] {
        run(&timeout, &format!("{ROWS}; {end}")).assert_rejected("rejecting");
    }
}

#[test]
fn the_ranges_hold_in_every_location_in_which_a_run_may_end() {
    let edges =
        "((run,done), ALL, q=9, {n=1}); ((run,sink), ALL, #, {n=-5}); ((sink,sink), ALL, #, #);
                 ((run,done), #, t=3, #)";
    let logic = accepting("n; MIN(n); t; INTEGRAL(1);", edges);
    let answer = run(&logic, &format!("{ROWS}; end 20"));
    assert_close(answer.values(), &[-5.0, -5.0, 1.0, 20.0]);
    for (index, range) in samples(&logic, None) {
        let value = answer.values()[index];
        assert!(range.low <= value && value <= range.high, "{value} {range:?}");
    }
}

#[test]
fn no_final_location_is_needed() {
    assert_eq!(automaton("PROB(run);", "", COUNT).warnings().len(), 2);
    let logic = accepting("PROB(run);", COUNT);
    assert_eq!(logic.warnings(), []);
    assert_close(run(&logic, &format!("{ROWS}; end 3")).values(), &[1.0]);
}
