//! The query languages side by side, on the same runs.

use crate::support::{HIGH_CONFIDENCE, Scratch, assert_covers, estimates};

const UNTIL_IN_HASL: &str = "
    VariablesList = {t}; LocationsList = {below, reached};
    PROB;
    InitialLocations = {below}; FinalLocations = {reached};
    Locations = { (below, queue<3, (t:1)); (reached, queue=3); };
    Edges = { ((below, below), ALL, t<=8, #); ((below, reached), ALL, t<=8, #); };";
const UNTIL_IN_QUATEX: &str = r#"
    until() = if s.rval("time") > 8 then 0 else if s.rval("queue") == 3 then 1 else #until() fi fi;
    eval E[until()];"#;

#[test]
fn a_bounded_until_gives_the_same_estimate_in_every_language() {
    let scratch = Scratch::new();
    scratch.write("until.lha", UNTIL_IN_HASL).write("until.quatex", UNTIL_IN_QUATEX);
    let queries = [
        "--hasl until.lha",
        "--quatex until.quatex",
        "--prop 'P=? [ queue<3 U<=8 queue=3 ]'",
        "--measure 'P(MAX(queue) >= 3)' --horizon 8",
    ];
    let estimate =
        |query: &str| estimates(&scratch.json(&format!("--sim queue {query} --runs 2000")));
    let alone: Vec<f64> = queries.into_iter().flat_map(estimate).collect();
    assert!(
        alone[0] > 0.0 && alone[0] < 1.0 && alone.iter().all(|estimate| *estimate == alone[0]),
        "{alone:?}"
    );
    assert_eq!(estimate(&queries.join(" ")), alone);
}

#[test]
fn results_follow_the_order_of_the_flags_and_imports_are_relative() {
    let scratch = Scratch::new();
    scratch
        .write("queries/main.quatex", "import \"parts/one.quatex\"; eval E[one()];")
        .write("queries/parts/one.quatex", "one() = 1;");
    let json = scratch.json("--sim queue --prop '\"a\": P=? [ X queue=1 ]' --measure b=queue --quatex queries/main.quatex --prop '\"d\": P=? [ X true ]' --horizon 1 --runs 10");
    let names: Vec<_> =
        json["results"].as_array().unwrap().iter().map(|result| &result["name"]).collect();
    assert_eq!(names, ["a", "b", "one()", "d"]);
}

#[test]
fn an_unbounded_until_matches_the_gamblers_ruin_formula() {
    // From 1, with steps up and down at odds of 1 to 2, the walk reaches 3 before 0 with
    // probability 1/7.
    let json = Scratch::new()
        .json(&format!("--sim queue --prop 'P=? [ X (queue>0 U queue=3) ]' {HIGH_CONFIDENCE}"));
    assert_covers(&json["results"][0], 1.0 / 7.0, 0.021);
}
