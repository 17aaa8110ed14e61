//! Every output of an analysis that ended early says so.

use std::fs;

use crate::support::Scratch;

/// A coin. Run 30 runs the command in `$2`, and never ends by itself.
const COIN: &str = "if [ $1 = 30 ]; then eval \"$2\"; exec sleep 1000; fi
    echo time x; echo 0 $(( $STATMC_SEED / 8 % 2 )); echo end";
const INTERRUPTS: &str = "--sim 'sh coin.sh {run} \"kill -INT $PPID\"'";
const HANGS: &str = "--sim 'sh coin.sh {run} :' --time-limit 1";
const QUERIES: &str = "At(t) = t * s.rval(\"x\"); eval E[s.rval(\"x\")];
    eval parametric(E[At(t)], t, 1.0, 1.0, 2.0);";

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("coin.sh", COIN).write("q.quatex", QUERIES);
    scratch
}

#[test]
fn multivesta_says_so_on_standard_output_and_in_every_file() {
    for (source, code) in [(INTERRUPTS, 130), (HANGS, 3)] {
        let scratch = scratch();
        let ended = scratch.run(&format!("multivesta -c -f q.quatex -l 1 {source}")).exits(code);
        assert!(ended.stdout.starts_with("MultiVeStA client: analysis interrupted"), "{ended:?}");
        assert!(ended.stdout.contains("ci/2: NaN"), "an unfinished t interval promises nothing");
        let files = fs::read_dir(scratch.path("MultiVeStA_OUTPUT")).unwrap();
        let files: Vec<_> = files.map(|file| file.unwrap().path()).collect();
        assert_eq!(files.len(), 4);
        for file in files {
            assert!(fs::read_to_string(&file).unwrap().contains("interrupted"), "{file:?}");
            if file.extension().unwrap() == "csv" {
                let compare = format!("multivesta -pp -f1 {file:?} -f2 {file:?} -fOut out.csv");
                scratch.run(&compare).exits(2).says(&["`Status`"]);
            }
        }
    }
    let pvesta = scratch().run(&format!("multivesta -f q.quatex -l 1 {INTERRUPTS}")).exits(130);
    assert!(pvesta.stdout.starts_with("PVeStA client: analysis interrupted."));
}

#[test]
fn a_failed_multivesta_says_so_and_writes_no_file() {
    let scratch = scratch();
    let failed =
        scratch.run("multivesta -c -f q.quatex --sim 'sh coin.sh {run} \"exit 1\"'").exits(2);
    assert_eq!(failed.stdout, "MultiVeStA client: analysis interrupted by an error.\n");
    assert!(!scratch.path("MultiVeStA_OUTPUT").exists());
}

#[test]
fn a_monitor_that_ends_early_calls_no_rule_satisfied() {
    let scratch = scratch();
    let timed_out =
        scratch.run(&format!("monitor {HANGS} --ltl 'x>=0' -j 1 --json")).exits(3).json();
    assert_eq!(timed_out["stopped"], "time_limit");
    assert_eq!(timed_out["rules"][0]["verdict"], "unknown");
    let interrupted = scratch.run(&format!("monitor {INTERRUPTS} --ltl 'x>=0' -j 1")).exits(130);
    assert!(
        interrupted.stdout.contains("0 satisfied") && interrupted.stdout.contains("interrupted")
    );
}
