//! Results on stored runs whose order is not random, or whose number a stopping rule chose.

use serde_json::Value;

use crate::support::{HIGH_CONFIDENCE, Scratch, assert_covers, estimates};

/// The values 0.0005 to 0.9995, whose mean and median are 1/2, in the order that `rank` gives.
fn table(rank: impl Fn(u32) -> u32) -> String {
    let rows = (0..1000).map(|row| format!("{}\n", f64::from(2 * rank(row) + 1) / 2000.0));
    format!("x\n{}", rows.collect::<String>())
}

#[test]
fn no_result_depends_on_the_order_of_the_file() {
    let scratch = Scratch::new();
    scratch.write("sorted", table(|row| row)).write("mixed", table(|row| row * 387 % 1000));
    scratch.write("windows", table(|row| 999 - row).replace('\n', "\r\n"));
    for (query, truth) in [
        ("'E(x)' --range 0,1", 0.5),
        ("'E(x)' --runs 300", 0.5),
        ("'E(x)' --epsilon 0.01 --max-runs 300", 0.5),
        ("'P(x > 0.5)' --epsilon 0.1", 0.5),
        ("'P(x > 0.5) >= 0.2' --epsilon 0.01", 0.5),
        ("'QUANTILE(x, 0.5)' --max-runs 400", 0.5),
        ("'VAR(x)' --range 0,1", 1.0 / 12.0),
    ] {
        let run = |file, jobs| {
            let source = format!("--traces {file} --row-per-run -j {jobs}");
            scratch.run(&format!("{source} --measure {query} {HIGH_CONFIDENCE} --json")).json()
        };
        let sorted = run("sorted", 1);
        assert_covers(&sorted["results"][0], truth, 0.8);
        assert_eq!([&run("mixed", 3), &run("windows", 1)], [&sorted; 2], "{query}");
    }
    let by_seed = |seed| {
        let command = format!("--traces sorted --row-per-run --measure x --runs 10 --seed {seed}");
        estimates(&scratch.run(&format!("{command} --json")).json())
    };
    assert_ne!(by_seed(1), by_seed(2));
}

#[test]
fn shuffled_runs_are_each_read_once_and_keep_their_numbers() {
    let scratch = Scratch::new();
    for (file, runs) in [("a", 0..3000), ("b", 3000..3001), ("c", 3001..5000)] {
        let rows: String =
            runs.map(|run| format!("r{run},0,0\nr{run},1,{run}\n# note\n")).collect();
        scratch.write(&format!("runs/{file}"), format!("run,time,x\n{}", rows.trim_end()));
    }
    scratch.run("--traces runs --measure x --range 0,5000 --out out -j 3").exits(0);
    let samples = scratch.read("out/samples.csv");
    let cells = |row: &str| {
        row.split_once(",,accepted,").map(|(run, x)| [run, x].map(|it| it.parse().unwrap()))
    };
    let mut rows: Vec<[u32; 2]> = samples.lines().filter_map(cells).collect();
    assert!(!rows.is_sorted());
    rows.sort_unstable();
    assert_eq!(rows, (0..5000).map(|run| [run; 2]).collect::<Vec<_>>());

    let failed = scratch.run("--traces runs --measure 'LAST(x)' --range 0,4998.5").exits(2);
    failed.says(&["run 4999", "--run 4999"]);
    let monitor = "monitor --traces runs --ltl 'G(x < 4000)' --runs 100 --json";
    let witness = &scratch.run(monitor).exits(1).json()["witnesses"][0];
    assert_eq!(witness["run"].as_f64(), witness["events"][1]["values"][1].as_f64(), "{witness:#}");
}

/// Runs 0 to 399 stay at 1, and the last 100 reach 2. In the file's order, the check would get just
/// those, and every one of them would violate the rule that was learnt.
#[test]
fn mining_deals_sorted_runs_to_its_stages_at_random() {
    let rows = (0..500).map(|run| format!("{run},0,0,-\n{run},1,{},up\n", 1 + run / 400));
    let scratch = Scratch::new();
    scratch.write("runs", format!("run,time,x,action\n{}", rows.collect::<String>()));
    let json =
        scratch.json("mine --traces runs -o rules --runs 300 --trial-runs 100 --check-runs 100");
    assert_eq!(json["false_alarms"]["runs"], 0, "{json:#}");
}

const COIN: &str = "dtmc\nmodule m\n s:[0..2];\n [] s=0 -> 0.6:(s'=1) + 0.4:(s'=2);\nendmodule\n";

/// The lower end of the exact interval for a fixed size, which the same runs give in a plain table.
fn fixed_size_bound(scratch: &Scratch) -> f64 {
    let samples = scratch.read("out/samples.csv");
    let column: Vec<_> = samples.lines().filter_map(|row| row.rsplit(',').next()).collect();
    scratch.write("plain", column.join("\n"));
    lower_end(&scratch.json("--traces plain --row-per-run --measure 'P(p=1)'"))
}

fn lower_end(json: &Value) -> f64 {
    assert_eq!(json["results"][0]["guarantee"], "exact");
    json["results"][0]["interval"][0].as_f64().unwrap()
}

#[test]
fn kept_runs_and_their_copies_get_a_method_that_is_valid_at_any_stop() {
    let scratch = Scratch::new();
    let first = "--model coin --prop '\"p\": P>=0.5 [ F s=1 ]' --out out --keep-traces";
    scratch.write("coin", COIN).run(&format!("{first} --seed 1"));
    let (traces, samples) =
        (scratch.read("out/traces/runs-0.txt"), scratch.read("out/samples.csv"));
    let (header, rows) = samples.split_once('\n').unwrap();
    let mut sorted: Vec<_> = rows.lines().collect();
    sorted.sort_by_key(|row| row.ends_with('1'));
    scratch.write("copy/runs-0.txt", &traces).write("renamed", &traces);
    scratch.write("sorted", format!("{header}\n{}", sorted.join("\n")).replace(',', ";"));
    let of_traces = |path| scratch.json(&format!("--traces {path} --prop 'P=? [ F s=1 ]'"));
    let of_samples =
        |path| scratch.json(&format!("--traces {path} --row-per-run --measure 'P(p=1)'"));

    let in_order = lower_end(&of_traces("out/traces"));
    assert_eq!(
        [of_traces("copy"), of_samples("out/samples.csv")].each_ref().map(lower_end),
        [in_order; 2]
    );
    let in_any_order = lower_end(&of_traces("renamed"));
    assert_eq!(lower_end(&of_samples("sorted")), in_any_order);
    assert!(in_any_order < in_order && in_order < fixed_size_bound(&scratch));

    scratch.run("--traces copy --prop 'P=? [ F s=1 ]' --out again").says(&["valid at any stop"]);
    assert_eq!(
        scratch.run("compare again again --json").json()["results"][0]["method"],
        "intervals"
    );
}

#[test]
fn runs_that_were_kept_under_a_fixed_number_are_a_sample_of_fixed_size() {
    let scratch = Scratch::new();
    scratch.write("coin", COIN);
    scratch.json("--model coin --prop '\"p\": P=? [ F s=1 ]' --runs 200 --out out --keep-traces");
    for source in
        ["out/traces --prop 'P=? [ F s=1 ]'", "out/samples.csv --row-per-run --measure 'P(p=1)'"]
    {
        assert_eq!(
            lower_end(&scratch.json(&format!("--traces {source}"))),
            fixed_size_bound(&scratch)
        );
    }
}

/// Dvoretzky, Kiefer and Wolfowitz's half-width is sqrt(ln(2 / alpha) / (2 n)).
#[test]
fn the_band_of_a_report_allows_for_a_stopping_rule() {
    let scratch = Scratch::new();
    for (flags, is_fixed) in [("--runs 300", true), ("--epsilon 0.2", false)] {
        let query = "--sim 'queue events=20' --measure 'MEAN(queue)'";
        let json = scratch.json(&format!("{query} {flags} --out out --overwrite"));
        let runs = json["runs"].as_f64().unwrap();
        let alpha = if is_fixed { 0.05 } else { 0.05 / (runs * (runs + 1.0)) };
        let plots = std::fs::read_dir(scratch.path("out/plots")).unwrap();
        let mut paths = plots.map(|entry| entry.unwrap().path());
        let data = paths.find(|path| path.to_string_lossy().ends_with("cdf.csv")).unwrap();
        let data = std::fs::read_to_string(data).unwrap();
        let high: f64 = data.lines().nth(1).unwrap().rsplit(',').next().unwrap().parse().unwrap();
        assert!((high - ((2.0 / alpha).ln() / (2.0 * runs)).sqrt()).abs() < 1e-9, "{data}");
    }
}
