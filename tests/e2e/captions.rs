//! The options `label` and `unit`, in each form of the results.

use serde_json::{Value, json};

use crate::support::Scratch;

const WAIT: &str =
    r#"--traces waits.csv --measure 'wait=E(x) with label="Mean wait, all", unit="min"'"#;

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("waits.csv", "run,time,x\n1,0,2\n2,0,4\n");
    scratch
}

fn captions(json: &Value) -> Value {
    let results = json["results"].as_array().unwrap().iter();
    results
        .map(|it| json!([it["name"], it.get("label").unwrap(), it.get("unit").unwrap()]))
        .collect()
}

#[test]
fn a_label_and_a_unit_reach_the_json_the_csv_and_the_table() {
    let scratch = scratch();
    scratch.write(
        "speed.lha",
        "v = E(LAST(x)) with unit=km/h, label=`=\"v\"`;
         InitialLocations = {a}; FinalLocations = {a}; Locations = {(a, TRUE)};",
    );
    let analysis = format!("{WAIT} --hasl speed.lha --measure 'E(x)'");
    let stored = scratch.run(&format!("{analysis} --out out --json")).json();
    let expected =
        json!([["wait", "Mean wait, all", "min"], ["v", "=\"v\"", "km/h"], ["E(x)", null, null]]);
    assert_eq!(captions(&stored), expected);
    assert_eq!(captions(&scratch.run("resume out --json").json()), expected);

    let csv = scratch.read("out/results.csv");
    let ends = [",bound,label,unit", ",\"Mean wait, all\",min", ",\"'=\"\"v\"\"\",km/h", ",,,"];
    assert_eq!(csv.lines().count(), ends.len());
    assert!(csv.lines().zip(ends).all(|(line, end)| line.ends_with(end)), "{csv}");

    let table = scratch.run(&analysis).stdout;
    let column = table.lines().next().unwrap().find("unit").unwrap();
    let row = table.lines().nth(1).unwrap();
    assert!(row.starts_with("Mean wait, all  3") && row[column..].starts_with("min"), "{table}");
}

#[test]
fn a_constant_called_unit_keeps_its_column() {
    let swept = format!("{WAIT} --measure 'E(x*unit)' --const 'unit=[1,60]' --csv");
    scratch().run(&swept).says(&["name,unit,", ",label,result.unit\n"]);
}

#[test]
fn a_caption_without_text_is_refused() {
    let scratch = scratch();
    let ask = |options| scratch.run(&format!("--traces waits.csv --measure 'x with {options}'"));
    ask("label").exits(2).says(&["label=\"TEXT\""]);
    ask("unit=\" \"").exits(2).says(&["empty"]);
    ask("unit=s, unit=ms").exits(2).says(&["twice"]);
}
