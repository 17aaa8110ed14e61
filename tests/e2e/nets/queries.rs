//! Long-run means of places, means over windows, and single formulas of an automaton.

use serde_json::Value;

use super::{ARRIVALS, CONFIDENCE, assert_results, queue};
use crate::support::{Scratch, assert_covers};

fn names(json: &Value) -> Vec<&str> {
    let results = json["results"].as_array().unwrap().iter();
    let mut names: Vec<_> = results.map(|result| result["name"].as_str().unwrap()).collect();
    names.dedup();
    names
}

#[test]
fn a_number_has_a_long_run_mean_on_a_net_and_on_a_model() {
    let scratch = queue();
    let precision = format!("--epsilon 0.05 --confidence {CONFIDENCE}");
    let properties = "--prop 'S=? [ Queue ]' --prop 'S=? [ 1-Queue/4 ]' --prop 'S<1.5 [ Queue ]'";
    let json = scratch.json(&format!("--model q.gspn {properties} {precision}"));
    assert_covers(&json["results"][0], 1.0, 0.11);
    assert_covers(&json["results"][1], 0.75, 0.11);
    assert_eq!(json["results"][2]["verdict"], "true");
    // In continuous time x is 3 for a quarter of the time, and in discrete time for half the steps.
    for (kind, rate, truth) in [("ctmc", 3, 0.75), ("dtmc", 1, 1.5)] {
        let commands = format!("[] x=0 -> 1 : (x'=3); [] x=3 -> {rate} : (x'=0);");
        scratch.write("m.prism", format!("{kind} module m x : [0..3]; {commands} endmodule"));
        let json = scratch.json(&format!("--model m.prism --prop 'S=? [ x ]' {precision}"));
        assert_covers(&json["results"][0], truth, 0.11);
    }
    scratch.run("--model q.gspn --prop 'R=? [ S ]'").exits(2).says(&["`S=? [ x ]`"]);
}

/// Without service, the mean over a window is the rate times the window's middle.
#[test]
fn the_replacement_for_sampling_gives_the_mean_of_each_window() {
    let scratch = queue();
    let measure = "'E(INTEGRAL(Queue*(time>=t & time<t+w))/w)'";
    let advice = measure.replace("Queue", "P");
    scratch.run("--model q.gspn --sampling 3 1").exits(2).says(&["Cosmos's --sampling", &advice]);
    let flags = format!("--model q.gspn --horizon 3 --measure {measure} --const mu=0,w=1,t=0:1:2");
    assert_results(&scratch, &flags, &[0.5, 1.5, 2.5], 0.1);
}

#[test]
fn a_formula_is_picked_by_its_name_text_or_number() {
    let scratch = queue();
    let picked =
        |flags: &str| scratch.json(&format!("--model q.gspn --hasl a.lha --runs 50 {flags}"));
    let all = picked("");
    assert_eq!(picked("--property count")["results"], Value::from(vec![all["results"][0].clone()]));
    for (flags, expected) in [
        ("--property 'AVG(Last(t))'", &["AVG( Last(t) )"][..]),
        ("--property 2 --property count", &["count", "PDF(Last(n), 1, 0, 4)"]),
        ("--HASL-formula 'top=AVG(Max(n))' --property top", &["top"]),
        ("--property count --prop '\"p\": P=? [ F<=1 Queue>0 ]'", &["count", "p"]),
    ] {
        assert_eq!(names(&picked(flags)), expected, "{flags}");
    }
    let misspelt = scratch.run("--model q.gspn --hasl a.lha --property cont");
    misspelt.exits(2).says(&["no formula or property", "did you mean `count`?"]);
    let stored = picked("--property count --out study");
    assert_eq!(scratch.run("resume study --json").exits(0).json()["results"], stored["results"]);
    let simulated = "--sim 'echo time Queue' --hasl a.lha --property cont";
    scratch.run(simulated).exits(2).says(&["did you mean `count`?"]);
}

#[test]
fn a_property_with_the_name_of_a_formula_is_picked_first() {
    let scratch = queue();
    scratch.write("p.props", "\"count\": P=? [ F<=1 Queue>0 ]; \"other\": P=? [ F<=2 Queue>0 ]");
    let json =
        scratch.json("--model q.gspn --hasl a.lha --props p.props --property count --runs 9");
    assert_eq!(names(&json), ["count", "PDF(Last(n), 1, 0, 4)", "AVG( Last(t) )", "count"]);
}

#[test]
fn a_constant_with_one_value_in_the_net_and_another_in_the_automaton_is_reported() {
    let warns = |declaration: &str, flags: &str| {
        let scratch = queue();
        scratch.write("a.lha", format!("{declaration}\n{ARRIVALS}"));
        let json = scratch.json(&format!("--model q.gspn --hasl a.lha --runs 20 {flags}"));
        json["warnings"].to_string().contains("the automaton reads 4, and q.gspn runs with 1")
    };
    assert!(warns("const double lambda = 4;", ""));
    assert!(warns("const double lambda = 2 * mu;", ""));
    assert!(!warns("const double lambda = 1;", ""));
    assert!(!warns("const double lambda = 4;", "--const lambda=1"));
}

#[test]
fn the_figures_of_a_distribution_name_its_value_and_a_sweep_shows_one_bin() {
    let scratch = queue();
    let formulas = "'pdf=PDF(min(Last(n), 9), 1, 0, 6); cdf=CDF(Last(n), 1, 0, 6)'";
    let flags = "--property pdf --property cdf --const lambda=1:2 --runs 50 --seed 1 --out out";
    let run =
        scratch.run(&format!("--model q.gspn --hasl a.lha --HASL-formula {formulas} {flags}"));
    run.exits(0).says(&["of the bin by min(Last(n), 9)", "probability at or below by Last(n)"]);
    let page = scratch.read("out/report.html");
    let (_, excerpt) = page.split_once("An excerpt of 4 results").unwrap();
    let (excerpt, _) = excerpt.split_once("<details>").unwrap();
    assert_eq!([excerpt.matches("low=3").count(), excerpt.matches("at=3").count()], [2, 2]);
}

#[test]
fn promises_that_differ_within_a_sweep_name_their_points() {
    let run = |scratch: Scratch, times: &str| {
        let flags = format!("--measure 'q=E(AT(Queue, t))' --const t={times} --runs 500 --seed 1");
        scratch.run(&format!("--model q.gspn {flags}")).exits(0)
    };
    run(queue(), "0:2").says(&["\nq[t=0]: Student", "\nq[t=1] and 1 more: Student", "cannot vary"]);
    run(queue(), "1:2").says(&["\nq: Student"]);
}
