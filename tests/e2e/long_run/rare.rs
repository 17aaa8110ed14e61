//! `--rare` on long-run values, against closed forms.

use itertools::Itertools;
use serde_json::Value;

use crate::support::{HIGH_CONFIDENCE, Scratch, assert_covers};

/// Too long to solve. It holds n or more for 2^-n of the time.
const QUEUE: &str = "ctmc module q queue : [0..1000000];
    [arrive] true -> 0.5 : (queue'=queue+1);
    [] queue > 0 -> 1 : (queue'=queue-1);
endmodule
rewards \"late\" [arrive] queue >= 12 : 3; endrewards
rewards \"excess\" true : max(queue - 12, 0); endrewards";
const LONG_QUEUE: f64 = 1.0 / 4096.0;
const SPARES: &str = include_str!("../../hard_models/spares.prism");

fn with_model(name: &str, text: impl AsRef<[u8]>) -> Scratch {
    let scratch = Scratch::new();
    scratch.write(name, text);
    scratch
}

/// Runs the analysis with `--rare`, asserts that its interval contains `truth`, and gives its result.
#[track_caller]
fn assert_correct(scratch: &Scratch, arguments: &str, truth: f64) -> Value {
    let precision = format!("--rare {HIGH_CONFIDENCE} --epsilon 0.35 --relative");
    let result = scratch.json(&format!("{arguments} {precision}"))["results"][0].take();
    assert_covers(&result, truth, truth.abs());
    assert_eq!([&result["status"], &result["guarantee"]], ["done", "asymptotic"], "{result:#}");
    assert!(result["remarks"].to_string().contains("excursions"), "{result:#}");
    result
}

/// Independent units that are repaired at the rate 1, and the share of time that `least` are down.
fn units(failure_rates: &[f64], least: usize) -> (String, f64) {
    let module = |(id, rate)| {
        format!(
            "module u{id} d{id} : [0..1]; [] d{id}=0 -> {rate:e} : (d{id}'=1); [] d{id}=1 -> 1 : (d{id}'=0); endmodule\n"
        )
    };
    let modules: String = failure_rates.iter().enumerate().map(module).collect();
    let down = (0..failure_rates.len()).map(|id| format!("d{id}")).join("+");
    let mut shares = vec![1.0];
    for share in failure_rates.iter().map(|rate| rate / (1.0 + rate)) {
        let padded = [0.0].into_iter().chain(shares).chain([0.0]).tuple_windows();
        shares = padded.map(|(fewer, same)| fewer * share + same * (1.0 - share)).collect();
    }
    (format!("ctmc formula down = {down};\n{modules}"), shares[least..].iter().sum())
}

#[test]
fn a_small_chain_is_solved_without_runs() {
    let scratch = with_model("spares.prism", SPARES);
    let json = scratch.json("--model spares.prism --prop 'S=? [ down=4 ]' --rare --out out");
    let result = &json["results"][0];
    assert_covers(result, 9.960_099_800_349_44e-13, 1e-20);
    assert_eq!((&result["method"], &result["runs"]), (&"state-elimination".into(), &0.into()));
    assert!(!scratch.read("out/report.html").contains("has 95"));
    scratch.run("--model spares.prism --prop 'S<=9e-13 [ down=4 ]' --rare").exits(1);
}

#[test]
fn a_larger_chain_is_solved_than_without_the_flag() {
    let model = "ctmc module q a : [0..149]; b : [0..149];
        [] a<149 -> 1 : (a'=a+1); [] a>0 -> 2 : (a'=a-1);
        [] b<149 -> 1 : (b'=b+1); [] b>0 -> 2 : (b'=b-1);
    endmodule";
    let ask = "--model m.prism --prop 'S=? [ a>=20 & b>=20 ]' --rare";
    assert_covers(&with_model("m.prism", model).json(ask)["results"][0], 0.5_f64.powi(40), 1e-20);
}

#[test]
fn each_technique_agrees_with_the_solution() {
    let (model, truth) = units(&[0.002, 0.005, 0.01], 3);
    let scratch = with_model("units.prism", model);
    for technique in ["importance-sampling", "splitting"] {
        let arguments =
            format!("--model units.prism --prop 'S=? [ down=3 ]' --technique {technique}");
        assert_eq!(assert_correct(&scratch, &arguments, truth)["method"], technique);
    }
}

#[test]
fn unlike_units_with_too_many_states_to_list_are_sampled() {
    let (model, truth) = units(&(1..=15).map(|id| 1e-8 * f64::from(id)).collect_vec(), 2);
    let arguments = "--model units.prism --prop 'S=? [ down>=2 ]' --technique importance-sampling";
    let result = assert_correct(&with_model("units.prism", model), arguments, truth);
    assert_eq!(result["method"], "importance-sampling");
}

#[test]
fn no_single_state_needs_to_be_common() {
    // All 24 are up for a ten-thousandth of the time.
    let (model, truth) = units(&[0.47; 24], 18);
    let arguments = "--model units.prism --prop 'S=? [ down>=18 ]' --splitting restart";
    assert_correct(&with_model("units.prism", model), arguments, truth);
}

#[test]
fn the_flags_of_splitting_apply() {
    let scratch = with_model("queue.prism", QUEUE);
    for flags in
        ["--importance queue", "--splitting fixed-effort", "--splitting fixed-success --levels smc"]
    {
        let arguments = format!("--model queue.prism --prop 'S=? [ queue>=12 ]' {flags}");
        assert_correct(&scratch, &arguments, LONG_QUEUE);
    }
}

#[test]
fn rewards_of_states_and_of_steps_are_estimated() {
    let scratch = with_model("queue.prism", QUEUE);
    for (reward, truth) in [("late", 1.5 * LONG_QUEUE), ("excess", LONG_QUEUE)] {
        for technique in ["importance-sampling", "splitting"] {
            let property = format!("--prop 'R{{\"{reward}\"}}=? [ S ]'");
            assert_correct(
                &scratch,
                &format!("--model queue.prism {property} --technique {technique}"),
                truth,
            );
        }
    }
}

#[test]
fn a_mean_over_steps_weights_each_state_by_its_rate() {
    let scratch = with_model("queue.prism", QUEUE);
    scratch.write(
        "long.quatex",
        "Long() = if (s.rval(\"queue\") >= 12) then 1 else 0 fi; eval autoRD(E[Long()]);",
    );
    // A long queue has 1.5 events in a unit of time, and an average one has 1.
    assert_correct(&scratch, "--model queue.prism --quatex long.quatex", 1.5 * LONG_QUEUE);
}

#[test]
fn a_simulator_is_split_with_and_without_saves() {
    let results = ["reseed=1", "save=1"].map(|option| {
        let arguments = format!(
            "--sim 'queue load=0.25 {option}' --prop 'S=? [ queue>=5 ]' --splitting restart"
        );
        assert_correct(&Scratch::new(), &arguments, 0.25_f64.powi(5))
    });
    assert_eq!(results[0], results[1]);
}

#[test]
fn general_delays_of_a_net_are_drawn_again() {
    let scratch = with_model("wear.gspn", include_str!("../../hard_models/wear.gspn"));
    // The means of the Weibull times are 400 and 500 times Gamma(3/2), and 600 times Gamma(4/3).
    let share = |repair: f64, life: f64| repair / (repair + life);
    let truth = share(1.0, 354.491) * share(2.0, 443.113) * share(2.0, 535.788);
    let ask = "--model wear.gspn --prop 'S=? [ down1+down2+down3=3 ]' --technique splitting";
    assert_correct(&scratch, ask, truth);
}

#[test]
fn a_rare_branch_before_a_long_delay_of_a_net_is_sampled() {
    let net = "PlacesList = {up, checked, down};
        TransitionsList = {check, pass, fail, mend};
        Marking = {(up, 1);};
        Transitions = {(check, UNIFORM(1, 3), 1, 1, SINGLE); (pass, IMMEDIATE, 1, 1, SINGLE);
            (fail, IMMEDIATE, 1, 1e-12, SINGLE); (mend, DETERMINISTIC(50), 1, 1, SINGLE);};
        InArcs = {(up, check); (checked, pass); (checked, fail); (down, mend);};
        OutArcs = {(check, checked); (pass, up); (fail, down); (mend, up);};";
    let ask = "--model checks.gspn --prop 'S=? [ down=1 ]'";
    let result = assert_correct(&with_model("checks.gspn", net), ask, 1e-12 * 50.0 / 2.0);
    assert_eq!(result["method"], "importance-sampling");
}

#[test]
fn a_value_that_is_rare_within_a_rare_slow_mode_is_sampled() {
    // The mode shifts the limit, and is independent of the queue. Without it, the value is 2^-60.
    let model = QUEUE.replace(
        "endmodule",
        "endmodule module m mode : [0..2];
            [] mode<2 -> 1e-7 : (mode'=mode+1); [] mode>0 -> 0.01 : (mode'=mode-1); endmodule",
    );
    let ask = "--model m.prism --prop 'S=? [ queue >= (mode=2 ? 12 : 60) ]'";
    assert_correct(&with_model("m.prism", model), ask, 1e-10 * LONG_QUEUE + 0.5_f64.powi(60));
}

#[test]
fn a_chain_in_discrete_time_is_sampled_with_a_negative_reward() {
    let model = "dtmc module q queue : [0..1000000];
        [] true -> 0.2 : (queue'=queue+1) + 0.8 : (queue'=max(queue-1, 0));
    endmodule rewards queue>=15 : -1; endrewards";
    let ask = "--model m.prism --prop 'R=? [ S ]'";
    assert_correct(&with_model("m.prism", model), ask, -(0.25_f64.powi(15)));
}

/// Each failure is followed by two more with a chance of about 1 in 10,000.
const FAILURES: &str = "ctmc module m x : [0..3];
    [] x=0 -> 1e-15 : (x'=1); [] x>0 & x<3 -> 0.01 : (x'=x+1); [] x>0 -> 1 : (x'=x-1);
endmodule";
const FAILURES_AS_NET: &str = "PlacesList = {up, one, two, down};
    TransitionsList = {f1, f2, f3, r1, r2, mend};
    Marking = {(up, 1);};
    Transitions = {(f1, EXPONENTIAL(1e-15), 1, 1, SINGLE); (f2, EXPONENTIAL(0.01), 1, 1, SINGLE);
        (f3, EXPONENTIAL(0.01), 1, 1, SINGLE); (r1, EXPONENTIAL(1), 1, 1, SINGLE);
        (r2, EXPONENTIAL(1), 1, 1, SINGLE); (mend, EXPONENTIAL(1), 1, 1, SINGLE);};
    InArcs = {(up, f1); (one, f2); (two, f3); (one, r1); (two, r2); (down, mend);};
    OutArcs = {(f1, one); (f2, two); (f3, down); (r1, up); (r2, one); (mend, two);};";

#[test]
fn short_stays_after_very_long_ones_are_not_lost_to_rounding() {
    let scratch = with_model("m.prism", FAILURES);
    scratch.write("m.gspn", FAILURES_AS_NET);
    for ask in ["--model m.prism --prop 'S=? [ x=3 ]'", "--model m.gspn --prop 'S=? [ down=1 ]'"] {
        assert_correct(&scratch, &format!("{ask} --technique importance-sampling"), 1e-19);
    }
}

#[test]
fn stays_that_are_lost_to_rounding_are_named() {
    let scratch = with_model("m.prism", FAILURES);
    scratch.write("m.gspn", FAILURES_AS_NET.replace("mend, EXPONENTIAL(1)", "mend, UNIFORM(1, 3)"));
    for ask in [
        "--model m.prism --prop 'S=? [ x=3 ]' --splitting restart",
        "--model m.gspn --prop 'S=? [ down=1 ]'",
    ] {
        let ask = format!("{ask} --rare --runs 100 --seed 1");
        scratch.run(&ask).exits(3).says(&["lost to rounding"]);
    }
}

/// Without the limit, the pilot alone would take days.
#[test]
fn the_time_limit_ends_a_long_warm_up() {
    let scratch = with_model("queue.prism", QUEUE);
    let ask =
        "--model queue.prism --prop 'S=? [ queue>=12 ]' --rare --warmup 1e13 --time-limit 0.5";
    scratch.run(ask).exits(3);
}

#[test]
fn a_horizon_that_keeps_the_warm_up_short_is_doubted() {
    // The mode holds 3 % of the time, in stays that the first plain runs seldom see.
    let model = QUEUE.replace(
        "endmodule",
        "endmodule module m mode : [0..1];
            [] mode=0 -> 3e-7 : (mode'=1); [] mode=1 -> 1e-5 : (mode'=0); endmodule",
    );
    let ask = "--model m.prism --prop 'S=? [ mode=1 & queue>=12 ]' --rare --horizon 2000";
    let ask = format!("{ask} --runs 30 --seed 1");
    with_model("m.prism", model).run(&ask).exits(3).says(&["warm-up may be too short"]);
}

#[test]
fn a_goal_that_cannot_be_reached_is_named() {
    let ask = "--model m.prism --prop 'S=? [ queue<0 ]' --rare --technique importance-sampling";
    let scratch = with_model(
        "m.prism",
        QUEUE.replace("[0..1000000]", "[-1..9] init 0").replace("true -> 0.5", "queue<9 -> 0.5"),
    );
    scratch.run(ask).exits(3).says(&["reachable"]);
}

#[test]
fn sampled_deadlines_of_a_timed_automaton_are_drawn_again() {
    let model = "int(0..3) down;
        property Out = Smax(down == 3);
        process Unit(real scale) {
            clock c; real life;
            do {
                urgent {= life = Weibull(2, scale), c = 0 =};
                when urgent(c >= life) {= down++, c = 0 =};
                when urgent(c >= 1) {= down-- =}
            }
        }
        par { :: Unit(200) :: Unit(200) :: Unit(200) }";
    let truth = (1.0 / (1.0 + 177.245_f64)).powi(3);
    assert_correct(
        &with_model("units.modest", model),
        "--model units.modest --uniform --splitting restart",
        truth,
    );
}

#[test]
fn bottom_components_are_weighted_and_the_first_states_forgotten() {
    let model = "ctmc module q queue : [0..1000000] init 60; mode : [0..2];
        [] mode=0 -> 1 : (mode'=1) + 3 : (mode'=2);
        [] mode>0 -> (mode=1 ? 0.5 : 0.4) : (queue'=queue+1);
        [] queue>0 -> 1 : (queue'=queue-1);
    endmodule";
    let (scratch, truth) =
        (with_model("modes.prism", model), 0.25 * LONG_QUEUE + 0.75 * 0.4_f64.powi(12));
    for flags in ["", "--splitting restart"] {
        let ask = format!("--model modes.prism --prop 'S=? [ queue>=12 ]' {flags}");
        assert_correct(&scratch, &ask, truth);
    }
}

#[test]
fn an_unlikely_mode_without_return_is_named() {
    let model = QUEUE.replace(
        "queue : [0..1000000];",
        "broken : bool; queue : [0..1000000]; [] !broken -> 1e-15 : (broken'=true);",
    );
    let scratch =
        with_model("queue.prism", model.replace("queue > 0", "queue > 0 & (!broken | queue > 3)"));
    let ask = "--model queue.prism --prop 'S=? [ queue>=12 ]' --rare --runs 100 --seed 1 --json";
    scratch.run(&format!("{ask} --splitting restart")).exits(3).says(&["imprecise", "`broken`"]);
    scratch.run(ask).exits(3).says(&["stayed away", "`broken`"]);
}

#[test]
fn a_run_that_ends_has_no_rare_value() {
    let scratch = with_model(
        "queue.prism",
        QUEUE
            .replace("true -> 0.5", "queue < 4 -> 0.5")
            .replace("queue > 0", "queue > 0 & queue < 4"),
    );
    let ask = "--model queue.prism --prop 'S=? [ queue=3 ]' --rare --technique splitting";
    scratch.run(ask).exits(3).says(&["never leaves"]);
}

#[test]
fn a_common_value_is_estimated_as_usual() {
    let scratch = with_model("queue.prism", QUEUE);
    let ask = format!("--model queue.prism --prop 'S=? [ queue>0 ]' --rare {HIGH_CONFIDENCE}");
    let result = &scratch.json(&ask)["results"][0];
    assert_covers(result, 0.5, 0.12);
    assert!(result["remarks"].to_string().contains("without --rare"), "{result:#}");
}

#[test]
fn requirements_are_decided() {
    let scratch = with_model("queue.prism", QUEUE);
    for (bound, code) in [("1e-3", 0), ("5e-5", 1)] {
        let ask =
            format!("--prop 'S<={bound} [ queue>=12 ]' --rare --technique splitting --seed 1");
        scratch.run(&format!("--model queue.prism {ask}")).exits(code);
    }
}

#[test]
fn the_answer_depends_neither_on_workers_nor_on_the_compiler_nor_on_resuming() {
    let scratch = with_model("queue.prism", QUEUE);
    for technique in ["importance-sampling", "splitting"] {
        let ask = format!(
            "--model queue.prism --prop 'S=? [ queue>=7 ]' --rare --technique {technique} --runs 400 --seed 1 --json"
        );
        let first = scratch.run(&format!("{ask} -j 1 --out {technique}")).json()["results"].take();
        assert!(first[0]["estimate"].as_f64() > Some(0.0), "{first:#}");
        assert_eq!(first, scratch.run(&format!("{ask} -j 3 --interpret")).json()["results"]);
        assert_eq!(first, scratch.run(&format!("resume {technique} --json")).json()["results"]);
    }
}

#[test]
fn what_does_not_apply_is_refused_with_the_reason() {
    let scratch = with_model("queue.prism", QUEUE);
    let tilted = "--rare --technique importance-sampling";
    scratch
        .run("--model queue.prism --prop 'S=? [ queue>9 ]' --rare --technique cross-entropy")
        .exits(2)
        .says(&["does not apply to a long-run value"]);
    scratch
        .run(&format!("--sim queue --prop 'S=? [ queue>9 ]' {tilted}"))
        .exits(2)
        .says(&["a simulator"]);
}
