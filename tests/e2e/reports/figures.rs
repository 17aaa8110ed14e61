//! Which figures a report has, what they show, and its title and methods paragraph.

use serde_json::{Value, json};

use crate::support::Scratch;

/// A simulator whose only value, `v`, is an arithmetic expression of the shell plus 0 or 1.
fn analysis(value: &str, flags: &str) -> (Scratch, Value) {
    let scratch = Scratch::new();
    let simulator = format!(r#"sh -c "echo time v; echo 0 \$(({value} + {{seed}} % 2))""#);
    let run =
        scratch.run(&format!("--sim '{simulator}' {flags} --runs 12 --seed 1 --json --out out"));
    assert!(matches!(run.code, Some(0 | 1 | 3)), "{}", run.stderr);
    (scratch, run.json())
}

/// The figures of the only result, as the Python package gets them.
fn figures(scratch: &Scratch) -> Vec<Value> {
    serde_json::from_str(&scratch.run("report out --figures=").exits(0).stdout).unwrap()
}

fn text(lines: &Value) -> String {
    lines.as_array().unwrap().iter().map(|line| line.as_str().unwrap()).collect()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}

fn legend(figure: &Value) -> Vec<String> {
    let names = items(&figure["scene"]["legend"]).map(|entry| text(&entry["name"]));
    names.filter(|name| !name.is_empty()).collect()
}

fn rows(figure: &Value) -> Vec<String> {
    items(&figure["scene"]["y"]["ticks"]).map(|tick| text(&tick[1])).collect()
}

fn of_kind<'a>(figures: &'a [Value], kind: &str) -> Vec<&'a Value> {
    figures.iter().filter(|figure| figure["kind"] == kind).collect()
}

/// Replaces fields of the stored results, to give a figure cases that are slow to simulate.
fn amend(scratch: &Scratch, changes: &[Value]) {
    let mut stored: Value = serde_json::from_str(&scratch.read("out/result.json")).unwrap();
    for (at, change) in changes.iter().enumerate() {
        let result = stored["results"][at].as_object_mut().unwrap();
        result.extend(change.as_object().unwrap().clone());
    }
    scratch.write("out/result.json", stored.to_string());
}

#[test]
fn scenarios_against_a_baseline_are_a_forest_plot_with_whole_names() {
    let long = "one_more_nurse_at_night_and_one_more_by_day_".repeat(6);
    let names = ["one_more_nurse_at_night", "one_more_nurse_by_day", "夜間に看護師を増やす", &long];
    let flags = format!(
        "--const plan=[now,{}] --baseline plan=now --measure 'wait=E(v) with label=\"Wait\", unit=\"min\"'",
        names.join(",")
    );
    let (scratch, _) = analysis("\\$(printf %s {plan} | wc -c)", &flags);
    let forest = &figures(&scratch)[0];
    assert_eq!(rows(forest), names);
    assert_eq!(text(&forest["scene"]["x"]["label"]), "difference in Wait (min)");
    assert!(legend(forest).contains(&"baseline: plan=now".into()));
    // Each value is the length of the name in bytes, minus the 3 of `now`.
    let circles = items(&forest["scene"]["layers"]).find(|it| it["style"]["kind"] == "circle");
    let values: Vec<_> = items(&circles.unwrap()["paths"][0]).map(|it| it[0].clone()).collect();
    assert_eq!(values, names.map(|name| json!(name.len() as f64 - 3.0)));
    let svg = scratch.read("out/plots/wait-curve.svg");
    assert!(svg.contains(">one_more_nurse_at_night<") && !svg.contains('…'));
    assert!(svg.contains(r#"width="85.0mm""#));
}

#[test]
fn two_constants_are_curves_if_one_has_few_values_and_otherwise_a_heat_map() {
    let (few, _) = analysis("{a} * {b}", "--const a=1:1:4,b=1:1:3 --measure 'E(v)'");
    let drawn = figures(&few);
    assert_eq!([&drawn[0]["kind"], &drawn[1]["kind"]], ["curve", "heatmap"]);
    assert_eq!(legend(&drawn[0]), ["b=1", "b=2", "b=3", "95 % intervals, pointwise"]);
    let styles = items(&drawn[0]["scene"]["legend"]).map(|entry| &entry["styles"]);
    let styles: Vec<_> = styles.take(3).collect();
    for (one, other) in [(0, 1), (0, 2), (1, 2)] {
        assert!(styles[one][0] != styles[other][0] && styles[one][1] != styles[other][1]);
    }

    let flags = "--const a=1:1:8,b=1:1:7 --measure 'E(a * b + v)'";
    let (many, results) = analysis("0", flags);
    let map = &figures(&many)[0]["scene"];
    assert_eq!([text(&map["x"]["label"]), text(&map["y"]["label"])], ["a", "b"]);
    for result in items(&results["results"]) {
        let index = |name: &str| result["constants"][name].as_u64().unwrap() as usize - 1;
        assert_eq!(map["heat_map"]["cells"][index("b")][index("a")], result["estimate"]);
    }
}

#[test]
fn a_third_constant_gives_panels_with_one_scale() {
    let (scratch, _) =
        analysis("0", "--const a=1:1:5,b=1:1:4,c=[10,20] --measure 'E(a * b * c + v)' --joint");
    let drawn = figures(&scratch);
    let [one, other] = of_kind(&drawn, "curve")[..] else { panic!("{drawn:?}") };
    assert_eq!([text(&one["scene"]["title"]), text(&other["scene"]["title"])], ["c=10", "c=20"]);
    assert_eq!(one["scene"]["y"]["limits"], other["scene"]["y"]["limits"]);
    assert!(one["caption"].as_str().unwrap().contains("The band is joint"));
}

#[test]
fn a_grid_with_holes_says_so_and_scattered_points_are_listed() {
    let (scratch, _) = analysis("0", "--const a=1:1:3,b=1:1:3 --measure 'E(a * b + v)'");
    let whole: Value = serde_json::from_str(&scratch.read("out/result.json")).unwrap();
    let keep = |kept: &[usize]| {
        let mut stored = whole.clone();
        stored["results"] = kept.iter().map(|&at| whole["results"][at].clone()).collect();
        scratch.write("out/result.json", stored.to_string());
        figures(&scratch)
    };
    let holed = keep(&[0, 1, 2, 3, 5, 6, 7, 8]);
    let map = of_kind(&holed, "heatmap")[0];
    assert!(map["scene"]["heat_map"]["cells"][1][1].is_null());
    assert!(map["caption"].as_str().unwrap().contains("no result for 1 blank cell"));
    assert_eq!(rows(&keep(&[0, 4, 8])[0]), ["a=1, b=1", "a=2, b=2", "a=3, b=3"]);
}

#[test]
fn estimates_that_are_not_plain_numbers_are_marked() {
    let (scratch, _) = analysis("0", "--const a=1:1:6 --measure 'E(a + v)'");
    let changes = [
        json!({"estimate": null, "interval": null, "status": "undefined"}),
        json!({"estimate": "inf", "interval": ["inf", "inf"]}),
        json!({"interval": [1, "inf"]}),
        json!({"status": "imprecise"}),
        json!({"guarantee": "none"}),
    ];
    amend(&scratch, &changes);
    let curve = &figures(&scratch)[0];
    for name in ["undefined", "infinite", "interval goes on", "imprecise, or no guarantee"] {
        assert!(legend(curve).contains(&name.into()), "{name}: {:?}", legend(curve));
    }
    assert!(!curve["scene"]["layers"].to_string().contains("null"));
}

#[test]
fn rare_events_get_a_logarithmic_axis_even_if_one_was_never_seen() {
    let (scratch, _) = analysis("0", "--const a=1:1:4 --measure 'E(a + v)'");
    let rare = |value: f64| json!({"estimate": value, "interval": [value / 2.0, value * 2.0]});
    amend(
        &scratch,
        &[rare(1e-3), rare(1e-5), rare(1e-7), json!({"estimate": 0, "interval": [0, 1e-8]})],
    );
    let curve = &figures(&scratch)[0];
    assert_eq!(curve["scene"]["y"]["log"], true);
    assert!(legend(curve).contains(&"estimate is 0".into()));
}

#[test]
fn a_requirement_is_drawn_with_its_threshold_and_verdict() {
    let (scratch, results) = analysis("3", "--measure 'E(v) <= 10'");
    assert_eq!(results["results"][0]["threshold"], 10.0);
    let scene = &figures(&scratch)[0]["scene"];
    assert_eq!(scene["notes"][0][1], "holds");
    assert!(
        items(&scene["layers"]).any(|it| it["is_data"] == false && it["paths"][0][0][0] == 10.0)
    );
}

#[test]
fn the_runs_of_a_variance_do_not_get_its_unit() {
    let (scratch, _) = analysis("3", r#"--measure 'VAR(v) with label="Spread", unit="min²"'"#);
    let drawn = figures(&scratch);
    assert_eq!(text(&drawn[0]["scene"]["x"]["label"]), "Spread (min²)");
    let histogram = of_kind(&drawn, "histogram")[0];
    assert_eq!(text(&histogram["scene"]["x"]["label"]), "values behind Spread");
}

#[test]
fn the_bins_of_a_density_are_bars() {
    let (scratch, _) =
        analysis("3", r#"--measure 'd=PDF(v, 1, 2, 6) with label="Wait", unit="min"'"#);
    let scene = &figures(&scratch)[0]["scene"];
    assert_eq!(
        [text(&scene["x"]["label"]), text(&scene["y"]["label"])],
        ["Wait (min)", "probability of the bin"]
    );
    let left_edges =
        items(&scene["layers"][0]["paths"]).map(|bar| bar[0][0].as_f64().unwrap().round());
    assert_eq!(left_edges.collect::<Vec<_>>(), [3.0, 4.0]);
}

/// The constants are not in alphabetical order, and have the same values.
#[test]
fn each_point_of_a_stored_sweep_keeps_its_own_runs() {
    let flags = "--const b=[1,2],a=[1,2] --measure 'v=E(v)'";
    let (scratch, _) = analysis("100 * {b} + 10 * {a}", flags);
    let cdf = scratch.read("out/plots/v-cdf.csv");
    assert!(cdf.contains("\"b=1, a=2\",120,") && cdf.contains("\"b=2, a=1\",210,"), "{cdf}");
    let (doubled, _) = analysis("200 * {b} + 20 * {a} + {seed} % 3", flags);
    let compared = scratch.run(&format!("compare out '{}' --json", doubled.path("out").display()));
    let compared: Value = serde_json::from_str(&compared.exits(0).stdout).unwrap();
    for result in items(&compared["results"]) {
        let constant = |name: &str| result["constants"][name].as_f64().unwrap();
        let least = 100.0 * constant("b") + 10.0 * constant("a");
        assert!(
            (least..=least + 2.0).contains(&result["difference"].as_f64().unwrap()),
            "{result}"
        );
    }
}

#[test]
fn independent_groups_are_a_forest_plot_and_have_no_runs_of_their_difference() {
    let scratch = Scratch::new();
    let runs =
        (0..10).map(|run| format!("now,{run}\nnight shift,{}\nday shift,{}\n", run + 5, run + 2));
    scratch.write("runs.csv", format!("plan,x\n{}", runs.collect::<String>()));
    let command =
        "--traces runs.csv --row-per-run --group-by plan --baseline plan=now --measure 'E(x)'";
    methods(&scratch, command, &["independent samples", "Welch's t interval"]);
    let [forest] = &figures(&scratch)[..] else { panic!("expected only the estimates") };
    let mut names = rows(forest);
    names.sort();
    assert_eq!(names, ["day shift", "night shift"]);
}

#[test]
fn the_title_is_kept_on_resuming_and_changes_no_run() {
    let scratch = Scratch::new();
    let command = "--sim queue --measure 'E(MAX(queue))' --horizon 5 --runs 20 --seed 1";
    let has_title =
        |title: &str| scratch.read("out/report.html").contains(&format!("<h1>{title}</h1>"));
    scratch.run(&format!("{command} --title Ward")).exits(2).says(&["--title needs --out"]);
    scratch.run(&format!("{command} --out out --title '<Ward> 7'")).exits(0);
    scratch.run("resume out").exits(0);
    scratch.run(&format!("{command} --out out --resume")).exits(0);
    assert!(has_title("&lt;Ward&gt; 7"));
    scratch
        .run(&format!("{command} --out out --resume --title New"))
        .exits(0)
        .says(&["20 stored runs"]);
    assert!(has_title("New"));
    scratch.run("report out --title Once").exits(0);
    assert!(has_title("Once"));
    scratch.run("report out").exits(0);
    assert!(has_title("New") && !scratch.read("out/report.html").contains("--title"));
}

/// Asserts that the methods paragraph of an analysis has each of `parts`, and returns it.
#[track_caller]
fn methods(scratch: &Scratch, command: &str, parts: &[&str]) -> String {
    scratch.run(&format!("{command} --out out --overwrite"));
    scratch.run("report out --methods").exits(0).says(parts).stdout
}

#[test]
fn the_report_ends_with_the_method_confidence_runs_seed_and_version() {
    let scratch = Scratch::new();
    let command = "--sim queue --measure 'full=P(MAX(queue) > 2)' --horizon 5 --runs 40 --seed 17 --confidence 0.99";
    let version = concat!("statmc ", env!("CARGO_PKG_VERSION"));
    let parts = [
        version,
        "40 simulation runs",
        "seed 17",
        "Clopper-Pearson",
        "guaranteed confidence level of 99 %",
    ];
    let paragraph = methods(&scratch, command, &parts);
    let page = scratch.read("out/report.html");
    assert!(page.rsplit("<section").next().unwrap().contains(paragraph.trim()));
}

#[test]
fn the_methods_paragraph_names_each_technique() {
    let scratch = Scratch::new();
    let peak = "--measure 'E(MAX(queue))' --horizon 5";
    let sweep =
        format!("--sim 'queue load={{load}}' --const load=[0.3,0.6,0.9] {peak} --runs 30 --seed 1");
    methods(
        &scratch,
        &sweep,
        &["3 values were estimated from 30 runs each", "asymptotic", "separately"],
    );
    let paired = format!("{sweep} --baseline load=0.3 --joint");
    methods(&scratch, &paired, &["baseline load=0.3", "common random numbers", "simultaneously"]);
    let long_run = "--sim queue --prop 'S=? [queue]' --warmup 10 --horizon 40 --runs 30 --seed 1";
    methods(&scratch, long_run, &["steady state, after a warm-up of length 10,"]);
    let test = "--sim queue --measure 'P(MAX(queue) > 9) <= 0.5' --horizon 5 --alpha 0.01 --beta 0.02 --seed 1";
    methods(
        &scratch,
        test,
        &["was tested", "at most 1 % if the requirement holds", "2 % if it does not"],
    );
    let rare = "--sim 'queue reseed=1' --prop 'P=? [F<=2 queue>3]' --rare --runs 20 --seed 1";
    methods(&scratch, rare, &["importance splitting (RESTART)"]);
    let cut_short = format!("--sim queue {peak} --epsilon 1e-9 --time-limit 0.3 --seed 1");
    methods(&scratch, &cut_short, &["interrupted by the time limit"]);

    scratch.write(
        "choice.prism",
        "mdp module m s:[0..2]; [] s=0 -> 0.5:(s'=1)+0.5:(s'=2); [] s=0 -> (s'=2); endmodule",
    );
    let maximum = "--model choice.prism --prop 'Pmax=? [F s=1]' --runs 50 --seed 1";
    let parts = ["model choice.prism", "best of 4 sampled schedulers", "only bounds"];
    methods(&scratch, &format!("{maximum} --schedulers 4 --search-runs 100"), &parts);
    methods(&scratch, &format!("{maximum} --uniform"), &["uniformly at random", "only bounds"]);

    scratch.write("runs.csv", "x\n1\n2\nNA\n4\n");
    let stored = "--traces runs.csv --row-per-run --measure 'E(x)' --allow-missing";
    let paragraph =
        methods(&scratch, stored, &["4 runs recorded beforehand", "1 run lacked a value"]);
    assert!(!paragraph.contains("seed"), "{paragraph}");
}
