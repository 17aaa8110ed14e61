//! The content of reports and plots. `tests/browser` tests how the page looks.

mod figures;

use crate::support::Scratch;

const QUEUE: &str = "--measure 'mean=E(MEAN(queue))' --horizon 20 --runs 50";

fn column(csv: &str, series: &str, name: &str) -> Vec<f64> {
    let mut reader = csv::Reader::from_reader(csv.as_bytes());
    let place = reader.headers().unwrap().iter().position(|it| it == name).unwrap();
    let rows = reader.into_records().map(Result::unwrap);
    let rows = rows.filter(|row| series.is_empty() || row.iter().any(|cell| cell == series));
    rows.map(|row| row[place].parse().unwrap()).collect()
}

/// A table of 1000 runs, whose values are evenly spaced quantiles of the exponential distribution
/// with rate 2.
fn exponential() -> Scratch {
    let values =
        (0..1000).map(|at| format!("{}\n", -(1.0 - (f64::from(at) + 0.5) / 1e3).ln() / 2.0));
    let scratch = Scratch::new();
    scratch.write("runs.csv", format!("x\n{}", values.collect::<String>()));
    scratch
}

#[test]
fn the_plots_of_an_exponential_sample_match_its_distribution() {
    let scratch = exponential();
    scratch.run("--traces runs.csv --row-per-run --measure 'x=E(x)' --out out").exits(0);
    let cdf_at = |x: f64| 1.0 - (-2.0 * x).exp();
    let histogram = scratch.read("out/plots/x-histogram.csv");
    let [from, to, share] =
        ["x", "until", "share of runs"].map(|it| column(&histogram, "runs", it));
    assert!(
        (0..from.len()).all(|at| (share[at] - cdf_at(to[at]) + cdf_at(from[at])).abs() <= 1e-3)
    );
    let cdf = scratch.read("out/plots/x-cdf.csv");
    let [x, share, low] =
        ["x", "share of runs at or below", "low"].map(|it| column(&cdf, "runs", it));
    assert!((0..x.len()).all(|at| (share[at] - cdf_at(x[at])).abs() <= 1e-3));
    // sqrt(ln(2 / 0.05) / 2000)
    assert!((1.0 - low.last().unwrap() - 0.042_947).abs() < 1e-6);
    assert!(scratch.read("out/report.html").contains("against those of exponential(rate 2.00"));
}

#[test]
fn a_terminal_histogram_counts_each_value_in_its_bin() {
    let scratch = Scratch::new();
    scratch.write("runs.csv", "x,n\n0.1,1\n0.3,1\n0.3,3\n0.7,3\ninf,3\n");
    let command = "--traces runs.csv --row-per-run --measure 'E(x)' --measure 'E(n)' --histogram";
    let drawn = scratch.run(command).stdout;
    let count = |label: &str| {
        let line = drawn.lines().find(|line| line.trim_start().starts_with(&format!("{label} │")));
        line.and_then(|line| line.rsplit(' ').next()).unwrap_or(&drawn)
    };
    assert_eq!(
        ["[0.2, 0.3)", "[0.3, 0.4)", "inf", "1", "2", "3"].map(count),
        ["0", "2", "1", "2", "0", "3"]
    );
    assert_eq!(scratch.run(&format!("{command} --json")).says(&["█"]).json()["runs"], 5);
}

#[test]
fn a_sweep_is_a_curve_and_two_are_overlaid() {
    let scratch = Scratch::new();
    let sweep = format!("--sim 'queue load={{load}}' --const load=0.2:0.2:0.8 {QUEUE}");
    scratch.run(&format!("{sweep} --seed 2 --out a")).exits(0).says(&["mean by load", "┤"]);
    let second = scratch.json(&format!("{sweep} --out b"));
    scratch.run("report a b").exits(0).says(&["a-vs-b/report.html"]);
    let curves = scratch.read("a-vs-b/plots/mean-curve.csv");
    assert_eq!(column(&curves, "a", "load"), [0.2, 0.4, 0.6, 0.8]);
    assert_eq!(column(&curves, "b", "mean"), crate::support::estimates(&second));
    scratch.run("report a b --out a").exits(2).says(&["holds an analysis"]);
}

/// The commands on the page, as a reader would copy them.
fn commands(page: &str) -> Vec<String> {
    let page = page.replace("<span>", "").replace("</span>", "");
    let texts = page.split("class=\"command\">statmc ").skip(1);
    texts.map(|text| text.split('<').next().unwrap().to_owned()).collect()
}

#[test]
fn the_commands_on_the_page_replay_and_repeat() {
    let scratch = Scratch::new();
    let sweep = "--sim 'queue load={load}' --const 'load=[0.3,0.9]'";
    let command =
        format!("{sweep} --measure 'E(MAX(queue))' --horizon 20 --runs 50 --json --out out");
    let first = scratch.run(&command).exits(0).json();
    let commands = commands(&scratch.read("out/report.html"));
    assert_eq!(scratch.run(commands.last().unwrap()).exits(0).json(), first);
    let highest = commands.iter().find(|command| command.contains("load=0.9")).unwrap();
    scratch.write("run.txt", scratch.run(highest).exits(0).stdout);
    let replayed = scratch.run("--traces run.txt --measure 'E(MAX(queue))' --json").json();
    let values = column(&scratch.read("out/samples.csv"), "0.9", "E(MAX(queue))");
    assert_eq!(replayed["results"][0]["estimate"], values.into_iter().fold(0.0, f64::max));
}

#[test]
fn a_report_needs_no_simulator_and_replaces_only_its_own_plots() {
    let scratch = exponential();
    scratch.run("--traces runs.csv --row-per-run --measure 'old=E(x)' --out out").exits(0);
    scratch.write("out/plots/mine.svg", "kept");
    scratch
        .run("--traces runs.csv --row-per-run --measure 'new=E(x)' --out out --overwrite")
        .exits(0);
    assert!(!scratch.path("out/plots/old-cdf.svg").exists());
    let page = scratch.read("out/report.html");
    for name in ["runs.csv", "out/report.html"] {
        std::fs::remove_file(scratch.path(name)).unwrap();
    }
    scratch.run("report out").exits(0);
    assert_eq!(
        (scratch.read("out/report.html"), scratch.read("out/plots/mine.svg")),
        (page, "kept".into())
    );
}

#[test]
fn a_failure_to_draw_loses_no_result() {
    let scratch = Scratch::new();
    scratch.write("out/plots", "a file in the way");
    scratch.run(&format!("--sim queue {QUEUE} --out out")).exits(0).says(&["but not report.html"]);
    assert!(scratch.read("out/result.json").contains("\"runs\": 50"));
    scratch.write("out/samples.csv", "run,seed,outcome,mean\n0,1,accepted,many\n");
    scratch.run("report out").exits(2).says(&["samples.csv:2: expected a number"]);
    scratch.run("report nowhere").exits(2).says(&["holds no stored analysis"]);
}

#[test]
fn one_run_and_the_quantile_bands_of_many_are_drawn() {
    let scratch = Scratch::new();
    let runs = (1..=20).map(|run| format!("{run},0,0\n{run},4,{run}\n{run},8,0\n"));
    scratch.write("runs.csv", format!("run,time,x\n{}", runs.collect::<String>()));
    scratch.run("trace --traces runs.csv --run 2 --plot runs.svg").exits(0);
    assert_eq!(column(&scratch.read("runs.svg.csv"), "", "value"), [0.0, 3.0, 0.0]);
    scratch.run("trace --traces runs.csv --runs 99 --plot runs.svg").exits(0);
    let data = scratch.read("runs.svg.csv");
    for row in
        ["x,median,4,10,,", "x,mean,4,10.5,,", "x,25 % to 75 %,5,,5,15", "x,5 % to 95 %,8,,0,0"]
    {
        assert!(data.lines().any(|line| line == row), "{row}");
    }
    scratch.run("trace --traces runs.csv --runs 20 --plot").exits(0).says(&["x by time", "▒"]);
    scratch.run("trace --traces runs.csv --plot --show y").exits(2).says(&["no column `y`"]);
    scratch.run("trace --traces runs.csv --plot runs.csv").exits(2).says(&["must end in .svg"]);
}

#[test]
fn results_of_one_name_keep_their_own_runs() {
    let scratch = Scratch::new();
    let query = r#"idle() = if s.rval("queue") == 0 then 1 else 0 fi; eval autoBM(E[idle()]); eval autoRD(E[idle()]);"#;
    scratch
        .write("idle.quatex", query)
        .json("--sim queue --quatex idle.quatex --epsilon 0.05 --out out");
    let page = scratch.read("out/report.html");
    assert!(page.find("no per-run values").unwrap() < page.find("Histogram").unwrap());
}

#[test]
fn a_report_keeps_files_that_it_did_not_write() {
    let scratch = exponential();
    scratch.write("out/plots/x-cdf.svg", "mine").write("out/.lock", "mine");
    scratch.run("--traces runs.csv --row-per-run --measure 'x=E(x)' --out out").exits(0);
    scratch.run("report out").exits(0);
    assert_eq!([scratch.read("out/plots/x-cdf.svg"), scratch.read("out/.lock")], ["mine"; 2]);
    assert!(scratch.read("out/report.html").contains("plots/x-cdf-2.svg"));
    assert!(!scratch.path("out/plots/x-histogram-2.svg").exists());
}
