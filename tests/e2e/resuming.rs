//! Stored analyses. However one is interrupted, resuming it gives the uninterrupted result.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::support::{Finished, Scratch, estimates, eventually};

/// A sweep with two jobs, whose results finish after different numbers of runs.
const SWEEP: &str = "--sim 'queue load={load} events=20' --const load=[0.4,0.8] --seed 1 \
    --measure 'peak=E(MAX(queue)) with epsilon=0.1' --measure 'P(LAST(queue) > 1)' --epsilon 0.04 --json";

/// Appends each run's index to `calls`. Run 5 crashes if the file `crash` exists, and waits while
/// the file `stall` exists.
const DICE_SIMULATOR: &str = r#"echo $1 >> calls
if [ $1 = 5 ]; then
    [ -e crash ] && exit 3
    while [ -e stall ]; do sleep 0.05; done
fi
printf 'time x\n0 %s\nend\n' $((STATMC_SEED % 6))
"#;
const DICE_ANALYSIS: &str = "--sim 'sh die.sh {run}' --measure 'E(LAST(x))' --seed 1 --json -j 2";

fn with_dice() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("die.sh", DICE_SIMULATOR).write("calls", "");
    scratch
}

/// The indices of the runs that were made since the previous call.
fn calls(scratch: &Scratch) -> Vec<u64> {
    let mut runs: Vec<u64> =
        scratch.read("calls").lines().map(|run| run.parse().unwrap()).collect();
    scratch.write("calls", "");
    runs.sort_unstable();
    runs
}

fn stored_result(scratch: &Scratch, directory: &str) -> Value {
    let stdout = scratch.read(&format!("{directory}/result.json"));
    Finished { code: None, stdout, stderr: String::new() }.json()
}

/// Version 0.1.0 read the bytes of Windows-1252's quotes and euro sign as control characters.
#[test]
fn a_query_that_was_stored_in_the_old_decoding_resumes_with_its_stored_runs() {
    let scratch = with_dice();
    let command = "--sim 'sh die.sh {run}' --quatex die.quatex --seed 1 --json -j 1 --out out";
    let query = "eval E[s.rval(\"x\")];\n";
    scratch.write("die.quatex", format!("// \u{93}5 \u{80}\u{94}\n{query}"));
    let expected = scratch.run(&format!("{command} --runs 4")).exits(0).json();
    // Swap the file and its stored hash, to get what 0.1.0 stored for the file in Windows-1252.
    let hash_in = |directory: &str| {
        let manifest = scratch.read(&format!("{directory}/analysis.json"));
        let manifest: Value = serde_json::from_str(&manifest).unwrap();
        let mut inputs = manifest["inputs"].as_array().unwrap().iter();
        inputs.find(|input| input["path"] == "die.quatex").unwrap()["sha256"].to_string()
    };
    scratch.write("die.quatex", [b"// \x935 \x80\x94\n", query.as_bytes()].concat());
    scratch.run(&format!("{command}2 --runs 4")).exits(0);
    let manifest = scratch.read("out/analysis.json").replace(&hash_in("out"), &hash_in("out2"));
    scratch.write("out/analysis.json", manifest).write("calls", "");

    for resume in ["resume out --json".to_owned(), format!("{command} --runs 4 --resume")] {
        assert_eq!(estimates(&scratch.run(&resume).exits(0).json()), estimates(&expected));
        assert!(calls(&scratch).is_empty(), "{resume}");
    }
}

#[test]
fn kills_at_random_moments_change_nothing() {
    let wanted = if std::env::var_os("STATMC_FULL").is_some() { 1000 } else { 100 };
    let scratch = Scratch::new();
    let began = Instant::now();
    let expected = scratch.run(&format!("{SWEEP} --out whole")).exits(0).json();
    let (mut longest, mut kills, mut fraction) =
        ((began.elapsed() / 2).min(Duration::from_millis(400)), 0, 0.0);
    while kills < wanted {
        for workers in [1, 2, 3, 2, 4].repeat(10) {
            let mut statmc = scratch.command(&format!("{SWEEP} --out out --resume -j {workers}"));
            let mut statmc = statmc.spawn().unwrap();
            // The fractional parts of the golden ratio's multiples spread the kills evenly in time.
            fraction = (fraction + 0.618_033_988_75_f64).fract();
            std::thread::sleep(longest.mul_f64(fraction));
            statmc.kill().unwrap();
            let ended = statmc.wait_with_output().unwrap();
            if ended.status.signal().is_none() {
                assert_eq!(Finished::from(ended).exits(0).json(), expected);
                longest = longest.mul_f64(0.95);
                break;
            }
            kills += 1;
        }
        assert_eq!(scratch.run(&format!("{SWEEP} --out out --resume")).exits(0).json(), expected);
        assert!(scratch.read("out/samples.csv") == scratch.read("whole/samples.csv"));
        let files = |name| fs::read_dir(scratch.path(name)).unwrap().count();
        assert_eq!(files("out"), files("whole"));
        fs::remove_dir_all(scratch.path("out")).unwrap();
    }
}

#[test]
fn runs_behind_a_slow_one_survive_and_a_busy_directory_is_refused() {
    for (signal, code) in [("-KILL", None), ("-INT", Some(130))] {
        let scratch = with_dice();
        let expected = scratch.run(&format!("{DICE_ANALYSIS} --runs 30")).exits(0).json();
        scratch.write("stall", "").write("calls", "");
        let statmc =
            scratch.command(&format!("{DICE_ANALYSIS} --runs 30 --out out")).spawn().unwrap();
        eventually("the other worker went on", || scratch.read("calls").lines().count() >= 20);
        scratch.run("resume out").exits(2).says(&["out is in use"]);
        Command::new("kill").args([signal, &statmc.id().to_string()]).status().unwrap();
        assert_eq!(statmc.wait_with_output().unwrap().status.code(), code);
        assert_eq!(scratch.path("out/result.json").exists(), code.is_some());
        fs::remove_file(scratch.path("stall")).unwrap();
        calls(&scratch);
        assert_eq!(scratch.run("resume out --json").exits(0).json(), expected);
        let again = calls(&scratch);
        assert!(again.contains(&5) && again.len() <= 20, "{again:?}");
    }
}

#[test]
fn resuming_with_a_tighter_precision_equals_a_fresh_analysis() {
    let scratch = Scratch::new();
    // The probability finishes first, so the later stored runs have no outcome for it.
    scratch.run(&format!("{} --out out", SWEEP.replace("0.04", "0.1"))).exits(0);
    let expected = scratch.run(&format!("{SWEEP} --out fresh")).exits(0).json();
    let resumed = scratch.run("resume out --epsilon 0.04 --json").exits(0).says(&["guarantee"]);
    assert_eq!(resumed.json(), expected);
    assert!(scratch.read("out/samples.csv") == scratch.read("fresh/samples.csv"));
    assert_eq!(scratch.run("resume out --json").exits(0).json(), expected);
}

#[test]
fn resuming_makes_only_new_runs_from_any_directory_and_with_a_random_seed() {
    let scratch = with_dice();
    let command =
        "--sim 'sh die.sh {run}' --measure 'E(LAST(x))' --range 0,inf --out a/out --resume --json";
    let seed = scratch.run(&format!("{command} --runs 10")).json()["seed"].clone();
    assert_eq!(scratch.run(&format!("{command} --runs 12")).json()["seed"], seed);
    let resumed =
        scratch.command("resume out --runs 15 --json").current_dir(scratch.path("a")).output();
    assert_eq!(Finished::from(resumed.unwrap()).json()["runs"], 15);
    assert_eq!(calls(&scratch), Vec::from_iter(0..15));
}

#[test]
fn a_long_run_mean_resumes_too() {
    let scratch = Scratch::new();
    let command = "--sim queue --prop 'S=? [ queue>0 ]' --epsilon 0.03 --seed 1 --json";
    let expected = scratch.run(&format!("{command} --out out")).exits(0).json();
    let journal = fs::read(scratch.path("out/runs.journal")).unwrap();
    for tenths in [0, 1, 5, 9] {
        scratch.write("out/runs.journal", &journal[..journal.len() * tenths / 10]);
        assert_eq!(scratch.run("resume out --json").exits(0).json(), expected);
    }
}

#[test]
fn a_full_disk_loses_no_finished_run() {
    let scratch = Scratch::new();
    let expected = scratch.run(SWEEP).exits(0).json();
    let statmc = scratch.command("");
    let mut limited = Command::new("sh");
    limited.args(["-c", "trap '' XFSZ; ulimit -f 20; exec \"$@\"", "sh"]).arg(statmc.get_program());
    limited.args(shell_words::split(SWEEP).unwrap()).args(["--out", "out"]);
    limited.envs(statmc.get_envs().map(|(name, value)| (name, value.unwrap())));
    let full = Finished::from(limited.current_dir(scratch.path("")).output().unwrap());
    full.exits(2).says(&["cannot write out/", "statmc resume out"]);
    assert_eq!(scratch.run("resume out --json").exits(0).says(&["stored runs"]).json(), expected);
}

#[test]
fn a_failure_stores_partial_results_and_its_run_can_be_retried() {
    let scratch = with_dice();
    let expected = scratch.run(&format!("{DICE_ANALYSIS} --runs 30")).exits(0).json();
    scratch.write("crash", "").run(&format!("{DICE_ANALYSIS} --runs 30 --out out")).exits(2);
    let known = stored_result(&scratch, "out");
    assert_eq!((&known["runs"], &known["results"][0]["guarantee"]), (&5.into(), &"none".into()));
    assert_eq!(scratch.run("resume out --allow-failed --json").json()["failed"], 1);
    fs::remove_file(scratch.path("crash")).unwrap();
    calls(&scratch);
    assert_eq!(scratch.run("resume out --json").says(&["--retry-failed"]).json()["failed"], 1);
    assert_eq!(scratch.run("resume out --retry-failed --json").exits(0).json(), expected);
    assert_eq!(scratch.run("resume out --json").exits(0).json(), expected);
    assert_eq!(calls(&scratch), [5]);

    let command = format!("{DICE_ANALYSIS} --runs 30 --out strict --resume");
    scratch.write("crash", "").run(&format!("{command} --allow-failed"));
    fs::remove_file(scratch.path("crash")).unwrap();
    assert_eq!(scratch.run(&command).exits(0).json(), expected);
}

#[test]
fn a_higher_step_limit_redoes_the_truncated_runs() {
    let scratch = Scratch::new();
    let command =
        "--sim queue --measure 'P(MAX(queue) > 2)' --horizon 10 --runs 200 --seed 1 --json";
    let cut = scratch.run(&format!("{command} --max-steps 12 --allow-truncated --out out")).json();
    assert_ne!(cut["truncated"], 0);
    assert_eq!(
        scratch.run("resume out --max-steps 1000 --json").json(),
        scratch.run(command).json()
    );
}

#[test]
fn changed_inputs_damage_and_newer_formats_are_refused_by_name() {
    let scratch = with_dice();
    scratch.write("data/rates", "1").write("q.props", "P=? [ F x>2 ]");
    let command = format!("{DICE_ANALYSIS} --props q.props --depends data --runs 30 --out out");
    let expected = scratch.run(&command).exits(0).json();
    let journal = fs::read(scratch.path("out/runs.journal")).unwrap();
    let mut flipped = journal.clone();
    flipped[40] ^= 1;
    let manifest = |from, to| scratch.read("out/analysis.json").replacen(from, to, 1).into_bytes();
    for (file, content, message) in [
        ("die.sh", b"exit".to_vec(), "script die.sh has changed"),
        ("data/rates", b"2".to_vec(), "dependency data has changed"),
        ("q.props", b"P=? [ F x>3 ]".to_vec(), "q.props has changed"),
        ("out/runs.journal", flipped, "runs.journal is damaged at byte 17"),
        ("out/runs.journal", b"statmc journal 2\n".to_vec(), "newer format"),
        ("out/analysis.json", manifest("\"format\": 1", "\"format\": 2"), "newer format"),
        ("out/analysis.json", manifest("\"max_steps\"", "\"fuel\": 3, \"max_steps\""), "`fuel`"),
        ("out/analysis.json", b"{".to_vec(), "analysis.json is damaged"),
    ] {
        let original = fs::read(scratch.path(file)).unwrap();
        scratch.write(file, &content).run("resume out").exits(2).says(&[message]);
        scratch.run(&format!("{command} --resume")).exits(2).says(&[message]);
        assert_eq!(fs::read(scratch.path(file)).unwrap(), content);
        scratch.write(file, original);
    }
    let other = command.replace("--seed 1", "--seed 2");
    scratch.run(&format!("{other} --resume")).exits(2).says(&["another analysis", "seed"]);
    scratch.run("resume data").exits(2).says(&["no stored analysis"]);
    scratch.write("out/runs.journal", &journal[..journal.len() - 3]);
    assert_eq!(scratch.run("resume out --json").exits(0).json(), expected);
}

#[test]
fn earlier_work_is_replaced_only_when_asked_and_other_files_never() {
    let scratch = with_dice();
    let command = format!("{DICE_ANALYSIS} --runs 30 --out out");
    scratch.write("out/samples.csv", "mine").run(&command).exits(2).says(&["samples.csv"]);
    scratch.run(&format!("{command} --overwrite --keep-traces")).exits(0);
    scratch.run(&command).exits(2).says(&["--resume", "--overwrite"]);
    let reread = "--traces out/traces --measure 'E(LAST(x))' --out out --overwrite";
    scratch.run(reread).exits(2).says(&["which this analysis reads"]);
    scratch.write("out/traces/notes", "mine").write("calls", "");
    scratch.run(&format!("{command} --overwrite")).exits(0);
    assert_eq!(calls(&scratch).len(), 30);
    assert_eq!(scratch.read("out/traces/notes"), "mine");
    assert!(!scratch.path("out/traces/runs-0.txt").exists());
}

#[test]
fn kept_traces_answer_a_new_question_as_the_simulator_would() {
    let scratch = Scratch::new();
    let old = "--sim 'queue load={load}' --const load=[0.5,0.9] --measure 'P(MAX(queue) > 2)' \
        --horizon 10 --seed 1 --json --keep-traces";
    scratch.run(&format!("{old} --epsilon 0.1 --out out -j 1")).exits(0).says(&["are cut"]);
    let kept = scratch.run("resume out --epsilon 0.05 --json -j 3").exits(0).json();
    scratch.run(&format!("{old} --epsilon 0.05 --out fresh")).exits(0);
    let file = "traces/load=0.9/runs-0.txt";
    assert!(scratch.read(&format!("out/{file}")) == scratch.read(&format!("fresh/{file}")));
    let again =
        scratch.json("--traces out/traces/load=0.9 --measure 'P(MAX(queue) > 2)' --horizon 10");
    assert_eq!(again["runs"], kept["results"][1]["runs"]);
    assert_eq!(estimates(&again)[0], estimates(&kept)[1]);

    scratch.json(
        "--sim queue --measure 'E(LAST(time))' --horizon 10 --runs 99 --out all --keep-traces",
    );
    let new = "--measure 'E(MAX(queue))' --horizon 7 --runs 99";
    let stored = scratch.json(&format!("--traces all/traces {new}"));
    assert_eq!(stored["results"], scratch.json(&format!("--sim queue {new}"))["results"]);
    scratch
        .run("--traces all/traces --measure 'E(MAX(queue))' --horizon 99")
        .exits(2)
        .says(&["truncated"]);
}

/// The link does what a file system that ignores letter case would.
#[test]
fn kept_traces_of_two_points_are_not_mixed_in_one_directory() {
    let scratch = Scratch::new();
    let link = "mkdir -p out/traces/plan=a; cd out/traces; [ -e plan=A ] || ln -s plan=a plan=A";
    scratch.write("sim", format!("{link}; echo x; echo 1"));
    let command = "--sim 'sh sim {plan}' --const plan=[a,A] --measure x --runs 2 -j 1 --out out";
    scratch.run(&format!("{command} --keep-traces")).exits(2).says(&["two points", "letter case"]);
}

#[test]
fn the_part_of_a_run_that_was_not_kept_is_unknown() {
    let scratch = Scratch::new();
    let first = "--prop 'P=? [ F x=1 ]' --runs 3";
    scratch.write("sim", "echo time x; echo 0 0; echo 1 1; yes 1 9");
    scratch.json(&format!("--sim 'sh sim' {first} --out out --keep-traces"));
    assert_eq!(estimates(&scratch.json(&format!("--traces out/traces {first}"))), [1.0]);
    for new in ["--measure 'MAX(x)'", "--prop 'P=? [ F<=1 x=9 ]'"] {
        let output = scratch.run(&format!("--traces out/traces {new}"));
        output.exits(2).says(&["truncated", "kept only up to time 1"]);
    }
    scratch.run("monitor --traces out/traces --ltl 'G x<1'").exits(1);
}

#[test]
fn a_run_that_ends_soon_after_its_verdict_is_kept_whole() {
    let scratch = Scratch::new();
    let first = "--prop 'P=? [ X queue>0 ]' --runs 20";
    scratch.json(&format!("--sim 'queue events=900' {first} --out out --keep-traces"));
    let new = "--measure 'E(MAX(queue))' --runs 20";
    assert_eq!(
        estimates(&scratch.json(&format!("--traces out/traces {new}"))),
        estimates(&scratch.json(&format!("--sim 'queue events=900' {new}")))
    );
    let plain = scratch.json(&format!("--sim queue {first}"));
    for (out, fault) in ["crash=9", "noise=9"].iter().enumerate() {
        let kept = format!("--sim 'queue {fault}' {first} --out {out} --keep-traces");
        assert_eq!(scratch.json(&kept), plain);
    }
}

#[test]
fn a_kept_run_with_no_time_column_decides_its_step_bound_again() {
    let scratch = Scratch::new();
    let command = "--prop 'P=? [ F<=1 x=2 ]' --runs 3";
    scratch.write("sim", "echo x; echo 0; echo 1; yes 2");
    scratch.json(&format!("--sim 'sh sim' {command} --out out --keep-traces"));
    assert_eq!(estimates(&scratch.json(&format!("--traces out/traces {command}"))), [0.0]);
}

#[test]
fn a_kept_run_that_failed_still_counts() {
    let scratch = with_dice();
    scratch
        .write("crash", "")
        .run(&format!("{DICE_ANALYSIS} --runs 9 --allow-failed --out out --keep-traces"));
    let read =
        scratch.run("--traces out/traces --measure 'E(LAST(x))' --allow-failed --json").json();
    assert_eq!((&read["runs"], &read["failed"]), (&9.into(), &1.into()));
}
