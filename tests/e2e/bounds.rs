//! The value under one scheduler is marked as a bound on the optimum, and never judged as more.

use serde_json::{Value, json};

use crate::support::{HIGH_CONFIDENCE, Scratch};

/// Pmax is p and Pmin is 0.1. The uniform scheduler gives their mean.
const CHOICE: &str = "mdp const double p; module m s : [0..2] init 0;
    [a] s=0 -> p : (s'=1) + 1-p : (s'=2);
    [b] s=0 -> 0.1 : (s'=1) + 0.9 : (s'=2);
endmodule";
const MAX: &str = "--prop 'Pmax=? [F s=1]'";

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("m.prism", CHOICE);
    scratch
}

fn analysis(p: &str, flags: &str) -> String {
    format!("--model m.prism --interpret --const p={p} --runs 400 {flags}")
}

fn bounds(json: &Value) -> Value {
    json["results"].as_array().unwrap().iter().map(|result| result["bound"].clone()).collect()
}

#[test]
fn every_kind_of_scheduler_marks_an_optimum_and_nothing_else() {
    let scratch = scratch();
    let both = format!("{MAX} --prop 'Pmin=? [F s=1]'");
    let search = "--schedulers 4 --search-runs 400";
    for flags in ["--uniform", "--scheduler 7", search, &format!("{search} --learn 100")] {
        let json = scratch.json(&analysis("0.9", &format!("{both} {flags}")));
        assert_eq!(bounds(&json), json!(["lower", "upper"]), "{flags}");
    }
    let others = "--uniform --prop 'P=? [F s=1]' --prop 'Pmax>=0.2 [F s=1]'";
    assert_eq!(bounds(&scratch.json(&analysis("0.9", others))), json!([null, "lower"]));
    scratch.write("chain.prism", CHOICE.replace("mdp", "dtmc"));
    let chain = scratch.json(&analysis("0.9", MAX).replace("m.prism", "chain.prism"));
    assert_eq!(chain["results"][0].get("bound"), Some(&Value::Null));
}

#[test]
fn stored_traces_only_bound_an_optimum() {
    let scratch = scratch();
    scratch.json(&analysis("0.9", &format!("{MAX} --uniform --out out --keep-traces")));
    // The stored runs give about 0.5, so the last two requirements hold for them.
    let queries = ["Pmax=?", "Pmin=?", "Pmax>=0.3", "Pmax<=0.7", "P<=0.7"];
    let queries = queries.map(|it| format!("--prop '{it} [F s=1]'")).join(" ");
    let json = scratch.run(&format!("--traces out/traces {queries} --json")).exits(3).json();
    assert_eq!(bounds(&json), json!(["lower", "upper", "lower", "lower", null]));
    let verdicts = [2, 3, 4].map(|place| &json["results"][place]["verdict"]);
    assert_eq!(verdicts, ["true", "unknown", "true"]);
}

#[test]
fn tables_and_plots_show_the_bound() {
    let scratch = scratch();
    let sweep = analysis("[0.5,0.7,0.9]", &format!("{MAX} --uniform --out out"));
    scratch.run(&sweep).exits(0).says(&["lower bound on max", "lower bound on Pmax"]);
    let csv = scratch.read("out/results.csv");
    let last: Vec<_> = csv.lines().map(|line| line.split(',').nth(12).unwrap()).collect();
    assert_eq!(last, ["bound", "lower", "lower", "lower"]);
    let page = scratch.read("out/report.html");
    assert!(page.contains(">lower bound on max</td>") && page.contains("lower bound on Pmax"));
    let named = "--const bound=[1,2] --prop 'Pmax=? [F s=bound]' --uniform --csv";
    scratch.run(&analysis("0.9", named)).exits(0).says(&["name,bound,", "samples,result.bound"]);
}

/// Writes the result of an analysis, as it is now or without the field `bound`, as 0.1.0 wrote it.
fn store(scratch: &Scratch, name: &str, analysis: &str, is_released: bool) {
    let mut json: Value =
        serde_json::from_str(&scratch.run(&format!("{analysis} --json")).exits(0).stdout).unwrap();
    json["results"][0]["name"] = "best".into();
    if is_released {
        json["results"][0].as_object_mut().unwrap().remove("bound");
    }
    scratch.write(name, json.to_string());
}

#[test]
fn compare_judges_only_on_the_side_that_a_bound_proves() {
    let scratch = scratch();
    let compare = |files: &str| {
        let compared = scratch.run(&format!("compare {files} {HIGH_CONFIDENCE} --json"));
        compared.exits(0).json()["results"][0].take()
    };
    let plain = "--prop 'P=? [F s=1]' --uniform --seed 3";
    store(&scratch, "low", &analysis("0.1", plain), false);
    store(&scratch, "high", &analysis("1", plain), false);
    for is_released in [false, true] {
        // The same maximum of 0.5, with the bounds 0.3 and 0.5.
        let search = format!("{MAX} --schedulers 20 --search-runs 4000 --seed 2");
        store(
            &scratch,
            "uniform",
            &analysis("0.5", &format!("{MAX} --uniform --seed 1")),
            is_released,
        );
        store(&scratch, "best", &analysis("0.5", &search), is_released);
        let both = compare("uniform best");
        assert_eq!((&both["verdict"], &both["interval"]), (&json!("unclear"), &Value::Null));
        assert_eq!((&both["guarantee"], &both["p_value"]), (&json!("none"), &Value::Null));
        let above = compare("low uniform");
        assert_eq!((&above["verdict"], &above["bound"]), (&json!("higher"), &json!("lower")));
        assert_eq!(compare("uniform low")["verdict"], "lower");
        assert_eq!(compare("high uniform")["verdict"], "unclear");
    }
    scratch.run("compare uniform best").exits(0).says(&[">= 0.", "unknown"]);
}

#[test]
fn a_difference_of_two_bounds_has_no_interval() {
    let flags = format!("{MAX} --prop 'P=? [F s=1]' --uniform --baseline p=0.5 --seed 1 --json");
    let json = scratch().run(&analysis("[0.5,0.9]", &flags)).exits(3).json();
    let [optimum, plain] = [0, 1].map(|place| &json["results"][place]);
    assert_eq!((&optimum["interval"], &optimum["guarantee"]), (&Value::Null, &json!("none")));
    assert!(plain["interval"].is_array());
}

#[test]
fn bounds_pass_through_filters_and_rule_out_no_state() {
    // Both states have the maximum 1. The uniform scheduler gives 1 and 0.5.
    let model = "mdp module m s : [0..3];
        [] s<2 -> (s'=2);
        [] s=1 -> (s'=3);
    endmodule init s<2 endinit";
    let scratch = Scratch::new();
    let filters =
        ["argmax", "avg"].map(|it| format!("--prop 'filter({it}, Pmax=? [F s=2], \"init\")'"));
    let flags = format!("--model m.prism --interpret --uniform --runs 400 {}", filters.join(" "));
    let json = scratch.write("m.prism", model).json(&flags);
    assert_eq!(bounds(&json), json!(["lower", "lower", "lower"]));
}
