//! Simulators that go wrong, and what the user is told.

use crate::support::{Finished, Scratch, assert_covers, estimates};

fn run_script(script: &str, options: &str) -> Finished {
    Scratch::new()
        .write("sim", script)
        .run(&format!("--sim 'sh sim {{run}}' --seed 1 --measure 'E(MAX(x))' {options}"))
}

#[test]
fn a_bad_line_is_shown_with_its_run_its_stderr_and_a_replay() {
    for (line, cause) in [
        ("loading 3 things", "expected a number for `time`"),
        ("2", "the row has 1 cell"),
        ("2 1 9", "the row has 3 cells"),
        ("0.5 1", "time goes back, from 1 to 0.5"),
        ("2 NaN", "`x` is missing"),
        ("nan 1", "the time is NaN"),
        ("error no more widgets", "reported: no more widgets"),
        ("end 0.5", "time goes back"),
    ] {
        let script = format!(
            "echo 'time x'; echo 1 $1; echo last words >&2; [ $1 = 3 ] && echo '{line}'; echo 5 0"
        );
        let replay = "statmc trace --sim 'sh sim {run}' --seed 1 --run 3";
        run_script(&script, "--runs 10").exits(2).says(&[
            "run 3 (seed ",
            cause,
            &format!("| {line}"),
            "| last words",
            replay,
        ]);
    }
}

#[test]
fn a_crash_a_silence_and_a_missing_program_end_the_analysis() {
    run_script("echo time x; echo 0 1; echo oops >&2; exit 7", "")
        .exits(2)
        .says(&["status 7", "| oops"]);
    run_script("echo time x; echo 0 1; kill -9 $$", "").exits(2).says(&["signal 9"]);
    run_script("exit 0", "").exits(2).says(&["without printing a trace"]);
    run_script("echo time x", "").exits(2).says(&["before its first row"]);
    run_script("sleep 100", "--timeout 0.2").exits(2).says(&["silent", "flush"]);
    run_script("echo Starting up; echo time x; echo 0 1", "")
        .exits(2)
        .says(&["| Starting up", "log line"]);
    run_script("echo time x; yes '# busy'", "-j 1").exits(2).says(&["lines and no row"]);
    run_script("cat /dev/zero", "").exits(2).says(&["longer than the limit"]);
    Scratch::new()
        .run("--sim ./absent --measure x --allow-failed")
        .exits(2)
        .says(&["cannot start", "./absent"]);
}

#[test]
fn an_unfinished_last_line_counts_only_after_a_clean_exit() {
    let script = "printf 'time x\\n0 1\\n1 25'";
    assert_eq!(estimates(&run_script(script, "--runs 2 --json").json()), [25.0]);
    run_script(&format!("{script}; exit 1"), "--runs 2 --horizon 0.5").exits(2).says(&["status 1"]);
}

#[test]
fn the_replay_shows_the_same_failure() {
    let scratch = Scratch::new();
    let output = scratch
        .run("--sim 'queue crash={n}' --const n=4 --measure queue --seed 5")
        .exits(2)
        .says(&["out of widgets"]);
    let replay =
        output.stderr.lines().find_map(|line| line.strip_prefix("replay it with: statmc")).unwrap();
    scratch.run(replay).exits(2).says(&["out of widgets", "run 0"]);
}

#[test]
fn runs_that_end_too_soon_or_never_are_truncated() {
    let scratch = Scratch::new();
    scratch
        .run("--sim queue --measure queue --max-steps 500")
        .exits(2)
        .says(&["truncated", "--max-steps of 500"]);
    run_script("echo time x; echo 0 1", "--horizon 5").exits(2).says(&["truncated", "--closed"]);
    run_script("echo time x; echo 0 1; echo end 4", "--horizon 5")
        .exits(2)
        .says(&["cut at time 4"]);
    assert_eq!(
        estimates(
            &run_script("echo time x; echo 0 1", "--horizon 5 --closed --runs 2 --json").json()
        ),
        [1.0]
    );
    assert_eq!(
        scratch.json("--sim 'queue events=5' --measure queue --max-steps 5 --runs 10")["steps"],
        50
    );
}

#[test]
fn a_failure_that_only_reads_like_nondeterminism_can_be_allowed() {
    let script = "echo time x; echo 0 1; echo error the model is nondeterministic: 2 choices";
    run_script(script, "").exits(2).says(&["nondeterministic", "--allow-failed"]);
    assert_eq!(run_script(script, "--allow-failed --runs 5 --json").json()["failed"], 5);
}

#[test]
fn allowed_failures_widen_the_interval_to_hold_both_cases() {
    // Half of the runs give 1, a quarter give 0, and of the last quarter nothing is known.
    for (fault, flag, count) in
        [("exit 1", "--allow-failed", "failed"), ("exit 0", "--allow-truncated", "truncated")]
    {
        let script =
            format!("echo time x; echo 0 $(($1 % 2)); [ $(($1 % 4)) = 0 ] && {fault}; echo end");
        let json =
            run_script(&script, &format!("{flag} --horizon 1 --range 0,1 --runs 200 --json"))
                .json();
        assert_eq!(json[count], 50);
        assert_covers(&json["results"][0], 0.5, 0.6);
        assert_covers(&json["results"][0], 0.75, 0.6);
    }
}

#[test]
fn a_missing_value_leaves_its_run_out_of_that_result_alone() {
    let script = "echo time x y; [ $1 = 1 ] && echo 0 NA 1 || echo 0 $1 $1";
    let json = run_script(script, "--measure y --allow-missing --runs 4 --json").json();
    assert_eq!((&json["runs"], &json["missing"]), (&4.into(), &1.into()));
    assert_eq!(
        (&json["results"][0]["samples"], &json["results"][1]["samples"]),
        (&3.into(), &4.into())
    );
}

#[test]
fn a_sample_outside_the_range_names_its_run() {
    run_script("echo time x; echo 0 $1", "--range 0,2").exits(2).says(&["run 3", "--range"]);
}
