//! Nets in Cosmos's `.gspn` format.

use std::f64::consts::E;

use super::{ROOT, assert_refused, assert_results, means};
use crate::support::{Scratch, estimates};

/// A net with the places `a`, `b` and `c`, and the transitions `t` and `u`.
fn net(marking: &str, transitions: &str, inputs: &str, outputs: &str) -> String {
    format!(
        "const int n = 3; const double r = n / 2;
NbPlaces = 3; NbTransitions = 2; PlacesList = {{a, b, c}}; TransitionsList = {{t, u}};
Marking = {{{marking}}};
Transitions = {{{transitions}}};
InArcs = {{{inputs}}};
OutArcs = {{{outputs}}};
"
    )
}

/// `t` moves the tokens of `a` to `b`, and `u` moves them to `c`.
fn race(tokens: &str, t: &str, u: &str) -> String {
    let transitions = format!("(t, {t}); (u, {u});");
    net(&format!("(a, {tokens});"), &transitions, "(a, t); (a, u);", "(t, b); (u, c, 1);")
}

const NEVER: &str = "EXPONENTIAL(0), 1, 1";

#[track_caller]
fn assert_means(text: &str, horizon: f64, values: &[&str], truths: &[f64], tolerance: f64) {
    let arguments = format!("--model net.gspn {}", means(horizon, values));
    assert_results(Scratch::new().write("net.gspn", text), &arguments, truths, tolerance);
}

fn job() -> String {
    format!("--model '{ROOT}/examples/job_net/job.gspn' --hasl '{ROOT}/examples/job_net/job.lha'")
}

#[test]
fn the_example_has_its_known_answer() {
    assert_results(&Scratch::new(), &job(), &[(-0.2f64).exp(), 13.6, 1.8], 0.15);
}

#[test]
fn a_sweep_replaces_the_value_of_a_constant() {
    let scratch = Scratch::new();
    scratch.write("net.gspn", race("1", "EXPONENTIAL(r), 1, 1", "EXPONENTIAL(1), 1, 1"));
    let query = format!("--model net.gspn {}", means(50.0, &["LAST(b)"]));
    assert_results(&scratch, &format!("{query} --const r=[1,4]"), &[0.5, 0.8], 0.03);
    assert_results(&scratch, &format!("{query} --const n=[1,6]"), &[1.0 / 3.0, 0.75], 0.03);
    scratch.run(&format!("{query} --const n=1.5")).exits(2).says(&["`n` must be an integer"]);
}

#[test]
fn servers_multiply_the_rate_by_how_many_are_busy() {
    // Three tokens each wait for 1/3, 1/2 or 1 of a unit of time at each level.
    for (servers, wait) in [("SINGLE", 6.0), ("MULTIPLE(2)", 3.5), ("INFINITE", 3.0)] {
        let text = race("n", &format!("EXPONENTIAL(1), 1, 1, {servers}, ENABLINGMEMORY"), NEVER);
        assert_means(&text, 100.0, &["INTEGRAL(a)"], &[wait], 0.2);
    }
    // Five tokens supply an arc of weight 2 twice, and then once.
    let transitions = format!("(t, EXPONENTIAL(1), 1, 1, INFINITE); (u, {NEVER});");
    let text = net("(a, 5);", &transitions, "(a, t, 2);", "");
    assert_means(&text, 20.0, &["INTEGRAL(a>1)"], &[1.5], 0.08);
}

#[test]
fn rates_and_arcs_may_depend_on_the_marking() {
    assert_means(
        &race("2", "EXPONENTIAL(a^2 / 2), 1, 1", NEVER),
        100.0,
        &["INTEGRAL(a)"],
        &[3.0],
        0.15,
    );
    let transitions = format!("(t, DETERMINISTIC(1), 1, 1); (u, {NEVER});");
    let text = net("(a, 7);", &transitions, "(a, t, floor(a / 2));", "(t, b, a); (t, c);");
    assert_means(&text, 2.5, &["LAST(a)", "LAST(b)"], &[2.0, 11.0], 0.0);
}

#[test]
fn an_inhibitor_arc_of_weight_0_inhibits_only_if_it_is_constant() {
    let text = race("5", "DETERMINISTIC(1), 1, 1", NEVER);
    for (weight, fired) in [("2", 2.0), ("n - 3", 0.0), ("c", 5.0), ("a - 1", 2.0)] {
        let text = format!("{text} InhibitorArcs = {{(b, t, {weight});}};");
        assert_means(&text, 10.0, &["LAST(b)"], &[fired], 0.0);
    }
}

#[test]
fn ties_go_by_priority_and_then_by_weight() {
    for (t, u, share) in [
        ("IMMEDIATE, 1, 1", "IMMEDIATE, 1, 3", 0.25),
        ("IMMEDIATE, 2, 1", "IMMEDIATE, 1, 300", 1.0),
        ("DETERMINISTIC(2), 1, 4", "DETERMINISTIC(2.), 1, 1", 0.8),
    ] {
        assert_means(&race("1", t, u), 3.0, &["LAST(b)"], &[share], 0.03);
    }
}

#[test]
fn a_delay_starts_anew_unless_it_has_age_memory() {
    // `u` takes the token at rate 1, and gives it back at once, which `t` sees as two firings.
    let text = |memory| {
        format!(
            "NbPlaces = 3; NbTransitions = 3; PlacesList = {{a, b, c}}; TransitionsList = {{t, u, v}};
             Marking = {{(a, 1);}};
             Transitions = {{(t, DETERMINISTIC(1), 1, 1, {memory}); (u, EXPONENTIAL(1), 1, 1, SINGLE);
                             (v, IMMEDIATE, 1, 1);}};
             InArcs = {{(a, t); (a, u); (c, v);}}; OutArcs = {{(t, b); (u, c); (v, a);}};"
        )
    };
    assert_means(&text("ENABLINGMEMORY"), 100.0, &["INTEGRAL(a)"], &[E - 1.0], 0.08);
    assert_means(&text("AGEMEMORY"), 1.001, &["LAST(b)"], &[1.0], 0.0);
}

#[test]
fn a_net_is_traced_stored_resumed_and_reported() {
    let scratch = Scratch::new();
    scratch
        .run(&format!("trace {} --run 1 --seed 1", job()))
        .exits(0)
        .says(&["Running", "waiting"]);
    scratch.json(&format!("{} --runs 100 --out stored", job()));
    let resumed = scratch.run("resume stored --runs 300 --json").exits(0).json();
    assert_eq!(estimates(&resumed), estimates(&scratch.json(&format!("{} --runs 300", job()))));
    scratch.run("report stored --out page").exits(0);
    assert!(scratch.read("page/report.html").contains("job.gspn"));
}

#[test]
fn a_run_that_cannot_go_on_fails_with_its_transition() {
    let scratch = Scratch::new();
    let run = |t: &str, outputs: &str| {
        let text = net("(a, 1);", &format!("(t, {t}, 1, 1); (u, {NEVER});"), "(a, t);", outputs);
        scratch
            .write("net.gspn", text)
            .run(&format!("--model net.gspn {}", means(99.0, &["LAST(b)"])))
    };
    run("IMMEDIATE", "(t, a);").exits(2).says(&["immediate", "net.gspn:4"]);
    run("DETERMINISTIC(1)", "(t, a, 2 * a);").exits(2).says(&["2^53", "net.gspn:4"]);
}

#[test]
fn mistakes_are_named_with_their_place() {
    let good = race("1", "UNIFORM(1, 2), 1, 1", NEVER);
    for (from, to, line, cause) in [
        ("UNIFORM(1, 2)", "UNIFORM(2, 1)", 4, "UNIFORM(2, 1) is no distribution"),
        ("UNIFORM(1, 2)", "UNIFORM(2)", 4, "takes 2 parameters"),
        ("UNIFORM", "UNIFROM", 4, "did you mean `UNIFORM`"),
        ("2), 1, 1", "2), 1, 1, INFINITE", 4, "must have a single server"),
        ("2), 1, 1", "2), a, 1", 4, "depends on the marking"),
        ("EXPONENTIAL(0)", "EXPONENTIAL(-1)", 4, "rate cannot be -1"),
        ("(a, 1)", "(a, r)", 3, "expected an integer"),
        ("(a, 1)", "(a, -1)", 3, "cannot be -1"),
        ("(a, t)", "(t, a)", 5, "`t` is not in `PlacesList`"),
        ("(t, b)", "(t, b, a / 2)", 6, "may not be an integer"),
        ("NbPlaces = 3", "NbPlaces = 4", 2, "`PlacesList` has 3 names"),
        ("{t, u}", "{t, u, v}", 2, "`v` has no row"),
        ("InArcs", "InArks", 5, "did you mean `InArcs`"),
        ("OutArcs = {(t, b); (u, c, 1);};", "", 5, "no `OutArcs` section"),
    ] {
        assert_refused("n.gspn", &good.replacen(from, to, 1), &[&format!("n.gspn:{line}"), cause]);
    }
    let deep = good.replace("(a, 1)", &format!("(a, {}1)", "1*".repeat(100_000)));
    assert_refused("n.gspn", &deep, &["nested more than"]);
    let sums = "(".repeat(100) + "1" + &("+1".repeat(100) + ")").repeat(100);
    assert_refused(
        "n.gspn",
        &good.replace("(a, 1)", &format!("(a, {sums})")),
        &["nested more than"],
    );
}

#[test]
fn a_warning_about_many_places_is_given_once() {
    let net = |places: &str| {
        format!(
            "PlacesList = {{{places}}}; Marking = {{}}; Transitions = {{}}; InArcs = {{}}; OutArcs = {{}};"
        )
    };
    let (scratch, arguments) = (Scratch::new(), "--model n.gspn --loop 1 --runs 10");
    let json = scratch.write("n.gspn", net("a, b, c, d, e, f")).json(arguments);
    let [warning] = &json["warnings"].as_array().unwrap()[..] else { panic!("{json:#}") };
    let warning = warning.as_str().unwrap();
    assert!(
        warning.contains("all 10 samples") && warning.ends_with("`MeanToken_e`, `MeanToken_f`")
    );
    scratch.write("n.gspn", net("")).run(arguments).exits(2).says(&["no place or transition"]);
}
