//! The likely mistakes of a new user with a simulator and its logs. Each message names the cure.

use crate::support::{Finished, Scratch};

#[track_caller]
fn assert_silent_on(finished: Finished, part: &str) {
    let text = finished.stdout + &finished.stderr;
    assert!(!text.contains(part), "`{part}` is in:\n{text}");
}

#[test]
fn a_bare_name_is_explained_unless_a_run_has_one_row() {
    let scratch = Scratch::new();
    scratch.write("jobs", "job_id,wait\n1,5\n2,7\n");
    for measure in ["E(wait)", "QUANTILE(wait, 0.95)"] {
        let finished = scratch.run(&format!("--traces jobs --measure '{measure}'"));
        finished.says(&["alone means LAST(wait)", "EACH(wait)", "--records"]);
    }
    assert_silent_on(scratch.run("--traces jobs --measure 'E(LAST(wait))'"), "alone");
    assert_silent_on(scratch.run("--traces jobs --row-per-run --measure wait"), "alone");
    assert_silent_on(scratch.run(r"--traces jobs --extract 'w=2,(\d)' --measure w"), "alone");
}

#[test]
fn a_range_with_its_step_last_draws_a_warning() {
    let scratch = Scratch::new();
    let sweep = |range| {
        let flags = "--traces log --measure 'E(LAST(x) + c)' --json --const";
        scratch.write("log", "time x\n0 1\n").run(&format!("{flags} c={range}"))
    };
    for range in ["0.1:0.9:0.2", "1:10:1"] {
        assert!(sweep(range).json()["warnings"].to_string().contains("FROM:STEP:TO"), "{range}");
    }
    for range in ["0.1:0.2:0.9", "1:1", "[1]"] {
        assert_silent_on(sweep(range), "FROM:STEP:TO");
    }
}

#[test]
fn a_shells_operator_draws_a_warning_unless_it_is_quoted() {
    let run = |command: &str| {
        let command = shell_words::quote(command);
        Scratch::new().run(&format!(r"--sim {command} --extract 'x=(\d)' --measure x --runs 2"))
    };
    for command in ["echo 1 | tail", "echo 1 >out", "echo 1 2>&1", "false && true"] {
        run(command).says(&["no shell runs the command", "sh -c"]);
    }
    for command in ["echo 1 '|'", "sh -c 'echo 1 | tail'"] {
        assert_silent_on(run(command), "no shell");
    }
}

#[test]
fn a_query_under_the_wrong_flag_names_the_right_one() {
    for (query, advice) in [
        ("--measure 'P=? [ F<=5 queue>3 ]'", "with --prop"),
        ("--measure 'P>=0.9 [ F<=5 queue>3 ]'", "with --prop"),
        ("--prop 'E(MEAN(queue))'", "with --measure"),
        ("--prop 'late=P(queue>3)'", "with --measure"),
        ("--measure 'P95(queue)'", "QUANTILE"),
        ("--measure queue --const c=1:2 --minimize", "--lowest"),
        ("--prop 'P=? [ F<=5 quue>3 ]'", "unknown name `quue`"),
        ("--measure quue", "unknown name `quue`"),
    ] {
        Scratch::new().run(&format!("--sim queue {query}")).exits(2).says(&[advice]);
    }
}

#[test]
fn a_line_that_is_no_row_is_told_from_a_row_that_is_cut_short() {
    for (last, advice) in [
        ("... processed 1000 events\n3,2,1\n", "grep"),
        ("3", "cut short"),
        ("3 2 1\n", "the separator that the header uses"),
    ] {
        let scratch = Scratch::new();
        scratch.write("log", format!("job,time,x\n1,0,0\n2,1,1\n{last}"));
        let finished = scratch.run("--traces log --measure 'MEAN(x)'").exits(2).says(&[advice]);
        assert_eq!(finished.stderr.contains("separator"), advice.contains("separator"));
    }
    let banner = "--sim 'printf \"my simulator\\nt,x\\n0,1\\n\"' --time-column t --measure x";
    Scratch::new().run(banner).exits(2).says(&["not in the header", "grep"]);
}

#[test]
fn an_error_in_free_text_quotes_that_text() {
    let scratch = Scratch::new();
    scratch.write("logs/a.log", "starting now\n[t=1] waited 0.5s, 1 left\n[t=2] dropped\n");
    let finished =
        scratch.run(r"--traces logs --extract-all 'w=waited (\S+)' --measure 'E(EACH(w))'");
    let finished = finished.exits(2).says(&["a.log, line 2", "[t=1] waited", r#"give "0.5s,""#]);
    assert_silent_on(finished, "header");
    let patterns = r"--extract-all 'time=t=(\d)' --extract-all 'n=(\d) left'";
    let finished = scratch.run(&format!("--traces logs {patterns} --prop 'P=? [ G n=1 ]'"));
    finished.exits(2).says(&["line 3", "[t=2] dropped", "for time,n, the patterns give 2,NA"]);

    scratch.run("--traces logs --measure 'E(EACH(waited))'").exits(2).says(&["--extract-all"]);
    scratch.write("logs/a_events.csv", "time,n\n0,1\n");
    scratch.run("--traces logs --measure n").exits(2).says(&["different headers", "a_events.csv"]);
}

#[test]
fn a_truncated_run_gets_the_advice_that_suits_its_query() {
    let scratch = Scratch::new();
    let endless = |query| scratch.run(&format!("--sim queue --max-steps 5000 {query}")).exits(2);
    endless("--measure 'MEAN(queue)'").says(&["give --horizon T", "--max-steps 100\n"]);
    endless("--measure 'MEAN(queue)' --horizon 1e9").says(&["raise --max-steps"]);
    scratch.write(
        "stuck.lha",
        "VariablesList = {t}; PROB; InitialLocations = {waiting}; FinalLocations = {e};
         Locations = { (waiting, TRUE); (e, TRUE); };
         Edges = { ((waiting,waiting), ALL, #, #); ((waiting,e), #, t = 5, #); };",
    );
    let finished = endless("--hasl stuck.lha").says(&["final location"]);
    let replay = finished.stderr.lines().find_map(|it| it.strip_prefix("replay it with: statmc "));
    let steps = scratch.run(replay.unwrap()).says(&["waiting"]).stdout;
    assert!(steps.lines().count() < 500, "{steps}");
    assert_silent_on(finished, "--accept-at-end");

    scratch.write("log", "time x\n0 0\n9.9 1\n");
    let finished = scratch.run("--traces log --measure 'MEAN(x)' --horizon 10");
    finished.exits(2).says(&["complete up to --horizon", "--closed", "an earlier time"]);
    let finished =
        scratch.write("log2", "time x\n0 1\n9 0\n").run("--traces log log2 --prop 'S=? [ x ]'");
    finished.exits(2).says(&["too short for the test", "--warmup"]);
}

#[test]
fn a_choice_that_ends_in_an_error_does_not_ask_for_more_runs() {
    let sweep = "--sim 'queue crash={c}' --const c=[3,-1] --horizon 50 --seed 1";
    for goal in ["'q=E(MEAN(queue))' --lowest q", "'E(MEAN(queue)) < 9' --cheapest=-c"] {
        let scratch = Scratch::new();
        let finished = scratch.run(&format!("{sweep} --measure {goal} --out out")).exits(2);
        assert_silent_on(finished, "more runs");
        let result = scratch.read("out/result.json");
        assert!(result.contains("undecided") && !result.contains("more runs"), "{result}");
    }
}

#[test]
fn a_terminal_plot_says_if_its_intervals_are_joint() {
    let sweep = "--sim 'queue load={l}' --const l=0.1:0.2:0.5 --measure 'q=E(MEAN(queue))' \
                 --horizon 50 --epsilon 0.2 --seed 1";
    Scratch::new().run(sweep).says(&["intervals, pointwise"]);
    for flag in ["--lowest q", "--joint"] {
        Scratch::new().run(&format!("{sweep} {flag}")).says(&["intervals, joint"]);
    }
}

#[test]
fn a_comparison_says_what_differs_besides_the_results() {
    let scratch = Scratch::new();
    for (name, flags) in [
        ("a", "--horizon 20 --runs 40 --seed 1"),
        ("more", "--horizon 20 --runs 60 --seed 1"),
        ("longer", "--horizon 30 --runs 40 --seed 2"),
    ] {
        scratch.run(&format!("--sim queue --measure 'MAX(queue)' {flags} --out {name}")).exits(0);
    }
    assert_silent_on(scratch.run("compare a more").says(&["the runs that both made"]), "differs");
    let differs = "--horizon differs: a has 20, and longer has 30";
    scratch.run("compare a longer").says(&[differs, "one --seed"]);

    scratch.write(
        "coin",
        "dtmc const double p; module m x : [0..2]; [] x=0 -> p : (x'=1) + 1-p : (x'=2); endmodule",
    );
    for (name, range) in [("low", "0:0.5"), ("high", "0.5:1")] {
        let query =
            "--model coin --prop '\"won\": P=? [ F<=1 x=1 ]' --sensitivity won --epsilon 0.3";
        scratch.run(&format!("{query} --vary p={range} --seed 1 --out {name}"));
    }
    assert_silent_on(scratch.run("compare low high").exits(0).says(&["B is higher"]), "seed");
}
