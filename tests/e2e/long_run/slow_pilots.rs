//! Long-run means whose pilot would need more steps than it has to pass the test for a steady state.

use crate::support::{Finished, HIGH_CONFIDENCE, Scratch, assert_covers};

/// A level that drifts towards the nearer end, and so climbs to the other half about once in 40,000
/// steps. No step is unlikely, and by symmetry each half holds half of the time. The counter keeps the
/// chain from being solved.
const WELLS: &str = "module wells x : [0..25]; pad : [0..1000000];
    [] true -> (x<13 ? 1/3 : 2/3) : (x'=min(x+1, 25)) & (pad'=mod(pad+1, 1000000))
             + (x<13 ? 2/3 : 1/3) : (x'=max(x-1, 0)); endmodule";

fn analyse(scratch: &Scratch, rest: &str, flags: &str) -> Finished {
    scratch.write("m.prism", format!("dtmc {WELLS} {rest}"));
    let ask = "--prop 'R=? [ S ]' --epsilon 0.3 --relative --seed 1 --json";
    scratch.run(&format!("--model m.prism {ask} {HIGH_CONFIDENCE} {flags}"))
}

#[test]
fn modes_that_switch_slowly_are_covered_whatever_the_workers_and_after_resuming() {
    let (scratch, rewards) = (Scratch::new(), "rewards x>=13 : 1; endrewards");
    let results = analyse(&scratch, rewards, "-j 1 --out out").json()["results"].take();
    assert_eq!(results[0]["status"], "done", "{results:#}");
    assert_covers(&results[0], 0.5, 0.4);
    // The modes are forgotten in about 25,000 steps. Uncorrelated batches would give a million.
    let warmup = results[0]["warmup"].as_f64().unwrap();
    assert!((5e4..6e5).contains(&warmup), "{results:#}");
    assert_eq!(results, analyse(&scratch, rewards, "-j 3").json()["results"]);
    assert_eq!(results, scratch.run("resume out --json").json()["results"]);
}

#[test]
fn a_queue_that_grows_in_one_mode_faster_than_it_drains_in_the_other_has_no_result() {
    let queue = "module queue q : [0..1000000000];
        [] true -> (x>=13 ? 0.9 : 0.4) : (q'=q+1) + (x>=13 ? 0.1 : 0.6) : (q'=max(q-1, 0));
        endmodule rewards true : q; endrewards";
    analyse(&Scratch::new(), queue, "--max-steps 20000000")
        .exits(2)
        .says(&["no warm-up was found"]);
}

#[test]
fn closed_classes_are_averaged_and_leave_the_warm_up_in_doubt() {
    let classes = "module coin c : [0..2]; [] c=0 -> 0.5 : (c'=1) + 0.5 : (c'=2); endmodule
        rewards x>=13 : 1; c=2 : 9; endrewards";
    let json = analyse(&Scratch::new(), classes, "").json();
    assert_covers(&json["results"][0], 5.0, 4.0);
    assert_eq!(json["results"][0]["status"], "imprecise", "{json:#}");
    assert!(json["warnings"].to_string().contains("not be ergodic"), "{json:#}");
}

#[test]
fn a_pilot_that_ends_before_it_has_left_the_first_mode_begins_again() {
    // The reward is 0 for so long that about one pilot in five takes it for constant. This seed's does.
    let (truth, arguments) = super::hard_means::case("radio");
    let models = shell_words::quote(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/hard_models"));
    let ask = format!("--model {models}/{arguments} --epsilon 0.5 --relative {HIGH_CONFIDENCE}");
    let json = Scratch::new().run(&format!("{ask} --seed 5 --json")).json();
    assert_eq!(json["results"][0]["status"], "done", "{json:#}");
    assert_covers(&json["results"][0], truth, truth);
}
