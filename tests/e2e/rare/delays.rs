//! Routes that need one long general delay, which the copies of a run must each draw again.

use crate::support::{HIGH_CONFIDENCE, Scratch, assert_covers};

/// Arrivals at rate 1 are counted during one jam, which has two exponential phases of rate 1.
const NET: &str = "PlacesList = {count, jammed, over};
    TransitionsList = {arrive, clear};
    Marking = {(count, 0); (jammed, 1); (over, 0);};
    Transitions = {(arrive, EXPONENTIAL(1), 1, 1, SINGLE); (clear, ERLANG(2, 1), 1, 1, SINGLE);};
    InArcs = {(jammed, arrive); (jammed, clear);};
    OutArcs = {(arrive, jammed); (arrive, count); (clear, over);};";
const AUTOMATON: &str = "int(0..99) count; int(0..1) over;
    process Jam() {
        clock c; real length;
        urgent {= length = Erlang(2, 1), c = 0 =};
        when urgent(c >= length) {= over = 1 =}
    }
    process Arrivals() {
        clock c; real gap;
        do {
            urgent {= gap = Exponential(1), c = 0 =};
            when urgent(c >= gap) {= count = over == 1 ? count : count + 1 =}
        }
    }
    par { :: Jam() :: Arrivals() }";
const FILLS: &str = "--prop 'P=? [ over=0 U count=30 ]'";
/// At most one phase ends before the 30th arrival. The jam then lasts about 15, which one in 200,000 does.
const PROBABILITY: f64 = (1.0 + 30.0 / 2.0) / (1 << 30) as f64;

fn with_jams() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("jam.gspn", NET).write("jam.modest", AUTOMATON);
    scratch
}

#[track_caller]
fn assert_correct(scratch: &Scratch, question: &str, truth: f64) {
    let json =
        scratch.json(&format!("{question} --rare --epsilon 0.4 --relative {HIGH_CONFIDENCE}"));
    assert_covers(&json["results"][0], truth, 1.4 * truth);
    assert_eq!(json["results"][0]["status"], "done", "{json:#}");
}

#[test]
fn a_long_delay_of_a_net_is_reached_with_and_without_a_monitor() {
    for query in [FILLS, "--measure 'P(MAX(count) >= 30)' --horizon 100"] {
        let question = format!("--model jam.gspn {query} --technique splitting");
        assert_correct(&with_jams(), &question, PROBABILITY);
    }
}

/// Each tick interrupts the race of the arrivals, and ties with the end of the jam.
#[test]
fn the_rates_of_a_net_are_tilted_between_its_general_delays() {
    let scratch = with_jams();
    let tilted = "--technique importance-sampling";
    assert_correct(&scratch, &format!("--model jam.gspn {FILLS} {tilted}"), PROBABILITY);
    let ticking =
        NET.replace("ERLANG(2, 1)", "DETERMINISTIC(2)").replace("{arrive,", "{tick, arrive,");
    let ticking = ticking.replace("{(arrive, E", "{(tick, DETERMINISTIC(0.25), 1, 1); (arrive, E");
    scratch.write("ticking.gspn", ticking);
    for (bound, time) in [("", 2.0_f64), ("<=1.1", 1.1)] {
        let mass = |count: i32| (1..=count).map(|it| time / f64::from(it)).product::<f64>();
        let truth = (14..60).map(mass).sum::<f64>() * (-time).exp();
        let query = format!("--prop 'P=? [ over=0 U{bound} count=14 ]'");
        assert_correct(&scratch, &format!("--model ticking.gspn {query} {tilted}"), truth);
    }
}

/// Three parts wear side by side. The first ages only in the second half of each unit of time, so its delay
/// is suspended and resumed. All must fail far earlier than they usually do.
#[test]
fn early_failures_of_ageing_parts_are_reached_by_tilting_their_hazard_rates() {
    let scratch = Scratch::new();
    scratch.write(
        "parts.gspn",
        "PlacesList = {a, b, c, on, off, failed};
        TransitionsList = {wearA, wearB, wearC, start, stop};
        Marking = {(a, 1); (b, 1); (c, 1); (off, 1);};
        Transitions = {
          (wearA, WEIBULL(3, 200), 1, 1, SINGLE, AGEMEMORY); (wearB, GAMMA(2, 4000), 1, 1, SINGLE);
          (wearC, LOGNORMAL(6.386294361119891, 1), 1, 1, SINGLE);
          (start, DETERMINISTIC(0.5), 1, 1, SINGLE); (stop, DETERMINISTIC(0.5), 1, 1, SINGLE);};
        InArcs = {(a, wearA); (on, wearA); (b, wearB); (c, wearC); (off, start); (on, stop);};
        OutArcs = {(wearA, on); (wearA, failed); (wearB, failed); (wearC, failed);
          (start, on); (stop, off);};",
    );
    let weibull = -(-(2.0_f64 / 200.0).powi(3)).exp_m1();
    let gamma = 1.0 - 1.001 * (-0.001_f64).exp();
    // The logarithm of 4 lies five standard deviations below its mean.
    let lognormal = 2.866_515_718_8e-7;
    let question = "--model parts.gspn --prop 'P=? [ F<=4 failed=3 ]' --technique cross-entropy";
    assert_correct(&scratch, question, weibull * gamma * lognormal);
}

/// The usual delay is so long that rounding would lose its age in it. Each tick asks for that age.
#[test]
fn a_delay_with_a_heavy_tail_keeps_its_age() {
    let scratch = Scratch::new();
    scratch.write(
        "tail.gspn",
        "PlacesList = {up, failed};
        TransitionsList = {wear, tick};
        Marking = {(up, 1);};
        Transitions = {(wear, WEIBULL(0.25, 1e24), 1, 1, SINGLE); (tick, DETERMINISTIC(0.3), 1, 1);};
        InArcs = {(up, wear);};
        OutArcs = {(wear, failed);};",
    );
    let question = "--model tail.gspn --prop 'P=? [ F<=1 failed=1 ]' --technique cross-entropy";
    assert_correct(&scratch, question, -(-1e-6_f64).exp_m1());
}

/// Thirty tasks of two exponential phases each miss a deadline. Every run passes through the same markings, so
/// only the time shows which are on their way to it.
#[test]
fn a_run_that_is_merely_slow_is_split_by_its_time() {
    let scratch = Scratch::new();
    scratch.write(
        "tasks.gspn",
        "PlacesList = {tasks, early, late};
        TransitionsList = {work, expire};
        Marking = {(tasks, 30); (early, 1);};
        Transitions = {(work, ERLANG(2, 1), 1, 1, SINGLE); (expire, DETERMINISTIC(110), 1, 1, SINGLE);};
        InArcs = {(tasks, work); (early, expire);};
        OutArcs = {(expire, late);};",
    );
    let mass = |phases: i32| (1..=phases).map(|it| 110.0 / f64::from(it)).product::<f64>();
    let truth = (0..60).map(mass).sum::<f64>() * (-110.0_f64).exp();
    let question = "--model tasks.gspn --prop 'P=? [ tasks>0 U late=1 ]' --technique splitting";
    assert_correct(&scratch, question, truth);
}

#[test]
fn a_long_delay_of_a_timed_automaton_is_reached() {
    assert_correct(&with_jams(), &format!("--model jam.modest --uniform {FILLS}"), PROBABILITY);
}

#[test]
fn the_user_is_told_of_a_delay_that_copies_share() {
    let scratch = with_jams();
    scratch.write("sum.modest", AUTOMATON.replace("Erlang(2, 1)", "Erlang(1, 1) + Erlang(1, 1)"));
    let question = "--prop 'P=? [ over=0 U count=12 ]' --rare --max-runs 2000 --seed 1";
    let output = scratch.run(&format!("--model sum.modest --uniform {question}"));
    output.exits(3).says(&["share the sampled delay", "length`"]);
    let flagged =
        "--model jam.gspn --prop 'P=? [ over=0 U count=8 ]' --rare --runs 2000 --levels smc";
    let json = scratch.json(flagged);
    assert!(json["results"][0]["remarks"].to_string().contains("share its pending delays"));
}

/// More than half of the value needs a jam, which one in 160,000 runs has. Tilts make it common. A few
/// roots of splitting cannot give it, although they would give the rest to ±10 %.
#[test]
fn a_seldom_entered_mode_is_found_and_keeps_the_result_from_being_done_early() {
    let scratch = Scratch::new();
    scratch.write("press.gspn", include_str!("../../hard_models/press.gspn"));
    let question = "--model press.gspn --prop 'P=? [ queue>0 U queue=22 ]' --rare";
    // `test_exact_values.py`, beside the model, computes the value.
    assert_correct(&scratch, question.trim_end_matches(" --rare"), 4.0634521351e-8);
    let flags = "--technique splitting --max-runs 100000 --seed 1 --json";
    let output = scratch.run(&format!("{question} {flags}"));
    let remarks = output.exits(3).json()["results"][0]["remarks"].to_string();
    assert!(remarks.contains("*working") || remarks.contains("*jammed"), "{remarks}");
}
