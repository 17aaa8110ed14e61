//! Alarms for runs that are not independent, and for a simulator that changes in mid-analysis.

use std::sync::atomic::{AtomicU64, Ordering};

use serde_json::Value;
use statmc::{Check, End, Guarantee, Model, Rng, Step};

use crate::support::Scratch;

/// Seeded by a clock that ticks every 40 runs. The run's index stands in for the time.
const CLOCK: &str = "echo time x; echo 0 $(( $1 / 40 + 1 )); echo end";
const CLOCKED: &str = "--sim 'sh clock.sh {run}' --seed 1";
/// A coin that also prints the clock, in a column that no query reads.
const COIN: &str =
    "echo time x stamp; echo $(( $1 / 40 )) $(( $STATMC_SEED / 8 % 2 )) $(( $1 / 40 )); echo end";
/// Gives x = 0. Run 20 replaces the file that `$2` names by `next`, if there is a `next`.
const EDITED: &str = "[ $1 = 20 ] && [ -e next ] && mv next $2; echo time x; echo 0 0; echo end";
const EDITED_QUERY: &str = "--measure 'P(x=1)' --runs 60 --seed 1 --json";

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("clock.sh", CLOCK).write("coin.sh", COIN).write("sim.sh", EDITED);
    scratch
}

#[track_caller]
fn assert_alarm(json: &Value, alarm: &str) {
    assert_eq!(json["alarm"], alarm, "{json:#}");
    for result in json["results"].as_array().unwrap() {
        assert_eq!(result["guarantee"], "none");
        assert!(result["verdict"].is_null() || result["verdict"] == "unknown");
    }
}

#[test]
fn a_clock_drops_guarantees_and_verdicts_on_any_workers_and_on_resuming() {
    // Every run gives these queries the same answer, so only the traces differ.
    let analysis =
        format!("{CLOCKED} --measure 'P(x>0)' --measure 'P(x>0)>=0.5' --runs 100 --json");
    let scratch = scratch();
    let first = scratch.run(&format!("{analysis} -j 1 --out out")).exits(3);
    let first = first.says(&["not independent", "clock", "fork", "STATMC_SEED"]).json();
    assert_alarm(&first, "dependent_runs");
    for flags in ["-j 3", "--launch env -j 2"] {
        assert_eq!(scratch.run(&format!("{analysis} {flags}")).exits(3).json(), first);
    }
    assert_eq!(scratch.run("resume out --json").exits(3).json(), first);
    assert!(!scratch.read("out/results.csv").contains("exact"));
    assert!(scratch.read("out/report.html").contains("the runs are not independent"));
    let compared = scratch.run("compare out out --json").says(&["not independent"]).json();
    assert_eq!(compared["results"][0]["verdict"], "unclear");
}

#[test]
fn every_kind_of_analysis_raises_the_alarm() {
    let scratch = scratch();
    let extract = "--sim 'sh clock.sh {run}' --extract 'x=0 (\\d+)' --measure 'E(x)'";
    let baseline = "--sim 'sh clock.sh {run} {a}' --const a=[1,2] --baseline a=1 --measure 'E(x)'";
    let search =
        "--sim 'sh clock.sh {run}' --measure 'E(x)' --schedulers 2 --search-runs 8 --maximize";
    let long_run = "--sim 'sh clock.sh {run}' --prop 'S=? [ x>1 ]' --warmup 1 --horizon 2";
    for analysis in [extract, baseline, search, long_run] {
        let json = scratch.run(&format!("{analysis} --runs 100 --seed 1 --json")).exits(3).json();
        assert_alarm(&json, "dependent_runs");
    }
    let monitored = scratch.run(&format!("monitor {CLOCKED} --ltl 'x>0' --runs 100"));
    monitored.exits(3).says(&["0 satisfied", "not independent"]);
    let mine = format!("mine {CLOCKED} --runs 100 --trial-runs 0 --check-runs 5 -o rules --json");
    assert_eq!(scratch.run(&mine).exits(3).json()["false_alarms"]["guarantee"], "none");
    assert!(!scratch.read("rules").contains("exact"));
}

#[test]
fn the_roots_of_splitting_raise_the_alarm() {
    // Gives the queue a seed that changes with every 20th root. A replay repeats the latest seed.
    let ticks = r#"while read command seed rows; do
        case $command in
            run) [ $seed = "$last" ] || roots=$(( roots + 1 ))
                last=$seed; echo run $(( roots / 20 )) $rows ;;
            stop) break ;;
            *) echo $command $seed ;;
        esac
    done | queue reseed=1"#;
    let rare = "--sim 'sh ticks.sh' --prop 'P=? [ F<=6 queue>=3 ]' --rare --runs 200 --seed 1 -j 1";
    let output = scratch().write("ticks.sh", ticks).run(&format!("{rare} --json"));
    assert_alarm(&output.exits(3).says(&["split by RESTART"]).json(), "dependent_runs");
}

#[test]
fn runs_are_still_tested_after_a_result_has_finished() {
    let queries = "--measure 'P(x>0) with runs=5' --measure 'E(x) with runs=120' --json";
    assert_alarm(&scratch().run(&format!("{CLOCKED} {queries}")).exits(3).json(), "dependent_runs");
}

#[test]
fn a_clock_in_what_no_query_reads_raises_no_alarm() {
    let queries = "--measure 'P(x=1) with runs=200' --measure 'E(2*x) with runs=100'";
    let json = scratch().json(&format!("--sim 'sh coin.sh {{run}}' {queries}"));
    assert!(json["alarm"].is_null());
    assert_eq!(json["results"][0]["guarantee"], "exact");
}

struct Fixed(f64);

impl Model for Fixed {
    fn time(&self) -> f64 {
        0.0
    }

    fn values(&self, row: &mut [f64]) {
        row[0] = self.0;
    }

    fn step(&mut self, _: &mut Rng) -> Step {
        Step::End(End::Closed)
    }
}

#[test]
fn the_library_raises_the_alarm_even_for_a_clock_that_ticks_late() {
    let runs = AtomicU64::new(0);
    let start = move |_: &mut Rng| Fixed((runs.fetch_add(1, Ordering::Relaxed) / 10_000) as f64);
    let results = Check::new(["x"], start).measure("P(x>=0)").runs(20_000).jobs(1).run().unwrap();
    let answer = &results.answers()[0];
    assert_eq!((answer.guarantee, answer.is_conclusive), (Guarantee::None, false));
    assert!(results.warnings()[0].contains("not independent"));
}

#[test]
fn a_total_that_is_never_reset_raises_the_alarm_although_no_two_runs_are_equal() {
    let scratch = scratch();
    // The run's index stands in for what the earlier runs left.
    scratch.write("leak.sh", "echo x y; echo $STATMC_SEED $(( 10 * $1 + $STATMC_SEED % 10 ))");
    let analysis = "--sim 'sh leak.sh {run}' --measure 'E(x)' --runs 60 --seed 1 --json";
    assert!(scratch.run(analysis).json()["alarm"].is_null());
    let leaky = scratch.run(&format!("{analysis} --measure 'E(y)' --out out")).exits(3);
    let leaky = leaky.says(&["not independent", "state that one run leaves"]).json();
    assert_alarm(&leaky, "dependent_runs");
    assert_eq!(scratch.run("resume out --json").exits(3).json(), leaky);
}

#[test]
fn a_changed_script_stops_the_analysis_and_none_of_its_runs_is_stored() {
    let scratch = scratch();
    scratch.write("next", "echo time x; echo 0 1; echo end");
    let stopped =
        scratch.run(&format!("--sim 'sh sim.sh {{run}} sim.sh' {EDITED_QUERY} -j 2 --out out"));
    let stopped = stopped.exits(3).says(&["sim.sh changed during the analysis"]).json();
    assert_alarm(&stopped, "changed_file");
    scratch.run("resume out").exits(2).says(&["sim.sh has changed"]);
    let resumed = scratch.write("sim.sh", EDITED).run("resume out --json").exits(0).json();
    let result = &resumed["results"][0];
    assert_eq!((&result["estimate"], &result["runs"]), (&0.0.into(), &60.into()));
    assert_eq!(result["guarantee"], "exact");
}

#[test]
fn a_script_that_is_saved_again_unchanged_raises_no_alarm() {
    let scratch = scratch();
    scratch
        .write("next", EDITED)
        .run(&format!("--sim 'sh sim.sh {{run}} sim.sh' {EDITED_QUERY}"))
        .exits(0);
    assert!(!scratch.path("next").exists());
}

#[test]
fn a_worker_notices_that_its_own_copy_changes() {
    let scratch = scratch();
    scratch.write("node/sim.sh", EDITED).write("node/next", "echo time x; echo 0 1; echo end");
    scratch.write("launch.sh", "exec \"$@\" --working-directory node");
    let analysis =
        format!("--sim 'sh sim.sh {{run}} sim.sh' {EDITED_QUERY} --launch 'sh launch.sh'");
    scratch.run(&analysis).exits(2).says(&["sim.sh changed during the analysis"]);
}

#[test]
fn a_changed_data_file_gives_a_warning_that_stays_and_with_depends_an_alarm() {
    let scratch = scratch();
    let analysis =
        format!("--sim 'sh sim.sh {{run}} data' {EDITED_QUERY} -j 1 --out out --overwrite");
    let warning = ["data, which the simulator's command names, changed during"];
    scratch.write("data", "0").write("next", "1").run(&analysis).exits(0).says(&warning);
    scratch.write("data", "0").run("resume out").exits(0).says(&warning);
    let stopped = scratch.write("next", "1").run(&format!("{analysis} --depends data"));
    assert_alarm(&stopped.exits(3).json(), "changed_file");
}

#[test]
fn runs_that_may_be_mixed_are_never_resumed() {
    let scratch = scratch();
    // So many files are looked at only every few seconds.
    (0..5000).for_each(|number| _ = scratch.write(&format!("data/{number}"), "0"));
    let analysis = format!("--sim 'sh sim.sh {{run}} data/0' {EDITED_QUERY} -j 1 --out out");
    let stopped = scratch.write("next", "1").run(&format!("{analysis} --depends data"));
    assert_alarm(&stopped.exits(3).json(), "changed_file");
    let resumed = scratch.write("data/0", "0").run("resume out");
    // On a very slow machine every batch is checked, and the runs are then not mixed.
    if scratch.read("out/analysis.json").contains("\"has_mixed_runs\": true") {
        resumed.exits(2).says(&["different systems", "--overwrite"]);
    } else {
        resumed.exits(0);
    }
}
