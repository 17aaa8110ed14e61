//! The commands and flags that the Python package relies on. Its own tests are in `sdk/tests`.

use serde_json::Value;

use crate::support::Scratch;

#[test]
fn show_prints_the_stored_results_with_their_exit_status() {
    let scratch = Scratch::new();
    let requirement = "--sim queue --prop 'P>=0.5 [ F<=1 queue>50 ]' --seed 1";
    let first = scratch.run(&format!("{requirement} --out kept --json")).exits(1);
    assert_eq!(scratch.run("show kept --json").exits(1).json(), first.json());
    assert_eq!(scratch.run("show kept --csv").stdout, scratch.read("kept/results.csv"));
    scratch.run("show nowhere").exits(2).says(&["nowhere holds no stored analysis"]);
}

#[test]
fn progress_comes_as_json_with_the_present_interval() {
    let scratch = Scratch::new();
    let endless = "--sim queue --measure 'q=E(queue)' --horizon 5 --epsilon 1e-9 --seed 1 -j 1";
    let ended = scratch.run(&format!("{endless} --time-limit 3 --progress-json --json")).exits(3);
    let mut lines = ended.stderr.lines().flat_map(serde_json::from_str::<Value>);
    let last = &lines.next_back().unwrap()["progress"];
    assert!(last["runs"].as_u64() <= ended.json()["runs"].as_u64(), "{last}");
    assert_eq!(last["result"], "q");
    let [low, estimate, high] = [&last["interval"][0], &last["estimate"], &last["interval"][1]]
        .map(|number| number.as_f64().unwrap());
    assert!(low < estimate && estimate < high, "{last}");
}

#[test]
fn a_function_that_no_python_serves_is_refused() {
    let refused = Scratch::new().run("--function clinic --measure wait").exits(2);
    refused.says(&["Python function", "statmc.check"]);
}
