//! A flag that would have no effect is an error that names it.

use crate::support::Scratch;

const SIM: &str = "--sim queue --measure queue --horizon 1";
const MODEL: &str = "--model chain.prism --measure x --horizon 1";
const TRACES: &str = "--traces runs.csv --measure x";
const ROWS: &str = "--traces runs.csv --row-per-run --measure x";
const SUMMARY: &str = "--sim 'echo {run}' --extract 'x=(.+)' --measure x --runs 5";
const RULE: &str = "monitor --sim queue --ltl 'G(queue >= 0)' --horizon 1 --runs 5";
const MINE: &str = "mine --sim queue --horizon 1 --runs 5 -o mined.ltl";

fn with_files() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("runs.csv", "x\n1\n2\n4\n").write("a.props", "P=? [ F<=T x=1 ]");
    scratch.write("chain.prism", "ctmc module m x : [0..1]; [] x=0 -> 1 : (x'=1); endmodule");
    scratch.write("a.quatex", r#"eval E[s.rval("queue")];"#);
    scratch
}

/// Asserts that `command` is refused with each of `additions`, and that the error names the added
/// flag. The command must work by itself, so that the flag is what causes the refusal.
#[track_caller]
fn assert_refuses(scratch: &Scratch, command: &str, additions: &[&str]) {
    let alone = scratch.run(command);
    assert!(matches!(alone.code, Some(0 | 3)), "{command}: {alone:?}");
    for addition in additions {
        let output = scratch.run(&format!("{command} {addition}"));
        let is_named = output.stderr.contains(addition.split(' ').next().unwrap());
        let is_refused =
            output.code == Some(2) && is_named && !output.stderr.contains("unexpected");
        assert!(is_refused && output.stdout.is_empty(), "{command} {addition}: {output:?}");
    }
}

#[test]
fn each_source_refuses_the_flags_of_the_others() {
    let scratch = with_files();
    let of_models = ["--rng mt19937", "--interpret", "--initial-state 0"];
    let of_files = ["--run-column id", "--row-per-run"];
    let of_tables = ["--columns a,b", "--time-column t"];
    let of_summaries = ["--extract 'x=(.)'", "--extract-all 'x=(.)'"];
    let of_commands = ["--extract-from out.txt", "--in-dir", "--trace-file out.txt"];
    let of_choices = ["--uniform", "--scheduler 1", "--schedulers 5", "--visible x"];
    let sim = format!("{SIM} --runs 5");
    let others = ["--model chain.prism", "--traces runs.csv", "--extract-from a", "--visible a"];
    assert_refuses(&scratch, &sim, &[&of_models[..], &of_files, &others].concat());
    let others = ["--closed", "--timeout 1", "--allow-missing", "--traces runs.csv"];
    let model = format!("{MODEL} --runs 5");
    assert_refuses(&scratch, &model, &[&of_files[..], &of_tables, &of_summaries, &others].concat());
    assert_refuses(&scratch, &model, &[&of_choices[..], &of_commands].concat());
    let others = ["--timeout 1", "--rare", "--keep-traces --out kept"];
    assert_refuses(
        &scratch,
        TRACES,
        &[&of_models[..], &of_commands, &of_choices, &others].concat(),
    );
    scratch.write("runs.jsonl", r#"{"time": 0, "x": 1}"#);
    assert_refuses(&scratch, "--traces runs.jsonl --measure x", &["--columns time,x"]);
    assert_refuses(&scratch, ROWS, &["--run-column id", "--max-steps 5"]);
    let others = ["--max-steps 5", "--rare", "--connect unix:socket"];
    assert_refuses(&scratch, SUMMARY, &[&of_tables[..], &of_choices, &others].concat());
}

#[test]
fn a_setting_that_no_result_reads_is_refused() {
    let scratch = with_files();
    let fixed = [
        "--relative",
        "--min-runs 2",
        "--max-runs 9",
        "--block 2 --method student-t",
        "--joint",
        "--alpha 0.1",
        "--beta 0.1",
        "--indifference 0.1",
    ];
    assert_refuses(&scratch, &format!("{SIM} --runs 5"), &fixed);
    assert_refuses(&scratch, ROWS, &["--relative", "--block 2 --method student-t"]);
    let probability = "--sim queue --prop 'P=? [ X queue=1 ]' --epsilon 0.2";
    assert_refuses(
        &scratch,
        probability,
        &["--range 0,1", "--block 5", "--horizon 1", "--warmup 1"],
    );
    assert_refuses(&scratch, "--sim queue --prop 'P>0.1 [ X queue=1 ]'", &["--relative"]);
    let test = "--sim queue --prop 'P>0.1 [ X queue=1 ]' --indifference 0.05";
    assert_refuses(&scratch, test, &["--epsilon 0.01", "--width 0.1"]);
    let search = "--sim queue --schedulers 2 --search-runs 20 --runs 5 --prop";
    assert_refuses(&scratch, &format!("{search} 'Pmax=? [ X queue=1 ]'"), &["--maximize"]);
    assert_refuses(&scratch, &format!("{search} 'Pmin=? [ X queue=1 ]'"), &["--minimize"]);
    let own = "--sim queue --horizon 1 --measure 'queue with epsilon=0.5, confidence=0.9'";
    assert_refuses(&scratch, own, &["--epsilon 0.1", "--width 3", "--runs 9", "--confidence 0.99"]);
    // One result that reads a flag is enough.
    scratch.run(&format!("{own} --measure 'E(MAX(queue))' --runs 9 --joint --range 0,99")).exits(0);
    assert_refuses(&scratch, &format!("{SIM} --runs 5"), &["--range 0,99 --rare"]);
}

#[test]
fn a_flag_that_refines_another_needs_it() {
    let refinements = [
        "--resume",
        "--overwrite",
        "--keep-traces",
        "--depends a.props",
        "--ssh rsh",
        "--remote-path statmc",
        "--worker-timeout 5",
        "--const unused=1",
    ];
    let (scratch, sim) = (with_files(), format!("{SIM} --runs 5"));
    assert_refuses(&scratch, &sim, &refinements);
    scratch.run("--sim queue --ltl 'G(queue >= 0)'").exits(2).says(&["statmc monitor"]);
    for (flag, needed) in [
        ("--importance queue", "--rare"),
        ("--splitting restart", "--rare"),
        ("--levels smc", "--rare"),
        ("--maximize", "--schedulers"),
        ("--search-runs 9", "--schedulers"),
        ("--learn", "--schedulers"),
        ("--learn-memory 1", "--learn"),
        ("--keep-going", "--rules"),
        ("--secret key", "--listen"),
        ("--witness 5", "--rules"),
    ] {
        scratch.run(&format!("{sim} {flag}")).exits(2).says(&[needed]);
    }
}

#[test]
fn each_subcommand_refuses_what_it_would_ignore() {
    let scratch = with_files();
    let doctor = ["--max-steps 5", "--uniform", "--scheduler 1", "--visible queue", "--interpret"];
    assert_refuses(&scratch, "doctor --sim queue", &doctor);
    assert_refuses(
        &scratch,
        "trace --model chain.prism",
        &["--uniform", "--timeout 1", "--const a=1"],
    );
    assert_refuses(&scratch, RULE, &["--allow-truncated", "--closed", "--ssh rsh", "--resume"]);
    assert_refuses(&scratch, &format!("{RULE} --csv"), &["--witness 5"]);
    scratch.run(&format!("{RULE} --csv --witness 5 --out kept")).exits(0);
    assert_refuses(&scratch, MINE, &["--closed", "--confidence 0.9 --check-runs 0", "--const a=1"]);
    scratch.run("lint a.props --const unused=1").exits(2).says(&["`unused`"]);
    assert_eq!(scratch.run("lint a.props --const T=1:3,x=1").exits(0).stdout, "a.props: ok\n");
    let multivesta = "multivesta -c -f a.quatex --sim queue --runs 5";
    assert_refuses(&scratch, multivesta, &["--json", "--csv", "--histogram", "--interpret"]);
}

#[test]
fn resume_refuses_flags_that_the_stored_analysis_does_not_use() {
    let scratch = with_files();
    scratch.run(&format!("{MODEL} --runs 50 --seed 1 --out model")).exits(0);
    scratch.run(&format!("{RULE} --out rule")).exits(0);
    let stored = scratch.read("model/analysis.json");
    assert_refuses(
        &scratch,
        "resume model",
        &["--timeout 1", "--allow-missing", "--relative", "--joint"],
    );
    assert_eq!(scratch.read("model/analysis.json"), stored);
    assert_refuses(&scratch, "resume rule --runs 9", &["--epsilon 0.1", "--allow-truncated"]);
}
