//! Long-run means. The stationary length of the queue is geometric, with P(queue > 0) = load and
//! mean load / (1 - load).

mod hard_means;
mod rare;
mod rare_rewards;
mod slow_modes;
mod slow_pilots;

use crate::support::{HIGH_CONFIDENCE, Scratch, assert_covers};

#[test]
fn a_detected_warm_up_gives_the_stationary_distribution() {
    let scratch = Scratch::new();
    let command = format!(
        "--sim queue --prop 'S=? [ queue>0 ]' --prop 'S=? [ queue ]' --epsilon 0.03 {HIGH_CONFIDENCE}"
    );
    let json = scratch.json(&format!("{command} -j 3"));
    assert_covers(&json["results"][0], 0.5, 0.061);
    assert_covers(&json["results"][1], 1.0, 0.061);
    assert_eq!(json["results"][0]["guarantee"], "asymptotic");
    assert!(json["results"][0]["warmup"].as_f64().unwrap() > 0.0);
    assert_eq!(json, scratch.json(&format!("{command} -j 1")));
}

#[test]
fn quatex_weighs_by_step_in_both_methods() {
    // The jump chain is at 0 with probability (1 - load) / 2.
    let scratch = Scratch::new();
    let query = r#"idle() = if s.rval("queue") == 0 then 1 else 0 fi; eval autoRD(E[idle()]); eval autoBM(E[idle()]);"#;
    let json = scratch
        .write("idle.quatex", query)
        .json(&format!("--sim queue --quatex idle.quatex {HIGH_CONFIDENCE}"));
    assert_covers(&json["results"][0], 0.25, 0.021);
    assert_covers(&json["results"][1], 0.25, 0.021);
    assert_eq!(json["results"][1]["method"], "batch-means");
}

#[test]
fn a_given_warm_up_and_a_requirement_are_honoured() {
    let command = format!(
        "--sim queue --prop 'S>=0.6 [ queue>0 ]' --warmup 50 --horizon 200 --seed 1 --json {HIGH_CONFIDENCE}"
    );
    let json = Scratch::new().run(&command).exits(1).json();
    assert_eq!(json["results"][0]["warmup"], 50.0);
}

#[test]
fn one_stored_run_is_read_in_batches() {
    let scratch = Scratch::new();
    scratch.write("long", scratch.run("trace --sim 'queue events=300000' --seed 1").stdout);
    let json = scratch
        .run(&format!("--traces long --prop 'S=? [ queue>0 ]' --json {HIGH_CONFIDENCE}"))
        .exits(0)
        .json();
    assert_covers(&json["results"][0], 0.5, 0.03);
}

#[test]
fn a_model_with_two_absorbing_states_causes_a_warning() {
    let scratch = Scratch::new();
    scratch.write("sim", "echo time up; echo 0 0; echo 1 $(($1 % 2)); echo end");
    let json = scratch.json(&format!(
        "--sim 'sh sim {{seed}}' --prop 'S=? [ up=1 ]' --epsilon 0.1 {HIGH_CONFIDENCE}"
    ));
    assert_covers(&json["results"][0], 0.5, 0.21);
    assert!(json["warnings"].to_string().contains("not be ergodic"), "{json:#}");
}

#[test]
fn a_queue_that_grows_for_ever_has_no_steady_state() {
    let command = "--sim 'queue load=2' --prop 'S=? [ queue ]' --max-steps 100000 --seed 1";
    Scratch::new().run(command).exits(2).says(&["no warm-up was found", "no steady state"]);
}

#[test]
fn a_given_warm_up_does_not_hide_that_a_run_never_settles() {
    let warnings = |options| {
        let command =
            format!("--sim 'queue {options}' --prop 'S=? [ queue ]' --warmup 10 --runs 30");
        Scratch::new().json(&command)["warnings"].to_string()
    };
    assert!(warnings("load=2 events=5000").contains("did not settle"));
    assert!(!warnings("load=0.5").contains("did not settle"));
}
