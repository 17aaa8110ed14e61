//! `AT` and `WINDOW`, on traces, simulators and models.

use crate::support::{HIGH_CONFIDENCE, Scratch, assert_covers, estimates};

/// Switches on at rate 1, and off at rate 3.
const SWITCH: &str = "ctmc module m on : [0..1] init 0;
    [up] on=0 -> 1 : (on'=1); [down] on=1 -> 3 : (on'=0); endmodule";

#[test]
fn a_swept_time_gives_a_curve_from_shared_runs() {
    let scratch = Scratch::new();
    scratch.write("h.csv", "run,time,herd\n1,0,100\n1,1,90\n1,2,70\n2,0,100\n2,1,95\n2,2,60\n");
    let sweep = "--traces h.csv --measure 'herd=E(AT(herd, T))' --const T=0:1:2";
    let json = scratch.run(&format!("{sweep} --json")).json();
    assert_eq!(estimates(&json), [100.0, 92.5, 65.0]);
    assert_eq!((&json["runs"], &json["results"][0]["time_constant"]), (&2.into(), &"T".into()));
    scratch.run(sweep).says(&["░░░", "95 % intervals"]);
    scratch.run(&sweep.replace(":2", ":3")).exits(2).says(&["truncated for `herd[T=3]`"]);
}

#[test]
fn the_peak_of_a_window_is_found_between_the_edges_of_fixed_ones() {
    let scratch = Scratch::new();
    scratch.write("trace.txt", "time bytes\n0 0\n0.1 1000\n0.5 1000\n1.2 1000\n2.5 1000\n3 0\n");
    let ask = "--traces trace.txt --measure 'MAX(WINDOW(bytes, 1))' --measure 'INTEGRAL(WINDOW(bytes, 1))'";
    let found = estimates(&scratch.run(&format!("{ask} --json")).json());
    // The first three events each stay for 1, and the fourth for the last 0.5.
    assert!(found[0] == 2000.0 && (found[1] - 3500.0).abs() < 1e-9, "{found:?}");
}

#[test]
fn a_window_passes_over_rows_that_only_hold_its_value() {
    let scratch = Scratch::new();
    scratch.write("sparse.csv", "time,bytes,load\n0,,1\n1,,2\n2,100,\n3,,3\n4,20,\n5,,4\n");
    let measures = "--measure 'MAX(WINDOW(bytes, 3))' --measure 'AT(bytes + WINDOW(1, 3), 3.5)'";
    let json = scratch.run(&format!("--traces sparse.csv --hold {measures} --json")).json();
    assert_eq!(estimates(&json), [120.0, 103.0]);
}

#[test]
fn both_take_text_families_and_dates() {
    let scratch = Scratch::new();
    let rows = ["00,follower,0,0", "01.5,candidate,1,2", "02,leader,3,1", "09,follower,0,1"];
    let rows = rows.map(|row| format!("2024-05-01T10:00:{row}\n")).concat();
    scratch.write("log.csv", format!("time,role,q[0],q[1]\n{rows}"));
    let measures = r#"--measure "AT(role='leader', 3)" --measure "MAX(WINDOW(sum(q[*]), 1))""#;
    let json = scratch.run(&format!("--traces log.csv {measures} --json")).json();
    assert_eq!(estimates(&json), [1.0, 7.0]);
}

/// A measure with `LAST` is shown every row, and one with only `AT` sleeps through most of them.
#[test]
fn a_measure_that_sleeps_until_its_time_gives_what_one_that_reads_every_row_gives() {
    let scratch = Scratch::new();
    scratch.write("switch.sm", SWITCH);
    for value in ["AT(on, t)", "AT(WINDOW(time, 0.7, action=up), t) - AT(on, 0.5) * AT(time, 2*t)"]
    {
        let ask = |measure: &str, more| {
            let flags = "--model switch.sm --const t=0:0.25:5 --runs 40";
            estimates(&scratch.json(&format!("{flags} --measure 'E({measure})' {more}")))
        };
        let sleeping = ask(value, "");
        assert!(sleeping.iter().any(|&estimate| estimate != 0.0));
        assert_eq!(sleeping, ask(&format!("{value} + 0 * LAST(on)"), "--horizon 10"));
    }
}

#[test]
fn a_model_is_followed_through_its_cycles_and_bounds_the_value() {
    let scratch = Scratch::new();
    scratch.write("switch.sm", SWITCH);
    let json = scratch.json(&format!(
        "--model switch.sm --measure 'E(AT(on, t))' --const 't=[0.25,30]' --epsilon 0.04 {HIGH_CONFIDENCE}"
    ));
    for (result, time) in json["results"].as_array().unwrap().iter().zip([0.25, 30.0_f64]) {
        assert_covers(result, (1.0 - (-4.0 * time).exp()) / 4.0, 0.081);
        assert_eq!(result["guarantee"], "exact");
    }
}

#[test]
fn the_steps_of_an_absorbing_state_count_as_they_do_with_a_horizon() {
    let scratch = Scratch::new();
    scratch.write(
        "walk.pm",
        "dtmc module m x : [0..2]; [] x<2 -> (x'=x+1); [] x=2 -> true; endmodule",
    );
    let measures =
        "--measure 'AT(x, 1.5)' --measure 'AT(WINDOW(x, 3), 9)' --measure 'MAX(x) + AT(x, 50)'";
    let json = scratch.run(&format!("--model walk.pm {measures} --runs 5 --json")).json();
    assert_eq!(estimates(&json), [1.0, 6.0, 4.0]);
}

#[test]
fn a_run_that_never_ends_is_stopped_once_the_value_is_known() {
    let scratch = Scratch::new();
    scratch.write("count.sh", "echo time n; n=0; while echo $n $n; do n=$((n + 1)); done");
    let ask = "--sim 'sh count.sh' --measure 'AT(n, 4.5)' --runs 2 --json";
    let json = scratch.run(ask).json();
    assert_eq!((estimates(&json), &json["steps"]), (vec![4.0], &10.into()));
}

/// Over a horizon no longer than its width, the peak of a window is a Poisson count.
#[test]
fn copies_of_a_split_run_keep_their_windows() {
    let scratch = Scratch::new();
    scratch.write("tick.sm", "ctmc module m x : [0..1]; [] true -> 1 : (x'=1-x); endmodule");
    let json = scratch.json(&format!(
        "--model tick.sm --measure 'P(MAX(WINDOW(1, 1)) >= 7)' --horizon 1 --rare --relative \
         --epsilon 0.5 {HIGH_CONFIDENCE}"
    ));
    let mass = |count: u32| (-1.0_f64).exp() / (1..=count).map(f64::from).product::<f64>();
    let tail: f64 = (7..30).map(mass).sum();
    assert_covers(&json["results"][0], tail, 2.0 * tail);
}
